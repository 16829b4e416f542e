"""The sample of leaks on which layouts are scored, each with a sample of the pipes it might be mistaken for."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..network.graph import Distances
from ..network.model import Network
from ..progress import Progress

if TYPE_CHECKING:
    from .responses import ModelDay

# Sample sizes. The time of a scan grows as their product.
_LEAKS = 200
_RIVALS = 200  # for each leak


@dataclass(frozen=True, eq=False)
class Rivals:
    """Pipes, as indices into `network.pipes`. Near ones stand for themselves, and far ones for many."""

    pipes: np.ndarray
    weight: np.ndarray  # of all the pipes that each stands for


@dataclass(frozen=True, eq=False)
class Trial:
    pipe: int
    share: float  # of all leaks, that this one stands for
    added_loss: np.ndarray  # (links,) m
    rivals: Rivals
    distance: np.ndarray  # (rivals,) m along pipes


def make_trials(day: ModelDay, weight: np.ndarray, flow: float, seed: int, progress: Progress) -> list[Trial]:
    """Leaks of `flow` m3/s, by stratified sampling over the map in proportion to each pipe's `weight`."""
    network, generator = day.network, np.random.default_rng(seed)
    order = _map_order(network)
    cumulative = np.cumsum(weight[order])
    marks = (np.arange(_LEAKS) + generator.random(_LEAKS)) / _LEAKS * cumulative[-1]
    pipes, counts = np.unique(order[np.searchsorted(cumulative, marks)], return_counts=True)
    distances, trials = Distances(network), []
    for pipe, count, loss in zip(pipes.tolist(), counts, day.added_losses(pipes, flow, progress)):
        distance = distances_from(network, distances, pipe)
        rivals = sample_rivals(distance, weight, _RIVALS, generator)
        trials.append(Trial(pipe, count / _LEAKS, loss, rivals, distance[rivals.pipes]))
    return trials


def distances_from(network: Network, distances: Distances, pipe: int) -> np.ndarray:
    """Metres to every pipe. Its own is the mean between two of its points, and a separate network is as far as any."""
    link = network.pipes[pipe]
    distance = distances.from_link(link)[network.pipes]
    distance[pipe] = max(network.length[link] / 3, 1.0)
    return np.minimum(distance, distance[np.isfinite(distance)].max())


def sample_rivals(distance: np.ndarray, weight: np.ndarray, count: int, generator: np.random.Generator) -> Rivals:
    """One pipe, drawn by weight, from each of at most `count` rings that widen with `distance`."""
    order = np.argsort(distance, kind="stable")
    order = order[weight[order] > 0]
    if len(order) <= count:
        return Rivals(order, weight[order])
    # Adding the ring's number gives each ring at least one pipe.
    edges = np.arange(count + 1) + np.round(np.geomspace(1, len(order) - count + 1, count + 1)).astype(int) - 1
    cumulative = np.append(0.0, np.cumsum(weight[order]))
    totals = np.diff(cumulative[edges])
    drawn = np.searchsorted(cumulative, cumulative[edges[:-1]] + generator.random(count) * totals) - 1
    return Rivals(order[np.clip(drawn, edges[:-1], edges[1:] - 1)], totals)


def spread_evenly(network: Network, among: np.ndarray, count: int) -> np.ndarray:
    """Up to `count` of these nodes, each the farthest along the pipes from those before it."""
    if len(among) <= count:
        return among
    distances = Distances(network)
    chosen = [int(among[distances.from_nodes(among[:1])[among].argmax()])]
    gap = distances.from_nodes(chosen)[among]
    while len(chosen) < count:
        chosen.append(int(among[gap.argmax()]))
        gap = np.minimum(gap, distances.from_nodes(chosen[-1:], gap.max())[among])
    return np.array(chosen)


def _map_order(network: Network) -> np.ndarray:
    """The pipes in an order that keeps neighbours on the map together."""
    from scipy.spatial import cKDTree

    return cKDTree(network.xy[network.start[network.pipes]] + network.xy[network.end[network.pipes]], 2).indices
