"""Faults that show in the course of a logger's readings: gaps, spikes and stuck stretches."""

from __future__ import annotations

import numpy as np

from ..network.model import LinkKind
from .expectation import Expectation
from .findings import NO_TIMES, Fault, Finding, amount, moment, title
from .readings import Clock, Kind, Readings, Series

_HOUR = np.timedelta64(3600, "s")
_BETWEEN_CAMPAIGNS = 72 * _HOUR  # a pause of every logger that is longer than this was meant
_SPIKE_STEPS = 8  # times the logger's large ordinary steps
_LEAST_SPIKE_M = {Kind.PRESSURE: 1.0, Kind.LEVEL: 0.3}
_STUCK_READINGS, _STUCK_TIME = 6, 2 * _HOUR
_LONGEST_REST = 12 * _HOUR
_TANK_MARGIN = 0.03  # of its depth, within which a tank counts as full or empty


def find_gaps(readings: Readings) -> list[Finding]:
    first, last = readings.first, readings.last
    gaps = {series: _gaps(series, first, last, readings.clock) for series in readings.series}
    findings, reported = [], set()
    for series, own in gaps.items():
        own = [gap for gap in own if gap[1] - gap[0] < _BETWEEN_CAMPAIGNS or _others_read(readings, gap)]
        if own and tuple(own) not in reported:
            alike = sum(other == gaps[series] for other in gaps.values()) - 1
            start, end = (moment(time, readings.clock) for time in max(own, key=lambda gap: gap[1] - gap[0]))
            who = title(series.sensor) + (f", like {alike} more of the loggers," if alike else "")
            more = f", the longest of {len(own)} gaps" if own[1:] else ""
            findings.append(
                Finding(series.sensor, Fault.GAP, f"{who} has a gap from {start} to {end}{more}.", NO_TIMES)
            )
            reported.add(tuple(own))
    return findings


def _gaps(series: Series, first: np.datetime64, last: np.datetime64, clock: Clock) -> list[tuple]:
    if len(series.times) < 3:
        return []
    times = np.concatenate([[first], series.times, [last]])
    steps = np.diff(times)
    usual = np.sort(steps[1:-1])[int(0.9 * (len(steps) - 3))]
    # An hour is let pass, as the clocks may have gone forward.
    longest = max(3.5 * usual, _HOUR + 1.5 * usual) if clock is Clock.CALENDAR else 10 * usual
    return [(times[row], times[row + 1]) for row in np.flatnonzero(steps > longest)]


def _others_read(readings: Readings, gap: tuple) -> bool:
    inside = np.array([gap[0] + 24 * _HOUR, gap[1] - 24 * _HOUR])
    return any(np.ptp(np.searchsorted(series.times, inside)) for series in readings.series)


def find_spikes(readings: Readings) -> list[Finding]:
    """Readings far off their neighbours. A real event, such as a pump's short run, moves other loggers too."""
    usable = [series for series in readings.series if len(series.values) >= 6]
    departures = {series: _departures(series) for series in usable}
    findings, operated = [], readings.operated
    for series, (departure, step) in departures.items():
        kind, size = series.sensor.kind, np.abs(departure)
        level = series.values - departure
        scale = float(np.abs(level).max())
        beyond_range = np.maximum(series.values - level.max(), level.min() - series.values)
        is_abrupt = (size > _SPIKE_STEPS * step) | ((beyond_range > 2 * step) & (size > _SPIKE_STEPS / 2 * step))
        candidates = np.flatnonzero(is_abrupt & (size > _LEAST_SPIKE_M.get(kind, 0.25 * scale)))
        rows = []
        for row in candidates:
            is_wild = size[row] > (20 if kind is Kind.DEMAND else 3) * scale > 0
            can_be_real = kind is Kind.DEMAND or readings.clock is not Clock.CALENDAR
            can_be_real |= kind is Kind.FLOW and _is_switching(series.values[row], level, step)
            around = series.times[[max(row - 2, 0), min(row + 2, len(size) - 1)]]
            if np.ptp(np.searchsorted(operated, around, side="right")):  # a hydrant test may last one reading
                continue
            if is_wild or not (can_be_real or _is_echoed(series, row, departures)):
                rows.append(row)
        if rows:
            worst = max(rows, key=lambda row: size[row])
            message = (
                f"{title(series.sensor)} has {f'{len(rows)} spikes, such as' if rows[1:] else 'a spike of'} "
                f"{amount(series.values[worst], series)} at {moment(series.times[worst], readings.clock)}, "
                f"among readings near {amount(level[worst], series)}."
            )
            findings.append(Finding(series.sensor, Fault.SPIKE, message, series.times[rows]))
    return findings


