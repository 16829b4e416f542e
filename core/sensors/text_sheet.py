"""Delimited text, plain or gzipped, in any encoding and with any separator."""

from __future__ import annotations

import csv
import gzip
import io
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from operator import methodcaller
from typing import Any

import numpy as np

from ..concerns import Concern
from ..decoding import STRAY_BYTES, detect_encoding, is_binary, without_invisibles
from ..messages import say
from .sheets import HEAD_ROWS, MAX_COLUMNS, Block, Row, Sheet, Source, block_of, check_unpacked, shown, trimmed

BLOCK_CHARACTERS = 2_000_000
MAX_LINE_CHARACTERS = 1_000_000

_NEARLY_AS_EVEN = 0.6  # of the best separator's score; the first in order that has so much is taken
_SAMPLE_BYTES = 1 << 18
_HEAD_CELLS = 50_000  # beyond which a wide table's head is cut short
_SEPARATORS = "\t;|,"  # the comma last, because it may be a decimal mark
_LINES_IN_A_CELL = 50
_LAST_LINE = "\x1a"  # cannot occur in cleaned text
_WRAPPED = re.compile(r'(?m)^"((?:[^"\n]|"")*)"$')
_SUSPECT_RATIO = 15  # of unpacked to packed bytes, which are read up to 128 kB ahead
_MARKUP = re.compile(r"(?i)\s*<(\?xml|!doctype|html|table|workbook|meta|head)\b")
_SPACES = re.compile(r" +(?![ (\[]|[AaPp][Mm]\b)")


