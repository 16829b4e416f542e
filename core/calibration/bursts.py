"""Calibration-residual detection (Huang et al., stage 4).

Nodal demands are calibrated at every step. What a logger's reading then still leaves unexplained steps at a burst, and
steps back at its repair. The paper reads those steps off a plot; here they are found by comparing the day after each
hour with the day before it. So the method looks back over a record, and does not see a leak that grows slowly.
"""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..inference.periods import whole_record
from ..inputs import Data, Model, as_network, as_readings
from ..messages import say
from ..options import Options, checked_options, option
from ..progress import Progress, silent, span
from ..record import run_record
from ..replay.replay import Replay
from ..replay.steps import Steps
from ..result import Table
from ..timing import Timing
from ..units import HOUR
from .baseline import choose_baseline, hourly_means, infer_unmetered
from .nodal import PRIOR_WEIGHT, condition_labels, sensor_scales
from .report import Report, clock_text, read_report, write_report

_FILE = "bursts.json"
_CONDITIONS = 8  # regimes times levels of demand, each with its own Jacobian
_LINEARISED = 40  # conditions at most; rarer ones borrow the commonest one's Jacobian
_USUAL = 30 * 24  # hours over which the ordinary size of a step is judged
_LEAST_SD = 5e-4  # m, of an ordinary step, so that readings with no noise do not make every step a burst
_SD_PER_MEDIAN = 1.48  # a normal variable's standard deviation over its median absolute value
_COMPLETE = 0.75  # of the hours compared must have readings
_SHORTEST_RECORD = 3  # times the hours compared: before a step, after it, and something ordinary
_LEAK_LIKE = 0.7  # cosine with the best leak signature
_UNDONE = 0.7  # cosine between a repair and its burst
_GROWTH = 0.5, 3.0  # least and most size of a repair's step over its burst's, since leaks grow
_REPAIR_FAVOURED = 0.05  # cosine by which a new leak must fit better than a running burst's repair


class StepKind(str, Enum):
    BURST = "burst"
    REPAIR = "repair"  # of a leak whose start was not seen
    OTHER = "other step"


@dataclass(frozen=True)
class ResidualOptions(Options):
    threshold: float = option(
        float,
        6.0,
        "Smallest jump (times the usual)",
        "How many times larger than its usual changes a logger's jump must be to count. Lower it to find "
        "smaller bursts, with more false alarms.",
        minimum=2.0,
        expert=True,
    )
    hours: int = option(
        int,
        24,
        "Hours compared",
        "The readings of this many hours before and after each moment are compared. Whole days cancel the daily cycle.",
        minimum=3,
        maximum=168,
        expert=True,
    )


@dataclass(frozen=True, eq=False)
class Bursts(Report):
    """The table `bursts` lists them. The rest is for plots."""

    loggers: tuple[str, ...]
    hours: np.ndarray  # the start of each, s since 1970
    residuals: np.ndarray  # (hours, loggers) m, less the baseline's; NaN where unknown


@dataclass
class _Event:
    """A row of the table `bursts`."""

    logger: str
    kind: StepKind
    start: str | None
    end: str | None
    step_m: float
    score: float


@dataclass(frozen=True, eq=False)
class _Step:
    hour: int
    size: np.ndarray  # (loggers,) m
    score: np.ndarray  # (loggers,) in units of its ordinary size


