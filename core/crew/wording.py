"""Quantities as a crew reads them: rounded, and in feet and gallons where the model is."""

from __future__ import annotations

import math

from ..network.model import Network
from ..result import Leak
from ..units import DAY, FLOW_UNITS, FOOT, HOUR
from ..wording import length_text
from .plan import Stop

_MILE = 5280 * FOOT  # m


class Wording:
    def __init__(self, network: Network) -> None:
        self._us = network.length_unit == "ft"
        self.length_unit, self.metres = ("ft", FOOT) if self._us else ("m", 1.0)

    def length(self, metres: float) -> str:
        return f"{metres / self.metres:,.0f} {self.length_unit}"

    def rough_length(self, metres: float) -> str:
        if not self._us:
            return length_text(metres)
        return f"{metres / _MILE:.1f} mi" if metres > _MILE else f"{_rounded(metres / FOOT)} ft"

    def diameter(self, metres: float) -> str:
        return f"{metres / FOOT * 12:.3g} in" if self._us else f"{metres * 1000:.0f} mm"

    def flow(self, *m3h: float) -> str:
        """One flow, or the two ends of a range."""
        factor, unit = (1 / HOUR / FLOW_UNITS["gpm"], "gpm") if self._us else (1.0, "m³/h")
        figures = dict.fromkeys(_rounded(flow * factor, 3 if flow * factor >= 100 else 2) for flow in m3h)
        return "unknown" if math.isnan(m3h[0]) else "\N{EN DASH}".join(figures) + f" {unit}"

    def daily_loss(self, m3h: float) -> str:
        volume, unit = (m3h / HOUR * DAY / (FLOW_UNITS["gpm"] * 60), "gal") if self._us else (m3h * 24, "m³")
        return "unknown" if math.isnan(m3h) else f"{_rounded(volume)} {unit}"

    def stretch(self, stop: Stop) -> str:
        """Which part of the pipe to search, or its ends."""
        if stop.stretch is None:
            return f"{stop.from_node} to {stop.to_node}"
        return f"{stop.stretch[0] / self.metres:,.0f} to {self.length(stop.stretch[1])} from {stop.from_node}"

    def about_stop(self, stop: Stop) -> str:
        text = f"{self.length(stop.length)} of {self.diameter(stop.diameter)}, {self.stretch(stop)}."
        return text if stop.probability is None else f"{text} Chance {chance(stop.probability)}."

    def about_leak(self, leak: Leak) -> str:
        if math.isnan(leak.flow_m3h):
            return f"Pipe {leak.pipe}."
        return f"Pipe {leak.pipe}: about {self.flow(leak.flow_m3h)}, or {self.daily_loss(leak.flow_m3h)} a day."


def chance(probability: float | None) -> str:
    """Never certain either way: the model is not that good."""
    if probability is None:
        return ""
    return ">99%" if probability > 0.99 else "<1%" if probability < 0.01 else f"{probability:.0%}"


def _rounded(value: float, figures: int = 2) -> str:
    value = float(f"{value:.{figures}g}")
    return f"{value:,.0f}" if value >= 10 else f"{value:g}"
