"""Reading what a crew reports, from a returned GeoPackage, CSV file or workbook."""

from __future__ import annotations

import re
import shutil
import sqlite3
import tempfile
import unicodedata
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..errors import InputError

FORMAT = 1  # of the GeoPackage
TO_DO, CLEAR, FOUND, NO_ACCESS = STATUSES = ("to do", "clear", "found", "no access")
_SPELLINGS = {"": TO_DO, "todo": TO_DO, "no leak": CLEAR, "leak": FOUND, "leak found": FOUND}
_QUERIES = (
    "SELECT pipe, status, visit, note FROM checklist",
    "SELECT pipe, status, visit, note FROM other_pipes",
)


@dataclass(frozen=True)
class Report:
    pipe: str
    status: str  # one of STATUSES
    visit: int = 1  # which visit to this pipe it tells of, so that reading a file twice counts once
    note: str = ""
    path: Path | None = None
    line: int | None = None


def read_reports(path: str | Path) -> list[Report]:
    """The rows that a crew has marked or written a note on."""
    path = Path(path)
    try:
        with open(path, "rb") as file:
            is_database = file.read(15) == b"SQLite format 3"
        if path.suffix.lower() == ".gpkg" and not is_database:
            raise InputError("is not a GeoPackage; it may not have been copied in full.", path)
        rows = _database_rows(path) if is_database else _table_rows(path)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", path) from error
    reports = [_report(path, *row) for row in rows]
    return [report for report in reports if report.status != TO_DO or report.note]


def refuse_if_marked(path: Path) -> None:
    """A day in the field must not be lost to a new export into the same folder."""
    if not path.is_file():
        return
    try:
        untouched = not read_reports(path)
    except InputError:
        untouched = False
    if not untouched:
        raise InputError("has been marked or changed since it was written. Move it, or choose another folder.", path)


def _report(path: Path, pipe: Any, status: Any, visit: Any, note: Any, line: int | None = None) -> Report:
    words = " ".join(re.split(r"[\s_-]+", unicodedata.normalize("NFKC", str(status or "")).lower())).strip(" .!")
    words = _SPELLINGS.get(words, words)
    if words not in STATUSES:
        raise InputError(f"the status of pipe '{pipe}' is '{status}', not one of: {', '.join(STATUSES)}.", path, line)
    if visit is not None and visit not in range(1, 100):
        raise InputError(f"the visit to pipe '{pipe}' must be a whole number from 1 to 99, not {visit}.", path, line)
    return Report(str(pipe or "").strip(), words, int(visit or 1), str(note or "").strip(), path, line)


def _table_rows(path: Path) -> list[tuple[Any, ...]]:
    from ..sensors.user_tables import read_table

    table = read_table(path, ("pipe", "status"), ("visit", "note"))
    columns = table.texts("pipe"), table.texts("status"), table.numbers("visit"), table.texts("note")
    return list(zip(*columns, table.lines))


def _database_rows(path: Path) -> list[tuple[Any, ...]]:
    # Opening a database may write to it, and the latest edits may still be in its side files.
    with tempfile.TemporaryDirectory(prefix="leaklocator-") as scratch:
        copy = Path(scratch, "returned.gpkg")
        for suffix in ("", "-wal", "-journal"):
            if Path(f"{path}{suffix}").is_file():
                shutil.copyfile(f"{path}{suffix}", f"{copy}{suffix}")
        try:
            with closing(sqlite3.connect(copy)) as database:
                if (database.execute("SELECT max(format) FROM about").fetchone()[0] or 0) > FORMAT:
                    raise InputError("is from a newer Leak Locator; update to read it.", path)
                return [row for query in _QUERIES for row in database.execute(query)]
        except (sqlite3.Error, TypeError) as error:
            raise InputError(f"is not a crew's GeoPackage, or is damaged ({error}).", path) from error
