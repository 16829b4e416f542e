"""Excess inflow: the water that a metered zone takes beyond what its baseline leads one to expect."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..replay.inference import hourly_multipliers, zone_demands
from ..replay.replay import Replay
from ..replay.steps import Steps
from ..units import DAY

_PRIOR_DAILY = 0.04  # of a zone's demand, from one day to the next
_SEASONAL = 0.1  # of a zone's demand, a season later


@dataclass(frozen=True, eq=False)
class Excess:
    """One weighted mean over the window for each zone that has one; night hours count most."""

    zones: np.ndarray
    flow: np.ndarray  # m3/s
    spread: np.ndarray  # m3/s, standard deviation with no leak
    weights: np.ndarray  # (window steps, zones), each column summing to one

    @classmethod
    def none(cls, steps: int) -> Excess:
        return cls(np.zeros(0, dtype=int), np.zeros(0), np.zeros(0), np.zeros((steps, 0)))


def excess_inflow(replay: Replay, baseline: Steps, window: Steps) -> Excess:
    before, now = zone_demands(replay, baseline), zone_demands(replay, window)
    multipliers = hourly_multipliers(baseline, *before)
    flow, demand, weights = _mean_excess(window, *now, multipliers)

    # Each baseline day is judged against the others, as the window is against them all.
    day = (baseline.clock - baseline.clock.min()) // DAY
    days = [
        each
        for each in np.unique(day)
        if baseline.weight[day == each].sum() > baseline.weight.sum() / (day.max() + 1) / 2
    ]
    trials = np.full((len(days), len(flow)), np.nan)
    for row, each in enumerate(days if len(days) > 1 else []):
        left, rest = day == each, day != each
        others = hourly_multipliers(baseline[rest], before[0][rest], before[1][rest])
        trials[row] = _mean_excess(baseline[left], before[0][left], before[1][left], others)[0]
    variance = (np.nansum(trials**2, axis=0) + (_PRIOR_DAILY * demand) ** 2) / (np.isfinite(trials).sum(axis=0) + 1)
    gap = max(window.clock.min() - baseline.clock.max(), baseline.clock.min() - window.clock.max(), 0.0)
    variance += (_SEASONAL * demand) ** 2 * min(gap / (90 * DAY), 1.0)
    # A few hours say less than a day, and the tank meters are only as good as their levels.
    hours = np.isfinite(now[0]).T @ window.weight
    variance = variance * np.sqrt(np.maximum(24 / np.maximum(hours, 0.1), 1.0)) + 2e-5**2
    zones = np.flatnonzero(np.isfinite(flow) & (demand > 0))
    return Excess(zones, flow[zones], np.sqrt(variance[zones]), weights[:, zones])


def _mean_excess(
    steps: Steps, measured: np.ndarray, modelled: np.ndarray, multipliers: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The weighted means of the excess and of the expected demand, each (zones,), and the weights."""
    expected = modelled * multipliers[steps.hour]
    known, size = np.isfinite(measured - expected), np.abs(np.nan_to_num(expected))
    weights = known * steps.weight[:, None] / (size**2 + 0.25 * size.mean(axis=0) ** 2 + 1e-18)
    total = weights.sum(axis=0)
    weights /= np.where(total > 0, total, 1.0)
    flow = (weights * np.nan_to_num(measured - expected)).sum(axis=0)
    return np.where(total > 0, flow, np.nan), (weights * size).sum(axis=0), weights
