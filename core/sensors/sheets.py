"""A table as text cells, whatever it was saved as. Large ones are handed over a block of rows at a time."""

from __future__ import annotations

import gzip
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from ..concerns import Concern
from ..decoding import unreadable
from ..errors import InputError
from ..messages import message_of, say

MAX_FILE_BYTES = 2_000_000_000  # also when unpacked
MAX_COLUMNS = 20_000
HEAD_ROWS = 200  # the layout is told from these

_LARGEST_RATIO = 500  # real tables pack 3 to 30 times
_SMALL_BYTES = 50_000_000  # unpacked; quick to read whatever it holds


class Source(NamedTuple):
    """The bytes of a file, or of a member of an archive."""

    path: Path  # a member's goes on from its archive's
    size: int
    open: Callable[[], IO[bytes]]
    archive: Path | None = None

    @property
    def label(self) -> str:
        """Its name in a warning."""
        return self.path.relative_to(self.archive.parent).as_posix() if self.archive else self.path.name

    @contextmanager
    def opened(self) -> Iterator[IO[bytes]]:
        """Refuses the file for whatever goes wrong in reading or unpacking it."""
        try:
            with self.open() as file:
                yield file
        except (EOFError, zlib.error, gzip.BadGzipFile, zipfile.BadZipFile) as error:
            raise InputError(say("is a packed file or workbook that is damaged or cut off"), self.path) from error
        except NotImplementedError as error:
            raise InputError(say("is packed in a way that cannot be read; unpack it first"), self.path) from error
        except (OSError, UnicodeError) as error:
            raise unreadable(self.path, error) from error


class Row(NamedTuple):
    line: int
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


@dataclass(frozen=True, eq=False)
class Block:
    lines: np.ndarray  # (rows,) line of each row in the file
    columns: Sequence[Sequence[str]]
    done: float  # fraction of the sheet read so far

    def row(self, index: int) -> list[str]:
        return trimmed([column[index] for column in self.columns])


class Sheet:
    """A text file, or one sheet of a workbook."""

    separator = ""
    date_order: str | None = None  # "day", "month" or "year" first, where its header says so

    def __init__(self, source: Source, name: str = "") -> None:
        self.source, self.path, self.name = source, source.path, name
        self.head: list[Row] = []  # the first rows that are not blank, trimmed
        self.warnings: list[str] = []

    def blocks(self, first_line: int, width: int) -> Iterator[Block]:
        """The rows from `first_line` on, as `width` columns."""
        raise NotImplementedError

    def refusal(self, cause: str, line: int | None = None) -> InputError:
        return InputError(self._placed(cause), self.path, line)

    def warn(self, cause: str, line: int | None = None, concern: Concern = Concern.FILE) -> None:
        warning = concern.warning(message_of(InputError(self._placed(cause), self.source.label, line)) + ".")
        if warning not in self.warnings:
            self.warnings.append(warning)

    def _placed(self, cause: str) -> str:
        return say("in sheet '{name}', {cause}", name=self.name, cause=cause) if self.name else cause


def trimmed(cells: Sequence[str]) -> list[str]:
    """The cells without surrounding spaces, and without the blank ones at the end."""
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def block_of(rows: Sequence[Row], width: int, done: float) -> Block:
    padded = (row.cells if len(row.cells) == width else (row.cells + [""] * width)[:width] for row in rows)
    return Block(np.array([row.line for row in rows]), list(zip(*padded)), done)


def distinct(cells: Sequence[str]) -> tuple[list[str], np.ndarray]:
    """The different cells in order of appearance, and the index among them of each cell."""
    index = {cell: number for number, cell in enumerate(dict.fromkeys(cells))}
    return list(index), np.fromiter(map(index.__getitem__, cells), np.int32, len(cells))


def check_unpacked(path: Path, packed: int, unpacked: int) -> None:
    """Sizes are in bytes, and may be those of the file's start."""
    if unpacked > MAX_FILE_BYTES:
        raise InputError(
            say(
                "unpacks to more than the limit of {max_file_bytes:,.0f} MB", max_file_bytes=MAX_FILE_BYTES / 1000000.0
            ),
            path,
        )
    if unpacked > max(_SMALL_BYTES, _LARGEST_RATIO * packed):
        cause = say(
            "unpacks to over {largest_ratio} times its size, so it holds little but empty or identical rows",
            largest_ratio=_LARGEST_RATIO,
        )
        raise InputError(say("{cause}; export the readings again", cause=cause), path)


def shown(cell: str) -> str:
    """A cell, quoted for a message."""
    text = " ".join(cell.split())
    return f"'{text}'" if len(text) <= 60 else f"'{text[:57]}...'"
