"""Each paper's method against its formula, worked by hand on plain EPANET runs with emitters in the .inp."""

import copy
import dataclasses
from functools import lru_cache
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import optimize

from leaklocator.core.evidence.build import build_evidence
from leaklocator.core.example.simulate import EXACT, Imperfections, sensors_at, simulate
from leaklocator.core.methods.agreement import agreement
from leaklocator.core.methods.papers.frames import Frame
from leaklocator.core.methods.papers.monte_carlo import _Draws, _keep
from leaklocator.core.methods.papers.options import PaperOptions, SearchOptions
from leaklocator.core.methods.papers.problem import Problem
from leaklocator.core.methods.papers.search import confirmed_places, largest_flows, total_flow
from leaklocator.core.methods.registry import method_options, run_method
from leaklocator.core.result import Leak, Result, Verdict
from leaklocator.core.units import DAY, HOUR

CYCLE = "0.6 1.4 1.4"  # two loads of unequal duration, so three hours of EPANET stand for a day
NODES = [f"n{x}_{y}" for x, y in np.ndindex(7, 7)]
SMALL = 0.005  # m3/h per root metre: an emitter whose effect is linear
# Wrong enough that the papers' criteria and our likelihood choose differently.
ROUGH = Imperfections(model_error=0.04, pressure_noise=0.005, pressure_offset=0.03)
QUICK = {
    "correlation": {},
    "angle": {},
    "ga": {"population": 40, "generations": 5},
    "ga-heads": {"population": 40, "generations": 8},
    "monte-carlo": {"draws": 5000},
}
SEARCHES = ["ga", "ga-heads", "monte-carlo"]


def run(evidence, method, **settings):
    return run_method(evidence, method, method_options(method, **{**QUICK[method], **settings}))


def table(readings):
    return np.column_stack([series.values for series in readings.series])


def pearson(first, second):
    return np.corrcoef(first, second)[0, 1]


@pytest.fixture(scope="module")
def epanet(lab):
    """Pressures, (3 hours, loggers) m, with emitters given as node=coefficient."""

    @lru_cache(None)
    def pressures(**emitters):
        rows = "".join(f"\n{node} {coefficient:.9f}" for node, coefficient in emitters.items())
        return table(simulate(lab.village(cycle=CYCLE, extra=f"[EMITTERS]{rows}"), sensors_at(lab.loggers), 3 * HOUR))

    return pressures


@pytest.fixture(scope="module")
def signatures(epanet):
    """By node, (24 hours, loggers) m for each unit of emitter coefficient."""
    return {node: np.tile(epanet(**{node: SMALL}) - epanet(), (8, 1)) / SMALL for node in NODES}


@pytest.fixture(scope="module")
def case(lab, epanet):
    @lru_cache(None)
    def make(seed=0, world=ROUGH, **leaks):
        network = lab.village(cycle=CYCLE)
        readings = lab.logged(network, leaks or {"h4_4": 8}, flow=(), world=world, seed=seed)
        hourly = table(readings).reshape(4, 24, 4, -1).mean(axis=2)
        return SimpleNamespace(
            network=network,
            evidence=build_evidence(network, readings, lab.timing),
            baseline=hourly[:3],
            measured=hourly[3],
            residuals=hourly[3] - np.tile(epanet(), (8, 1)),
        )

    return make


def ends(network, pipe):
    link = network.link_index[pipe]
    return network.node_ids[network.start[link]], network.node_ids[network.end[link]]


def with_window(evidence, **fields):
    changed = copy.copy(evidence)
    vars(changed)["window"] = dataclasses.replace(evidence.window, **fields)
    return changed


