"""Spikes: one or two readings far off their neighbours, which no other sensor echoes.

A reading's level is the median of the five around it, and its departure is its distance from that. A logger's step is
a high quantile of its changes from one reading to the next, and its scale is its largest level. The thresholds are
working values with no outside source.
"""

from __future__ import annotations

import numpy as np

from ..messages import say
from .findings import Fault, Finding, amount, moment, title
from .readings import Clock, Kind, Readings, Series

_WINDOW = 5  # readings; the shortest whose median passes over two bad ones in a row
_STEP_QUANTILE = 0.9

# A candidate departs by both of these.
_SPIKE_STEPS = 8  # steps; or half as many if it also lies _BEYOND_RANGE steps outside all the logger's levels
_BEYOND_RANGE = 2
_LEAST_SPIKE_M = {Kind.PRESSURE: 1.0, Kind.LEVEL: 0.3}  # a smaller one does little harm to an hour's mean
_LEAST_SPIKE_FLOW = 0.25  # of the scale, for a flow or a demand

# A wild one is a spike whatever else speaks for it.
_WILD, _WILD_DEMAND = 3, 20  # times the scale; one customer's use is far more uneven than a main's flow
_SAME_FLOW = 0.1  # share within which a flow is one that the meter also holds at other times
_LONG_GAP, _FIRST_READINGS = 20, 100  # usual intervals, as taken from so many; beside such a gap a level is unsure

# An echo is another sensor's departure at the same time. It exceeds that sensor's step, and these.
_SAME_TIME = np.timedelta64(5, "m")
_ECHO_SHARE = 0.2  # of the spike, in a sensor of the same kind; and of a meter's own flow
_LEAST_ECHO = 0.1  # of _LEAST_SPIKE_M
_CLEAR_ECHO, _FAINT_ECHOES = 3, 3  # one of so many steps makes the event real, and so do this many fainter ones


def find_spikes(readings: Readings) -> list[Finding]:
    """Readings far off their neighbours. A real event, such as a pump's short run, moves other loggers too."""
    usable = [series for series in readings.series if len(series.values) > _WINDOW]
    departures = {series: _departures(series) for series in usable}
    findings, operated = [], readings.operated
    for series, (departure, step) in departures.items():
        kind, size = series.sensor.kind, np.abs(departure)
        level = series.values - departure
        scale = float(np.abs(level).max())
        beyond_range = np.maximum(series.values - level.max(), level.min() - series.values)
        is_abrupt = size > np.where(beyond_range > _BEYOND_RANGE * step, _SPIKE_STEPS / 2, _SPIKE_STEPS) * step
        candidates = np.flatnonzero(is_abrupt & (size > _LEAST_SPIKE_M.get(kind, _LEAST_SPIKE_FLOW * scale)))
        rows = []
        for row in candidates:
            is_wild = size[row] > (_WILD_DEMAND if kind is Kind.DEMAND else _WILD) * scale > 0
            can_be_real = kind is Kind.DEMAND or readings.clock is not Clock.CALENDAR
            can_be_real |= kind is Kind.FLOW and _is_switching(series.values[row], level, step)
            around = series.times[[max(row - _WINDOW // 2, 0), min(row + _WINDOW // 2, len(size) - 1)]]
            if np.ptp(np.searchsorted(operated, around, side="right")):  # a hydrant test may last one reading
                continue
            if is_wild or not (can_be_real or _is_echoed(series, row, departures)):
                rows.append(row)
        if rows:
            worst = max(rows, key=lambda row: size[row])
            some = say("{count} spikes, such as", count=len(rows)) if rows[1:] else say("a spike of")
            message = say(
                "{sensor} has {some} {found} at {moment}, among readings near {expected}.",
                sensor=title(series.sensor),
                some=some,
                found=amount(series.values[worst], series),
                moment=moment(series.times[worst], readings.clock),
                expected=amount(level[worst], series),
            )
            findings.append(Finding(series.sensor, Fault.SPIKE, message, series.times[rows]))
    return findings


def medians_of_five(values: np.ndarray) -> np.ndarray:
    """Of every five in a row. The least and the greatest of four are never their median, so three are left."""
    low, high = np.minimum(values[:-1], values[1:]), np.maximum(values[:-1], values[1:])
    one, other = np.maximum(low[:-3], low[2:-1]), np.minimum(high[:-3], high[2:-1])
    return np.clip(values[4:], np.minimum(one, other), np.maximum(one, other))


def _departures(series: Series) -> tuple[np.ndarray, float]:
    """Each reading's departure, and the logger's step."""
    values = series.values
    # The ends are mirrored past their two outermost readings, so that a spike there does not count twice.
    padded = np.concatenate([values[3:1:-1], values, values[-3:-5:-1]])
    departure = values - medians_of_five(padded)
    steps = np.abs(np.diff(values))
    rank = min(int(_STEP_QUANTILE * len(steps)), len(steps) - 3)  # never one of a spike's own two steps
    # The last readings may be the start of a burst, and those beside a gap have no neighbours.
    intervals = np.diff(series.times)
    for row in [len(values) - 1, *np.flatnonzero(intervals > _LONG_GAP * np.median(intervals[:_FIRST_READINGS]))]:
        edge = slice(max(row - 1, 0), row + 3)
        departure[edge] *= np.abs(departure[edge]) > _WILD * np.abs(values[edge] - departure[edge])
    return departure, float(np.partition(steps, rank)[rank])


def _is_switching(value: float, level: np.ndarray, step: float) -> bool:
    """Whether a flow is one that the meter also holds for longer at other times, or a standing pump's start."""
    return bool((np.abs(level - value) <= step + _SAME_FLOW * abs(value)).any() or not level.any())


def _is_echoed(series: Series, row: int, departures: dict[Series, tuple[np.ndarray, float]]) -> bool:
    time, size = series.times[row], abs(departures[series][0][row])
    echoes = 0
    for other, (departure, step) in departures.items():
        near = min(int(np.searchsorted(other.times, time)), len(other.times) - 1)
        if other is series or other.sensor.kind is Kind.DEMAND or abs(other.times[near] - time) > _SAME_TIME:
            continue
        least = _ECHO_SHARE * size if other.sensor.kind is series.sensor.kind else 0.0
        if other.sensor.kind is Kind.FLOW:
            least = max(least, _ECHO_SHARE * abs(other.values[near]))
        if abs(departure[near]) > max(step, least, _LEAST_ECHO * _LEAST_SPIKE_M.get(other.sensor.kind, 0.0)):
            echoes += _FAINT_ECHOES if abs(departure[near]) > _CLEAR_ECHO * step else 1
    return echoes >= _FAINT_ECHOES
