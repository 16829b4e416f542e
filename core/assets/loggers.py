"""The points of a layer of sensors, each tied to the element that its kind of reading belongs to.

A point says where a sensor is, and perhaps how high. Its kind, unit and weight come from the readings.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..concerns import Concern
from ..errors import InputError
from ..messages import say
from ..network.model import Network
from ..quantities import length
from ..sensors.labels import Names
from ..sensors.readings import Kind
from ..sensors.spec import DataSpec, SensorRow
from ..sensors.words import kind_in
from .sensor_kinds import Point, Warnings, check_unchanged, columns_of, sensors_as_read, sensors_at
from .snapping import Surroundings, surroundings

_ODD_HEIGHT = 10.0  # m between a logger and its node; more than any chamber's depth
_SAME_HEIGHT = 0.005  # m; the rounding of a surveyed level
_SAME_DISTANCE = 1.0  # m; a map cannot tell between two links or tanks whose distances differ by less


@dataclass(frozen=True)
class SnappedLoggers:
    rows: tuple[SensorRow, ...]  # one that was left out has no element
    distances_m: tuple[float | None, ...]  # from each to its element, if that is near
    warnings: tuple[str, ...]

    @property
    def summary(self) -> str:
        tied = [row.kind for row in self.rows if row.element]
        return say(
            "{tied} of {count} sensors are tied to the model. Pressure: {pressure}, flow: {flow}, tank level: {level}, "
            "demand: {demand}.",
            tied=len(tied),
            count=len(self.rows),
            **{kind.value: tied.count(kind) for kind in Kind},
        )


@dataclass
class _Sensor:
    """One kind of reading at a point."""

    point: Point
    near: Surroundings
    was: SensorRow  # as the readings have it; with no element if they do not tie it
    element: str = ""
    distance: float | None = None


def snap_loggers(
    network: Network, points: Sequence[Point], scale: np.ndarray, reach: float, spec: DataSpec | None = None
) -> SnappedLoggers:
    """`scale` is the metres in a unit of x and of y, and `spec` the readings, which say what each point measures."""
    _check_names(points)
    spec, warnings = spec or DataSpec(()), Warnings()
    columns = columns_of(network, spec)
    known, untold, others = sensors_as_read(spec, columns, Names(point.name for point in points))
    around = surroundings(network, np.array([point.xy for point in points]).reshape(-1, 2), scale, reach)
    sensors: list[_Sensor] = []
    for point, near in zip(points, around):
        rows, movable = sensors_at(point, near, known[point.name], point.name in untold, warnings)
        here = [_Sensor(point, near, row, row.element) for row in rows]
        for sensor in here:
            sensor.distance = _candidates(sensor, spec).get(sensor.element)
        confirmed = any(sensor.distance is not None for sensor in here)
        for sensor in here:  # node 12 and link 12 share a name, and the point is only one of them
            if movable and not (confirmed and sensor.element):
                _place(sensor, spec, reach, warnings)
        sensors += here
    sensors = _one_for_each_row(sensors)
    _share_out(sensors, {(row.kind, row.element) for row in others}, warnings)
    surveyed = any(np.isfinite(point.elevation) for point in points)
    found = SnappedLoggers(
        tuple(_row_of(sensor, network, spec, surveyed, warnings) for sensor in sensors),
        tuple(None if sensor.distance is None else round(sensor.distance, 1) for sensor in sensors),
        warnings.texts(),
    )
    check_unchanged(columns, columns_of(network, with_loggers(spec, found)))
    return found


def with_loggers(spec: DataSpec, loggers: SnappedLoggers) -> DataSpec:
    """The spec with these sensors' rows in place of its own."""
    replaced = {(row.name, row.kind) for row in loggers.rows}
    return replace(spec, sensors=(*loggers.rows, *(r for r in spec.sensors if (r.name, r.kind) not in replaced)))


def _check_names(points: Sequence[Point]) -> None:
    seen: dict[str, set[Kind | None]] = defaultdict(set)
    for point in points:
        if not point.name:
            raise InputError(say("A logger has no name."))
        kinds, kind = seen[point.name], kind_in(point.kind)
        if kinds and (kind is None or kinds & {None, kind}):
            raise InputError(say("Two loggers are named '{name}'.", name=point.name))
        kinds.add(kind)