def test_published_correlation_is_the_mean_of_each_hours_pearson_coefficient(case, signatures):
    made = case()
    result = run(made.evidence, "correlation", as_published=True)
    expected = {node: np.mean(list(map(pearson, made.residuals, signatures[node]))) for node in result.node_scores}
    assert set(NODES) - set(expected) == {"n0_0"}  # at the inlet, which lowers all the loggers alike
    assert result.node_scores == pytest.approx(expected, abs=2e-3)
    best = max(expected, key=expected.get)
    pipes = {pipe: ends(made.network, pipe) for pipe in result.pipe_scores}
    at_best = {pipe: sum(map(expected.get, pair)) / 2 for pipe, pair in pipes.items() if best in pair}
    assert (result.leaks[0].node, result.leaks[0].pipe) == (best, max(at_best, key=at_best.get))
    assert {pipe: result.pipe_scores[pipe] for pipe in at_best} == pytest.approx(at_best, abs=2e-3)
    shown = {node for node, score in expected.items() if score >= 0.98 * expected[best]}
    assert set(result.search_area) == {pipe for pipe, pair in pipes.items() if shown & set(pair)}


def mean_angles(network, residuals, signatures):
    def mean_angle(vectors):
        lengths = np.linalg.norm(vectors, axis=1) * np.linalg.norm(residuals, axis=1)
        return np.arccos((vectors * residuals).sum(axis=1) / lengths).mean()

    pipes = [pipe for pipe in network.link_ids if pipe != "inlet"]
    return {pipe: mean_angle(sum(signatures[node] for node in ends(network, pipe)) / 2) for pipe in pipes}


def test_published_angle_is_to_the_mean_of_a_pipes_two_ends(case, signatures):
    made = case(world=dataclasses.replace(EXACT, pressure_noise=0.005))  # so calibration has nothing to change
    result = run(made.evidence, "angle", as_published=True)
    expected = mean_angles(made.network, made.residuals, signatures)
    assert {pipe: np.arccos(result.pipe_scores[pipe]) for pipe in expected} == pytest.approx(expected, abs=3e-3)
    assert result.leaks[0].pipe == min(expected, key=expected.get) == "h4_4"
    near = {pipe for pipe, angle in expected.items() if np.cos(angle) >= 0.98 * np.cos(expected["h4_4"])}
    assert set(result.search_area) == near


def test_published_angle_takes_its_residual_against_demands_calibrated_on_the_baseline(lab, monkeypatch):
    """With the true demands for that calibration's answer, it must score as it does on the true model."""
    world, model = lab.village(cycle=CYCLE, extra="Demand Multiplier 1.3"), lab.village(cycle=CYCLE)
    readings, clocks = lab.logged(world, {"h4_4": 8}, flow=(), world=EXACT), []
    expected = run(build_evidence(world, readings, lab.timing), "angle", as_published=True)

    def true_demands(replay, steps, progress):
        clocks.append(steps.times)
        return np.full(len(model.node_ids), 1.3)

    monkeypatch.setattr("leaklocator.core.methods.papers.published.nodal_demands", true_demands)
    result = run(build_evidence(model, readings, lab.timing), "angle", as_published=True)
    assert result.pipe_scores == pytest.approx(expected.pipe_scores, abs=1e-4)
    assert len(clocks[0]) == 72 and clocks[0].max() < np.datetime64(lab.timing.window.start)


@pytest.mark.parametrize("method", ["correlation", "angle"])
def test_by_default_products_are_weighed_by_the_inverse_covariance(evidence, method):
    window, scores = evidence[1].window, run(evidence[1], method).node_scores
    sensors, loggers = window.channels.sensor_count, len(window.channels.loggers)
    common = 1.0 * (np.arange(sensors) < loggers)

    def score(node):
        cosines = []
        for residual, group in zip(window.residuals, window.groups.group_of_step):
            part = slice(group * sensors, (group + 1) * sensors)
            weight, signature = np.linalg.inv(window.covariance[part, part]), window.signatures[node, part]
            if method == "correlation":  # less the generalised least-squares fit of a common drop
                weight = weight - np.outer(weight @ common, weight @ common) / (common @ weight @ common)
            lengths = np.sqrt((residual @ weight @ residual) * (signature @ weight @ signature))
            cosines.append(residual @ weight @ signature / lengths)
        weights = window.groups.steps.weight
        if method == "correlation":
            return np.average(cosines, weights=weights)
        return np.cos(np.average(np.arccos(cosines), weights=weights))

    expected = {node: score(evidence[1].network.node_index[node]) for node in scores}
    confirmed = [node for node in scores if abs(scores[node] - expected[node]) > 1e-5]
    if method == "correlation":  # EPANET gives the leaders the effect of a finite leak
        assert confirmed[:12] == list(scores)[:12] and len(confirmed) <= 24
        assert scores == pytest.approx(expected, abs=0.05)
    else:
        assert not confirmed


