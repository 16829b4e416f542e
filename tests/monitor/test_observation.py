"""A day as the filter observes it, against full EPANET runs of a network that is exactly its model."""

from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest

from leaklocator.core.example.simulate import SimulatedLeak, simulate
from leaklocator.core.monitor.belief import Bank, Belief
from leaklocator.core.monitor.days import cut_day, dependable, steps_of
from leaklocator.core.monitor.frames import Observer
from leaklocator.core.monitor.learning import Learning
from leaklocator.core.monitor.model_errors import ModelErrors
from leaklocator.core.monitor.run import monitor
from leaklocator.core.monitor.state import read_state
from leaklocator.core.network.reader import parse_network
from leaklocator.core.replay.channels import Channels
from leaklocator.core.replay.replay import Replay
from leaklocator.core.units import DAY, HOUR

FLOW = 9 / HOUR


@pytest.fixture(scope="module")
def third_day(town, tmp_path_factory):
    """Opens the observer and the steps of the third day of some readings, after a leak-free baseline of two."""
    folder = tmp_path_factory.mktemp("exact")
    monitor(town.network, simulate(town.network, town.sensors, 2 * DAY), (town.day(0), town.day(2)), out=folder)
    state = read_state(folder)

    @contextmanager
    def opened(leaks=(), network=town.network, added=0.0):
        readings = simulate(network, town.sensors, 3 * DAY, leaks)
        first, *rest = readings.series
        readings = replace(readings, series=(replace(first, values=first.values + added), *rest))
        with Replay(Channels(town.network, readings)) as replay:
            steps = steps_of(replay, cut_day(replay.channels.series, state.habits, state.next_day), state.model_start)
            steps, observer = dependable(replay.channels, steps), Observer(replay, state.memory.reference, Learning())
            observer.prepare(steps, state.memory.reference.values, ())
            yield observer, steps

    return opened


def drawn(town, flow):
    link, field = town.network.link_index["P121"], np.zeros(len(town.network.node_ids))
    field[[town.network.start[link], town.network.end[link]]] = flow / 2
    return field


def length(frame, rows):
    return np.linalg.norm(frame.whitened(rows))


def test_a_leaks_residual_is_its_signature_and_vanishes_with_the_leak_in_place(town, third_day):
    with third_day([SimulatedLeak("P121", FLOW, start=2 * DAY)]) as (observer, steps):
        unknown, known = (observer.frame(steps, drawn(town, flow)) for flow in (0.0, FLOW))
    whole = length(unknown, unknown.residual)
    assert length(unknown, unknown.residual - drawn(town, FLOW) @ unknown.signatures) < 0.2 * whole
    assert length(known, known.residual) < 0.1 * whole
    assert unknown.residual[unknown.of_zones].max() == pytest.approx(FLOW, rel=0.1)


def test_a_shut_pipes_residual_is_its_closure_and_vanishes_with_the_pipe_shut(town, third_day):
    text = town.model.read_text().replace("[TIMES]", "[CONTROLS]\nLINK P121 CLOSED AT TIME 48\n[TIMES]")
    link, dry = town.network.link_index["P121"], drawn(town, 0.0)
    with third_day(network=parse_network(text.encode())) as (observer, steps):
        unknown, known = observer.frame(steps, dry), observer.frame(steps, dry, [link])
        (closure,) = observer.closing(unknown, dry, [], [link])
    loggers = (unknown.sensor >= 0) & (unknown.sensor < 12)
    whole = np.linalg.norm(unknown.residual[loggers])
    assert np.linalg.norm((unknown.residual - closure)[loggers]) < 0.15 * whole
    assert np.linalg.norm(known.residual[loggers]) < 0.15 * whole


def test_the_hours_show_when_a_burst_began(town, third_day):
    with third_day([SimulatedLeak("P121", FLOW, start=2 * DAY + 14 * HOUR)]) as (observer, steps):
        assert steps.hour[observer.frame(steps, drawn(town, 0.0)).hours.onsets().argmax()] == 14


def test_a_logger_that_jumps_about_is_erratic_and_one_that_steps_is_not(town, third_day):
    for added, noise in ((0.5 * (-1) ** np.arange(72), [1.0]), (1.0 * (np.arange(72) > 60), [])):
        with third_day(added=added) as (observer, steps):
            found = observer.frame(steps, drawn(town, 0.0)).hours.erratic()
        assert found[found > 0] == pytest.approx(noise, rel=0.05)


def test_a_few_combinations_of_parameters_learn_what_all_of_them_would(town, third_day):
    with third_day() as (observer, steps):
        frame, reference = observer.frame(steps, drawn(town, 0.0)), observer.reference
    ours = Belief(np.zeros(0), np.zeros((0, 0)), np.zeros(0, dtype=int), Bank.empty(0, 1))
    errors = ModelErrors.begin(reference, observer.parameters, ours)
    errors.extend(ours, frame)
    jacobian = frame.jacobian[: len(reference.spread)]
    observed = np.random.default_rng(0).normal(0, reference.spread) @ jacobian
    ours.mean = ours.weigh(errors.design(frame), observed, frame.covariance).mean
    errors.advance(ours, 1.0)
    prior = jacobian.T * reference.spread**2 @ jacobian
    expected = prior @ np.linalg.solve(prior + frame.covariance, observed)
    assert len(ours.mean) < len(jacobian) / 10
    assert length(frame, (errors.values - reference.values) @ jacobian - expected) < 2 < length(frame, expected) / 10
