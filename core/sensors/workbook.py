"""Workbooks (.xlsx, .xls, .xlsb and .ods), as sheets of text cells."""

from __future__ import annotations

import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, time, timedelta
from itertools import islice
from typing import IO, Any

from ..errors import InputError, MissingPackage
from ..messages import say
from .sheets import HEAD_ROWS, MAX_COLUMNS, Block, Row, Sheet, Source, block_of, trimmed

MAX_CELLS = 60_000_000  # in the rectangle around a sheet's values, each of which takes 32 bytes

_BLOCK_CELLS = 50_000
_CHUNK_BYTES = 1 << 21
_DRIFT = 6e-3  # s; times filled down a column creep off the whole second
_DIMENSION = re.compile(rb'dimension ref="(?:\w+:)?([A-Z]{1,3})(\d{1,9})"')
_FILLED_CELL = re.compile(rb'c r="([A-Z]{1,3})(\d{1,9})"[^>/]*><(?!/)')


def read_workbook(source: Source) -> list[Sheet]:
    try:
        import python_calamine as calamine
    except ImportError as error:
        raise MissingPackage("python-calamine", say("Reading workbooks")) from error
    with source.opened() as file, _guarded(source):
        _check_extent(file, source)
        file.seek(0)
        try:
            book = calamine.CalamineWorkbook.from_filelike(file)
        except calamine.PasswordError as error:
            raise InputError(say("has a password; save it without one"), source.path) from error
        names = [about.name for about in book.sheets_metadata if about.typ == calamine.SheetTypeEnum.WorkSheet]
        return [WorkbookSheet(source, cells) for cells in map(book.get_sheet_by_name, names) if cells.height]


class WorkbookSheet(Sheet):
    def __init__(self, source: Source, cells: Any) -> None:
        super().__init__(source, cells.name)
        self._cells = cells
        self.head = [Row(row.line, trimmed(row.cells[:MAX_COLUMNS])) for row in islice(self._rows(), HEAD_ROWS)]

    def blocks(self, first_line: int, width: int) -> Iterator[Block]:
        rows = (row for row in self._rows() if row.line >= first_line)
        while True:
            with _guarded(self.source):
                some = list(islice(rows, max(_BLOCK_CELLS // width, 1)))
            if not some:
                return
            yield block_of(some, width, some[-1].line / (self._cells.end[0] + 1))

    def _rows(self) -> Iterator[Row]:
        for line, values in enumerate(self._cells.iter_rows(), 1):
            cells = list(map(_text, values))
            if any(map(str.strip, cells)):
                yield Row(line, cells)


def _check_extent(file: IO[bytes], source: Source) -> None:
    """One stray cell far out makes calamine ask for more memory than there is, which ends the whole process."""
    if not zipfile.is_zipfile(file):
        return  # an .xls is too small for that
    with zipfile.ZipFile(file) as archive:
        for name in archive.namelist():
            if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
                with archive.open(name) as sheet:
                    letters, row = _far_corner(sheet)
                if _cells_up_to(letters, row) > MAX_CELLS:
                    cause = say(
                        "a sheet reaches column {decode} and row {row:,}; the limit is {max_cells:,} cells",
                        decode=letters.decode(),
                        row=row,
                        max_cells=MAX_CELLS,
                    )
                    raise InputError(say("{cause}. Delete any stray cells outside its table", cause=cause), source.path)


def _far_corner(sheet: IO[bytes]) -> tuple[bytes, int]:
    """The last column and row. The sheet's own word counts empty cells with a format, so a large one is checked."""
    chunk = sheet.read(_CHUNK_BYTES)
    if (stated := _DIMENSION.search(chunk)) and 1 < _cells_up_to(stated[1], int(stated[2])) <= MAX_CELLS:
        return stated[1], int(stated[2])
    columns, row = {b"A"}, 0
    while chunk:
        if found := _FILLED_CELL.findall(chunk):
            columns.update(letters for letters, _ in found)
            row = max(row, int(found[-1][1]))
        chunk = sheet.read(_CHUNK_BYTES)
    return max(columns, key=lambda letters: (len(letters), letters)), row


def _cells_up_to(letters: bytes, row: int) -> int:
    return row * sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


@contextmanager
def _guarded(source: Source) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a Rust panic is no Exception
        raise InputError(
            say("is a damaged workbook ({error})", error=str(error)[:100] or type(error).__name__), source.path
        ) from error


def _text(value: Any) -> str:
    if isinstance(value, float):
        text = f"{value:.15g}"
        return text + "0" if text[-4:-3] == "." and "e" not in text else text  # 1.234 is never a thousand here
    if isinstance(value, time):
        value = datetime.combine(datetime(1900, 1, 1), value)
    if isinstance(value, datetime):
        whole = (value + timedelta(seconds=_DRIFT)).replace(microsecond=0)
        value = whole if abs((value - whole).total_seconds()) < _DRIFT else value
        return value.time().isoformat() if value.year < 1905 else value.isoformat(" ")
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds(), 3), 60)
        return f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return str(value)
