"""The order and direction in which to listen along pipes so that a leak is found soonest on average.

This is the travelling repairman problem on arcs. Greedy starts are improved by reversing and moving runs of pipes,
each move priced in constant time by joining summaries of runs (Silva, Subramanian, Vidal and Ochi, 2012).
Pipe `k` has the ends `2k` and `2k + 1` (so `end ^ 1` is the other one), and a route is the end at which
each pipe is entered.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..progress import Progress, silent

# Limits on the effort. On small cases they still find the best of all routes.
_STARTS = 12  # greedy routes, from either end of the most promising pipes
_PIPES_IMPROVED = 100  # in all the starts that are improved together, so a long route has only its best start improved
_PASSES = 8  # over a route
_LONGEST_MOVE = 3  # pipes in a run that is moved


@dataclass(frozen=True, eq=False)
class Search:
    chance: np.ndarray  # (pipes,); what they lack of one is the chance of walking the whole route in vain
    listening: np.ndarray  # (pipes,) time to listen along each
    walking: np.ndarray  # (ends, ends) time to walk between them; symmetric

    def expected_time(self, route: np.ndarray) -> float:
        """The sum of chance * (time to the pipe's middle), plus the whole time if the leak is on none of them."""
        pipes = route // 2
        done = np.cumsum(self.listening[pipes] + np.append(0.0, self.walking[route[:-1] ^ 1, route[1:]]))
        in_vain = max(1 - self.chance.sum(), 0.0)
        return float(self.chance[pipes] @ (done - self.listening[pipes] / 2) + in_vain * done[-1])


def best_route(search: Search, progress: Progress = silent, first: int | None = None) -> np.ndarray:
    """From the pipe `first`, or else from wherever is best."""
    promising = (
        np.argsort(-search.chance / search.listening, kind="stable")[: _STARTS // 2] if first is None else [first]
    )
    starts = sorted((_greedy(search, 2 * pipe + end) for pipe in promising for end in (0, 1)), key=search.expected_time)
    starts = starts[: max(1, _PIPES_IMPROVED // len(search.chance))]
    routes = []
    for number, route in enumerate(starts):
        routes.append(
            _improved(search, route, first, lambda done, n=number: progress((n + done) / len(starts), "Routing"))
        )
    return min(routes, key=search.expected_time)


def _greedy(search: Search, first: int) -> np.ndarray:
    """Always go on to the pipe with the most chance for its time."""
    chance, listening = np.repeat(search.chance + 1e-12, 2), np.repeat(search.listening, 2)
    route = [first]
    for _ in range(len(search.chance) - 1):
        chance[[route[-1], route[-1] ^ 1]] = -1.0
        route.append(int(np.argmax(chance / (listening + search.walking[route[-1] ^ 1]))))
    return np.array(route)


class _Run(NamedTuple):
    """Consecutive pipes of a route; each field may be an array of alternatives."""

    entry: Any
    exit: Any
    time: Any
    chance: Any
    waiting: Any  # chance times the time from the run's start, summed over its pipes

    def reversed(self) -> _Run:
        return _Run(self.exit, self.entry, self.time, self.chance, self.time * self.chance - self.waiting)


class _Runs:
    """Summaries of any run of one route, whose first and last pipes are dummies that lie next to everything."""

    def __init__(self, search: Search, route: np.ndarray) -> None:
        self._route, self._walking = route, search.walking
        chance, listening = search.chance[route // 2], search.listening[route // 2]
        self._end = np.cumsum(listening + np.append(0.0, search.walking[route[:-1] ^ 1, route[1:]]))
        self._start = self._end - listening
        self._chance = np.append(0.0, np.cumsum(chance))
        self._waiting = np.append(0.0, np.cumsum(chance * (self._end - listening / 2)))

    def __call__(self, first: Any, last: Any) -> _Run:
        chance, start = self._chance[last + 1] - self._chance[first], self._start[first]
        waiting = self._waiting[last + 1] - self._waiting[first] - chance * start
        return _Run(self._route[first], self._route[last] ^ 1, self._end[last] - start, chance, waiting)

    def cost(self, *runs: _Run) -> Any:
        """The expected time of these runs in turn: each adds its own waiting, and its chance times its start."""
        time, waiting = runs[0].time, runs[0].waiting
        for before, run in zip(runs, runs[1:]):
            time = time + self._walking[before.exit, run.entry]
            waiting, time = waiting + run.waiting + run.chance * time, time + run.time
        return waiting


def _improved(search: Search, route: np.ndarray, first: int | None, report: Any) -> np.ndarray:
    count = len(route)
    padded = Search(
        np.append(search.chance, [0.0, max(1 - search.chance.sum(), 0.0)]),
        np.append(search.listening, [0.0, 0.0]),
        np.pad(search.walking, (0, 4)),
    )
    if first is not None:  # to begin anywhere else costs more than any route does
        elsewhere = np.flatnonzero(np.arange(2 * count) // 2 != first)
        padded.walking[2 * count + 1, elsewhere] = search.listening.sum() + count * search.walking.max()
    route = np.concatenate([[2 * count], route, [2 * count + 2]])
    for turn in range(_PASSES):
        before = route
        for place in range(1, count + 1):
            report((turn + place / count) / _PASSES)
            route = _best_move(_Runs(padded, route), route, place)
        if route is before:
            break
    return route[1:-1]


def _best_move(runs: _Runs, route: np.ndarray, first: int) -> np.ndarray:
    """The route after the best reversal or move of a run that starts at `first`; the same array if none helps."""
    final = len(route) - 1
    best, least = route, runs(0, final).waiting * (1 - 1e-9)
    head, lasts = runs(0, first - 1), np.arange(first, final)
    costs = runs.cost(head, runs(first, lasts).reversed(), runs(lasts + 1, final))
    if costs.min() < least:
        after, least = lasts[costs.argmin()] + 1, costs.min()
        best = np.concatenate([route[:first], route[first:after][::-1] ^ 1, route[after:]])
    for after in range(first + 1, min(first + _LONGEST_MOVE, final) + 1):
        run, ends = runs(first, after - 1), route[first:after]
        earlier, later = np.arange(1, first), np.arange(after, final)
        lead, passed, tail = runs(0, earlier - 1), runs(earlier, first - 1), runs(after, final)
        overtaking, rest = runs(after, later), runs(later + 1, final)
        for moved, entered in ((run, ends), (run.reversed(), ends[::-1] ^ 1)):
            costs = np.append(runs.cost(lead, moved, passed, tail), runs.cost(head, overtaking, moved, rest))
            if costs.size and costs.min() < least:
                others, place, least = np.delete(route, slice(first, after)), costs.argmin() + 1, costs.min()
                best = np.insert(others, place + (place >= first), entered)
    return best