def least_errors(made, epanet, signatures, scale):
    """By node: the least mean over hours of the summed squares of `scale` times the error, and its coefficient."""

    def fit(node):
        def errors(coefficient):
            return ((np.tile(epanet(**{node: coefficient}), (8, 1)) - made.measured) * scale).ravel()

        slope = (signatures[node] * scale).ravel()
        coefficient = max(slope @ (made.residuals * scale).ravel() / (slope @ slope), SMALL)
        for _ in range(2):
            slope = (errors(coefficient + SMALL) - errors(coefficient)) / SMALL
            coefficient = max(coefficient - slope @ errors(coefficient) / (slope @ slope), SMALL)
        return errors(coefficient) @ errors(coefficient) / 24, coefficient

    def linear(node):
        return optimize.nnls((signatures[node] * scale).reshape(-1, 1), (made.residuals * scale).ravel())[1]

    return {node: fit(node) for node in sorted(NODES, key=linear)[:4]}


@pytest.mark.parametrize("method", ["monte-carlo", "ga-heads"])
@pytest.mark.parametrize(("seed", "pipe"), [(0, "h4_4"), (1, "h1_5"), (2, "v3_1"), (3, "h4_1")])
def test_the_published_answer_is_the_node_of_least_error_in_epanet(case, epanet, signatures, lab, method, seed, pipe):
    made = case(seed, **{pipe: 8})
    elevations = np.array([int(logger[1]) + int(logger[3]) for logger in lab.loggers])
    fits = least_errors(made, epanet, signatures, 1 / (made.measured + elevations) if method == "ga-heads" else 1.0)
    best = min(fits, key=fits.get)
    (leak,) = run(
        made.evidence, method, as_published=True, leaks=1, draws=None if method != "monte-carlo" else 500
    ).leaks
    assert leak.node == best
    world = lab.village(cycle=CYCLE, extra=f"[EMITTERS]\n{best} {fits[best][1]}")
    flow = fits[best][1] * np.sqrt(table(simulate(world, sensors_at([best]), 3 * HOUR))).mean()
    assert leak.flow_m3h == pytest.approx(flow, rel=0.01)


def test_ga_heads_reports_the_papers_mean_squared_relative_error(case, signatures, lab):
    made = case()
    heads = made.measured.mean(axis=0) + [int(logger[1]) + int(logger[3]) for logger in lab.loggers]
    by_load = np.tile(made.residuals.reshape(8, 3, -1).mean(axis=0), (8, 1))
    least = {
        node: optimize.nnls((signatures[node] / heads).reshape(-1, 1), (by_load / heads).ravel())[1] ** 2 / by_load.size
        for node in NODES
    }
    result = run(made.evidence, "ga-heads", as_published=True, leaks=1, generations=15)
    assert result.tables["convergence"].rows[-1][1] == pytest.approx(min(least.values()), rel=0.03)
    for node, score in list(result.node_scores.items())[:2]:
        assert score == pytest.approx(min(least.values()) / least[node], abs=0.03)


def test_published_ga_scores_the_share_of_hours_in_which_a_node_correlates_best(case, signatures):
    made = case(world=dataclasses.replace(ROUGH, pressure_noise=0.02))
    result = run(made.evidence, "ga", as_published=True, leaks=1)
    centred = {node: (each - each.mean(axis=1, keepdims=True))[:2].ravel() for node, each in signatures.items()}
    leader = {}
    for node in NODES[1:]:
        leader[node] = next(
            first for first in [*leader.values(), node] if pearson(centred[first], centred[node]) > 0.99955
        )
    leaders = sorted(set(leader.values()))
    hourly = np.array([list(map(pearson, made.residuals, signatures[node])) for node in leaders])
    winners = [leaders[index] for index in hourly.argmax(axis=0)]
    assert len(set(winners)) > 1 and len(leaders) < len(leader)
    shares = {node: winners.count(leader[node]) / 24 for node in leader}
    assert result.node_scores == pytest.approx(shares, abs=0.05)
    assert result.tables["convergence"].rows[-1][1] == pytest.approx(hourly.max(axis=0).mean(), abs=1e-3)
    hot = {node for node, share in result.node_scores.items() if share > 1.5 / 24} | {result.leaks[0].node}
    assert set(result.search_area) == {pipe for pipe in made.network.link_ids if hot & set(ends(made.network, pipe))}


