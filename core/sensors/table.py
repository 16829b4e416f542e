"""Reading one sheet's rows into each logger's raw readings."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from ..concerns import Concern
from ..messages import joined, say
from ..wording import some_of
from . import words
from .column_roles import Times, Values
from .day_order import to_times
from .flags import FlagCells, bad_rows
from .joining import Piece, Timeline
from .layout import Layout
from .matching import Column, Heading, Matcher
from .number_cells import Numbers, ambiguous_cell, are_readings, decimal_mark, is_number, parse_numbers
from .readings import TIME, Clock, Kind
from .sheets import MAX_COLUMNS, Block, Sheet, distinct, shown
from .spec import DataFile
from .stamps import DAY, HAS_OFFSET, IS_UTC, STAMP

_NO_TIME = say("without a time")
_SHOWN_NAMES = 8


@dataclass
class _Trouble:
    """Cells or rows that were passed over: the first of them, and how many."""

    line: int
    text: str
    count: int = 0


class Table:
    """Takes a sheet's blocks one by one, and then gives each logger's readings."""

    def __init__(self, sheet: Sheet, layout: Layout, matcher: Matcher, file: DataFile) -> None:
        self.sheet, self.layout, self.matcher, self._file = sheet, layout, matcher, file
        times = layout.values[0].times
        self.clock = Clock.CALENDAR if layout.origin is not None else times.clock if times else Clock.SNAPSHOT
        self.day_first: bool | None = None  # as the dates prove it
        self.readings = 0
        self._mark = ""
        self._rows = 0
        self._lines: list[np.ndarray] = []
        self._stamps: dict[Times | None, list[np.ndarray]] = {value.times: [] for value in layout.values}
        self._columns: dict[tuple[int, Heading], Column] = {}
        self._parts: dict[tuple[Values, Column], list[tuple[np.ndarray, np.ndarray]]] = defaultdict(list)
        self._flags = {flag: FlagCells() for value in layout.values for flag in value.flags}
        self._troubles: dict[str, _Trouble] = {}
        if not layout.roles:
            for values in layout.values:
                self._column(values, values.heading)

    @property
    def columns(self) -> list[Column]:
        """One for each logger. Where cells carry their own units, those are the ones shown."""
        found: dict[object, Column] = {}
        for (place, _), column in self._columns.items():
            found[place, column.name, column.kind, column.element] = column
        return list(dict.fromkeys(found.values()))

    def add(self, block: Block) -> None:
        self._mark = self._mark or self._find_mark(block)
        usable = {}
        for times, found in self._stamps.items():
            found.append(times.read(block, self._mark) if times else np.zeros(len(block.lines), STAMP))
            usable[times] = found[-1]["flags"] > 0 if times else np.ones(len(block.lines), bool)
            if times and times.columns:
                self._check_untimed(block, times, np.flatnonzero(~usable[times]))
        for flag, cells in self._flags.items():
            cells.add(block.columns[flag.column])
        numbers = np.arange(self._rows, self._rows + len(block.lines), dtype=np.int32)
        for values in self.layout.values:
            if self.layout.roles or self._column(values, values.heading).element:
                self._add_values(block, values, usable[values.times], numbers)
        self._lines.append(block.lines.astype(np.int32))
        self._rows += len(block.lines)

    def timelines(self, day_first: bool | None) -> dict[Times | None, Timeline]:
        if not self._lines:
            return {}
        lines = np.concatenate(self._lines)
        return {times: self._timeline(times, lines, day_first) for times in self._stamps}

    def pieces(self, day_first: bool | None) -> list[Piece]:
        """Each matched logger's readings in SI units. It may be called again if DayOrderNeeded is raised."""
        if not self._parts:
            return []
        timelines = self.timelines(day_first)
        self._stamps.clear()
        pieces = []
        for (values, column), parts in self._parts.items():
            rows, raw = (np.concatenate(arrays) for arrays in zip(*parts))
            parts.clear()
            factor, offset = column.scale
            si = np.where(are_readings(raw), raw, np.nan) * factor + offset
            pieces.append(Piece(column, self.sheet, timelines[values.times], rows, si))
        return pieces

    def finish(self) -> None:
        """Leave out the readings that are flagged as bad, and warn of all that was left out or assumed."""
        self._apply_flags()
        for cause, trouble in self._troubles.items():
            count, example = trouble.count, shown(trouble.text)
            if cause is _NO_TIME:
                lost = say("{count:,} rows", count=count) if count > 1 else say("1 row")
            else:
                lost = say("{count:,} readings", count=count) if count > 1 else say("1 reading")
            self.sheet.warn(
                say("left out {lost} {cause}, such as {example}", lost=lost, cause=cause, example=example),
                trouble.line,
                Concern.LEFT_OUT,
            )
        line = None if self.layout.roles else self.layout.header.line
        for (note, is_used), names in self.notes().items():
            if is_used:
                self.sheet.warn(joined([names, note], ": "), line)
            else:
                self.sheet.warn(say("{names}: {note}; left out", names=names, note=note), line, Concern.LEFT_OUT)

    def notes(self) -> dict[tuple[str, bool], str]:
        """The loggers to which each note applies, by the note and whether they are used."""
        names: dict[tuple[str, bool], list[str]] = defaultdict(list)
        for column in self.columns:
            if column.note:
                name = shown(column.name) if column.name else say("a column without a name")
                names[column.note, bool(column.element)].append(name)
        return {note: some_of(all, _SHOWN_NAMES) for note, all in names.items()}

    def _apply_flags(self) -> None:
        if not self._flags or not self._lines:
            return
        lines, bad = np.concatenate(self._lines), bad_rows(self._flags, self.sheet)
        for (values, _), parts in self._parts.items():
            for flag, (rows, raw) in product(values.flags, parts):
                hit = np.flatnonzero(bad[flag][rows] & ~np.isnan(raw))
                if len(hit):
                    raw[hit] = np.nan
                    first = _Trouble(int(lines[rows[hit[0]]]), self._flags[flag].text(rows[hit[0]]))
                    self._troubles.setdefault(say("marked as bad"), first).count += len(hit)

    def _column(self, values: Values, heading: Heading) -> Column:
        key = values.column, heading
        if key not in self._columns:
            if len(self._columns) >= 5 * MAX_COLUMNS:
                raise self.sheet.refusal(
                    say("names more loggers than the limit of {max_columns:,}", max_columns=5 * MAX_COLUMNS)
                )
            self._columns[key] = self.matcher.column(heading, self._file, self.sheet)
        return self._columns[key]

    def _add_values(self, block: Block, values: Values, usable: np.ndarray, row_numbers: np.ndarray) -> None:
        numbers = parse_numbers(block.columns[values.column], self._mark)
        wanted = np.zeros(len(usable), bool)
        for heading, rows in self._loggers(block, values, numbers, usable):
            column = self._column(values, heading)
            if column.element:
                wanted[rows] = True
                self._parts[values, column].append((row_numbers[rows], numbers.values[rows]))
                self.readings += len(numbers.values[rows])
        odd = np.array(numbers.unreadable, int)
        self._note(say("that cannot be read as a number"), block, odd[wanted[odd]], values.column)

    def _loggers(
        self, block: Block, values: Values, numbers: Numbers, usable: np.ndarray
    ) -> list[tuple[Heading, np.ndarray | slice]]:
        """The rows of each logger in a column, apart by unit. A wide table's column usually has one."""
        roles, heading = self.layout.roles, values.heading
        keys: dict[str, Sequence[str]] = {role: block.columns[roles[role]] for role in roles}
        if numbers.units:
            keys["unit"] = numbers.units
        if not keys:
            return [(heading, slice(None) if usable.all() else np.flatnonzero(usable))]
        code = np.zeros(len(usable), np.int64)
        for cells in keys.values():
            texts, index = distinct(cells)
            code = code * len(texts) + index
        rows = np.flatnonzero(usable)
        rows = rows[np.argsort(code[rows], kind="stable")]
        loggers: list[tuple[Heading, np.ndarray | slice]] = []
        for group in np.split(rows, np.flatnonzero(np.diff(code[rows])) + 1) if len(rows) else ():
            said = {role: cells[group[0]].strip() for role, cells in keys.items()}
            own = replace(heading, unit=said.get("unit") or heading.unit)
            if roles:
                own = replace(
                    own, name=said["name"], qualifiers=(said.get("kind", ""), heading.name, *heading.qualifiers)
                )
            if not np.isnan(numbers.values[group]).all() or len(self.layout.values) == 1 or not roles:
                loggers.append((own, group))
        return loggers

    def _find_mark(self, block: Block) -> str:
        numeric = [value.column for value in self.layout.values]
        numeric += [times.columns[-1] for times in self._stamps if times and times.seconds_in_unit]
        if self.sheet.separator == "," and not any("," in "".join(block.columns[column]) for column in numeric):
            return "."
        if mark := decimal_mark(block.columns[column] for column in numeric):
            return mark
        for column in numeric:
            if (row := ambiguous_cell(block.columns[column])) is not None:
                cell = block.columns[column][row]
                self.sheet.warn(
                    say("read the mark in {cell} as grouping thousands", cell=shown(cell)), int(block.lines[row])
                )
                return "," if "." in cell else "."
        comma = next(
            (cell for column in numeric for cell in block.columns[column] if "," in cell and is_number(cell)), ""
        )
        if comma and self.sheet.separator != ";":
            are_heads = any(column.kind in (Kind.PRESSURE, Kind.LEVEL) for column in self.columns)
            grouping = self.sheet.separator == "," and not are_heads and self._file.kind is not Kind.PRESSURE
            self.sheet.warn(
                say("read the comma in {comma} as grouping thousands", comma=shown(comma))
                if grouping
                else say("read the comma in {comma} as a decimal mark", comma=shown(comma))
            )
            return "." if grouping else ","
        return "," if comma else "."

    def _check_untimed(self, block: Block, times: Times, rows: np.ndarray) -> None:
        """Pass over repeated headers, notes and totals; refuse readings whose time is misspelt."""
        own = [value.column for value in self.layout.values if value.times == times]
        header = self.layout.header
        above = [row.cells for row in self.sheet.head if row.line < self.layout.first_line] if len(rows) else []
        for row in rows.tolist():
            cells, line = block.row(row), int(block.lines[row])
            text = " ".join(block.columns[column][row].strip() for column in times.columns).strip()
            if cells in above or not (text or any(block.columns[column][row].strip() for column in own)):
                continue
            heads = any(
                cell and cell == header.cell(column) for column, cell in enumerate(cells) if column in times.columns
            )
            if heads or (
                not any(map(is_number, cells))
                and words.has_word(text, words.TIME)
                and cells[1:]
                and any(map(self.matcher.knows, cells))
            ):
                raise self.sheet.refusal(say("a second table with other columns starts here; save it separately"), line)
            spelt = sum(map(str.isdigit, text)) >= 4 or text[:1].isdigit() or text.startswith("###")
            if spelt and any(is_number(block.columns[column][row]) for column in own):
                raise self.sheet.refusal(say("{text} cannot be read as a time", text=shown(text)), line)
            self._troubles.setdefault(_NO_TIME, _Trouble(line, ", ".join(cells))).count += 1

    def _note(self, message: str, block: Block, rows: np.ndarray, column: int) -> None:
        if len(rows):
            first = _Trouble(int(block.lines[rows[0]]), block.columns[column][rows[0]])
            self._troubles.setdefault(message, first).count += len(rows)

    def _timeline(self, times: Times | None, lines: np.ndarray, day_first: bool | None) -> Timeline:
        stamps = np.concatenate(self._stamps[times])
        self._stamps[times] = [stamps]
        read = stamps["flags"] > 0
        moments = np.zeros(len(stamps), TIME)
        if times and times.clock is Clock.SECONDS and read.any():
            stamps = stamps.copy()
            stamps[read] = _elapsed(stamps[read], not times.seconds_in_unit, self.layout.origin)
            moments[read] = stamps["clock"][read].view(TIME)
        if self.clock is Clock.CALENDAR and read.any():
            rows = slice(None) if read.all() else read
            dated = to_times(stamps[rows], lines[rows], self.sheet, day_first)
            moments[rows], self.day_first = dated.times, dated.day_first
        zoned = self.clock is Clock.CALENDAR and bool((stamps["flags"] & HAS_OFFSET).any())
        offsets = np.where(stamps["flags"] & HAS_OFFSET, stamps["offset"], np.nan).astype(np.float32) if zoned else None
        return Timeline(moments, lines, offsets, (stamps["flags"] & IS_UTC) > 0 if zoned else None)


def _elapsed(stamps: np.ndarray, of_day: bool, origin: np.ndarray | None) -> np.ndarray:
    """Stamps whose clocks run on through midnight, on the date of the origin if there is one."""
    clock, start = stamps["clock"], 0 if origin is None else int(origin["clock"][0])
    if of_day:
        clock = clock + DAY * np.cumsum(np.diff(clock, prepend=start or clock[0]) < -0.75 * DAY)
    if origin is not None:
        stamps = np.repeat(origin, len(clock))
    stamps["clock"] = clock if of_day else clock + start
    return stamps
