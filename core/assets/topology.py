"""Drawn lines and points joined into nodes and links. All lengths are metres."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.spatial import cKDTree

from .lines import LONG_STEP, Lines, least_of_each, path_length

_STUB = 4.0  # tolerances; a line no longer, with both ends in one node, is a slip of the drawing and no ring


@dataclass(frozen=True, eq=False)
class Topology:
    xy: np.ndarray  # (nodes, 2)
    node_of_point: np.ndarray  # (points,) -1 for one that is on no line
    line: np.ndarray  # (links,) the line that each link was cut from
    ends: np.ndarray  # (links, 2) nodes
    paths: list[np.ndarray]  # (links,) from end to end

    def graph(self, links: np.ndarray | slice = slice(None)) -> sparse.csr_matrix:
        """Lengths between nodes, over these links."""
        lengths = np.array([path_length(path) for path in self.paths])[links] + 1e-9
        return sparse.csr_matrix((lengths, tuple(self.ends[links].T)), shape=(len(self.xy),) * 2)


def join(paths: Sequence[np.ndarray], points: np.ndarray, tolerance: float) -> Topology:
    """Ends and points within `tolerance` become one node, and cut any line that they touch. Mere crossings do not.

    A node lies on the first of its `points`, if it has any.
    """
    spots = np.vstack([points, *(path[[0, -1]] for path in paths)])
    node_of_spot = _cluster(spots, tolerance)
    xy = spots[np.unique(node_of_spot, return_index=True)[1]]
    tips = node_of_spot[len(points) :].reshape(-1, 2)
    lines = Lines(paths, max(LONG_STEP, tolerance))
    near = lines.near(spots, tolerance)
    near = near[(node_of_spot[near.point][:, None] != tips[near.line]).all(axis=1)]
    near = near[least_of_each(near.line.astype(np.int64) * len(xy) + node_of_spot[near.point], near.distance)]
    near = near[np.lexsort((near.along, near.line))]
    first = np.searchsorted(near.line, np.arange(len(paths) + 1))

    places, links = list(xy), []
    for line, (path, length) in enumerate(zip(paths, lines.lengths.tolist())):
        cuts = slice(first[line], first[line + 1])
        nodes = [tips[line, 0], *node_of_spot[near.point[cuts]], tips[line, 1]]
        marks = [0.0, *np.clip(near.along[cuts], 0.0, length), length]
        if nodes[0] == nodes[1] and length <= _STUB * tolerance:
            continue
        if nodes[0] == nodes[1]:  # a ring: EPANET wants two different ends
            places.append(lines.at(np.array([line]), np.array([length / 2]))[0][0])
            nodes, marks = [nodes[0], len(places) - 1, nodes[0]], [0.0, length / 2, length]
        reached = np.append(0.0, np.cumsum(np.hypot(*np.diff(path, axis=0).T)))
        for start, end, low, high in zip(nodes, nodes[1:], marks, marks[1:]):
            bends = path[(reached > low + 1e-6) & (reached < high - 1e-6)]
            links.append((line, (start, end), np.vstack([places[start], bends, places[end]])))
    ends = np.array([link[1] for link in links], dtype=int).reshape(-1, 2)
    used = np.isin(np.arange(len(places)), ends)
    renumbered = np.where(used, np.cumsum(used) - 1, -1)
    return Topology(
        np.array(places)[used],
        renumbered[node_of_spot[: len(points)]],
        np.array([link[0] for link in links], dtype=int),
        renumbered[ends],
        [link[2] for link in links],
    )


def _cluster(spots: np.ndarray, tolerance: float) -> np.ndarray:
    """A label for each spot, shared by those that a chain of gaps within `tolerance` connects."""
    pairs = cKDTree(spots).query_pairs(tolerance, output_type="ndarray")
    graph = sparse.coo_matrix((np.ones(len(pairs)), tuple(pairs.T)), shape=(len(spots),) * 2)
    return csgraph.connected_components(graph, directed=False)[1].astype(np.int64)