def test_monte_carlo_keeps_the_share_of_uniform_coefficients_that_is_within_the_tolerance(case, signatures):
    made, largest, tolerance = case(), 0.5, 0.06
    coefficients = np.linspace(0, largest * 3.6, 2001)  # from L/s to the model's m3/h
    by_load = np.tile(made.residuals.reshape(8, 3, -1).mean(axis=0), (8, 1))
    within = {
        node: np.mean(
            ((coefficients[:, None, None] * signatures[node] - by_load) ** 2).sum(axis=(1, 2)) / 24 <= tolerance
        )
        for node in NODES
    }
    settings = {"leaks": 1, "draws": 200_000, "max_coefficient": largest, "tolerance": tolerance}
    result = run(made.evidence, "monte-carlo", as_published=True, **settings)
    assert 3 < np.count_nonzero(list(within.values())) < 30
    assert result.node_scores == pytest.approx({n: within[n] / sum(within.values()) for n in NODES}, abs=0.015)
    loggers, kept, *_ = result.tables["logger_study"].rows[-1]
    assert (loggers, kept) == (10, pytest.approx(200_000 * np.mean(list(within.values())), rel=0.05))


@pytest.mark.parametrize("method", QUICK)
def test_nothing_of_our_fit_reaches_a_published_answer(case, method):
    evidence, random = case().evidence, np.random.default_rng(0)
    window = evidence.window
    scales = random.uniform(0.1, 10, len(window.covariance))
    garbled = with_window(
        evidence,
        covariance=window.covariance * np.outer(scales, scales),
        residual=random.permutation(window.residual),
        residuals=random.permutation(window.residuals.T).T,
        signatures=random.permutation(window.signatures),
        scenario=dataclasses.replace(window.scenario, values=window.scenario.values + 0.1),
    )
    settings = {"tolerance": 0.06} if method == "monte-carlo" else {}
    plain, other = (run(each, method, as_published=True, **settings) for each in (evidence, garbled))
    assert plain.leaks and (other.leaks, other.pipe_scores) == (plain.leaks, plain.pipe_scores)
    assert run(evidence, method, **settings).pipe_scores != plain.pipe_scores


@pytest.mark.parametrize("method", SEARCHES)
@pytest.mark.parametrize(("emitters", "count"), [({"n5_1": 1.2, "n1_5": 0.8}, 2), ({"n1_5": 0.8}, 1)])
def test_on_an_exact_model_the_searches_recover_the_emitters(lab, method, emitters, count):
    rows = "".join(f"\n{node} {coefficient}" for node, coefficient in emitters.items())
    model, world = lab.village(cycle=CYCLE), lab.village(cycle=CYCLE, extra=f"[EMITTERS]{rows}")
    sensors = sensors_at(lab.loggers, ["inlet"])
    before, after = (simulate(network, sensors, 4 * DAY) for network in (model, world))
    series = [
        dataclasses.replace(old, values=np.append(old.values[:72], new.values[72:]))
        for old, new in zip(before.series, after.series)
    ]
    evidence = build_evidence(model, dataclasses.replace(before, series=tuple(series)), lab.timing)
    roots = np.sqrt(table(simulate(world, sensors_at(list(emitters)), 3 * HOUR))).mean(axis=0)
    flows = {node: emitters[node] * root for node, root in zip(emitters, roots)}
    more = {"draws": 100_000} if method == "monte-carlo" else {"generations": 15}
    for as_published in (True, False):
        result = run(evidence, method, as_published=as_published, **more)
        assert {leak.node: leak.flow_m3h for leak in result.leaks} == pytest.approx(flows, rel=0.03)
        assert any("there may be more" in warning for warning in result.warnings) == (count == 2)


