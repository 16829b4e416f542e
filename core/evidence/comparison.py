"""Measured against modelled, for the analyst to look at."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..inference.periods import whole_record
from ..network.model import Network
from ..progress import Progress, silent, span
from ..replay.channels import Channels
from ..replay.replay import Replay
from ..replay.steps import model_start
from ..replay.unmetered import infer_commands, infer_demands
from ..sensors.readings import Readings, Sensor
from ..timing import Timing

_MOST_STEPS = 2000  # a plot shows no more; a longer record is thinned evenly


@dataclass(frozen=True, eq=False)
class Trace:
    """Hourly means in the sensor's SI unit; NaN where there is none."""

    sensor: Sensor
    times: np.ndarray
    measured: np.ndarray
    modelled: np.ndarray


def measured_against_modelled(
    network: Network, readings: Readings, timing: Timing | None = None, progress: Progress = silent
) -> list[Trace]:
    """A trace for each pressure logger and flow meter, from the model as given under the measured boundaries."""
    channels = Channels(network, readings)
    if not channels.sensor_count:
        return []
    with Replay(channels) as replay:
        steps = replay.steps([whole_record(readings)], model_start(network, readings, timing or Timing()))
        steps = steps[np.arange(0, len(steps), len(steps) // _MOST_STEPS + 1)]
        infer_demands(replay, steps, np.ones(len(steps), dtype=bool), fit=False)
        infer_commands(replay, steps, span(progress, 0.0, 0.4))
        residuals = replay.residuals(steps, span(progress, 0.4, 1.0))
    measured = steps.values - channels.datum
    return [
        Trace(series.sensor, steps.times, measured[:, column], measured[:, column] - residuals[:, column])
        for column, series in enumerate(channels.series[: channels.sensor_count])
        if series
    ]
