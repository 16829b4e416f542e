"""Loggers whose clocks are an hour or two off, as after a missed clock change."""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from ..messages import say
from .clocks import HOUR
from .findings import Fault, Finding, moment, title
from .readings import Clock, Kind, Readings, Series

_STRETCH = 7 * 24 * HOUR  # compared apart, since a clock may be wrong for one season only
_LEAST_HOURS = 18  # of readings; a lag shows only over most of a day cycle
_LEAST_LOGGERS = 3  # of two that disagree, either may be wrong
_SHIFTS = (1, -1, 2, -2)  # hours: a missed clock change, or one made the wrong way
_WITNESSES = 40  # loggers against which each is compared; this bounds the time
_MOST_PER_HOUR = 4  # points of the grid; finer changes are mostly noise
_FIRST_READINGS = 200  # from which a logger's interval is taken
_CLIPPED_SDS = 3.0  # to which changes are clipped, so that one pump start does not decide

# Agreement is a squared correlation. These are working values, set high, since a finding leaves readings out.
_WEAKEST_WITNESS = 2.0  # times the weakest agreement in the better half, at which their mean is capped
_LEAST_AGREEMENT, _BY_CHANCE = 0.3, 15.0  # when shifted; the second is added over the number of steps
_LEAST_GAIN = 0.02  # over the agreement as stamped; and beside that, one of:
_UNEXPLAINED_LEFT = 0.4  # the shift leaves at most this share of what was unexplained,
_AGREEMENT_FACTOR = 2.5  # or multiplies the agreement by this


def find_out_of_step(readings: Readings) -> list[Finding]:
    """Demand moves pressures and flows together, so a logger that lags the others by an hour has a wrong clock."""
    loggers = [
        s for s in readings.series if s.sensor.kind in (Kind.PRESSURE, Kind.FLOW) and len(s.times) > _LEAST_HOURS
    ]
    if readings.clock is not Clock.CALENDAR or len(loggers) < _LEAST_LOGGERS:
        return []
    ticks = [np.maximum.accumulate(series.times.view(np.int64)) for series in loggers]
    interval = float(np.median([np.median(np.diff(own[:_FIRST_READINGS])) for own in ticks]))
    per_hour = int(np.clip(HOUR // max(interval, 1), 1, _MOST_PER_HOUR))
    first, last = min(own[0] for own in ticks), max(own[-1] for own in ticks)
    bounds = np.linspace(first, last, max(round((last - first) / _STRETCH), 1) + 1).astype(np.int64)
    wrong: dict[Series, list[tuple[int, int, int]]] = defaultdict(list)
    running = np.sum([np.diff(np.searchsorted(own, bounds)) >= _LEAST_HOURS for own in ticks], axis=0) >= _LEAST_LOGGERS
    for start, end in zip(bounds[:-1][running], bounds[1:][running]):
        grid = np.arange(start, end, HOUR // per_hour)
        changes = {series: _changes(own, series.values, grid) for series, own in zip(loggers, ticks)}
        changes = {
            series: own for series, own in changes.items() if np.count_nonzero(own) >= _LEAST_HOURS * per_hour / 2
        }
        if len(changes) >= _LEAST_LOGGERS and len(grid) >= _LEAST_HOURS * per_hour:
            for series, hours in zip(changes, _shifts(np.array(list(changes.values())), per_hour)):
                if hours:
                    wrong[series].append((start, end, hours))
    return [_finding(series, stretches) for series, stretches in wrong.items()]


def _changes(ticks: np.ndarray, values: np.ndarray, grid: np.ndarray) -> np.ndarray:
    """The change over each step of the grid, zero where there are no readings, with the largest ones clipped."""
    rows = slice(max(int(np.searchsorted(ticks, grid[0])) - 1, 0), int(np.searchsorted(ticks, grid[-1])) + 1)
    ticks, values = ticks[rows], values[rows]
    after = np.minimum(np.searchsorted(ticks, grid), len(ticks) - 1)
    covered = np.abs(ticks[after] - grid) <= HOUR
    changes = np.diff(np.interp(grid, ticks, values)) * (covered[1:] & covered[:-1])
    limit = _CLIPPED_SDS * changes.std()
    return np.clip(changes, -limit, limit)


def _shifts(changes: np.ndarray, per_hour: int) -> np.ndarray:
    """The hours by which each logger's clock is ahead of most others; `changes` is (loggers, steps).

    At each shift, a logger's agreement is its mean squared correlation with the better half of the witnesses.
    """
    count = len(changes)
    chosen = np.unique(np.linspace(0, count - 1, min(count, _WITNESSES)).astype(int))
    margin = max(_SHIFTS) * per_hour
    witnesses = _unit_rows(changes[chosen, margin:-margin])
    agreement = []
    for hours in (0, *_SHIFTS):
        start = margin + hours * per_hour
        explained = np.square(_unit_rows(changes[:, start : start + witnesses.shape[1]]) @ witnesses.T)
        explained[chosen, np.arange(len(chosen))] = 0.0
        agreement.append(np.sort(explained, axis=1)[:, -max(len(chosen) // 2, 2) :])
    # The weakest of the better half decides, so that loggers with the same wrong clock cannot vouch for each other.
    in_step, *shifted = (np.minimum(scores.mean(axis=1), _WEAKEST_WITNESS * scores[:, 0]) for scores in agreement)
    best = np.max(shifted, axis=0)
    is_clear = (best > _LEAST_AGREEMENT + _BY_CHANCE / witnesses.shape[1]) & (best > in_step + _LEAST_GAIN)
    is_clear &= (1 - best < _UNEXPLAINED_LEFT * (1 - in_step)) | (best > _AGREEMENT_FACTOR * in_step)
    return np.array(_SHIFTS)[np.argmax(shifted, axis=0)] * is_clear


def _unit_rows(rows: np.ndarray) -> np.ndarray:
    """Centred and of length one, so that their products are correlations."""
    rows = rows - rows.mean(axis=1, keepdims=True)
    return rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-30)


def _finding(series: Series, stretches: list[tuple[int, int, int]]) -> Finding:
    ticks = series.times.view(np.int64)
    rows = np.any([(ticks >= start) & (ticks <= end) for start, end, _ in stretches], axis=0)
    times, hours = series.times[rows], stretches[0][2]
    span = (
        ""
        if rows.all() or not rows.any()
        else say(
            " from about {first} to {last}",
            first=moment(times[0], Clock.CALENDAR),
            last=moment(times[-1], Clock.CALENDAR),
        )
    )
    lag = say("an hour") if abs(hours) == 1 else say("{hours} hours", hours=abs(hours))
    message = (
        say(
            "{sensor} is out of step{span}: its clock seems to be {lag} ahead of the others.",
            sensor=title(series.sensor),
            span=span,
            lag=lag,
        )
        if hours > 0
        else say(
            "{sensor} is out of step{span}: its clock seems to be {lag} behind the others.",
            sensor=title(series.sensor),
            span=span,
            lag=lag,
        )
    )
    return Finding(series.sensor, Fault.OUT_OF_STEP, message, times)
