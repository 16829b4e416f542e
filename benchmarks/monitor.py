"""The monitor on real flows, on another group's month, and on simulated months of its own.

The two reference years are scored in `speed`, which has to run them anyway.
"""

import csv
import os
import tempfile
from ctypes import c_double, c_long
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from leaklocator.core.epanet.codes import Count, Time
from leaklocator.core.epanet.project import Project
from leaklocator.core.example.simulate import MONDAY, Imperfections, SimulatedLeak, sensors_at, simulate
from leaklocator.core.example.town import write_example
from leaklocator.core.inputs import as_network, as_readings
from leaklocator.core.monitor.run import monitor
from leaklocator.core.sensors.readings import Kind
from leaklocator.core.sensors.spec import DataFile, DataSpec
from leaklocator.core.units import DAY, HOUR

from ._shared import SHARED, cases_of, load_case, scorer
from ._words import number, of, percent, table

LTOWN = SHARED / "networks" / "L-TOWN.inp"
WORLD = Imperfections(0.1, (), 0.15, 0.02, pressure_noise=0.01, pressure_offset=0.2, flow_noise=0.005)
SEASON = 0.15  # of the demand, either way about a mean below the model's, so that no tank runs dry
_SIMULATED = {  # the network, days, leaks and seed
    "The example town": ("town", 365, 10, 1),
    "The example town, with no leak": ("town", 365, 0, 2),
    "L-Town": ("ltown-single", 270, 12, 1),
    "C-Town, the scenario that it was tuned on": ("c-town", 120, 5, 1),
    "C-Town, another scenario": ("c-town", 120, 5, 2),
}


def run():
    with tempfile.TemporaryDirectory() as folder:
        simulated = {label: scored(*months(Path(folder), *scenario)) for label, scenario in _SIMULATED.items()}
    return {"simulated": simulated, "real": real_flows(), "net1": net1()}


def real_flows():
    """An alarm is false if no leak began in the two days before it, and none grew in the 14 before it, in its zone."""
    folder = SHARED / "battledim"
    files = DataFile(folder / "2019_Flows.csv", Kind.FLOW), DataFile(folder / "2019_Levels.csv", Kind.LEVEL)
    report = monitor(LTOWN, DataSpec(files), (datetime(2019, 1, 1), datetime(2019, 1, 8)))
    zones = {pipe: event.zone for event in report.events for pipe in event.result.search_area}
    flows = list(csv.DictReader((folder / "2019_leak_flows.csv").read_text().splitlines()))
    delays, true = {}, set()
    for leak in csv.DictReader((folder / "leaks.csv").read_text().splitlines()):
        start, peak = datetime.fromisoformat(leak["start"]), datetime.fromisoformat(leak["peak"])
        own = [e for e in report.events if e.zone == zones.get(leak["pipe"])]
        own = [e for e in own if start <= e.alarm_time <= peak + timedelta(days=2 if start == peak else 14)]
        true.update(event.number for event in own)
        if start == peak and start.year == 2019 and max(float(row[leak["pipe"]]) for row in flows) > 10:
            delays[leak["pipe"]] = round((own[0].alarm_time - start) / timedelta(hours=1)) if own else None
    return {"hours": delays, "false": len(report.events) - len(true), "alarms": len(report.events)}


def net1():
    folder = SHARED / "third-party" / "net1"
    data = DataSpec((DataFile(folder / "Measurements.xlsx"),))
    report = monitor(folder / "Net1.inp", data, (datetime(2018, 1, 1), datetime(2018, 1, 8)))
    return [(f"{each.alarm_time.day} {each.alarm_time:%B}", each.pipe, each.flow_m3h) for each in report.events]


def months(folder, name, days, count, seed):
    """A model, and readings of a network with other errors, seasons and `count` random leaks, which overlap."""
    if name == "town":
        example = write_example(folder)
        model, readings = example.model, as_readings(as_network(example.model), example.data)
    else:
        network, readings, _ = load_case(cases_of(name)[0])
        model = network.source
    network, random = as_network(model), np.random.default_rng(seed)
    sensors = sensors_at(**{kind.value: [s.sensor.element for s in readings.of_kind(kind)] for kind in Kind})
    pipes = np.setdiff1d(network.pipes, [network.link_index[s.element] for s in sensors if s.kind is Kind.FLOW])
    leaks, lengths = [], network.length[pipes]
    for link in random.choice(pipes, count, replace=False, p=lengths / lengths.sum()):
        share, start = np.exp(random.uniform(np.log(0.03), np.log(0.18))), random.uniform(8, 0.85 * days)
        growth = random.choice([0, random.uniform(10, 70)])
        end = start + growth + random.uniform(10, 40) if share > 0.09 else np.inf
        flow = share * min(network.base_demand.sum(), 150 / HOUR)
        times = np.array([start, growth, end]) * DAY
        leaks.append(SimulatedLeak(network.link_ids[link], flow, *times, random.uniform(0.1, 0.9)))
    world = with_seasons(network, days, folder / "world.inp")
    return model, simulate(world, sensors, days * DAY, leaks, WORLD, HOUR / 2, seed, MONDAY), leaks, days


