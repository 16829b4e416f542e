"""Sensors that stick, drop out or jump about, kept apart from the leaks."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from enum import Enum
from typing import Any

from ..concerns import Concern
from ..messages import say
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


_OUTAGES = (FaultKind.STUCK, FaultKind.SILENT, FaultKind.ERRATIC)
_CONCERNS = {FaultKind.STUCK.value: Concern.STUCK, FaultKind.SILENT.value: Concern.SILENT}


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
            message = _of_one(outage.fault, title(series.sensor), _when(start, end))
            faults.append(SensorFault(series.sensor.element, outage.fault, start, end, message))
    return faults


def fault_warnings(faults: Iterable[SensorFault]) -> list[str]:
    """One warning for sensors that failed together: a pause in the record is one event, however many it silences."""
    together: dict[tuple[Any, ...], list[SensorFault]] = {}
    for fault in faults:
        alone = None if fault.fault in _OUTAGES else fault
        together.setdefault((fault.fault, fault.start_time, fault.end_time, alone), []).append(fault)
    warnings: list[str] = []
    for (kind, start, end, _), alike in sorted(together.items(), key=lambda each: -len(each[1])):
        text = _of_several(kind, len(alike), _when(start, end)) if alike[1:] else alike[0].message
        warnings.append(_CONCERNS.get(kind, Concern.FAULTY_SENSOR).warning(text, *(each.sensor for each in alike)))
    return warnings


def _when(start: datetime, end: datetime | None) -> str:
    first = f"{start:%Y-%m-%d}"
    return (
        say("from {first} to {last}", first=first, last=f"{end:%Y-%m-%d}")
        if end
        else say("from {first} on", first=first)
    )


def _of_one(fault: str, sensor: str, when: str) -> str:
    if fault == FaultKind.STUCK:
        return say("{sensor} was stuck {when}.", sensor=sensor, when=when)
    if fault == FaultKind.SILENT:
        return say("{sensor} sent few readings or none {when}.", sensor=sensor, when=when)
    return say("{sensor} was erratic {when}, and counted for little.", sensor=sensor, when=when)


def _of_several(fault: str, count: int, when: str) -> str:
    if fault == FaultKind.STUCK:
        return say("{count} sensors were stuck {when}.", count=count, when=when)
    if fault == FaultKind.SILENT:
        return say("{count} sensors sent few readings or none {when}.", count=count, when=when)
    return say("{count} sensors were erratic {when}, and counted for little.", count=count, when=when)
