"""Finding the columns that give the time of each row, and reading them."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from ..messages import say
from . import words
from .matching import Matcher
from .number_cells import is_number, parse_number, parse_numbers
from .readings import Clock
from .sheets import Block, Row, Sheet
from .stamps import DAY, HAS_CLOCK, HAS_OFFSET, IS_UTC, NUMERIC, READ, SECOND, STAMP, match_stamp, parse_stamps
from .unit_names import TIME_UNITS

_PARTS = ("year", "month", "day", "hour", "minute", "second")
_SAMPLE_ROWS = 40  # from which a column's form is told
_LONGEST_S = 1e11  # of elapsed time; far more would overflow a count of microseconds
_NEARLY_AS_MANY = 0.8  # of the fullest column's stamps; the leftmost column that has so many is the main one
_OF_THE_EXPORT = words.vocabulary("received inserted ingested created modified updated exported export installed")
_MAY_BE_STAMP = re.compile(r"\d\s?[:/年년]|\d[-. ]+\w+[-., ]+\d|\d[A-Za-z]+\d|\d{8}[ _-]\d")


@dataclass(frozen=True)
class TimeColumns:
    """A date and time in one column, in two, or in one for each part; or else elapsed time."""

    columns: tuple[int, ...]
    clock: Clock = Clock.CALENDAR
    seconds_in_unit: float | None = None  # where elapsed time, or a time of day beside a date, is a plain number
    offset: int | None = None  # minutes ahead of UTC that the header gives
    spare: tuple[int, ...] = ()  # the same times again, on another clock or at the interval's end

    @property
    def used(self) -> tuple[int, ...]:
        return self.columns + self.spare

    def read(self, block: Block, mark: str) -> np.ndarray:
        """A STAMP for each row."""
        cells = [block.columns[column] for column in self.columns]
        if len(cells) > 2:
            clocks = (
                (":".join((*parts, "0", "0")[:3]) for parts in zip(*cells[3:])) if cells[3:] else [""] * len(cells[0])
            )
            stamps = parse_stamps([f"{y}-{m}-{d} {clock}" for y, m, d, clock in zip(*cells[:3], clocks)])
        elif self.seconds_in_unit:
            stamps = np.zeros(len(block.lines), STAMP)
            seconds = parse_numbers(cells[-1], mark).values * self.seconds_in_unit
            known = np.abs(np.nan_to_num(seconds, nan=np.inf)) < _LONGEST_S
            digits = 0 if self.seconds_in_unit > 60 else 6
            stamps["clock"][known] = np.round(np.round(seconds[known], digits) * SECOND)
            stamps["flags"][known] = READ | HAS_CLOCK
        else:
            stamps = parse_stamps([_with_colon(cell) for cell in cells[1]] if cells[1:] else cells[0])
        if len(cells) == 2:
            stamps = _on_dates(stamps, cells[0])
        fits = (stamps["date"] != 0) == (self.clock is Clock.CALENDAR)
        stamps["flags"] *= fits & ((stamps["flags"] & READ) > 0)
        if self.offset is not None:
            bare = (stamps["flags"] & (READ | HAS_OFFSET)) == READ
            stamps["offset"][bare] = self.offset
            stamps["flags"][bare] |= HAS_OFFSET | (0 if self.offset else IS_UTC)
        return stamps


def find_times(sheet: Sheet, matcher: Matcher) -> tuple[int, list[TimeColumns]] | None:
    """The index in the sheet's head of the first data row, and each set of time columns."""
    head = sheet.head
    if len(head) > 1 and any(_runs_across(row, below) for row, below in zip(head[:10], head[1:11])):
        raise sheet.refusal(say("the times run across the columns; transpose the table so that they run down"))
    return _written_times(head) or _numbered_times(sheet, matcher)


def is_date(cell: str) -> bool:
    return "year" in _parts(cell)


def is_stamp(cell: str) -> bool:
    return bool(_parts(cell))


@lru_cache(maxsize=4096)
def _parts(cell: str) -> frozenset[str]:
    """The parts of a date or time that could not be taken for a plain number."""
    may_be = _MAY_BE_STAMP.search(cell[:64]) or not cell.isascii()
    match = match_stamp(cell) if may_be else None
    return frozenset(name for name, text in match.groupdict().items() if text) if match else frozenset()


def _runs_across(row: Row, below: Row) -> bool:
    return len(row.cells) > 3 and all(map(is_date, row.cells[1:6])) and all(map(is_number, below.cells[1:6]))


