"""The inference's algebra against quadrature and dense matrices."""

import dataclasses

import numpy as np
import pytest
from scipy import integrate, stats

from leaklocator.core.evidence.build import build_evidence
from leaklocator.core.example.simulate import MONDAY, sensors_at, simulate
from leaklocator.core.inference import kernels, priors
from leaklocator.core.inference.bayes_factor import log_factor
from leaklocator.core.inference.changes import STANDING, Change, Onset
from leaklocator.core.inference.pairs import pairs
from leaklocator.core.inference.parameters import Parameters
from leaklocator.core.inference.scenario import Scenario
from leaklocator.core.inference.search import Explanation
from leaklocator.core.inference.variances import marginalised_square, updated, whitening
from leaklocator.core.inference.weighing import Weighing
from leaklocator.core.replay.channels import Channels
from leaklocator.core.replay.replay import Replay
from leaklocator.core.units import DAY, HOUR


@pytest.mark.parametrize(("mean", "signed"), [(0.0, False), (0.0, True), (1.0, False)])
@pytest.mark.parametrize("score", [-6.0, 0.5, 9.0])
def test_the_bayes_factor_is_the_integral_over_the_size(score, mean, signed):
    information, scale, prior = 4.0, 0.7, stats.norm(mean, 0.7)
    low = -np.inf if signed else 0.0
    total = integrate.quad(lambda a: np.exp(a * score - a * a * information / 2) * prior.pdf(a), max(low, -20), 20)[0]
    found = log_factor(np.array(score), np.array(information), scale, mean, signed)
    assert found == pytest.approx(np.log(total / prior.sf(low)), abs=1e-6)


def test_variances_settle_on_the_truth_and_one_bad_member_does_not_raise_the_rest():
    random, true, noise = np.random.default_rng(0), np.array([4.0] * 9 + [4000.0]), 1.0
    data, variances = random.normal(size=(10, 400)) * np.sqrt(true + noise)[:, None], np.ones(10)
    for _ in range(20):
        total = variances + noise
        variances = updated(variances, variances * (data**2).sum(axis=1) / total**2, 400 * variances / total, 1.0)
    assert variances == pytest.approx(true, rel=0.25)


def test_drift_gains_a_variance_of_one_a_day_and_every_kernel_is_a_covariance():
    clock = np.sort(np.random.default_rng(0).uniform(0, 5 * DAY, 60))
    drift = kernels.drifting(clock)
    assert drift[0, 0] + drift[-1, -1] - 2 * drift[0, -1] == pytest.approx(np.ptp(clock) / DAY, rel=0.05)
    for kernel in (drift, kernels.periodic(clock), kernels.fading(clock, 5 * HOUR)):
        assert np.linalg.eigvalsh(kernel).min() > -1e-9


def test_the_covariance_is_the_sum_that_it_states(evidence):
    covariance = evidence[1].fit.problem.covariance
    states = covariance.states
    sensors = states.observed.shape[1]
    columns = (states.group[:, None] * sensors + np.arange(sensors)).ravel()
    state = np.repeat(np.arange(len(states)), sensors)
    dense = np.zeros((len(state), len(state)))
    for (name, kernel), variances in covariance.variances.items():
        if name == "mean":
            for index, block in enumerate(covariance.of_means):
                dense[np.ix_(state == index, state == index)] += variances[0] * block
            continue
        family, likeness = (
            covariance.families[name],
            covariance.correlation[:, :, ("always", *priors.Slow._fields).index(kernel)],
        )
        effect = variances[0] * family.gram if family.rows is None else family.rows.T * variances @ family.rows
        dense += family.sds[kernel] ** 2 * effect[np.ix_(columns, columns)] * likeness[np.ix_(state, state)]
    seen, scale = np.ix_(*[states.observed.ravel()] * 2), np.sqrt(np.diag(dense))[states.observed.ravel()]
    product = covariance.precision()[seen] @ dense[seen] * scale[:, None] / scale
    assert product == pytest.approx(np.eye(len(scale)), abs=1e-3)


def test_a_scan_gives_what_fitting_each_candidate_with_the_others_would(evidence):
    fit = evidence[2].fit
    model, (held, moved) = fit.problem.model, evidence[2].leaks
    onset = Onset(moved.onset.start + 5 * HOUR)
    scan = model.scan(moved.hypothesis, onset, model.given([held]))
    for place in np.random.default_rng(0).integers(len(scan.score), size=8):
        vectors = model.design.vectors([held, Change(moved.hypothesis, place, onset)])
        normal = model.weigh(vectors) @ vectors.T + np.eye(2) / moved.hypothesis.scales[-1] ** 2
        sizes = np.linalg.solve(normal, model.weigh(vectors) @ model.data)
        assert scan.sizes()[0][place] == pytest.approx(sizes[1], rel=1e-5)
        assert scan.sizes()[1][place] == pytest.approx(np.linalg.inv(normal)[1, 1] ** 0.5, rel=1e-5)


def test_the_best_pair_is_the_two_leaks(evidence):
    fit, network = evidence[2].fit, evidence[2].network
    found = pairs(fit.problem.model, fit.search.leak, evidence[2].onset, fit.problem.model.given([]))
    first, second = np.unravel_index(found.log_weights.argmax(), found.log_weights.shape)
    sizes = {network.node_ids[found.nodes[a]]: found.sizes[a, b] * HOUR for a, b in ((first, second), (second, first))}
    assert {name[-1]: size for name, size in sizes.items()} == pytest.approx({"1": 9, "5": 6}, abs=1.5)


