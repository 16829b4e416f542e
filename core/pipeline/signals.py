"""Averages and noise of evenly sampled signals. Time runs along the first axis."""

from __future__ import annotations

import numpy as np

_MOST_AUTOCORRELATION = 0.8  # beyond it a few batch means cannot tell, and the inflation grows without bound
_BATCH_COUNTS = (40, 12)  # short batches give a surer variance, and long ones catch a slower drift
_CLEAR_EXCESS = 2.5  # standard errors, by which batch means must vary more than white noise would


def trailing_mean(values: np.ndarray, window: int) -> np.ndarray:
    """The mean of the last `window` samples, or of all so far."""
    total = np.cumsum(values, axis=0)
    total[window:] = total[window:] - total[:-window]
    return (total.T / np.minimum(np.arange(1, len(values) + 1), window)).T


def batch_means(values: np.ndarray, size: int) -> np.ndarray:
    count = len(values) // size
    return values[: count * size].reshape(count, size, *values.shape[1:]).mean(axis=1)


def interval_means(times: np.ndarray, values: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Means of (samples, signals) between `edges`, each sample standing until halfway to the next."""
    reach = np.abs(edges - times[0]).max() + times[-1] - times[0]
    bounds = np.concatenate([[times[0] - reach], (times[1:] + times[:-1]) / 2, [times[-1] + reach]])
    level = values.mean(axis=0)
    means = np.empty((len(edges) - 1, values.shape[1]))
    for column in range(values.shape[1]):
        integral = np.concatenate([[0], np.cumsum((values[:, column] - level[column]) * np.diff(bounds))])
        means[:, column] = np.diff(np.interp(edges, bounds, integral)) / np.diff(edges)
    return means + level


def white_noise_sd(values: np.ndarray) -> np.ndarray:
    """The standard deviation of what changes from one sample to the next, leaving out smooth trends.

    The second difference x[t-1] - 2 x[t] + x[t+1] of white noise has six times its variance.
    """
    return np.sqrt(np.mean(np.diff(values, 2, axis=0) ** 2, axis=0) / 6)


def variance_inflation(means: np.ndarray) -> float:
    """How much more a long mean varies than these batch means suggest: (1 + r) / (1 - r) for autocorrelation r.

    The lag-one estimate from n means is too low by about (1 + 3 r) / n, which is added back.
    """
    centred = means - means.mean(axis=0)
    correlation = np.sum(centred[1:] * centred[:-1]) / max(np.sum(centred**2), 1e-300)
    correlation = min(max(correlation + (1 + 3 * correlation) / len(means), 0), _MOST_AUTOCORRELATION)
    return float((1 + correlation) / (1 - correlation))


def long_run_variance(values: np.ndarray) -> tuple[float, int]:
    """The variance of a long mean times its length, and that estimate's degrees of freedom."""
    variance, freedom = float(values.var(ddof=1)), len(values) - 1
    white = variance
    for batches in _BATCH_COUNTS:
        if (size := len(values) // batches) > 1:
            means = batch_means(values, size)
            slow = size * float(means.var(ddof=1))
            if slow > white * (1 + _CLEAR_EXCESS * np.sqrt(2 / len(means))):
                variance, freedom = max(variance, slow * variance_inflation(means)), len(means) - 1
    return variance, freedom


def best_step(values: np.ndarray, least: int = 1) -> tuple[int, float]:
    """The sample, at least `least` from both ends, at which the mean most clearly rises, and the rise's z-score.

    With k of n samples before it, z = (mean after - mean before) sqrt(k (n - k) / n) / sd.
    """
    count = len(values)
    before = np.arange(least, count - least + 1)
    shortfall = -np.cumsum(values - values.mean())[before - 1]
    score = shortfall * np.sqrt(count / (before * (count - before)))
    best = int(np.argmax(score))
    left = np.concatenate([part - part.mean() for part in np.split(values, [before[best]])])
    sd = np.sqrt(max(long_run_variance(left)[0], 1e-24))
    return int(before[best]), float(score[best] / sd)
