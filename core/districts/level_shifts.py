"""Steps in a series of night flows, told from its scatter and from the way that it wanders with the season.

    flow[t] = level + Σ step_k [t >= start_k] + walk[t] + scatter[t]

The walk is Brownian, so a step across a long gap needs to be larger. Steps are added one by one, each by its
generalised least-squares t statistic, and the two variances are fitted by restricted maximum likelihood beside them.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtr

LEAST_BEFORE = 3  # nights before a step; with fewer there is nothing to compare it with
_PLAIN = 0.005  # chance of so large a step anywhere among the nights that are searched, if there were none
_POSSIBLE = 0.05  # likewise, for one that is worth watching
_MOST_STEPS = 8
_WALKS = np.array([0.003, 0.01, 0.03, 0.1, 0.3, 1.0])  # variance gained in a day, over that of the scatter
_USUAL_WALK, _WALK_SD = 0.03, 1.5  # its prior, which is lognormal and matters only in a short record
_USUAL_SCATTER, _SCATTER_NIGHTS = 0.03, 2.0  # of the night flow, and the nights that this prior is worth
_FOR_WEEKDAYS = 28  # nights, from which each day of the week gets a level of its own
_ODD_NIGHT = 3.0  # standard deviations from its neighbours' median, at which a night is clipped


@dataclass(frozen=True)
class Shift:
    start: int  # the first night at the new level, as a place in the series
    size: float
    plain: bool


@dataclass(frozen=True, eq=False)
class Shifts:
    """A series with its steps."""

    flows: np.ndarray  # (nights,) less the weekly pattern and odd nights
    shifts: list[Shift]  # in order of time
    covariance: np.ndarray  # (nights, nights) of the walk and the scatter
    freedom: float  # degrees, of that estimate

    def deviation(self, weights: np.ndarray) -> float:
        """Of `weights @ flows`, for weights that add up to zero."""
        return float(np.sqrt(weights @ self.covariance @ weights))

    def chance(self, weights: np.ndarray) -> float:
        """Of so large a contrast, to either side, if nothing had changed."""
        return float(2 * stdtr(self.freedom, -abs(weights @ self.flows) / self.deviation(weights)))


def find_shifts(days: np.ndarray, flows: np.ndarray, scale: float) -> Shifts:
    """`days` are whole numbers that rise, and `flows` finite. `scale` is the flow that usual scatter is a share of."""
    flows, count = _cleaned(days, flows), len(flows)
    since = (days - days[0]).astype(float)
    # One decomposition serves every ratio of the variances: I + ratio * walk = V (1 + ratio * λ) V'.
    spectrum, vectors = np.linalg.eigh(np.minimum.outer(since, since))
    steps, data = vectors.T @ np.tril(np.ones((count, count))), vectors.T @ flows
    starts, doubtful, prior = [0], [], _SCATTER_NIGHTS * (_USUAL_SCATTER * scale) ** 2
    searched = np.arange(count) >= LEAST_BEFORE
    while searched.any() and len(starts) <= _MOST_STEPS:
        trials = [_best_step(steps, data, starts, searched, spectrum, walk, prior) for walk in _WALKS]
        _, start, t = max(trials)
        chance = 2 * stdtr(count - len(starts) - 1 + _SCATTER_NIGHTS, -t) * searched.sum()
        if chance > _POSSIBLE:
            break
        starts.append(start)
        doubtful += [start] if chance > _PLAIN else []
        searched[start] = False
    fits = [(*_fit(steps[:, starts], data, spectrum, walk, prior), walk) for walk in _WALKS]
    _, sizes, squares, walk = max(fits, key=lambda fit: fit[0])
    freedom = count - len(starts) + _SCATTER_NIGHTS
    shifts = [Shift(start, float(size), start not in doubtful) for start, size in sorted(zip(starts, sizes))[1:]]
    return Shifts(flows, shifts, squares / freedom * (np.eye(count) + walk * np.minimum.outer(since, since)), freedom)


def _fit(
    design: np.ndarray, data: np.ndarray, spectrum: np.ndarray, walk: float, prior: float
) -> tuple[float, np.ndarray, float]:
    """The log posterior of this `walk`, the coefficients, and the sum of squares with the prior's."""
    weights = 1 / (1 + walk * spectrum)
    information = design.T @ (weights[:, None] * design)
    sizes = np.linalg.solve(information, design.T @ (weights * data))
    squares = float(weights @ (data - design @ sizes) ** 2 + prior)
    freedom = len(data) - len(sizes) + _SCATTER_NIGHTS
    misfit = freedom * np.log(squares) - np.log(weights).sum() + np.linalg.slogdet(information)[1]
    return float(-(misfit + (np.log(walk / _USUAL_WALK) / _WALK_SD) ** 2) / 2), sizes, squares


def _best_step(
    steps: np.ndarray,
    data: np.ndarray,
    starts: list[int],
    searched: np.ndarray,
    spectrum: np.ndarray,
    walk: float,
    prior: float,
) -> tuple[float, int, float]:
    """The log posterior with the best further step, its start, and the size of its t statistic."""
    root = 1 / np.sqrt(1 + walk * spectrum)
    basis = np.linalg.qr(root[:, None] * steps[:, starts])[0]
    left, trials = (each - basis @ (basis.T @ each) for each in (root * data, root[:, None] * steps[:, searched]))
    gains = (left @ trials) ** 2 / (trials**2).sum(axis=0)
    start = int(np.flatnonzero(searched)[gains.argmax()])
    posterior, _, squares = _fit(steps[:, [*starts, start]], data, spectrum, walk, prior)
    return posterior, start, float(np.sqrt(gains.max() / squares * (len(data) - len(starts) - 1 + _SCATTER_NIGHTS)))


def _cleaned(days: np.ndarray, flows: np.ndarray) -> np.ndarray:
    """Less each weekday's own level, and with a night or two of fire-fighting or flushing clipped.

    A running median keeps a step whole. At the end of the series it keeps the last nights, which may be a new burst.
    """
    from scipy.ndimage import median_filter

    if len(flows) >= _FOR_WEEKDAYS:
        off, weekday = flows - median_filter(flows, 7, mode="mirror"), days % 7
        means = {day: np.mean(np.clip(off, *np.quantile(off, [0.02, 0.98]))[weekday == day]) for day in set(weekday)}
        flows = flows - np.array([means[day] for day in weekday])
    if len(flows) < 2 * LEAST_BEFORE:
        return flows
    level = median_filter(flows, 5, mode="nearest")
    limit = _ODD_NIGHT * np.median(np.abs(np.diff(flows))) / (0.6745 * np.sqrt(2))  # as for a normal distribution
    return np.clip(flows, level - limit, level + limit)
