"""Logger readings from full extended-period EPANET runs of a network that differs from its model.

Nothing here shares code with the replay that the methods use, so each is a check on the other.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from ctypes import byref, c_int, c_long
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from ..epanet.codes import Link, Node, Setting, Time
from ..epanet.project import Project
from ..errors import InputError
from ..files import write_csv
from ..messages import say
from ..network.model import LinkKind, Network, NodeKind
from ..progress import Progress, silent
from ..sensors.readings import TIME, Kind, LogEntry, Readings, Sensor, Series
from ..sensors.spec import DataFile, DataSpec, SensorRow
from ..units import DAY, FLOW_UNITS, HEAD_UNITS, HOUR
from .staff import Staff

MONDAY = datetime(2024, 3, 4)
_REPORT_START = 6  # EPANET's code
_FRESH_FLOWS = 10  # EPANET's flag to start from new flows, and save no results
_ACCURACY = 1e-5  # of the flows; EPANET's usual 1e-3 would hide a small leak's effect
_EXTRA_TRIALS = 10.0  # with statuses held, after which a run goes on though unbalanced
_ROOT_PRESSURE = 7.0  # the root of a usual 50 m, for a first guess at an emitter's coefficient
_SIZING_ROUNDS, _SIZED = 20, 0.01  # at most, or until a leak's flow is within this share of the one wanted
_WRITTEN_UNITS = {Kind.PRESSURE: "m", Kind.FLOW: "m3/h", Kind.LEVEL: "m", Kind.DEMAND: "m3/h"}


@dataclass(frozen=True)
class SimulatedLeak:
    """An orifice in a pipe. Times are seconds from the start of the run."""

    pipe: str
    flow: float  # m3/s, as a day's mean at full size; it follows the pressure
    start: float = 0.0
    growth: float = 0.0  # how long the orifice takes to grow, evenly, to full size
    repaired: float = math.inf
    position: float = 0.5  # share of the pipe's length, from its start node

    def opening(self, time: float) -> float:
        """The share of its full size that the orifice has at `time`."""
        if not self.start <= time < self.repaired:
            return 0.0
        return min((time - self.start) / self.growth, 1.0) if self.growth else 1.0


@dataclass(frozen=True)
class Imperfections:
    """How the world differs from the model. The default is not at all."""

    model_error: float = 0.0  # each diameter, length, roughness and base demand is off by up to this share
    closed_pipes: tuple[str, ...] = ()  # shut without the model knowing
    demand_noise: float = 0.0  # relative sd of each junction's first demand category, new at each reading
    daily_demand_noise: float = 0.0  # relative sd of all demand together, new each day
    pressure_noise: float = 0.0  # m, sd of each pressure and level reading
    pressure_offset: float = 0.0  # m, sd of each pressure logger's fixed error
    flow_noise: float = 0.0  # relative sd of each flow and demand reading


EXACT = Imperfections()


def sensors_at(
    pressure: Sequence[str] = (), flow: Sequence[str] = (), level: Sequence[str] = (), demand: Sequence[str] = ()
) -> list[Sensor]:
    """Sensors named after the model elements that they measure."""
    elements = {Kind.PRESSURE: pressure, Kind.FLOW: flow, Kind.LEVEL: level, Kind.DEMAND: demand}
    return [Sensor(name, name, kind) for kind, names in elements.items() for name in names]


def simulate(
    network: Network,
    sensors: Sequence[Sensor],
    duration: float,
    leaks: Sequence[SimulatedLeak] = (),
    imperfections: Imperfections = EXACT,
    step: float = HOUR,
    seed: int = 0,
    start: datetime | None = None,
    progress: Progress = silent,
    operations: Sequence[LogEntry] = (),
) -> Readings:
    """A reading from each sensor every `step` seconds, from time zero up to but excluding `duration` seconds.

    `start` is the moment of model time zero: by default MONDAY, at the model's start clock time.
    One seed gives the same true network, demands and noise whatever the leaks are.
    Each of the `operations` is carried out before the first reading that is not earlier; the readings carry the log.
    """
    model_random, demand_random, logger_random = map(np.random.default_rng, np.random.SeedSequence(seed).spawn(3))
    count = math.ceil(duration / step)
    values = np.empty((count, len(sensors)))
    start = start or MONDAY + timedelta(seconds=network.start_clock)
    with Project(network.text) as project:
        _disturb(project, network, imperfections, model_random)
        holes = _split_pipes(project, network, leaks)
        read = _Loggers(project, network, sensors, len(leaks))
        project.call("setoption", Setting.ACCURACY, _ACCURACY)
        project.call("setoption", Setting.UNBALANCED, _EXTRA_TRIALS)
        full = np.array([_emitter(project, network, leak, hole) for leak, hole in zip(leaks, holes)])
        demands = project.values("node", Node.BASE_DEMAND)[network.junctions]
        multiplier = project.get("option", Setting.DEMAND_MULTIPLIER)
        days = _factors(demand_random, imperfections.daily_demand_noise, math.ceil(duration / DAY))
        staff, solutions = Staff(project, network, operations), _solutions(project, count, int(step))
        for index in range(count):
            time = index * step
            if index % 24 == 0:
                progress(index / count, say("Simulating loggers"))
            project.set_values("node", Node.EMITTER, holes, full * [leak.opening(time) for leak in leaks])
            project.call("setoption", Setting.DEMAND_MULTIPLIER, float(multiplier * days[int(time // DAY)]))
            if imperfections.demand_noise:
                noisy = demands * _factors(demand_random, imperfections.demand_noise, len(demands))
                project.set_values("node", Node.BASE_DEMAND, network.junctions, noisy)
            staff.work_until(start + timedelta(seconds=time))
            next(solutions)
            values[index] = read()
    times = (np.datetime64(start) + np.arange(count) * np.timedelta64(int(step), "s")).astype(TIME)
    logged = [_logged(sensor, column, imperfections, logger_random) for sensor, column in zip(sensors, values.T)]
    series = tuple(Series(sensor, times, column) for sensor, column in zip(sensors, logged))
    return Readings(series, operations=tuple(sorted(operations, key=lambda entry: entry.time)))


def write_readings(readings: Readings, folder: str | Path) -> DataSpec:
    """Write pressure.csv, flow.csv and so on, with units in the headers, and return how to read them back."""
    files = []
    for kind, unit in _WRITTEN_UNITS.items():
        if not (group := readings.of_kind(kind)):
            continue
        times = np.unique(np.concatenate([series.times for series in group]))
        table = np.full((len(times), len(group) + 1), "", dtype=object)
        table[:, 0] = [text.replace("T", " ") for text in np.datetime_as_string(times, "s")]
        for column, series in enumerate(group, 1):
            shown = (series.values - series.sensor.height_m) / {**HEAD_UNITS, **FLOW_UNITS}[unit]
            table[np.searchsorted(times, series.times), column] = shown.round(4).tolist()
        files.append(DataFile(Path(folder, f"{kind.value}.csv"), kind))
        write_csv(files[-1].path, ["time", *(f"{series.sensor.name} ({unit})" for series in group)], table.tolist())
    sensors = [series.sensor for series in readings.series]
    rows = [SensorRow(s.name, s.element, s.kind, height_m=s.height_m, weight=s.weight) for s in sensors]
    plain = all(sensor == Sensor(sensor.element, sensor.element, sensor.kind) for sensor in sensors)
    return DataSpec(tuple(files), () if plain else tuple(rows))


class _Loggers:
    """Called after a solution, gives each sensor's true value in SI."""

    def __init__(self, project: Project, network: Network, sensors: Sequence[Sensor], added_nodes: int) -> None:
        self._project = project
        self._queries: list[tuple[str, int, int, float, float]] = []
        metre, flow_unit = HEAD_UNITS[network.length_unit], FLOW_UNITS[network.flow_unit]
        for sensor in sensors:
            if sensor.kind is Kind.FLOW:
                link = _find(network.link_index, sensor.element, "link")
                self._queries.append(("linkvalue", link + 1, Link.FLOW, flow_unit, 0.0))
                continue
            node = _find(network.node_index, sensor.element, "node")
            index = _node_number(network, node, added_nodes)
            if sensor.kind is Kind.DEMAND:
                self._queries.append(("nodevalue", index, Node.DEMAND, flow_unit, 0.0))
            else:
                datum = 0.0 if network.node_kind[node] == NodeKind.RESERVOIR else network.elevation[node]
                self._queries.append(("nodevalue", index, Node.HEAD, metre, datum))

    def __call__(self) -> list[float]:
        return [self._project.get(what, at, code) * unit - datum for what, at, code, unit, datum in self._queries]


