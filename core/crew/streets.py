"""Getting about on foot. Mains follow streets, so the network stands in for the street map."""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from ..messages import say
from ..network.graph import Distances
from ..network.model import Network
from ..progress import Progress, silent

_ON_FOOT = 3000.0  # m; farther along the pipes, or where none connect, the crew finds its own way
_DETOUR = 1.4  # of that way, over the straight line; about that of a street grid's diagonal
_SCALE_SAMPLE = 500  # pipes, enough for a median
_AGREES = 0.25  # share by which a pipe's scale may differ from the usual one, as where bends are not drawn


class Streets:
    def __init__(self, network: Network, aspect: float = 1.0) -> None:
        """`aspect` is the length on the ground of a unit of x over that of a unit of y."""
        self.aspect = aspect
        self._network, self._distances = network, Distances(network)
        self.metres_per_unit, self.to_scale = drawing_scale(network, aspect)
        self._links_at: dict[int, list[tuple[int, int]]] = defaultdict(list)
        for link, (start, end) in enumerate(zip(network.start.tolist(), network.end.tolist())):
            self._links_at[start].append((link, end))
            self._links_at[end].append((link, start))

    def between(self, nodes: np.ndarray, progress: Progress = silent) -> np.ndarray:
        """Metres from each of `nodes` to each."""
        unique, place = np.unique(nodes, return_inverse=True)
        along = np.empty((len(unique), len(unique)))
        for row, node in enumerate(unique):
            progress(row / len(unique), say("Measuring walks"))
            along[row] = self._distances.from_nodes([node], _ON_FOOT)[unique]
        xy = self._network.xy[unique] * (self.aspect, 1.0)
        straight = np.linalg.norm(xy[:, None] - xy, axis=2) * self.metres_per_unit
        metres = np.where(np.isfinite(along), along, _DETOUR * straight)
        return np.minimum(metres, metres.T)[np.ix_(place, place)]

    def way(self, start: int, end: int) -> np.ndarray:
        """The line (points, 2) from one node to another."""
        network, left = self._network, self._distances.from_nodes([end], _ON_FOOT)
        parts, node = [network.xy[[start]]], start
        while 0 < left[node] < np.inf:
            nearer = [(link, other) for link, other in self._links_at[node] if left[other] < left[node]]
            if not nearer:
                break
            link, node = min(nearer, key=lambda step: left[step[1]] + network.length[step[0]])
            parts.append(network.path(link)[:: 1 if network.end[link] == node else -1][1:])
        return np.vstack(parts if node == end else [*parts, network.xy[[end]]])


def drawing_scale(network: Network, aspect: float = 1.0) -> tuple[float, bool]:
    """Metres in a map unit by the pipes' stated lengths, and whether most pipes agree with that."""
    sample = network.pipes[:: max(len(network.pipes) // _SCALE_SAMPLE, 1)]
    drawn = np.array([chainage(network.path(link), aspect)[-1] for link in sample])
    ratios = network.length[sample][drawn > 0] / drawn[drawn > 0]
    if not ratios.size:
        return 1.0, False
    usual = float(np.median(ratios))
    return usual, bool(np.mean(np.abs(ratios / usual - 1) < _AGREES) > 0.5)


def chainage(line: np.ndarray, aspect: float = 1.0) -> np.ndarray:
    """Map units along a line to each of its points."""
    return np.append(0.0, np.cumsum(np.hypot(*np.diff(line * (aspect, 1.0), axis=0).T)))


def part_of(line: np.ndarray, first: float, last: float, aspect: float = 1.0) -> np.ndarray:
    """The line between two fractions of its length."""
    along = chainage(line, aspect)
    low, high = np.clip([first, last], 0, 1) * along[-1]
    kept = np.concatenate([[low], along[(along > low) & (along < high)], [high]])
    return np.column_stack([np.interp(kept, along, line[:, axis]) for axis in (0, 1)])
