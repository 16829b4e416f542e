"""Each stage of the inference against values from scipy, brute force, or what was planted in EPANET."""

import dataclasses
import itertools
import os
import subprocess
import sys
from datetime import datetime, timedelta

import numpy as np
import pytest
from scipy import special, stats

from leaklocator.core.errors import InputError
from leaklocator.core.evidence.build import build_evidence
from leaklocator.core.example.simulate import MONDAY, Imperfections, SimulatedLeak, sensors_at, simulate
from leaklocator.core.inference import kernels, priors
from leaklocator.core.inference.bayes_factor import log_sum, mixed_log_factor
from leaklocator.core.inference.changes import POSITIONS, Change, Onset
from leaklocator.core.inference.kinds import Logger
from leaklocator.core.inference.linear_model import LinearModel
from leaklocator.core.inference.night_flow import night_flows
from leaklocator.core.inference.onsets import Starts
from leaklocator.core.inference.pairs import pairs
from leaklocator.core.inference.posterior import leak_posteriors
from leaklocator.core.inference.search_area import least_area, pipe_ids, prior_weights
from leaklocator.core.inference.series import Process, Term
from leaklocator.core.inference.variances import inverse, marginalised
from leaklocator.core.methods.detectability import detectable
from leaklocator.core.replay.sampling import clock_of
from leaklocator.core.units import DAY, HOUR


def with_data(model, data):
    return LinearModel(model.design, model.precision, data)


def dense(model):
    """The entries of the data that were observed, and their covariance."""
    precision = model.weigh(np.eye(len(model.data)))
    seen = np.flatnonzero(np.diag(precision) > 0)
    scale = np.sqrt(np.diag(precision)[seen])
    return seen, np.linalg.inv(precision[np.ix_(seen, seen)] / np.outer(scale, scale)) / np.outer(scale, scale)


def test_woodbury_and_the_inverse_agree_with_numpy():
    random = np.random.default_rng(0)
    root, vectors, prior = random.normal(size=(9, 6)), random.normal(size=(2, 6)), np.array([[2.0, 0.5], [0.5, 1.0]])
    covariance = root.T @ root
    assert inverse(covariance) == pytest.approx(np.linalg.inv(covariance), rel=1e-8)
    widened = covariance + vectors.T @ np.linalg.inv(prior) @ vectors
    assert marginalised(inverse(covariance), vectors, prior) == pytest.approx(np.linalg.inv(widened), rel=1e-8)
    with pytest.raises(np.linalg.LinAlgError):
        inverse(np.diag([1.0, -1.0]))


def test_a_mix_of_priors_gives_the_ratio_of_two_normal_densities():
    signature, data, scales = np.array([1.0, 2.0, -1.0]), np.array([0.8, 2.5, -0.2]), (0.3, 2.0)
    densities = [stats.multivariate_normal(cov=np.eye(3) + s**2 * np.outer(signature, signature)) for s in scales]
    expected = np.mean([each.pdf(data) for each in densities]) / stats.norm.pdf(data).prod()
    found = mixed_log_factor(np.array([signature @ data]), np.array([signature @ signature]), scales, signed=True)
    assert np.exp(found[0]) == pytest.approx(expected)
    assert log_sum(np.array([900.0, 901.0, -np.inf])) == pytest.approx(special.logsumexp([900.0, 901.0]))
    assert log_sum(np.zeros(0)) == -np.inf


def test_kernels_have_their_closed_forms_and_weekends_are_the_calendars():
    clock = np.array([0.0, 3 * HOUR, DAY])
    assert kernels.fading(clock, 6 * HOUR)[0] == pytest.approx(np.exp([0, -0.5, -4]))
    assert kernels.periodic(clock, 3.0)[0] == pytest.approx([1, np.exp((0.5**0.5 - 1) / (np.pi / 4) ** 2), 1])
    assert kernels.alike_in_load(np.array([[0.0, 0.0], [1.8, 2.4]]), 2.0)[0, 1] == pytest.approx(np.exp(-0.5))
    moments = [datetime(2024, 2, 26) + timedelta(hours=7 * n) for n in range(60)]
    assert kernels.is_weekend(np.array([*map(clock_of, moments)])).tolist() == [m.weekday() > 4 for m in moments]


@pytest.mark.parametrize("inflation", [1.0, 4.0])
def test_a_scans_weights_are_ratios_of_the_whole_datas_likelihood(evidence, inflation):
    fit = evidence[0].fit
    model, onset = fit.problem.model, evidence[0].onset
    logger = next(hypothesis for hypothesis in model.design.known if isinstance(hypothesis, Logger))
    (seen, covariance), weights = dense(model), model.scan(logger, onset, model.given([])).log_weights(inflation)
    scale = np.sqrt(np.diag(covariance))

    def log_density(matrix):
        matrix, data = matrix / np.outer(scale, scale), model.data[seen] / scale
        return -(data @ np.linalg.solve(matrix, data) + np.linalg.slogdet(matrix)[1]) / 2

    for place in (0, 7):
        vector = model.design.vectors([Change(logger, place, onset)])[0, seen]
        each = [log_density(inflation * covariance + s**2 * np.outer(vector, vector)) for s in logger.scales]
        expected = special.logsumexp(each, b=1 / 3) - log_density(inflation * covariance) - np.log(10)
        assert weights[place] == pytest.approx(expected, abs=0.02)


