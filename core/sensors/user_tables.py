"""Small tables that users keep, such as a list of repairs, read with the same tolerance as logger files."""

from __future__ import annotations

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..files import unguard_cell
from .day_order import to_times
from .number_cells import decimal_mark, parse_number
from .sheets import Row, Sheet, shown
from .sources import open_sheets
from .stamps import READ, parse_stamps
from .words import words_of

MAX_ROWS = 1_000_000


@dataclass(frozen=True, eq=False)
class UserTable:
    """Columns by the names that were asked for. An optional column that the file lacks is blank."""

    lines: tuple[int, ...]  # of each row in the file
    _cells: dict[str, list[str]]
    _sheet: Sheet

    def texts(self, column: str) -> list[str]:
        return [unguard_cell(unicodedata.normalize("NFC", cell)) for cell in self._cells[column]]

    def numbers(self, column: str) -> list[float | None]:
        """None where the cell is blank."""
        cells = self._cells[column]
        mark = decimal_mark([cells]) or ("," if self._sheet.separator == ";" and "," in "".join(cells) else ".")
        numbers = [parse_number(cell, mark) for cell in cells]
        for row, (cell, number) in enumerate(zip(cells, numbers)):
            if cell and (number is None or number[1] or not np.isfinite(number[0])):
                raise self.refusal(row, f"{shown(cell)} in the column '{column}' is not a number")
        return [number[0] if number else None for number in numbers]

    def dates(self, column: str, day_first: bool | None = None) -> list[datetime | None]:
        """Clock times as written; None where the cell is blank. `day_first` settles dates such as 03/04/2024."""
        cells = self._cells[column]
        rows = [row for row, cell in enumerate(cells) if cell]
        if not rows:
            return [None] * len(cells)
        stamps = parse_stamps([cells[row] for row in rows])
        for row, stamp in zip(rows, stamps):
            if not stamp["flags"] & READ or not stamp["date"]:
                raise self.refusal(row, f"{shown(cells[row])} in the column '{column}' is not a date")
        times = to_times(stamps, np.array(self.lines)[rows], self._sheet, day_first, is_series=False).times
        dates = dict(zip(rows, times.tolist()))
        return [dates.get(row) for row in range(len(cells))]

    def refusal(self, row: int, cause: str) -> InputError:
        """An error that names the file and the line of this row."""
        return self._sheet.refusal(cause, self.lines[row])


def read_table(path: str | Path, required: Sequence[str], optional: Sequence[str] = ()) -> UserTable:
    """Read the named columns of a CSV file or workbook. Titles above the header and other columns are passed over."""
    with open_sheets(Path(path)) as sheets:
        for sheet in sheets:
            for header in sheet.head:
                places = {name: place for name in (*required, *optional) if (place := _place(name, header)) is not None}
                if len({places.get(name) for name in required} - {None}) == len(required):
                    sheet.warnings.clear()  # those so far are of the rest of an archive
                    return _read(sheet, header, places, optional)
    widest = max(sheets[0].head[:10], key=lambda row: len(row.cells))
    cause = f"the columns {', '.join(required)} are needed, but the header is {shown(', '.join(widest.cells))}"
    raise sheets[0].refusal(cause, widest.line)


def _place(name: str, header: Row) -> int | None:
    """The column headed by this name, or else the only one whose header starts with it, as 'Pipe ID' does."""
    wanted = words_of(name)
    found = [words_of(cell) for cell in header.cells]
    if wanted in found:
        return found.index(wanted)
    starting = [place for place, words in enumerate(found) if words[: len(wanted)] == wanted and len(words) < 4]
    return starting[0] if len(starting) == 1 else None


def _read(sheet: Sheet, header: Row, places: dict[str, int], optional: Sequence[str]) -> UserTable:
    rows: list[Row] = []
    for block in sheet.blocks(header.line, len(header.cells)):
        found = (Row(int(line), block.row(index)) for index, line in enumerate(block.lines))
        rows += [row for row in found if row.cells != header.cells and any(map(row.cell, places.values()))]
        if len(rows) > MAX_ROWS:
            raise sheet.refusal(f"has more rows than the limit of {MAX_ROWS:,}")
    if sheet.warnings:  # a row lost from a short list is not to be passed over
        raise InputError(sheet.warnings[0].replace("left out", "cannot use"))
    cells = {name: [""] * len(rows) for name in optional}
    cells |= {name: [row.cell(place) for row in rows] for name, place in places.items()}
    return UserTable(tuple(row.line for row in rows), cells, sheet)