def _solutions(project: Project, count: int, step: int) -> Iterator[None]:
    """Run from time zero, pausing after the solution at each of `count` multiples of `step` seconds."""
    project.call("settimeparam", Time.DURATION, c_long(max(count - 1, 1) * step))
    project.call("settimeparam", Time.REPORT_STEP, c_long(step))
    project.call("settimeparam", _REPORT_START, c_long(0))
    project.call("settimeparam", Time.HYDRAULIC_STEP, c_long(min(step, project.time(Time.HYDRAULIC_STEP))))
    project.call("closeH")
    project.call("openH")
    project.call("initH", _FRESH_FLOWS)
    time, advance = c_long(), c_long(1)
    while advance.value:
        project.call("runH", byref(time))
        if time.value % step == 0:
            yield
        project.call("nextH", byref(advance))


def _disturb(project: Project, network: Network, imperfections: Imperfections, generator: np.random.Generator) -> None:
    for pipe in imperfections.closed_pipes:
        project.call("setlinkvalue", _find(network.link_index, pipe, "link") + 1, Link.INITIAL_STATUS, 0.0)
    if not (error := imperfections.model_error):
        return
    for code in (Link.DIAMETER, Link.LENGTH, Link.ROUGHNESS):
        true = project.values("link", code)[network.pipes] * generator.uniform(1 - error, 1 + error, len(network.pipes))
        project.set_values("link", code, network.pipes, true)
    for node in (network.junctions + 1).tolist():
        for category in range(1, project.get("numdemands", node, returns=c_int) + 1):
            demand = project.get("basedemand", node, category) * generator.uniform(1 - error, 1 + error)
            project.call("setbasedemand", node, category, demand)


