"""Choosing the branch with a bank of observers and genetic elimination (Navarro-Diaz et al., algorithm 1)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..progress import Progress, silent, span
from .observer import UPDATES, Observers, Run

TRIAL = UPDATES // 5  # updates in which an observer must prove itself
_TIE = 6.0  # in chi-square: a likelihood ratio of 20


@dataclass(frozen=True, eq=False)
class Selection:
    trials: dict[int, Run]  # by branch: the leak in the middle, over the trial window
    finals: dict[int, Run]  # the leak at its best position, over the whole record; fittest first
    eliminated_in: dict[int, int]  # the generation, from 1

    @property
    def winner(self) -> int:
        return next(iter(self.finals))

    @property
    def scores(self) -> dict[int, float]:
        """The winner's residual over each observer's on the same samples, best first. Finalists outrank the rest."""
        best = self.finals[self.winner]
        scores = {branch: min(best.norm() / run.norm(), 1.0) for branch, run in self.finals.items()}
        ceiling = min(scores.values())
        for branch in sorted(self.trials.keys() - scores.keys(), key=lambda branch: self.trials[branch].norm()):
            scores[branch] = min(best.norm(TRIAL) / self.trials[branch].norm(), ceiling)
        return scores


def choose_branch(
    observers: Observers,
    shares: dict[int, float],
    population: int,
    progress: Progress = silent,
    tie_break: np.ndarray | None = None,
) -> Selection:
    """Find the fittest of the branches in `shares`, which holds the best position of a leak on each.

    Where noise alone could explain the gap between the leaders, the one highest in `tie_break` (branches,) wins.
    """
    trials, survivors, eliminated_in = _eliminate(observers, list(shares), population, span(progress, 0, 0.5))
    finals: dict[int, Run] = {}
    entrants = survivors
    while entrants:
        for branch in entrants:
            done = [1 - 0.5 * 0.8**count for count in (len(finals), len(finals) + 1)]  # their number is not known
            finals[branch] = observers.run(branch, shares[branch], None, span(progress, *done))
        finals = dict(sorted(finals.items(), key=lambda item: item[1].norm()))
        leader = next(iter(finals))
        # Near a junction, the middle of the next branch can fit better than the middle of the right one.
        rivals = observers.model.line.neighbours(leader)
        rivals += [branch for branch, run in trials.items() if run.norm() < finals[leader].norm(TRIAL)]
        entrants = [branch for branch in dict.fromkeys(rivals) if branch not in finals]
    if tie_break is not None:
        tied = [branch for branch, run in finals.items() if run.chi_square < finals[leader].chi_square + _TIE]
        leader = max(tied, key=lambda branch: tie_break[branch])
    return Selection(trials, {leader: finals[leader], **finals}, eliminated_in)


def _eliminate(
    observers: Observers, branches: list[int], population: int, progress: Progress
) -> tuple[dict[int, Run], list[int], dict[int, int]]:
    """Keep the better half of the bank and fill it up with untried branches, until all were tried.

    Every generation is judged on the same window, so survivors need not run again, and the draw's order cannot change
    who is left.
    """
    untried = np.random.default_rng(0).permutation(branches).tolist()
    trials: dict[int, Run] = {}
    eliminated_in: dict[int, int] = {}
    bank: list[int] = []
    generation = 0
    while untried:
        generation += 1
        while untried and len(bank) < population:
            bank.append(untried.pop())
            stage = span(progress, len(trials) / len(branches), (len(trials) + 1) / len(branches))
            trials[bank[-1]] = observers.run(bank[-1], 0.5, TRIAL, stage)
        bank.sort(key=lambda branch: trials[branch].norm())
        eliminated_in.update(dict.fromkeys(bank[population // 2 :], generation))
        del bank[population // 2 :]
    return trials, bank, eliminated_in
