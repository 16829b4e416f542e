"""From a network and its readings to Evidence."""

from __future__ import annotations

import dataclasses
from pathlib import Path
from typing import Any

import numpy as np

from ..calibration.fit import Fit, fit_baseline, unfitted
from ..calibration.noise import measure_noise
from ..calibration.parameters import Parameters, linearise_groups
from ..errors import InputError
from ..files import sha256
from ..network.model import Network
from ..progress import Progress, silent, span
from ..replay.channels import Channels
from ..replay.groups import Groups, cluster, cluster_count, survey
from ..replay.inference import infer_commands, infer_demands
from ..replay.replay import Replay
from ..replay.steps import Steps, model_start
from ..sensors.readings import Clock, Readings
from ..timing import Timing
from .caveats import caveats
from .evidence import Evidence
from .excess import Excess, excess_inflow
from .oddities import discount_oddities
from .periods import complete_timing
from .screening import sound_readings
from .window import Window, make_window

_WINDOW, _BASELINE = 0, 1


def build_evidence(
    network: Network, readings: Readings, timing: Timing | None = None, progress: Progress = silent
) -> Evidence:
    """Replay the readings, calibrate on the baseline, and linearise the window."""
    progress(0.0, "Checking the readings")
    usable, faults = sound_readings(network, readings)
    channels = Channels(network, usable)
    if not len(channels.loggers):
        reasons = " ".join(faults[-3:])
        raise InputError(f"Locating a leak needs pressure readings from at least one junction. {reasons}".strip())
    timing, notes = complete_timing(network, usable, timing or Timing())
    with Replay(channels) as replay:
        steps = _steps(replay, timing, readings)
        reference = steps.period == (_BASELINE if timing.baseline else _WINDOW)
        infer_demands(replay, steps, reference, fit=False)
        overruled = infer_commands(replay, steps, span(progress, 0.02, 0.1))
        infer_demands(replay, steps, reference, fit=timing.baseline is not None)
        raw, flows = survey(replay, steps, span(progress, 0.1, 0.3))
        solved = _solved(network, timing, steps, raw[:, channels.logger_heads])
        steps, raw, flows = steps[solved], raw[solved], flows[solved]
        labels = cluster(steps, flows, cluster_count(channels.gauge_count))
        clusters, now = int(labels.max()) + 1, steps.period == _WINDOW
        groups = Groups.of(steps[now], np.isfinite(raw[now]), labels[now])
        if timing.baseline:
            baseline = Groups.of(steps[~now], np.isfinite(raw[~now]), labels[~now])
            fit = fit_baseline(replay, baseline, raw[~now], clusters, span(progress, 0.3, 0.85))
            excess, friction = excess_inflow(replay, baseline.steps, groups.steps), None
        else:
            fit, friction = _model_alone(replay, groups, raw[now], clusters)
            excess = Excess.none(len(groups.steps))
        residuals = np.where(groups.known, replay.residuals(groups.steps, span(progress, 0.85, 0.9)), np.nan)
        window, sound = make_window(replay, fit, groups, clusters, residuals, excess, span(progress, 0.9, 1.0))
        remarks = caveats(replay, fit, steps, timing, overruled, int((~solved).sum()))
    window, sound, shifted = discount_oddities(window, sound, friction)
    warnings = (*shifted, *faults, *notes, *remarks)
    residuals = _less_prediction(window, sound.residual, residuals)
    record = _record(network, readings, timing)
    before = steps[~now] if timing.baseline else None
    return Evidence(network, timing, before, window, sound, residuals, raw[now], warnings, record)


def _steps(replay: Replay, timing: Timing, readings: Readings) -> Steps:
    periods = {name: period for name, period in (("window", timing.window), ("baseline", timing.baseline)) if period}
    steps = replay.steps(list(periods.values()), model_start(replay.network, readings, timing))
    for index, (name, period) in enumerate(periods.items()):
        if not len(steps) or np.isnan(steps.values[steps.period == index, replay.channels.logger_heads]).all():
            first, last = (moment.astype("datetime64[m]").item() for moment in (readings.first, readings.last))
            raise InputError(
                f"The {name}, {period}, holds no usable pressure readings. "
                f"The readings run from {first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M}."
            )
    return steps


def _solved(network: Network, timing: Timing, steps: Steps, heads: np.ndarray) -> np.ndarray:
    solved = np.isfinite(heads).any(axis=1)
    for period in (_WINDOW, _BASELINE) if timing.baseline else (_WINDOW,):
        if not solved[steps.period == period].any():
            raise InputError(
                "EPANET finds no solution that reaches the loggers under the measured flows and levels. "
                "Check that the model converges, that no closed link cuts the loggers off, and the readings' units.",
                network.source,
            )
    return solved


def _model_alone(replay: Replay, groups: Groups, residuals: np.ndarray, clusters: int) -> tuple[Fit, np.ndarray]:
    """The model with only its prior doubts, and each link's effect on the groups through its friction."""
    parameters = Parameters(replay)
    linear = linearise_groups(replay, parameters, groups, disturbances=True)
    noise = measure_noise(replay, groups, linear.disturbances, residuals)
    return unfitted(parameters, noise, clusters), linear.jacobian[parameters.blocks["resistance"]]


def _less_prediction(window: Window, residual: np.ndarray, at_steps: np.ndarray) -> np.ndarray:
    """Take out of each step's residual what the fit's linear part, such as the offsets, predicts for its group."""
    groups = window.groups
    predicted = groups.means(groups.condition_means(at_steps)) - residual[: len(window.noise)]
    return at_steps - predicted.reshape(len(groups), -1)[groups.group_of_step]


def _record(network: Network, readings: Readings, timing: Timing) -> dict[str, Any]:
    def described(path: Path) -> dict[str, Any]:
        return {"path": str(path), "sha256": sha256(path) if path.is_file() else None}

    periods = {
        name: [moment.isoformat() for moment in dataclasses.astuple(period)] if period else None
        for name, period in (("baseline", timing.baseline), ("window", timing.window))
    }
    if readings.clock is Clock.SNAPSHOT:
        periods = dict.fromkeys(periods)
    return {
        "inputs": {
            "model": described(network.source) if network.source else None,
            "data": [described(path) for path in readings.sources],
            "sensors": [{**dataclasses.asdict(s.sensor), "kind": s.sensor.kind.value} for s in readings.series],
        },
        **periods,
        "model_start": timing.model_start.isoformat() if timing.model_start else None,
        "at": timing.at.isoformat("minutes") if timing.at else None,
    }
