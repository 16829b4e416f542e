"""The window as the papers' methods read it: residuals, leak signatures, and the covariance of their errors.

All three come from the one fit, with whatever the other readings and the other changes explain taken out.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from ..inference.changes import STANDING, Change, Onset
from ..inference.confirmation import WORK
from ..inference.fit import Fit
from ..inference.kinds import Customer
from ..inference.linearised import Linearised, condition_extent, linearise
from ..inference.scenario import Scenario
from ..inference.variances import inverse
from ..replay.channels import Channels
from ..replay.groups import Groups
from ..replay.replay import Replay


@dataclass(frozen=True, eq=False)
class Excess:
    """The water that each metered zone takes beyond what is expected of it."""

    flow: np.ndarray  # (zones,) m3/s
    sd: np.ndarray  # m3/s, standard deviation with no leak


@dataclass(frozen=True, eq=False)
class Window:
    """A row holds every group's sensors in turn, then each zone's excess inflow."""

    channels: Channels
    scenario: Scenario  # with no leak
    groups: Groups
    linear: Linearised  # about that scenario
    residual: np.ndarray  # (row,)
    signatures: np.ndarray  # (nodes, row) per m3/s
    covariance: np.ndarray  # (row, row) without the excess
    excess: Excess
    residuals: np.ndarray  # (steps, sensors), whose groups' means are the residual; NaN where missing

    @property
    def root_pressure(self) -> np.ndarray:
        return np.sqrt(self.linear.pressure)

    @property
    def affordable_runs(self) -> float:
        """How many trial leaks EPANET can solve, in every condition, in about half a second."""
        return WORK / self.linear.shape.size

    def group_signatures(self) -> np.ndarray:
        """Each sensor's response to a leak at each node, (nodes, groups, sensors), per m3/s."""
        return self.linear.signatures.reshape(len(self.signatures), len(self.groups), -1)

    @contextmanager
    def replay(self) -> Iterator[Replay]:
        with Replay(self.channels) as replay:
            yield replay

    def effect(self, replay: Replay, leaks: np.ndarray) -> np.ndarray:
        """What full EPANET runs make of these `leaks` (nodes,) m3/s; (row,), with NaN where they find no solution."""
        groups, at_node = self.groups, Customer(replay.network, 1.0)
        added = (Change(at_node, node, STANDING, leaks[node]) for node in np.flatnonzero(leaks).tolist())
        scenario = self.scenario.having([*self.scenario.changes, *added])
        left = scenario.residuals(replay, groups.conditions, condition_extent(scenario, groups), self.linear.shape)
        lost = (np.isnan(left) & np.isfinite(self.linear.residuals)).any()
        row = groups.means(self.linear.residuals - left) + (np.nan if lost else 0.0)
        return np.append(row, leaks @ self.signatures[:, len(row) :])


def make_window(fit: Fit, onset: Onset, others: Sequence[Change]) -> Window:
    """For a leak that runs from the `onset` on, beside the `others`.

    With A the map from a change in each sensor of each group to the data, and K⁻¹ taken beside the others:
    covariance = (A'K⁻¹A)⁻¹ and residual = covariance A'K⁻¹y. Heads are in m and flows in m3/s.
    """
    problem, model = fit.problem, fit.problem.model
    states, channels, given = problem.states, problem.context.replay.channels, model.given(others)
    extent = onset.extent(states.groups.steps.clock)
    inside = (extent > 0) & states.groups.known.any(axis=1)
    labels = states.groups.group_of_step[inside]
    groups = Groups.of(channels, states.groups.steps[inside], states.groups.known[inside], labels)
    mine = (np.unique(labels)[:, None] * channels.sensor_count + np.arange(channels.sensor_count)).ravel()

    columns, precision = model.on_groups(onset)
    vectors = np.vstack([given.weighted_residual, given.weighted])
    at_states = vectors[:, : problem.design.split].reshape(len(vectors), *states.observed.shape)
    score, *overlap = states.gathered(at_states * (states.averaging @ extent)[:, None])[:, columns]
    overlap_rows = np.reshape(overlap, (len(others), len(columns)))
    among = inverse(precision - overlap_rows.T @ given.covariance @ overlap_rows)
    residual, covariance, place = np.zeros(len(mine)), np.eye(len(mine)), np.searchsorted(mine, columns)
    residual[place], covariance[np.ix_(place, place)] = among @ score, among

    applied = problem.scenario
    leaks = [change for change in applied.changes if change.kind == "leak"]
    leak_free = applied.having([change for change in applied.changes if change not in leaks])
    with Replay(channels) as replay:
        linear = linearise(replay, leak_free, groups)
        if leaks:  # the fit's data hold the leaks by their tangents, where the papers expect their whole effects
            shape = problem.context.linear.shape[states.groups.condition_of_step[inside]]
            shape = shape[np.unique(groups.condition_of_step, return_index=True)[1]]
            left = applied.residuals(replay, groups.conditions, condition_extent(applied, groups), shape)
            residual += groups.means(linear.residuals - left)
            for leak in leaks:
                share = groups.means(condition_extent(applied.having([leak]), groups) * np.ones(channels.sensor_count))
                residual -= leak.size * share * problem.design.effect(leak)[0][mine]

    anywhere = problem.design.known[fit.search.leak]
    shapes = problem.design.on_series(anywhere, onset)
    weighted = model.weigh_series(shapes)
    crossed = given.weighted[:, problem.design.split :] @ shapes.T
    information = (weighted * shapes).sum(axis=1) - (crossed * (given.covariance @ crossed)).sum(axis=0)
    zones = np.flatnonzero(information > 0)
    excess = Excess(
        (shapes @ given.weighted_residual[problem.design.split :])[zones] / information[zones],
        information[zones] ** -0.5,
    )

    at_steps = np.where(groups.known, problem.residuals[inside], np.nan)
    shift = (residual - groups.means(groups.condition_means(at_steps))).reshape(len(groups), -1)
    signatures = np.hstack([linear.signatures, anywhere.loads[:, zones]])
    whole = np.append(residual, excess.flow)
    return Window(
        channels,
        leak_free,
        groups,
        linear,
        whole,
        signatures,
        covariance,
        excess,
        at_steps + shift[groups.group_of_step],
    )
