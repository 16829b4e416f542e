"""Tables with no column of times, whose rows follow a stated start at a stated interval."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from ..messages import say
from . import words
from .number_cells import is_number
from .preamble import INTERVAL, START, Preamble
from .readings import Clock
from .sheets import Block, Row, Sheet, shown
from .stamps import HAS_CLOCK, SECOND, STAMP
from .time_columns import is_stamp, is_time_title

_RUN = 4  # rows, most of them numbers, that mark the start of the readings; a serial number stands alone


class CountedTimes:
    """Gives each line its time, so that a blank line is a missing reading. It takes the blocks in order."""

    columns: tuple[int, ...] = ()
    used: tuple[int, ...] = ()
    clock = Clock.CALENDAR
    seconds_in_unit = None

    def __init__(self, sheet: Sheet, start: np.ndarray, interval: float, rows: Sequence[Row]) -> None:
        self._sheet, self._start, self._interval = sheet, start, interval
        self._first_line: int | None = None
        self._interruption: Row | None = None
        steps = Counter(later.line - row.line for row, later in zip(rows, rows[1:]))
        self._lines_in_a_row = 2 if len(rows) >= _RUN and 1 not in steps and 2 in steps else 1  # double-spaced text

    def read(self, block: Block, _mark: str) -> np.ndarray:
        """A STAMP for each row. A line that gives a new start and interval, as after a logger's restart, is obeyed."""
        stamps, begin = np.zeros(len(block.lines), STAMP), 0
        texts = [row for row, cell in enumerate(block.columns[0]) if not is_number(cell)]
        for end in (*(row for row in texts if _is_statement(block.row(row))), len(stamps)):
            if begin < end:
                stamps[begin:end] = self._counted(block.lines[begin:end])
            if end < len(stamps):
                self._restart(Row(int(block.lines[end]), block.row(end)))
            begin = end + 1
        return stamps

    def _counted(self, lines: np.ndarray) -> np.ndarray:
        if row := self._interruption:
            cause = say(
                "the times of the readings after {names} are not known; save them separately",
                names=shown(", ".join(row.cells)),
            )
            raise self._sheet.refusal(cause, row.line)
        self._first_line = self._first_line or int(lines[0])
        stamps, steps = np.repeat(self._start, len(lines)), (lines - self._first_line) // self._lines_in_a_row
        stamps["clock"] += np.round(steps * self._interval * SECOND).astype(np.int64)
        stamps["flags"] |= HAS_CLOCK
        return stamps

    def _restart(self, row: Row) -> None:
        stated = Preamble(self._sheet, [row])
        if (start := stated.start()) is not None and (interval := stated.interval()) and not self._interruption:
            self._start, self._interval, self._first_line = start, interval, None
        else:
            self._interruption = self._interruption or row


def find_counted(sheet: Sheet) -> tuple[int, list[Row], CountedTimes] | None:
    """The index in the sheet's head of the first reading, the rows of its header, and their times."""
    head = sheet.head
    plain = [is_number(row.cells[0]) and not any(map(is_stamp, row.cells[:9])) for row in head]
    first = next((i for i in range(1, len(head)) if plain[i] and np.mean(plain[i : i + _RUN]) > 0.5), 0)
    while first > 1 and words.fold(head[first - 1].cells[0]) in words.NO_DATA - {"--", "---", "*"}:
        first -= 1
    if not first or sum(plain[first:]) <= len(plain[first:]) / 2:
        return None
    width, top = len(head[first].cells), first
    while top > max(first - 2, 0) and len(head[top - 1].cells) == width and _is_header(head[top - 1]):
        top -= 1
    if width > 1 and any(is_time_title(cell) for row in head[top:first] for cell in row.cells):
        return None
    stated = Preamble(sheet, head[:top])
    if (start := stated.start()) is None or not (interval := stated.interval()):
        return None
    sheet.warn(
        say(
            "there is no column of times, so the readings are taken to follow the start every {interval:g} s",
            interval=interval,
        )
    )
    return first, head[top:first], CountedTimes(sheet, start, interval, head[first:])


def _is_header(row: Row) -> bool:
    is_divider = words.words_of(" ".join(row.cells)) in ([], ["data"], ["end", "of", "header"])
    is_keyed = words.has_word(row.cells[0], START | INTERVAL | words.UNIT) or _is_statement(row.cells)
    return not is_divider and not is_keyed and not any(map(is_number, row.cells[1:]))


def _is_statement(cells: Sequence[str]) -> bool:
    """Whether a row tells something, as 'Site: J2' does, and is not just a reading that failed."""
    return any(is_stamp(cell) or re.search(r"\w\s*[:=]", cell) for cell in cells)
