"""The pipeline: a tree of branches, taken from a whole model or from chosen pipes of one."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..errors import InputError
from ..hydraulics.friction import Friction
from ..messages import say
from ..network.model import LinkKind, Network, NodeKind
from ..wording import some_of


@dataclass(frozen=True, eq=False)
class Line:
    """Node 0 is the root. Branch b runs from node `parent[b]` to node b + 1, and flow that way is positive."""

    network: Network
    nodes: np.ndarray  # (branches + 1,) the model's node indices
    links: np.ndarray  # (branches,) the model's link indices
    parent: np.ndarray
    friction: Friction

    @cached_property
    def node_ids(self) -> list[str]:
        return [self.network.node_ids[node] for node in self.nodes]

    @cached_property
    def pipe_ids(self) -> list[str]:
        return [self.network.link_ids[link] for link in self.links]

    @cached_property
    def length(self) -> np.ndarray:
        return self.network.length[self.links]

    @cached_property
    def area(self) -> np.ndarray:
        return np.pi / 4 * self.network.diameter[self.links] ** 2

    @cached_property
    def elevation(self) -> np.ndarray:
        return self.network.elevation[self.nodes]

    @cached_property
    def paths(self) -> np.ndarray:
        """(nodes, branches): 1 where the branch lies between the root and the node."""
        paths = np.zeros((len(self.nodes), len(self.links)))
        for branch, parent in enumerate(self.parent):
            paths[branch + 1] = paths[parent]
            paths[branch + 1, branch] = 1
        return paths

    def index(self, node_ids: Iterable[str]) -> np.ndarray:
        return np.array([self.node_ids.index(name) for name in node_ids], dtype=int)

    def neighbours(self, branch: int) -> list[int]:
        """The pipes that share a node with the branch, or are only a valve away."""
        ends = np.column_stack([self.parent, np.arange(1, len(self.nodes))])
        touching = np.isin(ends, ends[branch]).any(axis=1)
        touching |= np.isin(ends, ends[touching & (self.length == 0)]).any(axis=1)
        return [int(other) for other in np.flatnonzero(touching & (self.length > 0)) if other != branch]

    def chainage(self, branch: int, share: float) -> float:
        """Metres from the pipe's start node in the model, of the point `share` of the way from its parent node."""
        forward = self.network.start[self.links[branch]] == self.nodes[self.parent[branch]]
        return float(self.length[branch] * (share if forward else 1 - share))

    def round_trip(self, wave_speed: np.ndarray) -> float:
        """Seconds for a wave to run between the two ends furthest apart, and back."""
        travel = self.length / wave_speed
        furthest = np.argmax(self.paths @ travel)
        return 2 * float((np.abs(self.paths - self.paths[furthest]) @ travel).max())


def choose_links(network: Network, pipes: Collection[str] | None) -> np.ndarray:
    """The open links among `pipes`, or in the whole model, once they are known to form one tree."""
    if unknown := [name for name in pipes or () if name not in network.link_index]:
        raise InputError(say("The model has no pipe {names}.", names=listed(unknown)), network.source)
    chosen = np.arange(len(network.link_ids)) if pipes is None else [network.link_index[name] for name in pipes]
    links = np.intersect1d(chosen, np.flatnonzero(_may_flow(network))).astype(int)
    if not network.length[links].any():
        raise InputError(say("The pipeline has no open pipe."), network.source)
    reached = _walk(network, links, int(network.start[links[0]]))[1]
    if apart := [network.link_ids[link] for link in np.setdiff1d(links, reached)]:
        cause = say(
            "The pipeline is in pieces: {names} cannot be reached from {link}.",
            names=listed(apart),
            link=network.link_ids[links[0]],
        )
        raise InputError(cause, network.source)
    passive = np.isin(network.link_kind[links], (LinkKind.PIPE, LinkKind.CHECK_PIPE, LinkKind.TCV))
    if devices := [network.link_ids[link] for link in links[~passive]]:
        cause = say(
            "The pipeline holds a pump or control valve: {names}. Choose the pipes on one side of it.",
            names=listed(devices),
        )
        raise InputError(cause, network.source)
    return links


def build_line(network: Network, links: np.ndarray, root: str) -> Line:
    nodes, ordered, parent = _walk(network, links, network.node_index[root])
    throttled = (network.link_kind == LinkKind.TCV) & (network.setting > 0)  # its setting is a minor loss coefficient
    friction = Friction.of(replace(network, minor_loss=np.where(throttled, network.setting, network.minor_loss)))
    return Line(network, np.array(nodes), np.array(ordered), np.array(parent), friction.part(np.array(ordered)))


def openings(network: Network, links: np.ndarray) -> dict[str, str]:
    """Each node at which water enters or leaves the pipeline, with the reason why it does."""
    nodes = np.union1d(network.start[links], network.end[links])
    found = dict.fromkeys(nodes[network.base_demand[nodes] != 0], say("has a demand"))
    for link in np.setdiff1d(np.flatnonzero(_may_flow(network)), links):
        for node in np.intersect1d([network.start[link], network.end[link]], nodes):
            found[node] = say("joins {link}", link=network.link_ids[link])
    for node in nodes[network.node_kind[nodes] != NodeKind.JUNCTION]:
        found[node] = say("is a {kind}", kind=NodeKind(network.node_kind[node]).name.lower())
    return {network.node_ids[node]: reason for node, reason in found.items()}


def listed(names: Iterable[str]) -> str:
    return some_of(names, most=12)


def _may_flow(network: Network) -> np.ndarray:
    """A pump that starts closed is usually switched on later."""
    return network.initially_open | (network.link_kind == LinkKind.PUMP)


def _walk(network: Network, links: np.ndarray, root: int) -> tuple[list[int], list[int], list[int]]:
    """Nodes and links in the order met from the root, and each link's parent as a place among those nodes."""
    adjoining = defaultdict(list)
    for link in links.tolist():
        start, end = int(network.start[link]), int(network.end[link])
        adjoining[start].append((link, end))
        adjoining[end].append((link, start))
    nodes, place = [root], {root: 0}
    ordered: list[int] = []
    parent: list[int] = []

    def to_root(at: int) -> set[int]:
        found = set()
        while at:
            found.add(ordered[at - 1])
            at = parent[at - 1]
        return found

    for here, node in enumerate(nodes):  # the list grows as it is read
        for link, other in adjoining[node]:
            if here and link == ordered[here - 1]:
                continue
            if other in place:
                loop = [network.link_ids[k] for k in sorted({link} | (to_root(here) ^ to_root(place[other])))]
                raise InputError(
                    say("A pipeline must be a tree, but {names} form a loop.", names=listed(loop)), network.source
                )
            place[other] = len(nodes)
            nodes.append(other)
            ordered.append(link)
            parent.append(here)
    return nodes, ordered, parent
