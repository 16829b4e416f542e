"""What the rows above a table state: its logger, start, interval, order of dates and pressure reference."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..messages import say
from . import words
from .number_cells import is_number, parse_number
from .sheets import Row, Sheet, shown
from .stamps import HAS_CLOCK, NUMERIC, SECOND, parse_stamps
from .unit_names import TIME_UNITS, unit_named

_NAME = words.DEVICE | words.ELEMENT | words.vocabulary("title identification ident description standort")
NOT_THE_NAME = words.vocabulary("serial sn project firmware version model user operator file")
START = words.vocabulary("start started starttime startdate begin first from beginn startzeit début inicio inizio")
INTERVAL = words.vocabulary("interval step timestep period sampling rate intervall intervalle intervalo pas")
_CHANNEL = words.vocabulary("ch chan channel kanal")
_REFERENCE = words.vocabulary("type mode reference sensor unit units range")
_KEYED = re.compile(r"([^\W\d][^:=]*?)\s*(?:=|(?<!\d):|:(?!\d))[:=\s]*(.*)|([^\W\d][^\d:=]*?)\s+(\d.*)", re.DOTALL)
_ORDERS = {
    "day": r"(?:dd?|tt|jj|gg)[-/. ]mm?[-/. ](?:y{2,4}|j{2,4}|a{2,4})|dmy",
    "month": r"mm?[-/. ]dd?[-/. ](?:y{2,4}|a{2,4})|mdy",
    "year": r"(?:yy|aa)[-/. ]mm[-/. ](?:dd|jj)|jj[-/. ]mm[-/. ]tt|ymd",
}


class Fact(NamedTuple):
    line: int
    key: str
    values: list[str]

    def says(self, vocabulary: frozenset[str]) -> bool:
        return words.has_word(self.key, vocabulary)


class Preamble:
    def __init__(self, sheet: Sheet, rows: Sequence[Row]) -> None:
        self._sheet = sheet
        self._rows = [Row(row.line, [" ".join(row.cells)]) for row in rows] if sheet.separator == " " else rows
        self.facts = list(_facts(self._rows))

    def names(self) -> list[str]:
        """What is given as the logger's name or place."""
        return [f.values[0] for f in self.facts if f.values and f.says(_NAME) and not f.says(NOT_THE_NAME)]

    def texts(self) -> list[str]:
        """Whatever else could be a name. A bare number is too easily a serial's."""
        cells = (cell for row in self._rows for cell in row.cells)
        values = (value for fact in self.facts if not fact.says(NOT_THE_NAME) for value in fact.values)
        return [text for text in (*cells, *values) if not unit_named(text) and not re.search(r"(^|\s)[\d.,]+$", text)]

    def channels(self) -> list[str]:
        """Headers made from lines such as 'Channel 1: pressure, m'."""
        listed = (fact for fact in self.facts if _CHANNEL.intersection(words.words_of(re.sub(r"\d", "", fact.key))))
        return [" ".join(value for value in fact.values if not is_number(value)) for fact in listed]

    def start(self, named_so: bool = False) -> np.ndarray | None:
        """One STAMP. Unless it must be `named_so`, a bare 'Date' or 'Time' will do."""
        facts = [fact for fact in self.facts if fact.says(START)]
        if not named_so:
            facts += [fact for fact in self.facts if set(words.words_of(fact.key)) <= words.TIME and fact.key]
        stamps = [stamp for fact in facts if (stamp := _stamp(fact)) is not None]
        dated = next((stamp for stamp in stamps if stamp["date"][0]), None)
        clock = next((stamp for stamp in stamps if not stamp["date"][0]), None)
        if dated is not None and clock is not None and not dated["flags"][0] & HAS_CLOCK:
            dated["clock"], dated["offset"] = clock["clock"], clock["offset"]
            dated["flags"] |= clock["flags"]
        return dated

    def interval(self) -> float | None:
        """Seconds between readings, from a line of its own or from after the start."""
        for fact in self.facts:
            text = " ".join(fact.values)
            if fact.says(INTERVAL) and (clock := re.fullmatch(r"(\d+):(\d\d)(?::(\d\d))?", text)):
                parts = clock.groups("0")
                in_minutes = not clock[3] and "ss" in words.words_of(fact.key)
                return sum(int(part) * 60 ** (2 - place - in_minutes) for place, part in enumerate(parts)) or None
            if fact.says(INTERVAL) or (fact.says(START | words.TIME) and _stamp(fact) is not None):
                if seconds := _duration(text) or _duration(f"{text} {' '.join(words.words_of(fact.key)[-1:])}"):
                    return seconds
                if fact.says(INTERVAL) and is_number(text) and self.start() is not None:
                    cause = say(
                        "the interval {quoted} has no unit; write it as, say, '{text} min'",
                        quoted=shown(text),
                        text=text,
                    )
                    raise self._sheet.refusal(cause, fact.line)
        return None

    def says_absolute(self) -> bool:
        """Whether pressures are stated to count from a vacuum."""
        about = (fact for fact in self.facts if fact.says(_REFERENCE) or words.kind_in(fact.key))
        return any(words.has_word(" ".join((fact.key, *fact.values)), words.ABSOLUTE) for fact in about)


def stated_order(rows: Sequence[Row]) -> str | None:
    """'day', 'month' or 'year': what comes first in a date, where a text such as DD/MM/YYYY gives one answer."""
    text = words.fold(" , ".join(cell for row in rows for cell in row.cells))
    found = [order for order, pattern in _ORDERS.items() if re.search(rf"(?<![a-z])(?:{pattern})(?![a-z])", text)]
    return found[0] if len(found) == 1 else None


def _facts(rows: Sequence[Row]) -> Iterator[Fact]:
    """A key's values follow it in its cell, in the next cells, or alone on the next line."""
    waiting: Fact | None = None
    for row in rows:
        cells = [cell for cell in (cell.strip("#* ") for cell in row.cells) if cell]
        facts: list[Fact] = []
        if waiting and len(cells) == 1 and not re.search(r"\D:|=", cells[0]):
            waiting.values.append(cells.pop())
        for cell in cells:
            is_key = not facts or (facts[-1].values and words.has_word(cell, START | INTERVAL | _NAME))
            if (match := _KEYED.fullmatch(cell)) and (match[1] or is_key):
                value = (match[2] or match[4] or "").strip("\"'")
                facts.append(Fact(row.line, match[1] or match[3], [value] if value else []))
            elif is_key:
                facts.append(Fact(row.line, cell, []))
            else:
                facts[-1].values.append(cell)
        waiting = facts[-1] if facts and not facts[-1].values and cells[-1].endswith(":") else None
        yield from facts


def _stamp(fact: Fact) -> np.ndarray | None:
    """A serial date or Unix time counts only under a key such as 'Start'."""
    values, is_start = fact.values, any(word.startswith("start") for word in words.words_of(fact.key))
    for text in (" ".join(values[:2]), *values[:1]) if values else ():
        stamp = parse_stamps([text])
        if stamp["flags"][0] and (is_start or not stamp["flags"][0] & NUMERIC):
            return stamp
    return None


def _duration(text: str) -> float | None:
    parts = re.findall(r"(?<![\d:/.-])(\d+(?:[.,]\d+)?) ?([^\W\d]+)", words.fold(text))
    numbers = [(parse_number(number), TIME_UNITS.get(unit)) for number, unit in parts]
    seconds = sum(number[0] * unit for number, unit in numbers if number and unit)
    return seconds if 1 / SECOND <= seconds < 1e9 else None
