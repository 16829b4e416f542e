"""Training a zone classifier on leaks simulated in the user's model, over the user's own leak-free days."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from functools import partial, reduce
from pathlib import Path
from typing import Any

import numpy as np

from ..calibration.baseline import Baseline, choose_baseline
from ..calibration.report import Report, write_report
from ..concerns import Concern
from ..errors import InputError, certain
from ..inference.periods import whole_record
from ..inputs import Data, Model, as_network, as_readings
from ..messages import say
from ..options import checked_options
from ..progress import Progress, silent, span
from ..quantities import flow
from ..record import run_record
from ..replay.replay import Replay
from ..replay.steps import Steps
from ..replay.unmetered import infer_commands
from ..sensors.spec import DataSpec
from ..timing import Timing
from ..units import DAY
from . import learners
from .classifier import CLASSIFIER_FILE, Classifier, write_classifier
from .examples import Examples
from .features import WINDOW_HOURS, hourly_signal
from .history import past_examples, read_history
from .options import Feature, TrainingOptions
from .scoring import score
from .simulation import simulate_examples
from .zones import adjoining, pipe_zones

_TEST_DAYS = 2 / 7  # of the baseline: two days of a week
_LEAST_DAYS = 1.9  # two, less a logging interval
REPORT_FILE = "training.json"
_FALSE_ALARMS, _USEFUL = 0.2, 0.7  # shares of the test's hours, beyond which the user is warned; a judgement


@dataclass(frozen=True, eq=False)
class Training(Report):
    classifier: Classifier


def train(
    model: Model,
    data: Data,
    timing: Timing | None = None,
    history: str | Path | None = None,
    out: str | Path | None = None,
    progress: Progress = silent,
    **options: Any,
) -> Training:
    """Train and test a classifier, and write classifier.npz and its report into the folder `out` if one is given.

    The baseline of `timing` gives the leak-free days, of which the last two sevenths are kept for the test.
    `history` is a table of past leaks (pipe, start, end) within the readings. `options` are those of TrainingOptions.
    """
    settings = checked_options(TrainingOptions, "train", options)
    learners.library(settings.learner)  # refuses before the work, not after it
    network = as_network(model)
    past = read_history(history, network, data.day_first if isinstance(data, DataSpec) else None) if history else []
    readings = as_readings(network, data, span(progress, 0.0, 0.03))
    baseline = _split_by_day(choose_baseline(network, readings, timing))
    if early := [leak for leak in past if baseline.period.start < leak.period.start < certain(baseline.held_out).end]:
        raise InputError(
            say("the leak on '{link}' starts within the baseline", link=network.link_ids[early[0].pipe]), history
        )
    past = [leak for leak in past if not leak.period.start <= baseline.period.start < leak.period.end]
    with baseline.replay() as replay:
        zones, near = pipe_zones(network, replay.channels.loggers), adjoining(network, replay.channels.loggers)
        classifier, taught, tested, flows = simulate_examples(
            replay, baseline, zones, settings, span(progress, 0.05, 0.6)
        )
        seen: list[Examples] = []
        unseen: list[Examples] = []
        if past:
            steps = baseline.steps(replay, [whole_record(baseline.readings)])
            steps = steps[np.any([leak.period.holds(steps.times) for leak in past], axis=0)]
            if len(steps):
                hours, signal = later_signal(classifier, replay, steps, span(progress, 0.6, 0.65))
                seen, unseen = past_examples(past, zones, hours, classifier.features.filled(signal))
    classifier = _learn(classifier, reduce(Examples.joined, seen, taught), settings, span(progress, 0.65, 0.97))

    figures, table = score(classifier, tested, near)
    record = {"test": figures, "leak_flows_m3h": flows, "past_leaks": {"trained": len(seen), "tested": len(unseen)}}
    summary = say(
        "On simulated leaks of {size} to {other_size}, in pipes and on days kept from training, "
        "{accuracy:.0%} of hours get the right zone and {true_or_adjoining:.0%} that or an adjoining "
        "one. {false_alarms:.0%} of leak-free hours are taken for a leak.",
        size=flow(flows[0]),
        other_size=flow(flows[1]),
        accuracy=figures["accuracy"],
        true_or_adjoining=figures["true_or_adjoining"],
        false_alarms=figures["false_alarms"],
    )
    if unseen:
        record["test_on_past_leaks"] = real = score(classifier, reduce(Examples.joined, unseen), near)[0]
        summary += " " + (
            say(
                "On past leaks kept from training, {true_or_adjoining:.0%} get the true or an adjoining zone.",
                true_or_adjoining=real["true_or_adjoining"],
            )
        )
    warnings = list(baseline.warnings)
    if figures["false_alarms"] > _FALSE_ALARMS or figures["true_or_adjoining"] < _USEFUL:
        warnings.insert(
            0,
            Concern.POOR_CLASSIFIER.warning(
                say("This classifier is too weak to rely on. Try the feature 'residual', or larger leaks.")
            ),
        )
    if unused := len(past) - len(seen) - len(unseen):
        warnings.append(
            Concern.LEFT_OUT.warning(
                say(
                    "{unused} of {count} past leaks never ran alone for {window_hours} hours of the readings.",
                    unused=unused,
                    count=len(past),
                    window_hours=WINDOW_HOURS,
                )
            )
        )
    record |= run_record(
        network, readings, settings, {"history": history}, baseline=baseline.period, held_out=baseline.held_out
    )
    record["loggers"] = list(classifier.loggers)
    training = Training(summary, {"accuracy": table}, tuple(warnings), record, classifier)
    if out is not None:
        write_report(training, out, REPORT_FILE, {CLASSIFIER_FILE: partial(write_classifier, classifier)})
    progress(1.0, say("Done"))
    return training


def later_signal(
    classifier: Classifier, replay: Replay, steps: Steps, progress: Progress
) -> tuple[np.ndarray, np.ndarray]:
    """The hours and signal of steps from outside the baseline, on a replay that is adjusted as the classifier's was."""
    if classifier.feature == Feature.RESIDUAL:
        steps.guess[:] = classifier.multipliers[steps.hour]
        infer_commands(replay, steps, span(progress, 0.0, 0.3))
    return hourly_signal(replay, steps, classifier.feature, span(progress, 0.3, 1.0))


def _split_by_day(baseline: Baseline) -> Baseline:
    whole = whole_record(baseline.readings)
    days = (min(baseline.period.end, whole.end) - max(baseline.period.start, whole.start)).total_seconds() / DAY
    if days < _LEAST_DAYS:
        raise InputError(
            say(
                "Training needs two days of leak-free readings, one to learn from and one for the test. The "
                "baseline is {period}, and the readings run from {whole}.",
                period=baseline.period,
                whole=whole,
            )
        )
    return baseline.holding_out(max(1, round(_TEST_DAYS * days)))


def _learn(classifier: Classifier, examples: Examples, options: TrainingOptions, progress: Progress) -> Classifier:
    unscaled = classifier.features.unscaled(examples.windows)
    features = dataclasses.replace(classifier.features, low=unscaled.min(axis=(0, 1)), high=unscaled.max(axis=(0, 1)))
    classes = len(classifier.loggers) + 1
    weights = learners.fit(options.learner, features.scaled(unscaled), examples.labels, classes, options.seed, progress)
    return dataclasses.replace(classifier, features=features, weights=weights)
