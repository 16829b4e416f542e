"""From a baseline to a classifier's examples: calibrate, measure the noise, and simulate leaks."""

from __future__ import annotations

import dataclasses

import numpy as np

from ..calibration.baseline import Baseline, hourly_means, infer_unmetered
from ..calibration.nodal import condition_labels
from ..errors import InputError
from ..inference.fit import Fit, Question, fit
from ..messages import say
from ..network.graph import nearest_of
from ..progress import Progress, silent, span
from ..replay.replay import Replay
from ..replay.steps import Steps
from ..units import HOUR
from .classifier import Classifier
from .examples import Background, Examples, held_out_examples, training_examples
from .features import REFERENCE_SHARE, WINDOW_HOURS, Features, hourly_signal, matched_filters
from .leaks import draw_leaks, with_effects
from .options import Feature, TrainingOptions

_CONDITIONS = 6  # of flow, in each of which every leak costs a solution
_LEAKS_A_LOGGER, _LEAKS = 30, (400, 1500)  # simulated by default, and the fewest and most in all
_LEAK_FREE_SHARE = 0.25  # of the examples of `residual`; the paper's even classes leave too many false alarms
_DAILY_INFLATION = 4  # on a window's covariance in the examples, since later days stray further than the baseline's
# The default range of leaks.
_CLEAR = 10.0  # standard deviations, by which the smallest shows in a window at a typical place
_SMALLEST = (0.005, 0.1)  # of the consumption, between which that is held
_LARGEST = 0.15  # of the consumption: a burst
_LEAST_RATIO = 4  # of the largest to the smallest


def simulate_examples(
    replay: Replay, baseline: Baseline, zones: np.ndarray, options: TrainingOptions, progress: Progress
) -> tuple[Classifier, Examples, Examples, list[float]]:
    """An untrained classifier, its examples to learn from and for the test, and the range of their leaks in m3/h."""
    network, channels, random = replay.network, replay.channels, np.random.default_rng(options.seed)
    steps = baseline.steps(replay)
    multipliers = infer_unmetered(replay, steps, span(progress, 0.0, 0.03))
    found = fit(replay, steps[steps.period == 0], Question(new_changes=False), span(progress, 0.03, 0.15))
    replay.settings[:] = 0.0  # a classifier keeps the friction and the demands, and centres its features itself
    conditions, shares = _conditions(replay, steps)
    hourly, daily = _noise(replay, found)
    in_window = hourly * found.problem.noise.persistence / WINDOW_HOURS + daily
    signatures, consumption = _signatures(replay, conditions)
    flows = _leak_flows(options, signatures[network.junctions], in_window, consumption)
    count = options.simulations or int(np.clip(_LEAKS_A_LOGGER * len(channels.loggers), *_LEAKS))
    leaks = draw_leaks(replay, zones, count, (flows[0] / HOUR, flows[1] / HOUR), random)
    leaks = with_effects(replay, conditions, leaks, options.feature, span(progress, 0.2, 0.97))

    learning, testing = (_background(replay, steps, shares, period, options.feature) for period in (0, 1))
    known = np.isfinite(learning.signal).any(axis=0)
    centre = np.nanmean(np.where(known, learning.signal, 0.0), axis=0)
    if options.feature == Feature.DEFICIT:
        hourly, in_window = (part[channels.logger_heads, channels.logger_heads] for part in (hourly, in_window))
        departures = np.nan_to_num(learning.signal - centre)
        heads = np.where(known, steps.values[steps.period == 0, channels.logger_heads], 0.0)
        lowest, highest = np.nanmin(heads, axis=0), np.nanmax(heads, axis=0)
        reference, filters = lowest + REFERENCE_SHARE * (highest - lowest), np.empty((0, 0, 0))
        covariance, leak_free_share = hourly + departures.T @ departures / len(departures), 1 / (len(centre) + 1)
    else:
        of_node = nearest_of(network, channels.loggers)
        filters = matched_filters(signatures, of_node, len(channels.loggers), in_window)
        reference, covariance, leak_free_share = centre, hourly, _LEAK_FREE_SHARE
    features = Features(centre, covariance, reference, filters, np.zeros(0), np.zeros(0))
    learning, testing = (dataclasses.replace(b, signal=features.filled(b.signal)) for b in (learning, testing))
    classifier = Classifier(
        options.learner,
        options.feature,
        tuple(network.node_ids[node] for node in channels.loggers),
        tuple(series.sensor for series in channels.series if series),
        network.text,
        replay.solver.resistance,
        replay.demand_factors,
        multipliers,
        features,
        {},
    )
    taught = training_examples(
        learning, leaks[~leaks.for_test], leak_free_share, hourly, _DAILY_INFLATION * in_window, random
    )
    return classifier, taught, held_out_examples(testing, leaks[leaks.for_test], random), flows


