"""What each column of a table is for: readings, flags, row numbers, or in a long table names, kinds and units."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Union

import numpy as np

from ..messages import say
from . import words
from .counted_times import CountedTimes
from .flags import Flag, find_flags, flags_of
from .labels import read_label, read_qualifier
from .matching import Heading, Matcher
from .number_cells import is_number
from .sheets import Row, Sheet, shown
from .time_columns import TimeColumns
from .unit_names import unit_named

Times = Union[TimeColumns, CountedTimes]

_ROW_NUMBER = words.vocabulary("no nr n num number row line index idx record rec sample scan seq id unnamed 0")


@dataclass(frozen=True)
class Values:
    """A column of readings."""

    column: int
    heading: Heading  # in a long table, its name is only the column's own header
    times: Times | None  # None in a snapshot
    flags: tuple[Flag, ...] = ()


def assign_roles(
    headings: dict[int, Heading], header: Row, data: list[Row], times: Sequence[Times], sheet: Sheet, matcher: Matcher
) -> tuple[dict[str, int], list[Values]]:
    """The roles of a long table's columns, and the columns of readings."""
    flags = find_flags(headings, data, matcher)
    flagging = {flag.column for flag in flags}
    others = [column for column in headings if column not in flagging]
    moments = {tuple(map(row.cell, times[0].columns)) for row in data} if times else ()
    if len(moments) == len(data) > 2:  # an id that is new at every moment is no logger's, though the model may have it
        others = [c for c in others if not _numbers_rows(c, header.cell(c), data, matcher)]
    roles = _long_roles(header, data, others, matcher)
    others = [c for c in others if c not in roles.values() and not _numbers_rows(c, header.cell(c), data, matcher)]
    if roles:
        others = _long_values(header, data, others, sheet)
    else:
        others = [c for c in others if headings[c].name or any(is_number(row.cell(c)) for row in data)]
    owned = flags_of(flags, {column: headings[column] for column in others})
    if not roles:  # the status of something else is a column like any other, and is reported as left out
        others = sorted({*others, *flagging - {flag.column for own in owned.values() for flag in own}})
    values = []
    for column in others:
        left = [group for group in times if group.columns[:1] < (column,)]
        values.append(
            Values(column, headings[column], left[-1] if left else next(iter(times), None), owned.get(column, ()))
        )
    return roles, values


def _numbers_rows(column: int, title: str, data: list[Row], matcher: Matcher) -> bool:
    """Whether a column counts the rows: one by one under no header, or in any steps under one such as '#' or 'No'."""
    if title and matcher.knows(title):
        return False
    cells = [cell for row in data if (cell := row.cell(column)) and cell != title]
    if not cells or not all(map(str.isdecimal, cells)):
        return False
    if any(len(cell) > 18 for cell in cells) or max(len(row.cells) for row in data) == 1:
        return False
    steps, found = np.diff(list(map(int, cells))), words.words_of(title)
    if not found:
        return bool(np.mean(np.abs(steps) == 1) > 0.5) if len(steps) else cells[0] in ("0", "1") and column == 0
    if column == 0 and len(steps) > 2 and (steps == 1).all() and not words.has_word(title, words.ELEMENT):
        return True
    if "index" in found and column > 0 and (steps != 1).any():
        return False  # a meter's register, in French
    return set(found) <= _ROW_NUMBER and bool((steps > 0).all() or (steps < 0).all())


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
        titled &= not any(
            re.fullmatch(r"-?\d+[.,]\d*[1-9]\d*", cell) and not matcher.knows(cell) for cell in cells[column]
        )
        textual = len(texts) > len(cells[column]) / 2
        possible = titled or textual or (not header.cells and column == columns[0])
        known = sum(map(matcher.knows, cells[column])) / max(len(cells[column]), 1) if possible else 0.0
        return known, titled and textual, titled

    name = max(columns, key=merit)
    if not any(merit(name)) or (headed and not merit(name)[0]):
        return {}
    has_values = any(says(column, words.VALUE) or words.kind_in(header.cell(column)) for column in columns)
    only_titled = not any(merit(name)[:2]) and len(columns) > 2  # as a logger called Station Road is
    if (headed or only_titled) and not has_values:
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
    return roles


def _is_quantity(text: str) -> bool:
    said = read_qualifier(text)
    return said.generic and bool(said.kind or said.unit) and not words.has_word(text, words.QUALITY | {"status"})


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
        names = shown(", ".join(header.cell(column) or "?" for column in titled or numeric or columns))
        raise sheet.refusal(
            say("the column of readings cannot be told among {names}; head it 'value'", names=names), header.line
        )
    return titled or numeric