class TextSheet(Sheet):
    def __init__(self, source: Source, packed: bool) -> None:
        super().__init__(source)
        self._packed = packed
        with self._bytes() as (stream, file):
            self._encoding = detect_encoding(stream.read(_SAMPLE_BYTES))
            # Unpacking alone is quick, so a file of empty rows is refused before any of them is parsed.
            while packed and stream.read(BLOCK_CHARACTERS) and stream.tell() > _SUSPECT_RATIO * file.tell():
                check_unpacked(self.path, file.tell(), stream.tell())
        line, text, _ = next(self._chunks(), (1, "", 1.0))
        if is_binary(text):
            raise self.refusal(say("is not a text table, a workbook or a .zip of those"))
        if _MARKUP.match(text):
            raise self.refusal(say("is XML or HTML, not a table; open it in a spreadsheet and save it as .xlsx or CSV"))
        start = text[:2000].split("\n")[:-1]
        self._wrapped = len(start) > 1 and all(map(_WRAPPED.fullmatch, start))
        lines = self._unwrapped(text).split("\n")
        if declared := re.fullmatch(r'"?sep=(.)"?[,;\s]*', lines[0], re.IGNORECASE):
            lines[0] = ""
        self.separator = declared[1] if declared else _separator(lines)
        rows = (Row(row.line, trimmed(row.cells)) for row in self._rows(lines, line))
        cells = 0
        for row in islice((row for row in rows if row.cells), HEAD_ROWS):
            if len(row.cells) > MAX_COLUMNS:
                raise self.refusal(
                    say(
                        "has {count:,} columns; the limit is {max_columns:,}",
                        count=len(row.cells),
                        max_columns=MAX_COLUMNS,
                    ),
                    row.line,
                )
            self.head.append(row)
            if (cells := cells + len(row.cells)) > _HEAD_CELLS and len(self.head) > 20:
                break

    def blocks(self, first_line: int, width: int) -> Iterator[Block]:
        for line, text, done in self._chunks():
            *lines, unfinished = self._unwrapped(text).split("\n")
            if unfinished and not self._is_cut_off(lines, unfinished, line):
                lines.append(unfinished)
            lines, line = lines[max(first_line - line, 0) :], max(first_line, line)
            if block := self._regular_block(lines, line, width, done):
                yield block
                continue
            rows = (self._checked(row, width) for row in self._rows(lines, line) if any(row.cells))
            while some := list(islice(rows, max(BLOCK_CHARACTERS // (4 * width), 1))):
                yield block_of(some, width, done)

    def _unwrapped(self, text: str) -> str:
        """A spreadsheet that opened the table as one column saves each whole row in quotes."""
        return _WRAPPED.sub(lambda row: row[1].replace('""', '"'), text) if self._wrapped else text

    def _regular_block(self, lines: list[str], line: int, width: int, done: float) -> Block | None:
        """The quick way, for rows of equal length that need no quotes."""
        counts = set(map(methodcaller("count", self.separator), lines))
        if len(counts) != 1 or (stride := counts.pop() + 1) < width or self.separator == " ":
            return None
        text = self.separator.join(lines)
        if '"' in text:
            parts = text.split('"')
            if '""' in text or len(parts) % 2 == 0 or self.separator in "".join(parts[1::2]):
                return None
            text = "".join(parts)
        cells = text.split(self.separator)
        if any(any(cells[column::stride]) for column in range(width, stride)):
            return None
        return Block(np.arange(line, line + len(lines)), [cells[column::stride] for column in range(width)], done)

    def _rows(self, lines: list[str], first: int) -> Iterator[Row]:
        if self.separator == " ":
            lines = [_SPACES.sub("\t", line.strip()) for line in lines]
        separator = self.separator.replace(" ", "\t")
        reader = csv.reader([*(line + "\n" for line in lines), _LAST_LINE], delimiter=separator, skipinitialspace=True)
        line = first
        try:
            for cells in reader:
                if cells == [_LAST_LINE]:
                    return
                if reader.line_num > len(lines) or first + reader.line_num - line > _LINES_IN_A_CELL:
                    raise self.refusal(say("a quotation mark is opened and not closed"), line)
                yield Row(line, cells)
                line = first + reader.line_num
        except csv.Error as error:
            raise self.refusal(say("cannot be read as a table: {error}", error=error), line) from error

    def _checked(self, row: Row, width: int) -> Row:
        if any(re.fullmatch(r"[-+]?[\d.,]+", cell.strip()) for cell in row.cells[width:]):
            hint = say("; decimal commas need quotes or another separator") if self.separator == "," else ""
            raise self.refusal(
                say(
                    "has {count} cells under a header of {width}{hint}",
                    count=len(trimmed(row.cells)),
                    width=width,
                    hint=hint,
                ),
                row.line,
            )
        return row

    def _is_cut_off(self, lines: list[str], unfinished: str, line: int) -> bool:
        """Whether the last line, which has no line end, stops short of the two before it."""
        counts = [text.count(self.separator) for text in (*lines[-2:], unfinished)]
        short = len(counts) == 3 and counts[0] == counts[1] > counts[2] and '"' not in lines[-1]
        if short and self.separator != " " and unfinished.strip():
            self.warn(
                say("left out the last line, {unfinished}, which seems cut off", unfinished=shown(unfinished)),
                line + len(lines),
                Concern.LEFT_OUT,
            )
            return True
        return False

    def _chunks(self) -> Iterator[tuple[int, str, float]]:
        """Whole lines of text, not all empty, with the number of the first and the fraction of the file read."""
        with self._bytes() as (stream, file):
            reader = io.TextIOWrapper(stream, self._encoding, STRAY_BYTES)
            line, length = 1, 0
            while text := reader.read(BLOCK_CHARACTERS):
                rest = reader.readline(MAX_LINE_CHARACTERS)
                if len(rest.strip("\0")) == MAX_LINE_CHARACTERS:
                    cause = say(
                        "a line is longer than the limit of {max_line_characters:,} characters",
                        max_line_characters=MAX_LINE_CHARACTERS,
                    )
                    raise self.refusal(cause, line + text.count("\n"))
                text += rest
                for _ in range(_LINES_IN_A_CELL if '"' in text else 0):
                    if text.count('"') % 2 == 0:
                        break
                    text += reader.readline(MAX_LINE_CHARACTERS)
                length += len(text)
                check_unpacked(self.path, file.tell(), length)
                if filled := _up_to_last_filled_line(without_invisibles(text)):
                    yield line, filled, file.tell() / self.source.size
                line += text.count("\n")

    @contextmanager
    def _bytes(self) -> Iterator[tuple[Any, Any]]:
        """The unpacked stream, and the file under it."""
        with self.source.opened() as file:
            yield (gzip.GzipFile(fileobj=file) if self._packed else file), file


def _up_to_last_filled_line(text: str) -> str:
    length = len(text.rstrip(f" \n{_SEPARATORS}"))
    return text[: text.find("\n", length) + 1 or None] if length else ""


def _is_one_column_with_commas(lines: list[str]) -> bool:
    """Whether bare readings such as 4,25 follow a start time, with no comma in any header and no row numbers."""
    found = [re.fullmatch(r"\s*(-?\d+),\d+\s*", line) for line in lines]
    words, wholes = (
        [line for line, match in zip(lines, found) if not match],
        [int(match[1][:18]) for match in found if match],
    )
    is_counted = len(wholes) > 1 and (np.diff(wholes) == 1).all()
    return (
        bool(wholes)
        and not is_counted
        and "," not in "".join(words)
        and any(re.search(r"\d:\d\d", line) for line in words)
    )


def _separator(lines: list[str]) -> str:
    """The character that splits the most rows evenly, counted below any title."""
    sample = [re.sub(r'"[^"]*"', "", line) for line in list(islice(filter(str.strip, lines), HEAD_ROWS))[-30:]]
    sample = [line.strip(" ") for line in sample if not line.startswith("#")]
    if _is_one_column_with_commas(lines[:HEAD_ROWS]):
        return ";"
    even = {}
    for separator in _SEPARATORS:
        counts = Counter(line.count(separator) for line in sample if separator in line.rstrip("\t"))
        even[separator] = (max(counts.values(), default=0) + sum(counts.values())) / 2
    best = max(even.values())
    spaced = sum(bool(re.search(r"\S +[-+]?\d+([.,]\d+)?$", line)) and ", " not in line for line in sample)
    if spaced > max(best, len(sample) / 2) or (not best and len(sample) == 2 and spaced):
        return " "
    return next(separator for separator in _SEPARATORS if even[separator] >= _NEARLY_AS_EVEN * best) if best else ","
