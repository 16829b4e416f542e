"""The zone classifiers, beside a rule that needs no learner: on simulated leaks, and on the suites' own."""

from dataclasses import dataclass, replace
from unittest import mock

import numpy as np

from leaklocator.core.classifiers import train as training_module
from leaklocator.core.classifiers.classifier import Classifier
from leaklocator.core.classifiers.classify import classify
from leaklocator.core.classifiers.scoring import score
from leaklocator.core.classifiers.zones import NO_LEAK, adjoining, pipe_zones

from ._shared import cases_of, inputs_of, load_case
from ._words import of, percent, table

_SUITE = "ltown-single"
_LEARNERS = {"lightgbm": "LightGBM", "lstm": "LSTM"}
_FEATURES = {"residual": "residual (default)", "deficit": "the paper's"}
_REPORTED = {("lightgbm", "deficit"): "97.3%", ("lstm", "deficit"): "95.9%"}  # by Liu et al., on their own data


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


def run():
    """Every option is at its default."""
    cases, rows = cases_of(_SUITE), []
    loaded = [(*load_case(case), case["leaks"]) for case in cases]
    for feature in _FEATURES:
        classifiers, taught, tested = _trained(cases[0], feature)
        if feature == "residual":
            classifiers = {None: BestMatch.beside(classifiers["lightgbm"], taught), **classifiers}
        rows += [
            {"learner": name, "feature": feature, **_scored(each, tested, loaded)} for name, each in classifiers.items()
        ]
    return rows


def _trained(case, feature):
    """Each learner's classifier, and the examples to learn from and to test on, which are simulated once for both."""
    simulate, kept, (data, timing) = training_module.simulate_examples, [], inputs_of(case)

    def once(replay, baseline, zones, options, progress):
        if not kept:
            kept.extend(simulate(replay, baseline, zones, options, progress))
        return replace(kept[0], learner=options.learner), *kept[1:]

    with mock.patch.object(training_module, "simulate_examples", once):
        classifiers = {
            learner: training_module.train(case["model"], data, timing, learner=learner, feature=feature).classifier
            for learner in _LEARNERS
        }
    return classifiers, kept[1], kept[2]


def _scored(classifier, tested, loaded):
    network = loaded[0][0]
    loggers = np.array([network.node_index[logger] for logger in classifier.loggers])
    zones, near, names = pipe_zones(network, loggers) + 1, adjoining(network, loggers), ("", *classifier.loggers)
    truth = np.array([zones[network.link_index[leaks[0]["pipe"]]] if leaks else 0 for *_, leaks in loaded])
    found = [classify(network, readings, classifier, timing).zone for _, readings, timing, _ in loaded]
    days, leaking = np.array([names.index(zone or "") for zone in found]), truth > 0
    test = score(classifier, tested, near)[0]
    return {
        "simulated": (test["accuracy"], test["true_or_adjoining"]),
        "leaks": leaking.sum(),
        "right": ((days == truth)[leaking].sum(), near[truth, days][leaking].sum()),
        "false_alarms": ((days[~leaking] > 0).sum(), (~leaking).sum()),
    }


def _table(classifiers):
    rows = [
        (
            _LEARNERS.get(each["learner"], "None: the best match, with a threshold"),
            _FEATURES[each["feature"]],
            " / ".join(map(percent, each["simulated"])),
            " / ".join(map(str, each["right"])),
            of(*each["false_alarms"]),
            _REPORTED.get((each["learner"], each["feature"]), ""),
        )
        for each in classifiers
    ]
    suite = f"`{_SUITE}`, {classifiers[0]['leaks']} leaks"
    return table(
        f"Learner | Feature | Unseen pipes and days | {suite} | False alarms | Liu et al. report", rows, texts=2
    )


TABLES = {"classifiers": _table}
