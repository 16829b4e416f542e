"""A change other than a leak, in words."""

from __future__ import annotations

from datetime import datetime

from ..messages import Pipe, say
from ..quantities import flow, pressure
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
    on, since = (
        (say("on {day}", day=day_text(start)), say("since {day}", day=day_text(start)))
        if start
        else ("", say("throughout"))
    )
    if isinstance(hypothesis, kinds.ShutValve):
        is_shut = hypothesis.factors[change.place] >= kinds.SHUT
        if start:
            return (
                say("a valve near {pipe} was probably shut {on}", pipe=Pipe(element), on=on)
                if is_shut
                else say("a valve near {pipe} was probably throttled {on}", pipe=Pipe(element), on=on)
            )
        return (
            say("a valve near {pipe} is probably shut, though open in the model", pipe=Pipe(element))
            if is_shut
            else say("a valve near {pipe} is probably throttled, though open in the model", pipe=Pipe(element))
        )
    if isinstance(hypothesis, kinds.ControlSetting):
        is_head = element in replay.network.node_index and change.place >= len(replay.controls)
        what = (
            say("the head at {element}", element=element)
            if is_head
            else say("the setting of {element}", element=element)
        )
        if start:
            return (
                say("{what} rose by {head} {on}", what=what, head=head, on=on)
                if size > 0
                else say("{what} fell by {head} {on}", what=what, head=head, on=on)
            )
        return (
            say("{what} is {head} higher than in the model", what=what, head=head)
            if size > 0
            else say("{what} is {head} lower than in the model", what=what, head=head)
        )
    if isinstance(hypothesis, kinds.Logger):
        sensor = sensor_text(replay, int(hypothesis.columns[change.place]))
        if change.onset.growth:
            return (
                say("{sensor} has drifted {since}, and now reads {head} high", sensor=sensor, since=since, head=head)
                if size > 0
                else say(
                    "{sensor} has drifted {since}, and now reads {head} low", sensor=sensor, since=since, head=head
                )
            )
        return (
            say("{sensor} reads {head} high {since}", sensor=sensor, head=head, since=since)
            if size > 0
            else say("{sensor} reads {head} low {since}", sensor=sensor, head=head, since=since)
        )
    if isinstance(hypothesis, kinds.Meter):
        sensor = sensor_text(replay, replay.channels.meter_flows.start + change.place)
        return (
            say("{sensor} reads {share:.0%} high {since}", sensor=sensor, share=share, since=since)
            if size > 0
            else say("{sensor} reads {share:.0%} low {since}", sensor=sensor, share=share, since=since)
        )
    if isinstance(hypothesis, kinds.Repair):
        return say(
            "about {size} less is drawn near {element} {since}, as after a repair",
            size=flow(size * HOUR),
            element=element,
            since=since,
        )
    if isinstance(hypothesis, kinds.Customer):
        return say(
            "a customer near {element} draws about {size} more by day {since}, and none by night",
            element=element,
            size=flow(size * HOUR),
            since=since,
        )
    what = say("daytime demand in the zone of {element}", element=element) if change.place else say("daytime demand")
    return (
        say("{what} rose by about {share:.0%} {on}", what=what, share=share, on=on)
        if size > 0
        else say("{what} fell by about {share:.0%} {on}", what=what, share=share, on=on)
    )


def sensor_text(replay: Replay, channel: int) -> str:
    series = replay.channels.series[channel]
    return say("the {sensor:small}", sensor=title(series.sensor if series else Sensor("", "", Kind.PRESSURE)))
