"""Windows of signal to learn from and to be tested on: the baseline's own hours, with simulated leaks added."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .features import WINDOW_HOURS, latest_windows
from .leaks import Leaks
from .zones import NO_LEAK

_WINDOWS_A_LEAK = 6  # to learn from, each at another hour with other noise; a window costs far less than a leak
_TESTS_A_LEAK = 12  # hours of the test
_SIGNATURE_ERROR = 0.05  # sd, as a share of a leak's effect at each sensor, so that the model is not trusted exactly


@dataclass(frozen=True, eq=False)
class Background:
    """Leak-free hours."""

    hours: np.ndarray  # s since 1970
    signal: np.ndarray  # (hours, sensors)
    conditions: np.ndarray  # (hours, conditions) the share of the hour spent in each


@dataclass(frozen=True, eq=False)
class Examples:
    windows: np.ndarray  # (examples, WINDOW_HOURS, sensors)
    places: np.ndarray  # of the hour to be labelled in each window
    labels: np.ndarray

    def joined(self, other: Examples) -> Examples:
        pairs = (self.windows, other.windows), (self.places, other.places), (self.labels, other.labels)
        return Examples(*(np.concatenate(pair) for pair in pairs))


def training_examples(
    background: Background,
    leaks: Leaks,
    leak_free_share: float,
    hourly: np.ndarray,
    daily: np.ndarray,
    generator: np.random.Generator,
) -> Examples:
    """Windows with leaks, and a `leak_free_share` with none.

    A week has few hours, and a learner would know them by heart. So each window also gets fresh noise, of the
    covariance `hourly` in every hour and `daily` throughout, (sensors, sensors), times a uniform number from 0 to 1.
    """
    which = np.repeat(np.arange(len(leaks.pipe)), _WINDOWS_A_LEAK)
    which = np.append(which, np.full(round(len(which) * leak_free_share / (1 - leak_free_share)), -1))
    hours = (generator.integers(len(background.hours), size=(len(which), 1)) + np.arange(WINDOW_HOURS)) % len(
        background.hours
    )
    sensors = background.signal.shape[1]
    effect = background.conditions[hours] @ leaks.effect[which] * (which >= 0)[:, None, None]
    effect *= 1 + _SIGNATURE_ERROR * generator.normal(size=(len(which), 1, sensors))
    noise = generator.normal(size=effect.shape) @ _root(hourly) + generator.normal(
        size=(len(which), 1, sensors)
    ) @ _root(daily)
    windows = background.signal[hours] + effect + noise * generator.random((len(which), 1, 1))
    return Examples(
        windows, np.full(len(which), WINDOW_HOURS - 1), np.where(which >= 0, leaks.zone[which] + 1, NO_LEAK)
    )


def held_out_examples(background: Background, leaks: Leaks, generator: np.random.Generator) -> Examples:
    """Every hour as it was measured, and some hours of each leak, which runs throughout."""
    plain, places = latest_windows(background.hours, background.signal)
    shares = latest_windows(background.hours, background.conditions)[0]
    which = np.repeat(np.arange(len(leaks.pipe)), _TESTS_A_LEAK)
    hours = generator.integers(len(plain), size=len(which))
    leaking = Examples(plain[hours] + shares[hours] @ leaks.effect[which], places[hours], leaks.zone[which] + 1)
    return leaking.joined(Examples(plain, places, np.full(len(plain), NO_LEAK)))


def _root(covariance: np.ndarray) -> np.ndarray:
    """R, for which R'R is the covariance; scaled first, since heads and flows differ by orders of magnitude."""
    scale = np.sqrt(np.diag(covariance)) + 1e-30
    return np.linalg.cholesky(covariance / np.outer(scale, scale) + 1e-9 * np.eye(len(scale))).T * scale
