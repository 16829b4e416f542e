"""Scanning a worksheet's XML for its values, several times faster than openpyxl, which builds every cell."""

from __future__ import annotations

import html
import re
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any

from .sheets import MAX_COLUMNS, Row

_CHUNK_BYTES = 1 << 21
_CELL = re.compile(
    r'<c r="([A-Z]{1,3})(\d+)"([^>/]*)>(?:<f[^>/]*(?:/>|>[^<]*</f>))?(?:<v>([^<]*)</v>|<is><t[^>]*>([^<]*)</t></is>)'
)

Reader = Callable[[str], str]


class NotPlain(Exception):
    """The sheet has cells that the scan would miss, so the rest of it is for openpyxl."""


def scan_rows(sheet: Any, as_text: Callable[[Any], str]) -> Iterator[Row]:
    """The rows of a read-only openpyxl sheet that hold values. `as_text` writes a date or duration."""
    try:
        readers, source = _Readers(sheet, as_text), sheet._get_source()
    except AttributeError as error:  # another version of openpyxl
        raise NotPlain from error
    with source:
        rest, started = b"", False
        while chunk := source.read(_CHUNK_BYTES):
            rows, end, rest = (rest + chunk).rpartition(b"</row>")
            if not end and not started:
                raise NotPlain
            started = True
            if len(rest) > 10 * _CHUNK_BYTES:
                raise NotPlain
            yield from _rows(rows.decode(), readers)


def _rows(xml: str, readers: _Readers) -> Iterator[Row]:
    found = _CELL.findall(xml)
    if len(found) != xml.count("</v>") + xml.count("</is>"):
        raise NotPlain
    current = ""
    cells: list[str] = []
    for letters, line, attributes, value, inline in found:
        if line != current:
            if cells:
                yield Row(int(current), cells)
            current, cells = line, []
        if reader := readers[attributes]:
            value = reader(value or inline) if value or inline else ""
        elif value[-4:-3] == "." and value[-3:].isdigit():
            value += "0"  # 1.234 is never a thousand here
        if skipped := _column(letters) - len(cells):
            if skipped < 0:
                raise NotPlain
            cells += [""] * skipped
        cells.append(value)
    if cells:
        yield Row(int(current), cells)


@lru_cache(maxsize=MAX_COLUMNS)
def _column(letters: str) -> int:
    return sum((ord(letter) - 64) * 26**place for place, letter in enumerate(reversed(letters))) - 1


class _Readers(dict):
    """How to read a cell, by the text of its attributes; None for a plain number."""

    def __init__(self, sheet: Any, as_text: Callable[[Any], str]) -> None:
        book = sheet.parent
        self._strings, self._epoch, self._as_text = sheet._shared_strings, book.epoch, as_text
        self._dates, self._durations = book._date_formats, book._timedelta_formats

    def __missing__(self, attributes: str) -> Reader | None:
        said = dict(re.findall(r"""(\w+)=["']([^"']*)""", attributes))
        self[attributes] = self._reader(said.get("t", "n"), int(said.get("s") or 0))
        return self[attributes]

    def _reader(self, kind: str, style: int) -> Reader | None:
        from openpyxl.utils.datetime import from_excel, from_ISO8601

        def date(value: str) -> str:
            try:
                return self._as_text(from_excel(float(value), self._epoch, timedelta=style in self._durations))
            except (OverflowError, ValueError):
                return "#VALUE!"

        if kind == "n":
            return date if style in self._dates else None
        readers: dict[str, Reader] = {
            "s": lambda value: str(self._strings[int(value)]),
            "b": lambda value: str(value == "1"),
            "d": lambda value: self._as_text(from_ISO8601(value)),
        }
        return readers.get(kind, html.unescape)
