"""Speed, side by side with the usual way: one in-memory EPANET run for each junction (a "loop")."""

import statistics
import subprocess
import sys
import tempfile
import time
from datetime import timedelta
from pathlib import Path

import numpy as np

from leaklocator.core.evidence.build import build_evidence
from leaklocator.core.example.simulate import MONDAY, Imperfections, SimulatedLeak, sensors_at, simulate, write_readings
from leaklocator.core.hydraulics.sensitivity import Lineariser, SensorMatrix
from leaklocator.core.hydraulics.solver import Solver
from leaklocator.core.methods.registry import run_method
from leaklocator.core.network.reader import parse_network
from leaklocator.core.sensors.readings import Kind
from leaklocator.core.units import DAY, HOUR

from ._shared import SHARED, load_case, time_case, time_command

CASES = range(0, 30, 3)


def run():
    network, readings, _ = load_case("ltown-single", 0)
    loggers = np.array([network.node_index[series.sensor.element] for series in readings.of_kind(Kind.PRESSURE)])
    loop = statistics.median(one_loop() for _ in range(3))

    def loops(seconds):
        return f"{seconds:.3g} s, {seconds / loop:.3g} loops"

    def command(suite, cases, *flags):
        seconds, megabytes = zip(*(time_case(suite, case, *flags) for case in cases))
        return f"{loops(statistics.median(seconds))}; slowest {max(seconds):.3g} s; {max(megabytes):.0f} MB"

    figures = {
        "one loop": f"{loop:.2f} s",
        "the loop through WNTR, from five junctions": loops(wntr_loop(network)),
        "signatures, 33 loggers, 24 steps, with solves": loops(statistics.median(signatures(network, loggers))),
        "locate, ltown-single": command("ltown-single", CASES),
        "monte-carlo, ltown-multi": command("ltown-multi", range(3), "--method", "monte-carlo"),
        "ga, ltown-multi": command("ltown-multi", range(3), "--method", "ga"),
        "locate, bwsn2": command("bwsn2", range(3)),
    }
    evidence = [build_evidence(*load_case("ltown-single", case)) for case in CASES]
    for method in ("correlation", "angle", "bayes"):
        seconds = [timed(run_method, each, method) for each in evidence]
        figures[f"{method} on evidence"] = f"{loops(statistics.median(seconds))}; slowest {max(seconds):.3g} s"
    for side, days in ((28, 7), (89, 7), (28, 70)):
        figures[f"grid of {side**2} junctions, {days} baseline days"] = "{:.2f} s, {:.0f} MB".format(
            *grid_town(side, days)
        )
    return figures


def timed(work, *arguments):
    began = time.perf_counter()
    work(*arguments)
    return time.perf_counter() - began


def one_loop():
    return float(subprocess.run([sys.executable, SHARED / "loop.py"], capture_output=True, check=True).stdout)


def wntr_loop(network):
    import wntr

    model = wntr.network.WaterNetworkModel(str(network.source))
    model.options.time.duration = 23 * 3600
    model.options.time.pattern_timestep = model.options.time.report_timestep = model.options.time.hydraulic_timestep = (
        3600
    )
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        for name in model.junction_name_list[:5]:
            model.get_node(name).emitter_coefficient = 1 / 3600
            wntr.sim.EpanetSimulator(model).run_sim(str(Path(folder, "run")))
            model.get_node(name).emitter_coefficient = None
        return (time.perf_counter() - began) / 5 * model.num_junctions


def signatures(network, loggers):
    """Seconds for each of five days. As in the loop, opening the model is not counted."""
    with Solver(network) as solver:
        operation = solver.operation

        def day():
            lineariser = Lineariser(solver, SensorMatrix.at_nodes(network, loggers))
            for factors in operation.factors(np.arange(24) * HOUR):
                demand, heads = operation.base_demands @ factors, solver.model_heads(factors)
                lineariser.at(solver.solve(demand, heads, operation.initial_commands))

        return [timed(day) for _ in range(5)]


def grid_town(side, baseline_days):
    """Seconds and megabytes to locate a leak on a square grid of streets with 33 loggers."""
    random, nodes = np.random.default_rng(0), [(x, y) for x in range(side) for y in range(side)]
    streets = [(a, b) for a in nodes for b in ((a[0] + 1, a[1]), (a[0], a[1] + 1)) if max(b) < side]
    streets = [(a, b) for a, b in streets if a[1] == b[1] or a[0] % 3 == 0]
    cycle = " ".join(f"{1 - 0.6 * np.cos(2 * np.pi * (hour - 3) / 24):.3f}" for hour in range(24))
    lines = [
        "[JUNCTIONS]",
        *(f"n{x}_{y} 0 {180 / side**2:.5f} day" for x, y in nodes),
        "[RESERVOIRS]",
        "R 60",
        "[PIPES]",
    ]
    lines += [
        f"p{k} n{a[0]}_{a[1]} n{b[0]}_{b[1]} 55 {150 if a[0] == b[0] else 100} 120" for k, (a, b) in enumerate(streets)
    ]
    lines += ["inlet R n0_0 50 400 120", "[PATTERNS]", f"day {cycle}", "[COORDINATES]", "R -50 0"]
    lines += [*(f"n{x}_{y} {55 * x} {55 * y}" for x, y in nodes), "[OPTIONS]", "Units CMH", "[END]"]
    text = "\n".join(lines).encode()
    loggers = ["n{}_{}".format(*nodes[k]) for k in random.choice(len(nodes), 33, replace=False)]
    leak = SimulatedLeak(f"p{len(streets) // 2}", 15 / HOUR, baseline_days * DAY)
    world = Imperfections(model_error=0.1, demand_noise=0.2, pressure_noise=0.005, flow_noise=0.005)
    readings = simulate(
        parse_network(text), sensors_at(loggers, ["inlet"]), (baseline_days + 1) * DAY, [leak], world, 900
    )
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "grid.inp").write_bytes(text)
        write_readings(readings, folder)
        baseline = [MONDAY.isoformat(), (MONDAY + timedelta(days=baseline_days)).isoformat()]
        files = ["--pressure", "pressure.csv", "--flow", "flow.csv"]
        return time_command(["locate", "grid.inp", *files, "--baseline", *baseline], folder)
