"""The headline figures: how large, how much water and money a day, and how much pipe to search."""

from __future__ import annotations

import math

from ..crew.posterior import stretches_of
from ..messages import Message, say
from ..network.model import Network
from ..quantities import distance, flow, volume
from ..reasons.facts import lost_a_day
from ..result import Result, Verdict
from ..units import DAY, HOUR
from .document import Tile


def tiles(result: Result, network: Network | None, price: float | None, currency: str) -> list[Tile]:
    """The ranges of several leaks are added, which is on the wide side."""
    found, lost, hours = [], lost_a_day(result), DAY / HOUR
    if lost > 0:
        ranges = [leak.flow_interval_m3h for leak in result.leaks if math.isfinite(leak.flow_m3h)]
        ends = [sum(each) * hours for each in zip(*filter(None, ranges))] if all(ranges) else []
        name = say("Leak size") if len(result.leaks) == 1 else say("All {count} leaks", count=len(result.leaks))
        found.append(Tile(name, flow(lost / hours), _likely(flow(ends[0] / hours, ends[1] / hours)) if ends else ""))
        found.append(Tile(say("Water lost a day"), volume(lost), _likely(volume(*ends)) if ends else ""))
        if price is not None:
            costs = [end * price for end in ends]
            more = _likely(_cost(currency, *costs)) if costs else ""
            found.append(Tile(say("Cost a day"), _cost(currency, lost * price), more))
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
    rounded = [float(f"{amount:.2g}") for amount in amounts]
    figures = dict.fromkeys(f"{amount:,.{0 if amount >= 10 else 2}f}" for amount in rounded)
    return ("\N{EN DASH}".join(figures) + f" {currency}").strip()


def _likely(amount: object) -> Message:
    return say("likely {range}", range=amount)
