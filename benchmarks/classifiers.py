"""The zone classifiers: on simulated leaks in unseen pipes and days, and on the suites' independent leaks."""

import time

import numpy as np

from leaklocator.core.classifiers.classify import classify
from leaklocator.core.classifiers.train import train
from leaklocator.core.classifiers.zones import adjoining, pipe_zones
from leaklocator.core.inputs import as_readings

from .calibration import cases_of


def run() -> dict[str, object]:
    figures = {}
    for feature in ("residual", "deficit"):
        for learner in ("lightgbm", "lstm"):
            figures |= measure("ltown-single", learner, feature)
    return figures | measure("modena", "lightgbm", "residual")


def measure(suite, learner, feature):
    """Every option is at its default."""
    network, cases = cases_of(suite)
    began = time.process_time()
    training = train(network, *cases[0][:2], learner=learner, feature=feature)
    seconds, classifier = time.process_time() - began, training.classifier
    loggers = np.array([network.node_index[logger] for logger in classifier.loggers])
    zones, near, names = pipe_zones(network, loggers) + 1, adjoining(network, loggers), ("", *classifier.loggers)
    truth, days, hours = [], [], []
    for data, timing, leaks in cases:
        found = classify(network, as_readings(network, data), classifier, timing)
        truth.append(zones[network.link_index[leaks[0]["pipe"]]] if leaks else 0)
        days.append(names.index(found.zone or ""))
        hours += [(truth[-1], names.index(row[1])) for row in found.tables["hours"].rows]
    truth, days, (true, given) = np.array(truth), np.array(days), np.array(hours).T
    test, (least, most), leaking = training.record["test"], training.record["leak_flows_m3h"], truth > 0
    label, alarms = f"{suite}, {learner}, {feature}", (days[~leaking] > 0).sum()
    return {
        f"{label}: simulated hours": f"{test['accuracy']:.1%} right, {test['true_or_adjoining']:.1%} or adjoining, "
        f"{test['false_alarms']:.1%} false alarms; leaks of {least} to {most} m3/h; trained in {seconds:.0f} s CPU",
        f"{label}: suite, hours": f"{np.mean(true == given):.1%} right, {near[true, given].mean():.1%} or adjoining",
        f"{label}: suite, days": f"of {leaking.sum()} leaks, {(days == truth)[leaking].sum()} right and "
        f"{near[truth, days][leaking].sum()} or adjoining; {alarms} of {(~leaking).sum()} false alarms",
    }
