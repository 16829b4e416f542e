"""The monitor's settings."""

from __future__ import annotations

from dataclasses import dataclass

from ..options import Options, option


@dataclass(frozen=True)
class MonitorOptions(Options):
    price: float = option(float, 1.0, "Price of water", "What one m3 of lost water costs, in your currency.", minimum=0)
    radius: float = option(
        float, 300.0, "Search radius (m)", "How far along the pipes a crew searches from where it is sent.", minimum=10
    )
    confidence: float = option(
        float,
        0.95,
        "Confidence to dispatch",
        "Send a crew once the leak lies within the radius with this probability.",
        minimum=0.5,
        maximum=0.999,
    )
    min_flow: float | None = option(
        float,
        None,
        "Smallest leak (m3/h)",
        "Raise no alarm for less. By default 0.5% of the network's consumption.",
        minimum=0,
    )
    caution: float = option(
        float,
        0.0,
        "Caution",
        "Further evidence, in log odds, that an alarm needs. Raise it if there are false alarms.",
        minimum=-3,
        maximum=100,
    )
