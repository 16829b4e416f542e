"""Sensors that stick, drop out or drift, kept apart from the leaks."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import datetime

from ..inference.parameters import Parameters
from ..replay.replay import Replay
from ..replay.sampling import moment_of
from ..sensors.findings import title
from ..units import DAY
from .days import Day
from .tracks import Track

_WORDS = {"stuck": "was stuck", "silent": "sent few readings or none"}


@dataclass(frozen=True)
class SensorFault:
    sensor: str  # the model's id
    fault: str  # "stuck", "silent", "drift" or "shift"
    start_time: datetime
    end_time: datetime | None
    message: str


@dataclass
class Outage:
    channel: int
    fault: str
    first: int  # days since 1970
    last: int


def note_outages(outages: list[Outage], day: Day) -> None:
    lasting = {(outage.channel, outage.fault): outage for outage in outages if outage.last == day.number - 1}
    for fault, channels in (("stuck", day.stuck), ("silent", day.silent)):
        for channel in channels:
            if outage := lasting.get((channel, fault)):
                outage.last = day.number
            else:
                outages.append(Outage(channel, fault, day.number, day.number))


def sensor_faults(replay: Replay, outages: list[Outage], tracks: list[Track], next_day: int) -> list[SensorFault]:
    faults = []
    for outage in outages:
        if series := replay.channels.series[outage.channel]:
            start = moment_of(outage.first * DAY)
            end = moment_of((outage.last + 1) * DAY) if outage.last + 1 < next_day else None
            message = f"{title(series.sensor)} {_WORDS[outage.fault]} {_when(start, end)}."
            faults.append(SensorFault(series.sensor.element, outage.fault, start, end, message))
    for track in tracks:
        if track.parameter is not None and track.alarm is not None:
            faults.append(_moved(replay, track.parameter, track))
    return sorted(faults, key=lambda fault: (fault.start_time, fault.sensor))


def _moved(replay: Replay, parameter: int, track: Track) -> SensorFault:
    network, channels, blocks = replay.network, replay.channels, Parameters(replay).blocks
    kind = next(name for name, block in blocks.items() if block.start <= parameter < block.stop)
    index, size = parameter - blocks[kind].start, max((size for _, size, _ in track.history), key=abs)
    if kind == "offset":
        element = network.node_ids[channels.loggers[index]]
        what = f"Pressure at {element} read up to {abs(size):.2f} m too {'high' if size > 0 else 'low'}"
    elif kind == "gain":
        meters = [network.link_ids[k] for k in channels.meters] + [network.node_ids[n] for n in channels.tanks]
        element = meters[index]
        what = f"Flow at {element} read up to {abs(size):.1%} too {'high' if size > 0 else 'low'}"
    elif kind == "source":
        element = network.node_ids[channels.sources[index]]
        what = f"The head at {element} was up to {abs(size):.2f} m {'below' if size > 0 else 'above'} what was given"
    else:
        element = network.link_ids[replay.lineariser.devices[index]]
        what = f"{element} behaved as if its setting had changed"
    start, end = moment_of(track.onset * DAY), moment_of(track.ended * DAY) if track.ended else None
    return SensorFault(element, "shift" if track.abrupt else "drift", start, end, f"{what} {_when(start, end)}.")


def _when(start: datetime, end: datetime | None) -> str:
    return f"from {start:%Y-%m-%d} to {end:%Y-%m-%d}" if end else f"from {start:%Y-%m-%d} on"
