"""The classifiers' algorithms, against closed forms, full EPANET runs and counts made by hand."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.special import softmax

from leaklocator.core.classifiers import learners
from leaklocator.core.classifiers.examples import Background, Examples, training_examples
from leaklocator.core.classifiers.features import WINDOW_HOURS, Features, latest_windows, matched_filters
from leaklocator.core.classifiers.leaks import Leaks, with_effects
from leaklocator.core.classifiers.scoring import score
from leaklocator.core.classifiers.zones import adjoining, pipe_zones
from leaklocator.core.example.simulate import EXACT, MONDAY, SimulatedLeak
from leaklocator.core.inference.periods import whole_record
from leaklocator.core.progress import silent
from leaklocator.core.replay.channels import Channels
from leaklocator.core.replay.replay import Replay
from leaklocator.core.units import HOUR

COVARIANCE = np.array([[2.0, 1.2, 0.4], [1.2, 1.5, 0.6], [0.4, 0.6, 1.0]])


def test_a_zones_feature_is_the_chi_square_by_which_its_best_leak_falls_short():
    random = np.random.default_rng(0)
    signatures, zones = random.normal(size=(6, 3)) + 2, np.array([0, 0, 0, 1, 1, 1])
    window = 3 * signatures[4] + random.normal(size=(WINDOW_HOURS, 3))
    filters = matched_filters(signatures, zones, 2, COVARIANCE)
    features = Features(np.zeros(3), COVARIANCE, np.zeros(3), filters, np.zeros(0), np.zeros(0)).unscaled(window[None])
    whitener = np.linalg.inv(np.linalg.cholesky(COVARIANCE * WINDOW_HOURS))  # of one hour
    for hours in (1, WINDOW_HOURS):
        data = (window[:hours] @ whitener.T).ravel()
        left = np.array([np.linalg.lstsq(np.tile(whitener @ s, hours)[:, None], data, None)[1][0] for s in signatures])
        shortfall, best = np.array([left[:3].min(), left[3:].min()]) - left.min(), np.sqrt(data @ data - left.min())
        assert features[0, hours - 1] == pytest.approx(
            [*np.log1p(shortfall), np.arcsinh(best), np.log(hours)], abs=1e-3
        )


def test_a_missing_sensor_gets_its_conditional_mean():
    centre, precision = np.array([1.0, 2.0, 3.0]), np.linalg.inv(COVARIANCE)
    features = Features(centre, COVARIANCE, centre, np.zeros(0), np.zeros(0), np.zeros(0))
    filled = features.filled(np.array([[np.nan, 3.0, 1.0], [np.nan, np.nan, 4.0], [0.0, 0.0, 0.0]]))
    first = 1 - precision[0, 1:] @ [1.0, -2.0] / precision[0, 0]
    assert filled == pytest.approx(np.array([[first, 3.0, 1.0], [1.4, 2.6, 4.0], [0.0, 0.0, 0.0]]))


def test_a_window_holds_the_latest_twelve_hours_and_none_from_before_a_gap():
    hours = np.array([*range(14), 40, 41])
    windows, places = latest_windows(hours * HOUR, hours[:, None])
    assert (windows[13, :, 0].tolist(), places[13]) == (list(range(2, 14)), 11)
    assert (windows[15, :, 0].tolist(), places[15]) == ([40] + [41] * 11, 1)


@pytest.mark.parametrize(("feature", "flow"), [("deficit", 8.0), ("residual", 1.0), ("residual", 30.0)])
def test_a_simulated_leak_has_the_effect_of_a_full_epanet_run(grid, feature, flow):
    model = grid.network(homes=[1], shops=[1])
    dry, wet = (grid.readings(model, 1, leaks, EXACT) for leaks in ([], [SimulatedLeak("E40", flow / HOUR)]))
    signals = []
    for readings in (wet, dry):
        with Replay(Channels(model, readings)) as replay:
            steps = replay.steps([whole_record(readings)], MONDAY)[np.array([5])]
            signals.append((steps.values if feature == "deficit" else replay.residuals(steps, silent))[0, :6])
    lost = np.full(2, wet.series[-1].values[5] - dry.series[-1].values[5])
    leaks = Leaks(np.full(2, model.link_index["E40"]), lost, np.zeros(2), np.array([False, True]), np.zeros((2, 0, 0)))
    with Replay(Channels(model, dry)) as replay:
        effect = with_effects(replay, steps, leaks, feature, silent).effect[0, 0, :6]
    expected = signals[0] - signals[1]
    assert np.linalg.norm(effect - expected) < 0.1 * np.linalg.norm(expected)


def test_examples_are_the_baseline_with_a_leak_and_fresh_noise():
    background, effect = Background(np.arange(24) * HOUR, np.full((24, 3), 7.0), np.ones((24, 1))), [1.0, -2.0, 3.0]
    leaks = Leaks(*np.ones((4, 1000), dtype=int), np.tile(effect, (1000, 1, 1)))
    examples = training_examples(background, leaks, 0.5, COVARIANCE, 0.5 * np.eye(3), np.random.default_rng(0))
    assert np.bincount(examples.labels).tolist() == [6000, 0, 6000]
    assert examples.windows[examples.labels == 2].mean(axis=(0, 1)) - 7 == pytest.approx(effect, abs=0.03)
    # Each window's noise is scaled by a uniform number, whose mean square is a third. Two hours share the day's.
    two_hours = np.cov(examples.windows[examples.labels == 0, :2].reshape(-1, 6).T)
    expected = np.kron(np.eye(2), COVARIANCE) + np.kron(np.ones((2, 2)), 0.5 * np.eye(3))
    assert two_hours == pytest.approx(expected / 3, abs=0.06)


@pytest.mark.parametrize(("learner", "hours_seen"), [("lightgbm", 1), ("lstm", 4)])
def test_a_learner_nears_the_bayes_posterior_of_the_hours_that_it_sees(learner, hours_seen):
    """The trees see one hour, and the LSTM remembers all four."""
    random, means = np.random.default_rng(0), np.array([[0.0, 0.0], [1.0, 0.0], [0.0, 1.0]])
    labels = random.integers(3, size=2500)
    windows = (means[labels, None] + random.normal(size=(2500, 4, 2))).astype(np.float32)
    weights = learners.fit(learner, windows[:2000], labels[:2000], 3, 0, silent)
    given = learners.predict(learner, weights, windows[2000:], np.full(500, 3))
    exact = softmax(-((windows[2000:, -hours_seen:, None] - means) ** 2).sum(axis=(1, 3)) / 2, axis=1)
    assert np.abs(given - exact).mean() < 0.07  # no trees are off by 0.17, and no memory by 0.22


def test_every_class_counts_alike_in_the_score():
    labels, given = np.array([0, 0, 0, 0, 1, 1, 2, 2]), [0, 0, 0, 1, 1, 2, 0, 1]
    classifier = SimpleNamespace(loggers=("A", "B"), of_windows=lambda *_: np.eye(3)[given])
    near = np.array([[1, 0, 0], [0, 1, 1], [0, 1, 1]], dtype=bool)
    figures, _ = score(classifier, Examples(labels, labels, labels), near)
    assert figures == pytest.approx({"accuracy": 1.25 / 3, "true_or_adjoining": 2.25 / 3, "false_alarms": 0.25}, 1e-3)


def test_the_zones_of_three_loggers_in_a_column_are_bands_of_the_grid(grid):
    model = grid.network()
    loggers = np.array([model.node_index[node] for node in ("J00", "J30", "J40")])
    zones = pipe_zones(model, loggers)
    assert [zones[model.link_index[f"E{row}3"]] for row in range(6)] == [0, 0, 1, 1, 2, 2]
    assert adjoining(model, loggers).tolist() == [[1, 0, 0, 0], [0, 1, 1, 0], [0, 1, 1, 1], [0, 0, 1, 1]]