def detect_bursts(
    model: Model,
    data: Data,
    timing: Timing | None = None,
    out: str | Path | None = None,
    progress: Progress = silent,
    **options: Any,
) -> Bursts:
    """List the bursts and repairs in the whole record, and write the files into the folder `out` if one is given."""
    settings = checked_options(ResidualOptions, "bursts", options)
    network = as_network(model)
    readings = as_readings(network, data, span(progress, 0.0, 0.1))
    baseline = choose_baseline(network, readings, timing)
    with baseline.replay() as replay:
        baseline.steps(replay)  # refuses an empty baseline
        steps = replay.steps([baseline.period, whole_record(baseline.readings)], baseline.model_start)
        if np.ptp(steps.clock) < _SHORTEST_RECORD * settings.hours * HOUR:
            raise InputError(
                say(
                    "Finding a step needs at least {shortest_record} hours of readings.",
                    shortest_record=_SHORTEST_RECORD * settings.hours,
                )
            )
        infer_unmetered(replay, steps, span(progress, 0.1, 0.25))
        at_steps, signatures = calibration_residuals(replay, steps, span(progress, 0.25, 0.95))
        loggers = tuple(network.node_ids[node] for node in replay.channels.loggers)
    present, means = hourly_means(steps, at_steps)
    hours, residuals = _every_hour(present, means)
    events = _events(_find_steps(residuals, settings), signatures, loggers, hours)
    summary = say("No burst stands out in the loggers' readings.")
    if started := [event for event in events if event.kind is StepKind.BURST]:
        running, latest = sum(event.end is None for event in started), started[-1].start
        summary = say(
            "Bursts found: {count}. Not seen to be repaired: {running}. The latest began {latest}.",
            count=len(started),
            running=running,
            latest=latest,
        )
    rows = tuple((each.logger, each.kind.value, each.start, each.end, each.step_m, each.score) for each in events)
    table = Table(say("Bursts"), ("logger", "kind", "start", "end", "step_m", "score"), rows)
    record = run_record(network, readings, settings, baseline=baseline.period)
    cells = np.where(np.isnan(means), np.array(None), means.round(4)).tolist()
    series = Table(
        say("Unexplained pressure"), ("time", *loggers), tuple((clock_text(h), *row) for h, row in zip(present, cells))
    )
    bursts = Bursts(
        summary, {"bursts": table, "residuals": series}, baseline.warnings, record, loggers, hours, residuals
    )
    if out is not None:
        write_report(bursts, out, _FILE)
    progress(1.0, say("Done"))
    return bursts


def read_bursts(folder: Path) -> Bursts:
    report = read_report(folder / _FILE)
    series = report.tables["residuals"]
    present = np.array([row[0] for row in series.rows], dtype="datetime64[s]").astype(float)
    hours, residuals = _every_hour(present, np.array([row[1:] for row in series.rows], dtype=float))
    return Bursts(**vars(report), loggers=series.columns[1:], hours=hours, residuals=residuals)


