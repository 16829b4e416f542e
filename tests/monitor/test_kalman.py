"""The filter and its bank of tests, against filterpy and against least squares on all the days at once."""

import numpy as np
import pytest
from filterpy.kalman import ExtendedKalmanFilter, predict, update

from leaklocator.core.inference import priors
from leaklocator.core.monitor.kalman import Bank, KalmanFilter
from leaklocator.core.monitor.options import MonitorOptions
from leaklocator.core.monitor.tracks import Track
from leaklocator.core.monitor.zone_tracker import ZoneTracker

DAYS = np.arange(62, 68)
SINGLE = 1e-4  # the rounding of the bank's sums, whose terms reach 100


@pytest.fixture(params=range(3))
def random(request):
    return np.random.default_rng(request.param)


def some_covariance(random, count):
    root = random.normal(size=(count, 2 * count))
    return root @ root.T / count


def filter_of(mean, covariance, directions=1):
    return KalmanFilter(
        mean.copy(), covariance.copy(), np.ones(len(mean), dtype=int), Bank.empty(len(mean), directions)
    )


def test_the_filter_follows_a_growing_state_as_filterpy_does(random):
    mean, covariance = random.normal(size=4), some_covariance(random, 4)
    ours, transition = filter_of(mean, covariance), np.eye(4)
    transition[1, 3] = 1.0
    for day in DAYS.tolist():
        design, noise, observed = random.normal(size=(3, 4)), some_covariance(random, 3), random.normal(size=3)
        mean, covariance = update(*predict(mean, covariance, transition), observed, noise, design)
        ours.accrue(1, 3)
        ours.bank = ours.bank.advanced(day)
        weighed = ours.weigh(design, observed - design @ ours.mean, noise)
        assert ours.covariance_after(weighed, np.array([0, 2])) == pytest.approx(covariance[::2, ::2])
        ours = ours.after(weighed, np.ones((1, 3)), day)
        assert ours.mean == pytest.approx(mean)
        assert ours.covariance == pytest.approx(covariance)


def test_fixing_states_leaves_the_conditional_distribution_of_the_rest(random):
    mean, covariance = random.normal(size=5), some_covariance(random, 5)
    ours = filter_of(mean, covariance)
    ours.fix(np.array([3, 4]))
    assert ours.mean == pytest.approx(mean[:3])
    assert np.linalg.inv(ours.covariance) == pytest.approx(np.linalg.inv(covariance)[:3, :3], abs=1e-6)


def test_imposing_a_sum_is_observing_it_without_noise(random):
    mean, covariance, vector = random.normal(size=4), some_covariance(random, 4), random.normal(size=4)
    ours = filter_of(mean, covariance)
    ours.impose(vector, 2.0)
    assert ours.mean == pytest.approx(update(mean, covariance, np.array([2.0]), np.zeros((1, 1)), vector[None])[0])


def test_a_group_that_the_others_contradict_counts_for_next_to_nothing(random):
    design, group = random.normal(size=(30, 2)), np.arange(30) // 6
    observed = design @ [1.0, -2.0] + random.normal(size=30) + 50 * design[:, 0] * (group == 3)
    ours = filter_of(np.zeros(2), 1e4 * np.eye(2))
    weighed = ours.weigh_robustly(ours.weigh(design, observed, np.eye(30)), group)
    assert weighed.mean == pytest.approx(np.linalg.lstsq(design[group != 3], observed[group != 3], None)[0], abs=0.05)


@pytest.fixture
def week(random):
    """A filter after six days; their stacked design and observations; and each test's change, (directions, rows)."""
    designs, effects, data = (random.normal(size=(6, *shape)) for shape in ((5, 3), (2, 5), (5,)))
    ours = filter_of(np.zeros(3), np.eye(3), directions=2)
    for day, design, effect, observed in zip(DAYS.tolist(), designs, effects, data):
        ours.bank = ours.bank.advanced(day)
        ours = ours.after(ours.weigh(design, observed - design @ ours.mean, np.eye(5)), effect, day)
    tests = zip(ours.bank.onset, ours.bank.ramp)
    sizes = [np.maximum(DAYS - onset + 0.5, 0) ** 1.5 if ramp else onset <= DAYS for onset, ramp in tests]
    changes = [(effects * size[:, None, None]).transpose(1, 0, 2).reshape(2, 30) for size in sizes]
    return ours, designs.reshape(30, 3), data.ravel(), changes


