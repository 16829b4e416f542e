"""The Bayes factor of a change whose size is unknown."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr, softmax

_LOWEST_Z = -30.0  # Φ underflows a little below


def log_factor(
    score: np.ndarray, information: np.ndarray, scale: float | np.ndarray, mean: float = 0.0, signed: bool = False
) -> np.ndarray:
    """log p(y | change) / p(y | none), for y = size * s + error, with the size's prior N(mean, scale²).

    `score` is s'K⁻¹y and `information` is s'K⁻¹s. Unless the size is `signed`, its prior is cut off at zero.
    With P = information + scale⁻² and z = (score + mean / scale²) / √P:

        log factor = (z² - mean² / scale² - log(P scale²)) / 2 + log Φ(z) - log Φ(mean / scale)
    """
    precision = information + scale**-2.0
    z = (score + mean / scale**2) / np.sqrt(precision)
    # Far below zero z² and log Φ cancel to a slow logarithm, so holding z there costs nothing.
    z = z if signed else np.maximum(z, _LOWEST_Z)
    factor = (z**2 - (mean / scale) ** 2 - np.log(precision * scale**2)) / 2
    return factor if signed else factor + np.log(ndtr(z) / ndtr(mean / scale))


def mixed_log_factor(
    score: np.ndarray, information: np.ndarray, scales: Sequence[float], mean: float = 0.0, signed: bool = False
) -> np.ndarray:
    """The same for an even mix of priors of these scales."""
    factors = np.array([log_factor(score, information, scale, mean, signed) for scale in scales])
    top = factors.max(axis=0)
    return top + np.log(np.exp(factors - top).mean(axis=0))


def log_sum(log_weights: np.ndarray) -> float:
    """scipy's `logsumexp`, whose checks cost more than the sum in the search's inner loop."""
    top = log_weights.max(initial=-np.inf)
    return float(top + np.log(np.exp(log_weights - top).sum())) if np.isfinite(top) else -np.inf


def normalised(log_weights: np.ndarray) -> np.ndarray:
    """Probabilities that sum to one over the whole array."""
    return softmax(log_weights)
