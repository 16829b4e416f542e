"""Turning stamps into times, which needs the order of day and month to be settled for a whole table."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..messages import say
from .readings import TIME
from .sheets import Sheet
from .stamps import DAY, DOTTED, OPEN_ORDER, SHORT_YEAR

_NO_DAY = -(10**9)


class DayOrderNeeded(InputError):
    """The dates could be day first or month first. Setting `day_first` answers it."""


@dataclass(frozen=True, eq=False)
class Dated:
    times: np.ndarray  # TIME
    day_first: bool | None  # as the dates themselves prove it


def to_times(
    stamps: np.ndarray, lines: np.ndarray, sheet: Sheet, day_first: bool | None, is_series: bool = True
) -> Dated:
    """Clock times as written. `day_first` applies only where the dates and the header leave it open.

    In a logger's series, unlike in a list of events, the days can be expected to follow each other.
    """
    is_open = (stamps["flags"] & OPEN_ORDER) > 0
    codes = np.where(is_open, -stamps["date"], stamps["date"])
    dates = np.unique(codes)
    index = np.searchsorted(dates, codes)
    year, first, then = np.abs(dates) // 10000, np.abs(dates) // 100 % 100, np.abs(dates) % 100
    month_first = _days(year, first, then)
    readings = {"month": month_first, "day": np.where(dates < 0, _days(year, then, first), month_first)}
    flags = int(np.bitwise_and.reduce(stamps["flags"][is_open])) if is_open.any() else 0
    stated = sheet.date_order
    if stated in readings:
        day_first = stated == "day"
    elif flags & SHORT_YEAR and (is_series or stated):
        year_first = np.where(dates < 0, _days(2000 + first, then, year % 100), month_first)
        if stated:
            readings = {"year": year_first}
        elif _is_tighter(year_first, readings["day"]) and _is_tighter(year_first, month_first) and _is_run(year_first):
            sheet.warn(say("read the dates as year, month, day, since only then do they follow each other"))
            readings = {"year": year_first}
    possible = [order for order, days in readings.items() if (days != _NO_DAY).all()]
    if not possible:
        days = min(readings.values(), key=lambda days: (days[index] == _NO_DAY).sum())
        row = int(np.argmax(days[index] == _NO_DAY))
        cause = say(
            "the date {code} does not exist, or does not fit the order of the others", code=_written(int(codes[row]))
        )
        raise sheet.refusal(cause, int(lines[row]))
    order, proven = possible[0], {"day": True, "month": False}.get(possible[0]) if len(possible) == 1 else None
    if len(possible) == 2 and (readings["day"] != month_first).any():
        row = int(np.argmax((readings["day"] != month_first)[index]))
        within_days = is_series and len(np.unique(stamps["clock"][:1000])) > 1
        order = _settle(readings, day_first, bool(flags & DOTTED), within_days, sheet, codes[row], int(lines[row]))
    elif proven is not None and day_first is not None and proven != day_first:
        sheet.warn(
            say("read the dates day first, since they do not exist in the other order")
            if order == "day"
            else say("read the dates month first, since they do not exist in the other order")
        )
    return Dated((readings[order][index] * DAY + stamps["clock"]).view(TIME), proven)


def _settle(
    readings: dict[str, np.ndarray],
    day_first: bool | None,
    dotted: bool,
    within_days: bool,
    sheet: Sheet,
    code: int,
    line: int,
) -> str:
    if day_first is not None:
        return "day" if day_first else "month"
    for order, other in (("day", "month"), ("month", "day")):
        if within_days and _is_run(readings[order]) and not _is_run(readings[other]):
            if not (dotted and order == "day"):
                sheet.warn(
                    say("read the dates day first, since only then do the days follow each other")
                    if order == "day"
                    else say("read the dates month first, since only then do the days follow each other")
                )
            return order
    if dotted:  # no country writes the month first with dots
        return "day"
    cause = say(
        "the date {code} could be day first or month first; say which (--day-first or --month-first)",
        code=_written(int(code)),
    )
    refusal = sheet.refusal(cause, line)
    raise DayOrderNeeded(refusal.cause, refusal.path, refusal.line)


def _days(year: np.ndarray, month: np.ndarray, day: np.ndarray) -> np.ndarray:
    """Days since 1970; _NO_DAY for a date that does not exist."""
    months = ((year - 1970) * 12 + month - 1).astype(np.int64).astype("datetime64[M]")
    start, end = ((months + later).astype("datetime64[D]").astype(np.int64) for later in (0, 1))
    exists = (month >= 1) & (month <= 12) & (day >= 1) & (start + day <= end) & (year >= 1900) & (year < 2200)
    return np.where(exists, start + day - 1, _NO_DAY)


def _is_run(days: np.ndarray) -> bool:
    """Whether most of the days are the day after another."""
    return len(days) > 1 and (days != _NO_DAY).all() and bool(np.mean(np.diff(np.sort(days)) == 1) > 0.5)


def _is_tighter(days: np.ndarray, other: np.ndarray) -> bool:
    return bool((other == _NO_DAY).any() or np.ptp(days) < np.ptp(other))


def _written(code: int) -> str:
    year, first, then = abs(code) // 10000, abs(code) // 100 % 100, abs(code) % 100
    return f"{first:02}/{then:02}/{year}" if code < 0 else f"{year}-{first:02}-{then:02}"
