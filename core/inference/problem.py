"""One linearisation of the whole problem: the record about a scenario, as a linear-Gaussian model."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..replay.groups import Groups, shares, sums
from .changes import Change
from .confirmation import Confirmation
from .covariance import Covariance, Variances
from .kinds import Context, Hypothesis
from .linear_model import Design, LinearModel, size_priors
from .linearised import condition_extent
from .noise import Noise
from .products import times
from .scenario import Scenario
from .states import States
from .variances import marginalised_square

Coefficients = dict[str, np.ndarray]  # of the parameters' parts
_TRIALS, _BACKTRACK = 5, 2.5  # of the line search, and the factor by which each shortens the step
_TOLERANCE = 1.0  # chi-squared by which a step may raise the cost; so little is the solver's rounding
_LEARNT = 1.5  # log likelihood; a step that gains less is the last
_METERED = 3.0  # standard deviations, by which the meters must show a size for it to stand alone


@dataclass(frozen=True, eq=False)
class Step:
    """A Gauss-Newton step on the model discrepancy."""

    coefficients: Coefficients
    curvature: float  # chi-squared, between what EPANET and the linear model make of the step
    diverged: bool  # no part of it fitted better than none


class Problem:
    """After `observe`, `model` holds the data y and their precision K⁻¹, and `residuals` is (steps, sensors)."""

    def __init__(
        self,
        context: Context,
        states: States,
        scenario: Scenario,
        hypotheses: Sequence[Hypothesis],
        noise: Noise,
        variances: Variances,
    ) -> None:
        self.context, self.states, self.scenario, self.noise = context, states, scenario, noise
        self.design = Design(context, states, hypotheses)
        self.confirmation = Confirmation(context, self.design, scenario)
        self.confirmation.restate_valves()
        applied = [change.hypothesis.applied(change) * self.design.effect(change)[0] for change in scenario.changes]
        self._applied = (
            np.array(applied).reshape(len(applied), len(states.groups), -1)
            if applied
            else np.zeros((0, len(states.groups), states.observed.shape[1]))
        )
        extents = _group_means(states.groups, scenario.extent(states.groups.steps))
        hydraulic = np.array(
            [change.hypothesis.moves_water and not change.onset.standing for change in scenario.changes], dtype=bool
        )
        effects = (self._applied * extents.T[:, :, None])[hydraulic].reshape(
            hydraulic.sum(), states.groups.known.shape[1] * len(states.groups)
        )
        self.covariance = Covariance.of(context, states, noise, effects, variances)

    def beyond_conditions(self, at_steps: np.ndarray) -> np.ndarray:
        """How each step's residual differs from its condition's, with the scenario's changes undone; (steps, sensors).

        It is kept while the grouping lasts, so that a new scenario needs only the conditions solved.
        """
        groups = self.states.groups
        extent = self.scenario.extent(groups.steps) - condition_extent(self.scenario, groups)[groups.condition_of_step]
        own = at_steps - self.context.linear.residuals[groups.condition_of_step]
        return np.nan_to_num(own) + self._undone(extent)

    def observe(self, beyond: np.ndarray) -> None:
        """Take in the residuals, as they would be with no change and no discrepancy if all were linear.

        y = (measured - EPANET at the scenario) + the scenario's changes and discrepancy by their tangents, so that
        the linear model is exact at the scenario. `beyond` is as `beyond_conditions` gives it.
        """
        groups, linear, scenario = self.states.groups, self.context.linear, self.scenario
        extent = condition_extent(scenario, groups)[groups.condition_of_step]
        self.residuals = beyond + np.nan_to_num(linear.residuals)[groups.condition_of_step] + self._undone(extent)
        fitted = self.states.expanded(linear.moved_by(scenario.values * scenario.parameters.solved))
        self.data = np.append(self.states.means(self.residuals) + fitted, self.context.series.values)
        self.model = LinearModel(self.design, self.covariance.precision(), self.data)

    def learn(
        self, changes: Sequence[Change], most: int, restrained: tuple[str, ...] = (), with_series: bool = True
    ) -> None:
        """Up to so many steps towards the likeliest variances beside these changes.

        Meters outrank pressures on size: the series are learnt with the sizes free, and then say what the sizes are.
        """
        split, series, vectors = self.design.split, self.context.series, self.design.vectors(changes)
        series.learn(vectors[:, split:].reshape(len(changes), *series.values.shape), most * with_series)
        precision = self.model.precision
        weighted = LinearModel(self.design, precision, self.data).weigh_series(vectors[:, split:])
        prior, mean = size_priors(changes)
        known = weighted @ vectors[:, split:].T + np.diag(prior)
        left = (self.data - np.linalg.solve(known, weighted @ self.data[split:] + prior * mean) @ vectors)[:split]
        for _ in range(most):
            gain = self.covariance.learn(precision, left, vectors[:, :split], known, restrained)
            precision = self.covariance.precision()
            if gain < _LEARNT:
                break
        self.model = LinearModel(self.design, precision, self.data)

    def left_at_steps(self, changes: Sequence[Change], values: np.ndarray) -> np.ndarray:
        """The residuals, (steps, sensors), that these changes and this discrepancy would leave."""
        groups, scenario = self.states.groups, self.scenario
        moved = self.context.linear.moved_by(values - scenario.values * scenario.parameters.solved)
        left = self.residuals - moved.reshape(len(groups), -1)[groups.group_of_step]
        for change in changes:
            effect = change.size * self.design.effect(change)[0].reshape(len(groups), -1)
            left -= effect[groups.group_of_step] * change.onset.extent(groups.steps.clock)[:, None]
        return left

    def metered_size(self, change: Change, others: Sequence[Change]) -> float | None:
        """The change's size by the series alone, if they give it to within a third."""
        split, changes = self.design.split, [*others, change]
        vectors = self.design.vectors(changes)[:, split:]
        weighted = self.model.weigh_series(vectors)
        covariance = np.linalg.inv(weighted @ vectors.T + np.diag(size_priors(changes)[0]))
        size = float(covariance[-1] @ weighted @ self.data[split:])
        return size if size > _METERED * np.sqrt(covariance[-1, -1]) else None

    def step(self, start: Coefficients, changes: Sequence[Change]) -> Step:
        """Towards the posterior mean of the discrepancy, as far as EPANET confirms that the fit improves.

        The coefficients c have the prior N(0, v), and move the residuals by J c. With r what the changes leave of the
        data, their mean is v J'K⁻¹r. The line search is on r(c)'K₀⁻¹r(c) + c'c / v, where K₀ is K without them.
        """
        context, states, split = self.context, self.states, self.design.split
        parameters, linear, groups = context.parameters, context.linear, states.groups
        given = self.model.given(changes)
        on_groups = states.gathered(given.weighted_residual[:split].reshape(states.observed.shape))
        weights = times(linear.jacobian, on_groups)
        scales = {name: self.covariance.variances[name, "always"][0] for name in parameters.parts}
        goal = {
            name: scales[name] * part.coefficients(weights[parameters.blocks[part.block]])
            for name, part in parameters.parts.items()
        }
        vectors = self.design.vectors(changes)
        freedom = np.linalg.inv(given.covariance) - vectors[:, :split] @ given.weighted[:, :split].T
        whitened = self.covariance.whitening(tuple(parameters.parts))
        white = whitened(vectors[:, :split])
        left = (self.data - given.sizes @ vectors)[:split]

        def linear_residual(values: np.ndarray) -> np.ndarray:
            return left - states.expanded(linear.moved_by(values)).ravel()

        def cost(coefficients: Coefficients, residual: np.ndarray) -> float:
            misfit = marginalised_square(whitened(residual[None])[0], white, freedom)
            return misfit + sum(each @ each / scales[name] for name, each in coefficients.items())

        now, share = cost(start, linear_residual(self.scenario.values)), 1.0
        extent, used = condition_extent(self.scenario, groups), np.flatnonzero(groups.hours.any(axis=1))
        for _ in range(_TRIALS):
            trial = {name: start.get(name, 0.0) + share * (each - start.get(name, 0.0)) for name, each in goal.items()}
            moved = Scenario(parameters, parameters.values(trial), self.scenario.changes)
            change = moved.residuals(context.replay, groups.conditions, extent, linear.shape, used) - linear.residuals
            lost = np.isnan(change) & np.isfinite(linear.residuals) & (groups.hours > 0)
            predicted = states.expanded(linear.moved_by((moved.values - self.scenario.values) * parameters.solved))
            error = (states.expanded(groups.means(change)) + predicted).ravel()
            if not lost.any() and cost(trial, linear_residual(moved.values) + error) < now + _TOLERANCE:
                return Step(trial, float(error @ self.model.precision @ error) / share**2, False)
            share /= _BACKTRACK
        return Step(start, 0.0, True)

    def _undone(self, extent: np.ndarray) -> np.ndarray:
        return np.einsum("sc,csg->sg", extent, self._applied[:, self.states.groups.group_of_step])


def _group_means(groups: Groups, at_steps: np.ndarray) -> np.ndarray:
    return sums(at_steps * shares(groups.steps.weight, groups.group_of_step)[:, None], groups.group_of_step)
