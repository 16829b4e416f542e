"""What each point of a layer of sensors measures, going by the readings, the layer, and its name, in that order."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..concerns import Concern
from ..errors import InputError
from ..messages import say
from ..network.model import Network
from ..sensors.labels import Names, read_label
from ..sensors.matching import NOT_A_READING, Column
from ..sensors.preview import preview_file
from ..sensors.readings import Kind
from ..sensors.spec import DataFile, DataSpec, SensorRow
from ..sensors.spec_files import table_rows
from ..sensors.words import kind_in
from ..wording import some_of
from .snapping import Surroundings

_LISTED = 8  # names in a warning


@dataclass(frozen=True)
class Point:
    name: str
    xy: tuple[float, float]
    elevation: float = np.nan  # m above the model's datum
    kind: str = ""  # as the layer words it


class Warnings:
    """Each warning once, with the sensors that it is about."""

    def __init__(self) -> None:
        self._names: dict[tuple[Concern, str], list[str]] = defaultdict(list)

    def add(self, warning: str, name: str, concern: Concern = Concern.PLACEMENT) -> None:
        self._names[concern, warning].append(name)

    def left_out(self, warning: str, name: str) -> None:
        self.add(warning, name, Concern.LEFT_OUT)

    def texts(self) -> tuple[str, ...]:
        return tuple(
            concern.warning(say("{text}: {names}.", text=text, names=some_of(names, _LISTED)))
            for (concern, text), names in self._names.items()
        )


def columns_of(network: Network, spec: DataSpec) -> list[tuple[DataFile, Column]]:
    return [(file, column) for file in spec.files for column in preview_file(network, file, spec).columns]


def sensors_as_read(
    spec: DataSpec, columns: Sequence[tuple[DataFile, Column]], names: Names
) -> tuple[dict[str, list[SensorRow]], set[str], list[SensorRow]]:
    """By point, its sensors of certain kind; the points with a column of unknown kind; the sensors of no point."""
    table = {(row.name, row.kind): row for row in table_rows(spec)}
    row_names = Names(name for name, _ in table)
    # A row that holds only a name is one still to be filled in, whose kind nobody chose.
    rows = {key: row for key, row in table.items() if row != SensorRow(row.name, "", Kind.PRESSURE)}
    untold = set()
    for file, column in columns:
        spellings = read_label(column.name).names
        name, kind = names.first(spellings), column.kind if column.element else file.kind
        if column.note == NOT_A_READING:
            continue
        if not kind and column.kind and (_states_kind(column.name) or kind_in(file.path.name) is column.kind):
            kind = column.kind
        if kind is None:
            untold.add(name or "")
        elif (key := (row_names.first(spellings) or "", kind)) in table:
            rows[key] = table[key]
        else:
            rows.setdefault((name or column.name, kind), SensorRow(name or column.name, column.element or "", kind))
    known: dict[str, list[SensorRow]] = defaultdict(list)
    for row in rows.values():
        known[names.first(read_label(row.name).names) or ""].append(row)
    return known, untold, known.pop("", [])


def _states_kind(header: str) -> bool:
    """A length may be a pressure or a level, but bar is a pressure, and L/s is nearly always a flow."""
    label = read_label(header)
    return bool(label.kind) or label.unit not in (None, "m", "cm", "mm", "ft")


def sensors_at(
    point: Point, near: Surroundings, known: list[SensorRow], untold: bool, warnings: Warnings
) -> tuple[list[SensorRow], bool]:
    """The sensors at a point, and whether they are known well enough to be placed."""
    name, said = point.name, kind_in(point.kind)
    if known:
        if said is None or any(row.kind is said for row in known):
            return [row for row in known if said in (None, row.kind)], True
        warnings.add(say("Left as in the readings, which give another kind than the layer"), name)
        return known, False
    if said:
        return [SensorRow(name, "", said)], True
    hinted = read_label(name).kind
    if point.kind:
        warnings.left_out(say("Left out, as the layer's kind is not pressure, flow, level or demand"), name)
    elif name in near.junctions and name not in near.links:
        return [SensorRow(name, name, Kind.PRESSURE)], True
    elif name in near.tanks or (hinted is Kind.LEVEL and near.tanks):
        warnings.add(say("Taken for tank levels, by their names"), name, Concern.ASSUMED)
        return [SensorRow(name, name if name in near.tanks else "", Kind.LEVEL)], True
    elif (name in near.links and name not in near.junctions) or hinted is Kind.FLOW:
        warnings.add(say("Taken for flow meters, by their names"), name, Concern.ASSUMED)
        return [SensorRow(name, name if name in near.links else "", Kind.FLOW)], True
    elif hinted is not Kind.PRESSURE and (untold or near.is_at_tank):
        warnings.left_out(say("Left out, as nothing says what they measure; give the layer's field for that"), name)
    else:
        if hinted is not Kind.PRESSURE and near.junctions:
            text = say("Taken for pressure loggers, as neither readings nor the layer say what they measure")
            warnings.add(text, name, Concern.ASSUMED)
        return [SensorRow(name, "", Kind.PRESSURE)], True
    return [SensorRow(name, "", Kind.PRESSURE)], False


def check_unchanged(before: Sequence[tuple[DataFile, Column]], after: Sequence[tuple[DataFile, Column]]) -> None:
    """A row applies to every column of its name, so in files of mixed kinds it could take over another's."""
    now = {(file, column.name, column.kind, column.unit) for file, column in after}
    in_use = {(file, column.name) for file, column in after if column.element}
    for file, column in before:
        if (
            column.element
            and (file, column.name) in in_use
            and (file, column.name, column.kind, column.unit) not in now
        ):
            cause = say("'{name}' would be read as another kind of sensor. Say what this file holds.", name=column.name)
            raise InputError(cause, file.path)
