"""Calibration and the steady fit, on records from EPANET and from the Hazen-Williams formula written out here."""

import dataclasses

import numpy as np
import pytest

from leaklocator.core.hydraulics.solver import Solver
from leaklocator.core.network.reader import parse_network
from leaklocator.core.pipeline.calibration import Calibration, calibrate
from leaklocator.core.pipeline.line import build_line
from leaklocator.core.pipeline.position import BranchFit, SteadyFit, fit_steady
from leaklocator.core.pipeline.records import EPOCH, Records
from leaklocator.core.pipeline.residuals import steady_residuals
from leaklocator.core.sensors.readings import Clock

FORK = """[RESERVOIRS]\nR 100\n[JUNCTIONS]\nJ 0 0\nA 0 40\nB 0 25\n[OPTIONS]\nUnits LPS
[PIPES]\nMain R J 2000 300 120\nLeft J A 1500 200 120\nRight J B 1000 175 120\n"""
LENGTH, DIAMETER = np.array([2000, 1500, 1000]), np.array([0.3, 0.2, 0.175])
BASELINE, LEAKING, METERED, LEAK = slice(0, 200), slice(200, 400), np.array([0, 2, 3]), 0.005


@pytest.fixture(scope="module")
def line():
    return build_line(parse_network(FORK.encode()), np.arange(3), "R")


def steady_state(branch=0, share=0.0, leak=0.0, friction=1.0, exponent=1.852):
    """Outflows and heads at R, A and B."""
    usual = np.array([0.065, 0.04, 0.025])
    upstream = np.array([[share, 0, 0], [1, share, 0], [1, 0, share]][branch])
    loss = friction * 10.667 * LENGTH * (usual / 120) ** 1.852 / DIAMETER**4.871
    loss = loss * (1 - upstream + upstream * (1 + leak / usual) ** exponent)
    return np.array([-0.065 - leak, 0.04, 0.025, 100, 100 - loss[0] - loss[1], 100 - loss[0] - loss[2]])


def recorded(before, after, random, noise=1.0, gains=1.0):
    values = np.repeat([before, after], 200, axis=0)
    outflow = values[:, :3] * gains * random.normal(1, 0.002 * noise, (400, 3))
    head = random.normal(values[:, 3:], 0.03 * noise)
    return Records(60.0 * np.arange(400), METERED, outflow, METERED, head, EPOCH, Clock.SECONDS)


def fitted(line, records):
    calibration = calibrate(line, records, BASELINE, [])
    return fit_steady(calibration, steady_residuals(calibration.line, calibration.records, BASELINE, LEAKING, 5.0))


@pytest.mark.parametrize(("branch", "share"), [(0, 0.15), (0, 0.8), (1, 0.3), (2, 0.9)])
def test_a_leak_in_epanet_is_placed_within_metres(line, branch, share):
    name, start, end, length, diameter, _ = (row := FORK.splitlines()[-3 + branch]).split()
    cut = f"{name} {start} Hole {share * int(length)} {diameter} 120\n"
    cut += f"Rest Hole {end} {(1 - share) * int(length)} {diameter} 120"
    true = parse_network((FORK.replace(row, cut).replace(" 120", " 105") + "[JUNCTIONS]\nHole 0 0\n").encode())
    states, nodes = [], [true.node_index[node] for node in "RAB"]
    with Solver(true) as solver:
        for leak in (0.0, LEAK):
            demand = true.base_demand + leak * (np.array(true.node_ids) == "Hole")
            state = solver.solve(demand, true.elevation, solver.operation.initial_commands)
            states.append([-state.flow[0], 0.04, 0.025, *state.head[nodes]])
    steady = fitted(line, recorded(*states, np.random.default_rng(0), noise=0.02))
    assert steady.probability[branch] > 0.95 and not steady.poor
    assert steady.branches[branch].share * int(length) == pytest.approx(share * int(length), abs=4)
    assert steady.branches[branch].flow == pytest.approx(LEAK, rel=1e-3)


@pytest.mark.parametrize("noise", [0.2, 4.0], ids=["friction-and-gains-dominate", "noise-dominates"])
def test_the_stated_errors_are_those_of_repeated_trials(line, noise):
    random, z_scores, misfits, held, widths = np.random.default_rng(1), [], [], [], []
    for _ in range(150):
        pipes = {"friction": random.normal(1, 0.03, 3), "exponent": random.normal(1.852, 0.04)}
        before, after = steady_state(**pipes), steady_state(0, 0.6, LEAK, **pipes)
        records = recorded(before, after, random, noise, random.normal(1, 0.005, 3))
        calibration = Calibration(line, records, np.ones(3), 0.03**2 * np.eye(3), np.ones(3), True)
        steady = fit_steady(calibration, steady_residuals(line, records, BASELINE, LEAKING, 5.0))
        fit, (low, high) = steady.branches[0], steady.stretches(line.length, 0)[0]
        z_scores.append([(fit.free_share - 0.6) / fit.share_sd, (fit.flow - LEAK) / fit.flow_sd])
        misfits.append(fit.misfit)
        held.append(low <= 0.6 <= high)
        widths.append((high - low) / fit.share_sd)
    assert np.sqrt(np.mean(np.square(z_scores), axis=0)) == pytest.approx(1, abs=0.25)
    assert 0.5 < np.mean(misfits) < 2.5  # one degree of freedom, and two more where the outlets pass for orifices
    assert 0.82 < np.mean(held) < 0.98
    assert np.median(widths) == pytest.approx(2 * 1.645, rel=0.1)