def _split_pipes(project: Project, network: Network, leaks: Sequence[SimulatedLeak]) -> np.ndarray:
    """Put a junction where each leak is, and return their indices from zero. A pipe's id stays with its first part."""
    holes = np.zeros(len(leaks), dtype=int)
    kept: dict[int, float] = {}  # the share of each pipe that lies before its last cut
    for number, leak in sorted(enumerate(leaks), key=lambda pair: -pair[1].position):
        link = _find(network.link_index, leak.pipe, "pipe")
        if network.link_kind[link] > LinkKind.PIPE:
            raise InputError(say("'{link}' is a pump or a valve, not a pipe.", link=leak.pipe))
        name, hole, rest = f"~leak{number}".encode(), c_int(), c_int()
        project.call("addnode", name, NodeKind.JUNCTION, byref(hole))
        project.call("setnodevalue", hole.value, Node.ELEVATION, _ground(network, link, leak.position))
        start, end = project.get("linknodes", link + 1, returns=(c_int, c_int))
        length, diameter, roughness = (
            project.get("linkvalue", link + 1, code) for code in (Link.LENGTH, Link.DIAMETER, Link.ROUGHNESS)
        )
        share = min(max(leak.position / kept.get(link, 1.0), 1e-3), 1 - 1e-3)
        project.call("addlink", name, LinkKind.PIPE, name, project.alias("node", end), byref(rest))
        project.call("setpipedata", rest.value, length * (1 - share), diameter, roughness, 0.0)
        for code, value in zip((Link.LEAK_AREA, Link.LEAK_EXPANSION), project.pipe_leakage()[:, link].tolist()):
            if value:
                project.call("setlinkvalue", rest.value, code, value)
        project.call("setlinknodes", link + 1, start, hole.value)
        project.call("setlinkvalue", link + 1, Link.LENGTH, length * share)
        kept[link], holes[number] = kept.get(link, 1.0) * share, hole.value - 1
    return holes


def _ground(network: Network, link: int, position: float) -> float:
    """The elevation along a pipe, in the model's units. A reservoir's is its head, which says nothing of the ground."""
    ends = [network.start[link], network.end[link]]
    on_ground = [node for node in ends if network.node_kind[node] != NodeKind.RESERVOIR] or ends
    first, last = network.elevation[[on_ground[0], on_ground[-1]]]
    return float(first + (last - first) * position) / HEAD_UNITS[network.length_unit]


def _emitter(project: Project, network: Network, leak: SimulatedLeak, hole: int) -> float:
    """The emitter coefficient that loses the leak's flow on average over the first day, found by running that day."""
    wanted = leak.flow / FLOW_UNITS[network.flow_unit]
    coefficient, own_step = wanted / _ROOT_PRESSURE, project.time(Time.HYDRAULIC_STEP)
    for _ in range(_SIZING_ROUNDS if wanted else 0):
        project.call("setnodevalue", hole + 1, Node.EMITTER, coefficient)
        lost = np.mean([project.get("nodevalue", hole + 1, Node.DEMAND) for _ in _solutions(project, 24, int(HOUR))])
        if lost <= 0:
            raise InputError(say("Pipe '{pipe}' has no pressure to leak with.", pipe=leak.pipe))
        coefficient *= float(wanted / lost)
        if abs(lost / wanted - 1) < _SIZED:
            break
    project.call("setnodevalue", hole + 1, Node.EMITTER, 0.0)
    project.call("settimeparam", Time.HYDRAULIC_STEP, c_long(own_step))
    return coefficient


def _logged(
    sensor: Sensor, true: np.ndarray, imperfections: Imperfections, generator: np.random.Generator
) -> np.ndarray:
    offset, noise = generator.normal(), generator.normal(size=len(true))
    if sensor.kind in (Kind.FLOW, Kind.DEMAND):
        return true * (1 + imperfections.flow_noise * noise)
    return (
        true
        + imperfections.pressure_noise * noise
        + imperfections.pressure_offset * offset * (sensor.kind is Kind.PRESSURE)
    )


def _factors(generator: np.random.Generator, sd: float, count: int) -> np.ndarray:
    """Log-normal factors with a mean of one: exp(N(-sd^2 / 2, sd^2))."""
    return generator.lognormal(-(sd**2) / 2, sd, count)


def _node_number(network: Network, node: int, added_nodes: int) -> int:
    """EPANET's index of a node: added junctions go before the tanks and reservoirs."""
    return node + 1 + (0 if network.node_kind[node] == NodeKind.JUNCTION else added_nodes)


def _find(index: dict[str, int], name: str, what: str) -> int:
    if name not in index:
        raise InputError(say("The model has no {what} '{name}'.", what=what, name=name))
    return index[name]
