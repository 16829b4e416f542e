"""How two results' answers and search areas compare."""

from __future__ import annotations

import math
from dataclasses import dataclass

from ..messages import Message, joined, say
from ..network.graph import Distances
from ..network.model import Network
from ..quantities import distance
from ..result import Result


@dataclass(frozen=True)
class Overlap:
    """The pipes of two search areas, and their lengths in m."""

    both: tuple[str, ...]
    only_first: tuple[str, ...]
    only_second: tuple[str, ...]
    both_m: float
    only_first_m: float
    only_second_m: float
    apart_m: float | None  # along pipes, between the largest leaks' pipes; None unless both have a leak

    @property
    def summary(self) -> Message:
        if not (self.both or self.only_first or self.only_second):
            return say("Neither has a search area.")
        if not (self.both or (self.only_first and self.only_second)):
            return say("Only one of them has a search area.")
        if not self.both:
            areas = say("Their search areas share no pipe.")
        elif self.only_first or self.only_second:
            whole = self.both_m + self.only_first_m + self.only_second_m
            areas = say(
                "Their search areas share {shared} of pipe, out of {whole} in all.",
                shared=distance(self.both_m),
                whole=distance(whole),
            )
        else:
            areas = say("Their search areas are the same.")
        return areas if self.apart_m is None else joined([_places(self.apart_m), areas])


def overlap(network: Network, first: Result, second: Result) -> Overlap:
    one, other = dict.fromkeys(first.search_area), dict.fromkeys(second.search_area)
    both = tuple(pipe for pipe in one if pipe in other)
    only_first = tuple(pipe for pipe in one if pipe not in other)
    only_second = tuple(pipe for pipe in other if pipe not in one)

    def metres(pipes: tuple[str, ...]) -> float:
        return float(sum(network.length[network.link_index[pipe]] for pipe in pipes))

    apart = None
    if first.leaks and second.leaks:
        here, there = (network.link_index[result.leaks[0].pipe] for result in (first, second))
        apart = float(Distances(network).from_link(here)[there])
    return Overlap(both, only_first, only_second, metres(both), metres(only_first), metres(only_second), apart)


def _places(apart_m: float) -> Message:
    if apart_m == 0:
        return say("Both point to the same pipe.")
    if math.isinf(apart_m):
        return say("They point to parts of the network that are not connected.")
    return say("They point to places {apart} apart, along the pipes.", apart=distance(apart_m))
