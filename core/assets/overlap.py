"""How much of each pipe runs along each line of another map, from points sampled along the pipes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..messages import say
from ..progress import Progress
from .lines import Lines, Near, counting, least_of_each

_SPACING = 1.0  # m between samples, unless that would make too many
_MOST_SAMPLES = 1_000_000  # which bounds the memory
_FEWEST_SAMPLES = 5  # on one pipe, so that a short one is not decided by a single point
_LEAST_COSINE = 0.6  # of the angle between a pipe and its asset, 53 degrees; a side street or service is steeper
_OVERSHOOT = 0.3  # of the tolerance, by which a pipe may run on past its asset's end
_SAME = 0.02  # m; lines so close are drawn on top of each other
_SLIVER = 0.3  # of the pipe and of the line: a short overlap below both comes from their ends being out of step

# Finding the shift between the maps
_SHIFT_SAMPLES, _FEWEST_PAIRS = 4000, 20  # about so many are used, and with fewer pairs none is sought
_SHIFT_ROUNDS, _SETTLED = 15, 0.005  # at most, or until it changes by less than this many metres
_DRAWING_ERROR = 0.05  # m added to the median distance, so that exact copies do not divide by zero
_RIDGE = 1e-3  # for each pair; it holds the shift still along a single straight main, where nothing decides it
_FARTHEST_SHIFT = 2.0  # tolerances; a larger one has slid on to the next street


@dataclass(frozen=True, eq=False)
class Overlaps:
    """One row for each sample and the line that it lies on."""

    pipe: np.ndarray
    line: np.ndarray
    length: np.ndarray  # m that the sample stands for
    own_length: np.ndarray  # the same, shared between lines that coincide
    shift: np.ndarray  # (2,) m from the pipes to the lines, over the whole map


def overlaps(pipes: Lines, lines: Lines, tolerance: float, progress: Progress) -> Overlaps:
    """Each sample takes the line that is nearest and most nearly parallel. All lengths are metres."""
    spacing = max(_SPACING, pipes.lengths.sum() / _MOST_SAMPLES)
    counts = np.maximum(np.ceil(pipes.lengths / spacing), _FEWEST_SAMPLES).astype(int) * (pipes.lengths > 0)
    pipe = np.repeat(np.arange(len(counts)), counts)
    size = pipes.lengths[pipe] / counts[pipe]
    points, heading = pipes.at(pipe, (counting(counts) + 0.5) * size)
    progress(0.1, say("Aligning the maps"))
    every = max(len(points) // _SHIFT_SAMPLES, 1)
    shift = _shift(lines, points[::every], heading[::every], tolerance)

    progress(0.3, say("Matching pipes to assets"))
    near, cost = _fits(lines, points + shift, heading, tolerance)
    progress(0.8, say("Matching pipes to assets"))
    _, pair = np.unique(pipe[near.point].astype(np.int64) * len(lines.lengths) + near.line, return_inverse=True)
    alongside = (near.along >= 0) & (near.along <= lines.lengths[near.line])
    won = np.bincount(pair, size[near.point] * (_wins(near.point, cost) & alongside))[pair]
    shorter = np.minimum(pipes.lengths[pipe[near.point]], lines.lengths[near.line])
    # A line that wins nothing stays out too, or it would take the place of the slivers.
    real = won >= np.minimum(_SLIVER * shorter, _OVERSHOOT * tolerance / 2)
    near, cost = near[real], cost[real]
    near = near[_wins(near.point, cost)]
    sharers = np.bincount(near.point)[near.point]
    return Overlaps(pipe[near.point], near.line, size[near.point], size[near.point] / sharers, shift)


def _fits(lines: Lines, points: np.ndarray, heading: np.ndarray, tolerance: float) -> tuple[Near, np.ndarray]:
    """The lines that each point could lie on, and the cost of each in metres.

    cost = distance + overshoot beyond the line's end + tolerance * (1 - |cos(angle)|)
    """
    near = lines.near(points, tolerance)
    cosine = np.abs(np.einsum("pi,pi->p", heading[near.point], near.direction))
    beyond = np.maximum(np.maximum(-near.along, near.along - lines.lengths[near.line]), 0.0)
    usable = (cosine >= _LEAST_COSINE) & (beyond <= _OVERSHOOT * tolerance)
    return near[usable], (near.distance + beyond + tolerance * (1 - cosine))[usable]


def _wins(point: np.ndarray, cost: np.ndarray) -> np.ndarray:
    """A mask of the pairs that have their point's least cost, or as good as."""
    least, best = np.zeros(point.max(initial=0) + 1), least_of_each(point, cost)
    least[point[best]] = cost[best]
    return cost <= least[point] + _SAME


def _shift(lines: Lines, points: np.ndarray, heading: np.ndarray, tolerance: float) -> np.ndarray:
    """The one offset (2,), such as a datum's, that best lays the points on the lines: robust point-to-line ICP.

    Each round solves (sum w n n' + ridge) step = sum w n d, where d is a point's distance along its line's normal n,
    and w = 1 / (1 + (d / median |d|)^2) is a Cauchy weight.
    """
    shift = np.zeros(2)
    for _ in range(_SHIFT_ROUNDS):
        near, cost = _fits(lines, points + shift, heading, tolerance)
        if len(cost) < _FEWEST_PAIRS:
            break
        near = near[least_of_each(near.point, cost)]
        normal = near.direction[:, ::-1] * [1, -1]
        across = np.einsum("pi,pi->p", near.offset, normal)
        weighted = normal.T / (1 + (across / (np.median(np.abs(across)) + _DRAWING_ERROR)) ** 2)
        step = np.linalg.solve(weighted @ normal + _RIDGE * len(across) * np.eye(2), weighted @ across)
        shift += step
        if np.hypot(*step) < _SETTLED:
            break
    return shift if np.hypot(*shift) <= _FARTHEST_SHIFT * tolerance else np.zeros(2)
