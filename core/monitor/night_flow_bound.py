"""The most that a zone's leaks can lose: what its night flow has risen by since they began."""

from __future__ import annotations

import statistics
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..inference import priors
from .tracks import UNSEEN_DAYS, Track

_NIGHT, _EVENING = slice(1, 5), slice(20, 24)  # hours; the evening serves for a leak that began after the night
_WEEK = 7  # days that are compared, so that every weekday counts once
_SD_DAYS = 4 * _WEEK  # before an onset, whose nights give the night flow's sd
_LEAST_SD = 0.02  # of the flow, where the nights are too few or too alike to show theirs
_MARGIN_SDS, _MARGIN_SDS_WITH_PRESSURES = 2.5, 4.0  # wider where the pressures also vouch for the size


@dataclass(frozen=True, eq=False)
class NightFlowBound:
    """One zone's unmetered inflow, as it stands on one evening."""

    night: np.ndarray  # (days,) m3/s of unmetered inflow up to today; NaN where unknown
    evening: np.ndarray
    daytime: np.ndarray  # (days,) the day's mean over the night's, which no leak alters
    today: int  # days since 1970

    @classmethod
    def of(cls, use: np.ndarray, today: int) -> NightFlowBound:
        """From the unmetered inflow of every day so far, (days, 24)."""
        night = _mean(use[:, _NIGHT])
        return cls(night, _mean(use[:, _EVENING]), _mean(use) - night, today)

    def rise(self, onset: float, abrupt: bool, seasonal: bool, latest: bool = False) -> tuple[float, float]:
        """The rise of the night flow since `onset` (days since 1970) and its margin, m3/s; an infinite rise if unknown.

            rise = flow now - median of the week before,    margin = k sd √(1 / nights now + 1 / nights before)

        The sd is the median change from one night to the next. If `seasonal`, the margin also allows that customers use
        less at night in step with their use by day, and that the season drifts. The flow now is the higher of this
        week's and the last two days', or with `latest` the lower of this week's and today's.
        """
        first = max(len(self.night) - 1 - (self.today - int(onset)), 1)
        flows = self.evening if first == len(self.night) - 1 else self.night  # the night was before it
        weeks = [slice(max(end - _WEEK, 0), end) for end in (first, max(first - UNSEEN_DAYS * (not abrupt), _WEEK))]
        weeks = [week for week in weeks if week.stop <= first and np.isfinite(flows[week]).any()]
        lately = slice(max(min(first + 1, len(flows) - 1), len(flows) - _WEEK), None)
        now = _known(flows[lately])
        if not weeks or not len(now):
            return np.inf, 0.0
        week = min(weeks, key=lambda each: _median(flows[each]))
        before, steps = _median(flows[week]), np.abs(np.diff(_known(flows[: first + 1][-_SD_DAYS:-1])))
        scatter = max(_median(steps) if len(steps) else 0.0, _LEAST_SD * abs(before))
        sds = _MARGIN_SDS_WITH_PRESSURES if seasonal else _MARGIN_SDS
        margin = sds * scatter * np.sqrt(1 / len(now) + 1 / len(_known(flows[week])))
        if seasonal:
            earlier = _median(self.daytime[week])
            less = np.nan_to_num(np.clip(1 - _median(self.daytime[lately]) / earlier, 0.0, 1.0)) if earlier > 0 else 0.0
            margin += abs(before) * (less + priors.SEASON * np.sqrt(len(flows) - week.start))
        flow = min(_median(now), now[-1]) if latest else max(_median(now), now[-2:].mean())
        return float(flow - before), float(margin)

    def by_day(self, onset: int) -> float:
        """The most that a customer who began on this day can draw in working hours, m3/s; infinite if unknown.

        It is the largest rise of the day's mean over the night's, with its margin, times 24 / working hours.
        """
        first = max(len(self.night) - 1 - (self.today - onset), 1)
        before, now = self.daytime[max(first - _WEEK, 0) : first], self.daytime[first:]
        if not len(_known(before)) or not len(_known(now)):
            return np.inf
        margin = _MARGIN_SDS * _median(np.abs(before - _median(before)))
        return float(_known(now).max() - _median(before) + margin) * 24 / np.ptp(priors.CUSTOMER_HOURS)

    def excess(
        self, running: Sequence[tuple[Track, float]], closed: Sequence[Track], slack: float = 0.0
    ) -> tuple[list[Track], float]:
        """The leaks that together lose more than the meters allow, if any, and the share of that which is allowed.

        `running` pairs each leak with its flow now. Where pressures vouch for the sizes, these have a share of `slack`.
        """
        leaks = [(track, flow) for track, flow in running if flow > 0]
        for track, _ in sorted(leaks, key=lambda leak: -leak[0].onset):
            later = [leak for leak in leaks if leak[0].onset >= track.onset]
            rise, margin = self.rise(track.onset, track.abrupt, bool(slack))
            total = sum(flow for _, flow in later)
            if total * (1 - slack) <= rise + margin:
                continue
            rise += fallen([leak for leak in running if leak not in later], closed, track.onset, track.abrupt)
            if total * (1 - slack) > rise + margin:
                return [each for each, _ in later], max(rise, 0.0) / total
        return [], 1.0


def fallen(running: Sequence[tuple[Track, float]], closed: Sequence[Track], onset: float, abrupt: bool) -> float:
    """How much less the other leaks lose than before this onset, m3/s. The meters show only the difference."""
    start = onset - _WEEK - UNSEEN_DAYS * (not abrupt)
    leaks = [*running, *((track, 0.0) for track in closed if (track.ended or np.inf) > start)]
    return sum(max(track.highest(start, onset) - flow, 0.0) for track, flow in leaks)


def _mean(rows: np.ndarray) -> np.ndarray:
    """Of each row that is mostly known."""
    count = np.isfinite(rows).sum(axis=1)
    return np.nansum(rows, axis=1) / np.where(2 * count >= rows.shape[1], count, np.nan)


def _known(values: np.ndarray) -> np.ndarray:
    return values[np.isfinite(values)]


def _median(values: np.ndarray) -> float:
    known = _known(values).tolist()
    return statistics.median(known) if known else np.nan  # far quicker than numpy's, on a week's values
