"""A plan in a crew's words: the reader's units, and the utility's own names beside the model's."""

from __future__ import annotations

import math
from typing import Any

from ..assets.names import Asset
from ..messages import Display, joined, say
from ..quantities import Measure, Units, diameter, distance, flow, length, volume
from ..result import Leak
from ..units import DAY, HOUR
from .plan import Plan, Stop


class Wording:
    """Call it on a Message, as a Display."""

    def __init__(self, plan: Plan) -> None:
        self._display, self._plan = plan.display or Display(Units.named("model", plan.network)), plan
        self.length_unit, factor = self._display.units.unit(Measure.LENGTH)
        self.metres = 1 / factor  # in one of those

    def __call__(self, value: Any) -> str:
        return self._display(value)

    @property
    def summary(self) -> str:
        return self.stamped(self._plan.result.summary)

    def stamped(self, text: str) -> str:
        return self(joined(filter(None, (self._plan.stamp, text))))

    def asset(self, pipe: str) -> Asset:
        return self._plan.assets.get(pipe, Asset())

    def pipe(self, pipe: str) -> str:
        """As in "W-17 (Mill Lane) [P45]": feedback always takes the model's id, so it stays in view."""
        asset = self.asset(pipe)
        return asset.label(pipe) + f" [{pipe}]" * (asset.id not in ("", pipe))

    def length(self, metres: float) -> str:
        return self(length(metres))

    def rough_length(self, metres: float) -> str:
        return self(distance(metres))

    def diameter(self, metres: float) -> str:
        return self(diameter(metres))

    def flow(self, m3h: float, upto: float | None = None) -> str:
        return self(say("unknown") if math.isnan(m3h) else flow(m3h, upto))

    def daily_loss(self, m3h: float) -> str:
        return self(say("unknown") if math.isnan(m3h) else volume(m3h * DAY / HOUR))

    def stretch(self, stop: Stop) -> str:
        """Which part of the pipe to search, or its ends."""
        if stop.stretch is None:
            return self(say("{start} to {end}", start=stop.from_node, end=stop.to_node))
        return self(say("{stretch} from {node}", stretch=length(*stop.stretch), node=stop.from_node))

    def about_stop(self, stop: Stop) -> str:
        size = {"length": length(stop.length), "diameter": diameter(stop.diameter)}
        text = say("{length} of {diameter}, {stretch}.", stretch=self.stretch(stop), **size)
        if stop.probability is not None:
            text += " " + say("Chance {chance}.", chance=chance(stop.probability))
        return self(text)

    def about_leak(self, leak: Leak) -> str:
        if math.isnan(leak.flow_m3h):
            return self(say("Pipe {pipe}.", pipe=self.pipe(leak.pipe)))
        sizes = {"size": self.flow(leak.flow_m3h), "water": self.daily_loss(leak.flow_m3h)}
        return self(say("Pipe {pipe}: about {size}, or {water} a day.", pipe=self.pipe(leak.pipe), **sizes))


def chance(probability: float | None) -> str:
    """Never certain either way: the model is not that good."""
    if probability is None:
        return ""
    return ">99%" if probability > 0.99 else "<1%" if probability < 0.01 else f"{probability:.0%}"
