"""Readings in field conditions: full EPANET runs of a network that is unlike its model, read by drifting loggers.

The errors are drawn here, with nothing taken from the product's priors.
"""

from __future__ import annotations

import tempfile
from collections.abc import Sequence
from ctypes import byref, c_double, c_int, c_long
from dataclasses import dataclass, replace
from datetime import timedelta
from pathlib import Path

import numpy as np

from leaklocator.core.epanet.codes import Count, Link, Node, Time
from leaklocator.core.epanet.project import Project
from leaklocator.core.example.simulate import MONDAY, Imperfections, SimulatedLeak, sensors_at, simulate
from leaklocator.core.network.model import LinkKind, Network, NodeKind
from leaklocator.core.network.reader import parse_network, read_network
from leaklocator.core.result import Result
from leaklocator.core.sensors.readings import Kind, LogEntry, Readings, Series
from leaklocator.core.timing import Period, Timing
from leaklocator.core.units import DAY, HEAD_UNITS, HOUR

from ._shared import SHARED

BASELINE_DAYS = 4
_HOURS = 14 * 24  # of patterns and wandering
_HABITS = 4  # kinds of customer
_TIMER = 2  # EPANET's code for a control by time
_WORLD = Imperfections(
    demand_noise=0.3, daily_demand_noise=0.03, pressure_noise=0.03, pressure_offset=0.5, flow_noise=0.01
)


@dataclass(frozen=True)
class District:
    file: str
    meters: tuple[str, ...]
    tanks: tuple[str, ...]
    leak_m3h: tuple[float, float]

    def network(self) -> Network:
        return read_network(SHARED / "networks" / self.file)


DISTRICTS = {
    "rural": District("uk_style.inp", ("PU1", "V1"), ("T1",), (4, 12)),
    "Modena": District("Modena.inp", ("330", "331", "335", "336"), (), (20, 60)),
    "L-Town": District("L-TOWN.inp", ("p227", "p235", "PUMP_1"), ("T1",), (8, 20)),
}


def timing(days: float) -> Timing:
    """For a leak that has run so many days."""
    burst = MONDAY + timedelta(days=BASELINE_DAYS)
    return Timing(Period(MONDAY, burst), Period(burst, burst + timedelta(days=days)))


def burst(
    district: District,
    network: Network,
    loggers: Sequence[str],
    days: float,
    seed: int,
    step: float = HOUR,
    log: Sequence[LogEntry] = (),
) -> tuple[str, Readings]:
    """A leak anywhere along the pipes, in a world of its own, and the readings until it has run so many `days`."""
    random, length = np.random.default_rng(seed), network.length[network.pipes]
    pipe = network.link_ids[random.choice(network.pipes, p=length / length.sum())]
    flow, position = random.uniform(*district.leak_m3h) / HOUR, random.uniform(0.1, 0.9)
    leak = SimulatedLeak(pipe, flow, BASELINE_DAYS * DAY, position=position)
    sensors, duration = sensors_at(loggers, district.meters, district.tanks), (BASELINE_DAYS + days) * DAY
    true = _true_network(network, random)
    readings = simulate(true, sensors, duration, [leak], _WORLD, step, seed, MONDAY, operations=log)
    return pipe, replace(readings, series=tuple(_as_logged(series, network, seed, step) for series in readings.series))


def only(readings: Readings, spans: dict[str, slice]) -> Readings:
    """With each logger read in its span of readings alone, and any other not at all."""
    kept = [series for series in readings.series if series.sensor.kind is not Kind.PRESSURE]
    for series in readings.of_kind(Kind.PRESSURE):
        if span := spans.get(series.sensor.element):
            kept.append(replace(series, times=series.times[span], values=series.values[span]))
    return replace(readings, series=tuple(kept))


def walk(network: Network, result: Result, pipe: str) -> float:
    """The share of all pipe listened on before the leak, most probable per metre first. No answer counts as a half."""
    if not result.leaks:
        return 0.5
    length = network.length[network.pipes]
    density = np.array([result.pipe_scores.get(network.link_ids[link], 0.0) for link in network.pipes]) / length
    own = density[np.searchsorted(network.pipes, network.link_index[pipe])]
    return float((length[density > own].sum() + length[density == own].sum() / 2) / length.sum())


def cut(ours: Sequence[float], theirs: Sequence[float]) -> str:
    """By how many percent our mean is lower, then the 5% and 95% points of that over resampled leaks."""
    draws = np.random.default_rng(0).integers(len(ours), size=(2000, len(ours)))
    ratios = np.array(ours)[draws].mean(axis=1) / np.array(theirs)[draws].mean(axis=1)
    mean, low, high = 1 - np.array([np.mean(ours) / np.mean(theirs), *np.quantile(ratios, [0.95, 0.05])])
    return f"{round(100 * mean)}% ({round(100 * low)} to {round(100 * high)})"


def _true_network(network: Network, random: np.random.Generator) -> Network:
    with Project(network.text) as project, tempfile.TemporaryDirectory() as folder:
        _age_pipes(project, network, random)
        _change_habits(project, network, random)
        _seep(project, network, random)
        _wander(project, network, random)
        project.call("saveinpfile", str(Path(folder, "true.inp")).encode())
        return parse_network(Path(folder, "true.inp").read_bytes())


