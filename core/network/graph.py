"""Connectivity, and distances along pipes."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from .model import LinkKind, Network

SHORTEST_PIPE = 1e-3  # m that a pipe counts for at least, wherever its length weighs or divides
ONE_WAY = (LinkKind.CHECK_PIPE, LinkKind.PUMP, LinkKind.PRV, LinkKind.PSV)  # no water passes from end to start


def components(network: Network, passable: np.ndarray) -> np.ndarray:
    """A label for each node, shared by nodes that the `passable` links (a mask) connect."""
    size = len(network.node_ids)
    ends = network.start[passable], network.end[passable]
    graph = sparse.coo_matrix((np.ones(len(ends[0])), ends), shape=(size, size))
    return csgraph.connected_components(graph, directed=False)[1]


def reachable(network: Network, sources: np.ndarray, forward: np.ndarray, backward: np.ndarray) -> np.ndarray:
    """A mask of the nodes reached from `sources`, by links passable `forward` (start to end) or `backward` (masks)."""
    root = len(network.node_ids)  # one more node, which leads to every source
    tails = np.concatenate([network.start[forward], network.end[backward], np.full(len(sources), root)])
    heads = np.concatenate([network.end[forward], network.start[backward], sources])
    graph = sparse.csr_matrix((np.ones(len(tails)), (tails, heads)), shape=(root + 1, root + 1))
    return np.isin(np.arange(root), csgraph.breadth_first_order(graph, root, return_predecessors=False))


class Distances:
    """Shortest distances along links, in metres."""

    def __init__(self, network: Network) -> None:
        self._network = network
        size = len(network.node_ids)
        low, high = np.minimum(network.start, network.end), np.maximum(network.start, network.end)
        # A sparse matrix would add parallel links up and drop those of no length.
        by_length = np.argsort(network.length)
        shortest = by_length[np.unique((low.astype(np.int64) * size + high)[by_length], return_index=True)[1]]
        lengths = np.maximum(network.length[shortest], 1e-9)
        self._graph = sparse.csr_matrix((lengths, (low[shortest], high[shortest])), shape=(size, size))

    def from_nodes(self, nodes: np.ndarray | list[int], limit: float = np.inf) -> np.ndarray:
        """Distance of every node from the nearest of `nodes`; infinite beyond `limit`."""
        return csgraph.dijkstra(self._graph, directed=False, indices=nodes, min_only=True, limit=limit)

    def from_link(self, link: int, limit: float = np.inf) -> np.ndarray:
        """Distance from the middle of `link` to the middle of every link."""
        network = self._network
        reach = self.from_nodes([network.start[link], network.end[link]], limit)
        distance = np.minimum(reach[network.start], reach[network.end]) + (network.length + network.length[link]) / 2
        distance[link] = 0.0
        return distance

    def nearest(self, nodes: np.ndarray) -> np.ndarray:
        """For every node, the index into `nodes` of the nearest of them; -1 where none can be reached."""
        *_, origin = csgraph.dijkstra(
            self._graph, directed=False, indices=nodes, min_only=True, return_predecessors=True
        )
        index = np.full(len(origin) + 1, -1)
        index[nodes] = np.arange(len(nodes))
        return index[np.maximum(origin, -1)]


def nearest_of(network: Network, nodes: np.ndarray) -> np.ndarray:
    """The zone of every node: the index into `nodes` of the one nearest along links, or -1."""
    return Distances(network).nearest(np.asarray(nodes))
