"""The one fit: model discrepancy, variances and changes, each in turn given the others, until they settle."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..progress import Progress, span
from ..replay.groups import loads, sums
from ..replay.inference import infer_commands, infer_demands
from ..replay.replay import Replay
from ..replay.steps import Steps
from ..units import DAY, HOUR
from .causes import Cause, Context, ShutValve, Valve, all_causes
from .changes import Change
from .confirmation import shortened
from .covariance import Variances
from .linearised import Linearised, linearise
from .noise import Noise, Scatter, measure_noise, outliers
from .onsets import Dating, Starts
from .parameters import Parameters
from .problem import Coefficients, Problem
from .scenario import Scenario
from .search import Search
from .series import Series
from .states import States

_ROUGH_ROUNDS, _ROUNDS = 6, 6
_ROUGH_DAYS, _MOST_GAUGES = 3, 0.7
_LINEAR_ENOUGH = 6.0  # chi-squared between EPANET and the linear model, over all the states together
_PATIENCE = 3  # refuted valves, after which no more are tried
_TOGETHER = 12 * HOUR
_SAME_START = 3 * HOUR
_SAME_EFFECT = 0.2  # of a leak's effect, by which the one found may differ from the one in EPANET
_SLIGHT = 25.0  # chi-squared; the error of a linear signature for so small an effect is nothing
_GROSS = 200.0  # chi-squared
_DOUBTED = 0.3  # weights of steps above this are not worth applying


@dataclass(frozen=True)
class Question:
    """What the readings are asked."""

    window: float | None = None  # s since 1970: when it opens, if a baseline comes before
    new_changes: bool = True  # or are all the steps taken as one unchanged network
    standing_leaks: bool = False  # whether a leak may be older than the readings
    leak_free: bool = True  # whether the user holds the readings before the window to be so
    writable: bool = False  # see `Parameters`


@dataclass(frozen=True, eq=False)
class Fit:
    """`problem` is the last linearisation, `changes` what it supports, and `scenario` both with its discrepancy."""

    problem: Problem
    search: Search
    changes: tuple[Change, ...]
    scenario: Scenario
    converged: bool

    @property
    def steps(self) -> Steps:
        return self.problem.states.groups.steps

    def block(self, name: str) -> np.ndarray:
        return self.scenario.values[self.scenario.parameters.blocks[name]]


def infer_unmetered(
    replay: Replay, steps: Steps, reference: np.ndarray, progress: Progress, by_pressure: bool = True
) -> tuple[np.ndarray, list[int]]:
    """Fill in, in place, the demands and pump states that no meter shows; the `reference` steps teach the demands.

    `by_pressure` lets the pressures teach the day cycle of a zone with no meter. Returns the (24, zones) multipliers of demand, and the links whose controls were overruled.
    """
    infer_demands(replay, steps, reference, fit=False)
    overruled = infer_commands(replay, steps, progress)
    return infer_demands(replay, steps, reference, fit=by_pressure and bool(len(replay.channels.loggers))), overruled


def fit(replay: Replay, steps: Steps, question: Question, progress: Progress) -> Fit:
    """Fit to these steps, in order of time, and leave the replay with the fitted friction, demands and settings."""
    fitting = _Fitting(replay, steps, question)
    fitting.calibrate_roughly(span(progress, 0.0, 0.2))
    regroup, converged = True, False
    for turn in range(_ROUNDS):
        report = span(progress, 0.9 - 0.7 * 0.6**turn, 0.9 - 0.7 * 0.6 ** (turn + 1))
        problem = fitting.replay_steps(span(report, 0.0, 0.5)) if regroup else fitting.relinearise(span(report, 0, 0.5))
        search, changes = fitting.explain(problem, span(report, 0.5, 0.9))
        step = problem.step(fitting.coefficients, changes)
        regroup = not _same_onsets(_weighty(problem, changes), _weighty(problem, problem.scenario.changes))
        converged = not regroup and step.curvature < _LINEAR_ENOUGH and _same_effect(search, changes)
        fitting.advance(problem, step.coefficients, changes)
        if converged:
            break
    leaks = [change for change in changes if change.cause.kind == "leak" and change.size > 0]
    for number, leak in enumerate(leaks):
        report = span(progress, 0.9 + 0.1 * number / len(leaks), 1.0)
        problem.confirmation.correct_leak(problem.model, leak, [c for c in changes if c is not leak], progress=report)
    changes = search.settled(changes, keep_kinds=True, moved=leaks).changes if leaks else changes
    fitting.scenario.adjust(replay, fitting.scenario.standing_values())
    return Fit(problem, search, changes, fitting.scenario, converged or step.curvature < len(problem.data))


class _Fitting:
    """What is carried from one linearisation to the next."""

    def __init__(self, replay: Replay, steps: Steps, question: Question) -> None:
        self.replay, self.steps, self.question = replay, steps, question
        self.parameters = Parameters(replay, question.writable)
        self.scenario = Scenario(self.parameters, np.zeros(self.parameters.count))
        self.scenario.adjust(replay, self.scenario.values)
        self.coefficients: Coefficients = {}
        self.variances: Variances = {}
        self.series = Series(replay, steps)
        self.loads = loads(replay.channels, steps, self.series.modelled * steps.guess)
        self.starts = Starts.of(steps.clock, steps.weight, question.window if question.leak_free else None)
        self.read = np.isfinite(steps.values[:, : replay.channels.gauge_count])
        self.cuts = [] if question.window is None else [question.window]
        self.causes: list[Cause] = []
        self.noise: Noise | None = None
        self._tried: list[Change] = []  # changes that came close
        self._refuted = 0  # valves that EPANET did not bear out

    def calibrate_roughly(self, progress: Progress) -> None:
        """Fit the discrepancy and the gross errors to each group's mean alone, which needs few solutions."""
        known = self.read & self._earliest()[:, None]
        states = States.of(self.replay, self.steps, known, self.loads, self.cuts)
        linear = linearise(self.replay, self.scenario, states.groups)
        raw = np.where(known, linear.residuals[states.groups.condition_of_step], np.nan)
        self._require_solution(raw)
        self.causes = all_causes(self.replay, self.parameters, linear.consumption)
        states = States.of(self.replay, self.steps, np.isfinite(raw), self.loads, self.cuts)
        noise = Noise.assumed(self.replay, states.groups)
        for turn in range(_ROUGH_ROUNDS):
            progress(turn / _ROUGH_ROUNDS, "Calibrating the model")
            if turn or not np.array_equal(known, np.isfinite(raw)):
                linear = linearise(self.replay, self.scenario, states.groups)
            problem = self._problem(states, linear, noise, self.variances)
            problem.observe(np.zeros(known.shape))
            problem.learn(self.scenario.changes, 1 + bool(turn), () if turn else ("friction",), with_series=False)
            search = self._search(problem, new=False, leaks=False)
            changes = self._confirmed(problem, search, search.run(self.scenario.changes, most=1)[0].changes)
            step = problem.step(self.coefficients, changes)
            settled = _same_onsets(changes, self.scenario.changes)
            self.advance(problem, step.coefficients, changes)
            if settled and step.curvature < _LINEAR_ENOUGH:
                break
        self.variances = {}

    def _earliest(self) -> np.ndarray:
        """The steps of the first days on which most loggers were read; they are the least likely to hold a change."""
        clock = self.steps.clock
        day = ((clock - clock[0]) // DAY).astype(int)
        count = (sums(1.0 * self.read, day) > 0).sum(axis=1)
        first = np.flatnonzero(count >= _MOST_GAUGES * count.max())[0]
        start = clock[day == first][0]
        end = min([start + _ROUGH_DAYS * DAY, *(cut for cut in self.cuts if cut > start)])
        return (clock >= start) & (clock < end)

    def replay_steps(self, progress: Progress) -> Problem:
        """Solve every step, group the steps about the changes so far, and measure the noise."""
        replay, scenario, steps = self.replay, self.scenario, self.steps
        new = [change for change in scenario.changes if not change.onset.standing]
        cuts = _distinct([*self.cuts, *(c.onset.start + c.onset.growth for c in new if c.cause.moves_water)], steps)
        breaks = [change.onset.start for change in new]
        shapes = [self._shape[condition] for condition in self._condition]
        order = np.lexsort((self.loads.sum(axis=1), self._condition))
        residuals = scenario.residuals(replay, steps, scenario.extent(steps), shapes, order, span(progress, 0.0, 0.7))
        self._require_solution(residuals)
        states = States.of(replay, steps, np.isfinite(residuals), self.loads, cuts, breaks)
        self._condition = self._condition[np.unique(states.groups.condition_of_step, return_index=True)[1]]
        linear = linearise(
            replay, scenario, states.groups, None, self._shape[self._condition], span(progress, 0.7, 0.9)
        )

        def measured(states: States) -> Noise:
            scatter = Scatter.about_means(replay, states.groups, states.of_step, residuals)
            return measure_noise(replay, states.groups, linear.disturbances, scatter, self.noise)

        self.noise, groups = measured(states), states.groups
        spikes, trust = outliers(
            replay, groups, states.of_step, self.noise.precisions(groups, linear.disturbances), residuals
        )
        if spikes.any() or trust.min() < _DOUBTED:
            # The conditions stay as they were solved; they are only where the linearisation was taken.
            weighed = dataclasses.replace(steps, weight=steps.weight * trust)
            states = dataclasses.replace(
                states, groups=dataclasses.replace(groups, steps=weighed, known=groups.known & ~spikes)
            )
            self.noise = measured(states)
        problem = self._problem(states, linear, self.noise, self.variances)
        self._beyond = problem.beyond_conditions(residuals)
        problem.observe(self._beyond)
        return problem

    def relinearise(self, progress: Progress) -> Problem:
        states, noise = self._last
        linear = linearise(self.replay, self.scenario, states.groups, None, self._shape, progress)
        problem = self._problem(states, linear, noise, self.variances)
        problem.observe(self._beyond)
        return problem

    def explain(self, problem: Problem, progress: Progress) -> tuple[Search, tuple[Change, ...]]:
        """Learn the variances beside the changes, and seek the changes under the variances.

        Variances that were learnt without a change have taken up much of it, so one that comes close is tried too.
        """
        changes, trial = self.scenario.changes, ()
        for turn in range(3):
            first = not self.variances and not turn
            problem.learn((*changes, *trial), 3 if first else 2, ("drift",) if first else ())
            search = self._search(problem, self.question.new_changes, self.question.standing_leaks)
            learnt_beside = (*changes, *trial)
            best, close = search.run(learnt_beside, span(progress, turn / 3, (turn + 1) / 3))
            changes = self._confirmed(problem, search, best.changes)
            fresh = close and not any(_same_onsets([close], [tried]) for tried in self._tried)
            trial = (close,) if close and fresh and not trial else ()
            self._tried += trial
            if not trial and (turn or not first or changes) and (len(changes) <= len(learnt_beside) or first):
                break
        return search, self._merged(problem, search, changes)

    def advance(self, problem: Problem, coefficients: Coefficients, changes: Sequence[Change]) -> None:
        """Move the scenario to what this linearisation found."""
        kept = [
            shortened(problem.model, change, [other for other in changes if other is not change])
            if isinstance(change.cause, ShutValve)
            else change
            for change in changes
        ]
        self.coefficients, self.variances = coefficients, problem.covariance.variances
        self.scenario = Scenario(self.parameters, self.parameters.values(coefficients), tuple(kept))
        self._last, self._shape = (problem.states, problem.noise), problem.context.linear.shape
        self._condition = problem.states.groups.condition_of_step

    def _problem(self, states: States, linear: Linearised, noise: Noise, variances: Variances) -> Problem:
        context = Context(self.replay, self.parameters, states.groups, linear, self.series)
        return Problem(context, states, self.scenario, self.causes, noise, variances)

    def _search(self, problem: Problem, new: bool, leaks: bool) -> Search:
        precisions = problem.noise.precisions(problem.states.groups, problem.context.linear.disturbances)
        dating = Dating(problem.model, self.starts, precisions, problem.residuals)
        standing = [cause for cause in self.causes if cause.prior.standing and (leaks or cause.kind != "leak")]
        standing = [cause for cause in standing if self._refuted < _PATIENCE or not isinstance(cause, Valve)]
        causes = [cause for cause in self.causes if new and (self._refuted < _PATIENCE or not isinstance(cause, Valve))]
        return Search(dating, self.causes[0], causes, standing, self.scenario.changes, self.question.writable)

    def _confirmed(self, problem: Problem, search: Search, changes: Sequence[Change]) -> tuple[Change, ...]:
        """The same changes, with each valve that only the linear model has seen tried in EPANET."""
        kept = list(changes)
        for change in changes:
            if isinstance(change.cause, Valve):
                kept.remove(change)
                kept += filter(None, [problem.confirmation.shut(problem.model, change, kept)])
        if kept == list(changes):
            return tuple(kept)
        best = search.pruned(search.assessed(kept), keep_kinds=True).changes
        self._refuted += len(best) < len(changes)
        return best

    def _merged(self, problem: Problem, search: Search, changes: tuple[Change, ...]) -> tuple[Change, ...]:
        """Try a burst alone in place of all that began with it: beside a logger, it is too far from linear to fit."""
        leaks = [change for change in changes if change.cause.kind == "leak" and not change.onset.standing]
        if not leaks:
            return changes
        burst = max(leaks, key=lambda change: change.size)
        others = [change for change in changes if abs(change.onset.start - burst.onset.start) > _TOGETHER]
        size = sum(change.size for change in leaks if change not in others)
        if len(changes) - len(others) < 2 or size <= 0:
            return changes
        before, tangents = search.assessed(changes), problem.design.known[burst.cause]
        burst = dataclasses.replace(burst, size=problem.metered_size(burst, others) or size)
        problem.confirmation.correct_leak(problem.model, burst, others, doubt=search.doubt([*others, burst]))
        alone = search.settled([*others, burst], keep_kinds=True)
        if alone.log_odds + search.doubt(alone.changes) > before.log_odds:
            return alone.changes
        problem.design.known[burst.cause] = tangents
        return changes

    def _require_solution(self, residuals: np.ndarray) -> None:
        loggers = self.replay.channels.logger_heads
        if not np.isfinite(residuals[:, loggers] if self.read[:, loggers].any() else residuals).any():
            raise InputError(
                "EPANET finds no solution that reaches the loggers under the measured flows and levels. "
                "Check that the model converges, that no closed link cuts the loggers off, and the readings' units.",
                self.replay.network.source,
            )


def _distinct(moments: Sequence[float], steps: Steps) -> list[float]:
    """Those that fall among the steps, less any that is only a few hours after another."""
    kept: list[float] = []
    for moment in moments:
        inside = steps.clock[0] < moment < steps.clock[-1] - _SAME_START
        kept += [moment] if inside and all(moment != other for other in kept) else []
    return kept


def _weighty(problem: Problem, changes: Sequence[Change]) -> list[Change]:
    """Those that move water, or that move the gauges so much that the noise cannot be measured without them."""
    vectors = problem.design.vectors(changes)[:, : problem.design.split]
    effects = ((vectors @ problem.model.precision) * vectors).sum(axis=1) * [change.size**2 for change in changes]
    return [
        c
        for c, effect in zip(changes, effects)
        if c.cause.kind == "leak" or effect > (_SLIGHT if c.cause.moves_water else _GROSS)
    ]


def _same_onsets(found: Sequence[Change], applied: Sequence[Change]) -> bool:
    """Whether the steps that were solved with the changes `applied` will do for those `found`."""

    def alike(one: Change, other: Change) -> bool:
        a, b = one.onset, other.onset
        if one.cause.rival is not other.cause.rival or a.standing != b.standing:
            return False
        near = _SAME_START + max(a.growth, b.growth) / 2 + 3 * _SAME_START * (not one.cause.moves_water)
        return a.standing or abs(a.start + a.growth / 2 - b.start - b.growth / 2) <= near

    pairs = np.array([[alike(one, other) for other in applied] for one in found]).reshape(len(found), len(applied))
    return bool(pairs.any(axis=0).all() and pairs.any(axis=1).all())


def _same_effect(search: Search, found: Sequence[Change]) -> bool:
    """Whether the changes found have nearly the effect of those about which the network was linearised."""
    return search.unconfirmed(found) < max(_SAME_EFFECT**2 * search.unconfirmed(()), _SLIGHT)
