"""Dates and times in any usual spelling.

Cells that differ only in their digits share a shape. One cell of each shape is matched against the spellings, and the
digits of all the others are then taken from the same places, which is many times faster than parsing each.
"""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from functools import cache

import numpy as np

from .sheets import distinct
from .words import month_number

STAMP = np.dtype(
    [
        ("date", "i4"),  # YYYYMMDD; where the order is open, the year and then the two numbers as written; 0 if none
        ("clock", "i8"),  # microseconds after midnight
        ("offset", "i2"),  # minutes ahead of UTC
        ("flags", "u1"),
    ]
)
READ, HAS_CLOCK, HAS_OFFSET, IS_UTC, OPEN_ORDER, DOTTED, SHORT_YEAR, NUMERIC = (1 << bit for bit in range(8))
SECOND, DAY = 1_000_000, 86_400_000_000  # microseconds

_LONGEST = 64  # characters; a longer cell is no time
_EXCEL_1970 = 25569  # Excel's serial number of 1 January 1970
_SERIALS = 29000, 73000  # about 1980 to 2100; a number outside them is no date
_CENTURY_TURN = 70  # two-digit years below this are of the 2000s
_ZONES = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "bst": 1, "west": 1, "cet": 1, "mez": 1, "cest": 2, "mesz": 2}
_ZONES |= {"eet": 2, "eest": 3, "edt": -4, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}

_WORD = r"(?P<name>[^\W\d_]{3,10})\.?"
_YEAR = r"(?P<year>\d{4}|\d\d)"
_HALF = r"[ap]\.? ?m\.?|上午|下午|午前|午後|오전|오후"
_CLOCK = (
    rf"(?P<before>{_HALF})? ?(?P<hour>\d{{1,4}}(?=:)|\d\d?)"
    r"(?:[:.h时時-]?(?P<minute>\d\d|(?<=:)\d)分?(?:[:.m-]?(?P<second>\d\d|(?<=:)\d)(?:[.,:](?P<fraction>\d{1,9}))?)?)?"
    rf" ?(?P<half>{_HALF})?(?:h|uhr|秒)?"
)
_ZONE = r" ?\(?(?P<zone>z|utc|me?s?z|[a-z]{2,3}t)?\)? ?(?:(?P<sign>[-+])(?P<ahead>\d\d?):?(?P<ahead_minutes>\d\d)?)?"
_ZONE += r"(?: ?[(\[].*[)\]]| [a-z]{3,4})?"
_DATES = (
    r"(?P<year>\d{4})[-/. 年년] ?(?P<month>\d\d?)[-/. 月월] ?(?P<day>\d\d?)[.日일]?",
    r"(?P<first>\d\d?)(?P<mark>[-/. ]) ?(?P<then>\d\d?)[-/. ] ?" + _YEAR + r"\.?",
    r"(?P<day>\d\d?)(?:st|nd|rd|th|er)?[-/. ]*(?:de |of )?" + _WORD + r"[-/, ]*(?:de )?" + _YEAR,
    _WORD + r"[-/ ]*(?P<day>\d\d?)(?:st|nd|rd|th)?[-/, ]+" + _YEAR,
    r"(?P<year>\d{4})[-/. ]?" + _WORD + r"[-/ ]?(?P<day>\d\d?)",
)
_WEEKDAY = r"(?:[^\W\d_]{2,10}\.?,? )??"
_SPELLINGS = (
    *(rf"{_WEEKDAY}{date}(?:(?:[t_:, -]+| at | um | à ){_CLOCK}{_ZONE})?" for date in _DATES),
    r"(?P<serial>\d{5})(?:[.,](?P<fraction>\d{1,15})\d*)?",
    r"(?P<epoch>1\d{9})(?:[.,]?(?P<fraction>(?<=[.,])\d{1,9}|\d{3}|\d{6}|\d{9}))?(?:\.0)?",
    rf"(?P<year>(?:19|20)\d\d)(?P<month>\d\d)(?P<day>\d\d)(?:[t_ -]?{_CLOCK}{_ZONE})?",
    rf"(?=.*[:hm]){_CLOCK}{_ZONE}",
    *(rf"(?=\d+:){_CLOCK},? {date}" for date in _DATES[:3]),
    rf"{_WEEKDAY}{_WORD} +(?P<day>\d\d?) {_CLOCK}{_ZONE} (?P<year>\d{{4}})",
)


