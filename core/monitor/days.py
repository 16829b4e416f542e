"""The readings, one day at a time. Nothing after a day's end is looked at, which is what makes the monitor causal."""

from __future__ import annotations

import copy
import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from ..network.model import Network
from ..replay.channels import Channels
from ..replay.replay import Replay
from ..replay.sampling import moment_of, to_clock, to_times, usual_interval
from ..replay.steps import Steps, make_steps
from ..sensors.readings import Kind, Series
from ..timing import Period
from ..units import DAY, HOUR

# A sensor is stuck once its value has stood still for the longest of these three.
_LEAST_STUCK = {Kind.PRESSURE: 3 * HOUR, Kind.FLOW: 3 * HOUR, Kind.LEVEL: 12 * HOUR}  # s; a level moves slowly
_STUCK_OVER_BASELINE = 3  # times its longest standstill in the baseline
_STUCK_INTERVALS = 4  # between its readings
_SURELY_STUCK = 1.5 * DAY  # s, the most that is asked, since only yesterday and today are looked at
_LEAST_COVER = 0.5  # of a day's usual readings, below which a sensor is silent
_BRIEF = 0.2  # of a whole step; a shorter one is the minutes beside a switch
_AT_LIMIT = 0.02  # of a tank's range, within which it counts as full or empty
_LEAST_KEPT = 0.25  # of a day; if fewer steps are dependable, all are used


@dataclass(frozen=True)
class SensorBehaviour:
    """How a sensor behaved in the baseline."""

    interval: float  # s between readings
    longest_still: float  # s for which its value stood still, other than at rest
    rests: list[float]  # it may stand still below the first and above the second, as an empty or full tank does


@dataclass(frozen=True, eq=False)
class Day:
    number: int  # days since 1970
    series: list[Series | None]  # by channel, less what is stuck; None where nothing is left
    stuck: list[int]  # channels
    silent: list[int]  # channels that sent few readings or none


def between(series: Series, start: float, end: float) -> Series:
    """The readings of a series that is in order of time, from `start` up to `end` (s since 1970)."""
    return _between(series, to_times(np.array([start, end])))


def _between(series: Series, bounds: np.ndarray) -> Series:
    first, last = series.times.searchsorted(bounds).tolist()
    return Series(series.sensor, series.times[first:last], series.values[first:last], series.unit)


def in_order(series: Series) -> Series:
    if np.all(series.times[1:] >= series.times[:-1]):
        return series
    order = np.argsort(series.times, kind="stable")
    return dataclasses.replace(series, times=series.times[order], values=series.values[order])


def behaviour_of(network: Network, series: Series) -> SensorBehaviour:
    rests = [-np.inf, np.inf]
    if series.sensor.kind is Kind.LEVEL and (tank := network.tanks.get(network.node_index[series.sensor.element])):
        margin = _AT_LIMIT * (tank.max_level - tank.min_level)
        rests = [tank.min_level + margin, tank.max_level - margin]
    return SensorBehaviour(usual_interval(series) or HOUR, float(_standstill(series, rests).max(initial=0.0)), rests)


def cut_day(record: Sequence[Series | None], behaviours: Sequence[SensorBehaviour | None], number: int) -> Day:
    day = Day(number, [None] * len(record), [], [])
    bounds = to_times(np.array([number - 1, number, number + 1]) * DAY)
    for channel, (whole, behaviour) in enumerate(zip(record, behaviours)):
        if whole is None or behaviour is None:
            continue
        series = _between(whole, bounds[1:])
        if len(series.times) < int(_LEAST_COVER * DAY / behaviour.interval):
            day.silent.append(channel)
        limit = max(
            _STUCK_OVER_BASELINE * behaviour.longest_still,
            _LEAST_STUCK.get(series.sensor.kind, np.inf),
            _STUCK_INTERVALS * behaviour.interval,
        )
        recent = _between(whole, bounds[::2]) if len(series.times) and limit < 2 * DAY else None
        if recent and _longest_repeat(recent) >= min(limit, _SURELY_STUCK):
            moving = _standstill(recent, behaviour.rests)[-len(series.times) :] < min(limit, _SURELY_STUCK)
            if not moving.all():
                day.stuck.append(channel)
                series = dataclasses.replace(series, times=series.times[moving], values=series.values[moving])
        if len(series.times):
            day.series[channel] = series
    return day


def steps_of(replay: Replay, day: Day, model_start: datetime) -> Steps | None:
    channels = copy.copy(replay.channels)
    # A town may have hundreds of customer meters, and slow ones with no gap need only be interpolated.
    customers = range(channels.customer_demands.start, channels.customer_demands.stop)
    slow = {column: series for column in customers if (series := day.series[column]) and _is_slow_and_whole(series)}
    channels.series = [None if column in slow else series for column, series in enumerate(day.series)]
    if not any(channels.series):
        return None
    period = Period(moment_of(day.number * DAY), moment_of((day.number + 1) * DAY))
    steps = make_steps(channels, replay.operation, len(replay.zones), [period], model_start)
    # While a part is cut off, its leaks would seem to be repaired.
    if not len(steps) or not len(steps := steps[~replay.interrupted(steps)]):
        return None
    for column, series in slow.items():
        steps.values[:, column] = np.interp(steps.clock, to_clock(series.times), series.values)
    return steps


def _is_slow_and_whole(series: Series) -> bool:
    count = len(series.times)
    return count in (24, 48) and series.times[-1] - series.times[0] == np.timedelta64(int(DAY - DAY / count), "s")


def dependable(channels: Channels, steps: Steps) -> Steps:
    """Less the steps that a steady state fits badly, unless they are most of them.

    These are the minutes beside a pump's switch, and the hours in which a tank is just filling up or is dry.
    """
    kept = steps.weight > _BRIEF * steps.weight.max()
    for column, node in enumerate(channels.tanks.tolist()):
        tank, limit = channels.network.tanks[node], steps.limits[:, column]
        level = steps.values[:, channels.head_column(node)] - channels.network.elevation[node]
        near = np.minimum(level - tank.min_level, tank.max_level - level) < _AT_LIMIT * (
            tank.max_level - tank.min_level
        )
        resting = (limit > 0) & (limit == np.roll(limit, 1)) & (limit == np.roll(limit, -1))
        kept &= ~near | resting
    return steps[kept] if steps.weight[kept].sum() > _LEAST_KEPT * steps.weight.sum() else steps


def _longest_repeat(series: Series) -> float:
    """Seconds for which any value was repeated; quicker than `_standstill`, and never less."""
    times, moves = series.times, np.flatnonzero(series.values[1:] != series.values[:-1])
    return float((times[np.append(moves, -1)] - times[np.append(0, moves + 1)]).max() / np.timedelta64(1, "s"))


def _standstill(series: Series, rests: list[float]) -> np.ndarray:
    """For each reading, the seconds for which its value was repeated. A stopped pump's zero does not count."""
    if not len(series.values):
        return np.zeros(0)
    clock = to_clock(series.times)
    starts = np.flatnonzero(np.append(True, np.diff(series.values) != 0))
    ends = np.append(starts[1:], len(clock))
    still = np.repeat(clock[ends - 1] - clock[starts], ends - starts)
    still = still * ((series.values > rests[0]) & (series.values < rests[1]))
    return still * (series.values != 0) if series.sensor.kind is Kind.FLOW else still