def _departures(series: Series) -> tuple[np.ndarray, float]:
    """Each reading less the median of the five around it, and the size of the logger's large ordinary steps."""
    values = series.values
    padded = np.concatenate([values[3:1:-1], values, values[-3:-5:-1]])
    a, b, c, d = padded[:-4], padded[1:-3], padded[3:-1], padded[4:]
    low, high = np.maximum(np.minimum(a, b), np.minimum(c, d)), np.minimum(np.maximum(a, b), np.maximum(c, d))
    departure = values - np.clip(values, np.minimum(low, high), np.maximum(low, high))
    steps = np.abs(np.diff(values))
    rank = min(int(0.9 * len(steps)), len(steps) - 3)
    # The last readings may be the start of a burst, and those beside a gap have no neighbours.
    intervals = np.diff(series.times)
    for row in [len(values) - 1, *np.flatnonzero(intervals > 20 * np.median(intervals[:100]))]:
        edge = slice(max(row - 1, 0), row + 3)
        departure[edge] *= np.abs(departure[edge]) > 3 * np.abs(values[edge] - departure[edge])
    return departure, float(np.partition(steps, rank)[rank])


def _is_switching(value: float, level: np.ndarray, step: float) -> bool:
    """Whether a flow is one that the meter also holds for longer at other times, or a standing pump's start."""
    return bool((np.abs(level - value) <= step + 0.1 * abs(value)).any() or not level.any())


def _is_echoed(series: Series, row: int, departures: dict[Series, tuple[np.ndarray, float]]) -> bool:
    time, size = series.times[row], abs(departures[series][0][row])
    echoes = 0.0
    for other, (departure, step) in departures.items():
        near = min(int(np.searchsorted(other.times, time)), len(other.times) - 1)
        if other is series or other.sensor.kind is Kind.DEMAND or abs(other.times[near] - time) > _HOUR / 12:
            continue
        least = 0.2 * size if other.sensor.kind is series.sensor.kind else 0.0
        if other.sensor.kind is Kind.FLOW:
            least = max(least, 0.2 * abs(other.values[near]))
        if abs(departure[near]) > max(step, least, 0.1 * _LEAST_SPIKE_M.get(other.sensor.kind, 0.0)):
            echoes += 1.0 if abs(departure[near]) > 3 * step else 0.34  # one clear echo, or three faint ones
    return echoes >= 1


