"""Proposing the baseline and the leak window from the data."""

from __future__ import annotations

import dataclasses
from datetime import datetime, timedelta

import numpy as np

from ..errors import InputError
from ..network.model import Network
from ..replay.channels import Channels
from ..replay.replay import Replay
from ..replay.sampling import to_times
from ..replay.steps import Steps, model_start
from ..sensors.readings import Clock, Readings
from ..timing import Period, Timing
from ..units import DAY, HOUR

_LONGEST_BASELINE, _LONGEST_WINDOW = timedelta(days=7), timedelta(days=3)
_SEARCHED = timedelta(days=60)  # the monitor is the tool for longer records
_CLEAR_CHANGE = 60.0  # chi-squared of a step change beyond its degrees of freedom


def complete_timing(network: Network, readings: Readings, timing: Timing) -> tuple[Timing, list[str]]:
    """Fill in whatever the user left open, and say what was chosen."""
    notes: list[str] = []
    whole = whole_record(readings)
    timing = dataclasses.replace(timing, model_start=model_start(network, readings, timing))
    if readings.clock is Clock.SNAPSHOT:
        if timing.baseline or timing.window:
            raise InputError(
                "A snapshot has no times, so it takes no baseline or window. Give its time of day instead."
            )
        return dataclasses.replace(timing, window=whole), notes
    if timing.baseline is None and timing.window is None:
        timing = propose_periods(network, readings, timing)
        baseline = f"the baseline {timing.baseline} and " if timing.baseline else ""
        notes.append(f"No periods were given; the data suggest {baseline}the window {timing.window}.")
    elif timing.window is None and timing.baseline:
        if whole.end <= timing.baseline.end:
            raise InputError(f"No readings follow the baseline, {timing.baseline}. Shorten it, or give a window.")
        timing = dataclasses.replace(timing, window=Period(timing.baseline.end, whole.end))
    baseline_period, window = timing.baseline, timing.window
    if baseline_period and window and baseline_period.start < window.end and window.start < baseline_period.end:
        raise InputError(f"The baseline, {baseline_period}, overlaps the window, {window}.")
    return timing, notes


def whole_record(readings: Readings) -> Period:
    first, last = readings.first.item(), readings.last.item()
    return Period(first.replace(second=0, microsecond=0), last.replace(second=0, microsecond=0) + timedelta(minutes=1))


def propose_periods(network: Network, readings: Readings, timing: Timing | None = None) -> Timing:
    """Split the record at the clearest lasting change in the residuals; failing one, its last day is the window."""
    timing, whole = timing or Timing(), whole_record(readings)
    if readings.clock is Clock.SNAPSHOT:
        return timing
    with Replay(Channels(network, readings)) as replay:
        recent = Period(_days_with_readings_back(readings, whole), whole.end)
        steps = replay.steps([recent], model_start(network, readings, timing))
        if len(steps) < 2:
            return dataclasses.replace(timing, window=whole)
        signals = np.hstack([replay.residuals(steps), replay.zones.inflow(steps.values)])
    hours = np.unique(steps.clock // HOUR) * HOUR
    if len(hours) < 30:
        # Within one day a change cannot be told from the day's own cycle.
        return dataclasses.replace(timing, window=whole)
    split = _clearest_change(steps, signals) or hours[-24 if len(hours) >= 48 else 24]
    start = _moment(split)
    end_of_baseline = _moment(hours[hours < split][-1] + HOUR)
    baseline = Period(max(whole.start, end_of_baseline - _LONGEST_BASELINE), end_of_baseline)
    return dataclasses.replace(timing, baseline=baseline, window=Period(start, min(whole.end, start + _LONGEST_WINDOW)))


def _days_with_readings_back(readings: Readings, whole: Period) -> datetime:
    longest = max(readings.series, key=lambda series: len(series.times))
    days = np.unique(longest.times.astype("datetime64[D]"))
    return whole.start if len(days) <= _SEARCHED.days else days[-_SEARCHED.days].astype("datetime64[s]").item()


def _clearest_change(steps: Steps, signals: np.ndarray) -> float | None:
    """The start of the hour from which a constant shift best explains the signals, beside their ordinary cycles."""
    signals = signals[:, np.isfinite(signals).mean(axis=0) > 0.5]
    if not signals.size:
        return None
    signals = np.where(np.isfinite(signals), signals, np.nanmedian(signals, axis=0))
    phase = 2 * np.pi * steps.clock[:, None] / DAY * np.arange(1, 5)
    cycles = np.column_stack([np.ones(len(steps)), np.sin(phase), np.cos(phase), steps.commands > 0, steps.limits])
    root = np.sqrt(steps.weight)[:, None]
    basis, sizes, _ = np.linalg.svd(cycles * root, full_matrices=False)
    basis = basis[:, sizes > 1e-8 * sizes[0]]
    left = signals * root - basis @ (basis.T @ (signals * root))
    # Differences from step to step measure the noise without being swayed by the shift itself.
    jumps = np.diff(left, axis=0) / np.sqrt(2)
    scale = jumps.std(axis=0)
    varies = scale > 1e-6
    left, jumps = left[:, varies] / scale[varies], jumps[:, varies] / scale[varies]
    if not varies.any():
        return None
    shrink = min(1.0, left.shape[1] / len(jumps))
    covariance = (1 - shrink) * jumps.T @ jumps / len(jumps) + shrink * np.eye(left.shape[1])
    white = np.linalg.solve(np.linalg.cholesky(covariance), left.T).T

    def from_each_on(rows: np.ndarray) -> np.ndarray:
        return np.cumsum((rows * root)[::-1], axis=0)[::-1]

    information = from_each_on(root)[:, 0] - (from_each_on(basis) ** 2).sum(axis=1)
    score = (from_each_on(white) ** 2).sum(axis=1) / np.maximum(information, 1e-6)
    seen = np.cumsum(steps.weight) - steps.weight
    new_hour = np.append(False, np.diff(steps.clock // HOUR) > 0)
    score[~new_hour | (seen < min(24, seen[-1] / 2) - 0.5) | (information < 1.5)] = 0.0
    best = int(score.argmax())
    return float(steps.clock[best] // HOUR * HOUR) if score[best] > _CLEAR_CHANGE + 4 * white.shape[1] else None


def _moment(clock: float) -> datetime:
    return to_times(np.array(clock)).item()
