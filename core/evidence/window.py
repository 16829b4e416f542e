"""The window as a statistical model: residuals, leak signatures and error covariance, about any trial leaks."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import linalg

from ..calibration.fit import Fit, with_lasting_errors
from ..calibration.noise import DOUBTED, padded, trust
from ..calibration.parameters import Linearised, linearise_groups
from ..progress import Progress, silent
from ..replay.channels import Channels
from ..replay.groups import Groups
from ..replay.replay import Replay
from .excess import Excess

_WORK = 200_000  # nodes times steady states
_UPSET = 0.03  # of each node's demand: the unit in which unforeseen change since the baseline is counted


@dataclass(frozen=True, eq=False)
class Linearisation:
    """About `leaks`. A row holds every group's gauges in turn, then each zone's excess inflow."""

    leaks: np.ndarray  # (nodes,) m3/s
    modelled: np.ndarray  # (row,)
    residual: np.ndarray  # (row,) with the leaks in the model
    signatures: np.ndarray  # (nodes, row) per m3/s more
    covariance: np.ndarray  # (row, row) without the excess: of noise, drift, and what the baseline left unknown
    upset: np.ndarray  # (row, row) likewise, of demands that moved about since the baseline


@dataclass(frozen=True, eq=False)
class Window:
    channels: Channels
    fit: Fit
    groups: Groups
    clusters: int
    target: np.ndarray  # (conditions, gauges) the measurements, as the conditions' solutions should match them
    consumption: float  # m3/s, the network's mean unmetered demand
    root_pressure: np.ndarray  # (nodes,) its mean, taken as at least 1
    shape: np.ndarray  # (conditions, nodes) a leak's flow over its mean: it follows the root of the pressure
    noise: np.ndarray  # (row, row) without the excess
    step_factors: np.ndarray  # (groups, gauges, gauges) Cholesky factors of one step's noise
    excess: Excess
    excess_signatures: np.ndarray  # (nodes, zones with an excess)

    @property
    def affordable_runs(self) -> float:
        """How many trial leaks EPANET can solve, in every condition, in about a tenth of a second."""
        return _WORK / self.shape.size

    @contextmanager
    def replay(self) -> Iterator[Replay]:
        """The calibrated model, for the methods below."""
        with Replay(self.channels) as replay:
            self.fit.parameters.apply(replay, self.fit.values)
            yield replay

    def linearise(self, replay: Replay, leaks: np.ndarray, progress: Progress = silent) -> Linearisation:
        """With the leaks in place, the Jacobian also tells how unsure their own effect is."""
        parameters = self.fit.parameters
        linear = linearise_groups(replay, parameters, self.groups, leaks=leaks, shape=self.shape, progress=progress)
        return self.assemble(linear, leaks)

    def assemble(self, linear: Linearised, leaks: np.ndarray) -> Linearisation:
        fit, groups = self.fit, self.groups
        jacobian = with_lasting_errors(linear.jacobian, groups, self.step_factors, self.clusters)
        rest = slice(fit.parameters.linear.start, None)
        residual = groups.means(self.target - linear.modelled) - fit.values[rest] @ jacobian[rest]
        demand = jacobian[fit.parameters.blocks["demand"]]
        moved, explained = demand.T @ demand, fit.explained @ jacobian
        jacobian *= fit.spread[:, None]
        unknown = padded(jacobian.T @ jacobian)
        covariance = self.noise + fit.noise.daily[-1] ** 2 * moved + unknown - explained.T @ explained
        excess = leaks @ self.excess_signatures
        return Linearisation(
            leaks,
            np.append(groups.means(linear.modelled), excess),
            np.append(residual, self.excess.flow - excess),
            np.hstack([linear.signatures, self.excess_signatures]),
            covariance,
            _UPSET**2 * moved,
        )

    def simulate(self, replay: Replay, others: np.ndarray, nodes: np.ndarray, flow: float) -> np.ndarray:
        """Full EPANET runs with `others` (nodes,) m3/s and one more leak at each of `nodes` in turn: (nodes, row)."""
        groups, conditions = self.groups, self.groups.conditions
        rows = np.zeros((len(nodes), len(self.noise)))
        flows = np.full(len(nodes), flow)
        for index in range(len(conditions)):
            leaks = others * self.shape[index]
            moved = replay.with_leak_at(conditions, index, leaks, nodes, flows * self.shape[index, nodes])
            rows[:, groups.columns(index)] += np.where(groups.shares[index] > 0, moved, 0.0) * groups.shares[index]
        return np.hstack([rows, others @ self.excess_signatures + flow * self.excess_signatures[nodes]])


def make_window(
    replay: Replay, fit: Fit, groups: Groups, clusters: int, residuals: np.ndarray, excess: Excess, progress: Progress
) -> tuple[Window, Linearisation]:
    """The window, and its linearisation with no leak. `residuals` (steps, gauges) are those of the calibrated model."""
    network = replay.network
    solutions = [replay.solve(groups.conditions, index) for index in range(len(groups.conditions))]
    heads = np.nan_to_num([solution.state.head for solution in solutions])
    shape, weight = np.sqrt(np.clip(heads - network.elevation, 1.0, 1e3)), groups.conditions.weight
    root = weight @ shape / weight.sum()
    consumption = weight @ [solution.demand.sum() for solution in solutions] / weight.sum()
    shape /= root
    linearise = partial(linearise_groups, replay, fit.parameters, shape=shape, disturbances=True, progress=progress)
    linear = linearise(groups)
    if (trusted := trust(replay, fit.noise, groups, linear.disturbances, residuals)).min() < DOUBTED:
        groups = groups.reweighted(trusted)
        linear = linearise(groups)

    weights = np.zeros((len(shape), len(excess.zones)))
    np.add.at(weights, groups.condition_of_step, excess.weights)
    in_zone = replay.zones.of_node[:, None] == excess.zones
    in_zone[replay.channels.sources] = False
    of_mean, factors = fit.noise.of_groups(groups, linear.disturbances)
    window = Window(
        channels=replay.channels,
        fit=fit,
        groups=groups,
        clusters=clusters,
        target=groups.condition_means(residuals) + linear.modelled,
        consumption=float(consumption),
        root_pressure=root,
        shape=shape,
        noise=linalg.block_diag(*of_mean) + fit.noise.drift(groups, linear.disturbances),
        step_factors=factors,
        excess=excess,
        excess_signatures=shape.T @ weights * in_zone,
    )
    return window, window.assemble(linear, np.zeros(len(root)))
