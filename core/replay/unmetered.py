"""Filling in what no meter shows: the state of pumps and valves, and demand where a zone cannot be balanced."""

from __future__ import annotations

import numpy as np

from ..messages import say
from ..progress import Progress
from .replay import Replay
from .steps import Steps, label_rows

# Residuals are counted in tolerances: about what an uncalibrated model gets wrong anyway.
_HEAD_TOLERANCE = 0.5  # m
_FLOW_TOLERANCE = 0.03  # of the largest flow
_LEAST_FLOW = 1e-3  # m3/s, taken for the largest where no meter shows more

# Inferring commands. These are working values, in units of the misfit, and have no outside source.
_DECISIVE, _DECISIVE_SHARE = 2.0, 0.2  # the least fall, and share of the misfit, that overrules the model's controls
_WORSENED = 1.3  # times the misfit of the steps before, plus _DECISIVE, from which other commands are tried
_NO_SOLUTION = 10.0  # for a sensor that was read and that the model cannot give; as a residual of 150 tolerances

# Fitting a day cycle to pressures. These too are working values; the inference allows for what they leave.
_RESIDUAL_SD = 0.2  # tolerances, about the sensor's offset
_OFFSET_SD = 2.0  # tolerances, of a logger; wide, so that only the shape of its day counts
_MULTIPLIER_SD = 0.5  # of a log multiplier; night and peak use lie within two of these of the mean
_LARGEST_CHANGE = 0.5  # of a log multiplier in one iteration, as head loss is far from linear in it
_ITERATIONS = 4


def infer_commands(replay: Replay, steps: Steps, progress: Progress) -> list[int]:
    """Overrule, in place, the command of an unmetered link where another fits much better. Returns those links.

    The misfit is the sum over sensors of log(1 + (residual / tolerance)^2): a Cauchy loss, so that one bad logger
    cannot switch a pump. A command that was overruled stays so until the controls or the log next change something.
    """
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
        return float(np.nansum(np.log1p(relative**2)) + _NO_SOLUTION * lost.sum())

    settled = 0.0
    for index in range(len(steps)):
        progress(index / len(steps), say("Inferring pump and valve states"))
        if (
            index
            and np.array_equal(planned[index], planned[index - 1])
            and steps.stage[index] == steps.stage[index - 1]
        ):
            steps.commands[index] = steps.commands[index - 1]
        best = misfit(index)
        # The controls are least sure just where they switch.
        switching = (planned[max(index - 1, 0) : index + 2] != planned[index]).any()
        if best < _WORSENED * settled + _DECISIVE and not switching:
            settled = min(settled, best)
            continue
        for column, commands in choices.items():
            for command in () if log.holds(replay.operated[column], steps.stage[index]) else commands:
                kept = steps.commands[index, column]
                if command == kept:
                    continue
                steps.commands[index, column] = command
                trial = misfit(index)
                margin = 0.0 if command == planned[index, column] else max(_DECISIVE, _DECISIVE_SHARE * best)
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


def _hourly_multipliers(steps: Steps, measured: np.ndarray, modelled: np.ndarray) -> np.ndarray:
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
    multipliers = _hourly_multipliers(known, measured, modelled)
    unmetered = np.isnan(multipliers[0]) & (modelled.sum(axis=0) > 0)
    multipliers = np.nan_to_num(multipliers, nan=1.0)
    if fit and unmetered.any():
        # The commonest regime of each hour stands for it.
        typical = known.averaged(label_rows(known.hour, known.alike()))
        hours = np.unique(typical.hour)
        typical = typical[np.array([np.argmax(typical.weight * (typical.hour == hour)) for hour in hours])]
        typical.guess[:] = multipliers[hours]
        _fit_multipliers(replay, typical, unmetered)
        for zone in np.flatnonzero(unmetered):
            multipliers[:, zone] = np.interp(np.arange(24), hours, typical.guess[:, zone], period=24)
    steps.guess[:] = multipliers[steps.hour]
    return multipliers


def _fit_multipliers(replay: Replay, steps: Steps, free: np.ndarray) -> None:
    """Set `steps.guess` for the `free` zones (a mask), in place, by Gauss-Newton on

        sum ((r - b) / _RESIDUAL_SD)^2 + sum (log m / _MULTIPLIER_SD)^2 + sum (b / _OFFSET_SD)^2

    r (steps, sensors) are the residuals in tolerances, m (steps, free zones) the multipliers, and b (sensors,) one
    offset for each logger that all steps share. The unknowns are counted in their prior standard deviations.
    """
    tolerance, zones = _tolerance(replay, steps), int(free.sum())
    sensors = len(tolerance)
    for _ in range(_ITERATIONS):
        design = np.zeros((len(steps), sensors, len(steps) * zones + sensors))
        residuals = np.zeros((len(steps), sensors))
        for index in range(len(steps)):
            solution = replay.solve(steps, index)
            residual = (steps.values[index, :sensors] - solution.sensors) / tolerance
            if (known := np.isfinite(residual)).any():
                slopes = replay.linearise(solution).guess[free].T / tolerance[:, None]
                design[index, :, index * zones : (index + 1) * zones] = _MULTIPLIER_SD * slopes
                design[index, :, -sensors:] = np.diag(_OFFSET_SD * replay.channels.is_head[:sensors])
                design[index, ~known], residuals[index, known] = 0.0, residual[known]
        matrix = design.reshape(-1, design.shape[-1]) / _RESIDUAL_SD
        now = np.append(np.log(steps.guess[:, free]).ravel() / _MULTIPLIER_SD, np.zeros(sensors))
        target = matrix.T @ (residuals.ravel() / _RESIDUAL_SD + matrix @ now)
        change = np.linalg.solve(matrix.T @ matrix + np.eye(len(now)), target) - now
        log_change = np.clip(_MULTIPLIER_SD * change[:-sensors], -_LARGEST_CHANGE, _LARGEST_CHANGE)
        steps.guess[:, free] *= np.exp(log_change).reshape(len(steps), zones)


def _tolerance(replay: Replay, steps: Steps) -> np.ndarray:
    """(sensors,) in m and m3/s."""
    channels = replay.channels
    largest = np.nan_to_num(np.abs(steps.values[:, channels.flows])).max(initial=_LEAST_FLOW)
    return np.where(channels.is_head[: channels.sensor_count], _HEAD_TOLERANCE, _FLOW_TOLERANCE * largest)
