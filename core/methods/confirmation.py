"""Full EPANET runs for the finalists: a burst changes the very flows on which its linear signature rests."""

from __future__ import annotations

import numpy as np

from ..evidence.evidence import Evidence
from ..evidence.window import Linearisation
from ..network.model import NodeKind
from ..progress import Progress
from ..replay.replay import Replay
from .leak_sets import LeakSet, settle, without
from .likelihood import Likelihood

_SAME_FLOW = 0.1
_NEGLIGIBLE = 1.0  # chi-squared; where EPANET and the linear signatures differ by less, more runs would add nothing


class Confirmation:
    """Remembers the runs for a single leak, which stay true from one linearisation to the next."""

    def __init__(self, evidence: Evidence, replay: Replay) -> None:
        self._window, self._replay, network = evidence.window, replay, evidence.network
        self._is_source = network.node_kind != NodeKind.JUNCTION
        affordable = self._window.affordable_runs
        self._batch, self._runs_left = int(np.clip(affordable, 8, 24)), max(16, 15 * affordable)
        self._runs: dict[int, np.ndarray] = {}
        self._flow = 0.0

    def confirm(
        self, likelihood: Likelihood, about: Linearisation, earlier: Likelihood, found: LeakSet, progress: Progress
    ) -> LeakSet:
        """Correct the signatures around each leak, then settle the leaks again.

        A linearisation favours the place at which it was taken, so the `earlier` one names finalists too.
        """
        tangents = likelihood.signatures.copy()
        allowance = likelihood.allowance(found.places, likelihood.plain)
        flows = np.maximum(likelihood.sizes(found.places, allowance), 0.0)
        done = self._is_source.copy()
        for slot in np.argsort(-flows)[: np.count_nonzero(flows)].tolist():
            rest = without(found.places, slot)
            others = likelihood.at_nodes(rest, np.delete(flows, slot))
            if rest or abs(self._flow / flows[slot] - 1) > _SAME_FLOW:
                self._runs, self._flow = {}, float(flows[slot])
            shift = (about.leaks - others) @ tangents
            for batch in range(4):
                progress((slot + batch / 4) / len(flows), "Confirming with EPANET")
                if batch:
                    nodes = self._finalists(likelihood, likelihood.scan(rest, allowance).probability(3.0), done)
                elif self._runs:
                    nodes = np.array(list(self._runs))
                else:
                    nodes = self._finalists(likelihood, earlier.scan(rest, found.allowance).probability(10.0), done)
                if not len(nodes) or (self._runs_left <= 0 and (batch or not self._runs)):
                    continue
                new = np.array([node for node in nodes if node not in self._runs], dtype=int)
                self._runs.update(zip(new.tolist(), self._window.simulate(self._replay, others, new, self._flow)))
                self._runs_left -= len(new)
                runs = np.array([self._runs[node] for node in nodes])
                exact = (likelihood.whiten(runs - about.modelled) + shift) / self._flow
                solved = np.isfinite(exact).all(axis=1)
                likelihood.correct(nodes[solved], exact[solved])
                done[nodes] = True
                if self._flow**2 * ((exact - tangents[nodes]) ** 2 @ allowance.weights).max() < _NEGLIGIBLE:
                    break
            if rest:
                self._runs = {}
        return settle(likelihood, found.places, allowance)

    def _finalists(self, likelihood: Likelihood, probability: np.ndarray, done: np.ndarray) -> np.ndarray:
        chance = probability.sum(axis=1)
        order = np.argsort(-chance)
        order = order[: min(np.searchsorted(np.cumsum(chance[order]), 0.98) + 1, 10 * self._batch)]
        ends = np.column_stack([likelihood.start[order], likelihood.end[order]]).ravel()
        return np.array([node for node in dict.fromkeys(ends.tolist()) if not done[node]][: self._batch], dtype=int)
