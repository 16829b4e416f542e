"""Quantities in the user's units. Values are held as in result files: m, m3 and m3/h."""

from __future__ import annotations

import math
from dataclasses import dataclass
from enum import Enum
from typing import Any

from .errors import InputError
from .units import FLOW_UNITS, FOOT, HEAD_UNITS, HOUR

UNIT_SYSTEMS = ("model", "metric", "us")
_GALLON, _MILE = FLOW_UNITS["gpm"] * 60, 5280 * FOOT


class Measure(str, Enum):
    FLOW = "flow"
    PRESSURE = "pressure"  # or a difference of heads
    LENGTH = "length"  # a position, a level or one pipe's length
    DISTANCE = "distance"  # of pipe to search, which is rounded and may be in km or miles
    DIAMETER = "diameter"
    VOLUME = "volume"


@dataclass(frozen=True)
class Quantity:
    measure: Measure
    value: float
    upto: float | None = None  # the other end of a range


def flow(m3h: float, upto: float | None = None) -> Quantity:
    return Quantity(Measure.FLOW, float(m3h), upto)


def pressure(metres: float) -> Quantity:
    return Quantity(Measure.PRESSURE, float(metres))


def length(metres: float, upto: float | None = None) -> Quantity:
    return Quantity(Measure.LENGTH, float(metres), upto)


def distance(metres: float) -> Quantity:
    return Quantity(Measure.DISTANCE, float(metres))


def diameter(metres: float) -> Quantity:
    return Quantity(Measure.DIAMETER, float(metres))


def volume(m3: float, upto: float | None = None) -> Quantity:
    return Quantity(Measure.VOLUME, float(m3), upto)


@dataclass(frozen=True)
class Units:
    """Keys of the tables in `units.py`. Diameters, distances and volumes follow the length."""

    flow: str = "m3/h"
    pressure: str = "m"
    length: str = "m"

    @classmethod
    def named(cls, system: str, network: Any = None) -> Units:
        """One of the UNIT_SYSTEMS; with no network, the model's are metric."""
        if system not in UNIT_SYSTEMS:
            raise InputError(f"The units must be one of {', '.join(UNIT_SYSTEMS)}, not '{system}'.")
        if system == "model" and network is not None:
            return cls(network.flow_unit, network.pressure_unit, network.length_unit)
        return cls("gpm", "psi", "ft") if system == "us" else cls()

    def unit(self, measure: Measure) -> tuple[str, float]:
        """The unit's name, and by what a held value is multiplied to be in it."""
        if measure is Measure.FLOW:
            return self.flow, 1 / HOUR / FLOW_UNITS[self.flow]
        if measure is Measure.PRESSURE:
            return self.pressure, 1 / HEAD_UNITS[self.pressure]
        if measure is Measure.DIAMETER:
            return ("in", 12 / FOOT) if self.length == "ft" else ("mm", 1000.0)
        if measure is Measure.VOLUME:
            return ("gal", 1 / _GALLON) if self.length == "ft" else ("m3", 1.0)
        return self.length, 1 / HEAD_UNITS[self.length]

    def text(self, quantity: Quantity, form: str = "") -> str:
        """Rounded to what the figure can claim, unless a `form` such as ".1f" is given."""
        measure, (name, factor) = quantity.measure, self.unit(quantity.measure)
        if measure is Measure.DISTANCE:
            long_name, metres = ("mi", _MILE) if self.length == "ft" else ("km", 1000.0)
            if quantity.value >= 0.995 * metres:
                return f"{quantity.value / metres:,.1f} {long_name}"
        ends = [quantity.value] if quantity.upto is None else [quantity.value, quantity.upto]
        figures = (format(end * factor, form) if form else _figure(measure, end * factor) for end in ends)
        return "\N{EN DASH}".join(dict.fromkeys(figures)) + f" {name}"


def _figure(measure: Measure, value: float) -> str:
    if not math.isfinite(value):
        return "?"
    if measure is Measure.LENGTH:
        return f"{value:,.0f}" if abs(value) >= 9.95 else _significant(value, 2)
    if measure is Measure.DISTANCE:
        return f"{round(value, -1 if value >= 100 else 0):,.0f}"
    three = measure is Measure.DIAMETER or (abs(value) >= 100 and measure is not Measure.VOLUME)
    return _significant(value, 3 if three else 2)


def _significant(value: float, figures: int) -> str:
    """Never with an exponent."""
    value = float(f"{value:.{figures}g}")
    decimals = max(figures - 1 - math.floor(math.log10(abs(value))), 0) if value else 0
    text = f"{value:,.{decimals}f}"
    return text.rstrip("0").rstrip(".") if decimals else text
