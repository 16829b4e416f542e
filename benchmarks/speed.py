"""Speed in "loops": one in-memory EPANET day for each L-Town junction, timed just before each measurement."""

import os
import platform
import re
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from datetime import timedelta
from functools import partial
from pathlib import Path

import numpy as np
import scipy

from leaklocator.core.hydraulics.sensitivity import Lineariser, SensorMatrix
from leaklocator.core.hydraulics.solver import Solver
from leaklocator.core.sensors.readings import Kind
from leaklocator.core.threads import side_by_side
from leaklocator.core.timing import Period
from leaklocator.core.units import HOUR

from ._grid import write_grid
from ._qgis import open_dock, timed
from ._shared import SHARED, cases_of, in_new_process, inputs_of, load_case, median, score
from ._words import number, table

_ROWS = {  # the work, and the project's target for it in loops
    "signatures": ("L-Town's signatures: 33 loggers, 24 steps, with the solves", "1/100"),
    "ltown-single": ("`locate`, `ltown-single`", "0.5"),
    "ga": ("`locate --method ga`, two leaks of `ltown-multi`", "0.8"),
    "monte-carlo": ("`locate --method monte-carlo`, the same", "0.6"),
    "bristol-added": ("`locate`, `bristol-added`", "2"),
    "bwsn2": ("`locate`, `bwsn2`: 12,527 nodes, 150 loggers", "3.5, and 1 GB"),
    "grid": ("`locate`, a street grid: 8,100 nodes, 330 loggers", "10, and 1 GB"),
    "monitor": ("`monitor`, the two years of `ltown-years`", "12"),
    "second opinion": ("In the dock, `ltown-single`: another method, `correlation` or `angle`", "0.25"),
    "search": ("In the dock: another method, `ga`, `ga-heads` or `monte-carlo`", "0.25"),
    "window": ("In the dock: another window", "0.25"),
}
_DOCK_METHODS = {"second opinion": ("correlation", "angle"), "search": ("ga", "ga-heads", "monte-carlo")}


def run():
    single, (years,) = _spread("ltown-single", 5), cases_of("ltown-years")
    doubles = [case for case in cases_of("ltown-multi") if len(case["leaks"]) == 2][::4]
    network, readings, _ = load_case(single[0])
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "out")

        def whole(command, cases, *flags):
            lines = ([command, case["model"], *case["args"], *flags, "--out", out] for case in cases)
            return [_beside_loop(partial(_command, line)) for line in lines]

        _command(["locate", single[0]["model"], *single[0]["args"], "--out", out])  # so that the files are cached
        rows = {
            "signatures": [_beside_loop(partial(_signatures, network, readings)) for _ in range(3)],
            "ltown-single": whole("locate", single),
            "ga": whole("locate", doubles, "--method", "ga"),
            "monte-carlo": whole("locate", doubles, "--method", "monte-carlo"),
            "bristol-added": whole("locate", _spread("bristol-added", 3)),
            "bwsn2": whole("locate", _spread("bwsn2", 3)),
            "grid": whole("locate", [write_grid(folder, 90, 330, 7)]),
            "monitor": whole("monitor", [years]),
        }
        monitored = score("monitor", "ltown-years", [(years, out)])
    return {"machine": _machine(), "rows": rows | in_new_process(_dock, single[::3]), "ltown-years": monitored}


