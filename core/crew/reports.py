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
from ..messages import say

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
    asset: str = ""  # the utility's id, which counts where there is no `pipe`
    by_model: bool = False  # `pipe` is surely the model's id, since it comes from a crew pack
    still_to_hear: tuple[str, ...] = ()  # the pipe's other assets, where some are clear


def read_reports(path: str | Path) -> list[Report]:
    """The rows that a crew has marked or written a note on."""
    path = Path(path)
    try:
        with open(path, "rb") as file:
            is_database = file.read(15) == b"SQLite format 3"
        if path.suffix.lower() == ".gpkg" and not is_database:
            raise InputError(say("is not a GeoPackage; it may not have been copied in full."), path)
        reports = [_report(path, *row) for row in _database_rows(path)] if is_database else _table_reports(path)
    except OSError as error:
        raise InputError(say("cannot be read: {cause}", cause=error.strerror), path) from error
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
        raise InputError(
            say("has been marked or changed since it was written. Move it, or choose another folder."), path
        )


def _report(
    path: Path,
    pipe: Any,
    status: Any,
    visit: Any,
    note: Any,
    line: int | None = None,
    asset: str = "",
    by_model: bool = True,
) -> Report:
    words = " ".join(re.split(r"[\s_-]+", unicodedata.normalize("NFKC", str(status or "")).lower())).strip(" .!")
    words = _SPELLINGS.get(words, words)
    if words not in STATUSES:
        told = {"pipe": pipe or asset, "status": status, "known": ", ".join(STATUSES)}
        raise InputError(say("the status of pipe '{pipe}' is '{status}', not one of: {known}.", **told), path, line)
    if visit is not None and visit not in range(1, 100):
        cause = say(
            "the visit to pipe '{pipe}' must be a whole number from 1 to 99, not {visit}.",
            pipe=pipe or asset,
            visit=visit,
        )
        raise InputError(cause, path, line)
    return Report(str(pipe or "").strip(), words, int(visit or 1), str(note or "").strip(), path, line, asset, by_model)


def _table_reports(path: Path) -> list[Report]:
    from ..sensors.user_tables import read_table

    aliases, optional = {"asset_id": ["asset"]}, ("visit", "note", "hotspot")
    try:
        table = read_table(path, ("pipe", "status"), ("asset_id", *optional), aliases)
    except InputError as refusal:
        try:
            table = read_table(path, ("asset_id", "status"), ("pipe", *optional), aliases)
        except InputError:
            raise refusal from None
    assets = table.texts("asset_id")
    by_model = [any(assets) or any(table.texts("hotspot"))] * len(assets)
    columns = table.texts("pipe"), table.texts("status"), table.numbers("visit"), table.texts("note")
    return [_report(path, *row) for row in zip(*columns, table.lines, assets, by_model)]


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
                    raise InputError(say("is from a newer Leak Locator; update to read it."), path)
                return [row for query in _QUERIES for row in database.execute(query)]
        except (sqlite3.Error, TypeError) as error:
            raise InputError(
                say("is not a crew's GeoPackage, or is damaged ({error}).", error=str(error)), path
            ) from error
