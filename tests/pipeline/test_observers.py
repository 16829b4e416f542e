"""The filters, and the selection among them."""

import dataclasses
from types import SimpleNamespace

import numpy as np
import pytest

from leaklocator.core.example.pipeline import generated_pipeline
from leaklocator.core.network.reader import parse_network
from leaklocator.core.pipeline.balance import detect
from leaklocator.core.pipeline.bank import TRIAL, choose_branch
from leaklocator.core.pipeline.calibration import calibrate
from leaklocator.core.pipeline.line import choose_links
from leaklocator.core.pipeline.observer import Observers, Run
from leaklocator.core.pipeline.position import fit_steady
from leaklocator.core.pipeline.records import gather
from leaklocator.core.pipeline.residuals import steady_residuals
from leaklocator.core.pipeline.simulate import Burst, simulate_pipeline
from leaklocator.core.progress import silent
from leaklocator.core.sensors.readings import Kind


def observers_of(network, readings):
    line, records = gather(network, choose_links(network, None), readings, [])
    baseline, speed = slice(0, 250), np.full(len(line.links), 1050.0)
    calibration = calibrate(line, records, baseline, [])
    leaking = detect(calibration.records, baseline, 20.0).leaking
    residuals = steady_residuals(calibration.line, calibration.records, baseline, leaking, 20.0)
    return Observers(calibration, residuals, speed), fit_steady(calibration, residuals)


@pytest.mark.parametrize("without", [None, "Farm"], ids=["valves", "flow-imposed"])
def test_the_filters_jacobian_matches_finite_differences(network, readings, without):
    kept = tuple(s for s in readings.series if (s.sensor.kind, s.sensor.element) != (Kind.PRESSURE, without))
    observers, _ = observers_of(network, dataclasses.replace(readings, series=kept))
    weights, inputs = observers._leak_weights(3, 0.3), np.tile(observers._settled.inputs.mean(axis=(0, 1)), (7, 1))
    resting = np.tile(inputs, (300, 1))
    state = observers.advance(observers._new_filter(observers._settled, weights).x, resting, weights)
    differences = [
        (observers.advance(state + step, inputs, weights) - observers.advance(state - step, inputs, weights)) / 2e-6
        for step in 1e-6 * np.eye(len(state))
    ]
    jacobian = observers.linearise(state, inputs, weights)[0]
    assert jacobian == pytest.approx(np.transpose(differences), rel=1e-4, abs=1e-5)


def test_observers_find_the_branch_with_no_help_from_the_steady_fit(network, readings):
    observers, steady = observers_of(network, readings)
    selection = choose_branch(observers, dict.fromkeys(steady.branches, 0.5), 4)
    assert observers.model.line.pipe_ids[selection.winner] == "Main3"


def test_every_branch_is_tried_but_few_run_throughout():
    network = parse_network(generated_pipeline(16, seed=2).encode())
    readings, _ = simulate_pipeline(network, 1050, 700, 1, Burst("P9", 300.0, 0.012, start=270))
    observers, steady = observers_of(network, readings)
    selection = choose_branch(observers, {branch: fit.share for branch, fit in steady.branches.items()}, 4)
    assert observers.model.line.pipe_ids[selection.winner] == "P9"
    assert [len(run.times) for run in selection.trials.values()] == [TRIAL] * 16
    assert len(selection.finals) <= 7
    assert (len(selection.eliminated_in), max(selection.eliminated_in.values())) == (14, 7)
    scores = list(selection.scores.values())
    assert scores == sorted(scores, reverse=True)
    assert (scores[0], len(scores)) == (1.0, 16)


def test_refining_the_position_rescues_a_leak_near_a_junction(network):
    readings, _ = simulate_pipeline(network, 1050, 800, 1, Burst("HarbourSpur", 60.0, 0.01, start=270))
    observers, steady = observers_of(network, readings)
    selection = choose_branch(observers, {branch: fit.share for branch, fit in steady.branches.items()}, 2)
    names = observers.model.line.pipe_ids
    assert names[min(selection.trials, key=lambda branch: selection.trials[branch].norm())] != "HarbourSpur"
    assert names[selection.winner] == "HarbourSpur"


@pytest.fixture(scope="module")
def example(network, readings):
    """The example's observers, and the branch and share at which it truly leaks."""
    observers = observers_of(network, readings)[0]
    branch = observers.model.line.pipe_ids.index("Main3")
    return observers, branch, 1150 / observers.model.line.length[branch]


