"""Telling from a sheet's first rows where its header, times, names and values are."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass, field, replace

from . import words
from .labels import read_label, read_qualifier
from .matching import Heading, Matcher
from .number_cells import is_number
from .sheets import Row, Sheet, shown
from .time_columns import TimeColumns, find_times, is_date
from .unit_names import unit_named

_HEADER_ROWS = 6


@dataclass(frozen=True)
class Values:
    """A column of readings."""

    column: int
    heading: Heading  # in a long table, its name is only the column's own header
    times: TimeColumns | None  # None in a snapshot


@dataclass(frozen=True)
class Layout:
    header: Row
    first_line: int  # of the data
    width: int
    values: list[Values]
    roles: dict[str, int] = field(default_factory=dict)  # columns of a long table: name, unit, kind and quality


def find_layout(sheet: Sheet, matcher: Matcher) -> Layout:
    head = sheet.head
    start, times = find_times(sheet, matcher) or (_snapshot_start(sheet, matcher), [])
    above, data = head[:start], head[start:]
    timed = {column for group in times for column in group.used}
    header, qualifiers, titles = _split_header(above, data, matcher, timed)
    if sheet.separator == " " and times and len(times[0].columns) == 2 and len(header.cells) < len(data[0].cells):
        gap = times[0].columns[1]  # one header over a date and a time that a space parts
        header = Row(header.line, [*header.cells[:gap], "", *header.cells[gap:]])
    width = max(len(row.cells) for row in (header, *qualifiers)) or max(len(row.cells) for row in data)
    width = max(width, max(timed, default=0) + 1)
    others = [column for column in range(width) if column not in timed]
    roles = _long_roles(header, data, others, matcher)
    if roles:
        others = _long_values(header, data, [column for column in others if column not in roles.values()], sheet)
    values = []
    for column in others:
        heading = replace(_heading(column, header, qualifiers, timed), titles=titles)
        if heading.name or roles or any(is_number(row.cell(column)) for row in data):
            left = [group for group in times if group.columns[0] < column]
            values.append(Values(column, heading, left[-1] if left else next(iter(times), None)))
    if not roles:
        values = _name_lone_logger(values, above, sheet, matcher)
    if not any(value.heading.name for value in values) and not roles:
        raise sheet.refusal("there is no header that names the loggers, or no column of readings", data[0].line)
    return Layout(header, data[0].line, width, values, roles)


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
        raise sheet.refusal(f"there are no readings under {shown(', '.join(last.cells))}", last.line)
    example = next((row for row in head if row.line > header.line), last)
    cause = f"no date or time can be read in {shown(', '.join(example.cells))} under {shown(', '.join(header.cells))}"
    raise sheet.refusal(f"{cause}, and the table is not a snapshot of elements of the model", example.line)


def _known(row: Row, matcher: Matcher) -> int:
    return sum(matcher.knows(cell) for cell in row.cells if cell)


def _split_header(
    above: list[Row], data: list[Row], matcher: Matcher, timed: set[int]
) -> tuple[Row, list[Row], tuple[str, ...]]:
    """The row of names, the rows beside it that give kinds or units, and the titles."""
    filled = Counter(sum(map(bool, row.cells)) for row in data).most_common(1)[0][0]
    reach = max(len(row.cells) for row in data)

    def merit(row: Row) -> tuple[object, ...]:
        cells = [cell for column, cell in enumerate(row.cells) if cell and column not in timed]
        wide = sum(map(bool, row.cells)) >= filled or len(row.cells) >= reach - (reach > 2)
        named = any(not unit_named(cell) and not is_number(cell) and not is_date(cell) for cell in cells)
        is_timed = any(words.has_word(row.cell(column), words.TIME) for column in timed)
        return sum(map(matcher.knows, cells)) * wide, named and wide, is_timed, named, row.line

    if not above:
        return Row(data[0].line, []), [], ()
    header = max(above[-_HEADER_ROWS:], key=merit)
    place = above.index(header)
    qualifiers = above[place + 1 :]
    for row in reversed(above[max(place - 2, 0) : place]):
        cells = [cell for column, cell in enumerate(row.cells) if cell and column not in timed]
        keyed = len(row.cells) == 2 < reach and row.cells[0] and not words.has_word(row.cells[0], words.TIME)
        if not cells or keyed or not all(read_qualifier(cell).generic for cell in cells):
            break
        qualifiers.append(row)
    titles = tuple(": ".join(filter(None, row.cells)) for row in above[:place] if row not in qualifiers)
    return Row(header.line, [header.cells[0].lstrip("# "), *header.cells[1:]]), qualifiers, titles


def _heading(column: int, header: Row, qualifiers: list[Row], timed: set[int]) -> Heading:
    """A merged cell leaves its text in the first column only, so an upper row's text runs on to the right."""

    def spread(row: Row) -> str:
        return next((row.cell(left) for left in range(column, -1, -1) if row.cell(left) and left not in timed), "")

    below = [row.cell(column) for row in qualifiers if row.line > header.line]
    upper = [spread(row) for row in qualifiers if row.line < header.line]
    name = header.cell(column) or (
        spread(header) if any(cell and read_qualifier(cell).generic for cell in below) else ""
    )
    unit = next((row.cell(column) for row in qualifiers if _is_unit_row(row, header)), "")
    described = [cell for cell in below + upper if cell and (read_qualifier(cell).generic or read_label(cell).unit)]
    return Heading(name, tuple(described), unit if column else "")


