"""The monitor's settings."""

from __future__ import annotations

from dataclasses import dataclass

from ..options import Options, option
from ..quantities import Measure


@dataclass(frozen=True)
class MonitorOptions(Options):
    price: float | None = option(
        float, None, "Price of water", "What one m3 of lost water costs. Without it, no cost is shown.", minimum=0
    )
    radius: float = option(
        float,
        300.0,
        "A crew searches within",
        "How far along the pipes a crew searches from where it is sent.",
        minimum=10,
        measure=Measure.LENGTH,
    )
    confidence: float = option(
        float,
        0.95,
        "Certainty to send a crew",
        "A leak is ready for a crew once it is this likely to lie within their reach.",
        minimum=0.5,
        maximum=0.999,
        percent=True,
        expert=True,
    )
    min_flow: float | None = option(
        float,
        None,
        "Ignore leaks under",
        "Raise no alarm for less. By default, 0.5% of the district's consumption, or of a third of the network's if "
        "that is more.",
        minimum=0,
        measure=Measure.FLOW,
    )
    caution: float = option(
        float,
        0.0,
        "Extra evidence for an alarm",
        "0 is usual. Raise it to 3 or 5 if there are false alarms: each 1 asks for 2.7 times better odds, "
        "and alarms come later.",
        minimum=-3,
        maximum=100,
        expert=True,
    )
    currency: str = option(str, "", "Currency", "Of the price, such as EUR.")


def stated_price(stored: float) -> float | None:
    """The price in a file from before there was a currency, which held 1 where none had been given."""
    return None if stored == 1.0 else stored
