"""Learning variances from the readings by maximum marginal likelihood (MacKay's fixed point), with priors."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import linalg

from . import priors

_STEPS = np.arange(-16.0, 16.0, 0.05)  # log variance over its prior: the grid on which the level is sought
_LEVELS = np.exp(_STEPS)
_TILE = 64  # rows that are transposed at a time, within the cache
_BELOW = np.tri(_TILE, k=-1, dtype=bool)


def updated(variances: np.ndarray, found: np.ndarray, expected: np.ndarray, hyperprior: float) -> np.ndarray:
    """The next variances of one family, each (members,) and in units of its prior variance.

    For a member that adds v C to the covariance K of the data y, `expected` is v tr(K⁻¹ C), the degrees of freedom
    that the data give it, and `found` is v y'K⁻¹ C K⁻¹y. They are equal at the maximum of the likelihood.
    The family's level has a log-normal prior, and each member an inverse-gamma prior about that level. The
    `hyperprior` is the standard deviation of the log of the level's root.
    """
    expected = np.maximum(expected, 0.0)
    squares, level = np.maximum(found, 0.0) * variances, _LEVELS
    cost = expected.sum() * _STEPS + (_STEPS / hyperprior) ** 2 / 4
    if len(variances) == 1:
        return level[[np.argmin(cost + squares / level)]]
    cost += np.log1p(squares / level[:, None] / priors.FAMILY_FREEDOM) @ (expected + priors.FAMILY_FREEDOM)
    return (squares + priors.FAMILY_FREEDOM * level[cost.argmin()]) / (expected + priors.FAMILY_FREEDOM)


def inverse(covariance: np.ndarray, known: np.ndarray | None = None) -> np.ndarray:
    """From the upper triangle. Rows and columns that are not `known` are left out, and zero in the inverse."""
    known = np.ones(len(covariance), dtype=bool) if known is None else known
    if not known.any():
        return np.zeros_like(covariance)
    among = mirrored(linalg.lapack.dpotri(_factor(covariance, known), lower=True, overwrite_c=True)[0].T)
    if known.all():
        return among
    place = np.cumsum(known) - 1
    full = among.take(place, axis=1).take(place, axis=0)
    full[~known] = full[:, ~known] = 0.0
    return full


def whitening(covariance: np.ndarray, known: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """A map of vectors (k, n) after which their plain products are those under `inverse`, at a third of its cost."""
    if not known.any():
        return lambda vectors: vectors[:, known]
    factor = _factor(covariance, known)
    return lambda vectors: linalg.solve_triangular(factor, vectors[:, known].T, lower=True, check_finite=False).T


def mirrored(matrix: np.ndarray) -> np.ndarray:
    """The same array, with its upper triangle copied over its lower."""
    for first in range(0, len(matrix), _TILE):
        tile, after = slice(first, first + _TILE), slice(first + _TILE, None)
        corner = matrix[tile, tile]
        np.copyto(corner, corner.T.copy(), where=_BELOW[: len(corner), : len(corner)])
        matrix[after, tile] = matrix[tile, after].T
    return matrix


def _factor(covariance: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Cholesky's, of a covariance whose rows may differ in scale by many orders, and which rounding may spoil."""
    for padding in (1e-12, 1e-9, 1e-6):
        matrix = covariance.copy() if known.all() else covariance[known].compress(known, axis=1)
        np.einsum("ii->i", matrix)[...] *= 1 + padding
        factor, failed = linalg.lapack.dpotrf(matrix.T, lower=True, clean=False, overwrite_a=True)
        if not failed:
            return factor
    raise np.linalg.LinAlgError("the covariance is not positive definite")


def marginalised(precision: np.ndarray, vectors: np.ndarray, prior_precision: np.ndarray) -> np.ndarray:
    """The precision once the `vectors` (k, n) are added in unknown amounts of this (k, k) precision.

    By Woodbury, (K + V'P⁻¹V)⁻¹ = K⁻¹ - K⁻¹V' (V K⁻¹V' + P)⁻¹ V K⁻¹.
    """
    if not len(vectors):
        return precision
    weighted = vectors @ precision
    less = np.dot(weighted.T, np.linalg.solve(weighted @ vectors.T + prior_precision, weighted))
    return np.subtract(precision, less, out=less)


def marginalised_square(residual: np.ndarray, vectors: np.ndarray, prior_precision: np.ndarray) -> float:
    """The chi-squared of one `residual` under `marginalised`. It and the `vectors` have been through `whitening`."""
    overlap = vectors @ residual
    return residual @ residual - overlap @ np.linalg.solve(vectors @ vectors.T + prior_precision, overlap)
