"""Every sensor on one time grid."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from ..sensors.readings import TIME, Series
from ..timing import Period
from ..units import HOUR
from .channels import Channels
from .log import Log

_FINEST = 300.0  # s; a steady state says nothing of faster changes
_FLOW_BRIDGED = 900.0  # s that a flow or demand is carried into a gap, so that a dropout does not unbalance its zone
_LEVEL_BRIDGED = 3 * HOUR  # the longest gap in a source's head that is interpolated; levels change slowly
_FIRST_READINGS = 289  # from which an interval is taken: a day at five minutes
_GAP_SLACK = 1.01  # on the longest gap that is interpolated, for time stamps that are a little uneven
EARLY = 0.02  # of an interval; a reading stamped so little before a grid time belongs to that time


@dataclass(frozen=True, eq=False)
class Samples:
    clock: np.ndarray  # (samples,) s since 1970, rising
    interval: float  # s
    values: np.ndarray  # (samples, channels); NaN where nothing is known


def to_clock(times: np.ndarray) -> np.ndarray:
    return np.asarray(times, dtype=TIME).astype(np.int64) / 1e6


def to_times(clock: np.ndarray) -> np.ndarray:
    return np.round(clock * 1e6).astype(np.int64).astype(TIME)


def clock_of(moment: datetime) -> float:
    return float(to_clock(np.array(np.datetime64(moment))))


def moment_of(clock: float) -> datetime:
    """The time, to the second, of seconds since 1970."""
    return to_times(np.array(round(clock), dtype=float)).item()


def usual_interval(series: Series) -> float:
    """Seconds between readings; zero for a single one. Taken from the first ones, so that later data change nothing."""
    gaps = np.diff(to_clock(series.times[:_FIRST_READINGS]))
    return float(np.median(gaps[gaps > 0])) if (gaps > 0).any() else 0.0


def sample(channels: Channels, periods: Sequence[Period]) -> Samples:
    """Average faster sensors into the grid, and carry slower ones to the grid times near them."""
    present = {column: series for column, series in enumerate(channels.series) if series}
    intervals = {column: usual_interval(series) for column, series in present.items()}
    # The sensors set the grid, and the boundaries follow it.
    leading = [column for column in present if column < channels.sensor_count] or list(present)
    interval = max(_FINEST, float(np.median([intervals[column] for column in leading])))
    inside = {c: np.any([period.holds(s.times) for period in periods], axis=0) for c, s in present.items()}
    clocks = {column: to_clock(series.times[inside[column]]) for column, series in present.items()}
    # The grid starts on a reading, so that regular readings keep their own times.
    origin = min((clocks[column].min() for column in leading if len(clocks[column])), default=0.0)
    slots = {column: _slots(channels.log, clock, origin, interval) for column, clock in clocks.items()}
    grid = np.unique(np.concatenate([np.unique(slots[column]) for column in leading]))
    values = np.full((len(grid), channels.count), np.nan)
    for column, series in present.items():
        if not len(clocks[column]) or not len(grid):
            continue
        readings = series.values[inside[column]] + channels.datum[column]
        if channels.source_heads.start <= column < channels.source_heads.stop:
            reach = max(intervals[column], _LEVEL_BRIDGED)
            values[:, column] = _interpolated(grid, clocks[column], readings, reach)
            continue
        place = np.minimum(np.searchsorted(grid, slots[column]), len(grid) - 1)
        hit = grid[place] == slots[column]
        counts = np.bincount(place[hit], minlength=len(grid))
        sums = np.bincount(place[hit], readings[hit], minlength=len(grid))
        reach = max(intervals[column] / 2, 0.0 if channels.is_head[column] else _FLOW_BRIDGED)
        carried = _nearest(grid, clocks[column], readings, reach, channels.log) if not counts.all() else np.nan
        values[:, column] = np.where(counts > 0, sums / np.maximum(counts, 1), carried)
    return Samples(grid, interval, values)


def _slots(log: Log, clock: np.ndarray, origin: float, interval: float) -> np.ndarray:
    """The grid time of each reading. An operation begins a new one, so that no mean reaches across it."""
    regular = origin + np.floor((clock - origin) / interval + EARLY) * interval
    return np.maximum(regular, np.append(-np.inf, log.moments)[log.stage(clock)])


def _nearest(
    grid: np.ndarray, clock: np.ndarray, readings: np.ndarray, reach: float, log: Log | None = None
) -> np.ndarray:
    """The nearest reading to each grid time, if within `reach` seconds and in the same stage; else NaN."""
    order = np.argsort(clock, kind="stable")
    nearest = order[np.round(np.interp(grid, clock[order], np.arange(len(order)))).astype(int)]
    same_stage = log.stage(clock[nearest]) == log.stage(grid) if log else True
    return np.where((np.abs(clock[nearest] - grid) <= reach) & same_stage, readings[nearest], np.nan)


def _interpolated(grid: np.ndarray, clock: np.ndarray, readings: np.ndarray, reach: float) -> np.ndarray:
    """Linear across gaps of up to `reach` seconds; NaN in longer ones, except right beside a reading."""
    order = np.argsort(clock, kind="stable")
    clock, readings = clock[order], readings[order]
    after = np.searchsorted(clock, grid)
    within = (after > 0) & (after < len(clock))
    short = within & (clock[np.minimum(after, len(clock) - 1)] - clock[after - 1] <= _GAP_SLACK * reach)
    return np.where(short, np.interp(grid, clock, readings), _nearest(grid, clock, readings, _FINEST))
