"""The zone classifiers, beside a rule that needs no learner: on simulated leaks, and on the suites' own."""

import time
from dataclasses import dataclass
from unittest import mock

import numpy as np

from leaklocator.core.classifiers import train as training_module
from leaklocator.core.classifiers.classifier import Classifier
from leaklocator.core.classifiers.classify import classify
from leaklocator.core.classifiers.scoring import score
from leaklocator.core.classifiers.zones import NO_LEAK, adjoining, pipe_zones
from leaklocator.core.inputs import as_readings

from .calibration import cases_of


@dataclass(frozen=True, eq=False)
class BestMatch(Classifier):
    """The plain counterpart on the feature `residual`: the zone that matches best, if its match passes a threshold."""

    threshold: float

    @classmethod
    def beside(cls, classifier, examples):
        """With the threshold that mislabels the fewest hours of the examples from which the classifier learnt."""
        zone, match = best_match(classifier.features, examples.windows)
        labels, thresholds = examples.labels[:, None], np.quantile(match, np.linspace(0, 1, 201))
        right = [np.mean(np.where(match > each, zone, NO_LEAK) == labels) for each in thresholds]
        return cls(**vars(classifier), threshold=thresholds[np.argmax(right)])

    def of_windows(self, windows, places, progress=None):
        zone, match = (each[np.arange(len(places)), places] for each in best_match(self.features, windows))
        return np.eye(len(self.loggers) + 1)[np.where(match > self.threshold, zone, NO_LEAK)]


def best_match(features, windows):
    """The class with the least shortfall, and the strength of its match; each (windows, hours)."""
    unscaled, zones = features.unscaled(windows), len(features.filters)
    return unscaled[..., :zones].argmin(axis=2) + 1, unscaled[..., zones]


def run() -> dict[str, object]:
    figures = {}
    for feature in ("residual", "deficit"):
        for learner in ("lightgbm", "lstm"):
            figures |= measure("ltown-single", learner, feature)
    return figures | measure("modena", "lightgbm", "residual")


def measure(suite, learner, feature):
    """Every option is at its default. Both learners get the same examples, so the plain rule is given once."""
    network, cases = cases_of(suite)
    began = time.process_time()
    training, taught, tested = train_keeping_examples(network, *cases[0][:2], learner=learner, feature=feature)
    seconds, (least, most) = time.process_time() - began, training.record["leak_flows_m3h"]
    label = f"{suite}, {learner}, {feature}"
    figures = {f"{label}: training": f"leaks of {least} to {most} m3/h; {seconds:.0f} s CPU"}
    figures |= scored(label, training.classifier, tested, network, cases)
    if (learner, feature) == ("lightgbm", "residual"):
        plain = BestMatch.beside(training.classifier, taught)
        figures |= scored(f"{suite}, no learner, {feature}", plain, tested, network, cases)
    return figures


def train_keeping_examples(*inputs, **options):
    """The training, and the examples that it learnt from and was tested on, which `train` does not return."""
    simulate, kept = training_module.simulate_examples, []

    def keeping(*arguments):
        kept.extend(simulate(*arguments))
        return kept

    with mock.patch.object(training_module, "simulate_examples", keeping):
        return training_module.train(*inputs, **options), kept[1], kept[2]


def scored(label, classifier, tested, network, cases):
    loggers = np.array([network.node_index[logger] for logger in classifier.loggers])
    zones, near, names = pipe_zones(network, loggers) + 1, adjoining(network, loggers), ("", *classifier.loggers)
    truth, days, hours = [], [], []
    for data, timing, leaks in cases:
        found = classify(network, as_readings(network, data), classifier, timing)
        truth.append(zones[network.link_index[leaks[0]["pipe"]]] if leaks else 0)
        days.append(names.index(found.zone or ""))
        hours += [(truth[-1], names.index(row[1])) for row in found.tables["hours"].rows]
    truth, days, (true, given) = np.array(truth), np.array(days), np.array(hours).T
    test, leaking = score(classifier, tested, near)[0], truth > 0
    alarms = (days[~leaking] > 0).sum()
    return {
        f"{label}: simulated hours": f"{test['accuracy']:.1%} right, {test['true_or_adjoining']:.1%} or adjoining, "
        f"{test['false_alarms']:.1%} false alarms",
        f"{label}: suite, hours": f"{np.mean(true == given):.1%} right, {near[true, given].mean():.1%} or adjoining",
        f"{label}: suite, days": f"of {leaking.sum()} leaks, {(days == truth)[leaking].sum()} right and "
        f"{near[truth, days][leaking].sum()} or adjoining; {alarms} of {(~leaking).sum()} false alarms",
    }
