"""Loggers whose clocks are an hour or two off, as after a missed clock change."""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from .findings import Fault, Finding, moment, title
from .readings import Clock, Kind, Readings, Series

_HOUR = 3_600_000_000  # microseconds
_STRETCH = 7 * 24 * _HOUR  # judged apart, since a clock may be wrong for one season only
_LEAST_HOURS = 18
_SHIFTS = (1, -1, 2, -2)  # hours
_WITNESSES = 40


def find_out_of_step(readings: Readings) -> list[Finding]:
    """Demand moves pressures and flows together, so a logger that lags the others by an hour has a wrong clock."""
    loggers = [
        s for s in readings.series if s.sensor.kind in (Kind.PRESSURE, Kind.FLOW) and len(s.times) > _LEAST_HOURS
    ]
    if readings.clock is not Clock.CALENDAR or len(loggers) < 3:
        return []
    ticks = [np.maximum.accumulate(series.times.view(np.int64)) for series in loggers]
    interval = float(np.median([np.median(np.diff(own[:200])) for own in ticks]))
    per_hour = int(np.clip(_HOUR // max(interval, 1), 1, 4))
    first, last = min(own[0] for own in ticks), max(own[-1] for own in ticks)
    bounds = np.linspace(first, last, max(round((last - first) / _STRETCH), 1) + 1).astype(np.int64)
    wrong: dict[Series, list[tuple[int, int, int]]] = defaultdict(list)
    running = np.sum([np.diff(np.searchsorted(own, bounds)) >= _LEAST_HOURS for own in ticks], axis=0) >= 3
    for start, end in zip(bounds[:-1][running], bounds[1:][running]):
        grid = np.arange(start, end, _HOUR // per_hour)
        changes = {series: _changes(own, series.values, grid) for series, own in zip(loggers, ticks)}
        changes = {
            series: own for series, own in changes.items() if np.count_nonzero(own) >= _LEAST_HOURS * per_hour / 2
        }
        if len(changes) >= 3 and len(grid) >= _LEAST_HOURS * per_hour:
            for series, hours in zip(changes, _shifts(np.array(list(changes.values())), per_hour)):
                if hours:
                    wrong[series].append((start, end, hours))
    return [_finding(series, stretches) for series, stretches in wrong.items()]


def _changes(ticks: np.ndarray, values: np.ndarray, grid: np.ndarray) -> np.ndarray:
    """The change over each step of the grid, zero where there are no readings, with the largest ones clipped."""
    rows = slice(max(int(np.searchsorted(ticks, grid[0])) - 1, 0), int(np.searchsorted(ticks, grid[-1])) + 1)
    ticks, values = ticks[rows], values[rows]
    after = np.minimum(np.searchsorted(ticks, grid), len(ticks) - 1)
    covered = np.abs(ticks[after] - grid) <= _HOUR
    changes = np.diff(np.interp(grid, ticks, values)) * (covered[1:] & covered[:-1])
    limit = 3 * changes.std()
    return np.clip(changes, -limit, limit)


def _shifts(changes: np.ndarray, per_hour: int) -> np.ndarray:
    """The hours by which each logger's clock is ahead of most others; `changes` is (loggers, steps)."""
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
    in_step, *shifted = (np.minimum(scores.mean(axis=1), 2 * scores[:, 0]) for scores in agreement)
    best = np.max(shifted, axis=0)
    beyond_chance = 0.3 + 15 / witnesses.shape[1]
    is_clear = (
        (best > beyond_chance) & ((1 - best < 0.4 * (1 - in_step)) | (best > 2.5 * in_step)) & (best > in_step + 0.02)
    )
    return np.array(_SHIFTS)[np.argmax(shifted, axis=0)] * is_clear


def _unit_rows(rows: np.ndarray) -> np.ndarray:
    rows = rows - rows.mean(axis=1, keepdims=True)
    return rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-30)


def _finding(series: Series, stretches: list[tuple[int, int, int]]) -> Finding:
    ticks = series.times.view(np.int64)
    rows = np.any([(ticks >= start) & (ticks <= end) for start, end, _ in stretches], axis=0)
    times, hours = series.times[rows], stretches[0][2]
    span = (
        ""
        if rows.all() or not rows.any()
        else f" from about {moment(times[0], Clock.CALENDAR)} to {moment(times[-1], Clock.CALENDAR)}"
    )
    message = (
        f"{title(series.sensor)} is out of step{span}: its clock seems to be "
        f"{'an hour' if abs(hours) == 1 else f'{abs(hours)} hours'} {'ahead of' if hours > 0 else 'behind'} the others."
    )
    return Finding(series.sensor, Fault.OUT_OF_STEP, message, times)
