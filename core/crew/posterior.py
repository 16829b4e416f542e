"""The posterior of each leak's pipe, in one form for every method."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..network.graph import SHORTEST_PIPE, Distances
from ..network.model import Network
from ..result import Leak, Result

_REACH = 3.0  # median pipe lengths over which a neighbourhood fades by 1/e: a few streets
_FARTHEST = 20.0  # reaches; beyond it the weight is below 1e-8, and distances are not measured
_CENTRES = 30  # pipes that stand for the posterior; each costs a search of the network
_BEST_OVER_LAST = 4.0  # what a metre of a ranking's first pipe is worth in metres of its last; an assumption


@dataclass(frozen=True, eq=False)
class LeakPosterior:
    leak: Leak
    weight: np.ndarray  # (links,), summing to one
    area: tuple[int, ...]  # link indices, most promising first
    is_probability: bool  # else the weights only stand for a ranking, and are never shown as chances


def posteriors_of(network: Network, result: Result) -> list[LeakPosterior]:
    """One for each leak. A search area with no leak stands for a leak of unknown size."""
    leaks = result.leaks
    if not leaks and result.search_area:
        first = result.search_area[0]
        leaks = (Leak(first, network.node_ids[network.start[network.link_index[first]]], math.nan),)
    posteriors = []
    for leak, area in zip(leaks, _areas(network, leaks, result.search_area)):
        weight = np.zeros(len(network.link_ids))
        weight[[network.link_index[pipe] for pipe in leak.pipe_probability]] = list(leak.pipe_probability.values())
        known = bool(weight.sum() > 0)
        weight = weight / weight.sum() if known else _by_rank(network, area, result.pipe_scores)
        posteriors.append(LeakPosterior(leak, weight, tuple(area), known))
    return posteriors


def neighbourhood(network: Network, weight: np.ndarray) -> np.ndarray:
    """`weight` (links,) blurred along the pipes: where a leak is if the model is somewhat wrong. It sums to one.

    Each centre shares its weight out in proportion to min(length, reach) * exp(-gap / reach), where the gap is the
    distance in metres between the two pipes' nearer ends.
    """
    distances, reach = Distances(network), _REACH * float(np.median(network.length[network.pipes]))
    picks = np.searchsorted(np.cumsum(weight), (np.arange(_CENTRES) + 0.5) / _CENTRES * weight.sum())
    blurred = np.zeros(len(weight))
    for centre, count in zip(*np.unique(picks, return_counts=True)):
        between_middles = distances.from_link(centre, _FARTHEST * reach + network.length[centre])
        gap = np.maximum(between_middles - (network.length + network.length[centre]) / 2, 0.0)
        near = np.minimum(network.length, reach) * np.exp(-gap / reach)
        blurred += count * near / near.sum()
    return blurred / blurred.sum()


def stretches_of(result: Result) -> dict[str, tuple[float, float]]:
    """The part of a pipe to search, in metres from its start node, where the method places a leak along it."""
    stretches = {leak.pipe: leak.position_interval_m for leak in result.leaks if leak.position_interval_m}
    if "stretches" in result.tables:
        stretches.update({pipe: (start, end) for pipe, start, end in result.tables["stretches"].rows})
    return {pipe: (min(ends), max(ends)) for pipe, ends in stretches.items()}


def _areas(network: Network, leaks: tuple[Leak, ...], whole: tuple[str, ...]) -> list[list[int]]:
    """Each leak's own area, and those pipes of the whole that are no leak's and lie nearest to it."""
    index = network.link_index
    areas = [[index[pipe] for pipe in leak.search_area or (leak.pipe,)] for leak in leaks]
    owned = {link for area in areas for link in area}
    if loose := [index[pipe] for pipe in whole if index[pipe] not in owned]:
        distances = Distances(network)
        nearest = np.argmin([distances.from_link(index[leak.pipe])[loose] for leak in leaks], axis=0)
        for link, owner in zip(loose, nearest):
            areas[owner].append(link)
    return [list(dict.fromkeys(area)) for area in areas]


def _by_rank(network: Network, area: list[int], scores: dict[str, float]) -> np.ndarray:
    """Scores have no common scale, so only their order counts: weight per metre falls geometrically with rank."""
    ranked = sorted(area, key=lambda link: -scores.get(network.link_ids[link], -math.inf))
    weight = np.zeros(len(network.link_ids))
    weight[ranked] = np.maximum(network.length[ranked], SHORTEST_PIPE) * np.geomspace(_BEST_OVER_LAST, 1, len(ranked))
    return weight / weight.sum()
