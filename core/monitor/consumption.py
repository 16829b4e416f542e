"""How a zone's consumption differs from one day to the next, as the baseline's fit has learnt it."""

from __future__ import annotations

import numpy as np

from ..inference import priors
from ..inference.series import Series
from ..inference.variances import inverse
from ..units import HOUR

_APART = 2  # days between those that are compared, after which the weather is another
_LEAST_HOURS = 6  # of the day, in which there are readings to compare; the others copy their nearest


def assumed(usual: np.ndarray, scatter: float, daily: float) -> np.ndarray:
    """A day's covariance (24, 24), from its `usual` flows (24,) and an hour's `scatter`, m3/s, and a `daily` share.

    With w = daily usual, it is 2 (w w' + diag(w² + scatter²)): generous, since it stands in for a measured one.
    """
    daily_sd = daily * usual
    return np.outer(daily_sd, daily_sd) * 2 + np.diag(daily_sd**2 + scatter**2 + priors.FLOW_FLOOR**2) * 2


def learnt(series: Series, zone: int) -> np.ndarray | None:
    """Half the covariance of the difference between two days, (24, 24) (m3/s)²; None if there are no two to compare.

    For the hours a of one day and b of another it is (C[a, a] + C[b, b] - C[a, b] - C[b, a]) / 2, as a mean over pairs.
    """
    if zone not in series.zones:
        return None
    index = series.zones.tolist().index(zone)
    precision, process = series.precisions[index], series.processes[index]
    known = np.flatnonzero(np.diag(precision) > 0)
    if not len(known):
        return None
    clock, covariance = series.clock[known], inverse(precision[np.ix_(known, known)])
    for term, variance in zip(process.terms, process.variances):
        if term.kernel == "always":  # the model's own weekly pattern, which is expected
            covariance -= variance * np.outer(term.scale[known], term.scale[known])
    # Only rows of the same hour are compared, so that what that hour always draws cancels.
    hours = (clock // HOUR).astype(int)
    first, second = np.nonzero(hours - hours[:, None] == _APART * 24)
    own, cross = (covariance[np.ix_(first, other)] for other in (first, second))
    halves = (own + covariance[np.ix_(second, second)] - cross - cross.T) / 2
    same_day, in_hour = hours[first, None] // 24 == hours[first] // 24, hours[first] % 24 == np.arange(24)[:, None]
    totals, counts = (in_hour @ (part * same_day) @ in_hour.T for part in (halves, 1.0))
    seen = np.flatnonzero(np.diag(counts))
    if len(seen) < _LEAST_HOURS:
        return None
    nearest = seen[np.abs(seen - np.arange(24)[:, None]).argmin(axis=1)]
    return (totals / np.maximum(counts, 1))[np.ix_(nearest, nearest)]


def shapes(covariances: np.ndarray) -> np.ndarray:
    """Independent errors that have these covariances, (zones, errors, 24), largest first."""
    values, vectors = np.linalg.eigh(covariances)
    return (vectors * np.sqrt(np.maximum(values, 0.0))[:, None]).transpose(0, 2, 1)[:, ::-1].copy()