def find_stuck(
    series: Series, clock: Clock, expectation: Expectation, operated: np.ndarray = NO_TIMES
) -> Finding | None:
    """Stretches of one value, where the logger otherwise keeps moving and nothing in the network would hold it."""
    values, times = series.values, series.times
    if series.sensor.kind is Kind.DEMAND or len(values) < _STUCK_READINGS:
        return None
    bounds = np.concatenate([[0], np.flatnonzero(np.diff(values)) + 1, [len(values)]])
    least = _STUCK_READINGS if clock is Clock.CALENDAR else max(50, len(values) // 10)
    runs = [(bounds[run], bounds[run + 1]) for run in np.flatnonzero(np.diff(bounds) >= least)]
    if clock is Clock.CALENDAR:
        runs = [(start, end) for start, end in runs if times[end - 1] - times[start] >= _STUCK_TIME]
    runs = [(start, end) for start, end in runs if not _is_held(series, values[start], expectation)]
    # A meter stands still from the moment that staff shut its main.
    done = np.searchsorted(operated, times, side="right")
    runs = [(start, end) for start, end in runs if done[start] == (done[max(start - 2, 0)] if start else 0)]
    if series.sensor.kind is Kind.LEVEL and runs and len(bounds) > 2:
        runs = _unlike_a_tank_at_rest(series, runs)
    if not runs:
        return None
    moving = np.ones(len(values), bool)
    for start, end in sorted(runs, key=lambda run: run[0] - run[1])[:3]:
        moving[start:end] = False
    rest = values[moving]
    if len(rest) < _STUCK_READINGS:
        runs = runs if clock is Clock.CALENDAR and _should_move(series, expectation) else []
    else:
        lengths = np.diff(np.concatenate([[0], np.flatnonzero(np.diff(rest)) + 1, [len(rest)]]))
        ordinary = np.quantile(lengths, 0.99)
        repeats = 1 - len(lengths) / len(rest)
        runs = [
            run for run in runs if run[1] - run[0] > 3 * ordinary and repeats ** (run[1] - run[0]) < 1e-6 / len(rest)
        ]
    if not runs:
        return None
    start, end = max(runs, key=lambda run: run[1] - run[0])
    more = f", the longest of {len(runs)} such stretches" if runs[1:] else ""
    span = f"from {moment(times[start], clock)} to {moment(times[end - 1], clock)}"
    message = f"{title(series.sensor)} is stuck at {amount(values[start], series)} {span}{more}."
    return Finding(series.sensor, Fault.STUCK, message, np.concatenate([times[start:end] for start, end in runs]))


def _unlike_a_tank_at_rest(series: Series, runs: list[tuple[int, int]]) -> list[tuple[int, int]]:
    """A tank in balance keeps its level for hours and leaves it gently; a stuck logger catches up with a jump."""
    steps = np.abs(np.diff(series.values))
    gentle = max(3 * steps[steps > 0].min(), np.quantile(steps, 0.99))
    return [
        (start, end)
        for start, end in runs
        if series.times[end - 1] - series.times[start] > _LONGEST_REST or steps[end - 1 : end].sum() > gentle
    ]


def _is_held(series: Series, value: float, expectation: Expectation) -> bool:
    """Whether a valve, a source, a stopped pump or a full or empty tank explains a constant value."""
    network, sensor, expected = expectation.network, series.sensor, expectation.of(series.sensor)[:3]
    if sensor.kind is Kind.FLOW and not expectation.flow_at_nodes:
        can_stop = bool(network.tanks) or (network.link_kind == LinkKind.PUMP).any() or not expected.all()
        is_pipe = network.link_kind[network.link_index[sensor.element]] == LinkKind.PIPE
        if abs(value) <= 0.01 * np.abs(series.values).max():
            return bool(can_stop or not is_pipe)
        return bool(len(expected) and np.abs(np.diff(expected)).min() < 1e-3 * abs(value))
    if tank := network.tanks.get(network.node_index[sensor.element]):
        margin = _TANK_MARGIN * tank.max_level
        is_extreme = value in (series.values.min(), series.values.max()) and np.ptp(series.values) > 0
        return is_extreme or not tank.min_level + margin < value < tank.max_level - margin
    is_steady = len(expected) and np.abs(np.diff(expected)).min() < (0.02 if sensor.kind is Kind.PRESSURE else 1e-9)
    return bool(is_steady and abs(value - expected[1]) < 0.5 * abs(expected[1]))


def _should_move(series: Series, expectation: Expectation) -> bool:
    """Whether the model expects clear changes of a logger that never changes."""
    if series.times[-1] - series.times[0] < 5 * _HOUR:
        return False
    if series.sensor.kind is Kind.LEVEL:
        links = expectation.network.start, expectation.network.end
        node = expectation.network.node_index[series.sensor.element]
        return bool(np.abs(expectation.flows[:, (links[0] == node) | (links[1] == node)]).sum() > 1e-4)
    expected = expectation.of(series.sensor)[:3]
    least = 0.1 if series.sensor.kind is Kind.PRESSURE else 0.1 * np.abs(expected).max(initial=0.0)
    return bool(len(expected) and np.ptp(expected) > least)
