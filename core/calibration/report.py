"""What calibration, training and detection have to say, and its files."""

from __future__ import annotations

import dataclasses
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..files import sha256, write_csv, write_text
from ..network.model import Network
from ..options import Options, describe
from ..replay.sampling import to_times
from ..result import Table
from ..sensors.readings import Readings
from ..timing import Period
from ..version import VERSION

FORMAT = 1


@dataclass(frozen=True, eq=False)
class Report:
    summary: str
    tables: dict[str, Table]  # each is written as <key>.csv
    warnings: tuple[str, ...]
    record: dict[str, Any]  # figures, inputs with hashes, periods, options and version


def checked_options(options: type[Options], owner: str, settings: dict[str, Any]) -> Any:
    """The options from keywords; None stands for the default."""
    settings = {name: value for name, value in settings.items() if value is not None}
    known = [spec.name for spec in describe(options)]
    if unknown := sorted(set(settings) - set(known)):
        raise InputError(f"'{owner}' has no option '{unknown[0]}'. It has {', '.join(known)}.")
    return options(**settings)


def run_record(
    network: Network, readings: Readings, options: Options | None, **periods: Period | None
) -> dict[str, Any]:
    """What is needed to repeat a run."""

    def described(path: Path) -> dict[str, Any]:
        return {"path": str(path), "sha256": sha256(path) if path.is_file() else None}

    return {
        "inputs": {
            "model": described(network.source) if network.source else None,
            "data": [described(path) for path in readings.sources],
        },
        **{name: p and [p.start.isoformat(), p.end.isoformat()] for name, p in periods.items()},
        "options": dataclasses.asdict(options) if options else {},
        "version": VERSION,
    }


def clock_text(clock: float) -> str:
    """Seconds since 1970, as tables show them."""
    return f"{to_times(np.array(clock)).item():%Y-%m-%d %H:%M}"


def write_report(
    report: Report, target: Path, also: tuple[Path, ...] = (), inputs: tuple[Path | None, ...] = ()
) -> None:
    """Write the JSON file `target`, and the tables beside it. Refuses if one of them, or of `also`, is an input."""
    tables = {target.with_name(f"{name}.csv"): table for name, table in report.tables.items()}
    recorded = [report.record["inputs"]["model"], *report.record["inputs"]["data"]]
    used = [path for path in (*inputs, *(Path(file["path"]) for file in recorded if file)) if path and path.exists()]
    for path in (target, *tables, *also):
        if path.exists() and any(path.samefile(other) for other in used):
            raise InputError("is an input of this run, and would be overwritten. Choose another output folder.", path)
    for path, table in tables.items():
        write_csv(path, table.columns, table.rows)
    stored = {"format": FORMAT, "summary": report.summary, "warnings": report.warnings, **report.record}
    write_text(target, json.dumps(stored, indent=1, ensure_ascii=False) + "\n")
