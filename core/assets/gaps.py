"""Where drawn pipes fail to make one network."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csgraph
from scipy.spatial import cKDTree

from .. import quantities
from ..messages import say
from .lines import LONG_STEP, SHORT_STEP, Lines, least_of_each, path_length
from .topology import Topology

NEAR_MISS = 5.0  # m; about half a street's width, so an end this near a pipe was likely meant to join it
_SHORT_WAY = 4.0  # times that reach along the pipes, within which the two are joined well enough already


@dataclass(frozen=True)
class Gap:
    kind: str  # "island", "near miss", "stray node", "stray source" or "undrawn pipe"
    element: str
    x: float | None
    y: float | None
    distance_m: float | None  # to what it might join
    note: str


def islands(topology: Topology, parts: np.ndarray, fed: np.ndarray, names: Sequence[str]) -> Iterator[Gap]:
    """Each unfed part, at its node nearest to a fed pipe. `parts` and `fed` are by node, and `names` by link."""
    dry = np.flatnonzero(~fed)
    if not len(dry):
        return
    wet_links = fed[topology.ends[:, 0]]
    wet = Lines([path for path, is_wet in zip(topology.paths, wet_links) if is_wet], SHORT_STEP)
    _, piece = cKDTree(wet.middle).query(topology.xy[dry])
    apart = topology.xy[dry] - wet.middle[piece]
    ahead = np.clip((apart * wet.direction[piece]).sum(axis=1), -wet.size[piece] / 2, wet.size[piece] / 2)
    distance = np.hypot(*(apart - ahead[:, None] * wet.direction[piece]).T)
    link_parts, link_at = parts[topology.ends[:, 0]], _link_at(topology)
    counts, lengths = np.bincount(link_parts), np.bincount(link_parts, list(map(path_length, topology.paths)))
    for index in least_of_each(parts[dry], distance):
        node, part = dry[index], parts[dry[index]]
        note = (
            say(
                "no source feeds {count} pipes ({length}); left out",
                count=counts[part],
                length=quantities.distance(lengths[part]),
            )
            if int(counts[part] > 1)
            else say(
                "no source feeds {count} pipe ({length}); left out",
                count=counts[part],
                length=quantities.distance(lengths[part]),
            )
        )
        yield gap_at("island", names[link_at[node]], topology.xy[node], distance[index], note)


def near_misses(topology: Topology, fed: np.ndarray, names: Sequence[str], reach: float) -> Iterator[Gap]:
    """Dead ends that stop just short of a pipe to which they have no short way."""
    tips = np.flatnonzero((np.bincount(topology.ends.ravel()) == 1) & fed)
    lines, graph, link_at = Lines(topology.paths, LONG_STEP), topology.graph(), _link_at(topology)
    near = lines.near(topology.xy[tips], reach)
    near = near[near.line != link_at[tips[near.point]]]
    detour = np.zeros(len(near.point))
    for point in np.unique(near.point):
        rows = np.flatnonzero(near.point == point)
        way = csgraph.dijkstra(graph, directed=False, indices=tips[point], limit=_SHORT_WAY * reach)[
            topology.ends[near.line[rows]]
        ]
        detour[rows] = np.minimum(
            way[:, 0] + near.along[rows], way[:, 1] + lines.lengths[near.line[rows]] - near.along[rows]
        )
    near = near[(detour > _SHORT_WAY * reach) & fed[topology.ends[near.line]].any(axis=1)].nearest()
    for node, line, distance in zip(tips[near.point], near.line, near.distance):
        yield gap_at(
            "near miss",
            names[link_at[node]],
            topology.xy[node],
            distance,
            say("ends short of {name}; not joined", name=names[line]),
        )


def gap_at(kind: str, element: str, place: np.ndarray, distance: float, note: str) -> Gap:
    return Gap(kind, element, float(place[0]), float(place[1]), round(float(distance), 2), note)


def _link_at(topology: Topology) -> np.ndarray:
    link = np.zeros(len(topology.xy), dtype=int)
    link[topology.ends] = np.arange(len(topology.ends))[:, None]
    return link
