"""Storing a DataSpec, and reading and writing the sensor table."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..files import write_csv
from ..messages import say
from .readings import Kind
from .sheets import shown
from .spec import DataFile, DataSpec, SensorRow
from .unit_names import HEADS, checked_unit
from .user_tables import read_table
from .words import kind_in

FORMAT = 1

_REQUIRED, _OPTIONAL = ("name", "element", "kind"), ("unit", "height_m", "weight")
_LENGTHS = {unit: HEADS[unit] for unit in ("m", "cm", "mm", "ft", "inH2O")}  # the last is how inches are spelt
_UNITS = ("pressure_unit", "flow_unit", "level_unit", "demand_unit")


def spec_to_dict(spec: DataSpec) -> dict[str, Any]:
    """The spec as plain values, ready for JSON."""
    return {
        "format": FORMAT,
        "files": [{"path": str(f.path), "kind": f.kind.value if f.kind else None, "unit": f.unit} for f in spec.files],
        "sensors": [{**asdict(row), "kind": row.kind.value} for row in spec.sensors],
        "sensors_file": str(spec.sensors_file) if spec.sensors_file else None,
        **{name: getattr(spec, name) for name in _UNITS},
        "day_first": spec.day_first,
        "flow_at_nodes": spec.flow_at_nodes,
        "operations_file": str(spec.operations_file) if spec.operations_file else None,
    }


def spec_from_dict(stored: Mapping[str, Any]) -> DataSpec:
    """The spec that `spec_to_dict` was given."""
    try:
        if stored["format"] <= FORMAT:
            return _spec(stored)
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise InputError(
            say("The stored logger settings are damaged ({name}: {error}).", name=type(error).__name__, error=error)
        ) from error
    raise InputError(
        say(
            "The logger settings have format {format}, from a newer Leak Locator; please update.",
            format=stored["format"],
        )
    )


def read_sensor_table(path: str | Path) -> tuple[SensorRow, ...]:
    """Read the columns name, element and kind, and optionally unit, height_m and weight."""
    table = read_table(path, _REQUIRED, _OPTIONAL)
    heights, weights = table.numbers("height_m", _LENGTHS), table.numbers("weight")
    columns = table.texts("name"), *map(table.given, ("element", "kind", "unit")), heights, weights
    rows: dict[tuple[str, Kind], SensorRow] = {}
    for index, (name, element, kind_text, unit, height, weight) in enumerate(zip(*columns)):
        if not name:
            raise table.refusal(index, say("the sensor has no name"))
        kind = kind_in(kind_text) if element or kind_text else Kind.PRESSURE
        if kind is None:
            raise table.refusal(
                index,
                say(
                    "the kind {kind_text} is not one of {names}",
                    kind_text=shown(kind_text),
                    names=", ".join(k.value for k in Kind),
                ),
            )
        if weight is not None and weight < 0:
            raise table.refusal(index, say("the weight of {name} is negative", name=shown(name)))
        try:
            unit = checked_unit(unit, kind) if unit else None
        except InputError as error:
            raise table.refusal(index, error.cause) from error
        row = SensorRow(name, element, kind, unit, height or 0.0, 1.0 if weight is None else weight)
        if rows.setdefault((name, kind), row) != row:
            raise table.refusal(index, say("{name} is listed twice, with different details", name=shown(name)))
    return tuple(rows.values())


def table_rows(spec: DataSpec) -> list[SensorRow]:
    """All the spec's rows that count, as one sensor table."""
    rows: dict[tuple[str, Kind], SensorRow] = {}
    for row in (*spec.sensors, *(read_sensor_table(spec.sensors_file) if spec.sensors_file else ())):
        rows.setdefault((row.name, row.kind), row)
    return list(rows.values())


def write_sensor_table(path: str | Path, rows: Iterable[SensorRow]) -> None:
    cells = ((row.name, row.element, row.kind.value, row.unit or "", row.height_m, row.weight) for row in rows)
    write_csv(Path(path), (*_REQUIRED, *_OPTIONAL), cells)


def _spec(stored: Mapping[str, Any]) -> DataSpec:
    files = (
        DataFile(Path(file["path"]), Kind(file["kind"]) if file.get("kind") else None, _typed(file, "unit", str))
        for file in stored["files"]
    )
    sensors = (
        SensorRow(
            _typed(row, "name", str) or "",
            _typed(row, "element", str) or "",
            Kind(row["kind"]),
            _typed(row, "unit", str),
            _finite(row.get("height_m", 0.0)),
            _finite(row.get("weight", 1.0)),
        )
        for row in stored.get("sensors", ())
    )
    return DataSpec(
        files=tuple(files),
        sensors=tuple(sensors),
        sensors_file=Path(stored["sensors_file"]) if stored.get("sensors_file") else None,
        operations_file=Path(stored["operations_file"]) if stored.get("operations_file") else None,
        day_first=_typed(stored, "day_first", bool),
        flow_at_nodes=bool(_typed(stored, "flow_at_nodes", bool)),
        **{name: _typed(stored, name, str) for name in _UNITS},
    )


def _typed(stored: Mapping[str, Any], key: str, kind: type) -> Any:
    value = stored.get(key)
    if value is not None and not isinstance(value, kind):
        raise TypeError(f"{key} is {value!r}")
    return value


def _finite(value: Any) -> float:
    if not math.isfinite(value):
        raise ValueError(f"{value} is not a number")
    return float(value)
