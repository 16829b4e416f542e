"""How well the quality report tells faults from sound data."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from leaklocator.core.network.model import Network
from leaklocator.core.network.reader import read_network
from leaklocator.core.sensors.quality import Fault, check_quality
from leaklocator.core.sensors.reader import read_readings
from leaklocator.core.sensors.readings import Clock, Kind, Readings, Series
from leaklocator.core.units import HEAD_UNITS

from ._shared import cases_of, inputs_of
from ._words import of, table

_TRIALS = 8  # of each fault in each suite
_SOUND_SUITES = (  # the physical and field suites have real faults
    *("battledim-2018", "bwsn2", "c-town", "ky4", "ltown-multi", "ltown-single", "ltown-sparse", "ltown-years"),
    *("modena", "pipeline-pilot", "pipeline-trunk"),
)
_HOUR = np.timedelta64(3600, "s")


def run() -> dict[str, object]:
    random, findings = np.random.default_rng(0), []
    found: dict[str, list[bool]] = {}
    for suite in _SOUND_SUITES:
        cases = cases_of(suite)
        network = read_network(cases[0]["model"])
        for case in cases:
            readings = read_readings(network, inputs_of(case, flow_at_nodes=suite.startswith("pipeline"))[0])
            findings.append(len(check_quality(network, readings)))
            if case is cases[0] and readings.clock is Clock.CALENDAR and suite != "ltown-years":
                for fault in [fault for fault in Fault if fault is not Fault.IMPLAUSIBLE] * _TRIALS:
                    found.setdefault(fault.value, []).append(_is_found(fault, network, readings, random))
    return {"findings": findings, "found": found}


def _is_found(fault: Fault, network: Network, readings: Readings, random: np.random.Generator) -> bool:
    """Plant the fault in one logger chosen at random: a meter that flows if it is to be reversed, else a pressure."""
    meters = [series for series in readings.of_kind(Kind.FLOW) if np.abs(series.values).max() > 1e-3]
    choice = meters if fault is Fault.REVERSED else readings.of_kind(Kind.PRESSURE)
    victim = choice[random.integers(len(choice))]
    faulty = _planted(fault, victim, network, random)
    findings = check_quality(
        network, replace(readings, series=tuple(faulty if s is victim else s for s in readings.series))
    )
    return any(finding.sensor == victim.sensor and finding.fault is fault for finding in findings)


def _planted(fault: Fault, series: Series, network: Network, random: np.random.Generator) -> Series:
    times, values = series.times, series.values.copy()
    row = random.integers(2, len(times) // 3)
    stretch = (times >= times[row]) & (times < times[row] + 8 * _HOUR)
    if fault is Fault.GAP:
        times, values = times[~stretch], values[~stretch]
    elif fault is Fault.SPIKE:
        values[row] += random.choice([-15.0, 15.0])
    elif fault is Fault.STUCK:
        values[stretch] = values[row]
    elif fault is Fault.REVERSED:
        values = -values
    elif fault is Fault.HEAD_AS_PRESSURE:
        values += network.elevation[network.node_index[series.sensor.element]]
    elif fault is Fault.WRONG_UNIT:
        written = random.choice([unit for unit in HEAD_UNITS if unit != series.unit])
        values *= HEAD_UNITS[series.unit or "m"] / HEAD_UNITS[written]
    else:
        times = times + random.choice([-1, 1]) * _HOUR
    return replace(series, times=times, values=values)


def _table(quality: dict) -> str:
    rows = [(f"`{fault}`", of(sum(hits), len(hits))) for fault, hits in quality["found"].items()]
    sound = f"In {len(quality['findings'])} fault-free cases the report has {sum(quality['findings'])} findings."
    return f"{table('Planted fault | Found', rows)}\n\n{sound}"


TABLES = {"quality": _table}
