"""Labelling readings with the zone of a leak, hour by hour."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..calibration.baseline import span_of
from ..calibration.report import Report, clock_text, read_report, write_report
from ..concerns import Concern
from ..errors import InputError
from ..inference.periods import whole_record
from ..inputs import Data, Model, as_network, as_readings
from ..messages import say
from ..network.model import Network
from ..network.reader import parse_network
from ..progress import Progress, silent, span
from ..record import run_record
from ..replay.channels import Channels
from ..replay.replay import Replay
from ..replay.steps import model_start
from ..result import Table
from ..sensors.readings import Clock, Kind, Readings, Series
from ..sensors.screening import screened_readings
from ..timing import Period, Timing
from ..units import HOUR
from ..wording import listed
from . import learners
from .classifier import Classifier, read_classifier
from .options import Feature
from .train import later_signal
from .zones import NO_LEAK, adjoining

REPORT_FILE = "classification.json"
_LATEST = 24  # hours on which the answer rests: one whole cycle of demand
_SPELL = 6  # hours for which a label must hold to be listed, and the longest break within a spell
_MAJORITY = 0.5  # of the vote


@dataclass(frozen=True, eq=False)
class Classification(Report):
    zone: str | None  # the logger nearest the leak in the latest day, as `ga-heads` takes it; None for no leak
    shares: dict[str, float]  # each logger's mean probability in that day


def classify(
    model: Model,
    data: Data,
    classifier: str | Path | Classifier,
    timing: Timing | None = None,
    out: str | Path | None = None,
    progress: Progress = silent,
) -> Classification:
    """Label each hour, and write the files into the folder `out` if one is given.

    The hours are the window of `timing`, else all after its baseline, else all. A baseline also resets the residuals'
    zero, so that what has changed for good since the training does not pass for a leak.
    """
    trained = classifier if isinstance(classifier, Classifier) else read_classifier(classifier)
    source = None if isinstance(classifier, Classifier) else Path(classifier)
    learners.library(trained.learner)
    network, own, timing = as_network(model), parse_network(trained.model), timing or Timing()
    if (set(network.node_ids), set(network.link_ids)) != (set(own.node_ids), set(own.link_ids)):
        raise InputError(
            say("The classifier was trained on a model with other nodes or links. Train it again."), source
        )
    readings = as_readings(network, data, span(progress, 0.0, 0.1))
    usable, warnings = screened_readings(network, readings)
    window = _window(usable, timing)
    with Replay(Channels(own, _as_trained(trained, usable, warnings))) as replay:
        replay.adjust(trained.resistance, trained.demand)
        start = model_start(own, usable, timing)

        def signal_of(period: Period, report: Progress) -> tuple[np.ndarray, np.ndarray]:
            steps = replay.steps([period], start)
            hours, signal = later_signal(trained, replay, steps, report) if len(steps) else (np.empty(0), np.empty(0))
            if not len(hours):
                raise InputError(
                    say(
                        "No hour of {period} has most loggers' readings. They run from {span}.",
                        period=period,
                        span=span_of(usable),
                    )
                )
            return hours, signal

        hours, signal = signal_of(window, span(progress, 0.1, 0.7))
        if timing.baseline and trained.feature == Feature.RESIDUAL:
            before = trained.features.filled(signal_of(timing.baseline, span(progress, 0.7, 0.8))[1])
            signal = signal - before.mean(axis=0) + trained.features.centre
    probabilities = trained.probabilities(hours, signal, span(progress, 0.8, 1.0))
    record = run_record(network, readings, None, {"classifier": source}, baseline=timing.baseline, window=window)
    record["inputs"]["classifier"] = str(source) if source else None
    classification = _answer(trained, own, hours, probabilities, tuple(warnings), record)
    if out is not None:
        write_report(classification, out, REPORT_FILE)
    progress(1.0, say("Done"))
    return classification


def read_classification(folder: Path) -> Classification:
    report = read_report(folder / REPORT_FILE)
    return Classification(**vars(report), zone=report.record["zone"], shares=dict(report.tables["zones"].rows))


def _window(readings: Readings, timing: Timing) -> Period:
    whole = whole_record(readings)
    if readings.clock is Clock.SNAPSHOT or timing.window or not timing.baseline:
        return timing.window or whole
    if whole.end <= timing.baseline.end:
        raise InputError(
            say("No readings follow the baseline, {baseline}. Shorten it, or give a window.", baseline=timing.baseline)
        )
    return Period(timing.baseline.end, whole.end)


def _as_trained(classifier: Classifier, readings: Readings, warnings: list[str]) -> Readings:
    """The sensors of the training and no others, at the heights that they then had. A lost logger reads nothing."""
    present = {(s.sensor.kind, s.sensor.element): s for s in readings.series if s.sensor.weight > 0}
    kept, lost = [], []
    for sensor in classifier.sensors:
        if series := present.get((sensor.kind, sensor.element)):
            lift = (sensor.height_m - series.sensor.height_m) * (sensor.kind is Kind.PRESSURE)
            kept.append(dataclasses.replace(series, sensor=sensor, values=series.values + lift))
        elif sensor.element in classifier.loggers and sensor.kind is Kind.PRESSURE:
            lost.append(sensor)
        elif classifier.feature == Feature.RESIDUAL and sensor.kind is not Kind.DEMAND:
            what = say("{kind} at {element}", kind=sensor.kind.value, element=sensor.element)
            raise InputError(
                say("The classifier was trained with the {what}, of which there are no usable readings.", what=what)
            )
    names = listed("logger", (sensor.element for sensor in lost))
    if 2 * len(lost) >= len(classifier.loggers):
        raise InputError(
            say("The classifier was trained with the {names}, of which there are no usable readings.", names=names)
        )
    if lost:
        warnings.append(
            Concern.FAULTY_SENSOR.warning(
                say(
                    "There are no usable readings from the {names}. Leaks near them may get another zone.", names=names
                ),
                *(sensor.element for sensor in lost),
            )
        )
    times = next(series.times for series in kept if series.sensor.kind is Kind.PRESSURE)
    blanks = [Series(sensor, times, np.full(len(times), np.nan)) for sensor in lost]
    return dataclasses.replace(readings, series=(*kept, *blanks))


def _answer(
    classifier: Classifier,
    network: Network,
    hours: np.ndarray,
    probabilities: np.ndarray,
    warnings: tuple[str, ...],
    record: dict,
) -> Classification:
    names, labels = ("", *classifier.loggers), probabilities.argmax(axis=1)
    latest = probabilities[hours > hours[-1] - _LATEST * HOUR].mean(axis=0)
    best = NO_LEAK if latest[NO_LEAK] >= _MAJORITY else 1 + int(latest[1:].argmax())
    near = adjoining(network, np.array([network.node_index[logger] for logger in classifier.loggers]))[best]
    until = clock_text(hours[-1] + HOUR)
    if best == NO_LEAK:
        summary = say("The classifier sees no leak in the day up to {until}.", until=until)
    else:
        summary = say(
            "In the day up to {until} the classifier sees a leak in the zone of logger {name} "
            "({latest:.0%} of its vote; {count:.0%} with the adjoining zones).",
            until=until,
            name=names[best],
            latest=latest[best],
            count=latest[near].sum(),
        )
        if latest[near].sum() < _MAJORITY:
            summary = say(
                "For the day up to {until} the classifier cannot tell. It leans to a leak near {name}.",
                until=until,
                name=names[best],
            )
        if latest[best] < _MAJORITY:
            warnings = (
                Concern.POOR_CLASSIFIER.warning(
                    say("The vote is split, so a search within this zone alone may miss the leak.")
                ),
                *warnings,
            )
    ranked = [label for label in np.argsort(-latest, kind="stable").tolist() if label != NO_LEAK]
    shares = {names[label]: round(float(latest[label]), 4) for label in ranked}
    rows = zip(map(clock_text, hours), (names[label] for label in labels), probabilities.max(axis=1).round(4).tolist())
    tables = {
        "zones": Table(say("Zones in the latest day"), ("zone", "share"), tuple(shares.items())),
        "spells": Table(say("Spells with a leak"), ("zone", "start", "end"), _spells(names, hours, labels)),
        "hours": Table(say("Every hour"), ("time", "zone", "probability"), tuple(rows)),
    }
    zone = names[best] or None
    return Classification(summary, tables, warnings, {"zone": zone, **record}, zone, shares)


def _spells(names: tuple[str, ...], hours: np.ndarray, labels: np.ndarray) -> tuple[tuple[str, str, str], ...]:
    """Runs of hours with a leak, joined over short breaks, each with its commonest zone."""
    leaking = np.flatnonzero(labels != NO_LEAK)
    runs = np.split(leaking, np.flatnonzero(np.diff(hours[leaking]) > _SPELL * HOUR) + 1)
    return tuple(
        (names[np.bincount(labels[run]).argmax()], clock_text(hours[run[0]]), clock_text(hours[run[-1]] + HOUR))
        for run in runs
        if len(run) >= _SPELL
    )
