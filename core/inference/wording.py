"""A change other than a leak, in words."""

from __future__ import annotations

from datetime import datetime

from ..replay.replay import Replay
from ..sensors.findings import title
from ..sensors.readings import Kind, Sensor
from ..units import HOUR
from . import kinds
from .changes import Change


_MONTHS = (
    *(say("January"), say("February"), say("March"), say("April"), say("May"), say("June"), say("July")),
    *(say("August"), say("September"), say("October"), say("November"), say("December")),
)


def month_text(moment: datetime) -> str:
    return _MONTHS[moment.month - 1]


def day_text(moment: datetime) -> str:
    return say("{day} {month}", day=moment.day, month=month_text(moment))


def sentence(replay: Replay, change: Change, element: str, size: float, start: datetime | None) -> str:
    """`size` is what the change has reached, and `start` is None for one that is older than the readings."""
    hypothesis, head, share = change.hypothesis, pressure(abs(size)), abs(size)
    on, since = (f"on {day_text(start)}", f"since {day_text(start)}") if start else ("", say("throughout"))
    if isinstance(hypothesis, kinds.ShutValve):
        is_shut = hypothesis.factors[change.place] >= kinds.SHUT
        if start:
            return f"a valve near {Pipe(element)} was probably {'shut' if is_shut else 'throttled'} {on}"
        return f"a valve near {Pipe(element)} is probably {'shut' if is_shut else 'throttled'}, though open in the model"
    if isinstance(hypothesis, kinds.ControlSetting):
        is_head = element in replay.network.node_index and change.place >= len(replay.controls)
        what = f"the head at {element}" if is_head else f"the setting of {element}"
        if start:
            return f"{what} {'rose' if size > 0 else 'fell'} by {head} {on}"
        return f"{what} is {head} {'higher' if size > 0 else 'lower'} than in the model"
    if isinstance(hypothesis, kinds.Logger):
        sensor = sensor_text(replay, int(hypothesis.columns[change.place]))
        if change.onset.growth:
            return f"{sensor} has drifted {since}, and now reads {head} {'high' if size > 0 else 'low'}"
        return f"{sensor} reads {head} {'high' if size > 0 else 'low'} {since}"
    if isinstance(hypothesis, kinds.Meter):
        sensor = sensor_text(replay, replay.channels.meter_flows.start + change.place)
        return f"{sensor} reads {share:.0%} {'high' if size > 0 else 'low'} {since}"
    if isinstance(hypothesis, kinds.Repair):
        return f"about {flow(size * HOUR)} less is drawn near {element} {since}, as after a repair"
    if isinstance(hypothesis, kinds.Customer):
        return f"a customer near {element} draws about {flow(size * HOUR)} more by day {since}, and none by night"
    what = f"daytime demand in the zone of {element}" if change.place else "daytime demand"
    return f"{what} {'rose' if size > 0 else 'fell'} by about {share:.0%} {on}"


def sensor_text(replay: Replay, channel: int) -> str:
    series = replay.channels.series[channel]
    return say("the {sensor:small}", sensor=title(series.sensor if series else Sensor("", "", Kind.PRESSURE)))