def _spread(suite, count):
    """So many cases with a leak, evenly through the suite."""
    leaking = [case for case in cases_of(suite) if case["leaks"]]
    return leaking[:: -(-len(leaking) // count)]


def _beside_loop(work):
    loop = float(_output([sys.executable, SHARED / "loop.py"]))
    return {"loop": loop, **work()}


def _output(line):
    done = subprocess.run(line, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"{line} failed: {done.stderr[-2000:]}")
    return done.stdout


def _command(arguments):
    stopwatch, command = Path(__file__).with_name("_stopwatch.py"), Path(sys.executable).with_name("leaklocator")
    seconds, megabytes = map(float, _output([sys.executable, "-I", "-S", stopwatch, command, *arguments]).split())
    return {"seconds": seconds, "megabytes": megabytes}


def _signatures(network, readings):
    """The median of five days, with a solver for each core. As in the loop, opening the model is not counted."""
    loggers = np.array([network.node_index[series.sensor.element] for series in readings.of_kind(Kind.PRESSURE)])
    with Solver(network) as solver, Solver(network) as twin:
        operation, seconds = solver.operation, []

        def of_hours(own, lineariser, hours):
            for factors in operation.factors(hours * HOUR):
                demand, heads = operation.base_demands @ factors, own.model_heads(factors)
                yield lineariser.at(own.solve(demand, heads, operation.initial_commands)).demand

        for _ in range(5):
            began = time.perf_counter()
            lineariser = Lineariser(solver, SensorMatrix.at_nodes(network, loggers))
            side_by_side(of_hours(solver, lineariser, np.arange(12)), of_hours(twin, lineariser, np.arange(12, 24)))
            seconds.append(time.perf_counter() - began)
        return {"seconds": median(seconds)}


def _dock(cases):
    """After a first run with the default method: from pressing the button until the result page has the answer."""
    rows = {row: [] for row in (*_DOCK_METHODS, "window")}
    with open_dock() as (dock, _):
        session = dock.session

        def locate(method):
            dock.show_page("locate")
            page, before = dock.page("locate"), session.result
            page.method.set_value(method)
            seconds = timed(dock, page.run_button.click)["done"]
            if session.result is before or session.result.method != method:
                raise RuntimeError(f"the dock gave no new result of {method}")
            return {"seconds": seconds}

        timed(dock, lambda: session.import_model(cases[0]["model"], then=dock.map.zoom_to_network))
        for case in cases:
            data, session.timing = inputs_of(case)
            timed(dock, partial(session.load_readings, data))
            locate("bayes")
            for row, methods in _DOCK_METHODS.items():
                rows[row] += [_beside_loop(partial(locate, method)) for method in methods]
            window = session.timing.window
            session.timing = replace(session.timing, window=Period(window.start, window.end - timedelta(hours=6)))
            rows["window"].append(_beside_loop(partial(locate, "bayes")))
    return rows


def _machine():
    def first(pattern, path):
        found = re.search(pattern, Path(path).read_text(), re.MULTILINE)
        return found[1] if found else "unknown"

    return {
        "cores": len(os.sched_getaffinity(0)),
        "processor": first(r"^model name\s*: (.*)", "/proc/cpuinfo"),
        "gigabytes": os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**30,
        "system": first(r'^PRETTY_NAME="(.*)"', "/etc/os-release"),
        "versions": {"Python": platform.python_version(), "numpy": np.__version__, "scipy": scipy.__version__},
    }


def typical(speed, row):
    return median(each["seconds"] for each in speed["rows"][row])


def _table(speed):
    rows = []
    for row, (label, target) in _ROWS.items():
        runs = speed["rows"][row]
        loops = [each["seconds"] / each["loop"] for each in runs]
        memory = number(max((each["megabytes"] for each in runs if "megabytes" in each), default=None), "MB")
        seconds = number(typical(speed, row), "s")
        rows.append([label, len(runs), seconds, _loops(median(loops)), _loops(max(loops)), memory, target])
    loops = [each["loop"] for runs in speed["rows"].values() for each in runs]
    usual, least, most = (number(pick(loops), "s") for pick in (median, min, max))
    header = "Work | Runs | Median time | In loops | Slowest, in loops | Peak memory | Target, in loops"
    return f"{table(header, rows)}\n\nA loop takes {usual} (from {least} to {most})."


def _loops(count):
    return f"1/{1 / count:.0f}" if count < 0.05 else number(count)


def _machine_sentence(speed):
    machine = speed["machine"]
    versions = ", ".join(f"{name} {version}" for name, version in machine["versions"].items())
    return (
        f"The machine has {machine['cores']} cores ({machine['processor']}) and {machine['gigabytes']:.0f} GB, and "
        f"runs {machine['system']}, {versions}."
    )


TABLES = {"speed": _table, "machine": _machine_sentence}