def test_epanet_and_the_criterion_choose_among_finalists_whatever_their_order(case):
    evidence = case(world=EXACT).evidence
    index = evidence.network.node_index
    sets = [[index[node]] for node in ("n0_6", "n6_0", "n5_4", "n2_2")]
    for as_published in (True, False):
        problem = Problem.of(evidence, "ga", PaperOptions(as_published))
        frame = problem.least_squares
        ((node, pipe),) = confirmed_places(problem, frame, sets, frame.cosine, lambda *_: None)
        assert (node, evidence.network.link_ids[evidence.network.pipes[pipe]]) == (index["n5_4"], "h4_4")


def test_the_range_of_sizes_follows_the_excess_inflow_or_else_the_pressures(evidence, case):
    metered = Problem.of(evidence[1], "ga", PaperOptions())
    low, high = np.array(total_flow(metered)) * HOUR
    assert 3 < low < 8 < high < 13 and (low + high) / 2 == pytest.approx(8, rel=0.1)
    assert np.mean(largest_flows(metered, SearchOptions())[metered.candidates] * HOUR >= high) == pytest.approx(
        0.9, abs=0.03
    )
    for as_published in (True, False):
        unmetered = Problem.of(case(world=EXACT).evidence, "ga", PaperOptions(as_published))
        assert np.array(total_flow(unmetered)) * HOUR == pytest.approx([0, 16], rel=0.25)


@pytest.mark.parametrize("method", QUICK)
def test_progress_only_moves_forward(case, method):
    seen, options = [], method_options(method, as_published=method == "angle", **QUICK[method])
    run_method(case().evidence, method, options, lambda fraction, _: seen.append(fraction))
    assert len(seen) > 3 and seen[0] >= 0 and seen[-1] == 1 and np.all(np.diff(seen) > -1e-9)


def test_monte_carlos_default_tolerance_is_three_standard_deviations_of_chi_squared(evidence):
    problem = Problem.of(evidence[1], "monte-carlo", PaperOptions())
    size = len(problem.window.covariance)
    limit = size + 3 * np.sqrt(2 * size)
    # With no residual and signatures of unit length, a draw's error is its flow squared.
    frame = Frame(problem.least_squares.matrix, np.ones((1, 1)), np.zeros(1))

    def kept(*errors):
        draws = _Draws(np.zeros((len(errors), 1), dtype=int), np.sqrt(errors)[:, None])
        return _keep(problem, frame, draws, None, lambda *_: None)[0].tolist()

    assert kept(1.01 * limit, 0.99 * limit, 1.01 * size) == [2, 1]
    assert kept(0.51 * limit, 0.49 * limit, 0.5 * size) == [2, 1]  # cleaner readings than assumed


def test_monte_carlo_counts_the_two_leaks_as_its_commonest_pair(evidence):
    result = run(evidence[2], "monte-carlo", draws=50_000)
    one, other, _, frequency = result.tables["pairs"].rows[0]
    assert one in ("n1_5", "n2_5") and other in ("n4_1", "n5_1")
    pairs_of_one = sum(row[3] for row in result.tables["pairs"].rows if one in row[:2])
    assert 0 < frequency <= pairs_of_one <= result.node_scores[one] + 1e-6


def test_methods_vote_for_their_areas_and_agree_within_300_m_along_the_pipes(lab):
    def answer(method, pipe, *area):
        return Result(method, Verdict.LEAK, "", (Leak(pipe, "", 5.0),), (pipe, *area))

    silent = Result("d", Verdict.NO_LEAK, "")
    result = agreement(lab.village(), [answer("a", "h0_0"), answer("b", "h2_0", "h0_0"), answer("c", "h3_0"), silent])
    assert result.summary.startswith("2 of 4 methods agree to within 300 m")
    assert [row[-1] for row in result.tables["methods"].rows] == [0, 240, 360, ""]
    voted = {pipe: score for pipe, score in result.pipe_scores.items() if score}
    assert voted == {"h0_0": 0.5, "h2_0": 0.25, "h3_0": 0.25}