def _written_times(head: list[Row]) -> tuple[int, list[TimeColumns]] | None:
    sample = [row for row in head[-_SAMPLE_ROWS:] if not row.cells[0].startswith("#")]
    counts = Counter(column for row in sample for column, cell in enumerate(row.cells) if _parts(cell))
    if not counts:
        return None
    main = min(counts, key=lambda column: (counts[column] < _NEARLY_AS_MANY * max(counts.values()), column))
    timed = [bool(_parts(row.cell(main))) for row in head]
    numeric = [index for index, row in enumerate(head) if timed[index] and any(map(is_number, row.cells))]
    start = next(iter(numeric), timed.index(True))
    if not numeric and any(any(map(is_number, row.cells)) for row in head[start:]) and sum(timed) < len(head) / 2:
        return None  # a date in the title
    for index in range(start, min(start + 20, len(head) - 1)):
        if words.has_word(head[index].cell(main), words.TIME) and not timed[index] and timed[index + 1]:
            repeated = any(row.cells[main:] == head[index].cells[main:] for row in head[:start])
            titled = any(
                words.has_word(row.cell(main), words.TIME) and not timed[i] for i, row in enumerate(head[:start])
            )
            start = start if repeated or titled else index + 1
    while start and (timed[start - 1] or _is_misspelt(head[start - 1], main)):
        start -= 1
    data = head[start : start + _SAMPLE_ROWS]
    parts = {}
    for column in range(max(len(row.cells) for row in data)):
        cells = [row.cell(column) for row in data if row.cell(column)]
        found = [found for cell in cells if (found := _parts(cell))] if cells and not is_number(cells[0]) else []
        if len(found) > len(cells) / 2 or column == main:
            parts[column] = set().union(*found) or {"year"}
    return start, _grouped(parts, head[max(start - 3, 0) : start], head[start:])


def _is_misspelt(row: Row, column: int) -> bool:
    """Whether a row above the first readable time is data too, so that it is refused and not taken for the header."""
    cell = row.cell(column)
    return cell[:1].isdigit() and any(is_number(other) for other in row.cells[column + 1 :])


def _grouped(parts: dict[int, set[str]], headers: list[Row], rows: list[Row]) -> list[TimeColumns]:
    """Times that stand side by side, or tell only of the export, are spares of the one that varies the most."""

    def title(column: int) -> str:
        return " ".join(row.cell(column) for row in headers)

    def is_midnight(column: int) -> bool:
        return not parse_stamps([row.cell(column) for row in data])["clock"].any()

    def merit(group: TimeColumns) -> tuple[object, ...]:
        text = " ".join(map(title, group.columns))
        of_the_export = words.has_word(text, _OF_THE_EXPORT)
        return not of_the_export, "_time" in text.split(), words.has_word(text, frozenset({"local"})), group.offset != 0

    def variety(group: TimeColumns) -> int:
        return len({tuple(map(row.cell, group.columns)) for row in rows if len(row.cells) > 1})

    def is_aside(group: TimeColumns) -> bool:
        return not merit(group)[0] or (variety(group) == 1 and len(rows) > 2)

    def joined(kept: TimeColumns, spare: TimeColumns) -> TimeColumns:
        return replace(kept, spare=kept.spare + spare.used)

    data = rows[:_SAMPLE_ROWS]
    groups: list[TimeColumns] = []
    taken: set[int] = set()
    for column in sorted(parts, key=lambda column: ("year" not in parts[column], column)):
        if column in taken:
            continue
        beside = [other for other in (column + 1, column - 1, column + 2) if other >= 0 and other not in taken]
        group = TimeColumns((column,), offset=_offset_in(title(column)))
        if "year" not in parts[column]:
            dates = [other for other in beside if _holds_numeric_dates(other, data) and other not in parts]
            if groups:
                continue
            group = TimeColumns((dates[0], column)) if dates else TimeColumns((column,), Clock.SECONDS)
        elif is_midnight(column):
            group = _with_time_of_day(column, beside, parts, headers, data) or group
        taken.update(group.columns)
        if groups and (min(group.columns) == max(groups[-1].used) + 1 or is_aside(group) or is_aside(groups[-1])):
            earlier = groups.pop()
            now, before = variety(group), variety(earlier)
            is_better = now > before if min(now, before) * 2 <= max(now, before) else merit(group) > merit(earlier)
            group = joined(group, earlier) if is_better else joined(earlier, group)
        groups.append(group)
    return groups


def _with_time_of_day(
    column: int, beside: list[int], parts: dict[int, set[str]], headers: list[Row], data: list[Row]
) -> TimeColumns | None:
    for other in beside:
        title = " ".join(row.cell(other) for row in headers)
        if "year" in parts.get(other, ()):
            continue
        if other in parts:
            return TimeColumns((column, other), offset=_offset_in(title))
        if is_time_title(title) and (cells := [row.cell(other) for row in data if is_number(row.cell(other))]):
            numbers = parse_numbers(cells, ".").values
            is_dotted = all(re.fullmatch(r"\d\d[.,][0-5]\d", cell) for cell in cells)
            if is_dotted or numbers.max() > 24 or any(len(cell) > 2 and cell.isdigit() for cell in cells):
                return TimeColumns((column, other))
            is_fraction = numbers.max() < 1 and not _unit_in(title)
            return TimeColumns((column, other), seconds_in_unit=DAY / SECOND if is_fraction else 3600.0)
    return None


