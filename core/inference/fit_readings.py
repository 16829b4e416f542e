"""From a network and its readings to a fit: which readings count, and what is asked of them."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass

import numpy as np

from ..errors import InputError, certain
from ..messages import joined, say
from ..network.model import Network
from ..progress import Progress, silent, span
from ..replay.channels import Channels
from ..replay.replay import Replay
from ..replay.sampling import clock_of
from ..replay.steps import Steps, model_start
from ..result import ModelFit
from ..sensors.readings import Clock, Readings
from ..sensors.screening import screened_readings
from ..timing import Period, Timing
from ..units import DAY, HOUR
from . import periods
from .fit import Fit, Question, fit, infer_unmetered
from .model_fit import gross_misfit, model_fit, raw_errors

_WEEK = 7 * DAY


@dataclass(frozen=True, eq=False)
class FittedReadings:
    fit: Fit
    timing: Timing
    suggested: bool  # by the fit, because the user gave no periods
    model_fit: ModelFit
    gross_misfit: str  # why the pressures were left out; empty if they were not
    overruled: list[int]  # links whose state the readings contradict
    faults: list[str]  # of the model and the readings
    clock: np.ndarray  # (steps,) s since 1970, at which the fit's steps were really read


def fit_readings(network: Network, readings: Readings, timing: Timing, progress: Progress = silent) -> FittedReadings:
    """Replay the readings, and fit the model's discrepancy, the noise and whatever has changed."""
    progress(0.0, say("Checking the readings"))
    usable, faults = screened_readings(network, readings)
    timing = periods.checked(usable, timing)
    timing = dataclasses.replace(timing, model_start=model_start(network, usable, timing))
    fitted = periods.fitted_periods(usable, timing)
    with Replay(Channels(network, usable)) as replay:
        steps = _steps(replay, fitted, timing, readings, faults)
        moved = _baseline_moved(steps, timing)
        steps = dataclasses.replace(steps, clock=steps.clock - moved * (steps.period == 1))
        steps = periods.thinned(steps[np.argsort(steps.clock, kind="stable")] if moved else steps)
        reference = steps.period == len(fitted) - 1 if timing.baseline else np.ones(len(steps), dtype=bool)
        overruled = infer_unmetered(
            replay, steps, reference, span(progress, 0.02, 0.1), timing.baseline is not None or timing.window is None
        )[1]
        errors = raw_errors(replay, steps)
        if gross := gross_misfit(replay, errors):
            steps.values[:, replay.channels.logger_heads] = np.nan
        question = dataclasses.replace(_question(steps, timing), step_tests=True)
        found = fit(replay, steps, question, span(progress, 0.1, 1.0))
    if suggested := timing.window is None:
        timing = periods.suggested(timing, fitted[0], steps, found.changes)
    quality = model_fit(errors, found, bool(gross))
    clock = steps.clock + moved * (steps.period == 1)
    return FittedReadings(found, timing, suggested, quality, gross or "", overruled, faults, clock)


def propose_periods(
    network: Network, readings: Readings, timing: Timing | None = None, progress: Progress = silent
) -> Timing:
    """The baseline and the window that the readings suggest."""
    timing = dataclasses.replace(timing or Timing(), baseline=None, window=None)
    if readings.clock is Clock.SNAPSHOT:
        return timing
    return dataclasses.replace(fit_readings(network, readings, timing, progress).timing, model_start=timing.model_start)


def _steps(replay: Replay, fitted: list[Period], timing: Timing, readings: Readings, faults: list[str]) -> Steps:
    channels = replay.channels
    if not len(channels.loggers) and not replay.zones.metered.any():
        raise InputError(
            say(
                "Locating a leak needs pressure readings from at least one junction, or a zone whose every "
                "inlet and outlet has a flow meter and whose every tank has a level."
            )
            + joined((" " + fault for fault in faults[-3:]), "")
        )
    steps = replay.steps(fitted, certain(timing.model_start))
    useful = channels.logger_heads if len(channels.loggers) else channels.flows
    for index, period in enumerate(fitted[: 1 + bool(timing.baseline)]):
        # Meters alone make a baseline too: the loggers may have gone out only once the night flow had risen.
        columns = slice(0, channels.sensor_count) if index else useful
        if not len(steps) or np.isnan(steps.values[steps.period == index, columns]).all():
            first, last = (moment.astype("datetime64[m]").item() for moment in (readings.first, readings.last))
            name, what = (
                say("baseline") if index else say("window"),
                say("pressure") if len(channels.loggers) else say("flow"),
            )
            raise InputError(
                say(
                    "The {name}, {period}, holds no usable {what} readings. The readings run from {first} to {last}.",
                    name=name,
                    period=period,
                    what=what,
                    first=f"{first:%Y-%m-%d %H:%M}",
                    last=f"{last:%Y-%m-%d %H:%M}",
                )
            )
    return steps


def _baseline_moved(steps: Steps, timing: Timing) -> float:
    """Seconds by which it is put back: one after a repair serves like one before, at the same time of week."""
    late = timing.baseline and timing.window and timing.baseline.start > timing.window.start
    return float(np.ceil(np.ptp(steps.clock) / _WEEK) * _WEEK) if late else 0.0


def _question(steps: Steps, timing: Timing) -> Question:
    if timing.window is None:
        return Question(
            standing_leaks=(short := len(np.unique(steps.clock // HOUR)) < periods.SHORTEST_RECORD),
            new_changes=not short,
        )
    opens = clock_of(timing.window.start)
    if timing.baseline:
        return Question(opens)
    hours = len(np.unique(steps.clock // HOUR))
    return Question(opens if steps.clock[0] < opens else None, hours >= periods.SHORTEST_RECORD, True, leak_free=False)
