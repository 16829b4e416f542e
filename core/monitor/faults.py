"""Sensors that stick, drop out or jump about, kept apart from the leaks."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import datetime
from enum import Enum

from ..replay.replay import Replay
from ..replay.sampling import moment_of
from ..sensors.findings import title
from ..units import DAY
from .days import Day


class FaultKind(str, Enum):
    STUCK = "stuck"
    SILENT = "silent"
    ERRATIC = "erratic"
    DRIFT = "drift"
    SHIFT = "shift"


_WORDS = {
    FaultKind.STUCK: "was stuck",
    FaultKind.SILENT: "sent few readings or none",
    FaultKind.ERRATIC: "was erratic, and counted for little",
}


@dataclass(frozen=True)
class SensorFault:
    sensor: str  # the model's id
    fault: str  # the value of a `FaultKind`
    start_time: datetime
    end_time: datetime | None
    message: str


@dataclass
class Outage:
    channel: int
    fault: str
    first: int  # days since 1970
    last: int


def note_outages(outages: list[Outage], day: Day, erratic: list[int]) -> None:
    lasting = {(outage.channel, outage.fault): outage for outage in outages if outage.last == day.number - 1}
    for fault, channels in ((FaultKind.STUCK, day.stuck), (FaultKind.SILENT, day.silent), (FaultKind.ERRATIC, erratic)):
        for channel in channels:
            if outage := lasting.get((channel, fault.value)):
                outage.last = day.number
            else:
                outages.append(Outage(channel, fault.value, day.number, day.number))


def sensor_faults(replay: Replay, outages: list[Outage], next_day: int) -> list[SensorFault]:
    faults = []
    for outage in outages:
        if series := replay.channels.series[outage.channel]:
            start = moment_of(outage.first * DAY)
            end = moment_of((outage.last + 1) * DAY) if outage.last + 1 < next_day else None
            message = f"{title(series.sensor)} {_WORDS[FaultKind(outage.fault)]} {_when(start, end)}."
            faults.append(SensorFault(series.sensor.element, outage.fault, start, end, message))
    return faults


def _when(start: datetime, end: datetime | None) -> str:
    return f"from {start:%Y-%m-%d} to {end:%Y-%m-%d}" if end else f"from {start:%Y-%m-%d} on"