def test_an_onset_can_ramp_leap_or_keep_working_hours():
    clock = np.array([-1, 3, 6, 12, 20]) * HOUR
    assert Onset(0, 12 * HOUR).extent(clock) == pytest.approx([0, 0.25, 0.5, 1, 1])
    assert Onset(0, 10 * HOUR, first=0.3).extent(clock) == pytest.approx([0, 0.3, 0.3, 1, 1])
    assert dataclasses.replace(Onset(0), hours=(5, 18)).extent(clock) == pytest.approx([0, 0, 1, 1, 0])


def test_an_error_in_its_level_does_not_open_a_full_tank(lab):
    network = lab.village(lab.fed + "[TANKS]\nT 30 4 0 4 10 0\n[PIPES]\nriser n6_6 T 50 100 110\n")
    readings = simulate(network, sensors_at(lab.loggers, ["inlet"], ["T"]), 3 * HOUR)
    with Replay(Channels(network, readings)) as replay:
        steps, parameters = replay.steps([lab.days(0, 1)], MONDAY), Parameters(replay)
        values = np.zeros(parameters.count)
        values[parameters.blocks["source"]][1] = 0.3
        solution = Scenario(parameters, values).solve(replay, steps, 0, np.zeros(0))[0]
    assert steps.limits[0] == 1 and solution.state.flow[network.link_index["riser"]] == 0


def test_a_change_that_no_reading_shows_is_not_worth_a_trial(evidence):
    search, leak = evidence[1].fit.search, evidence[1].leaks[0]
    nothing, too_late = Explanation((), 0.0), Onset(evidence[1].fit.steps.clock[-1] + HOUR)
    assert search._came_close(nothing, [Explanation((leak,), -2.0)]) == leak
    assert search._came_close(nothing, [Explanation((dataclasses.replace(leak, onset=too_late),), -2.0)]) is None


def test_a_fault_that_comes_and_goes_ends_the_rough_calibration_without_it(lab, monkeypatch):
    rounds = []

    def in_turn(weighing, _):
        logger = next(each for each in weighing.hypotheses if each.kind == "logger")
        rounds.append(() if len(rounds) % 2 else (Change(logger, 0, STANDING, 0.01),))
        return rounds[-1]

    monkeypatch.setattr(Weighing, "standing_faults", in_turn)
    network = lab.village()
    build_evidence(network, lab.logged(network), lab.timing)
    assert list(map(len, rounds)) == [1, 0, 1, 0]


def test_a_marginalised_square_is_that_under_the_covariance_with_the_vectors_added():
    random = np.random.default_rng(0)
    covariance, vectors, prior = np.cov(random.normal(size=(9, 30))), random.normal(size=(3, 9)), np.diag([0.5, 2.0])
    white = whitening(covariance, np.ones(9, dtype=bool))(vectors)
    whole = covariance + vectors[1:].T @ np.linalg.inv(prior) @ vectors[1:]
    assert marginalised_square(white[0], white[1:], prior) == pytest.approx(
        vectors[0] @ np.linalg.solve(whole, vectors[0])
    )


def test_noise_taken_by_cases_is_that_of_each_step_with_its_own_weight_and_gaps(evidence):
    problem, random = evidence[1].fit.problem, np.random.default_rng(0)
    groups, noise, disturbances = problem.states.groups, problem.noise, problem.context.linear.disturbances
    groups = groups.reweighted(random.uniform(0.2, 1, len(groups.steps)))
    groups = dataclasses.replace(groups, known=random.random(groups.known.shape) < 0.95)
    weight, vectors = groups.steps.weight, random.normal(size=groups.known.shape)
    of_steps = noise.covariances(disturbances)[groups.condition_of_step] / weight[:, None, None]
    precisions = noise.precisions(groups, disturbances)
    for step, known in list(enumerate(groups.known))[::7]:
        inverse = np.linalg.inv(of_steps[step][np.ix_(known, known)])
        assert precisions.times(vectors)[step, known] == pytest.approx(inverse @ vectors[step, known], rel=1e-5)
        assert precisions.diagonals()[step, known] == pytest.approx(np.diag(inverse), rel=1e-5)
    parts = weight[:, None] * groups.known / (weight @ groups.known)
    expected = noise.persistence * np.einsum("sg,sgh,sh->gh", parts, of_steps, parts)
    found = noise.of_means(groups, disturbances, np.zeros(len(weight), dtype=int))[0]
    assert found == pytest.approx(expected, rel=1e-6, abs=1e-18)


def test_the_demands_noise_has_its_own_prior_though_it_shares_the_lasting_errors_effects(evidence):
    problem = evidence[1].fit.problem
    family, rows = (
        problem.covariance.families["demand noise"],
        priors.HOURLY["demand"] * problem.context.block("demand"),
    )
    effect = family.gram if family.rows is None else family.rows.T @ family.rows
    expected = priors.SLOW["demand"].day ** 2 * rows.T @ rows
    assert family.sds["day"] ** 2 * effect == pytest.approx(expected, abs=1e-9 * expected.max())


def test_dating_gives_a_change_that_fills_whole_states_the_models_own_score_and_information(evidence):
    model, leak, search = evidence[1].fit.problem.model, evidence[1].leaks[0], evidence[1].fit.search
    onset = Onset(model.design.states.starts[-1])
    (score, information), extent = search._dating._by_step(leak, model.given([])), onset.extent(model.design.clock)
    vector = model.design.vectors([dataclasses.replace(leak, onset=onset)])
    assert extent @ score == pytest.approx((vector @ model.weighted_data)[0])
    assert extent @ information @ extent == pytest.approx((model.weigh(vector) * vector).sum())
