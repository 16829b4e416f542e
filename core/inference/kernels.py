"""How alike an error is at two times: correlation functions of the clock, each (times, times)."""

from __future__ import annotations

import numpy as np

from ..units import DAY, HOUR
from . import priors

_SATURDAY = 2  # days after Thursday 1 January 1970
_LOAD_LENGTH = 1.5  # times the flows' own variation, so that a function of them bends about once over their range
_NOTHING = 50.0  # exp(-50); smaller numbers become denormal in products, which is slow


def periodic(clock: np.ndarray, hours: float = priors.HABIT_HOURS) -> np.ndarray:
    """Alike at the same time of day, give or take so many `hours`: exp((cos Δφ - 1) / w²), both as angles."""
    phase = 2 * np.pi * (clock % DAY) / DAY
    cosine = np.outer(np.cos(phase), np.cos(phase)) + np.outer(np.sin(phase), np.sin(phase))
    return np.exp(np.maximum((cosine - 1) / (2 * np.pi * hours * HOUR / DAY) ** 2, -_NOTHING))


def fading(clock: np.ndarray, seconds: float) -> np.ndarray:
    """An Ornstein-Uhlenbeck process that forgets in so many `seconds`: exp(-|Δt| / seconds)."""
    return np.exp(-np.minimum(np.abs(clock[:, None] - clock) / seconds, _NOTHING))


def drifting(clock: np.ndarray) -> np.ndarray:
    """A random walk that gains a variance of one a day, at first. Its mean is left to what never varies."""
    walk = priors.DRIFT_DAYS / 2 * fading(clock, priors.DRIFT_DAYS * DAY)
    walk -= walk.mean(axis=0)
    return walk - walk.mean(axis=1, keepdims=True)


def is_weekend(clock: np.ndarray) -> np.ndarray:
    return (clock // DAY - _SATURDAY) % 7 < 2


def alike_in_load(points: np.ndarray, scale: float) -> np.ndarray:
    """A smooth function of the flows, which are given as `points` (times, axes) that vary by `scale`."""
    apart = ((points[:, None] - points) ** 2).sum(axis=2)
    return np.exp(-apart / (2 * (_LOAD_LENGTH * scale) ** 2 + 1e-30))
