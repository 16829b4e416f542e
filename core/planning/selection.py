"""Choosing places: one at a time, then by exchanges, first among an even sample and then around the winners."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..messages import say
from ..network.graph import Distances
from ..progress import Progress, span
from .confusion import Confusion, ExpectedSearch
from .responses import Mobile, ModelDay
from .trials import Trial, spread_evenly

_POOL = 200  # candidates linearised at once; memory grows as the network times this
_LEAST_NEIGHBOURS = 3  # of the pool, that each winner gets when it is refined
_EXCHANGES = 20  # scans that a round may spend; with many loggers, exchanges gain little
_TURNS = 3  # that one logger gets in a round, at most


@dataclass(frozen=True, eq=False)
class Problem:
    """What every layout is scored on."""

    day: ModelDay
    trials: list[Trial]
    flow: float  # m3/s
    loggers: np.ndarray  # nodes that have one today
    logger_noise: float  # m
    mobile_offset: float | None  # m; set in a live search, where a new logger has no baseline

    def confusion(self, nodes: np.ndarray, progress: Progress) -> Confusion:
        """With sensors at today's loggers and at these nodes."""
        mobile = None if self.mobile_offset is None else Mobile(nodes, self.mobile_offset)
        measured = np.union1d(self.loggers, nodes).astype(int)
        responses = self.day.responses(measured, self.flow, self.logger_noise, mobile, progress)
        return Confusion(responses, self.trials, self.flow)

    def scan(self, confusion: Confusion, chosen: list[int], candidates: np.ndarray) -> ExpectedSearch:
        """`Confusion.scan` for today's loggers and the `chosen`, all given as nodes."""
        today, layout, others = (
            np.searchsorted(confusion.responses.nodes, nodes)
            for nodes in (self.loggers, [*self.loggers, *chosen], candidates)
        )
        return confusion.scan(layout, others, None if self.mobile_offset is None else today)


def choose(problem: Problem, allowed: np.ndarray, count: int, progress: Progress) -> tuple[list[int], Confusion]:
    """The best `count` of the `allowed` nodes, and a Confusion that has sensors at them."""
    pool = _first_pool(problem, allowed, max(_POOL, 2 * count))
    confusion = problem.confusion(pool, span(progress, 0.0, 0.1))
    chosen = _greedy(problem, confusion, pool, count, span(progress, 0.1, 0.35))
    if count > 1:
        chosen = _exchange(problem, confusion, pool, chosen, span(progress, 0.35, 0.65))
    if len(pool) < len(allowed):
        pool = _around(problem, allowed, chosen)
        confusion = problem.confusion(pool, span(progress, 0.65, 0.75))
        chosen = _exchange(problem, confusion, pool, chosen, span(progress, 0.75, 0.95))
    return _greedy(problem, confusion, np.array(chosen), count, span(progress, 0.95, 1.0)), confusion


def _first_pool(problem: Problem, allowed: np.ndarray, size: int) -> np.ndarray:
    """Half where the leaks are likely, which in a live search is a small area, and half spread over the network."""
    network = problem.day.network
    if len(allowed) <= size:
        return allowed
    likely = network.start[network.pipes[[trial.pipe for trial in problem.trials]]]
    gap = Distances(network).from_nodes(likely)[allowed]
    near = spread_evenly(network, allowed[np.argsort(gap, kind="stable")[:size]], size // 2)
    return np.union1d(near, spread_evenly(network, np.setdiff1d(allowed, near), size - len(near)))


def _around(problem: Problem, allowed: np.ndarray, chosen: list[int]) -> np.ndarray:
    """The `chosen` and the `allowed` nodes nearest to each."""
    distances, each = Distances(problem.day.network), max(_POOL // len(chosen), _LEAST_NEIGHBOURS)
    nearest = [allowed[np.argsort(distances.from_nodes([node])[allowed], kind="stable")[:each]] for node in chosen]
    return np.union1d(chosen, np.concatenate(nearest))


def _best(problem: Problem, confusion: Confusion, pool: np.ndarray, others: list[int]) -> int:
    """The node of the pool that, added to the `others`, leaves the least pipe to search."""
    free = np.setdiff1d(pool, others)
    return int(free[problem.scan(confusion, others, free).searched[1:].argmin()])


def _greedy(problem: Problem, confusion: Confusion, pool: np.ndarray, count: int, progress: Progress) -> list[int]:
    chosen: list[int] = []
    for number in range(count):
        progress(number / count, say("Choosing places"))
        chosen.append(_best(problem, confusion, pool, chosen))
    return chosen


def _exchange(
    problem: Problem, confusion: Confusion, pool: np.ndarray, chosen: list[int], progress: Progress
) -> list[int]:
    """Move each logger in turn to its best place given the others, until none moves."""
    turns, settled = min(_TURNS * len(chosen), max(_EXCHANGES, len(chosen))), 0
    for turn in range(turns):
        progress(turn / turns, say("Improving the places"))
        best = _best(problem, confusion, pool, chosen[1:])
        settled = settled + 1 if best == chosen[0] else 1
        chosen = [*chosen[1:], best]
        if settled >= len(chosen):
            break
    return chosen
