"""Stuck loggers: runs of one value that neither the logger's resolution nor the network explains.

The thresholds are working values with no outside source.
"""

from __future__ import annotations

import numpy as np

from ..messages import say
from ..network.model import LinkKind
from .expectation import BY_DEMAND, Expectation
from .findings import NO_TIMES, Fault, Finding, amount, moment, title
from .readings import Clock, Kind, Series

# A run is looked into from this length.
_STUCK_READINGS, _STUCK_TIME = 6, np.timedelta64(2, "h")  # within which demand has nearly always moved a reading
_FAST_READINGS, _FAST_PARTS = 50, 10  # in a record in plain seconds: so many, and one part in so many of the whole

# It must stand out from the repeats that a coarse logger makes anyway.
_LONGEST_RUNS = 3  # that are set aside, so that the rest shows what is ordinary
_ORDINARY_QUANTILE, _OVER_ORDINARY = 0.99, 3  # it is so many times longer than this quantile of the ordinary runs
_BY_CHANCE = 1e-6  # and chance repeats would make one so long less often than this in the whole record

# What may hold a value still.
_STOPPED = 0.01  # of a meter's largest flow
_STEADY_FLOW = 1e-3  # share, and
_STEADY_M = 0.02  # m, by which the model's value differs between two states where a valve or a source holds it
_NEAR_HELD = 0.5  # share of the model's value within which the reading may be that one; settings are often wrong
_TANK_MARGIN = 0.03  # of its depth, within which a tank counts as full or empty
_LONGEST_REST = np.timedelta64(12, "h")  # for which a tank's inflow and outflow may balance
_GENTLE_RESOLUTIONS = 3  # steps of the logger's resolution by which such a tank may always move off

# A logger that never changes is stuck if, over so long, the model expects this much of it.
_SHOULD_MOVE_TIME = np.timedelta64(5, "h")
_SHOULD_MOVE_M, _SHOULD_MOVE_SHARE = 0.1, 0.1  # m of a pressure, and share of a flow
_SHOULD_FILL = 1e-4  # m3/s into or out of a tank


def find_stuck(
    series: Series, clock: Clock, expectation: Expectation, operated: np.ndarray = NO_TIMES
) -> Finding | None:
    """Stretches of one value, where the logger otherwise keeps moving and nothing in the network would hold it."""
    values, times = series.values, series.times
    if series.sensor.kind is Kind.DEMAND or len(values) < _STUCK_READINGS:
        return None
    bounds = _run_bounds(values)
    least = _STUCK_READINGS if clock is Clock.CALENDAR else max(_FAST_READINGS, len(values) // _FAST_PARTS)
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
    for start, end in sorted(runs, key=lambda run: run[0] - run[1])[:_LONGEST_RUNS]:
        moving[start:end] = False
    rest = values[moving]
    if len(rest) < _STUCK_READINGS:
        runs = runs if clock is Clock.CALENDAR and _should_move(series, expectation) else []
    else:
        runs = _unlike_chance_repeats(rest, runs)
    if not runs:
        return None
    start, end = max(runs, key=lambda run: run[1] - run[0])
    more = say(", the longest of {count} such stretches", count=len(runs)) if runs[1:] else ""
    span = say("from {first} to {last}", first=moment(times[start], clock), last=moment(times[end - 1], clock))
    message = say(
        "{sensor} is stuck at {amount} {span}{more}.",
        sensor=title(series.sensor),
        amount=amount(values[start], series),
        span=span,
        more=more,
    )
    return Finding(series.sensor, Fault.STUCK, message, np.concatenate([times[start:end] for start, end in runs]))


def _run_bounds(values: np.ndarray) -> np.ndarray:
    """The row at which each run of equal values starts, and then the number of rows."""
    return np.concatenate([[0], np.flatnonzero(np.diff(values)) + 1, [len(values)]])


def _unlike_chance_repeats(ordinary: np.ndarray, runs: list[tuple[int, int]]) -> list[tuple[int, int]]:
    """If a share p of n `ordinary` readings repeat the one before, chance makes about n p^k runs of length k."""
    lengths = np.diff(_run_bounds(ordinary))
    longest, repeats = _OVER_ORDINARY * np.quantile(lengths, _ORDINARY_QUANTILE), 1 - len(lengths) / len(ordinary)
    return [
        (start, end)
        for start, end in runs
        if end - start > longest and repeats ** (end - start) < _BY_CHANCE / len(ordinary)
    ]


def _unlike_a_tank_at_rest(series: Series, runs: list[tuple[int, int]]) -> list[tuple[int, int]]:
    """A tank in balance keeps its level for hours and leaves it gently; a stuck logger catches up with a jump."""
    steps = np.abs(np.diff(series.values))
    gentle = max(_GENTLE_RESOLUTIONS * steps[steps > 0].min(), np.quantile(steps, _ORDINARY_QUANTILE))
    return [
        (start, end)
        for start, end in runs
        if series.times[end - 1] - series.times[start] > _LONGEST_REST or steps[end - 1 : end].sum() > gentle
    ]


def _is_held(series: Series, value: float, expectation: Expectation) -> bool:
    """Whether a valve, a source, a stopped pump or a full or empty tank explains a constant value."""
    network, sensor, expected = expectation.network, series.sensor, expectation.of(series.sensor)[:BY_DEMAND]
    if sensor.kind is Kind.FLOW and not expectation.flow_at_nodes:
        can_stop = bool(network.tanks) or (network.link_kind == LinkKind.PUMP).any() or not expected.all()
        is_pipe = network.link_kind[network.link_index[sensor.element]] == LinkKind.PIPE
        if abs(value) <= _STOPPED * np.abs(series.values).max():
            return bool(can_stop or not is_pipe)
        return bool(len(expected) and np.abs(np.diff(expected)).min() < _STEADY_FLOW * abs(value))
    if tank := network.tanks.get(network.node_index[sensor.element]):
        margin = _TANK_MARGIN * tank.max_level
        is_extreme = value in (series.values.min(), series.values.max()) and np.ptp(series.values) > 0
        return is_extreme or not tank.min_level + margin < value < tank.max_level - margin
    least_change = _STEADY_M if sensor.kind is Kind.PRESSURE else 1e-9
    is_steady = len(expected) and np.abs(np.diff(expected)).min() < least_change
    return bool(is_steady and abs(value - expected[1]) < _NEAR_HELD * abs(expected[1]))


def _should_move(series: Series, expectation: Expectation) -> bool:
    """Whether the model expects clear changes of a logger that never changes."""
    if series.times[-1] - series.times[0] < _SHOULD_MOVE_TIME:
        return False
    if series.sensor.kind is Kind.LEVEL:
        links = expectation.network.start, expectation.network.end
        node = expectation.network.node_index[series.sensor.element]
        return bool(np.abs(expectation.flows[:, (links[0] == node) | (links[1] == node)]).sum() > _SHOULD_FILL)
    expected = expectation.of(series.sensor)[:BY_DEMAND]
    is_pressure = series.sensor.kind is Kind.PRESSURE
    least = _SHOULD_MOVE_M if is_pressure else _SHOULD_MOVE_SHARE * np.abs(expected).max(initial=0.0)
    return bool(len(expected) and np.ptp(expected) > least)
