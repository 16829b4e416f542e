"""A logger that has drifted or been moved since the baseline, told apart from a leak beside it."""

from __future__ import annotations

import dataclasses
from functools import partial

import numpy as np
from scipy import linalg

from .window import Linearisation, Window

_STANDS_OUT = 30.0  # chi-squared
_DECISIVE = 12.0
_MOST = 3


def discount_shifts(window: Window, sound: Linearisation) -> tuple[Window, Linearisation, list[str]]:
    """Free the offset of each logger whose own shift explains the window much better than any leak does."""
    channels, remarks = window.channels, []
    size, loggers = len(window.noise), len(channels.loggers)
    seen = window.groups.means(np.ones_like(window.target)) > 0
    shifts = np.tile(np.eye(loggers, channels.gauge_count), len(window.groups)) * seen
    for _ in range(min(_MOST, loggers // 3)):
        factor = linalg.cholesky(sound.covariance + 1e-9 * np.diag(np.diag(sound.covariance)), lower=True)
        whiten = partial(_whiten, linalg.block_diag(factor, np.diag(window.excess.spread)))
        data = whiten(sound.residual[None])[0]
        white = whiten(np.pad(shifts, ((0, 0), (0, len(data) - size))))
        sizes, gains = _fits(white, data)
        logger = int(gains.argmax())
        if gains[logger] < _STANDS_OUT:
            break
        flows, leak_gains = _fits(whiten(sound.signatures), data)
        lead, unexplained = gains[logger] - (leak_gains * (flows > 0)).max(), data @ data - gains[logger] - len(data)
        name = channels.network.node_ids[channels.loggers[logger]]
        if lead < max(_DECISIVE, unexplained):
            if lead > -_DECISIVE:
                remarks.append(
                    f"A shift of {sizes[logger]:+.2g} m in the logger at {name} would explain the readings about as "
                    "well as a leak. Check that logger before digging."
                )
            break
        remarks.append(
            f"The logger at {name} reads {sizes[logger]:+.2g} m off, in a way that no leak explains. "
            "It is taken to have drifted or been moved."
        )
        freed = (3 * sizes[logger]) ** 2 * np.outer(shifts[logger], shifts[logger])
        window = dataclasses.replace(window, noise=window.noise + freed)
        sound = dataclasses.replace(sound, covariance=sound.covariance + freed)
    return window, sound, remarks


def _whiten(factor: np.ndarray, rows: np.ndarray) -> np.ndarray:
    return linalg.solve_triangular(factor, rows.T, lower=True, check_finite=False).T


def _fits(vectors: np.ndarray, data: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each vector, its best multiple and the fall in chi-squared."""
    pull = vectors @ data
    sizes = pull / np.maximum(np.einsum("vr,vr->v", vectors, vectors), 1e-12)
    return sizes, sizes * pull