def test_the_bank_equals_least_squares_on_all_the_days_at_once(week):
    ours, design, data, changes = week
    precision = np.linalg.inv(design @ design.T + np.eye(30))
    assert ours.mean == pytest.approx(design.T @ precision @ data)
    assert set(ours.bank.ramp) == {False, True}
    for test, change in enumerate(changes):
        assert ours.bank.score[test] == pytest.approx(change @ precision @ data, abs=SINGLE)
        assert ours.bank.information[test] == pytest.approx(change @ precision @ change.T, rel=1e-6, abs=SINGLE)


def test_giving_back_a_change_equals_having_fitted_it_from_the_start(week):
    ours, design, data, changes = week
    joint = np.column_stack([design, changes[0][1]])
    covariance = np.linalg.inv(joint.T @ joint + np.diag([1.0, 1.0, 1.0, 0.0]))
    mean = covariance @ joint.T @ data
    ours.restore(ours.bank.absorbed[:, 0, 1], mean[3], covariance[3, 3] ** 0.5)
    assert ours.mean == pytest.approx(mean[:3])
    assert ours.covariance == pytest.approx(covariance[:3, :3])


def test_the_bank_stays_small_and_has_a_test_within_a_factor_of_three_of_every_age():
    bank = Bank.empty(1, 1)
    for day in range(19000, 19300):
        bank = bank.advanced(day)
        assert len(bank.onset) <= 16
        for ramp, ages in ((False, range(1, 13)), (True, range(2, 73))) if day > 19080 else ():
            tested = day + 1 - bank.onset[bank.ramp == ramp]
            assert tested.max() <= ages[-1]
            assert all(np.maximum(tested / age, age / tested).min() <= 3 for age in ages)


def test_a_growing_leak_is_predicted_as_filterpy_does_and_a_settled_one_stays():
    mean, covariance = np.array([4.0, 0.5]), np.array([[0.25, 0.02], [0.02, 0.01]])
    ours, transition = filter_of(mean, covariance), np.array([[1.0, 1.0], [0.0, 1.0]])
    track = Track(1, 90.5, False, 95, 9.0)
    track.advance(ours, 100, 100.0)
    # At ten days old the growth may change by a fifth of itself, and the size by 0.2%.
    noise = 0.1**2 * np.ones((2, 2)) + np.diag([0.009**2, 0.0])
    assert ours.mean == pytest.approx([4.5, 0.5])
    assert ours.covariance == pytest.approx(predict(mean, covariance, transition, noise)[1])
    track.settled = 100
    track.advance(ours, 101, 100.0)
    assert ours.mean[0] == 4.5


def test_a_trend_is_not_followed_through_months_without_readings():
    ours = filter_of(np.array([-5.0, -1.0]), np.diag([0.25, 0.1]))
    track, sizes = Track(1, 90.5, False, 92, 9.0), []
    for day in range(96, 230):
        track.advance(ours, day, 100.0)
        sizes.append(ours.mean[0])
    assert sizes[:2] == [-6.0, -7.0]
    assert sizes[-1] == sizes[20] > -25


def test_a_zones_weekly_shape_and_level_follow_filterpys_extended_filter(random):
    usual = 1 - 0.5 * np.cos(np.arange(24) * np.pi / 12)
    zone_tracker = ZoneTracker.begin(0, usual * random.normal(1, 0.05, (7, 24)))
    theirs = ExtendedKalmanFilter(170, 24)
    theirs.x, theirs.P = zone_tracker.kalman.mean.copy(), zone_tracker.kalman.covariance.copy()
    for day in range(3):
        today, use = np.eye(170)[24 * day : 24 * day + 24], usual * random.normal(1.02, 0.005, 24)

        def modelled(x, today=today):
            return x[168] * today @ x + x[169]

        def slopes(x):
            return np.array([modelled(x + step) - modelled(x - step) for step in np.eye(170) / 2]).T

        drift = *priors.ZONE_USE["shape"] * theirs.x[:168], priors.ZONE_USE["level"]
        theirs.Q = np.diag(np.square([*drift, priors.STEADY_USE_DRIFT * zone_tracker.consumption]))
        theirs.predict()
        shape = today @ theirs.x
        hourly = zone_tracker.scatter * (theirs.x[168] * shape + zone_tracker.consumption) / 2
        theirs.update(use, slopes, modelled, np.diag(hourly**2) + zone_tracker.daily_sd**2 * np.outer(shape, shape))
        zone_tracker.follow(day, use, None, False, MonitorOptions())
        assert zone_tracker.kalman.mean == pytest.approx(theirs.x, abs=1e-9)
        assert zone_tracker.kalman.covariance == pytest.approx(theirs.P, abs=1e-9)
