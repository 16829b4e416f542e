"""What the quality report can say of a logger."""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import Enum

import numpy as np

from ..concerns import Concern
from ..messages import say
from .readings import TIME, Clock, Kind, Sensor, Series
from .unit_names import units_of


class Fault(str, Enum):
    GAP = "gap"
    SPIKE = "spike"
    STUCK = "stuck"
    REVERSED = "reversed"
    HEAD_AS_PRESSURE = "head-as-pressure"
    WRONG_UNIT = "wrong-unit"
    IMPLAUSIBLE = "implausible"
    OUT_OF_STEP = "out-of-step"


_CONCERNS = {
    Fault.GAP: Concern.GAP,
    Fault.SPIKE: Concern.SPIKE,
    Fault.STUCK: Concern.STUCK,
    Fault.OUT_OF_STEP: Concern.CLOCK,
}


@dataclass(frozen=True)
class Finding:
    sensor: Sensor
    fault: Fault
    message: str  # a sentence for the user, which names the logger
    times: np.ndarray | None = field(default=None, compare=False, repr=False)  # of the bad readings; None: all
    alike: tuple[Sensor, ...] = ()  # the others of which the message also speaks

    def __post_init__(self) -> None:
        concern = _CONCERNS.get(self.fault, Concern.WRONG_READINGS)
        object.__setattr__(self, "message", concern.warning(self.message, self.sensor.element))


NO_TIMES = np.empty(0, TIME)


def title(sensor: Sensor) -> str:
    place = sensor.element
    if sensor.element.casefold() not in sensor.name.casefold():
        place += " ('" + sensor.name + "')"
    if sensor.kind is Kind.PRESSURE:
        return say("Pressure at {place}", place=place)
    if sensor.kind is Kind.FLOW:
        return say("Flow at {place}", place=place)
    return say("Level at {place}", place=place) if sensor.kind is Kind.LEVEL else say("Demand at {place}", place=place)


def moment(time: np.datetime64, clock: Clock) -> str:
    if clock is Clock.CALENDAR:
        return str(time.astype("datetime64[m]")).replace("T", " ")
    return f"{time.astype(TIME).astype(np.int64) / 1e6:g} s"


def unit_of(series: Series) -> str:
    """The unit in which the user's file was read."""
    return series.unit or next(iter(units_of(series.sensor.kind)))


def amount(value: float, series: Series) -> str:
    """An SI value in the unit of the user's file."""
    return f"{value / units_of(series.sensor.kind)[unit_of(series)]:.5g} {unit_of(series)}"
