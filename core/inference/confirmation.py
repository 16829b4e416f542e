"""Full EPANET runs for the finalists: a burst or a shut valve changes the flows on which its signature rests."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from itertools import product
from typing import cast

import numpy as np

from ..errors import certain
from ..hydraulics.operation import CLOSED
from ..messages import say
from ..progress import Progress, silent
from ..replay.replay import Replay
from ..replay.steps import label_rows
from . import priors
from .changes import Change, Onset, Signatures
from .kinds import SHUT, Context, Customer, ShutValve, Valve
from .linear_model import Design, LinearModel
from .linearised import condition_extent
from .scenario import Scenario

WORK = 200_000  # nodes times steady states that EPANET solves in about half a second
_FINALISTS = (8, 24)  # the fewest and the most that are run, whatever that costs
_REGIMES = 4  # states of the pumps and valves, in which a closure is checked for cutting customers off
_KEPT = 3  # of a valve's shortlist, for later linearisations, each of which solves them again
_SUSPECT = 0.02  # probability from which a pipe stays on the list
_PARTLY = 0.7  # of a closure's effect; where less fits better, throttling is tried too
_REFITTED = (0.5, 2.0)  # factors within which one linearisation may alter a throttle, whose effect is far from linear
_LEAST_THROTTLE = 0.5  # times the pipe's friction, at which a pipe that cannot be shut is tried
_NEGLIGIBLE = 1.0  # chi-squared; where EPANET and the linear signatures differ by less, more runs would add nothing
_INFLATIONS = (10.0, 3.0, 2.0)  # on the variances, for each batch of a leak's finalists: less as more are exact
_MARGIN = 10.0  # log odds of linearisation margin that double those
_COVERED = 0.98  # of the probability, by the finalists

_Run = tuple[int, tuple[Change, ...], tuple[Change, ...]]  # a condition, the changes there, and any trial


class Confirmation:
    """Runs about the `scenario` at which the `design` was linearised."""

    def __init__(self, context: Context, design: Design, scenario: Scenario) -> None:
        self._context, self._design, self._scenario = context, design, scenario
        self._left: dict[_Run, np.ndarray] = {}  # the residuals of every run so far

    def effects(self, base: Sequence[Change], trials: Sequence[Change], onset: Onset) -> np.ndarray:
        """What each of the `trials` does beside the `base` changes, (trials, row), from the onset on."""
        context, groups, conditions = self._context, self._context.groups, self._conditions(onset).tolist()
        extent = condition_extent(self._scenario.having(base), groups)

        def left(replay: Replay, run: _Run) -> np.ndarray:
            index, _, added = run
            scenario, there = self._scenario.having([*base, *added]), np.append(extent[index], [1.0] * len(added))
            return scenario.solve(replay, groups.conditions, index, there, context.linear.shape[index])[1]

        wanted: list[_Run] = list(product(conditions, [tuple(base)], [(), *((trial,) for trial in trials)]))
        new = [run for run in wanted if run not in self._left]
        self._left.update(zip(new, context.replay.each(left, new)))
        solved = [self._left[run] for run in wanted]
        sensors = groups.known.shape[1]
        rows = np.zeros((len(trials), len(groups) * sensors))
        for index, runs in zip(conditions, np.reshape(solved, (len(conditions), 1 + len(trials), sensors))):
            before, after = runs[0], runs[1:]
            rows[:, groups.columns(index)] += np.where(np.isfinite(before), before - after, 0.0) * groups.shares[index]
        return rows

    def restate_valves(self) -> None:
        """Give the design the signatures of the valves that the scenario has shut."""
        for change in self._scenario.changes:
            if isinstance(change.hypothesis, ShutValve):
                self._solve_shortlist(change.hypothesis, change.others(self._scenario.changes), change.onset)

    def shut(self, model: LinearModel, change: Change, others: Sequence[Change]) -> Change | None:
        """The likeliest of the pipes that the linear scan names, each shut in turn; None if none can be solved."""
        valve, given = cast(Valve, change.hypothesis), model.given(others)
        scan = model.scan(valve, change.onset, given)
        count = self._finalists(change.onset) // (1 + change.onset.standing)  # a standing one costs every condition
        links = np.argsort(-scan.log_weights(priors.VALVE_INFLATION), kind="stable")[:count]
        links = links[np.isfinite(valve.log_prior[links])]
        sizes = np.maximum(scan.sizes()[0][links], _LEAST_THROTTLE)
        can_shut = ~self._cuts_off(links)
        log_prior = valve.log_prior[links] + np.log(np.where(can_shut, 1 - priors.THROTTLED, priors.THROTTLED**2))
        shortlist = ShutValve(valve, links, np.where(can_shut, SHUT, 1 + sizes), log_prior)
        replaced = self._replaced([other for other in others if isinstance(other.hypothesis, ShutValve)], valve.kind)
        base = [each for each in self._scenario.changes if each not in replaced]
        rows = self._solve_shortlist(shortlist, base, change.onset)
        scan = model.scan(shortlist, change.onset, given)
        needed = scan.score / np.maximum(scan.information, 1e-9)
        if (partly := np.flatnonzero(can_shut & (needed > 0) & (needed < _PARTLY))[:_KEPT]).size:
            # Friction beside a loop acts like conductance in parallel: the effect levels off at that of closing.
            factors = 1 + sizes[partly] / (1 - needed[partly])
            throttled = ShutValve(
                valve, links[partly], factors, valve.log_prior[links[partly]] + 2 * np.log(priors.THROTTLED)
            )
            rows = np.vstack([rows, self._solve_shortlist(throttled, base, change.onset)])
            parts = ("links", "factors", "log_prior")
            shortlist = ShutValve(valve, *(np.append(getattr(shortlist, n), getattr(throttled, n)) for n in parts))
            self._design.known[shortlist] = dataclasses.replace(
                self._design.known[throttled], rows=rows, loads=np.zeros((len(rows), 0))
            )
        if not rows.any():
            return None
        shortlist.log_prior[~rows.any(axis=1)] = -np.inf
        return dataclasses.replace(
            change, hypothesis=shortlist, place=model.scan(shortlist, change.onset, given).best()[0], size=1.0
        )

    def correct_leak(
        self,
        model: LinearModel,
        leak: Change,
        others: Sequence[Change],
        margin: float = 0.0,
        progress: Progress = silent,
    ) -> None:
        """Correct the design's signatures where the `leak` may be, so that places differ as they do in EPANET.

        It stands in for whichever of the scenario's leaks are not among the `others`. The larger the `margin`
        (log odds that the linear signatures may have lost), the more widely the finalists are sought.
        """
        design, hypothesis = self._design, leak.hypothesis
        replaced = self._replaced([other for other in others if other.kind == hypothesis.kind], hypothesis.kind)
        base = [each for each in self._scenario.changes if each not in replaced]
        signatures, offset = design.known[hypothesis], np.zeros(self._context.linear.signatures.shape[1])
        for count, each in enumerate(replaced):  # the data hold these by their tangents, not by their effects
            offset += (
                each.size * design.effect(each)[0] - self.effects([*base, *replaced[:count]], [each], leak.onset)[0]
            )
        (columns, precision), ends = model.on_groups(leak.onset), certain(signatures.ends)
        at_node, batch = Customer(self._context.replay.network, hypothesis.unit), self._finalists(leak.onset) // 2
        done = signatures.mapped(lambda rows: ~rows.any(axis=1))
        for turn, inflation in enumerate(_INFLATIONS):
            progress(turn / len(_INFLATIONS), say("Confirming with EPANET"))
            chance = (
                model.scan(hypothesis, leak.onset, model.given(others))
                .probability(inflation * (1 + margin / _MARGIN))
                .reshape(len(ends), -1)
                .sum(axis=1)
            )
            order = np.argsort(-chance)
            order = order[: np.searchsorted(np.cumsum(chance[order]), _COVERED) + 1]
            nodes = np.array(
                [node for node in dict.fromkeys(ends[order].ravel().tolist()) if not done[node]][:batch], dtype=int
            )
            if not len(nodes):
                break
            trials = [Change(at_node, node, leak.onset, leak.size) for node in nodes.tolist()]
            exact, done[nodes] = ((self.effects(base, trials, leak.onset) + offset) / leak.size)[:, columns], True
            solved = np.isfinite(exact).all(axis=1)
            rows = signatures.at(nodes[solved])
            error, rows[:, columns] = (exact[solved] - rows[:, columns]) * leak.size, exact[solved]
            corrected = {**signatures.exact, **dict(zip(nodes[solved].tolist(), rows))}
            design.known[hypothesis] = signatures = dataclasses.replace(signatures, exact=corrected)
            if ((error @ precision) * error).sum(axis=1).max(initial=0.0) < _NEGLIGIBLE:
                break

    def _replaced(self, staying: Sequence[Change], kind: str) -> list[Change]:
        """The scenario's changes of a kind, less the one most like each of those `staying`."""
        left = [each for each in self._scenario.changes if each.kind == kind]
        for change in staying:
            own = change.size * self._design.vectors([change])
            apart = [np.linalg.norm(each.size * self._design.vectors([each]) - own) for each in left]
            left = [each for index, each in enumerate(left) if index != np.argmin(apart)]
        return left

    def _solve_shortlist(self, shortlist: ShutValve, base: Sequence[Change], onset: Onset) -> np.ndarray:
        trials = [Change(shortlist, place, onset) for place in range(len(shortlist.links))]
        rows = self.effects(base, trials, onset)
        rows[~np.isfinite(rows).all(axis=1)] = 0.0
        # For dating it, groups from before its start borrow from the later group whose flows are most like theirs.
        states = self._design.states
        later = np.unique(states.groups.group_of_condition[self._conditions(onset)])
        if len(later):
            nearest = np.linalg.norm(states.group_loads[:, None] - states.group_loads[later], axis=2).argmin(axis=1)
            nearest[later] = np.arange(len(later))
            rows = rows.reshape(len(rows), len(nearest), -1)[:, later[nearest]].reshape(rows.shape)
        self._design.known[shortlist] = Signatures(rows, np.zeros((len(rows), 0)), self._context.on_series([]))
        return rows

    def _conditions(self, onset: Onset) -> np.ndarray:
        """Those of every group that the onset reaches."""
        groups = self._context.groups
        reached = groups.group_of_step[onset.extent(self._design.clock) > 0]
        return np.flatnonzero(np.isin(groups.group_of_condition, reached) & groups.hours.any(axis=1))

    def _finalists(self, onset: Onset) -> int:
        work = len(self._conditions(onset)) * len(self._context.replay.network.node_ids)
        return int(np.clip(WORK / max(work, 1), *_FINALISTS))

    def _cuts_off(self, links: np.ndarray) -> np.ndarray:
        """Whether shutting each pipe parts any node from every source, in any regime."""
        replay, conditions = self._context.replay, self._context.groups.conditions
        shut = [
            each.hypothesis.links[each.place]
            for each in self._scenario.changes
            if isinstance(each.hypothesis, ShutValve)
        ]
        regimes = np.unique(label_rows(conditions.commands == CLOSED, conditions.limits), return_index=True)[1]
        cuts = np.zeros(len(links), dtype=bool)
        for is_open in replay.commands(conditions[regimes[:_REGIMES]]) != CLOSED:
            is_open[np.setdiff1d(shut, links).astype(int)] = False
            supplied = replay.lineariser.supplied(is_open).sum()
            trials = (is_open & (np.arange(len(is_open)) != link) for link in links.tolist())
            cuts |= [replay.lineariser.supplied(trial).sum() < supplied for trial in trials]
        return cuts


