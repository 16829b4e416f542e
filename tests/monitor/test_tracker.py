"""The tracker off its usual path: an update that does not settle, a size that is a forecast, a leak just split."""

from dataclasses import replace

import numpy as np
import pytest

from leaklocator.core.monitor.changes import reported_changes
from leaklocator.core.monitor.days import cut_day, steps_of
from leaklocator.core.monitor.observation import ObservationModel
from leaklocator.core.monitor.run import monitor
from leaklocator.core.monitor.state import read_state, write_state
from leaklocator.core.monitor.tracker import Tracker
from leaklocator.core.monitor.tracks import Track
from leaklocator.core.replay.channels import Channels
from leaklocator.core.replay.replay import Replay


@pytest.fixture
def replay(town):
    with Replay(Channels(town.network, town.readings)) as opened:
        yield opened


def test_of_tries_that_never_settle_the_best_is_kept_with_its_sizes(month, replay, monkeypatch):
    saved = read_state(month[1])
    state, (leak,) = saved.tracker_state, saved.tracker_state.tracks
    model = ObservationModel(replay, state.reference, state.components)
    steps = steps_of(replay, cut_day(replay.channels.series, saved.behaviours, saved.next_day - 1), saved.model_start)
    model.prepare(steps, state.discrepancy.values, ())
    true, tracker, tried = model.observe(steps, state.leaks()), Tracker(model, state, saved.options), []
    level = state.kalman.of(leak.number)[0]
    state.kalman.covariance[level, level] += 1.0
    noise = np.linalg.cholesky(true.covariance) @ np.random.default_rng(0).normal(size=len(true.residual))
    effect = state.leaks() @ true.signatures

    def runaway(_):
        """Each try asks for a larger leak still, and the second fits best."""
        residual = true.residual + 3 * effect + [60, 0, 60, 60, 60][len(tried)] * noise
        tried.append((replace(true, residual=residual), leak.size))
        return tried[-1][0]

    monkeypatch.setattr(tracker, "_observe", runaway)
    first = runaway(steps)
    kept, _ = tracker._converge(steps, first, tracker._weigh(first))
    assert len({size for _, size in tried}) == 5
    assert (kept, leak.size) == tried[1]


def test_a_change_is_reported_with_the_last_size_that_the_readings_showed(month, replay):
    state = read_state(month[1])
    model, day = ObservationModel(replay, state.tracker_state.reference, None), state.next_day - 4
    history = [[day, -4.0, 0.5], [day + 1, -5.0, 0.5], [day + 2, -150.0, 280.0]]
    row = model.parameters.blocks["offset"].start
    state.tracker_state.tracks = [Track(9, float(day), False, day, 50.0, parameter=row, alarm=day, history=history)]
    (change,), _ = reported_changes(replay, state, day)
    assert "reads 5 m low" in change.text


def test_a_leak_that_was_split_on_the_last_day_has_a_pipe(town, month, tmp_path):
    state = read_state(month[1])
    state.tracker_state.tracks[0].best_pipes = []
    write_state(state, tmp_path / "split.npz")
    events = monitor(town.network, town.readings, state=tmp_path / "split.npz").events
    assert town.apart(events[1].pipe, "P240") <= 300
