"""The headline figures: how large, how much water and money a day, and how much pipe to search."""

from __future__ import annotations

import math
from functools import partial
from typing import Any, Callable

from ..crew.posterior import stretches_of
from ..messages import say
from ..network.model import Network
from ..quantities import distance, flow, volume
from ..reasons.facts import lost_a_day
from ..result import Result, Verdict
from ..units import DAY, HOUR
from ..wording import money
from .document import Tile
from .subject import Subject


def tiles(subject: Subject) -> list[Tile]:
    """The ranges of several leaks are added, which is on the wide side."""
    result, network, options, hours = subject.result, subject.network, subject.options, DAY / HOUR
    event = result.record.get("event") or {}  # one that the monitor could not place has a size, but no leak
    found, lost = [], lost_a_day(result) or event.get("flow_m3h", 0.0) * hours
    ranges = [leak.flow_interval_m3h for leak in result.leaks if math.isfinite(leak.flow_m3h)]
    ends = [sum(each) * hours for each in zip(*filter(None, ranges))] if all(ranges) else []

    def tile(name: str, amount: Callable[..., Any], per_m3: float) -> Tile:
        value, span = amount(lost * per_m3), amount(*(end * per_m3 for end in ends)) if ends else None
        differs = span is not None and subject.display(span) != subject.display(value)
        return Tile(name, value, say("likely {range}", range=span) if differs else "")

    if event.get("status") == "withdrawn":
        return []
    if lost > 0:
        name = say("All {count} leaks", count=len(result.leaks)) if result.leaks[1:] else say("Leak size")
        found += [tile(name, flow, 1 / hours), tile(say("Water lost a day"), volume, 1.0)]
        if options.price is not None:
            found.append(tile(say("Cost a day"), partial(_cost, options.currency), options.price))
    if result.verdict is Verdict.LEAK and result.search_area and network is not None:
        count = len(result.search_area)
        metres = sum(length_to_search(network, result, pipe) for pipe in result.search_area)
        pipes = say("1 pipe") if count == 1 else say("{count} pipes", count=count)
        found.append(Tile(say("To search"), distance(metres), pipes))
    return found


def length_to_search(network: Network, result: Result, pipe: str) -> float:
    start, end = stretches_of(result).get(pipe, (0.0, network.length[network.link_index[pipe]]))
    return float(end - start)


def _cost(currency: str, *amounts: float) -> str:
    """To two figures, like the water that it is the price of."""
    figures = dict.fromkeys(money(float(f"{amount:.2g}"), "") for amount in amounts)
    return ("\N{EN DASH}".join(figures) + f" {currency}").strip()
