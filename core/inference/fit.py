"""The one fit: model discrepancy, variances and changes, each in turn given the others, until they settle."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..messages import say
from ..progress import Progress, span
from ..replay.groups import loads, sums
from ..replay.replay import Replay
from ..replay.steps import Steps
from ..replay.unmetered import infer_commands, infer_demands
from ..units import DAY, HOUR
from . import priors
from .changes import Change
from .confirmation import shortened
from .covariance import Variances
from .kinds import Context, ShutValve, all_hypotheses
from .linearised import Linearised, linearise
from .noise import Noise, Scatter, measure_noise, outliers
from .onsets import Starts
from .parameters import Parameters
from .problem import Coefficients, Problem
from .scenario import Scenario
from .search import Search
from .series import Series
from .states import States
from .weighing import Question, Weighing, same_effect, same_onsets, weighty

__all__ = ["Fit", "Question", "fit", "infer_unmetered"]

_ROUGH_ROUNDS, _ROUNDS = 6, 6  # linearisations at most; most fits settle in two or three
_ROUGH_DAYS = 3  # enough to show the day cycle, and few enough to be unlikely to hold a change
_MOST_SENSORS = 0.7  # of those read on the best day: from then on the loggers count as deployed
_SHORTEST = 3 * HOUR  # fewer readings after a change get no groups of their own
_LINEAR_ENOUGH = 6.0  # chi-squared between EPANET and the linear model, over all the states: within the noise
_DOWNWEIGHTED = 0.3  # unless some step's weight falls below this, the noise is not worth measuring again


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

    `by_pressure` lets the pressures teach the day cycle of a zone with no meter.
    Returns the (24, zones) multipliers of demand, and the links whose controls were overruled.
    """
    infer_demands(replay, steps, reference, fit=False)
    overruled = infer_commands(replay, steps, progress)
    return infer_demands(replay, steps, reference, fit=by_pressure and bool(len(replay.channels.loggers))), overruled


def fit(replay: Replay, steps: Steps, question: Question, progress: Progress) -> Fit:
    """Fit to these steps, in order of time, and leave the replay with the fitted friction, demands and settings.

    Each round linearises about what is known so far, seeks the changes in that linear model, and takes one Gauss-Newton
    step on the discrepancy. Last, EPANET corrects the signatures of the places where each leak may be.
    """
    fitting = _Fitting(replay, steps, question)
    fitting.calibrate_roughly(span(progress, 0.0, 0.2))
    turn = 0
    while True:
        found = fitting.round(turn, span(progress, 0.9 - 0.7 * 0.6**turn, 0.9 - 0.7 * 0.6 ** (turn + 1)))
        if fitting.settled or turn == _ROUNDS - 1:
            return _confirmed(found, replay, span(progress, 0.9, 1.0))
        del found  # a large network has no room for two linearisations
        turn += 1


