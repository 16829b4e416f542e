"""Readings: each sensor's values over time, in SI units."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import datetime
from enum import Enum
from pathlib import Path

import numpy as np

TIME = "datetime64[us]"


class Kind(str, Enum):
    PRESSURE = "pressure"  # m above the logger's node; at a reservoir, its head
    FLOW = "flow"  # m3/s along a link, from its start node to its end node
    LEVEL = "level"  # m above a tank's floor
    DEMAND = "demand"  # m3/s drawn at a node


class Clock(str, Enum):
    """What the times mean. Plain seconds count from 1970, and a snapshot is at that moment."""

    CALENDAR = "calendar"
    SECONDS = "seconds"
    SNAPSHOT = "snapshot"


class Action(str, Enum):
    CLOSE = "close"
    OPEN = "open"
    SETTING = "setting"  # m, m3/s or a loss coefficient, by the kind of valve
    DRAW = "draw"  # m3/s taken at a node


@dataclass(frozen=True)
class LogEntry:
    """Something that staff did. It holds until a later entry changes it."""

    time: datetime
    element: str  # the model's id
    action: Action
    value: float | None = None


@dataclass(frozen=True)
class Sensor:
    name: str  # as the user's file calls it
    element: str  # the model's id
    kind: Kind
    height_m: float = 0.0  # of a pressure logger above its node; already added to the values
    weight: float = 1.0  # below 1 trusts the sensor less; 0 leaves it out of the analysis


@dataclass(frozen=True, eq=False)
class Series:
    """One sensor's readings, with no gaps marked: a missing reading is absent.

    `times` are local clock times in the order of recording. They rise, except where the clocks go back.
    """

    sensor: Sensor
    times: np.ndarray  # TIME
    values: np.ndarray
    unit: str | None = None  # in which the file was read


@dataclass(frozen=True, eq=False)
class Readings:
    series: tuple[Series, ...]  # one for each pair of kind and element, none empty
    clock: Clock = Clock.CALENDAR
    sources: tuple[Path, ...] = ()
    warnings: tuple[str, ...] = ()
    flow_at_nodes: bool = False  # flow sensors are at inlet and outlet nodes, as on a pipeline
    operations: tuple[LogEntry, ...] = ()  # in order of time
    sensors_file: Path | None = None  # the sensor table that they were read by

    def of_kind(self, kind: Kind) -> list[Series]:
        return [series for series in self.series if series.sensor.kind is kind]

    @property
    def operated(self) -> np.ndarray:
        """The times of the operations."""
        return np.array([entry.time for entry in self.operations], dtype=TIME)

    @property
    def first(self) -> np.datetime64:
        return min(series.times.min() for series in self.series)

    @property
    def last(self) -> np.datetime64:
        return max(series.times.max() for series in self.series)
