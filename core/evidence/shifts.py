"""A logger that has drifted or been moved since the baseline, told apart from a leak beside it."""

from __future__ import annotations

import dataclasses

import numpy as np
from scipy import linalg

from .window import Linearisation, Window

_STANDS_OUT = 30.0  # chi-squared
_DECISIVE = 12.0
_MOST = 3


def discount_shifts(window: Window, sound: Linearisation) -> tuple[Window, Linearisation, list[str]]:
    """Free the offsets of a few loggers if their own shifts explain the whole window, and far better than any leak.

    A leak on a logger's own branch lowers that logger most, so a shift that leaves more to explain is only pointed out.
    """
    channels, loggers = window.channels, len(window.channels.loggers)
    seen = window.groups.means(np.ones_like(window.target)) > 0
    shifts = np.tile(np.eye(loggers, channels.gauge_count), len(window.groups)) * seen
    factor = linalg.cholesky(sound.covariance + 1e-9 * np.diag(np.diag(sound.covariance)), lower=True)
    factor = linalg.block_diag(factor, np.diag(window.excess.spread))

    def whiten(rows: np.ndarray) -> np.ndarray:
        return linalg.solve_triangular(factor, rows.T, lower=True, check_finite=False).T

    data, white = whiten(sound.residual), whiten(np.pad(shifts, ((0, 0), (0, len(window.excess.spread)))))
    chosen: list[int] = []
    left, sizes = data, np.zeros(0)
    while len(chosen) < min(_MOST, loggers // 3) and (gains := _fits(white, left)[1]).max() > _STANDS_OUT:
        chosen.append(int(gains.argmax()))
        sizes = np.linalg.lstsq(white[chosen].T, data, rcond=None)[0]
        left = data - sizes @ white[chosen]
    if not chosen:
        return window, sound, []
    flows, gains = _fits(whiten(sound.signatures), data)
    lead = data @ data - left @ left - (gains * (flows > 0)).max() - _STANDS_OUT * (len(chosen) - 1)
    names = [channels.network.node_ids[channels.loggers[logger]] for logger in chosen]
    found = ", ".join(f"{size:+.2g} m at {name}" for name, size in zip(names, sizes))
    settled = left @ left < len(left) + 4 * np.sqrt(2 * len(left))
    if settled and lead > _DECISIVE:
        freed = (3 * sizes * shifts[chosen].T) @ (3 * sizes * shifts[chosen].T).T
        window = dataclasses.replace(window, noise=window.noise + freed)
        sound = dataclasses.replace(sound, covariance=sound.covariance + freed)
        return (
            window,
            sound,
            [f"A shift of {found} fits no leak, so the logger is taken to have drifted or been moved."],
        )
    if lead > -_DECISIVE and (settled or len(chosen) == 1):
        return window, sound, [f"Much of the change is a shift of {found} alone. Check that logger before digging."]
    return window, sound, []


def _fits(vectors: np.ndarray, data: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each vector, its best multiple and the fall in chi-squared."""
    pull = vectors @ data
    sizes = pull / np.maximum(np.einsum("vr,vr->v", vectors, vectors), 1e-12)
    return sizes, sizes * pull
