"""The record of a run: what is needed to repeat it."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from .files import sha256
from .network.model import Network
from .options import Options
from .sensors.labels import short_name
from .sensors.readings import Readings
from .timing import Period
from .version import VERSION

Record = dict[str, Any]


def run_record(
    network: Network,
    readings: Readings | None = None,
    options: Options | None = None,
    tables: Mapping[str, Any] | None = None,
    **periods: Period | None,
) -> Record:
    """The inputs with their hashes, the periods, the options and the version. `tables` are as for `with_settings`."""
    inputs: Record = {"model": described(network.source) if network.source else None}
    if readings is not None:
        inputs["data"] = [described(path) for path in readings.sources]
        inputs["sensors"] = [
            {**dataclasses.asdict(s.sensor), "kind": s.sensor.kind.value, "label": short_name(s.sensor.name)}
            for s in readings.series
        ]
        tables = {"sensors": readings.sensors_file, **(tables or {})}
    ends = {name: period and [period.start.isoformat(), period.end.isoformat()] for name, period in periods.items()}
    return with_settings({"inputs": inputs, **ends}, options, tables)


def with_settings(record: Record, options: Options | None, tables: Mapping[str, Any] | None = None) -> Record:
    """The record of a run that builds on this one's inputs, with its own options and further `tables`."""
    settings = dataclasses.asdict(options) if options else {}
    return {**with_tables(record, tables or {}), "options": settings, "version": VERSION}


def with_tables(record: Record, tables: Mapping[str, Any]) -> Record:
    """`tables` are further inputs by their role: a path, or what was read from one. Others come from no file."""
    paths = {role: getattr(table, "source", table) for role, table in tables.items()}
    files = {role: described(Path(path)) for role, path in paths.items() if isinstance(path, (str, Path))}
    inputs = record.get("inputs") or {}
    return {**record, "inputs": {**inputs, "tables": {**inputs.get("tables", {}), **files}}} if files else record


def described(path: Path) -> dict[str, Any]:
    return {"path": str(path), "sha256": sha256(path) if path.is_file() else None}
