"""Clock changes and time zones. Times here are microseconds since 1970."""

from __future__ import annotations

import numpy as np

HOUR = 3_600_000_000  # microseconds, in which times are counted here
_DAY = 24 * HOUR
_SHORTEST_SEASON = 20 * _DAY  # an offset that changes more often is not summer time
_SUNDAY = 3  # days since 1970, modulo 7; the first was a Thursday
_FORWARD_MONTHS = (3, 4, 9, 10)  # in which clocks go forward, north or south
_LATEST_CHANGE = 5 * HOUR  # after midnight, by which any country has changed its clocks
_ABOUT_AN_HOUR = 60  # s by which a skipped hour may be off, for uneven stamps


class LocalClock:
    """The offset from UTC at each moment, as the first file to cover that moment gives it."""

    def __init__(self) -> None:
        self._spans: list[tuple[int, int, int]] = []  # first and last moment in UTC, and the offset

    @property
    def is_known(self) -> bool:
        return bool(self._spans)

    def learn(self, moments: np.ndarray, offsets: np.ndarray) -> None:
        order = np.argsort(moments, kind="stable")
        moments, offsets = moments[order], offsets[order]
        changes = np.flatnonzero(np.diff(offsets)) + 1
        is_seasonal = (np.diff(moments[changes]) > _SHORTEST_SEASON).all() and np.ptp(offsets) <= HOUR
        if not is_seasonal:
            changes = changes[:0]
        starts, ends = np.r_[0, changes], np.r_[changes, len(moments)] - 1
        own = [(int(moments[a]), int(moments[b]), int(offsets[a])) for a, b in zip(starts, ends)]
        shared = [
            (span[2], known[2]) for span in own for known in self._spans if span[0] <= known[1] and known[0] <= span[1]
        ]
        if shared and not any(offset == known for offset, known in shared):
            return  # a logger on another clock
        for first, last, offset in own:
            for known_first, known_last, _ in sorted(self._spans):
                if first < known_first <= last:
                    self._spans.append((first, known_first - 1, offset))
                if known_first <= last:
                    first = max(first, known_last + 1)
            if first <= last:
                self._spans.append((first, last, offset))

    def show(self, moments: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What the clock shows at these moments in UTC, and whether it shows that for the second time."""
        again = np.zeros(len(moments), bool)
        if not self._spans:
            return moments, again
        firsts, _, offsets = np.array(sorted(self._spans)).T
        for first, back in zip(firsts[1:], -np.diff(offsets)):
            if back > 0:
                again |= (moments >= first) & (moments < first + back)
        return moments + offsets[np.maximum(np.searchsorted(firsts, moments, "right") - 1, 0)], again


def second_pass(times: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Which rows, in file order, repeat an hour because the clocks went back.

    An hour that comes again with the same values is an overlap of exports instead.
    """
    again = np.zeros(len(times), bool)
    steps = np.diff(times)
    if (steps > 0).all():
        return again
    rows = np.flatnonzero(_may_repeat(times))
    if (steps < 0).sum() > (steps > 0).sum():
        rows = rows[::-1]
    if min((steps < 0).sum(), (steps > 0).sum()) > max(3, len(steps) / 5):  # in no order at all
        rows = rows[np.argsort(times[rows], kind="stable")]
    nights = (times[rows] + HOUR) // _DAY
    for night in np.unique(nights):
        own = rows[nights == night]
        for run in np.split(own, np.flatnonzero(np.diff(times[own]) <= -HOUR) + 1):
            again[_repeated_hour(run, times, values)] = True
    return again


def spans_a_change(starts: np.ndarray, seconds: np.ndarray, usual: np.ndarray) -> np.ndarray:
    """Which steps between readings are an hour longer than usual on a night when clocks may go forward."""
    ends = starts.view(np.int64) + (seconds * 1e6).astype(np.int64)
    month = starts.astype("datetime64[M]").astype(np.int64) % 12 + 1
    early_on_sunday = (ends // _DAY % 7 == _SUNDAY) & (ends % _DAY <= _LATEST_CHANGE)
    return (np.abs(seconds - usual - HOUR / 1e6) < _ABOUT_AN_HOUR) & early_on_sunday & np.isin(month, _FORWARD_MONTHS)


def _repeated_hour(rows: np.ndarray, times: np.ndarray, values: np.ndarray) -> np.ndarray:
    repeats = np.r_[False, times[rows[1:]] <= np.maximum.accumulate(times[rows])[:-1]]
    later = rows[repeats]
    if not len(later) or np.ptp(times[later]) >= HOUR:
        return later[:0]
    earlier = dict(zip(times[rows[~repeats]].tolist(), values[rows[~repeats]].tolist()))
    before = np.array([earlier.get(time, np.inf) for time in times[later].tolist()])
    return later[:0] if np.array_equal(before, values[later], equal_nan=True) else later


def _may_repeat(times: np.ndarray) -> np.ndarray:
    """Clocks go back early on a Sunday: in October or November, or at the start of April in the south."""
    days = (times + HOUR) // _DAY
    rows = np.flatnonzero((days % 7 == _SUNDAY) & ((times + HOUR) % _DAY <= _LATEST_CHANGE + HOUR))
    dates = days[rows].astype("datetime64[D]")
    month = dates.astype("datetime64[M]").astype(np.int64) % 12 + 1
    day = (dates - dates.astype("datetime64[M]")).astype(np.int64) + 1
    possible = np.zeros(len(times), bool)
    possible[rows] = ((month == 10) & (day >= 24)) | (np.isin(month, (4, 11)) & (day <= 8))
    return possible
