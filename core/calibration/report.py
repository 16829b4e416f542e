"""What calibration, training and detection have to say, and its files."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..messages import with_messages
from ..outputs import Content, csv_files, read_stored, write_run
from ..replay.sampling import to_times
from ..result import Table

FORMAT = 1


@dataclass(frozen=True, eq=False)
class Report:
    summary: str
    tables: dict[str, Table]  # each is written as <key>.csv
    warnings: tuple[str, ...]
    record: dict[str, Any]  # figures, inputs with hashes, periods, options and version


def clock_text(clock: float) -> str:
    """Seconds since 1970, as tables show them."""
    return f"{to_times(np.array(clock)).item():%Y-%m-%d %H:%M}"


def write_report(report: Report, folder: str | Path, name: str, further: Mapping[str, Content] | None = None) -> None:
    """Write the tables, the `further` files by their names, and the JSON file `name`."""
    tables = {key: vars(table) for key, table in report.tables.items()}
    stored = {"summary": report.summary, "warnings": report.warnings, **report.record, "tables": tables}
    files = {**csv_files(report.tables), **(further or {}), name: {"format": FORMAT, **with_messages(stored)}}
    write_run(folder, files, report.record)


def read_report(path: Path) -> Report:
    """The report in the JSON file of `write_report`. One from release 0.1 has no tables."""
    return read_stored(path, FORMAT, _report)


def _report(stored: dict[str, Any]) -> Report:
    tables = {
        key: Table(table["title"], tuple(table["columns"]), tuple(map(tuple, table["rows"])), table["plot"])
        for key, table in stored.pop("tables", {}).items()
    }
    return Report(stored.pop("summary"), tables, tuple(stored.pop("warnings")), stored)
