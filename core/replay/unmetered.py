"""Filling in what no meter shows: the state of pumps and valves, and demand where a zone cannot be balanced."""

from __future__ import annotations

import numpy as np

from ..progress import Progress
from .replay import Replay
from .steps import Steps, label_rows

_HEAD_MISFIT = 0.5  # m; what an uncalibrated model gets wrong anyway
_FLOW_MISFIT = 0.03  # of the largest flow
_DECISIVE = 2.0  # least fall in the misfit for which the model's own controls are overruled


def infer_commands(replay: Replay, steps: Steps, progress: Progress) -> list[int]:
    """Overrule, in place, the command of an unmetered link where another fits much better. Returns those links."""
    choices = {
        column: replay.operation.reactive[link]
        for column, link in enumerate(replay.operated.tolist())
        if link in replay.operation.reactive and link not in replay.channels.meters
    }
    if not choices:
        return []
    planned, tolerance, log = steps.commands.copy(), _tolerance(replay, steps), replay.channels.log

    def misfit(index: int) -> float:
        solution = replay.solve(steps, index)
        relative = (steps.values[index, : len(tolerance)] - solution.sensors) / tolerance
        lost = np.isnan(solution.sensors) & np.isfinite(steps.values[index, : len(tolerance)])
        return float(np.nansum(np.log1p(relative**2)) + 10 * lost.sum())

    settled = 0.0
    for index in range(len(steps)):
        progress(index / len(steps), "Inferring pump and valve states")
        if (
            index
            and np.array_equal(planned[index], planned[index - 1])
            and steps.stage[index] == steps.stage[index - 1]
        ):
            steps.commands[index] = steps.commands[index - 1]
        best = misfit(index)
        # The controls are least sure just where they switch.
        switching = (planned[max(index - 1, 0) : index + 2] != planned[index]).any()
        if best < 1.3 * settled + _DECISIVE and not switching:
            settled = min(settled, best)
            continue
        for column, commands in choices.items():
            for command in () if log.holds(replay.operated[column], steps.stage[index]) else commands:
                kept = steps.commands[index, column]
                if command == kept:
                    continue
                steps.commands[index, column] = command
                trial = misfit(index)
                margin = 0.0 if command == planned[index, column] else max(_DECISIVE, 0.2 * best)
                if trial < best - margin:
                    best = trial
                else:
                    steps.commands[index, column] = kept
        settled = best
    return replay.operated[(steps.commands != planned).any(axis=0)].tolist()


def zone_demands(replay: Replay, steps: Steps) -> tuple[np.ndarray, np.ndarray]:
    """Unmetered consumption by the zone meters (NaN where unknown) and by the model, each (steps, zones) m3/s."""
    measured, modelled = replay.zones.inflow(steps.values), np.empty_like(steps.guess)
    for index in range(len(steps)):
        scalable, fixed = replay.model_demands(steps, index)
        modelled[index] = replay.zones.total(scalable)
        measured[index] -= replay.zones.total(fixed)
    return measured, modelled


def hourly_multipliers(steps: Steps, measured: np.ndarray, modelled: np.ndarray) -> np.ndarray:
    """Measured over modelled demand for each hour of the day, (24, zones); NaN for a zone that is never measured."""
    multipliers = np.full((24, measured.shape[1]), np.nan)
    for zone in range(measured.shape[1]):
        known = np.isfinite(measured[:, zone])
        weight, hour = steps.weight[known], steps.hour[known]
        used, expected = (np.bincount(hour, weight * flows[known, zone], 24) for flows in (measured, modelled))
        if (hours := np.flatnonzero(expected > 0)).size:
            multipliers[:, zone] = np.interp(np.arange(24), hours, used[hours] / expected[hours], period=24)
    return multipliers


def infer_demands(replay: Replay, steps: Steps, reference: np.ndarray, fit: bool) -> np.ndarray:
    """Set each step's guess, in place, from the `reference` steps (a mask); returns the (24, zones) multipliers.

    With `fit`, a zone that has no inflow meter gets the day cycle that best explains the reference pressures.
    """
    known = steps[reference]
    measured, modelled = zone_demands(replay, known)
    multipliers = hourly_multipliers(known, measured, modelled)
    unmetered = np.isnan(multipliers[0]) & (modelled.sum(axis=0) > 0)
    multipliers = np.nan_to_num(multipliers, nan=1.0)
    if fit and unmetered.any():
        # The commonest regime of each hour stands for it.
        typical = known.averaged(label_rows(known.hour, known.alike()))
        hours = np.unique(typical.hour)
        typical = typical[np.array([np.argmax(typical.weight * (typical.hour == hour)) for hour in hours])]
        typical.guess[:] = multipliers[hours]
        _fit_guesses(replay, typical, unmetered)
        for zone in np.flatnonzero(unmetered):
            multipliers[:, zone] = np.interp(np.arange(24), hours, typical.guess[:, zone], period=24)
    steps.guess[:] = multipliers[steps.hour]
    return multipliers


def _fit_guesses(replay: Replay, steps: Steps, free: np.ndarray) -> None:
    """Gauss-Newton on the log multipliers, beside one offset a sensor that all hours share."""
    tolerance, count = _tolerance(replay, steps), int(free.sum())
    scatter, spread = 0.2, 0.5  # of a residual about its offset, in tolerances; of a log multiplier
    for _ in range(4):
        design = np.zeros((len(steps), len(tolerance), len(steps) * count + len(tolerance)))
        residuals = np.zeros((len(steps), len(tolerance)))
        for index in range(len(steps)):
            solution = replay.solve(steps, index)
            residual = (steps.values[index, : len(tolerance)] - solution.sensors) / tolerance
            if (known := np.isfinite(residual)).any():
                slopes = replay.linearise(solution).guess[free].T / tolerance[:, None]
                design[index, :, index * count : (index + 1) * count] = spread * slopes
                design[index, :, -len(tolerance) :] = np.diag(2.0 * replay.channels.is_head[: len(tolerance)])
                design[index, ~known], residuals[index, known] = 0.0, residual[known]
        matrix = design.reshape(-1, design.shape[-1]) / scatter
        now = np.append(np.log(steps.guess[:, free]).ravel() / spread, np.zeros(len(tolerance)))
        target = matrix.T @ (residuals.ravel() / scatter + matrix @ now)
        change = np.linalg.solve(matrix.T @ matrix + np.eye(len(now)), target) - now
        steps.guess[:, free] *= np.exp(np.clip(spread * change[: -len(tolerance)], -0.5, 0.5)).reshape(
            len(steps), count
        )


def _tolerance(replay: Replay, steps: Steps) -> np.ndarray:
    channels = replay.channels
    largest = np.nan_to_num(np.abs(steps.values[:, channels.flows])).max(initial=1e-3)
    return np.where(channels.is_head[: channels.sensor_count], _HEAD_MISFIT, _FLOW_MISFIT * largest)