def with_seasons(network, days, path):
    """The network with half-hourly patterns for the whole run, which swell and shrink with the seasons."""
    times = np.arange(days * DAY, step=HOUR / 2)
    with Project(network.text) as project:
        step = project.time(Time.PATTERN_STEP)
        for index in range(1, project.count(Count.PATTERNS) + 1):
            pattern = project.pattern(index)
            factors = pattern[(times // step).astype(int) % len(pattern)]
            factors = factors * (1 - SEASON * (1.5 - np.cos(2 * np.pi * times / (365 * DAY))))
            project.call("setpattern", index, (c_double * len(factors))(*factors), len(factors))
        for code in (Time.PATTERN_STEP, Time.REPORT_STEP, Time.HYDRAULIC_STEP):
            project.call("settimeparam", code, c_long(1800))
        project.call("saveinpfile", os.fsencode(path))
    return as_network(path)


def scored(model, readings, leaks, days):
    """By the reference rule, in the scorer's terms. No repair is reported."""
    report = monitor(model, readings, (MONDAY, MONDAY + timedelta(days=7)))
    (true, flows), network = truth(leaks, days), scorer().Network(Path(model))
    reports = {
        "perfect": [(datetime.fromisoformat(leak["start"]), leak["pipe"]) for leak in true],
        "live": [(event.dispatch_time, event.dispatch_pipe) for event in report.events if event.dispatch_time],
        "review": [(event.start_time, event.pipe) for event in report.events if event.pipe],
    }
    perfect, live, review = (
        scorer().euros(network, told, true, flows, MONDAY, timedelta(days=7 if mode == "review" else 0))
        for mode, told in reports.items()
    )
    return {
        "days": days,
        "leaks": len(leaks),
        "live_share": live["eur"] / perfect["eur"] if leaks else None,
        "review_share": review["eur"] / perfect["eur"] if leaks else None,
        "live_found": live["found"],
        "live_false": live["false"],
    }


def truth(leaks, days):
    """The leaks and their hourly flows, in the scorer's form."""

    def stamp(seconds):
        return f"{MONDAY + timedelta(seconds=min(seconds, days * DAY)):%Y-%m-%d %H:%M:%S}"

    true = [{"pipe": leak.pipe, "start": stamp(leak.start), "end": stamp(leak.repaired)} for leak in leaks]
    flows = [
        {"Timestamp": stamp(hour), **{leak.pipe: leak.flow * HOUR * leak.opening(hour) for leak in leaks}}
        for hour in np.arange(days * DAY, step=HOUR).tolist()
    ]
    return true, flows


def _scores_table(speed, monitor):
    simulated = {f"{label}, {each['days']} days": each for label, each in monitor["simulated"].items()}
    rows = [
        [
            label,
            *map(percent, (each["live_share"], each["review_share"])),
            of(each["live_found"], each["leaks"]),
            each["live_false"],
        ]
        for label, each in {"`ltown-years`, which it was developed against": speed["ltown-years"], **simulated}.items()
    ]
    return table("Simulation | Live | Review | Found, live | False reports, live", rows)


def _others_table(monitor):
    real = monitor["real"]
    hours = [each for each in real["hours"].values() if each is not None]
    flagged = f"{of(len(hours), len(real['hours']))} abrupt leaks above 10 m3/h are flagged"
    within = f", within {max(hours)} hours" if hours else ""
    alarms = [f"An alarm on {day}: pipe {pipe}, {number(flow, 'm3/h')}" for day, pipe, flow in monitor["net1"]]
    rows = [
        (
            "BattLeDIM's own inflows and tank level of 2019, with no pressures",
            f"{flagged}{within}; {real['false']} of {real['alarms']} alarms are false",
        ),
        ("The `net1` workbook: pipe 121, growing to 12 m3/h from 8 to 25 January", "; ".join(alarms) or "No alarm"),
    ]
    return table("Data | Result", rows, texts=2)


TABLES = {"monitor": _scores_table, "monitor-others": _others_table}
