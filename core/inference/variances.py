"""Learning variances from the readings by maximum marginal likelihood (MacKay's fixed point), with priors."""

from __future__ import annotations

import numpy as np
from scipy import linalg

from . import priors

_STEPS = np.arange(-16.0, 16.0, 0.05)  # log variance over its prior: the grid on which the level is sought


def updated(variances: np.ndarray, found: np.ndarray, expected: np.ndarray, hyperprior: float) -> np.ndarray:
    """The next variances of one family, each (members,) and in units of its prior variance.

    For a member that adds v C to the covariance K of the data y, `expected` is v tr(K⁻¹ C), the degrees of freedom
    that the data give it, and `found` is v y'K⁻¹ C K⁻¹y. They are equal at the maximum of the likelihood.
    The family's level has a log-normal prior, and each member an inverse-gamma prior about that level. The
    `hyperprior` is the standard deviation of the log of the level's root.
    """
    expected = np.maximum(expected, 0.0)
    squares, level = np.maximum(found, 0.0) * variances, np.exp(_STEPS)
    cost = expected.sum() * _STEPS + (_STEPS / hyperprior) ** 2 / 4
    if len(variances) == 1:
        return level[[np.argmin(cost + squares / level)]]
    cost += np.log1p(squares / level[:, None] / priors.FAMILY_FREEDOM) @ (expected + priors.FAMILY_FREEDOM)
    return (squares + priors.FAMILY_FREEDOM * level[cost.argmin()]) / (expected + priors.FAMILY_FREEDOM)


def inverse(covariance: np.ndarray) -> np.ndarray:
    """The inverse of a covariance whose rows may differ in scale by many orders, and which rounding may spoil."""
    for padding in (1e-12, 1e-9, 1e-6):
        matrix = covariance.copy()
        np.einsum("ii->i", matrix)[...] *= 1 + padding
        factor, failed = linalg.lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
        if not failed:
            lower = linalg.lapack.dpotri(factor, lower=True, overwrite_c=True)[0]
            full = lower + lower.T
            np.einsum("ii->i", full)[...] /= 2
            return full
    raise np.linalg.LinAlgError("the covariance is not positive definite")


def marginalised(precision: np.ndarray, vectors: np.ndarray, prior_precision: np.ndarray) -> np.ndarray:
    """The precision once the `vectors` (k, n) are added in unknown amounts of this (k, k) precision.

    By Woodbury, (K + V'P⁻¹V)⁻¹ = K⁻¹ - K⁻¹V' (V K⁻¹V' + P)⁻¹ V K⁻¹.
    """
    if not len(vectors):
        return precision
    weighted = vectors @ precision
    return precision - weighted.T @ np.linalg.solve(weighted @ vectors.T + prior_precision, weighted)
