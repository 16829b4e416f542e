"""Bringing a state of format 1 up to date. Its noise had another layout, which only the replay can restate."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..errors import InputError
from ..inference import disturbances, priors
from ..inference.noise import Noise
from ..messages import say
from ..replay.replay import Replay
from .consumption import assumed, shapes
from .days import cut_day, steps_of
from .discrepancy import REOPENED
from .observation import ObservationModel
from .reference import Reference
from .state import State
from .tracker_state import choose_directions


def upgrade(replay: Replay, state: State, last: int) -> None:
    """In place. The leaks and the calibration stay; the tests start afresh, since they now seek more kinds of change.

    `last` is the last whole day of the readings.
    """
    state.outdated = False
    for zone_tracker in state.zone_trackers:
        zone_tracker.forget_tests()
    tracker_state = state.tracker_state
    if tracker_state is None:
        return
    tracker_state.reference = _reference(
        replay, state, tracker_state.reference, tracker_state.discrepancy.drift * tracker_state.discrepancy.sd
    )
    days = (cut_day(replay.channels.series, state.behaviours, day) for day in range(state.next_day - 1, last + 1))
    steps = next(filter(None, (steps_of(replay, day, state.model_start) for day in days)), None)
    if steps is None:
        raise InputError(say("The saved state is from an earlier version, and needs a whole day of readings to go on."))
    tracker_state.directions = choose_directions(
        ObservationModel(replay, tracker_state.reference, tracker_state.components), [steps]
    )
    tracker_state.forget_tests()
    if len(replay.pins.links):  # a logger now gives its valve's setting, which the calibration had to make up for
        tracker_state.discrepancy.reopen(tracker_state.kalman, REOPENED)


def _reference(replay: Replay, state: State, old: Any, drift: np.ndarray) -> Reference:
    channels, noise, family = replay.channels, old.noise, disturbances.families(replay)
    # Format 1 had the channels, the zones and the nodes' demands, and nothing between the last two.
    split = channels.count + len(replay.zones)
    added = np.where(family[split : -channels.sensor_count] == "setting", priors.HEAD_FLOOR, 0.0)
    hourly, daily = (np.insert(each, split, added) for each in (noise.hourly, noise.daily))
    week = np.array(state.hourly[:7])
    use = np.ma.masked_invalid(week[:, 0] - week[:, 1]).mean(axis=0)
    return Reference(
        old.values,
        old.sd,
        drift,
        Noise(hourly, noise.patterns, noise.floor, noise.persistence, noise.measured),
        daily,
        np.zeros(len(daily)),
        old.multipliers,
        shapes(np.array([assumed(*each) for each in zip(use.filled(0.0).T, old.scatter, old.daily)])),
        np.maximum(use.min(axis=0).filled(0.0), 0.0),
        np.abs(use.mean(axis=0).filled(old.consumption)),
        old.consumption,
        old.pressure,
    )
