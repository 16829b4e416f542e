"""Steps: the samples of one hour and one regime, averaged."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np
from scipy import sparse

from ..hydraulics.operation import Operation
from ..network.model import Network
from ..sensors.readings import Clock, Readings
from ..timing import Period, Timing
from ..units import DAY, HOUR
from .channels import Channels
from .regimes import sample_commands, tank_level, tank_limits, timed_events
from .sampling import EARLY, Samples, clock_of, sample, to_clock, to_times

FIRST_MONDAY = 4 * DAY  # 5 January 1970
_ADJACENT = 1.5  # intervals; samples that are farther apart have one missing between them
_STEADY_DEMAND = HOUR / 2  # within which demand changes too little to matter to a tank's inflow


@dataclass(frozen=True, eq=False)
class Steps:
    """Every array's first axis is the step."""

    clock: np.ndarray  # mean time, s since 1970
    period: np.ndarray  # index of the period that holds the step
    weight: np.ndarray  # 1 for a whole hour, or for one sample of slower data
    values: np.ndarray  # (channels,) NaN where not measured; a source's head is always given
    factors: np.ndarray  # (patterns,) multipliers
    commands: np.ndarray  # (operated links,)
    limits: np.ndarray  # (instrumented tanks,) 1 full, -1 empty
    guess: np.ndarray  # (zones,) multiplier of the model's demands, for a zone that cannot be balanced
    unread: np.ndarray  # (sources,) whether its head is assumed, for want of a reading
    stage: np.ndarray  # of the log of operations

    def __len__(self) -> int:
        return len(self.clock)

    def __getitem__(self, which: np.ndarray | slice) -> Steps:
        return Steps(*(getattr(self, field.name)[which] for field in dataclasses.fields(self)))

    @property
    def times(self) -> np.ndarray:
        return to_times(self.clock)

    @property
    def hour(self) -> np.ndarray:
        """Hour of the day."""
        return (self.clock % DAY // HOUR).astype(int)

    def alike(self) -> np.ndarray:
        """A label shared by steps that may be averaged: the same period, regime and working sensors."""
        return label_rows(self.period, self.commands, self.limits, np.isnan(self.values), self.stage)

    def averaged(self, labels: np.ndarray) -> Steps:
        """One step for each label, counted from zero. Steps that share a label must share a regime."""
        member = sparse.csr_matrix((self.weight, (labels, np.arange(len(labels)))))
        first = np.unique(labels, return_index=True)[1]

        def mean(values: np.ndarray) -> np.ndarray:
            known = np.isfinite(values)
            total = member @ known.astype(float)
            return (member @ np.where(known, values, 0.0)) / np.where(total > 0, total, np.nan)

        return dataclasses.replace(
            self[first],
            clock=self.clock[first] + mean(self.clock - self.clock[first][labels]),
            weight=np.bincount(labels, self.weight),
            values=mean(self.values),
            factors=mean(self.factors),
            guess=mean(self.guess),
        )


def label_rows(*columns: np.ndarray) -> np.ndarray:
    """A label from zero for each distinct row of the columns side by side, in order of first appearance."""
    rows = np.column_stack(columns).astype(float) + 0.0  # which turns -0.0 into 0.0, as their bytes differ
    changed = np.concatenate([[True], (rows[1:] != rows[:-1]).any(axis=1)])
    seen: dict[bytes, int] = {}
    labels = np.array([seen.setdefault(row.tobytes(), len(seen)) for row in rows[changed]])
    return labels[np.cumsum(changed) - 1]


def model_start(network: Network, readings: Readings, timing: Timing) -> datetime:
    """The moment of model time zero. For dated readings it is by default the Monday of their first week."""
    first = float(to_clock(np.array(readings.first)))
    if readings.clock is Clock.SNAPSHOT:
        of_day = timing.at.hour * HOUR + timing.at.minute * 60 if timing.at else network.start_clock
        start = first - (of_day - network.start_clock) % DAY
    elif timing.model_start:
        return timing.model_start
    elif readings.clock is Clock.SECONDS:
        start = 0.0
    else:
        start = first - (first - FIRST_MONDAY) % (7 * DAY) + network.start_clock
    return to_times(np.array(start)).item()


def make_steps(
    channels: Channels, operation: Operation, zones: int, periods: Sequence[Period], start: datetime
) -> Steps:
    """The steps of these periods, in order of time; none if they hold no readings."""
    samples = sample(channels, periods)
    count = len(samples.clock)
    if not count:
        return Steps(*[np.empty(0)] * len(dataclasses.fields(Steps)))
    seconds = samples.clock - to_clock(np.array(np.datetime64(start)))
    factors = operation.factors(seconds)
    commands, limits = sample_commands(channels, operation, samples, seconds), tank_limits(channels, samples)
    events = timed_events(operation, seconds.max() + samples.interval)
    stage = channels.log.stage(samples.clock)
    steady = np.diff(label_rows(commands, limits, stage)) == 0
    steady &= np.searchsorted(events, seconds[1:]) == np.searchsorted(events, seconds[:-1], side="right")
    _add_tank_inflows(channels, samples, steady)
    unread = np.isnan(samples.values[:, channels.source_heads])
    _complete_heads(channels, operation, samples, factors, limits)
    period = _nearest_period(periods, samples.clock + EARLY * samples.interval)
    weight = _weights(samples, stage, channels.log.moments)
    guess = np.ones((count, zones))
    single = Steps(samples.clock, period, weight, samples.values, factors, commands, limits, guess, unread, stage)
    unknown_flows = np.isnan(samples.values[:, channels.flows])
    return single.averaged(label_rows(samples.clock // HOUR, period, commands, limits, unknown_flows, stage))


def _nearest_period(periods: Sequence[Period], clock: np.ndarray) -> np.ndarray:
    """The period that holds each time, or else the nearest: a grid time may lie just outside that of its readings."""
    starts, ends = np.array([(clock_of(period.start), clock_of(period.end)) for period in periods]).T[:, :, None]
    return np.where((starts <= clock) & (clock < ends), -1.0, np.maximum(starts - clock, clock - ends)).argmin(axis=0)


def _weights(samples: Samples, stage: np.ndarray, operations: np.ndarray) -> np.ndarray:
    """The hours that each sample stands for: its interval, less where an operation cuts it short, and at most one."""
    weight = np.full(len(stage), min(samples.interval / HOUR, 1.0) if len(stage) > 1 else 1.0)
    cut_short = np.flatnonzero((np.diff(stage) > 0) | np.isin(samples.clock[:-1], operations))
    weight[cut_short] = np.minimum(weight[cut_short], np.diff(samples.clock)[cut_short] / HOUR)
    return weight


def _add_tank_inflows(channels: Channels, samples: Samples, steady: np.ndarray) -> None:
    """A tank's change of level is a flow meter: Q = (V(next level) - V(level)) / dt, in m3/s, written in place.

    `steady` (samples - 1,) marks the intervals in which nothing switched; no other gives a flow.
    """
    gaps = np.diff(samples.clock)
    usable = steady & (gaps < _ADJACENT * samples.interval)
    # The interval before stands in only where it is short and of the same hour, or demand may have moved on.
    stands_in = np.append(False, np.diff(samples.clock // HOUR) == 0) & (samples.interval < _STEADY_DEMAND)
    for column, node in enumerate(channels.tanks.tolist(), channels.tank_inflows.start):
        volume = channels.network.tanks[node].volume(tank_level(channels, samples, node))
        inflow = np.where(usable, np.diff(volume) / gaps, np.nan)
        ahead, behind = np.append(inflow, np.nan), np.append(np.nan, inflow)
        samples.values[:, column] = np.where(np.isnan(ahead) & stands_in, behind, ahead)


def _complete_heads(
    channels: Channels, operation: Operation, samples: Samples, factors: np.ndarray, limits: np.ndarray
) -> None:
    """Give every source a head at every sample: measured, bridged over gaps, or the model's."""
    network = channels.network
    for node in channels.sources.tolist():
        head, tank = samples.values[:, channels.head_column(node)], network.tanks.get(node)
        known = np.isfinite(head)
        if known.any():
            head[:] = np.interp(samples.clock, samples.clock[known], head[known])
        elif tank:
            head[:] = network.elevation[node] + tank.initial_level
        else:
            head[:] = network.elevation[node] * factors[:, operation.head_patterns.get(node, 0)]
        if tank and node in channels.tanks:
            limit = limits[:, int(np.searchsorted(channels.tanks, node))]
            head[limit > 0] = network.elevation[node] + tank.max_level
            head[limit < 0] = network.elevation[node] + tank.min_level