def test_two_leaks_are_a_poor_fit(line):
    both = steady_state(1, 0.8, LEAK) + steady_state(2, 0.8, LEAK) - steady_state()
    assert fitted(line, recorded(steady_state(), both, np.random.default_rng(0), 0.2)).poor


def test_where_no_logger_sees_along_two_branches_they_share_the_probability_by_length():
    dead_ends = "Short J S 100 100 120\nLong J L 300 100 120\n[JUNCTIONS]\nS 0 0\nL 0 0\n"
    line = build_line(parse_network((FORK + dead_ends).encode()), np.arange(5), "R")
    steady = fitted(line, recorded(steady_state(), steady_state(0, 1.0, LEAK), np.random.default_rng(0)))
    assert steady.probability[4] == pytest.approx(3 * steady.probability[3], rel=1e-3)
    assert steady.probability[3:].sum() > 0.5


def test_the_stretch_takes_the_likeliest_metres_first():
    density = np.zeros((2, 400))
    density[0, 100:200], density[1, :40] = 0.7 / 100, np.linspace(0.011, 0.004, 40)
    steady = SteadyFit({0: BranchFit(0.3, 0.3, 0.1, 1, 1, 0, 0, np.ones(1))}, density, False)
    # The second branch is so long that its metres are all less likely: 22 cells of it bring the missing 0.2.
    assert steady.stretches(np.array([100.0, 1000.0]), 0) == {0: (0.25, 0.5), 1: (0.0, 22 / 400)}


def test_calibration_closes_the_balance_and_finds_a_rough_branch(line):
    state, gains = steady_state(friction=np.array([1.2, 1.2, 1.7])), np.array([1.01, 1, 1])
    found = calibrate(line, recorded(state, state, np.random.default_rng(0), 0.01, gains), BASELINE, [])
    flows = state[:3] * gains
    least_change = np.linalg.lstsq(flows[None], [-flows.sum()], rcond=None)[0]
    assert found.gains - 1 == pytest.approx(least_change, abs=1e-5) and found.balanced
    assert found.friction_factors[2] > found.friction_factors[1] > 1
    truth = np.array([1.2, 1.2, 1.7]) / found.friction_factors - 1
    assert (np.abs(truth) < 3 * np.sqrt(np.diag(found.friction_covariance))).all()


def test_calibration_states_the_error_of_a_friction_that_only_the_gains_blur():
    """One long pipe, whose loss dwarfs any offset: friction goes as the flow meter's gain to the power 1.852."""
    text = "[RESERVOIRS]\nR 9000\n[JUNCTIONS]\nA 0 40\n[PIPES]\nP R A 400000 200 120\n[OPTIONS]\nUnits LPS\n"
    line, nodes = build_line(parse_network(text.encode()), np.arange(1), "R"), np.arange(2)
    loss = 1.5 * 10.667 * 400_000 * (0.04 / 120) ** 1.852 / 0.2**4.871
    outflow, head = np.tile([-0.04, 0.04], (400, 1)), np.tile([9000, 9000 - loss], (400, 1))
    records = Records(np.arange(400.0), nodes, outflow, nodes, head, EPOCH, Clock.SECONDS)
    found = calibrate(line, records, BASELINE, warnings := [])
    assert found.friction_factors == pytest.approx(1.5, rel=1e-3) and not warnings
    assert np.sqrt(found.friction_covariance[0, 0]) == pytest.approx(1.852 * 0.005 / 1.5, rel=0.02)
    calibrate(line, dataclasses.replace(records, head=head * 2), BASELINE, warnings)
    assert "needs 3 times the model's friction" in warnings[0]


def test_two_branches_that_both_put_the_leak_at_their_junction_agree_on_it(line):
    steady = fitted(line, recorded(steady_state(), steady_state(1, 0.3, LEAK), np.random.default_rng(0), 2.0))
    main, right = steady.branches[0], steady.branches[2]
    assert (main.share, right.share) == (1, 0)
    assert main.flow == pytest.approx(right.flow, rel=1e-6)
    assert main.misfit_at(1) == pytest.approx(right.misfit_at(0), rel=1e-4)


@pytest.mark.parametrize(("step", "swing", "fixed"), [(0, 0, [2, 3]), (0.003, 0, []), (0, 0.003, [])])
def test_outlets_count_as_orifices_only_while_their_valves_stay_put(line, step, swing, fixed):
    before, after = steady_state(), steady_state(0, 0.5, 4 * LEAK)
    after[1:3] *= np.sqrt(after[4:] / before[4:]) * (1 + step)
    records = recorded(before, after, np.random.default_rng(0))
    records.outflow[:, 1:] *= 1 + swing * np.sin(np.arange(400) * np.pi / 50)[:, None]
    assert steady_residuals(line, records, BASELINE, LEAKING, 5.0).fixed_valves.tolist() == fixed
