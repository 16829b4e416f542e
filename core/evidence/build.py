"""From a network and its readings to Evidence."""

from __future__ import annotations

import dataclasses
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, certain
from ..files import sha256
from ..inference.fit import Question, fit, infer_unmetered
from ..network.model import Network
from ..progress import Progress, silent, span
from ..replay.channels import Channels
from ..replay.replay import Replay
from ..replay.sampling import clock_of
from ..replay.steps import Steps, model_start
from ..sensors.readings import Clock, Readings
from ..timing import Period, Timing
from ..units import DAY, HOUR
from . import periods
from .caveats import caveats
from .evidence import Evidence
from .explanations import explanations
from .model_fit import gross_misfit, model_fit, raw_errors
from .screening import sound_readings

_WEEK = 7 * DAY


def build_evidence(
    network: Network, readings: Readings, timing: Timing | None = None, progress: Progress = silent
) -> Evidence:
    """Replay the readings, and fit the model's discrepancy, the noise and whatever has changed."""
    progress(0.0, "Checking the readings")
    usable, faults = sound_readings(network, readings)
    timing = periods.checked(usable, timing or Timing())
    timing = dataclasses.replace(timing, model_start=model_start(network, usable, timing))
    fitted = periods.fitted_periods(usable, timing)
    with Replay(Channels(network, usable)) as replay:
        steps = _steps(replay, fitted, timing, readings, faults)
        reference = steps.period == len(fitted) - 1 if timing.baseline else np.ones(len(steps), dtype=bool)
        overruled = infer_unmetered(
            replay, steps, reference, span(progress, 0.02, 0.1), timing.baseline is not None or timing.window is None
        )[1]
        errors = raw_errors(replay, steps)
        if gross := gross_misfit(replay, errors):
            steps.values[:, replay.channels.logger_heads] = np.nan
        question = dataclasses.replace(_question(steps, timing), step_tests=True)
        found = fit(replay, steps, question, span(progress, 0.1, 1.0))
    notes = []
    if timing.window is None:
        timing = periods.suggested(timing, fitted[0], steps, found.changes)
        baseline = f"the baseline {timing.baseline} and " if timing.baseline else ""
        notes.append(f"No periods were given; the data suggest {baseline}the window {timing.window}.")
    changes, allowed = explanations(found)
    record = _record(network, readings, timing)
    evidence = Evidence(network, timing, found, changes, model_fit(errors, found, bool(gross)), (), record)
    remarks = caveats(found, evidence.has_baseline or bool(gross), overruled)
    return dataclasses.replace(evidence, warnings=(*filter(None, [gross]), *allowed, *notes, *remarks, *faults))


def propose_periods(
    network: Network, readings: Readings, timing: Timing | None = None, progress: Progress = silent
) -> Timing:
    """The baseline and the window that the readings suggest."""
    timing = dataclasses.replace(timing or Timing(), baseline=None, window=None)
    if readings.clock is Clock.SNAPSHOT:
        return timing
    return dataclasses.replace(
        build_evidence(network, readings, timing, progress).timing, model_start=timing.model_start
    )


def _steps(replay: Replay, fitted: list[Period], timing: Timing, readings: Readings, faults: list[str]) -> Steps:
    channels = replay.channels
    if not len(channels.loggers) and not replay.zones.metered.any():
        raise InputError(
            "Locating a leak needs pressure readings from at least one junction, or a zone whose every inlet and "
            f"outlet has a flow meter and whose every tank has a level. {' '.join(faults[-3:])}".strip()
        )
    steps = replay.steps(fitted, certain(timing.model_start))
    useful, what = (channels.logger_heads, "pressure") if len(channels.loggers) else (channels.flows, "flow")
    for index, (name, period) in enumerate(zip(("window", "baseline"), fitted[: 1 + bool(timing.baseline)])):
        # Meters alone make a baseline too: the loggers may have gone out only once the night flow had risen.
        columns = slice(0, channels.gauge_count) if index else useful
        if not len(steps) or np.isnan(steps.values[steps.period == index, columns]).all():
            first, last = (moment.astype("datetime64[m]").item() for moment in (readings.first, readings.last))
            raise InputError(
                f"The {name}, {period}, holds no usable {what} readings. "
                f"The readings run from {first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M}."
            )
    if timing.baseline and timing.window and timing.baseline.start > timing.window.start:
        # A baseline after a repair serves as well as one before the leak, at the same time of the week.
        weeks = np.ceil((steps.clock.max() - steps.clock.min()) / _WEEK)
        steps = dataclasses.replace(steps, clock=steps.clock - weeks * _WEEK * (steps.period == 1))
        steps = steps[np.argsort(steps.clock, kind="stable")]
    return periods.thinned(steps)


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
