"""Excel workbooks, as sheets of text cells."""

from __future__ import annotations

import warnings
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from datetime import datetime, time, timedelta
from itertools import islice
from pathlib import Path
from typing import Any

from ..errors import InputError, MissingPackage
from .sheet_xml import NotPlain, scan_rows
from .sheets import HEAD_ROWS, MAX_COLUMNS, Block, Row, Sheet, block_of, check_unpacked, trimmed

_BLOCK_CELLS = 50_000
_LAST_ROW = 1_048_576  # Excel's
_DRIFT = 6e-3  # s; times filled down a column creep off the whole second


@contextmanager
def open_workbook(path: Path, size: int) -> Iterator[list[Sheet]]:
    try:
        import openpyxl
    except ImportError as error:
        raise MissingPackage("openpyxl", "Reading workbooks") from error
    with ExitStack() as stack:
        with _guarded(path):
            file = stack.enter_context(open(path, "rb"))
            with zipfile.ZipFile(file) as archive:
                check_unpacked(path, size, sum(member.file_size for member in archive.infolist()))
                if "[Content_Types].xml" not in archive.namelist():
                    raise InputError("is an archive but not an .xlsx workbook; unpack it, or save it as .xlsx", path)
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
            stack.callback(book.close)
            sheets: list[Sheet] = [WorkbookSheet(path, sheet) for sheet in book.worksheets]
        yield sheets


class WorkbookSheet(Sheet):
    def __init__(self, path: Path, sheet: Any) -> None:
        super().__init__(path, sheet.title)
        self._sheet = sheet
        self._length = sheet.max_row or _LAST_ROW
        sheet.reset_dimensions()  # some programs write wrong ones, which would cut the table short
        self.head = [Row(row.line, trimmed(row.cells[:MAX_COLUMNS])) for row in islice(self._rows(), HEAD_ROWS)]

    def blocks(self, first_line: int, width: int) -> Iterator[Block]:
        rows = (row for row in self._body() if row.line >= first_line)
        while True:
            with _guarded(self.path):
                some = list(islice(rows, max(_BLOCK_CELLS // width, 1)))
            if not some:
                return
            yield block_of(some, width, min(some[-1].line / self._length, 1.0))

    def _body(self) -> Iterator[Row]:
        """Every row: scanned while the sheet's XML is of the plain sort, and through openpyxl from there on."""
        last = 0
        try:
            for row in scan_rows(self._sheet, _text):
                last = row.line
                yield row
        except NotPlain:
            yield from (row for row in self._rows() if row.line > last)

    def _rows(self) -> Iterator[Row]:
        for line, values in enumerate(islice(self._sheet.iter_rows(values_only=True), _LAST_ROW), 1):
            cells = [_text(value) for value in values]
            if any(map(str.strip, cells)):
                yield Row(line, cells)


@contextmanager
def _guarded(path: Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions that are not needed
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # the zip, XML and workbook layers each fail in their own ways
        raise InputError(f"is a damaged workbook ({str(error)[:100] or type(error).__name__})", path) from error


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
    return "" if value is None else str(value)
