"""Telling from a sheet's first rows where its header, times, names and values are."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..messages import say
from . import words
from .column_roles import Times, Values, assign_roles
from .counted_times import find_counted
from .labels import read_label, read_qualifier
from .lone_logger import name_lone_logger
from .matching import Heading, Matcher
from .number_cells import is_number
from .preamble import INTERVAL, NOT_THE_NAME, START, Preamble, stated_order
from .readings import Clock
from .sheets import Row, Sheet, shown
from .time_columns import find_times, is_date
from .unit_names import unit_named

_HEADER_ROWS = 6  # above the data, among which the header is sought


@dataclass(frozen=True)
class Layout:
    header: Row
    first_line: int  # of the data
    width: int
    values: list[Values]
    roles: dict[str, int] = field(default_factory=dict)  # columns of a long table: name, unit and kind
    origin: np.ndarray | None = field(default=None, compare=False)  # STAMP from which times without dates count


def find_layout(sheet: Sheet, matcher: Matcher) -> Layout:
    times: Sequence[Times]
    if counted := find_counted(sheet):
        start, header_rows, times = counted[0], counted[1], counted[2:]
        data = [row for row in sheet.head[start:] if is_number(row.cells[0])]
    else:
        start, times = find_times(sheet, matcher) or (_snapshot_start(sheet, matcher), [])
        header_rows, data = sheet.head[:start], sheet.head[start:]
    above, first_line = sheet.head[:start], sheet.head[start].line
    sheet.date_order = stated_order(above)
    timed = {column for group in times for column in group.used}
    header, qualifiers = _split_header(header_rows, data, matcher, timed)
    titles = [row for row in above if row.line < header.line and row not in qualifiers]
    preamble = Preamble(sheet, [*titles, *(row for row in qualifiers if len(row.cells) < 3)])
    if counted and not header_rows and len(preamble.channels()) == len(data[0].cells):
        header = Row(header.line, preamble.channels())
    if sheet.separator == " " and times and len(times[0].columns) == 2 and len(header.cells) < len(data[0].cells):
        gap = times[0].columns[1]  # one header over a date and a time that a space parts
        header = Row(header.line, [*header.cells[:gap], "", *header.cells[gap:]])
    width = max(len(row.cells) for row in (header, *qualifiers)) or max(len(row.cells) for row in data)
    width = max(width, max(timed, default=0) + 1)
    texts, absolute = tuple(": ".join(filter(None, row.cells)) for row in titles), preamble.says_absolute()
    headings = {
        column: replace(_heading(column, header, qualifiers, timed), titles=texts, absolute=absolute)
        for column in range(width)
        if column not in timed
    }
    roles, values = assign_roles(headings, header, data, times, sheet, matcher)
    if not roles:
        named = name_lone_logger({value.column: value.heading for value in values}, preamble, sheet, matcher)
        values = [replace(value, heading=named[value.column]) for value in values if value.column in named]
    if not any(value.heading.name for value in values) and not roles:
        raise sheet.refusal(say("there is no header that names the loggers, or no column of readings"), first_line)
    if counted:  # a later start is as wide as the first
        width = max(width, *(len(row.cells) for row in above))
    return Layout(header, first_line, width, values, roles, _origin(times, preamble, sheet, matcher))


def _origin(times: Sequence[Times], preamble: Preamble, sheet: Sheet, matcher: Matcher) -> np.ndarray | None:
    """The date for a column of times of day, or the start for one of elapsed time."""
    if not times or times[0].clock is not Clock.SECONDS or matcher.spec.flow_at_nodes:
        return None
    origin = preamble.start(named_so=bool(times[0].seconds_in_unit))
    if origin is not None:
        sheet.warn(say("the times have no dates, so they count from the date above the table"))
    return origin


def _snapshot_start(sheet: Sheet, matcher: Matcher) -> int:
    """The first data row of a table without times: one row under the ids, or a list of ids and values."""
    head = sheet.head
    last = head[-1]
    if len(head) > 1 and not any(cell[:1].isalpha() and matcher.knows(cell) for cell in last.cells):
        for row in head[-3:-1]:
            known = [matcher.knows(cell) for cell in row.cells]
            stray = any(is_number(cell) and not is_id for cell, is_id in zip(row.cells, known))
            listed = row is not head[0] and words.has_word(head[0].cell(0), words.ELEMENT | words.DEVICE)
            if any(known) and not stray and not listed and any(map(is_number, last.cells)):
                return len(head) - 1
            if any(map(is_number, row.cells)):
                break
    for start, row in enumerate(head):
        for column, cell in enumerate(row.cells[:4]):
            if matcher.knows(cell) and any(map(is_number, row.cells[column + 1 :])):
                while start and any(map(is_number, head[start - 1].cells[column + 1 :])):
                    start -= 1
                names = [row.cell(column) for row in head[start:]]
                is_list = sum(map(matcher.knows, names)) > len(names) / 2 or not is_number(cell)
                if is_list and len(set(names)) > len(names) / 3 and not (start and _known(head[start - 1], matcher)):
                    return start
                break
        else:
            continue
        break
    header = max(head[:20], key=lambda row: _known(row, matcher))
    if header is last and not any(map(is_number, last.cells)):
        raise sheet.refusal(say("there are no readings under {names}", names=shown(", ".join(last.cells))), last.line)
    timing = (fact for fact in Preamble(sheet, head[:-1]).facts if fact.says(START | INTERVAL))
    if stated := [fact for fact in timing if len(fact.values) == 1]:
        needed = say("a line such as 'Start: 2024-03-13 06:00' and one such as 'Interval: 15 min'")
        raise sheet.refusal(
            say("there is no column of times, so the readings need above them {needed}", needed=needed), stated[0].line
        )
    example = next((row for row in head if row.line > header.line), last)
    cause = say(
        "no date or time can be read in {cells} under {header}",
        cells=shown(", ".join(example.cells)),
        header=shown(", ".join(header.cells)),
    )
    raise sheet.refusal(
        say("{cause}, and the table is not a snapshot of elements of the model", cause=cause), example.line
    )


def _known(row: Row, matcher: Matcher) -> int:
    return sum(matcher.knows(cell) for cell in row.cells if cell)


def _split_header(above: list[Row], data: list[Row], matcher: Matcher, timed: set[int]) -> tuple[Row, list[Row]]:
    """The row of names, and the rows beside it that give kinds or units."""
    filled = Counter(sum(map(bool, row.cells)) for row in data).most_common(1)[0][0]
    reach = max(len(row.cells) for row in data)

    def merit(row: Row) -> tuple[object, ...]:
        cells = [cell for column, cell in enumerate(row.cells) if cell and column not in timed]
        wide = sum(map(bool, row.cells)) >= filled or len(row.cells) >= reach - (reach > 2)
        named = any(not unit_named(cell) and not is_number(cell) and not is_date(cell) for cell in cells)
        of_units = 2 * sum(bool(unit_named(cell)) for cell in cells) >= len(cells)
        is_timed = any(words.has_word(row.cell(column), words.TIME) for column in timed)
        known = sum(map(matcher.knows, cells))
        is_of_loggers = is_timed or not timed or not row.cell(min(timed)) or words.has_word(row.cells[0], words.DEVICE)
        is_particular = words.has_word(row.cells[0], NOT_THE_NAME) or (len(row.cells) == 2 and row.cells[0][-1:] == ":")
        if (is_particular and not is_timed) or not (is_of_loggers or 2 * known > len(cells)):
            known = 0  # a serial number, or a station's name among its particulars
        return known * wide, named and wide, is_timed, not of_units, named, row.line

    if not above:
        return Row(data[0].line, []), []
    header = max(above[-_HEADER_ROWS:], key=merit)
    place = above.index(header)
    qualifiers = above[place + 1 :]
    for row in reversed(above[max(place - 2, 0) : place]):
        cells = [cell for column, cell in enumerate(row.cells) if cell and column not in timed]
        keyed = len(row.cells) == 2 < reach and row.cells[0] and not words.has_word(row.cells[0], words.TIME)
        keyed = keyed or (row.cells[0].endswith(":") and len(row.cells) != reach)
        if not cells or keyed or not all(read_qualifier(cell).generic for cell in cells):
            break
        qualifiers.append(row)
    return Row(header.line, [header.cells[0].lstrip("# "), *header.cells[1:]]), qualifiers


def _heading(column: int, header: Row, qualifiers: list[Row], timed: set[int]) -> Heading:
    """A merged cell leaves its text in the first column only, so an upper row's text runs on to the right."""

    def run_on(row: Row) -> str:
        return next((row.cell(left) for left in range(column, -1, -1) if row.cell(left) and left not in timed), "")

    below = [row.cell(column) for row in qualifiers if row.line > header.line]
    upper = [run_on(row) for row in qualifiers if row.line < header.line]
    name = header.cell(column) or (
        run_on(header) if any(cell and read_qualifier(cell).generic for cell in below) else ""
    )
    unit = next((row.cell(column) for row in qualifiers if _is_unit_row(row, header)), "")
    described = [cell for cell in below + upper if cell and (read_qualifier(cell).generic or read_label(cell).unit)]
    return Heading(name, tuple(described), unit if column else "")


def _is_unit_row(row: Row, header: Row) -> bool:
    return words.has_word(row.cell(0), words.UNIT) or (row.line > header.line and any(map(unit_named, row.cells[:50])))
