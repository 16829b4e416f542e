"""Small tables that users keep, such as a list of repairs, read with the same tolerance as logger files."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..files import unguard_cell
from ..messages import say
from .day_order import to_times
from .labels import read_label
from .number_cells import decimal_mark, is_number, parse_number
from .preamble import stated_order
from .sheets import Row, Sheet, shown
from .sources import open_sheets
from .stamps import READ, parse_stamps
from .unit_names import unit_named
from .words import NO_DATA, fold, vocabulary, words_of

MAX_ROWS = 1_000_000

_NOTHING = NO_DATA | {"unknown", "tbc", "tbd", "not known", "\u2013", "\u2014"}
_SUMS = vocabulary("total totals subtotal sum count average mean summe gesamt anzahl totaal totale totaux suma итого")


@dataclass(frozen=True, eq=False)
class UserTable:
    """Columns by the names that were asked for. An optional column that the file lacks is blank."""

    lines: tuple[int, ...]  # of each row in the file
    _cells: dict[str, list[str]]
    _headers: dict[str, str]
    _sheet: Sheet
    _numeric: dict[str, tuple[list[str], str, str]] = field(default_factory=dict)  # cells, decimal mark, header's unit

    def texts(self, column: str) -> list[str]:
        return [unguard_cell(unicodedata.normalize("NFC", cell)) for cell in self._cells[column]]

    def numbers(self, column: str, units: Mapping[str, float] | None = None) -> list[float | None]:
        """None where the cell is blank or 'n/a'. A cell or the header may name one of `units`, whose factor applies."""
        return [self.number(row, column, units) for row in range(len(self.lines))]

    def number(
        self, row: int, column: str, units: Mapping[str, float] | None = None, usual: str | None = None
    ) -> float | None:
        """One of the `numbers`, in the `usual` unit where none is named."""
        if column not in self._numeric:
            cells = self.given(column)
            mark = decimal_mark([cells]) or ("," if self._sheet.separator == ";" and "," in "".join(cells) else ".")
            self._numeric[column] = cells, mark, read_label(self._headers.get(column, "")).unit or ""
        (cells, mark, headed), units = self._numeric[column], units or {}
        value, unit = parse_number(cells[row], mark) or (np.nan, "")
        value *= units.get(unit_named(unit) or "", np.nan) if unit else units.get(headed, units.get(usual or "", 1.0))
        if cells[row] and not np.isfinite(value):
            raise self.refusal(
                row, say("{cell} in the column '{column}' is not a number", cell=shown(cells[row]), column=column)
            )
        return value if cells[row] else None

    def given(self, column: str) -> list[str]:
        """The texts, blank where one stands for nothing, as 'n/a' does."""
        return ["" if fold(text) in _NOTHING else text for text in self.texts(column)]

    def dates(self, column: str, day_first: bool | None = None, days: str | None = None) -> list[datetime | None]:
        """Clock times as written; None where the cell is blank. `day_first` settles dates such as 03/04/2024.

        Where the file has a column `days` beside this one, that gives the date and this the time of day.
        """
        cells = self.given(column)
        if days and self._headers.get(days, self._headers[column]) != self._headers[column]:
            cells = [
                cell and f"{day.removesuffix('00:00:00').rstrip('T ')} {cell}".strip()
                for day, cell in zip(self.given(days), cells)
            ]
        rows = [row for row, cell in enumerate(cells) if cell]
        if not rows:
            return [None] * len(cells)
        stamps = parse_stamps([cells[row] for row in rows])
        for row, stamp in zip(rows, stamps):
            if not stamp["flags"] & READ or not stamp["date"]:
                raise self.refusal(
                    row, say("{cell} in the column '{column}' is not a date", cell=shown(cells[row]), column=column)
                )
        times = to_times(stamps, np.array(self.lines)[rows], self._sheet, day_first, is_series=False).times
        dates = dict(zip(rows, times.tolist()))
        return [dates.get(row) for row in range(len(cells))]

    def refusal(self, row: int, cause: str) -> InputError:
        """An error that names the file and the line of this row."""
        return self._sheet.refusal(cause, self.lines[row])


def read_table(
    path: str | Path,
    required: Sequence[str],
    optional: Sequence[str] = (),
    aliases: Mapping[str, Sequence[str]] | None = None,
) -> UserTable:
    """Read the named columns of a CSV file or workbook. Titles, totals and other columns are passed over.

    A column that is not there under its own name may be under one of its `aliases`.
    """
    with open_sheets(Path(path)) as sheets:
        for sheet in sheets:
            for header in sheet.head:
                places = {
                    name: place
                    for name in (*required, *optional)
                    for alias in reversed([name, *(aliases or {}).get(name, ())])
                    if (place := _place(alias, header)) is not None
                }
                if len({places.get(name) for name in required} - {None}) == len(required):
                    sheet.warnings.clear()  # those so far are of the rest of an archive
                    return _read(sheet, header, places, required, optional)
    widest = max(sheets[0].head[:10], key=lambda row: len(row.cells))
    cause = say(
        "the columns {cells} are needed, but the header is {header}",
        cells=", ".join(required),
        header=shown(", ".join(widest.cells)),
    )
    raise sheets[0].refusal(cause, widest.line)


def _place(name: str, header: Row) -> int | None:
    """The column headed by this name, or else the only one whose header starts with it, as 'Pipe ID' does."""
    wanted = words_of(name)
    found = [words_of(cell) for cell in header.cells]
    if wanted in found:
        return found.index(wanted)
    bare = [words_of(re.sub(r"[(\[].*", "", cell)) for cell in header.cells]
    starting = [place for place, words in enumerate(bare) if words[: len(wanted)] == wanted and len(words) < 4]
    if not starting and wanted[1:] and unit_named(wanted[-1]):  # height_m may be 'Height (ft)', but no 'Height AOD'
        starting = [
            place for place, words in enumerate(bare) if words[:1] == wanted[:1] and all(map(unit_named, words[1:]))
        ]
    return starting[0] if len(starting) == 1 else None


def _read(
    sheet: Sheet, header: Row, places: dict[str, int], required: Sequence[str], optional: Sequence[str]
) -> UserTable:
    sheet.date_order = stated_order([row for row in sheet.head if row.line <= header.line])
    rows: list[Row] = []
    for block in sheet.blocks(header.line, len(header.cells)):
        found = (Row(int(line), block.row(index)) for index, line in enumerate(block.lines))
        rows += [row for row in found if row.cells != header.cells and any(map(row.cell, places.values()))]
        if len(rows) > MAX_ROWS:
            raise sheet.refusal(say("has more rows than the limit of {max_rows:,}", max_rows=MAX_ROWS))
    if sheet.warnings:  # a row lost from a short list is not to be passed over
        raise InputError(say("{warning} This table is of no use unless it is whole.", warning=sheet.warnings[0]))
    rows = [row for row in rows if not _sums_up(row, [places[name] for name in required])]
    cells = {name: [""] * len(rows) for name in optional}
    cells |= {name: [row.cell(place) for row in rows] for name, place in places.items()}
    return UserTable(
        tuple(row.line for row in rows), cells, {name: header.cell(place) for name, place in places.items()}, sheet
    )


def _sums_up(row: Row, needed: list[int]) -> bool:
    """Whether a row is a total, and not the entry of a pipe or sensor whose name happens to start so."""
    label = next((column for column, cell in enumerate(row.cells) if cell and not is_number(cell)), 0)
    if _SUMS.isdisjoint(re.split(r"[\s:]+", fold(row.cell(label)))[:2]):
        return False
    others = [row.cell(column) for column in needed if column != label]
    are_counts = all(not cell or is_number(cell.split()[0]) for cell in others)
    return are_counts and (label in needed or not all(others))