def parse_stamps(cells: Sequence[str]) -> np.ndarray:
    """A STAMP for each cell; its flags are zero where the cell is not a date or time."""
    repeats = len(set(cells[:200])) < len(cells[:200])
    texts, index = distinct(cells) if repeats else (cells, slice(None))
    if max(map(len, texts)) > _LONGEST or not "".join(texts).isascii():
        texts = [unicodedata.normalize("NFKC", text.strip()[: 2 * _LONGEST])[: _LONGEST + 1] for text in texts]
    characters = np.array(texts).view(np.uint32).reshape(len(texts), -1)
    shapes = np.where(characters - 48 < 10, np.uint32(48), characters)
    if (shapes == shapes[0]).all():
        groups = [np.arange(len(texts))]
    else:
        shape = distinct(shapes.view(f"U{shapes.shape[1]}").ravel().tolist())[1]
        groups = np.split(np.argsort(shape, kind="stable"), np.cumsum(np.bincount(shape))[:-1])
    stamps = np.zeros(len(texts), STAMP)
    for rows in groups:
        for example in rows[[0, len(rows) // 2, -1]]:
            if match := match_stamp(texts[example]):
                stamps[rows] = _read_shape(match, characters[rows])
                break
    return stamps[index]


def match_stamp(text: str) -> re.Match[str] | None:
    """The parts of a date, a time or both."""
    if len(text) > _LONGEST or not any(map(str.isdigit, text)):
        return None
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text)
    for spelling in _SPELLINGS:
        match = _compiled(spelling).fullmatch(text)
        if match and (not (name := match.groupdict().get("name")) or month_number(name)):
            return match
    return None


def date_numbers(days: np.ndarray) -> np.ndarray:
    """YYYYMMDD for days since 1970."""
    dates = days.astype("datetime64[D]")
    months = dates.astype("datetime64[M]")
    count = months.astype(np.int64)
    return (count // 12 + 1970) * 10000 + (count % 12 + 1) * 100 + (dates - months).astype(np.int64) + 1


@cache
def _compiled(spelling: str) -> re.Pattern[str]:
    """One at a time, since each takes a millisecond and most files need only the first."""
    plain = spelling.replace(r"\d", "[0-9]").replace(r"\W[0-9]", r"\W\d")
    roomy = re.sub(r"(?<=[)?]) \?", " *", plain)
    return re.compile(rf"[\s']*(?:{roomy})\s*", re.IGNORECASE)


class _Fields:
    """The numbers that cells of one shape have in the places of one cell's match."""

    def __init__(self, match: re.Match[str], characters: np.ndarray) -> None:
        self._match, self._characters = match, characters
        self.text = {name: text.lower() for name, text in match.groupdict().items() if text}

    def __getitem__(self, name: str) -> np.ndarray:
        number = np.zeros(len(self._characters), np.int64)
        for place in range(*self._match.span(name)) if name in self.text else ():
            number = number * 10 + self._characters[:, place] - 48
        return number

    def fraction(self) -> np.ndarray:
        return self["fraction"] / 10.0 ** len(self.text.get("fraction", ""))


def _read_shape(match: re.Match[str], characters: np.ndarray) -> np.ndarray:
    fields, stamps = _Fields(match, characters), np.zeros(len(characters), STAMP)
    if "serial" in fields.text:
        # Few decimals leave a serial a little off the minute or second that it stood for.
        seconds, slack = fields.fraction() * 86400, 0.51 * 86400 / 10 ** max(len(fields.text.get("fraction", "")), 4)
        rounded = np.round(seconds, 3)
        for step in (1, 60):
            near = np.round(seconds / step) * step
            rounded = np.where(np.abs(seconds - near) <= max(slack, 0.005), near, rounded)
        stamps["date"], stamps["clock"] = date_numbers(fields["serial"] - _EXCEL_1970), np.round(rounded * SECOND)
        is_date = (fields["serial"] > _SERIALS[0]) & (fields["serial"] < _SERIALS[1])
        stamps["flags"] = np.where(is_date, READ | NUMERIC, 0)
    elif "epoch" in fields.text:
        days, seconds = np.divmod(fields["epoch"], 86400)
        stamps["date"], stamps["clock"] = date_numbers(days), np.round((seconds + fields.fraction()) * SECOND)
        stamps["flags"] = READ | NUMERIC | HAS_CLOCK | HAS_OFFSET | IS_UTC
    else:
        is_numeric = NUMERIC if match[0].strip().isdigit() else 0
        stamps["flags"] = READ | is_numeric | _read_date(fields, stamps) | _read_zone(fields, stamps)
        _read_clock(fields, stamps)
    return stamps


def _read_date(fields: _Fields, stamps: np.ndarray) -> int:
    if "year" not in fields.text:
        return 0
    year, short = fields["year"], len(fields.text["year"]) == 2
    if short:
        year += np.where(year < _CENTURY_TURN, 2000, 1900)
    if "first" in fields.text:
        stamps["date"] = year * 10000 + fields["first"] * 100 + fields["then"]
        return OPEN_ORDER | (DOTTED if fields.text["mark"] == "." else 0) | (SHORT_YEAR if short else 0)
    month = (month_number(fields.text["name"]) or 0) if "name" in fields.text else fields["month"]
    stamps["date"] = np.maximum(year * 10000 + month * 100 + fields["day"], 1)
    return 0


def _read_clock(fields: _Fields, stamps: np.ndarray) -> None:
    if "hour" not in fields.text:
        return
    hour, minute, second = fields["hour"], fields["minute"], fields["second"]
    possible = (minute < 60) & (second <= 60)
    if half := fields.text.get("half") or fields.text.get("before"):
        afternoon = half[0] == "p" or half in ("下午", "午後", "오후")
        possible &= hour < (24 if afternoon else 13)
        hour = hour % 12 + 12 * afternoon
    seconds = hour * 3600 + minute * 60 + second
    if "year" in fields.text:
        possible &= seconds <= 86400
    stamps["clock"] = seconds * SECOND + np.round(fields.fraction() * SECOND).astype(np.int64)
    stamps["flags"] = np.where(possible, stamps["flags"] | HAS_CLOCK, 0)


def _read_zone(fields: _Fields, stamps: np.ndarray) -> int:
    zone = fields.text.get("zone", "")
    if "sign" in fields.text:
        stamps["offset"] = (fields["ahead"] * 60 + fields["ahead_minutes"]) * (-1 if fields.text["sign"] == "-" else 1)
        return HAS_OFFSET
    if zone in _ZONES:
        stamps["offset"] = 60 * _ZONES[zone]
        return HAS_OFFSET | (IS_UTC if zone in ("z", "utc") else 0)
    return 0
