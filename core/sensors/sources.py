"""Opening a table file by what it holds, whatever its name ends in."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..decoding import checked_size, unreadable
from ..errors import InputError
from .sheets import MAX_FILE_BYTES, Sheet
from .text_sheet import TextSheet

_GZIP, _ZIP, _OLD_OFFICE = b"\x1f\x8b", b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


@contextmanager
def open_sheets(path: Path) -> Iterator[list[Sheet]]:
    """The sheets of a text file, gzipped text file or workbook that are not blank. There is at least one."""
    size = checked_size(path, MAX_FILE_BYTES)
    try:
        with open(path, "rb") as file:
            signature = file.read(4)
    except OSError as error:
        raise unreadable(path, error) from error
    if signature == _OLD_OFFICE:
        raise InputError("is an .xls or password-protected workbook; save it as .xlsx or CSV", path)
    if signature == _ZIP:
        from .workbook import open_workbook

        with open_workbook(path, size) as sheets:
            yield _not_blank(sheets, path)
    else:
        yield _not_blank([TextSheet(path, size, packed=signature.startswith(_GZIP))], path)


def _not_blank(sheets: list[Sheet], path: Path) -> list[Sheet]:
    if not any(sheet.head for sheet in sheets):
        raise InputError("is empty", path)
    return [sheet for sheet in sheets if sheet.head]
