"""Weighing the explanations at one linearisation: the variances and the changes in turn, with EPANET as the check."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..progress import Progress, span
from ..units import HOUR
from .changes import Change
from .kinds import Hypothesis, Leak, Valve
from .onsets import Dating, Starts
from .problem import Problem
from .search import Search

_TURNS = 3  # of learning and searching, at one linearisation; the next goes on from there
_PATIENCE = 3  # refuted valves, after which no more are tried
_TOGETHER = 12 * HOUR  # changes that begin closer may be one burst
_SAME_START = 3 * HOUR  # within which a start may move without the steps being solved again; four times it for a fault
_SAME_EFFECT = 0.2  # of a leak's effect, by which the one found may differ from the one in EPANET
_SLIGHT = 25.0  # chi-squared; the error of a linear signature for so small an effect is nothing
_GROSS = 200.0  # chi-squared, of a change that would spoil the measurement of the noise


@dataclass(frozen=True)
class Question:
    """What the readings are asked."""

    window: float | None = None  # s since 1970: when it opens, if a baseline comes before
    new_changes: bool = True  # or are all the steps taken as one unchanged network
    standing_leaks: bool = False  # whether a leak may be older than the readings
    leak_free: bool = True  # whether the user holds the readings before the window to be so
    writable: bool = False  # see `Parameters`
    step_tests: bool = False  # whether a step test among the steps opens the question of older leaks


class Weighing:
    """Remembers, from one linearisation to the next, what has been tried in vain."""

    def __init__(self, hypotheses: Sequence[Hypothesis], starts: Starts, question: Question) -> None:
        self.hypotheses, self._starts, self._question = hypotheses, starts, question
        self._tried: list[Change] = []  # changes that came close
        self._refuted = 0  # valves that EPANET did not bear out

    def standing_faults(self, problem: Problem) -> tuple[Change, ...]:
        """The scenario's changes, and at most one more fault that is older than the readings."""
        search = self._search(problem, new=False, leaks=False)
        return self._confirmed(problem, search, search.run(problem.scenario.changes, most=1)[0].changes)

    def explain(self, problem: Problem, first: bool, progress: Progress) -> tuple[Search, tuple[Change, ...]]:
        """Learn the variances beside the changes, and seek the changes under the variances.

        Variances that were learnt without a change have taken up much of it. So drift is restrained at `first`, and a
        change that comes close is tried too.
        """
        changes = problem.scenario.changes
        trial: tuple[Change, ...] = ()
        for turn in range(_TURNS):
            restrained, held = first and not turn, (*changes, *trial)
            problem.learn(held, 3 if restrained else 2, ("drift",) if restrained else ())
            search = self._search(problem, self._question.new_changes, self._question.standing_leaks)
            best, close = search.run(held, span(progress, turn / _TURNS, (turn + 1) / _TURNS))
            changes = self._confirmed(problem, search, best.changes)
            if (
                not same_onsets(weighty(problem, changes), weighty(problem, held))
                and search.unconfirmed(changes) > _GROSS
            ):
                break  # nothing finer can be judged until EPANET holds these
            fresh = close and not trial and not any(same_onsets([close], [tried]) for tried in self._tried)
            trial = (close,) if close and fresh else ()
            self._tried += trial
            if not (trial or restrained or len(changes) > len(held)):
                break
        return search, self._merged(problem, search, changes)

    def _search(self, problem: Problem, new: bool, leaks: bool) -> Search:
        precisions = problem.noise.precisions(problem.states.groups, problem.context.linear.disturbances)
        dating = Dating(problem.model, self._starts, precisions, problem.residuals)
        leak = next(hypothesis for hypothesis in self.hypotheses if isinstance(hypothesis, Leak))
        hypotheses = [
            hypothesis
            for hypothesis in self.hypotheses
            if self._refuted < _PATIENCE or not isinstance(hypothesis, Valve)
        ]
        standing = [
            hypothesis for hypothesis in hypotheses if hypothesis.prior.standing and (leaks or hypothesis is not leak)
        ]
        return Search(
            dating, leak, hypotheses if new else [], standing, problem.scenario.changes, self._question.writable
        )

    def _confirmed(self, problem: Problem, search: Search, changes: Sequence[Change]) -> tuple[Change, ...]:
        """The same changes, with each valve that only the linear model has seen tried in EPANET."""
        kept = list(changes)
        for change in changes:
            if isinstance(change.hypothesis, Valve):
                kept.remove(change)
                kept += filter(None, [problem.confirmation.shut(problem.model, change, kept)])
        if kept == list(changes):
            return tuple(kept)
        best = search.pruned(search.assessed(kept), keep_kinds=True).changes
        self._refuted += len(best) < len(changes)
        return best

    def _merged(self, problem: Problem, search: Search, changes: tuple[Change, ...]) -> tuple[Change, ...]:
        """Try a burst alone in place of all that began with it: beside a logger, it is too far from linear to fit."""
        leaks = [change for change in changes if change.kind == "leak" and not change.onset.standing]
        if not leaks:
            return changes
        burst = max(leaks, key=lambda change: change.size)
        others = [change for change in changes if abs(change.onset.start - burst.onset.start) > _TOGETHER]
        size = sum(change.size for change in leaks if change not in others)
        if len(changes) - len(others) < 2 or size <= 0:
            return changes
        before, tangents = search.assessed(changes), problem.design.known[burst.hypothesis]
        burst = dataclasses.replace(burst, size=problem.metered_size(burst, others) or size)
        problem.confirmation.correct_leak(
            problem.model, burst, others, margin=search.linearisation_margin([*others, burst])
        )
        alone = search.settled([*others, burst], keep_kinds=True)
        if alone.log_odds + search.linearisation_margin(alone.changes) > before.log_odds:
            return alone.changes
        problem.design.known[burst.hypothesis] = tangents
        return changes


def weighty(problem: Problem, changes: Sequence[Change]) -> list[Change]:
    """Those that move water, or that move the sensors so much that the noise cannot be measured without them."""
    vectors = problem.design.vectors(changes)[:, : problem.design.split]
    effects = ((vectors @ problem.model.precision) * vectors).sum(axis=1) * [change.size**2 for change in changes]
    return [
        c
        for c, effect in zip(changes, effects)
        if c.kind == "leak" or effect > (_SLIGHT if c.hypothesis.moves_water else _GROSS)
    ]


def same_onsets(found: Sequence[Change], applied: Sequence[Change]) -> bool:
    """Whether the steps that were solved with the changes `applied` will do for those `found`."""

    def alike(one: Change, other: Change) -> bool:
        a, b = one.onset, other.onset
        if one.hypothesis.rival is not other.hypothesis.rival or a.standing != b.standing:
            return False
        near = _SAME_START + max(a.growth, b.growth) / 2 + 3 * _SAME_START * (not one.hypothesis.moves_water)
        return a.standing or abs(a.start + a.growth / 2 - b.start - b.growth / 2) <= near

    pairs = np.array([[alike(one, other) for other in applied] for one in found]).reshape(len(found), len(applied))
    return bool(pairs.any(axis=0).all() and pairs.any(axis=1).all())


def same_effect(search: Search, found: Sequence[Change]) -> bool:
    """Whether the changes found have nearly the effect of those about which the network was linearised."""
    return search.unconfirmed(found) < max(_SAME_EFFECT**2 * search.unconfirmed(()), _SLIGHT)
