"""The monitor's statistics, against quadrature, direct use of Bayes' rule, and sums done by hand."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import integrate, stats

from leaklocator.core.inference import priors
from leaklocator.core.monitor import consumption
from leaklocator.core.monitor.decisions import DecisionRules
from leaklocator.core.monitor.directions import ReducedBasis
from leaklocator.core.monitor.kalman import Bank, KalmanFilter
from leaklocator.core.monitor.likelihood_ratio import _Scores, _strongest
from leaklocator.core.monitor.location import LocationPosterior
from leaklocator.core.monitor.night_flow_bound import NightFlowBound
from leaklocator.core.monitor.options import MonitorOptions
from leaklocator.core.monitor.tracks import Track
from leaklocator.core.units import HOUR


@pytest.fixture
def step():
    """Three candidates' effects on 12 rows of unit noise, rows in which the second has a size of 2, and the scores."""
    random = np.random.default_rng(0)
    directions, vectors = random.normal(size=(4, 12)), random.normal(size=(3, 4)) / 3
    effects = vectors @ directions
    data = 2 * effects[1] + random.normal(size=12)
    sums = (directions @ data)[None], (directions @ directions.T)[None]
    bank = Bank(np.array([5]), np.array([False]), np.zeros((0, 1, 4)), *sums)
    return effects, data, _Scores.of(bank, 5, slice(0, 4), vectors, 1.0)


def test_a_changes_odds_are_its_likelihood_ratio_integrated_over_size_and_place(step):
    (effects, data, scores), prior = step, np.array([0.5, 0.2, 0.3])

    def integrand(size, effect):
        ratio = np.exp((data @ data - np.sum((data - size * effect) ** 2)) / 2)
        return ratio * stats.halfnorm.pdf(size, scale=[1.0, 3.0]).mean()

    factors = [integrate.quad(integrand, 0, 20, (effect,), points=[2])[0] for effect in effects]
    odds, test, each = scores.best([1.0, 3.0], np.log(prior), np.array([0]))
    assert (odds, *each) == pytest.approx(np.log([prior @ factors, *factors]), abs=1e-5)
    found = scores.detection(odds, test, 1)
    assert found.size == pytest.approx(np.linalg.lstsq(effects[1][:, None], data, None)[0][0])
    assert found.sd == pytest.approx(1 / np.linalg.norm(effects[1]))


def test_a_size_that_the_meters_rule_out_loses_the_likelihood_between_the_two(step):
    effects, data, scores = step
    free, held = (scores.best([3.0], np.zeros(3), np.array([0]), most=np.full((1, 3), q))[2][1] for q in (99, 0.5))
    best = np.linalg.lstsq(effects[1][:, None], data, None)[1][0]
    assert free - held == pytest.approx((np.sum((data - 0.5 * effects[1]) ** 2) - best) / 2)


def test_the_chi_square_of_all_directions_is_that_of_the_projection_on_them():
    random = np.random.default_rng(0)
    directions, data = random.normal(size=(6, 3)) @ random.normal(size=(3, 12)), random.normal(size=12)
    projected = np.linalg.pinv(directions, 1e-9) @ directions @ data
    assert _strongest(directions @ data, directions @ directions.T, 5) == (pytest.approx(projected @ projected), 3)


def test_a_reduced_basis_gives_back_every_signature_of_that_rank():
    random = np.random.default_rng(0)
    signatures = np.geomspace(0.1, 10, 40)[:, None] * random.normal(size=(40, 4)) @ random.normal(size=(4, 9))
    basis = ReducedBasis.spanning(signatures, 4)
    assert basis.coefficients @ basis.vectors @ signatures == pytest.approx(signatures)


def points_at(coordinates, prior, mismatch=0.0):
    """One point on each of the first pipes."""
    count, modes = coordinates.shape
    nodes = np.zeros((count, 2), dtype=int), np.full((count, 2), 0.5)
    rest = np.zeros((modes, 1)), np.full(modes, mismatch), prior
    return LocationPosterior(np.arange(count), *nodes, np.log(prior), coordinates, *rest)


def observe(points, observed, noise):
    covariance = np.linalg.inv(np.linalg.inv(noise) + np.eye(len(noise)) / priors.LEAK_COORDINATE**2)
    points.locate(covariance @ np.linalg.solve(noise, observed), covariance)


def test_the_probability_of_each_point_follows_bayes_rule():
    random = np.random.default_rng(0)
    coordinates, prior, root = random.normal(size=(20, 3)), random.dirichlet(np.ones(20)), random.normal(size=(3, 9))
    points, noise, observed = points_at(coordinates, prior, 0.4), root @ root.T / 20, coordinates[7] + 0.1
    observe(points, observed, noise)
    joint = prior * stats.multivariate_normal(observed, noise + 0.4**2 * np.eye(3)).pdf(coordinates)
    assert points.probability == pytest.approx(joint / joint.sum())
    assert points.pair is None


