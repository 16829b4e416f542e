"""A change other than a leak, in words."""

from __future__ import annotations

from datetime import datetime

from ..replay.replay import Replay
from ..sensors.findings import title
from ..sensors.readings import Kind, Sensor
from ..units import HOUR
from . import kinds
from .changes import Change


def day_text(moment: datetime) -> str:
    return f"{moment.day} {moment:%B}"


def sentence(replay: Replay, change: Change, element: str, size: float, start: datetime | None) -> str:
    """`size` is what the change has reached, and `start` is None for one that is older than the readings."""
    hypothesis = change.hypothesis
    on, since = (f"on {day_text(start)}", f"since {day_text(start)}") if start else ("", "throughout")
    side, direction = ("high", "rose") if size > 0 else ("low", "fell")
    if isinstance(hypothesis, kinds.ShutValve):
        how = "shut" if hypothesis.factors[change.place] >= kinds.SHUT else "throttled"
        return (
            f"a valve near {element} was probably {how} {on}"
            if start
            else f"a valve near {element} is probably {how}, though open in the model"
        )
    if isinstance(hypothesis, kinds.ControlSetting):
        what = (
            f"the head at {element}"
            if element in replay.network.node_index and change.place >= len(replay.controls)
            else f"the setting of {element}"
        )
        return (
            f"{what} {direction} by {abs(size):.2g} m {on}"
            if start
            else f"{what} is {abs(size):.2g} m {side}er than in the model"
        )
    if isinstance(hypothesis, kinds.Logger):
        name = sensor_text(replay, int(hypothesis.columns[change.place]))
        if change.onset.growth:
            return f"{name} has drifted {since}, and now reads {abs(size):.2g} m {side}"
        return f"{name} reads {abs(size):.2g} m {side} {since}"
    if isinstance(hypothesis, kinds.Meter):
        name = sensor_text(replay, replay.channels.meter_flows.start + change.place)
        return f"{name} reads {abs(size):.0%} {side} {since}"
    if isinstance(hypothesis, kinds.Repair):
        return f"about {size * HOUR:.2g} m3/h less is drawn near {element} {since}, as after a repair"
    if isinstance(hypothesis, kinds.Customer):
        return f"a customer near {element} draws about {size * HOUR:.2g} m3/h more by day {since}, and none by night"
    where = f" in the zone of {element}" if change.place else ""
    return f"daytime demand{where} {direction} by about {abs(size):.0%} {on}"


def sensor_text(replay: Replay, channel: int) -> str:
    series = replay.channels.series[channel]
    text = title(series.sensor if series else Sensor("", "", Kind.PRESSURE))
    return f"the {text[0].lower()}{text[1:]}"
