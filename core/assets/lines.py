"""Many polylines as one set of short straight pieces, for finding what lies near what."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

_MOST_PIECES = 2_000_000  # which bounds the memory; beyond it pieces grow longer
SHORT_STEP, LONG_STEP = 2.0, 10.0  # m; short pieces cost memory, and long ones more pairs to check
_AT_END = 1e-4  # m from a line's end, for rounding
_BLOCK = 20_000  # points looked up at once


@dataclass(frozen=True, eq=False)
class Near:
    """Pairs of a point and a line, each at the line's nearest place."""

    point: np.ndarray
    line: np.ndarray
    distance: np.ndarray
    along: np.ndarray  # from the line's start; below zero or above its length where the point lies beyond an end
    offset: np.ndarray  # (pairs, 2) from the point to the line
    direction: np.ndarray  # (pairs, 2) of the line, of unit length

    def __getitem__(self, which: np.ndarray) -> Near:
        return Near(*(values[which] for values in vars(self).values()))

    def nearest(self) -> Near:
        """One pair for each point that has any."""
        return self[least_of_each(self.point, self.distance)]


class Lines:
    """`paths` are (points, 2) arrays, which are cut into pieces no longer than `step`.

    `lengths` is by path. `line`, `size`, `direction` and `middle` are by piece.
    """

    def __init__(self, paths: Sequence[np.ndarray], step: float) -> None:
        points = np.vstack([np.empty((0, 2)), *paths])
        owner = np.repeat(np.arange(len(paths)), [len(path) for path in paths])
        spans = np.diff(points, axis=0)
        real = np.flatnonzero((owner[1:] == owner[:-1]) & spans.any(axis=1))
        sizes = np.hypot(*spans[real].T)
        self.lengths = np.bincount(owner[real], sizes, len(paths))
        self._step = max(step, sizes.sum() / _MOST_PIECES)
        cuts = np.maximum(np.ceil(sizes / self._step), 1).astype(int)
        parent = np.repeat(np.arange(len(real)), cuts)
        self.line, self.size = owner[real][parent], (sizes / cuts)[parent]
        self.direction = (spans[real] / sizes[:, None])[parent]
        self.middle = points[real][parent] + self.direction * ((counting(cuts) + 0.5) * self.size)[:, None]
        self._reached = np.cumsum(self.size) - self.size / 2  # at each middle, through all the lines in turn
        self._start = np.cumsum(self.lengths) - self.lengths

    @cached_property
    def _tree(self) -> cKDTree:
        return cKDTree(self.middle, balanced_tree=False)

    def at(self, line: np.ndarray, along: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The places this far along these lines, which must have some length, and their directions there."""
        reached = self._start[line] + along
        piece = np.searchsorted(self._reached + self.size / 2, reached)
        piece = np.clip(piece, np.searchsorted(self.line, line), np.searchsorted(self.line, line, "right") - 1)
        direction = self.direction[piece]
        return self.middle[piece] + direction * (reached - self._reached[piece])[:, None], direction

    def near(self, points: np.ndarray, reach: float) -> Near:
        """Every line within `reach` of each of `points`, (points, 2)."""
        blocks = [self._near(points, first, reach) for first in range(0, max(len(points), 1), _BLOCK)]
        return Near(*map(np.concatenate, zip(*(vars(block).values() for block in blocks))))

    def _near(self, points: np.ndarray, first: int, reach: float) -> Near:
        pairs = cKDTree(points[first : first + _BLOCK]).sparse_distance_matrix(
            self._tree, reach + self._step / 2, output_type="ndarray"
        )
        point, piece = pairs["i"] + first, pairs["j"]
        direction, apart = self.direction[piece], self.middle[piece] - points[point]
        ahead = -np.einsum("pi,pi->p", apart, direction)
        inside = np.clip(ahead, -self.size[piece] / 2, self.size[piece] / 2)
        offset, line = apart + direction * inside[:, None], self.line[piece]
        along = self._reached[piece] - self._start[line] + inside
        at_end = (along < _AT_END) | (along > self.lengths[line] - _AT_END)
        found = Near(point, line, np.hypot(*offset.T), along + at_end * (ahead - inside), offset, direction)
        found = found[found.distance <= reach]
        return found[least_of_each(found.point.astype(np.int64) * len(self.lengths) + found.line, found.distance)]


def least_of_each(group: np.ndarray, value: np.ndarray) -> np.ndarray:
    """The index of the least value in each group, in order of group."""
    order = np.lexsort((value, group))
    return order[np.diff(group[order], prepend=-1) != 0]


def counting(counts: np.ndarray) -> np.ndarray:
    """0 to n - 1 for each n in turn."""
    return np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)


def path_length(path: np.ndarray) -> float:
    return float(np.hypot(*np.diff(path, axis=0).T).sum())