def test_areas_and_intervals_hold_nine_leaks_in_ten_where_the_model_is_true(evidence):
    fit, network, random = evidence[0].fit, evidence[0].network, np.random.default_rng(1)
    model, leak, onset = fit.problem.model, fit.search.leak, evidence[0].onset
    (seen, covariance), held = dense(model), []
    scale = np.sqrt(np.diag(covariance))
    root = np.linalg.cholesky(covariance / np.outer(scale, scale)) * scale[:, None]
    for _ in range(250):
        place = random.choice(len(leak.log_prior), p=np.exp(leak.log_prior))
        size = abs(random.normal(0, random.choice(leak.scales)))
        data = size * model.design.vectors([Change(leak, place, onset)])[0]
        data[seen] += root @ random.normal(size=len(seen))
        (found,) = leak_posteriors(with_data(model, data), [Change(leak, 0, onset)], random, False, {1.0: 1.0})
        area = least_area(found.at_pipes, network.length[network.pipes])
        inside = found.interval[0] <= size <= found.interval[1]
        held.append([place // len(POSITIONS) in area, found.at_pipes[area].sum(), inside, size < found.flow])
    in_area, claimed, in_interval, below = np.mean(held, axis=0)
    assert claimed > 0.9 and in_area == pytest.approx(claimed, abs=0.04)
    assert in_interval == pytest.approx(0.9, abs=0.05)
    assert below == pytest.approx(0.5, abs=0.1)


def test_the_posterior_mixes_the_inflations_by_their_chances(evidence):
    model, (leak,) = evidence[1].fit.problem.model, evidence[1].leaks
    scan, random = model.scan(leak.hypothesis, leak.onset, model.given([])), np.random.default_rng(0)
    (found,) = leak_posteriors(model, [leak], random, False, {1.0: 0.25, 50.0: 0.75})
    expected = 0.25 * special.softmax(scan.log_weights(1.0)) + 0.75 * special.softmax(scan.log_weights(50.0))
    assert found.probability.ravel() == pytest.approx(expected, abs=1e-9)


def test_a_pairs_weight_is_the_integral_over_both_sizes(evidence):
    fit, network, onset = evidence[2].fit, evidence[2].network, evidence[2].onset
    model, leak, inflation = fit.problem.model, fit.search.leak, 300.0
    found = pairs(model, leak, onset, model.given([]), inflation)
    nodes = [network.node_index[name] for name in ("n4_1", "n1_5")]
    plain, weighted = model.elements(model.design.known[leak], onset, np.array(nodes))
    score = model.design.products(model.design.known[leak], onset, model.weighted_data[None])[nodes, 0]
    scale = leak.scales[1]
    information, score = plain @ weighted.T * scale**2 / inflation, score * scale / inflation

    def integrand(*sizes):
        sizes = np.array(sizes)
        return np.exp(sizes @ score - sizes @ information @ sizes / 2) * stats.halfnorm.pdf(sizes).prod()

    grid = (np.arange(60) + 0.5) * 4 / 60
    total = np.mean([integrand(a, b) for a in grid for b in grid]) * 4**2
    share = 120 / network.length.sum()  # each node has two half pipes
    first, second = (found.nodes.tolist().index(node) for node in nodes)
    assert found.log_weights[first, second] == pytest.approx(np.log(total * share**2), abs=0.15)


def test_the_least_detectable_leak_stands_out_by_three_standard_deviations(evidence):
    fit, pipe = evidence[0].fit, 20
    model, middle = fit.problem.model, Change(fit.search.leak, pipe * len(POSITIONS) + 2, evidence[0].onset)
    seen, covariance = dense(model)
    effect = detectable(evidence[0])[pipe] * model.design.vectors([middle])[0, seen]
    assert effect @ np.linalg.solve(covariance, effect) == pytest.approx(9, rel=1e-3)


def test_no_shorter_set_of_pipes_holds_as_much_as_the_search_area():
    random = np.random.default_rng(0)
    subsets = np.array(list(itertools.product([0, 1], repeat=9)))
    for _ in range(20):
        probability, lengths = random.dirichlet(np.full(9, 0.5)), random.uniform(10, 300, 9)
        area = least_area(probability, lengths)
        assert probability[area[:-1]].sum() < 0.9 <= probability[area].sum()
        assert lengths[area].sum() == pytest.approx(
            (subsets @ lengths)[subsets @ probability >= probability[area].sum() - 1e-12].min()
        )


def test_a_prior_weighs_each_metre_and_proves_no_pipe_leak_free(lab):
    network = lab.village()
    weights = dict(zip(pipe_ids(network), prior_weights(network, {"h0_0": 8, "h1_0": 2, "h2_0": 4, "h3_0": 0})))
    assert [weights[pipe] for pipe in ("h0_0", "h3_0", "h4_0", "inlet")] == pytest.approx([960, 4.8, 480, 800])
    for bad in ({"nowhere": 1}, {"h0_0": -1, "h1_0": 1}, {"h0_0": 0}, {"h0_0": np.nan}):
        with pytest.raises(InputError):
            prior_weights(network, bad)


def test_a_change_may_begin_after_a_whole_day_and_before_the_last_hours():
    clock, hours = (np.arange(96) + 0.5) * HOUR, np.ones(96)
    free, told = Starts.of(clock, hours, None), Starts.of(clock, hours, 3 * DAY)
    assert free.prior == pytest.approx(np.r_[np.zeros(22), np.full(70, 1 / 70), np.zeros(4)])
    assert free.clock[1:] == pytest.approx(np.arange(1, 96) * HOUR)
    assert [told.prior[:72].sum(), told.prior[72], told.prior[73:].sum()] == pytest.approx(priors.ONSET)
    assert free.log_near(48 * HOUR, 2 * HOUR) == pytest.approx(np.log(5 / 70))
    clock[48:] += 31 * HOUR
    after_a_gap = Starts.of(clock, hours, None).prior
    assert after_a_gap[48] == pytest.approx(31 * after_a_gap[47])


@pytest.fixture(scope="module")
def planted(lab):
    """An exact model, with known noise and offsets, and a leak from 14:00 on the fourth day."""
    network, world = lab.village(), Imperfections(pressure_noise=0.1)
    leak = SimulatedLeak("h4_4", 10 / HOUR, 3 * DAY + 14 * HOUR)
    readings = simulate(network, sensors_at(lab.loggers, ["inlet"]), 5 * DAY, [leak], world, 900, 0)
    series = [
        dataclasses.replace(each, values=each.values + 0.8) if each.sensor.element == "n3_3" else each
        for each in readings.series
    ]
    return build_evidence(network, dataclasses.replace(readings, series=tuple(series)))


def test_the_fit_finds_the_planted_start_size_noise_and_offset(planted):
    fit, (leak,) = planted.fit, planted.leaks
    assert fit.converged and leak.onset.moment == MONDAY + timedelta(days=3, hours=14)
    assert planted.timing.window.start == planted.timing.baseline.end == leak.onset.moment
    assert leak.size * HOUR == pytest.approx(10, rel=0.05)
    replay = fit.problem.context.replay
    assert np.median(fit.problem.noise.hourly[:10]) == pytest.approx(0.1 / 2, rel=0.15)  # four readings an hour
    assert fit.problem.noise.persistence < 1.3
    offsets = fit.block("offset").copy()
    for change in planted.others:
        offsets[change.place] += change.size * (change.kind == "logger")
    expected = 0.8 * (replay.channels.loggers == planted.network.node_index["n3_3"])
    assert offsets - np.median(offsets) == pytest.approx(expected, abs=0.2)
    assert planted.model_fit.after_m == pytest.approx(0.05 * stats.norm.ppf(0.75), rel=0.25)


def test_the_night_flow_splits_as_the_model_and_the_stated_shares_say(planted):
    context, use = planted.fit.problem.context, planted.network.base_demand.sum()
    (night,) = night_flows(context.replay, planted.fit.steps, context.series, None, 0.1)
    assert (night.hour, night.night_use) == (3, pytest.approx(0.4, abs=0.01))
    assert (night.flow, night.use) == pytest.approx((0.4 * use, use), rel=0.02)
    assert night.excess == pytest.approx(-0.1 * use, rel=0.1)
    assert night.deviation == pytest.approx(use * np.linalg.norm([0.08 * 1.1 / 0.6, 0.08 * 0.3, 0.02 * 0.4]), rel=0.03)


def test_a_run_repeats_to_the_last_digit_in_another_process(tmp_path):
    code = (
        "import sys, leaklocator; from leaklocator.core.example.town import write_example;"
        "town = write_example(sys.argv[1]); print(leaklocator.locate(town.model, town.data).pipe_scores)"
    )
    runs = [
        subprocess.check_output(
            [sys.executable, "-c", code, tmp_path / seed], env={**os.environ, "PYTHONHASHSEED": seed}
        )
        for seed in "12"
    ]
    assert runs[0] == runs[1] and len(runs[0]) > 100


def test_a_change_knows_the_others_beside_it_even_an_equal_one(evidence):
    one = Change(evidence[0].fit.search.leak, 0, Onset(0.0))
    twin = dataclasses.replace(one)
    assert [each is twin for each in one.others([one, twin])] == [True]


def test_the_last_reading_alone_is_an_outlier_and_several_are_a_step():
    def outlying(raised):
        values = np.random.default_rng(0).normal(size=50) + 20.0 * (np.arange(50) >= 50 - raised)
        process, correlation = Process(values, [Term("never", np.ones(50))], [np.ones(50)]), {"never": np.eye(50)}
        for _ in range(3):
            process.learn(correlation, process.precision(correlation), np.zeros((0, 50)))
        return np.flatnonzero(process.outlying).tolist()

    assert (outlying(1), outlying(6)) == ([49], [])
