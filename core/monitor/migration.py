"""Bringing a state of format 1 up to date. Its noise had another layout, which only the replay can restate."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..errors import InputError
from ..inference import disturbances, priors
from ..inference.noise import Noise
from ..replay.replay import Replay
from .consumption import assumed, shapes
from .days import cut_day, steps_of
from .frames import Observer
from .memory import choose_directions
from .reference import Reference
from .state import State

_REOPENED = 0.3  # of the prior's spread


def upgrade(replay: Replay, state: State, last: int) -> None:
    """In place. The leaks and the calibration stay; the tests start afresh, since they now seek more kinds of change.

    `last` is the last whole day of the readings.
    """
    state.outdated = False
    for watch in state.watches:
        watch.forget_tests()
    memory = state.memory
    if memory is None:
        return
    memory.reference = _reference(replay, state, memory.reference, memory.errors.drift * memory.errors.spread)
    days = (cut_day(replay.channels.series, state.habits, day) for day in range(state.next_day - 1, last + 1))
    steps = next(filter(None, (steps_of(replay, day, state.model_start) for day in days)), None)
    if steps is None:
        raise InputError("The saved state is from an earlier version, and needs a whole day of readings to go on.")
    memory.directions = choose_directions(Observer(replay, memory.reference, memory.learning), [steps])
    memory.forget_tests()
    if len(replay.pins.links):  # a logger now gives its valve's setting, which the calibration had to make up for
        memory.errors.reopen(memory.belief, _REOPENED)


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
        old.spread,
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