def test_a_blend_of_two_points_is_found_with_its_shares():
    coordinates = np.random.default_rng(0).normal(size=(20, 6))
    points = points_at(coordinates, np.full(20, 0.05))
    observe(points, 0.65 * coordinates[4] + 0.35 * coordinates[11], 1e-3 * np.eye(6))
    first, second, share = points.pair
    assert {first: share, second: 1 - share} == pytest.approx({4: 0.65, 11: 0.35})


def test_a_crew_is_sent_where_most_of_the_probability_is_in_reach(town):
    network, near = town.network, ["P121", "P122", "P123"]
    assert max(town.apart("P122", pipe) for pipe in near) <= 300 < min(town.apart("P8", pipe) for pipe in near)
    points = points_at(np.zeros((4, 1)), np.array([0.4, 0.2, 0.2, 0.2]))
    points.pipes = np.searchsorted(network.pipes, [network.link_index[pipe] for pipe in ("P8", *near)])
    replay, use = SimpleNamespace(network=network, zones=None), SimpleNamespace(consumption=1.0, usual=np.ones(1))
    rules = DecisionRules(replay, town.distances, use, MonitorOptions())
    pipe, chance = rules._best_centre(Track(1, 0.0, True, 0, 9.0, points))
    assert (network.link_ids[network.pipes[pipe]] in near, chance) == (True, pytest.approx(0.6))

    # The confidence asked is 0.95, 0.81, 0.68 and 0.54 on days that make the place no surer.
    track, sent = Track(1, 0.0, True, 0, 9.0, points), []
    for day in range(4):
        track.history.append([day, 20.0, 1.0])
        track.best_pipes.append([day, pipe, chance])
        sent.append(rules._is_placed(track, 20.0, 1.0))
    assert sent == [False, False, False, True]


@pytest.mark.parametrize(("growth", "settled"), [(0.0, 9), (1.0, None)])
def test_only_a_size_that_has_stopped_growing_is_held(growth, settled):
    track = Track(1, 0.0, False, 3, 9.0, history=[[day, 10 + growth * (day - 9), 0.2] for day in range(3, 10)])
    ours = KalmanFilter(np.array([10.0, 0.3]), np.eye(2), np.ones(2, dtype=int), Bank.empty(2, 1))
    track.settle_if_steady(ours, 9)
    assert (track.settled, ours.mean[1]) == (settled, 0.0 if settled else 0.3)


def fortnight(added):
    """A zone that draws 50 by night and 100 from 06:00, with these hourly flows added from its tenth day on."""
    return NightFlowBound.of(np.where(np.arange(24) < 6, 50.0, 100.0) + np.outer(np.arange(14) >= 9, added), 13)


def test_the_night_flow_bounds_a_zones_leaks_and_counts_one_that_stopped():
    meters, leak = fortnight(np.full(24, 6.0)), Track(1, 9.0, True, 9, 9.0)
    # Four nights against seven, each good to 2% of 50, at 2.5 standard deviations.
    assert meters.rise(9.0, True, False) == pytest.approx((6.0, 2.5 * np.sqrt(1 / 4 + 1 / 7)))
    assert meters.excess([(leak, 7.0)], []) == ([], 1.0)
    assert meters.excess([(leak, 10.0)], []) == ([leak], pytest.approx(0.6))
    stopped = Track(2, 0.0, True, 0, 9.0, ended=9.0, history=[[day, 4.0, 0.1] for day in range(9)])
    assert meters.excess([(leak, 10.0)], [stopped]) == ([], 1.0)


def test_a_customers_draw_is_read_from_the_working_hours():
    meters = fortnight(12.0 * np.isin(np.arange(24), range(8, 18)))
    assert (meters.by_day(9), meters.rise(9.0, True, False)[0]) == pytest.approx((12.0, 0.0))


def test_a_days_covariance_keeps_its_noise_and_level_and_drops_its_habits():
    hours = np.arange(4 * 24)
    behaviour, level = hours[:, None] % 24 == hours % 24, hours[:, None] // 24 == hours // 24
    precision = np.linalg.inv(9.0 * behaviour + 0.5 * level + 0.1 * np.eye(len(hours)))
    process = SimpleNamespace(terms=[], variances=[])
    series = SimpleNamespace(zones=np.array([3]), precisions=[precision], processes=[process], clock=hours * HOUR)
    day = consumption.learnt(series, 3)
    assert day == pytest.approx(0.5 + 0.1 * np.eye(24))
    (shapes,) = consumption.shapes(day[None])
    assert shapes.T @ shapes == pytest.approx(day)
    assert np.abs(shapes[0]) == pytest.approx(np.sqrt(0.5 + 0.1 / 24))
