"""Whether a district's night flow has risen: against what, since when, and whether the season would explain it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from enum import Enum

import numpy as np
from scipy.special import stdtrit

from ..inference import priors
from ..inference.night_flow import NINETY
from .level_shifts import LEAST_BEFORE, Shift, Shifts, find_shifts

LEAST_NIGHTS = LEAST_BEFORE + 1
RECENT = 7  # nights whose median is the present night flow: a week, so that each weekday counts once
_COMPARED = 28  # nights, at most, whose median it is compared with
_NEW = 90  # days; an older step is the district's ordinary level, and counts only in its loss
_HISTORY = _NEW + _COMPARED  # nights from which ordinary variation is learnt; another season's would mislead
_YEAR = 364  # days, in whole weeks
_CONFIRMING = 2  # nights that a rise must last to be plain; one may be a fire, a flushing or a filled pool
_HELD = 0.5  # of a step, which must still be there
_LEAST_RISE = 2 * priors.DISCREPANCY["gain"]  # of the night flow; a meter may drift by less
NOTABLE = 0.1  # of the night flow; a rise that is no plain step is worth a word only from this size
_SLOW_DEVIATIONS = 4.0  # of the scatter of its two ends; so it is surely a rise, though not surely a leak
_PLAIN, _POSSIBLE = 0.005, 0.05  # chances of so large a difference between a baseline and a window that were given


class Status(str, Enum):
    """In the order of the ranking. The last four are not ranked."""

    RISE = "rise"
    POSSIBLE_RISE = "possible-rise"
    SLOW_RISE = "slow-rise"
    SEASONAL = "seasonal"
    STEADY = "steady"
    FALL = "fall"
    CHECK_METER = "check-meter"
    NOT_READ = "not-read"
    FEW_NIGHTS = "few-nights"
    UNBALANCED = "unbalanced"

    @property
    def ranked(self) -> bool:
        return self not in (Status.CHECK_METER, Status.NOT_READ, Status.FEW_NIGHTS, Status.UNBALANCED)

    @property
    def rising(self) -> bool:
        return self in (Status.RISE, Status.POSSIBLE_RISE, Status.SLOW_RISE)


@dataclass(frozen=True, eq=False)
class Trend:
    """Days are places in the series that was given."""

    status: Status
    now: np.ndarray  # the days of the present level
    before: np.ndarray  # and of the level that it is compared with
    rise: float
    margin: float  # to each side, for 90%: of scatter and ordinary wandering, or for a slow rise of scatter alone
    start: int | None = None  # the first night after a step


def find_trend(
    flows: np.ndarray, scale: float, baseline: np.ndarray | None = None, window: np.ndarray | None = None
) -> Trend | None:
    """From a night flow for each day, NaN where unread; None with too few. The periods are masks of the days."""
    read = np.isfinite(flows)
    days = np.flatnonzero(read)[-_HISTORY:]
    days = days if baseline is None else np.union1d(np.flatnonzero(read & baseline)[-_COMPARED:], days)
    places = np.arange(len(days))
    given = None if baseline is None else places[baseline[days]]
    recent = places[(days > days[-1:] - _COMPARED) if window is None else window[days]]
    recent = (recent if given is None else np.setdiff1d(recent, given))[-RECENT:]
    if not len(recent) or (len(days) < LEAST_NIGHTS if given is None else not len(given)):
        return None
    fit = find_shifts(days, flows[days], scale)

    def compared(status: Status, now: np.ndarray, before: np.ndarray, start: int | None = None) -> Trend:
        rise = float(np.median(flows[days[now]]) - np.median(flows[days[before]]))
        margin = stdtrit(fit.freedom, 0.95) * fit.deviation(_contrast(len(days), now, before))
        status = status if abs(rise) > _LEAST_RISE * scale else Status.STEADY
        dated = start is not None and status is not Status.STEADY
        return Trend(status, days[now], days[before], rise, float(margin), int(days[start]) if dated else None)

    opens = days[-1] - _NEW if given is None else days[given[-1]]
    if step := _standing_step(fit, [each for each in fit.shifts if days[each.start] > opens], recent, given):
        shift, now, before = step
        plain = shift.plain and len(days) - shift.start >= _CONFIRMING
        if shift.size > 0 or plain:
            status = Status.FALL if shift.size < 0 else Status.RISE if plain else Status.POSSIBLE_RISE
            return compared(status, now, before, shift.start)
    if given is not None:
        weights = _contrast(len(days), recent, given)
        chance, is_up = fit.chance(weights), weights @ fit.flows > 0
        if chance < _PLAIN and len(recent) >= _CONFIRMING:
            return compared(Status.RISE if is_up else Status.FALL, recent, given)
        return compared(Status.POSSIBLE_RISE if is_up and chance < _POSSIBLE else Status.STEADY, recent, given)
    recent = recent[recent >= len(days) // 2]
    earlier = places[days > days[-1] - _NEW - _COMPARED][:_COMPARED]
    earlier = earlier[days[earlier] <= days[recent[0]] - _COMPARED]
    if len(earlier) >= RECENT:
        rise = np.median(fit.flows[recent]) - np.median(fit.flows[earlier])
        scatter = np.sqrt(fit.covariance[0, 0] * (1 / len(recent) + 1 / len(earlier)))
        if rise > max(NOTABLE * scale, _SLOW_DEVIATIONS * scatter):
            return replace(compared(Status.SLOW_RISE, recent, earlier), margin=float(NINETY * scatter))
    return compared(Status.STEADY, recent, places[: recent[0]][-_COMPARED:])


def change_between(values: np.ndarray, trend: Trend, years_ago: int = 0) -> float:
    """By how much another daily series changed between the trend's two spells; NaN if half of either is unknown."""
    levels = []
    for days in (trend.now, trend.before):
        known = values[days[days >= years_ago * _YEAR] - years_ago * _YEAR]
        known = known[np.isfinite(known)]
        levels.append(np.median(known) if 2 * len(known) >= len(days) else np.nan)
    return float(levels[0] - levels[1])


def _standing_step(
    fit: Shifts, shifts: list[Shift], recent: np.ndarray, baseline: np.ndarray | None
) -> tuple[Shift, np.ndarray, np.ndarray] | None:
    """The step that still holds, with the nights since and before it: the first rise if any, else the last fall.

    A repair that has held for a week sets the level before. The end of a shorter dip is no rise.
    """
    rises, falls = [s for s in shifts if s.size > 0], [s for s in reversed(shifts) if s.size < 0]
    for shift in (*sorted(rises, key=lambda each: not each.plain), *falls):
        later = [each.start for each in fit.shifts if each.start >= shift.start and each.plain]
        now = recent[recent >= max([shift.start, *(start for start in later if start <= len(fit.flows) - _CONFIRMING)])]
        settled = [each.start for each in fit.shifts if each.start <= shift.start - RECENT and each.size < 0]
        before = np.arange(max(settled, default=0), shift.start)[-_COMPARED:] if baseline is None else baseline
        level = np.median(fit.flows[before])
        held = [np.median(fit.flows[nights]) - level for nights in (now, now[-LEAST_BEFORE:])] if len(now) else [0.0]
        if min(each / shift.size for each in held) > _HELD:
            return shift, now, before
    return None


def _contrast(count: int, now: np.ndarray, before: np.ndarray) -> np.ndarray:
    return np.bincount(now, minlength=count) / len(now) - np.bincount(before, minlength=count) / len(before)
