"""Points on a map, such as loggers and hydrants, tied to the model's elements."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ..errors import InputError
from ..messages import say
from ..network.model import LinkKind, Network, NodeKind
from ..options import Options, option
from ..quantities import Measure, length
from .lines import SHORT_STEP, Lines, least_of_each


@dataclass(frozen=True)
class SnapOptions(Options):
    reach_m: float = option(
        float,
        30.0,
        "Farthest from a pipe",
        "A point farther than this from the model is left out.",
        minimum=0.1,
        maximum=1000.0,
        measure=Measure.LENGTH,
    )
    elevation_unit: str = option(
        str, "m", "Elevations are in", "The unit of the layer's elevations.", choices=("m", "ft")
    )


@dataclass(frozen=True)
class Surroundings:
    """The metres from one point to the elements near it, by their ids."""

    links: dict[str, float] = field(default_factory=dict)
    nodes: dict[str, float] = field(default_factory=dict)
    tanks: dict[str, float] = field(default_factory=dict)
    junction: dict[str, float] = field(default_factory=dict)  # the one that `snap` gives, however far along its pipe
    junctions: dict[str, float] = field(default_factory=dict)  # that one, and those within reach

    @property
    def is_at_tank(self) -> bool:
        return bool(self.tanks) and min(self.tanks.values()) <= min(self.nodes.values())


def snap(network: Network, points: np.ndarray, scale: np.ndarray, reach: float) -> tuple[np.ndarray, np.ndarray]:
    """Each point's junction, or -1, and the metres to it. `scale` is the metres in a unit of x and of y."""
    nodes, distances = _junctions(network, points, scale, reach)
    if not (nodes >= 0).any():
        raise _out_of_reach(reach)
    return nodes, distances


def _junctions(network: Network, points: np.ndarray, scale: np.ndarray, reach: float) -> tuple[np.ndarray, np.ndarray]:
    """The nearer end of the nearest pipe: the nearest node may be in the next street, or in another pressure zone."""
    lines = Lines([network.path(link) * scale for link in network.pipes], max(reach, SHORT_STEP))
    placed = np.flatnonzero(np.isfinite(points).all(axis=1))
    near = lines.near(points[placed] * scale, reach).nearest()
    ends = np.column_stack([network.start, network.end])[network.pipes[near.line]]
    is_junction = network.node_kind[ends] == NodeKind.JUNCTION
    to_end = np.where(is_junction, np.column_stack([near.along, lines.lengths[near.line] - near.along]), np.inf)
    nodes = np.full(len(points), -1)
    nodes[placed[near.point]] = np.where(is_junction.any(axis=1), ends[np.arange(len(ends)), to_end.argmin(axis=1)], -1)
    return nodes, np.where(nodes >= 0, np.hypot(*((network.xy[nodes] - points) * scale).T), np.nan)


def snap_to_links(network: Network, points: np.ndarray, scale: np.ndarray, reach: float) -> np.ndarray:
    """Each point's nearest pipe or valve, or -1."""
    links = np.flatnonzero(network.link_kind != LinkKind.PUMP)
    placed, found = np.flatnonzero(np.isfinite(points).all(axis=1)), np.full(len(points), -1)
    lines = Lines([network.path(link) * scale for link in links], max(reach, SHORT_STEP))
    near = lines.near(points[placed] * scale, reach).nearest()
    if not len(near.point):
        raise _out_of_reach(reach)
    found[placed[near.point]] = links[near.line]
    return found


def _out_of_reach(reach: float) -> InputError:
    return InputError(
        say("No point lies within {reach} of a pipe. Check the CRS of the model and of the layer.", reach=length(reach))
    )


def nearest_to_each(nodes: np.ndarray, distances: np.ndarray) -> np.ndarray:
    """Of the points that `snap` gave to one junction, the nearest; as indices."""
    tied = np.flatnonzero(nodes >= 0)
    return tied[least_of_each(nodes[tied], distances[tied])]


def surroundings(network: Network, points: np.ndarray, scale: np.ndarray, reach: float) -> list[Surroundings]:
    """What lies within `reach` of each point. Raises InputError if no point has anything."""
    found = [Surroundings() for _ in points]
    placed = np.flatnonzero(np.isfinite(points).all(axis=1))
    lines = Lines([network.path(link) * scale for link in range(len(network.link_ids))], max(reach, SHORT_STEP))
    near = lines.near(points[placed] * scale, reach)
    for point, link, distance in zip(placed[near.point].tolist(), near.line.tolist(), near.distance.tolist()):
        found[point].links[network.link_ids[link]] = distance
    for point in placed.tolist():
        distances = np.hypot(*((network.xy - points[point]) * scale).T)
        for node in np.flatnonzero(distances <= reach).tolist():
            name, here = network.node_ids[node], found[point]
            here.nodes[name] = float(distances[node])
            if network.node_kind[node] != NodeKind.RESERVOIR:
                (here.tanks if network.node_kind[node] == NodeKind.TANK else here.junctions)[name] = here.nodes[name]
        shapeless = (lines.lengths == 0) & (distances[network.start] <= reach)  # pumps are often drawn as a dot
        for link in np.flatnonzero(shapeless).tolist():
            found[point].links[network.link_ids[link]] = float(distances[network.start[link]])
    if not any(each.links or each.nodes for each in found):
        raise _out_of_reach(reach)
    for each, node, distance in zip(found, *_junctions(network, points, scale, reach)):
        if node >= 0:
            each.junction[network.node_ids[node]] = each.junctions[network.node_ids[node]] = float(distance)
    return found