def shortened(model: LinearModel, change: Change, others: Sequence[Change], writable: bool) -> Change:
    """A shut valve with only its likeliest pipes left to be solved again, and a throttled one at its fitted size."""
    shortlist = cast(ShutValve, change.hypothesis)
    scan = model.scan(shortlist, change.onset, model.given(others))
    order = np.argsort(-scan.log_weights(), kind="stable")
    kept = order[: _KEPT - change.onset.standing]
    factors = shortlist.factors[kept]
    factors = np.where(factors < SHUT, 1 + (factors - 1) * np.clip(scan.sizes()[0][kept], *_REFITTED), factors)
    short = ShutValve(shortlist.valve, shortlist.links[kept], factors, shortlist.log_prior[kept])
    if factors[0] >= SHUT:  # from now on the discrepancy, linearised with it shut, carries the error of its effect
        short.prior = short.prior._replace(
            scales=(priors.WRITTEN_VALVE_EFFECT if writable else priors.SIGNATURE_ERROR,)
        )
    likely = order[scan.probability(priors.MEDIAN_INFLATION)[order] > _SUSPECT]
    short.suspects = list(dict.fromkeys([*shortlist.links[[order[0], *likely]].tolist(), *shortlist.suspects]))
    return dataclasses.replace(change, hypothesis=short, place=0, size=1.0)