def _confirmed(found: Fit, replay: Replay, progress: Progress) -> Fit:
    problem, changes = found.problem, found.changes
    leaks = [change for change in changes if change.kind == "leak" and change.size > 0]
    for number, leak in enumerate(leaks):
        report = span(progress, number / len(leaks), 1.0)
        problem.confirmation.correct_leak(problem.model, leak, leak.others(changes), progress=report)
    changes = found.search.settled(changes, keep_kinds=True, moved=leaks).changes if leaks else changes
    found.scenario.adjust(replay, found.scenario.standing_values())
    return dataclasses.replace(found, changes=changes)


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
        self.read = np.isfinite(steps.values[:, : replay.channels.sensor_count])
        self.cuts = [] if question.window is None else [question.window]
        self.noise: Noise | None = None
        self._shape = np.ones((1, len(replay.network.node_ids)))  # of a leak, in each of the last conditions
        self._condition = np.zeros(len(steps), dtype=int)  # of each step, among those
        self._predicted = np.full(self.read.shape, np.nan)  # residuals that need not be solved again
        self._regroup, self.settled = True, False

    def round(self, turn: int, progress: Progress) -> Fit:
        # Only a change that is new, or has moved in time, needs every step solved and grouped again.
        problem = (self.replay_steps if self._regroup else self.relinearise)(span(progress, 0.0, 0.5))
        search, changes = self.weighing.explain(problem, not turn, span(progress, 0.5, 0.9))
        step = problem.step(self.coefficients, changes)
        self._regroup = not same_onsets(weighty(problem, changes), weighty(problem, problem.scenario.changes))
        self.settled = not self._regroup and step.curvature < _LINEAR_ENOUGH and same_effect(search, changes)
        self.advance(problem, step.coefficients, changes)
        self.predict_residuals(problem, changes, step.curvature < _LINEAR_ENOUGH)
        return Fit(problem, search, changes, self.scenario, self.settled or step.curvature < len(problem.data))

    def calibrate_roughly(self, progress: Progress) -> None:
        """Fit the discrepancy and the gross errors to each group's mean alone, which needs few solutions."""
        known = self.read & self._earliest()[:, None]
        states = States.of(self.replay, self.steps, known, self.loads, self.cuts)
        linear = linearise(self.replay, self.scenario, states.groups)
        raw = np.where(known, linear.residuals[states.groups.condition_of_step], np.nan)
        self._require_solution(raw)
        hypotheses, question = all_hypotheses(self.replay, self.parameters, linear.consumption), self.question
        if question.step_tests and self.series.sections.is_step_test:
            hypotheses[0].prior = priors.LEAK._replace(standing=priors.STEP_TESTED)
            question = dataclasses.replace(question, standing_leaks=True)
        self.weighing = Weighing(hypotheses, self.starts, question)
        states = States.of(self.replay, self.steps, np.isfinite(raw), self.loads, self.cuts)
        noise = Noise.assumed(self.replay, states.groups)
        found: list[tuple[Change, ...]] = []
        for turn in range(_ROUGH_ROUNDS):
            progress(turn / _ROUGH_ROUNDS, say("Calibrating the model"))
            if turn or not np.array_equal(known, np.isfinite(raw)):
                del linear
                linear = linearise(self.replay, self.scenario, states.groups)
            problem = self._problem(states, linear, noise, self.variances)
            problem.observe(np.zeros(known.shape))
            problem.learn(self.scenario.changes, 1 + bool(turn), () if turn else ("friction",), with_series=False)
            changes = self.weighing.standing_faults(problem)
            step = problem.step(self.coefficients, changes)
            # A fault that comes and goes is too slight to settle here.
            circling = len(changes) < len(self.scenario.changes) and any(same_onsets(changes, each) for each in found)
            settled = circling or same_onsets(changes, self.scenario.changes)
            found.append(changes)
            self.advance(problem, step.coefficients, changes)
            if settled and step.curvature < _LINEAR_ENOUGH:
                break
            del problem
        self.variances = {}

    def _earliest(self) -> np.ndarray:
        """The steps of the first days on which most loggers were read; they are the least likely to hold a change."""
        clock = self.steps.clock
        day = ((clock - clock[0]) // DAY).astype(int)
        count = (sums(1.0 * self.read, day) > 0).sum(axis=1)
        first = np.flatnonzero(count >= _MOST_SENSORS * count.max())[0]
        start = clock[day == first][0]
        end = min([start + _ROUGH_DAYS * DAY, *(cut for cut in self.cuts if cut > start)])
        return (clock >= start) & (clock < end)

    def replay_steps(self, progress: Progress) -> Problem:
        """Solve every step, group the steps about the changes so far, and measure the noise."""
        replay, scenario, steps = self.replay, self.scenario, self.steps
        new = [change for change in scenario.changes if not change.onset.standing]
        moving = [change.onset for change in new if change.hypothesis.moves_water]
        cuts = {*self.cuts, *(o.start + o.growth for o in moving), *(o.start for o in moving if o.first)}
        cuts = {cut for cut in cuts if cut < steps.clock[-1] - _SHORTEST}
        breaks = [change.onset.start for change in new]
        shapes = [self._shape[condition] for condition in self._condition]
        order = np.lexsort((self.loads.sum(axis=1), self._condition))
        predicted = np.isfinite(self._predicted).any(axis=1)
        order = order[~predicted[order]]
        residuals = scenario.residuals(replay, steps, scenario.extent(steps), shapes, order, span(progress, 0.0, 0.7))
        residuals[predicted] = self._predicted[predicted]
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
        spikes, weights = outliers(
            replay, groups, states.of_step, self.noise.precisions(groups, linear.disturbances), residuals
        )
        if spikes.any() or weights.min() < _DOWNWEIGHTED:
            # The conditions stay as they were solved; they are only where the linearisation was taken.
            weighed = dataclasses.replace(steps, weight=steps.weight * weights)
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

    def advance(self, problem: Problem, coefficients: Coefficients, changes: Sequence[Change]) -> None:
        """Move the scenario to what this linearisation found."""
        kept = [
            shortened(problem.model, change, change.others(changes), self.question.writable)
            if isinstance(change.hypothesis, ShutValve)
            else change
            for change in changes
        ]
        self.coefficients, self.variances = coefficients, problem.covariance.variances
        self.scenario = Scenario(self.parameters, self.parameters.values(coefficients), tuple(kept))
        self._last, self._shape = (problem.states, problem.noise), problem.context.linear.shape
        self._condition = problem.states.groups.condition_of_step

    def predict_residuals(self, problem: Problem, changes: Sequence[Change], linear: bool) -> None:
        """Keep the new scenario's residuals for the steps that it moves only a little, if that much was `linear`."""
        moving = [change for change in (*changes, *problem.scenario.changes) if change.hypothesis.moves_water]
        standing = [
            {c.hypothesis.elements[c.place] for c in each if c.onset.standing}
            for each in (changes, problem.scenario.changes)
        ]
        first = min((change.onset.start for change in moving if not change.onset.standing), default=np.inf)
        groups, parameters = problem.states.groups, self.parameters
        intact = (self.steps.clock < first) & ~np.delete(
            self.read & ~groups.known, self.replay.pins.columns, axis=1
        ).any(axis=1)
        left = problem.left_at_steps(changes, self.scenario.values * parameters.solved)
        usable = (
            linear and standing[0] == standing[1] and not any(c.onset.standing and c.kind == "leak" for c in moving)
        )
        self._predicted = np.where(self.read & (intact & usable)[:, None], left, np.nan)

    def _problem(self, states: States, linear: Linearised, noise: Noise, variances: Variances) -> Problem:
        context = Context(self.replay, self.parameters, states.groups, linear, self.series)
        return Problem(context, states, self.scenario, self.weighing.hypotheses, noise, variances)

    def _require_solution(self, residuals: np.ndarray) -> None:
        loggers = self.replay.channels.logger_heads
        if not np.isfinite(residuals[:, loggers] if self.read[:, loggers].any() else residuals).any():
            raise InputError(
                say(
                    "EPANET finds no solution that reaches the loggers under the measured flows and levels. "
                    "Check that the model converges, that no closed link cuts the loggers off, and the readings' "
                    "units."
                ),
                self.replay.network.source,
            )
