"""The mass balance and the noise estimates, against closed forms and library routines."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

from leaklocator.core.pipeline import signals
from leaklocator.core.pipeline.balance import _drift_variance, choose_baseline, detect
from leaklocator.core.pipeline.records import EPOCH, Records
from leaklocator.core.pipeline.residuals import _long_run_covariance, _settling
from leaklocator.core.sensors.readings import Clock


@pytest.fixture
def random():
    return np.random.default_rng(0)


def autoregressive(random, correlation, shape):
    """Its long-run variance is 1 / (1 - correlation)^2."""
    return signal.lfilter([1], [1, -correlation], random.standard_normal(shape), axis=0)


def metered(imbalance, moved=0.0):
    """An inlet and two outlets of 0.05 m3/s, of which `moved` passes from one to the other."""
    count, nodes = len(imbalance), np.arange(3)
    outflow = np.column_stack(np.broadcast_arrays(-0.1 - imbalance, 0.05 + moved, 0.05 - moved))
    return Records(np.arange(float(count)), nodes, outflow, nodes, np.zeros((count, 3)), EPOCH, Clock.SECONDS)


def test_means(random):
    values = random.standard_normal((50, 2))
    assert signals.trailing_mean(values, 7) == pytest.approx(pd.DataFrame(values).rolling(7, 1).mean().to_numpy())
    assert signals.batch_means(np.arange(7.0), 3).tolist() == [1, 4]
    means = signals.interval_means(np.array([10.0, 12, 16]), np.array([[1.0], [5], [2]]), np.array([8.0, 12, 15, 19]))
    assert means[:, 0] == pytest.approx([(3 * 1 + 5) / 4, (2 * 5 + 2) / 3, 2])


def test_white_noise_is_measured_through_a_trend(random):
    assert signals.white_noise_sd(random.normal(np.arange(5000), 0.3)) == pytest.approx(0.3, rel=0.04)


@pytest.mark.parametrize("correlation", [0.0, 0.3, 0.6])
def test_variance_inflation_is_that_of_an_autoregression(random, correlation):
    expected = (1 + correlation) / (1 - correlation)
    assert signals.variance_inflation(autoregressive(random, correlation, 20_000)) == pytest.approx(expected, rel=0.05)


def test_long_run_variance(random):
    white = random.normal(0, 3, 2000)
    assert signals.long_run_variance(white) == pytest.approx((white.var(ddof=1), 1999))
    found = [signals.long_run_variance(autoregressive(random, 0.8, 2000)) for _ in range(50)]
    assert 25 < np.median([variance for variance, _ in found]) < 40  # it errs on the safe side
    assert {freedom for _, freedom in found} == {11}


def test_the_best_step_has_students_t(random):
    values = random.normal(np.arange(300) >= 110, 0.2)
    assert signals.best_step(values, 8) == pytest.approx((110, stats.ttest_ind(values[110:], values[:110])[0]), 5e-3)


@pytest.mark.parametrize(("known", "watched", "window"), [(200, 240, 50), (400, 120, 30)])
def test_the_threshold_is_a_t_test_widened_by_gain_errors_when_the_flows_move(random, known, watched, window):
    imbalance = random.normal(0, 1e-3, known + watched)
    found = detect(metered(imbalance, 0.03 * (np.arange(known + watched) >= known + 60)), slice(0, known), 1.0)
    quantile = stats.t.isf(1e-3 / (4 * watched / window), known - 1)
    noise = imbalance[:known].std(ddof=1) * np.sqrt(1 / window + 1 / known)
    assert found.threshold[known + 50] == pytest.approx(quantile * noise, rel=2e-3)
    assert found.threshold[-1] == pytest.approx(quantile * np.hypot(noise, 0.005 * 0.03 * np.sqrt(2)), rel=2e-3)
    assert (found.alarm, found.surplus) == (None, False)


def test_a_leak_is_timed_but_water_hammer_and_a_trickle_raise_no_alarm(random):
    def balance(size, first, last, round_trip=1.0):
        sample = np.arange(1000)
        imbalance = random.normal(size * ((first <= sample) & (sample < last)), 1e-5)
        return detect(metered(imbalance), slice(0, 200), round_trip)

    found = balance(1.1e-3, 400, 700)
    assert (found.alarm, found.leaking) == (409, slice(400, 700))  # ten of 50 samples pass 0.2% of the inflow
    assert balance(1.1e-3, 400, 995).leaking == slice(400, 1000)
    assert balance(1.1e-3, 400, 965).leaking == slice(400, 965)
    assert balance(1.9e-4, 400, 1000).alarm is None
    assert balance(1.1e-3, 400, 440, round_trip=60.0).alarm is None
    assert balance(-1.1e-3, 400, 1000).surplus


def test_a_drift_is_measured_through_a_leak_and_white_noise_is_no_drift(random):
    drift = np.repeat(random.normal(0, 3, 3000), 10) + 50 * (np.arange(30_000) > 12_345)
    assert _drift_variance(drift, 10, 9.0) == pytest.approx(2 * 10 * 3**2, rel=0.12)
    assert _drift_variance(random.normal(0, 3, 3000), 10, 9.0) == 0


def test_a_proposed_baseline_ends_before_the_leak(random):
    noise = random.normal(0, 1e-4, 900)
    assert choose_baseline(metered(noise + 0.002 * (np.arange(900) >= 500)), None, []) == slice(0, 450)
    assert choose_baseline(metered(noise), None, []) == slice(0, 300)


def test_the_samples_of_a_transient_are_skipped(random):
    values = random.normal(30 * (np.arange(400) < 40), 1)[:, None]
    assert 40 + 2 * 7 <= _settling(values, 7) <= 45 + 2 * 7
    assert _settling(values, 150) == 200


def test_long_run_covariance_widens_only_the_direction_that_drifts(random):
    mixing, floor, found = np.array([[1, 0.5, 0], [0, 2, 1], [0.3, 0, 3]]), np.full(3, 1e-6), []
    for _ in range(40):
        sources = np.column_stack([autoregressive(random, 0.8, 4800), random.standard_normal((4800, 2))])
        covariance = _long_run_covariance([sources[:2400] @ mixing, sources[2400:] @ mixing + 100], floor)
        found.append(np.diag(np.linalg.inv(mixing).T @ covariance @ np.linalg.inv(mixing)))
    assert np.median(found, axis=0) == pytest.approx([25, 1, 1], rel=0.25)


def test_few_samples_leave_no_direction_looking_quiet(random):
    covariance = _long_run_covariance(list(random.standard_normal((2, 8, 14))), np.full(14, 1e-6))
    assert np.linalg.eigvalsh(covariance).min() > 1