def _candidates(sensor: _Sensor, spec: DataSpec) -> dict[str, float]:
    """The metres to each element nearby at which such a sensor can be."""
    kind, near = sensor.was.kind, sensor.near
    if kind is Kind.LEVEL:
        return near.tanks
    return near.links if kind is Kind.FLOW and not spec.flow_at_nodes else {**near.nodes, **near.junctions}


def _place(sensor: _Sensor, spec: DataSpec, reach: float, warnings: Warnings) -> None:
    options = sensor.near.junction if sensor.was.kind in (Kind.PRESSURE, Kind.DEMAND) else _candidates(sensor, spec)
    ranked = sorted(options, key=options.__getitem__)
    if not ranked:
        why = say("nothing in the model that suits them is within {reach}", reach=length(reach))
    elif ranked[1:] and options[ranked[1]] - options[ranked[0]] < _SAME_DISTANCE:
        why = say("they are as near to one pipe or tank as to another; choose it in the readings dialog")
    else:
        sensor.element, sensor.distance = ranked[0], options[ranked[0]]
        return
    if sensor.element:
        warnings.add(say("Left where the readings have them, as {why}", why=why), sensor.point.name)
    else:
        warnings.left_out(say("Left out, as {why}", why=why), sensor.point.name)


def _one_for_each_row(sensors: list[_Sensor]) -> list[_Sensor]:
    """Two points of one name may both have met the same row."""
    placed_last = sorted(sensors, key=lambda sensor: sensor.distance is not None)
    kept = {(sensor.was.name, sensor.was.kind): sensor for sensor in placed_last}
    return [sensor for sensor in sensors if kept[sensor.was.name, sensor.was.kind] is sensor]


def _share_out(sensors: Sequence[_Sensor], taken: set[tuple[Kind, str]], warnings: Warnings) -> None:
    """Two sensors of one kind at one element would be joined as one, so the one there, or else the nearer, keeps it."""
    taken |= {(sensor.was.kind, sensor.element) for sensor in sensors if sensor.element == sensor.was.element}
    for sensor in sorted((s for s in sensors if s.element != s.was.element), key=lambda s: s.distance or 0.0):
        if (sensor.was.kind, sensor.element) in taken:
            warnings.left_out(say("Left out, as another sensor of their kind has the same place"), sensor.point.name)
            sensor.element, sensor.distance = "", None
        taken.add((sensor.was.kind, sensor.element))


def _row_of(sensor: _Sensor, network: Network, spec: DataSpec, surveyed: bool, warnings: Warnings) -> SensorRow:
    was, element, name, height = sensor.was, sensor.element, sensor.point.name, sensor.was.height_m
    if element and was.element not in ("", element):
        warnings.add(say("Moved from where the readings had them"), f"{name} ({was.element} > {element})")
    if was.kind is Kind.FLOW and element not in ("", was.element) and not spec.flow_at_nodes:
        link = network.link_index[element]
        start, end = network.node_ids[network.start[link]], network.node_ids[network.end[link]]
        warnings.add(
            say("Check that these meters read positive in this direction"), f"{name} ({start} > {end})", Concern.ASSUMED
        )
    if was.kind is not Kind.PRESSURE or sensor.distance is None:
        return replace(was, element=element)
    node = network.node_index[element]
    if np.isfinite(sensor.point.elevation):
        height = round(float(sensor.point.elevation - network.elevation[node]), 3)
        if was.height_m and abs(height - was.height_m) > _SAME_HEIGHT:
            warnings.add(say("The layer's elevation replaces the height that they had"), name)
        if abs(height) > _ODD_HEIGHT:
            odd = length(_ODD_HEIGHT)
            warnings.add(say("Over {height} above or below the junction; check the unit and datum", height=odd), name)
    elif surveyed and not height:
        warnings.add(say("Taken as level with the junction, for want of an elevation"), name, Concern.ASSUMED)
    return replace(was, element=element, height_m=height)
