"""The street plan and the hills of an imaginary town. Coordinates are metres from its centre."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

_BLOCK = 105.0  # m between crossings
_REACH = 12  # blocks from the centre that are considered
_HILLS = ((920.0, 1120.0, 400.0, 54.0), (-650.0, 520.0, 380.0, 16.0), (250.0, -700.0, 450.0, 9.0))  # x, y, width, rise


@dataclass(frozen=True, eq=False)
class Streets:
    xy: np.ndarray  # (crossings, 2)
    ends: np.ndarray  # (streets, 2) indices of crossings
    bends: np.ndarray  # (streets, 3, 2)

    def nearest(self, x: float, y: float) -> int:
        return int(np.hypot(*(self.xy - [x, y]).T).argmin())

    def route(self, first: int, last: int) -> list[int]:
        """The streets on the shortest way between two crossings."""
        lengths = np.hypot(*(self.xy[self.ends[:, 0]] - self.xy[self.ends[:, 1]]).T)
        graph = _graph(self.ends, lengths, len(self.xy))
        previous = csgraph.dijkstra(graph, directed=False, indices=first, return_predecessors=True)[1]
        street_between = {frozenset(pair): street for street, pair in enumerate(self.ends.tolist())}
        streets = []
        while last != first:
            streets.append(street_between[frozenset((last, int(previous[last])))])
            last = int(previous[last])
        return streets


def ground(xy: np.ndarray) -> np.ndarray:
    """Elevation in metres at (points, 2)."""
    x, y = xy.T
    return 96.0 + np.sum(
        [rise * np.exp(-((x - a) ** 2 + (y - b) ** 2) / (2 * s**2)) for a, b, s, rise in _HILLS], axis=0
    )


def lay_out(generator: np.random.RandomState) -> Streets:
    """A warped grid inside a ragged outline: close-meshed in the centre, with cul-de-sacs towards the edge."""
    span = range(-_REACH, _REACH + 1)
    cells = [(i, j) for j in span for i in span if _remoteness(i, j) < 1]
    index = {cell: number for number, cell in enumerate(cells)}
    ends = np.array([(index[i, j], index[to]) for i, j in cells for to in ((i + 1, j), (i, j + 1)) if to in index])
    remoteness = np.array([_remoteness(*cell) for cell in cells])[ends].mean(axis=1)
    graph = _graph(ends, generator.uniform(1, 2, len(ends)), len(cells))
    tree = csgraph.minimum_spanning_tree(graph).toarray() > 0
    ends = ends[(tree | tree.T)[ends[:, 0], ends[:, 1]] | (generator.uniform(size=len(ends)) > 0.1 + 0.75 * remoteness)]

    plan = (np.array(cells) + generator.uniform(-0.22, 0.22, (len(cells), 2))) * _BLOCK
    first, along = plan[ends[:, 0]], plan[ends[:, 1]] - plan[ends[:, 0]]
    bow = along[:, ::-1] * [1, -1] * generator.normal(0, 0.06, (len(ends), 1))
    bends = np.stack([first + share * along + np.sin(np.pi * share) * bow for share in (0.25, 0.5, 0.75)], axis=1)
    return Streets(_warp(plan), ends, _warp(bends))


def _remoteness(i: int, j: int) -> float:
    """0 at the centre and 1 on the outline."""
    angle = np.arctan2(j, i)
    return float(np.hypot(i / 1.25, j) / (7.3 + 1.3 * np.sin(3 * angle + 0.6) + 0.7 * np.cos(5 * angle)))


def _warp(points: np.ndarray) -> np.ndarray:
    x, y = points[..., 0], points[..., 1]
    return np.stack([x - 0.2 * y + 70 * np.sin(y / 310), y + 0.22 * x + 85 * np.sin(x / 370 + 1)], axis=-1)


def _graph(ends: np.ndarray, weights: np.ndarray, size: int) -> sparse.csr_matrix:
    return sparse.csr_matrix((weights, tuple(ends.T.astype(np.int32))), shape=(size, size))
