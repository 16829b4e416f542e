"""Which valves to shut, and in which order, so that a search area is cut off a section at a time.

A sweep grows outwards from one place in the area. Each of its stages is a part of the network that its boundary
valves can cut off. The stages that divide the area best for the valves they need become the steps.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ..network.graph import ONE_WAY, Distances, components, reachable
from ..network.model import Network
from .trials import spread_evenly

_STEPS, _VALVES = 8, 16  # what two people can shut and open again between one and five in the morning
_VALVES_A_STEP = 6  # with more, one that lets water by is likely, and it spoils the step
_SWEEPS = 12  # places from which one grows; more give more cuts to choose from, and take longer
_WORTH_A_VALVE = 0.01  # of the area; a step must save this much for each valve that it needs


@dataclass(frozen=True, eq=False)
class Supply:
    """The network at night."""

    network: Network
    is_open: np.ndarray  # (links,)
    can_shut: np.ndarray  # (links,)
    feeds: np.ndarray  # (nodes,) whether it is a source
    unmetered: np.ndarray  # (nodes,) whether cutting it off would show on no meter
    demand: np.ndarray  # (nodes,) m3/s

    def reached(self, shut: list[int]) -> np.ndarray:
        """The nodes that still get water. It passes pumps, check valves and regulating valves one way only."""
        passable = self.is_open.copy()
        passable[shut] = False
        both_ways = passable & ~np.isin(self.network.link_kind, ONE_WAY)
        return reachable(self.network, np.flatnonzero(self.feeds), passable, both_ways)


@dataclass(frozen=True, eq=False)
class Sections:
    """A step's number is also that of the section which it cuts off. What keeps its supply has the number after."""

    valves: list[list[int]]  # links, for each step
    of_node: np.ndarray
    of_pipe: np.ndarray  # a pipe goes with the first of its ends


@dataclass(frozen=True, eq=False)
class _Sweep:
    of_node: np.ndarray  # the first stage that cuts it off
    of_pipe: np.ndarray
    valves: np.ndarray  # (stages,) how many each needs


def divide(supply: Supply, probability: np.ndarray, area: np.ndarray, most_demand: float, enough: float) -> Sections:
    """Add steps greedily, each time the one that saves most for each valve, to lower the expected length to search:

        sum over sections of (probability of the section) * (length of the area in it)

    `probability` is (pipes,) and `area` indexes them. No step cuts off over `most_demand` m3/s, and none is added once
    that length is below `enough` metres.
    """
    network, likely = supply.network, np.flatnonzero(probability)
    links, lengths = network.pipes[area], np.zeros(len(probability))
    lengths[area] = network.length[links]
    seeds = spread_evenly(network, np.union1d(network.start[links], network.end[links]), _SWEEPS)
    sweeps, weights = _sweeps(supply, seeds, likely, most_demand), np.array([probability, lengths])[:, likely]
    cuts: list[np.ndarray] = []
    sections = _sections(supply, cuts)
    for _ in range(_STEPS):
        spare, section = _VALVES - sum(map(len, sections.valves)), sections.of_pipe[likely]
        options = [_best_stage(sweep, section, len(sections.valves), weights, spare) for sweep in sweeps]
        expected_length = np.prod([np.bincount(section, each) for each in weights], axis=0).sum()
        if not options or expected_length < enough or max(options)[0] < _WORTH_A_VALVE * lengths.sum():
            break
        best = options.index(max(options))
        _, stage, before = options[best]
        more = [*cuts[:before], sweeps[best].of_node <= stage, *cuts[before:]]
        if len((divided := _sections(supply, more)).valves) < len(more):
            sweeps[best].valves[stage] = _VALVES + 1  # it leaves a later step nothing to cut off
            continue
        cuts, sections = more, divided
    return sections


def _sections(supply: Supply, cuts: list[np.ndarray]) -> Sections:
    """Cut off these sets of nodes in turn. A valve that already has no water behind it is left alone."""
    network, steps = supply.network, list[list[int]]()
    wet, of_node, shut = supply.reached([]), np.full(len(supply.feeds), -1), list[int]()
    for cut in cuts:
        boundary = supply.is_open & (cut[network.start] != cut[network.end]) & wet[network.start] & wet[network.end]
        if valves := np.flatnonzero(boundary).tolist():
            shut += valves
            still = supply.reached(shut)
            of_node[wet & ~still], wet = len(steps), still
            steps.append(valves)
    of_node[of_node < 0] = len(steps)
    start, end = of_node[network.start[network.pipes]], of_node[network.end[network.pipes]]
    return Sections(steps, of_node, np.minimum(start, end))