def _age_pipes(project: Project, network: Network, random: np.random.Generator) -> None:
    """Friction is off by size of pipe, by region and singly, and 3% of the diameters are a size wrong."""
    pipes = network.pipes
    cohort = np.unique(network.diameter[pipes].round(3), return_inverse=True)[1]
    xy = (network.xy[network.start[pipes]] - network.xy.mean(axis=0)) / network.xy.std(axis=0).max()
    waves = np.cos(xy @ random.normal(0, 1.5, (2, 8)) + random.uniform(0, 2 * np.pi, 8)).sum(axis=1) / 2
    friction = np.exp(
        0.2 * random.normal(size=cohort.max() + 1)[cohort] + 0.15 * waves + random.normal(0, 0.15, len(pipes))
    )
    wrong = np.where(random.random(len(pipes)) < 0.03, random.choice([0.75, 1.33], len(pipes)), 1.0)
    for code, factors in ((Link.LENGTH, friction), (Link.DIAMETER, wrong)):
        project.set_values("link", code, pipes, project.values("link", code)[pipes] * factors)


def _change_habits(project: Project, network: Network, random: np.random.Generator) -> None:
    """Demands are 40% off, and customers keep hours of their own. All patterns become hourly."""
    step, hour, patterns = project.time(Time.PATTERN_STEP), np.arange(_HOURS), {}
    for index in range(1, project.count(Count.PATTERNS) + 1):
        length = project.get("patternlen", index, returns=c_int)
        values = np.array([project.get("patternvalue", index, period + 1) for period in range(length)])
        patterns[index] = values[(hour * int(HOUR) // step) % length]
        project.call("setpattern", index, (c_double * _HOURS)(*patterns[index]), _HOURS)
    for code in (Time.PATTERN_STEP, Time.REPORT_STEP, Time.HYDRAULIC_STEP):
        project.call("settimeparam", code, c_long(int(HOUR)))
    variants, day_cycle = {}, 0.8 - 0.45 * np.cos(2 * np.pi * (hour - 3) / 24)
    for node in (network.junctions + 1).tolist():
        habit, factor = random.integers(_HABITS), 0.85 * random.lognormal(-0.08, 0.4)
        for category in range(1, project.get("numdemands", node, returns=c_int) + 1):
            own = project.get("demandpattern", node, category, returns=c_int)
            if (own, habit) not in variants:
                usual = patterns[own] if own and np.ptp(patterns[own]) else day_cycle
                swing = 0.15 * np.cos(2 * np.pi * hour / random.choice([12, 24]) + random.uniform(0, 2 * np.pi))
                variants[own, habit] = _add_pattern(project, usual * (1 + swing))
            project.call("setdemandpattern", node, category, variants[own, habit])
            project.call("setbasedemand", node, category, project.get("basedemand", node, category) * factor)


def _seep(project: Project, network: Network, random: np.random.Generator) -> None:
    """Background leakage of 10 to 25% of the demand, by length of pipe, at a pressure of 40 m."""
    ends, junctions = np.append(network.start, network.end), network.junctions
    length = np.bincount(ends, np.tile(network.length, 2))[junctions]
    lost = random.uniform(0.1, 0.25) * project.values("node", Node.BASE_DEMAND)[junctions].sum()
    root = np.sqrt(40 / HEAD_UNITS[network.pressure_unit])
    project.set_values("node", Node.EMITTER, junctions, lost * length / length.sum() / root)


def _wander(project: Project, network: Network, random: np.random.Generator) -> None:
    """Reducing valves droop by day, and they and the reservoirs' heads wander by about a decimetre."""
    by_day = -np.cos(2 * np.pi * (np.arange(_HOURS) - 3) / 24)
    for link in np.flatnonzero(network.link_kind == LinkKind.PRV).tolist():
        metres = random.normal(0, 0.5) - random.uniform(0, 0.2) * by_day + _slow(random, 0.07, _HOURS)
        for hour, setting in enumerate(network.setting[link] + metres / HEAD_UNITS[network.pressure_unit]):
            project.call("addcontrol", _TIMER, link + 1, float(setting), 0, hour * HOUR, byref(c_int()))
    for node in np.flatnonzero(network.node_kind == NodeKind.RESERVOIR).tolist():
        if not project.get("nodevalue", node + 1, Node.PATTERN) and network.elevation[node]:
            factors = 1 + _slow(random, 0.07, _HOURS) / network.elevation[node]
            project.call("setnodevalue", node + 1, Node.PATTERN, float(_add_pattern(project, factors)))


def _as_logged(series: Series, network: Network, seed: int, step: float) -> Series:
    """A meter is 2% off. A logger drifts by 1.3 cm in a day, and follows the day's warmth by a centimetre."""
    sensor, count = series.sensor, len(series.values)
    if sensor.kind is Kind.FLOW:
        random = np.random.default_rng([seed, 0, network.link_index[sensor.element]])
        return replace(series, values=series.values * random.normal(1, 0.02))
    random = np.random.default_rng([seed, 1, network.node_index[sensor.element]])
    warmth = random.normal(0, 0.01) * np.sin(2 * np.pi * np.arange(count) * step / DAY)
    drift = np.cumsum(random.normal(0, 0.013 * np.sqrt(step / DAY), count))
    return replace(series, values=series.values + (warmth + drift) * (sensor.kind is Kind.PRESSURE))


def _slow(random: np.random.Generator, deviation: float, hours: int) -> np.ndarray:
    """Noise that stays alike for a day."""
    return deviation * np.convolve(random.normal(size=hours + 23), np.ones(24), "valid") / np.sqrt(24)


def _add_pattern(project: Project, values: np.ndarray) -> int:
    index = project.count(Count.PATTERNS) + 1
    project.call("addpattern", f"field{index}".encode())
    project.call("setpattern", index, (c_double * len(values))(*values), len(values))
    return index