def _numbered_times(sheet: Sheet, matcher: Matcher) -> tuple[int, list[TimeColumns]] | None:
    """Serial dates, Unix times, dates in parts and elapsed time, which only the header tells from readings."""
    head, pipeline = sheet.head, matcher.spec.flow_at_nodes
    for index, row in enumerate(head[:-1]):
        folded = [words.fold(cell) for cell in row.cells]
        if all(part in folded for part in _PARTS[:3]):
            return index + 1, [TimeColumns(tuple(folded.index(part) for part in _PARTS if part in folded))]
        titled = [column for column, cell in enumerate(row.cells) if is_time_title(cell)]
        titled = [
            column for column in titled if not matcher.knows(row.cells[column]) or (not column and head[index + 2 :])
        ]
        for column in (titled or [0]) if len(row.cells) > 1 else ():
            start = next((i for i in range(index + 1, min(index + 4, len(head))) if is_number(head[i].cell(column))), 0)
            if (
                not start
                or is_number(row.cell(column))
                or any(
                    is_time_title(r.cell(column))
                    for r in head[index + 1 : start]
                    if len(r.cells) > 1 and not _unit_in(r.cell(column))
                )
            ):
                continue
            data, title = head[start : start + _SAMPLE_ROWS], " ".join(r.cell(column) for r in head[index:start])
            unit, dated = _unit_in(title), _holds_numeric_dates(column, data)
            if not titled and (matcher.knows(row.cell(0)) or start > index + 1 or not _rises(data)):
                continue
            elapsed = (pipeline or (unit and len(data[0].cell(column).partition(".")[0]) < 10)) and not words.has_word(
                title, words.DATE
            )
            if dated and not elapsed:
                group = _with_time_of_day(column, [column + 1], {}, head[index:start], data)
                return start, [group or TimeColumns((column,), offset=_offset_in(title))]
            if titled or pipeline:
                if not unit and not pipeline:
                    sheet.warn(say("the times are plain numbers, and are read as seconds"), row.line)
                return start, [TimeColumns((column,), Clock.SECONDS, unit or 1.0)]
    return None


def is_time_title(cell: str) -> bool:
    found = words.words_of(cell)
    if found[:1] == ["t"]:
        return all(word in TIME_UNITS or word == "stamp" for word in found[1:])
    return len(found) <= 4 and not (words.TIME - {"t"}).isdisjoint(found) and not words.kind_in(cell)


def _rises(data: list[Row]) -> bool:
    numbers = [number[0] for row in data if (number := parse_number(row.cell(0)))]
    return len(numbers) > 2 and (numbers == sorted(numbers) or numbers == sorted(numbers, reverse=True))


def _holds_numeric_dates(column: int, data: list[Row]) -> bool:
    flags = parse_stamps([row.cell(column) for row in data])["flags"]
    return bool(np.mean((flags & (READ | NUMERIC)) == READ | NUMERIC) > 0.5)


def _unit_in(title: str) -> float | None:
    return next((TIME_UNITS[word] for word in words.words_of(title) if word in TIME_UNITS), None)


def _offset_in(title: str) -> int | None:
    match = re.search(r"(?i)(?<![a-z])(?:utc|gmt)(?![a-z]) ?(?:([-+]) ?(\d\d?):?(\d\d)?)?", title)
    if not match:
        return None
    return (int(match[2] or 0) * 60 + int(match[3] or 0)) * (-1 if match[1] == "-" else 1)


def _with_colon(cell: str) -> str:
    """A time of day written 0615, 615 or 06.15, as 06:15."""
    if ":" in cell:
        return cell
    text = cell.strip()
    if text.isdigit() and len(text) <= 6:
        return ":".join(re.findall("..", text.zfill(4 if len(text) <= 4 else 6)))
    return re.sub("[.,]", ":", text)


def _on_dates(clocks: np.ndarray, cells: Sequence[str]) -> np.ndarray:
    """Times of day joined to their dates. A date may be written only on the first row of its day."""
    stamps = parse_stamps(cells)
    if not stamps["flags"].all():
        written = np.array([bool(cell.strip()) for cell in cells])
        stamps = stamps[np.maximum.accumulate(np.where(written, np.arange(len(cells)), 0))]
    usable = (stamps["flags"] > 0) & (clocks["flags"] > 0) & (clocks["clock"] <= DAY)
    stamps["clock"], stamps["offset"] = clocks["clock"], clocks["offset"]
    stamps["flags"] = (stamps["flags"] | clocks["flags"]) * usable
    return stamps
