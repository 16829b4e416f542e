"""What would pass for a leak, or blur one: a closed valve, a repair, a shifted logger, hours replayed wrongly."""

from __future__ import annotations

import dataclasses
from functools import partial
from typing import Callable

import numpy as np
from scipy import linalg

from ..calibration.noise import odd_groups
from .window import Linearisation, Window

_STANDS_OUT = 30.0  # chi-squared
_DECISIVE = 12.0
_ALIKE = 10  # nodes at any of which a leak may have stopped
_CURVATURE = 0.05  # the share of its effect that a linear signature gets wrong
_MOST = 3  # of each kind


def discount_oddities(
    window: Window, sound: Linearisation, friction: np.ndarray | None = None
) -> tuple[Window, Linearisation, list[str]]:
    """Widen the covariance along each oddity, and say what the analyst should know of them.

    Where no baseline has shown the closed valves, give `friction`: each link's effect, (links, row).
    """
    remarks: list[str] = []
    white = _Whitened(window, sound)
    finders: list[Callable[[Window, _Whitened, list[str]], np.ndarray]] = [_stopped_leak, _odd_groups, _shifted_loggers]
    if friction is not None:
        finders[:0] = [partial(_closed_pipe, friction)] * _MOST
    for find in finders:
        if len(errors := find(window, white, remarks)):
            window = dataclasses.replace(window, noise=window.noise + errors.T @ errors)
            sound = dataclasses.replace(sound, covariance=sound.covariance + errors.T @ errors)
            white = _Whitened(window, sound)
    return window, sound, remarks


class _Whitened:
    def __init__(self, window: Window, sound: Linearisation) -> None:
        factor = linalg.cholesky(sound.covariance + 1e-9 * np.diag(np.diag(sound.covariance)), lower=True)
        factor = linalg.block_diag(factor, np.diag(window.excess.spread))
        whitener = linalg.solve_triangular(factor, np.eye(len(factor)), lower=True).T
        self.gauges = whitener[: len(sound.covariance)]  # a unit error in each gauge of each group
        self.data = sound.residual @ whitener
        signatures = sound.signatures @ whitener
        flows, gains = _fits(signatures, self.data)
        self.inflow_gains = gains * (flows < 0)  # by node, of a leak that has stopped
        self.stopped = np.argsort(-self.inflow_gains)[:_ALIKE]
        self.stopped_effects = flows[self.stopped, None] * sound.signatures[self.stopped, : len(sound.covariance)]
        best = (gains * (flows > 0)).argmax()
        self.after_leak = self.data - max(flows[best], 0.0) * signatures[best]


def _closed_pipe(friction: np.ndarray, window: Window, white: _Whitened, remarks: list[str]) -> np.ndarray:
    """The effect of the pipe whose blockage explains most, if that is more than any leak does."""
    sizes, gains = _fits(friction @ white.gauges, white.data)
    link = int((gains * (sizes > 0)).argmax())
    by_leak = white.data @ white.data - white.after_leak @ white.after_leak
    if sizes[link] <= 0 or gains[link] < max(by_leak, _DECISIVE):
        return friction[:0]
    name = window.channels.network.link_ids[link]
    remarks.append(f"A closed valve or blockage near pipe {name} fits better than a leak, and is allowed for.")
    return 3 * sizes[link] * friction[link : link + 1]


def _stopped_leak(window: Window, white: _Whitened, remarks: list[str]) -> np.ndarray:
    """The effects of a leak or customer that has stopped since the baseline, if that fits better than a new leak."""
    node, by_leak = white.stopped[0], white.data @ white.data - white.after_leak @ white.after_leak
    if not len(window.fit.explained) or white.inflow_gains[node] < 1.1 * by_leak + _STANDS_OUT:
        return white.stopped_effects[:0]
    name = window.channels.network.node_ids[node]
    remarks.append(f"Less water is drawn near {name} than in the baseline, as after a repair. That is allowed for.")
    return np.vstack([white.stopped_effects, _CURVATURE * np.diag(white.stopped_effects[0])])


def _odd_groups(window: Window, white: _Whitened, remarks: list[str]) -> np.ndarray:
    return odd_groups(window.groups, white.gauges @ white.gauges.T, white.gauges @ white.after_leak)


def _shifted_loggers(window: Window, white: _Whitened, remarks: list[str]) -> np.ndarray:
    """The shifts of a few loggers, if those explain the whole window, and far better than any leak.

    A leak on a logger's own branch lowers that logger most, so a shift that leaves more to explain is only pointed out.
    """
    channels, loggers = window.channels, len(window.channels.loggers)
    seen = window.groups.means(np.ones_like(window.target)) > 0
    shifts = np.tile(np.eye(loggers, channels.gauge_count), len(window.groups)) * seen
    vectors, left, sizes = shifts @ white.gauges, white.data, np.zeros(0)
    chosen: list[int] = []
    while len(chosen) < min(_MOST, loggers // 3) and (gains := _fits(vectors, left)[1]).max() > _STANDS_OUT:
        chosen.append(int(gains.argmax()))
        sizes = np.linalg.lstsq(vectors[chosen].T, white.data, rcond=None)[0]
        left = white.data - sizes @ vectors[chosen]
    lead = white.after_leak @ white.after_leak - left @ left - _STANDS_OUT * (len(chosen) - 1)
    names = [channels.network.node_ids[channels.loggers[logger]] for logger in chosen]
    found = ", ".join(f"{size:+.2g} m at {name}" for name, size in zip(names, sizes))
    settled = left @ left < len(left) + 4 * np.sqrt(2 * len(left))
    if chosen and settled and lead > _DECISIVE:
        remarks.append(f"A shift of {found} fits no leak, so the logger is taken to have drifted or been moved.")
        return 3 * sizes[:, None] * shifts[chosen]
    if chosen and lead > -_DECISIVE and (settled or len(chosen) == 1):
        remarks.append(f"Much of the change is a shift of {found} alone. Check that logger before digging.")
    return shifts[:0]


def _fits(vectors: np.ndarray, data: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each vector, its best multiple and the fall in chi-squared."""
    pull = vectors @ data
    sizes = pull / np.maximum(np.einsum("vr,vr->v", vectors, vectors), 1e-12)
    return sizes, sizes * pull