def _sweeps(supply: Supply, seeds: np.ndarray, likely: np.ndarray, most_demand: float) -> list[_Sweep]:
    """`of_pipe` is for the `likely` pipes alone."""
    network, distances, sweeps = supply.network, Distances(supply.network), []
    # Nodes with no valve between them are one segment. All that must keep their supply are segment 0.
    segment = components(network, supply.is_open & ~supply.can_shut) + 1
    segment[np.isin(segment, segment[supply.feeds | supply.unmetered])] = 0
    count, ends = segment.max() + 1, np.sort(segment[np.array([network.start, network.end])[:, supply.is_open]], axis=0)
    ends, pipes = ends[:, ends[0] != ends[1]], network.pipes[likely]
    pairs = np.array(np.divmod(np.unique(ends[0].astype(np.int64) * count + ends[1]), count))
    for seed in seeds.tolist():
        away = np.full(count, np.inf)
        np.minimum.at(away, segment, distances.from_nodes([seed]))
        rank = np.append(count, np.argsort(np.argsort(away[1:], kind="stable")))
        cut_at = _last_supplied(rank, pairs)
        # A valve is on the boundary from when its first end is cut off until its last is.
        first, last = np.sort(cut_at[ends], axis=0)
        valves = np.cumsum(np.bincount(first, minlength=count + 1) - np.bincount(last, minlength=count + 1))
        demand = np.cumsum(np.bincount(cut_at[segment], supply.demand, count + 1))
        stages = np.unique(
            cut_at[(valves[cut_at] > 0) & (valves[cut_at] <= _VALVES_A_STEP) & (demand[cut_at] <= most_demand)]
        )
        if len(stages):
            of_node = np.searchsorted(stages, cut_at[segment])
            of_pipe = np.minimum(of_node[network.start[pipes]], of_node[network.end[pipes]])
            sweeps.append(_Sweep(of_node, of_pipe, valves[stages]))
    return sweeps


def _last_supplied(rank: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    """Take segments away in order of `rank`: the rank at which each loses its last way to segment 0.

    That is the least rank on its path through a maximum spanning tree. One that has no way at all is never cut off.
    """
    count = len(rank)
    graph = sparse.csr_matrix((count + 1.0 - rank[pairs].min(axis=0), tuple(pairs)), shape=(count, count))
    parent = csgraph.breadth_first_order(csgraph.minimum_spanning_tree(graph), 0, directed=False)[1]
    cut_at, parent = np.where(parent < 0, count, rank), np.maximum(parent, 0)
    while parent.any():  # each round doubles the part of the path that has been looked at
        cut_at, parent = np.minimum(cut_at, cut_at[parent]), parent[parent]
    return cut_at


def _best_stage(
    sweep: _Sweep, section: np.ndarray, steps: int, weights: np.ndarray, spare: int
) -> tuple[float, int, int]:
    """The metres saved for each valve, the stage, and the step before which it goes.

    `weights` are the pipes' probabilities and lengths. What is left is the sum of their products by section.
    """
    shape = (steps + 1, len(sweep.valves) + 1)
    cells = section * shape[1] + sweep.of_pipe
    taken = np.array([np.bincount(cells, each, shape[0] * shape[1]).reshape(shape) for each in weights]).cumsum(axis=2)
    whole, taken = taken[:, :, -1:], taken[:, :, :-1]
    # A new step takes its section out of those of all later steps.
    relief = (whole.prod(axis=0) - (whole - taken).prod(axis=0))[::-1].cumsum(axis=0)[::-1]
    saved = relief - taken[:, ::-1].cumsum(axis=1)[:, ::-1].prod(axis=0)
    worth = np.where(sweep.valves <= spare, saved / sweep.valves, 0.0)
    before, stage = np.unravel_index(worth.argmax(), worth.shape)
    return float(worth[before, stage]), int(stage), int(before)
