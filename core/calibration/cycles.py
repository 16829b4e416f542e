"""A record of demand as a mean, times a repeating pattern, times a factor for each month."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..replay.sampling import to_times
from ..units import DAY, HOUR

_DAY_COVERED, _PERIOD_COVERED = 0.75, 0.9  # of the bins must hold readings; a longer period has a day to fall back on
_REPEATED = 0.9  # of the readings must have a like one in another repeat, for a period to be judged
_LONGEST_GAP = 6 * HOUR  # between usual readings; four a day are the least that show a daily cycle
_WIDEST_BIN = 1.2  # times the usual gap, so that a clock that runs a little fast keeps its bins
_MONTH_DAYS = 7  # with readings, for a month's factor to hold every day of the week
_ROUNDING = 1e-6  # of a pattern step, a factor or a mean square
_BETTER = 0.95  # a longer period must leave less than this share of a shorter one's squared error


@dataclass(frozen=True, eq=False)
class Record:
    clock: np.ndarray  # s since 1970
    values: np.ndarray


@dataclass(frozen=True, eq=False)
class Cycle:
    days: int
    mean: float
    multipliers: np.ndarray  # one for each pattern step, with a mean of one
    months: np.ndarray  # (12,) NaN for a month with under a week of readings


def fit_cycle(record: Record, origin: float, step: int, periods: Iterable[int]) -> Cycle | None:
    """The cycle, from the clock time `origin`, whose length in days best predicts each repeat from the others.

    A record too short for any of `periods` gets a daily cycle; one that does not cover a day gets none.
    """
    slots = np.floor((record.clock - origin) / step + _ROUNDING).astype(np.int64)
    gaps = np.diff(np.unique(record.clock))
    if not len(gaps) or record.values.mean() <= 0 or np.median(gaps) > _LONGEST_GAP:
        return None
    per_day, interval = int(DAY // step), float(np.median(gaps))
    width = max(n for n in range(1, per_day + 1) if per_day % n == 0 and (n == 1 or n * step <= _WIDEST_BIN * interval))

    def bins(days: int) -> np.ndarray:
        return slots % (days * per_day) // width

    def covered(days: int) -> bool:
        return len(np.unique(bins(days))) >= (_DAY_COVERED if days == 1 else _PERIOD_COVERED) * days * per_day / width

    choices = [days for days in periods if covered(days)] or [1] * covered(1)
    if not choices:
        return None
    month = to_times(record.clock).astype("datetime64[M]").astype(int) % 12
    months = _monthly(record, month, np.full(len(month), record.values.mean()))
    level = record.values / np.nan_to_num(months, nan=1.0)[month].clip(_ROUNDING)
    days, least = choices[0], np.inf
    for choice in choices:
        if (error := _error_on_other_repeats(level, bins(choice), slots // (choice * per_day))) < _BETTER * least:
            days, least = choice, error
    counts = np.bincount(bins(days))
    held = counts > 0
    means = np.bincount(bins(days), level)[held] / counts[held]
    places = np.bincount(bins(days), slots % (days * per_day))[held] / counts[held]
    curve = np.maximum(np.interp(np.arange(days * per_day), places, means, period=days * per_day), 0.0)
    months = _monthly(record, month, curve[slots % len(curve)])
    return Cycle(days, float(curve.mean()), curve / curve.mean(), months)


def _monthly(record: Record, month: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """Each month's sum of readings over its sum of `expected` values, (12,)."""
    days = np.bincount(month[np.unique(record.clock // DAY, return_index=True)[1]], minlength=12)
    used, usual = np.bincount(month, record.values, 12), np.bincount(month, expected, 12)
    return np.divide(used, usual, out=np.full(12, np.nan), where=(days >= _MONTH_DAYS) & (usual > 0))


def _error_on_other_repeats(values: np.ndarray, bins: np.ndarray, repeats: np.ndarray) -> float:
    """The mean squared error when each repeat is predicted by the rest; infinite if there is hardly a second."""
    own = np.unique(bins * (np.ptp(repeats) + 1) + repeats - repeats.min(), return_inverse=True)[1]
    others = np.bincount(bins)[bins] - np.bincount(own)[own]
    if (others > 0).mean() < _REPEATED:
        return np.inf
    predicted = (np.bincount(bins, values)[bins] - np.bincount(own, values)[own]) / np.maximum(others, 1)
    return float(np.mean((values - predicted)[others > 0] ** 2)) + _ROUNDING * float(np.mean(values**2))
