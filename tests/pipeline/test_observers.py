"""The filters, and the selection among them."""

import dataclasses

import numpy as np
import pytest

from leaklocator.core.example.pipeline import generated_pipeline
from leaklocator.core.network.reader import parse_network
from leaklocator.core.pipeline.balance import detect
from leaklocator.core.pipeline.bank import TRIAL, choose_branch
from leaklocator.core.pipeline.calibration import calibrate
from leaklocator.core.pipeline.line import choose_links
from leaklocator.core.pipeline.observer import Observers
from leaklocator.core.pipeline.position import fit_steady
from leaklocator.core.pipeline.records import gather
from leaklocator.core.pipeline.residuals import steady_residuals
from leaklocator.core.pipeline.simulate import Burst, simulate_pipeline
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