def _conditions(replay: Replay, steps: Steps) -> tuple[Steps, np.ndarray]:
    """The commonest conditions, and the one nearest each step in its flows, as a mask (steps, conditions)."""
    labels = condition_labels(replay, steps, _CONDITIONS)
    every = steps.averaged(labels)
    kept = np.argsort(-every.weight, kind="stable")[:_CONDITIONS]
    flows = np.array([np.nan_to_num(replay.solve(every, index).state.flow) for index in range(len(every))])
    nearest = np.array([np.abs(flows[kept] - own).sum(axis=1).argmin() for own in flows])
    return every[kept], np.eye(len(kept))[nearest[labels]]


def _noise(replay: Replay, found: Fit) -> tuple[np.ndarray, np.ndarray]:
    """The covariance of the residuals from hour to hour, and from day to day."""
    problem = found.problem
    rows, weight = problem.context.linear.disturbances, problem.states.groups.conditions.weight
    daily = np.hypot(*(problem.covariance.deviations(replay, kernel) for kernel in ("day", "drift")))
    drift = np.average(rows, axis=0, weights=weight) * daily[:, None]
    return np.average(problem.noise.covariances(rows), axis=0, weights=weight), drift.T @ drift


def _signatures(replay: Replay, conditions: Steps) -> tuple[np.ndarray, float]:
    """The mean residual per m3/s of leak at each node, (nodes, sensors), and the mean consumption in m3/s."""
    solutions = [replay.solve(conditions, index) for index in range(len(conditions))]
    share = conditions.weight / conditions.weight.sum()
    signatures = sum(part * replay.linearise(s).leak for part, s in zip(share, solutions) if s.state.converged)
    return np.asarray(signatures), float(share @ [solution.demand.sum() for solution in solutions])


def _leak_flows(options: TrainingOptions, signatures: np.ndarray, noise: np.ndarray, consumption: float) -> list[float]:
    """The smallest and largest leak to simulate, m3/h."""
    strength = np.sqrt(np.median((np.linalg.solve(noise, signatures.T).T * signatures).sum(axis=1)))
    clear = float(np.clip(_CLEAR / max(strength, 1e-9), *np.multiply(_SMALLEST, consumption))) * HOUR
    smallest = options.min_flow or min(clear, (options.max_flow or np.inf) / _LEAST_RATIO)
    largest = options.max_flow or max(_LARGEST * consumption * HOUR, _LEAST_RATIO * smallest)
    if smallest <= 0:
        raise InputError(say("The model has no demand by which to size the leaks. Give the smallest leak's flow."))
    return [float(f"{flow:.3g}") for flow in (smallest, largest)]


def _background(replay: Replay, steps: Steps, shares: np.ndarray, period: int, feature: str) -> Background:
    inside = steps.period == period
    hours, signal = hourly_signal(replay, steps[inside], feature, silent)
    if len(hours) < WINDOW_HOURS:
        raise InputError(
            say("The baseline's last days hold under {window_hours} hours of pressures.", window_hours=WINDOW_HOURS)
            if period
            else say(
                "The baseline's first days hold under {window_hours} hours of pressures.", window_hours=WINDOW_HOURS
            )
        )
    every, conditions = hourly_means(steps[inside], shares[inside])
    return Background(hours, signal, conditions[np.searchsorted(every, hours)])