def _every_hour(present: np.ndarray, means: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """With NaN for the hours that are not `present`."""
    hours = np.arange(present[0], present[-1] + 1, HOUR)
    residuals = np.full((len(hours), means.shape[1]), np.nan)
    residuals[np.searchsorted(hours, present)] = means
    return hours, residuals


def calibration_residuals(replay: Replay, steps: Steps, progress: Progress) -> tuple[np.ndarray, np.ndarray]:
    """The loggers' residuals after each step's own calibration, (steps, loggers) m, less those of period 0.

    One Gauss-Newton step of equation 5 leaves w3 (J J' + w3 I)^-1 r, and like steps share their J. Also returns what
    a leak at each junction would leave, (junctions, loggers).
    """
    channels, scales = replay.channels, np.maximum(sensor_scales(replay), 1e-9)
    raw, labels = replay.residuals(steps, progress), condition_labels(replay, steps, _CONDITIONS)
    conditions, residuals = steps.averaged(labels), _departures(steps, labels, raw)
    signatures, commonest = np.zeros((len(replay.network.junctions), len(scales))), np.eye(len(scales))
    for rank, label in enumerate(np.argsort(-conditions.weight, kind="stable")):
        left = commonest
        if rank < _LINEARISED and (solution := replay.solve(conditions, label)).state.converged:
            leak = replay.linearise(solution).leak * scales / HOUR
            jacobian = leak[solution.demand > 0]
            left = PRIOR_WEIGHT * np.linalg.inv(jacobian.T @ jacobian + PRIOR_WEIGHT * np.eye(len(scales)))
            signatures += conditions.weight[label] * leak[replay.network.junctions] @ left / scales
            commonest = commonest if rank else left
        residuals[labels == label] = residuals[labels == label] * scales @ left / scales
    residuals[np.isnan(raw)] = np.nan
    return residuals[:, channels.logger_heads], signatures[:, channels.logger_heads]


def _departures(steps: Steps, labels: np.ndarray, raw: np.ndarray) -> np.ndarray:
    """The residuals less the baseline's in the same condition.

    A sensor that drops out repeats its last day, or the calibration would turn the gap into a step at the others.
    """
    import pandas as pd

    table = pd.DataFrame(raw)
    before = table.where(np.broadcast_to((steps.period == 0)[:, None], raw.shape))
    usual = before.groupby(labels).transform("mean").fillna(before.mean()).fillna(table.mean())
    return np.nan_to_num((table - usual).groupby(steps.hour).ffill().to_numpy(copy=True))


def _find_steps(residuals: np.ndarray, options: ResidualOptions) -> list[_Step]:
    """The hours at which the mean of `residuals` (hours, loggers) after, less the mean before, peaks and stands out."""
    import pandas as pd
    from scipy.signal import find_peaks

    width = options.hours
    changes = pd.DataFrame(residuals).diff(width)  # like hours are compared, so that gaps let no daily cycle in
    sizes = changes.rolling(width, min_periods=int(np.ceil(_COMPLETE * width))).mean().shift(1 - width)
    # Bursts are rare, so the median step is an ordinary one; the noise of single hours bounds it from below.
    ordinary = _SD_PER_MEDIAN * sizes.abs().rolling(_USUAL, min_periods=1, center=True).median().to_numpy()
    jitter = _SD_PER_MEDIAN * pd.DataFrame(residuals).diff().abs().median().to_numpy() / np.sqrt(width)
    size = np.nan_to_num(sizes.to_numpy())
    score = size / np.fmax(np.fmax(ordinary, jitter), _LEAST_SD)
    peaks = find_peaks(np.append(np.linalg.norm(score, axis=1), 0.0), distance=width)[0]
    return [_Step(hour, size[hour], score[hour]) for hour in peaks if np.abs(score[hour]).max() >= options.threshold]


def _events(steps: list[_Step], signatures: np.ndarray, loggers: tuple[str, ...], hours: np.ndarray) -> list[_Event]:
    """Each burst, with the step that undoes it as its end; and each step that no new leak explains."""
    events: list[_Event] = []
    running: list[tuple[_Step, _Event]] = []
    for step in steps:
        weights = np.divide(step.score, step.size, out=np.zeros(len(loggers)), where=step.size != 0)
        likeness = _cosines(signatures, step, weights)
        reversed_sizes = np.array([-burst.size for burst, _ in running]).reshape(-1, len(loggers))
        growth = np.linalg.norm(step.score) / np.maximum(np.linalg.norm(reversed_sizes * weights, axis=1), 1e-30)
        undone = _cosines(reversed_sizes, step, weights) * ((growth > _GROWTH[0]) & (growth < _GROWTH[1]))
        if len(undone) and undone.max() > max(_UNDONE, likeness.max() - _REPAIR_FAVOURED):
            running.pop(int(undone.argmax()))[1].end = clock_text(hours[step.hour])
            continue
        kind = StepKind.BURST if likeness.max() >= -likeness.min() else StepKind.REPAIR
        if np.abs(likeness).max() < _LEAK_LIKE:
            kind = StepKind.OTHER
        logger = int(step.score.argmin() if kind is StepKind.BURST else np.abs(step.score).argmax())
        when = clock_text(hours[step.hour])
        start, end = (None, when) if kind is StepKind.REPAIR else (when, None)
        size, score = round(float(step.size[logger]), 4), round(float(np.abs(step.score).max()), 1)
        events.append(_Event(loggers[logger], kind, start, end, size, score))
        if kind is not StepKind.REPAIR:
            running.append((step, events[-1]))
    return events


def _cosines(patterns: np.ndarray, step: _Step, weights: np.ndarray) -> np.ndarray:
    weighted = patterns * weights
    return weighted @ step.score / np.maximum(np.linalg.norm(weighted, axis=1) * np.linalg.norm(step.score), 1e-30)
