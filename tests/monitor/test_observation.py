"""A day as the filter observes it, against full EPANET runs of a network that is exactly its model."""

from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest

from leaklocator.core.example.simulate import SimulatedLeak, simulate
from leaklocator.core.monitor.days import cut_day, dependable, steps_of
from leaklocator.core.monitor.discrepancy import Discrepancy
from leaklocator.core.monitor.kalman import Bank, KalmanFilter
from leaklocator.core.monitor.observation import ObservationModel
from leaklocator.core.monitor.run import monitor
from leaklocator.core.monitor.state import read_state
from leaklocator.core.monitor.variance_components import VarianceComponents
from leaklocator.core.network.reader import parse_network
from leaklocator.core.replay.channels import Channels
from leaklocator.core.replay.replay import Replay
from leaklocator.core.units import DAY, HOUR

FLOW = 9 / HOUR


@pytest.fixture(scope="module")
def third_day(town, tmp_path_factory):
    """Opens the observation model and the steps of some readings' third day, after a leak-free baseline of two."""
    folder = tmp_path_factory.mktemp("exact")
    monitor(town.network, simulate(town.network, town.sensors, 2 * DAY), (town.day(0), town.day(2)), out=folder)
    state = read_state(folder)

    @contextmanager
    def opened(leaks=(), network=town.network, added=0.0):
        readings = simulate(network, town.sensors, 3 * DAY, leaks)
        first, *rest = readings.series
        readings = replace(readings, series=(replace(first, values=first.values + added), *rest))
        with Replay(Channels(town.network, readings)) as replay:
            steps = steps_of(
                replay, cut_day(replay.channels.series, state.behaviours, state.next_day), state.model_start
            )
            steps, observation_model = (
                dependable(replay.channels, steps),
                ObservationModel(replay, state.tracker_state.reference, VarianceComponents()),
            )
            observation_model.prepare(steps, state.tracker_state.reference.values, ())
            yield observation_model, steps

    return opened


def drawn(town, flow):
    link, field = town.network.link_index["P121"], np.zeros(len(town.network.node_ids))
    field[[town.network.start[link], town.network.end[link]]] = flow / 2
    return field


def length(observation, rows):
    return np.linalg.norm(observation.whitened(rows))


def test_a_leaks_residual_is_its_signature_and_vanishes_with_the_leak_in_place(town, third_day):
    with third_day([SimulatedLeak("P121", FLOW, start=2 * DAY)]) as (observation_model, steps):
        unknown, known = (observation_model.observe(steps, drawn(town, flow)) for flow in (0.0, FLOW))
    whole = length(unknown, unknown.residual)
    assert length(unknown, unknown.residual - drawn(town, FLOW) @ unknown.signatures) < 0.2 * whole
    assert length(known, known.residual) < 0.1 * whole
    assert unknown.residual[unknown.of_zones].max() == pytest.approx(FLOW, rel=0.1)


def test_a_shut_pipes_residual_is_its_closure_and_vanishes_with_the_pipe_shut(town, third_day):
    text = town.model.read_text().replace("[TIMES]", "[CONTROLS]\nLINK P121 CLOSED AT TIME 48\n[TIMES]")
    link, dry = town.network.link_index["P121"], drawn(town, 0.0)
    with third_day(network=parse_network(text.encode())) as (observation_model, steps):
        unknown, known = observation_model.observe(steps, dry), observation_model.observe(steps, dry, [link])
        (closure,) = observation_model.closing(unknown, dry, [], [link])
    loggers = (unknown.sensor >= 0) & (unknown.sensor < 12)
    whole = np.linalg.norm(unknown.residual[loggers])
    assert np.linalg.norm((unknown.residual - closure)[loggers]) < 0.15 * whole
    assert np.linalg.norm(known.residual[loggers]) < 0.15 * whole


def test_the_hours_show_when_a_burst_began(town, third_day):
    with third_day([SimulatedLeak("P121", FLOW, start=2 * DAY + 14 * HOUR)]) as (observation_model, steps):
        assert steps.hour[observation_model.observe(steps, drawn(town, 0.0)).hours.onsets().argmax()] == 14


def test_a_logger_that_jumps_about_is_erratic_and_one_that_steps_is_not(town, third_day):
    for added, noise in ((0.5 * (-1) ** np.arange(72), [1.0]), (1.0 * (np.arange(72) > 60), [])):
        with third_day(added=added) as (observation_model, steps):
            found = observation_model.observe(steps, drawn(town, 0.0)).hours.erratic()
        assert found[found > 0] == pytest.approx(noise, rel=0.05)


def test_a_few_combinations_of_parameters_learn_what_all_of_them_would(town, third_day):
    with third_day() as (observation_model, steps):
        observation, reference = observation_model.observe(steps, drawn(town, 0.0)), observation_model.reference
    ours = KalmanFilter(np.zeros(0), np.zeros((0, 0)), np.zeros(0, dtype=int), Bank.empty(0, 1))
    discrepancy = Discrepancy.begin(reference, observation_model.parameters, ours)
    discrepancy.extend(ours, observation)
    jacobian = observation.jacobian[: len(reference.sd)]
    observed = np.random.default_rng(0).normal(0, reference.sd) @ jacobian
    ours.mean = ours.weigh(discrepancy.design(observation), observed, observation.covariance).mean
    discrepancy.advance(ours, 1.0)
    prior = jacobian.T * reference.sd**2 @ jacobian
    expected = prior @ np.linalg.solve(prior + observation.covariance, observed)
    assert len(ours.mean) < len(jacobian) / 10
    assert (
        length(observation, (discrepancy.values - reference.values) @ jacobian - expected)
        < 2
        < length(observation, expected) / 10
    )