def _is_unit_row(row: Row, header: Row) -> bool:
    return words.has_word(row.cell(0), words.UNIT) or (row.line > header.line and any(map(unit_named, row.cells[:50])))


def _long_roles(header: Row, data: list[Row], columns: list[int], matcher: Matcher) -> dict[str, int]:
    """The columns that say whose each row's reading is; none if the table is wide."""
    headed = [column for column in columns if header.cell(column) and matcher.knows(header.cell(column))]
    if len(headed) > 1 or len(columns) < 2:
        return {}
    cells = {column: {row.cell(column) for row in data} - {""} for column in columns}

    def says(column: int, vocabulary: frozenset[str]) -> bool:
        return words.has_word(header.cell(column), vocabulary)

    def merit(column: int) -> tuple[float, bool, bool]:
        titled = says(column, words.DEVICE | words.ELEMENT) and not says(column, words.UNIT | words.VALUE)
        titled &= not re.search(r"\d", header.cell(column)) and not words.kind_in(header.cell(column))
        texts = [cell for cell in cells[column] if not is_number(cell) and words.fold(cell) not in words.NO_DATA]
        textual = len(texts) > len(cells[column]) / 2
        possible = titled or textual or (not header.cells and column == columns[0])
        known = sum(map(matcher.knows, cells[column])) / max(len(cells[column]), 1) if possible else 0.0
        return known, titled and textual, titled

    name = max(columns, key=merit)
    if not any(merit(name)) or (headed and not merit(name)[0]):
        return {}
    if headed and not any(says(column, words.VALUE) or words.kind_in(header.cell(column)) for column in columns):
        return {}
    roles = {"name": name}
    for column in columns:
        texts = [cell for cell in cells[column] if not is_number(cell)]
        if column == name:
            continue
        if texts and (all(map(unit_named, texts)) or says(column, words.UNIT)) and len(texts) == len(cells[column]):
            roles.setdefault("unit", column)
        elif texts and (any if says(column, words.KIND) else all)(map(_is_quantity, texts)):
            roles.setdefault("kind", column)
        elif says(column, words.QUALITY):
            roles.setdefault("quality", column)
    return roles


def _is_quantity(text: str) -> bool:
    said = read_qualifier(text)
    return said.generic and bool(said.kind or said.unit) and not words.has_word(text, words.QUALITY)


def _long_values(header: Row, data: list[Row], columns: list[int], sheet: Sheet) -> list[int]:
    """The columns of a long table that hold readings: one, or one for each kind."""
    labels = {column: read_label(header.cell(column)) for column in columns}
    usable = [column for column in columns if not words.has_word(header.cell(column), words.OTHER_QUANTITY)]
    numeric = [column for column in usable if any(is_number(row.cell(column)) for row in data)]
    by_kind = [column for column in usable if labels[column].kind and (labels[column].generic or column in numeric)]
    titled = [column for column in numeric or usable if words.has_word(header.cell(column), words.VALUE)]
    if by_kind:
        return by_kind
    if len(titled or numeric) != 1:
        raise sheet.refusal("the column of readings cannot be told; head it 'value'", header.line)
    return titled or numeric


def _name_lone_logger(values: list[Values], above: list[Row], sheet: Sheet, matcher: Matcher) -> list[Values]:
    """Columns headed only 'Pressure' or 'Value' belong to the logger that the title, sheet or file is named for."""
    generic = [value for value in values if read_label(value.heading.name).generic]
    kinds = [read_label(value.heading.name).kind for value in generic]
    if not generic or len(set(kinds)) < len(kinds) or any(matcher.knows(value.heading.name) for value in values):
        return values
    keyed = [re.split(r"\s*[:=]+\s*", ":".join(filter(None, row.cells)), maxsplit=1) for row in above[:-1]]
    titled = [pair[1] for pair in keyed if pair[1:] and words.has_word(pair[0], words.DEVICE | words.ELEMENT)]
    stem = re.sub(r"(\.(csv|txt|tsv|dat|xlsx|gz))+$", "", sheet.path.name, flags=re.IGNORECASE)
    named = [text for text in (sheet.name, stem) if text and not read_label(text).names[-1].isdigit()]
    name = next(filter(matcher.knows, titled + named), None)
    if name:
        sheet.warn(f"no column names a logger, so the readings are taken to be those of {shown(name)}")
    name = name or (f"{stem} {sheet.name}" if sheet.name else stem)
    if stem.isdigit() and name == stem:
        name = f"Logger {stem}"
    return [
        replace(
            value, heading=replace(value.heading, name=name, qualifiers=(value.heading.name, *value.heading.qualifiers))
        )
        for value in generic
    ]
