"""What a log of operations gives: a known closure beside a burst, and hydrant tests on old leaks."""

import tempfile
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import numpy as np

from leaklocator.core.example.simulate import MONDAY, Imperfections, SimulatedLeak, sensors_at, simulate
from leaklocator.core.example.town import town_model
from leaklocator.core.locate import locate
from leaklocator.core.network.graph import Distances
from leaklocator.core.network.reader import parse_network
from leaklocator.core.sensors.readings import Action, LogEntry
from leaklocator.core.timing import Period, Timing
from leaklocator.core.units import DAY, HOUR

from ._field import walk
from ._shared import cases_of, median
from ._suites import run_suite, suites_table
from ._words import of, percent, table

TRIALS = 15  # every fifth has no leak
LEAK_DAY, LOGGERS_DAY, DAYS = 5, 7, 10  # the meters are read throughout
LOGGERS = 10
HYDRANT = 8e-3  # m3/s, for half an hour each
WORLD = Imperfections(
    0.15, (), demand_noise=0.2, daily_demand_noise=0.02, pressure_noise=0.03, pressure_offset=0.4, flow_noise=0.005
)


def run():
    return {"closures": logged_closures(), "hydrants": hydrant_tests()}


def logged_closures():
    """The cases of `field-mixed` in which a valve is shut, with that in the log."""
    cases = [case for case in cases_of("field-mixed") if case["change"]["kind"] == "valve"]
    with tempfile.TemporaryDirectory() as scratch:
        for case in cases:
            change, log = case.pop("change"), Path(scratch, f"{case['name']}.csv")
            log.write_text(f"time,element,action\n{change['start']},{change['element']},close\n")
            case["args"] += ["--operations", str(log)]
        return run_suite("logged-closures", cases=cases)


def hydrant_tests():
    """The same leaks, older than the pressure loggers in the example town, without the tests and with them."""
    models = {
        "With its tank": town_model(),
        "With the tank shut": town_model().replace("[END]", "[STATUS]\nRiser Closed\n[END]"),
    }
    networks = {name: parse_network(text.encode()) for name, text in models.items()}
    return [
        {"town": name, "tests": count, "outcomes": [trial(network, seed, count) for seed in range(TRIALS)]}
        for name, network in networks.items()
        for count in (0, 3)
    ]


def trial(network, seed, tests):
    random, lengths = np.random.default_rng(seed), network.length[network.pipes]
    loggers = [network.node_ids[node] for node in random.permutation(network.junctions)[:LOGGERS]]
    streets = lengths * [network.link_ids[link] not in ("Trunk", "Riser") for link in network.pipes]
    pipe = network.link_ids[random.choice(network.pipes, p=streets / streets.sum())]
    leaks = [SimulatedLeak(pipe, random.uniform(10, 25) / HOUR, LEAK_DAY * DAY)] if seed % 5 else []
    has_tank = network.initially_open[network.link_index["Riser"]]
    sensors = sensors_at(loggers, ["Trunk", "Riser"], ["Hilltop"]) if has_tank else sensors_at(loggers, ["Trunk"])
    readings = simulate(network, sensors, DAYS * DAY, leaks, WORLD, 900, seed, operations=draws(network, tests))
    window = Period(MONDAY + timedelta(days=LOGGERS_DAY), MONDAY + timedelta(days=DAYS))
    series = [within(each, window) if each.sensor.element in loggers else each for each in readings.series]
    result = locate(network, replace(readings, series=tuple(series)), timing=Timing(window=window))
    outcome = {"planted": bool(leaks), "found": bool(result.leaks), "walk": walk(network, result, pipe)}
    if leaks and result.leaks:
        outcome["inside"] = pipe in result.search_area
        outcome["share"] = sum(network.length[network.link_index[each]] for each in result.search_area) / lengths.sum()
    return outcome


def within(series, period):
    kept = period.holds(series.times)
    return replace(series, times=series.times[kept], values=series.values[kept])


def draws(network, count):
    """On the second night, each as far as can be from the sources and from those before it."""
    distances, chosen, log = Distances(network), [network.node_index[name] for name in ("Works", "Hilltop")], []
    crossings = np.flatnonzero(np.bincount(np.concatenate([network.start, network.end])) >= 3)
    for number in range(count):
        chosen.append(int(crossings[distances.from_nodes(chosen)[crossings].argmax()]))
        start, node = MONDAY + timedelta(days=LOGGERS_DAY + 1, hours=1 + number), network.node_ids[chosen[-1]]
        log += [
            LogEntry(start, node, Action.DRAW, HYDRANT),
            LogEntry(start + timedelta(hours=0.5), node, Action.DRAW, 0.0),
        ]
    return log


def _hydrants_table(operations):
    rows = []
    for each in operations["hydrants"]:
        leaking, sound = ([one for one in each["outcomes"] if one["planted"] is planted] for planted in (True, False))
        found = [one for one in leaking if one["found"]]
        rows.append(
            [
                each["town"],
                each["tests"],
                of(len(found), len(leaking)),
                sum(one["inside"] for one in found),
                percent(median(one["share"] for one in found)),
                percent(np.mean([one["walk"] for one in leaking])),
                of(sum(one["found"] for one in sound), len(sound)),
            ]
        )
    return table("The example town | Hydrant tests | Found | Inside the area | Area | Walk | False alarms", rows)


TABLES = {
    "closures": lambda operations: suites_table({"`field-mixed`, closure logged": operations["closures"]}),
    "hydrants": _hydrants_table,
}
