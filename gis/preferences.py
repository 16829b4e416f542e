"""How the open project wants things shown: units, the price of water, and the utility's own names."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Preferences:
    units: str = "model"  # one of core.quantities.UNIT_SYSTEMS
    price: float | None = None  # of a m3; money is left out until it is given
    currency: str = ""