@pytest.mark.parametrize("surprise", [1.0, 10.0], ids=["plausible", "damped"])
def test_an_update_is_the_conditional_of_a_joint_normal(example, surprise):
    observers, random = example[0], np.random.default_rng(0)
    kalman = observers._new_filter(observers._settled, np.zeros(observers.model.points))
    noise_sd, size = observers._noise_sd[observers._outputs] / np.sqrt(9), len(kalman.x)
    root = random.standard_normal((size, size)) * 1e-4
    prior, kalman.P = kalman.x.copy(), root @ root.T
    # Each output reads its mean plus its bias, which are the last parts of the state.
    reads = np.hstack([np.zeros((len(noise_sd), size - 2 * len(noise_sd))), *[np.eye(len(noise_sd))] * 2])
    cross, outputs = kalman.P @ reads.T, reads @ kalman.P @ reads.T + np.diag(noise_sd**2)
    innovation = np.linalg.cholesky(outputs) @ np.full(len(noise_sd), surprise)
    gain = cross @ np.linalg.inv(outputs * max(1, (surprise / 3) ** 2))

    misfit, _ = observers._correct(kalman, reads @ prior + innovation, 9)
    assert misfit == pytest.approx(surprise**2)
    assert kalman.x - prior == pytest.approx(gain @ innovation, rel=1e-5, abs=1e-10)
    assert np.abs(kalman.P - (root @ root.T - gain @ cross.T)).max() < 1e-12


def test_innovations_are_as_large_as_the_filter_expects_only_at_the_true_place(example):
    observers, branch, share = example
    assert observers.run(branch, share).norm() == pytest.approx(1, abs=0.2)
    assert observers.run(observers.model.line.pipe_ids.index("MillSpur"), 0.5).norm() > 2


def test_the_filter_recovers_the_leaks_flow_from_a_wrong_start(example, trunk, monkeypatch):
    observers, branch, share = example
    monkeypatch.setattr(observers, "_leak_flow", 2 * trunk.burst.flow)
    kalman = observers._filter(observers._settled, observers._leak_weights(branch, share), None, silent)[1]
    assert kalman.x[observers._leak] == pytest.approx(trunk.burst.flow, rel=0.03)
    assert np.sqrt(kalman.P[observers._leak, observers._leak]) < 0.03 * trunk.burst.flow


def test_the_process_noise_is_that_of_many_runs_with_noisy_inputs(example):
    (observers, branch, share), random = example, np.random.default_rng(0)
    weights, inputs = observers._leak_weights(branch, share), np.tile(observers._settled.inputs[0, 0], (7, 1))
    state = observers._new_filter(observers._settled, weights).x
    sd = observers._noise_sd[observers._inputs] / np.sqrt(observers.model.time_step)  # samples are 1 s apart
    ends = np.array([observers.advance(state, random.normal(inputs, sd), weights) for _ in range(400)])
    stated, moved = np.diag(observers.linearise(state, inputs, weights)[1]), ends.std(axis=0) > 1e-8
    assert moved.sum() > 20
    assert ends.std(axis=0)[moved] == pytest.approx(np.sqrt(stated[moved]), rel=0.15)


@pytest.mark.parametrize("share", [0.0, 0.13, 0.5, 0.8, 1.0])
def test_a_leak_between_grid_points_loses_the_head_that_it_would_in_its_place(example, share):
    observers, branch, _ = example
    model, outflow = observers.model, np.zeros(observers.model.points)
    outflow[observers._records.flow_nodes] = observers._settled.outflow

    def head_beyond(weights):
        return model.steady(100.0, outflow + weights * observers._leak_flow)[branch + 1]

    at_start, at_end = (head_beyond(np.arange(model.points) == point) for point in model.chains[branch][[0, -1]])
    found = head_beyond(observers._leak_weights(branch, share))
    assert (found - at_start) / (at_end - at_start) == pytest.approx(share, abs=1e-4)


@pytest.mark.parametrize(("gap", "winner"), [(5.0, 1), (7.0, 0)])
def test_the_steady_fit_breaks_only_a_tie_that_noise_could_explain(gap, winner):
    def run(branch, share, updates, progress):
        count = updates or 40
        return Run(np.arange(count), np.full(count, 1 + branch * gap / 40 / 5), np.zeros(count), outputs=5)

    observers = SimpleNamespace(run=run, model=SimpleNamespace(line=SimpleNamespace(neighbours=lambda branch: [])))
    selection = choose_branch(observers, {0: 0.5, 1: 0.5, 2: 0.5}, 4, tie_break=np.array([0.1, 0.3, 0.6]))
    assert selection.winner == winner
    assert selection.scores[2] == pytest.approx(np.sqrt((1 + winner * gap / 200) / (1 + gap / 100)))
