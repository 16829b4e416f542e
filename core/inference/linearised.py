"""The groups of a record, linearised about a scenario."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..messages import say
from ..progress import Progress, silent
from ..replay.groups import Groups, shares, sums
from ..replay.replay import Replay, Solution
from ..threads import ROWS_IN_CACHE, pieces, shared_out
from . import disturbances as sources
from .products import combined
from .scenario import Scenario

_LEAST_CONSUMPTION = 1e-4  # m3/s; a model with no demand still needs a scale for its leaks
_OPERATIONS = 800  # of floating point, which take as long as one derivative
_MOST_DOUBLES = 5_000_000  # entries of the Jacobian, a fit's largest array; with fewer, memory is no concern
PRESSURE_RANGE = (1.0, 1e3)  # m, within which a leak's flow follows the root of the pressure


@dataclass(frozen=True, eq=False)
class Linearised:
    """A row holds every group's sensors in turn."""

    residuals: np.ndarray  # (conditions, sensors) measured less modelled
    jacobian: np.ndarray  # (parameters, row) in single precision if it is large; see `products.py`
    signatures: np.ndarray  # (nodes, row) per m3/s of mean leak flow
    disturbances: np.ndarray  # (conditions, disturbances, sensors), as `disturbances.py` lists them
    shape: np.ndarray  # (conditions, nodes) a leak's flow over its mean
    pressure: np.ndarray  # (nodes,) m, at which a leak has its mean flow
    consumption: float  # m3/s, the network's mean demand

    def moved_by(self, values: np.ndarray) -> np.ndarray:
        """The effect of so much of each parameter, (row,)."""
        return combined(values, self.jacobian)


def condition_extent(scenario: Scenario, groups: Groups) -> np.ndarray:
    """How much of each change is there in each condition, (conditions, changes)."""
    parts = shares(groups.steps.weight[:, None], groups.condition_of_step)
    return sums(parts * scenario.extent(groups.steps), groups.condition_of_step)


def linearise(
    replay: Replay,
    scenario: Scenario,
    groups: Groups,
    pressure: np.ndarray | None = None,
    shape: np.ndarray | None = None,
    progress: Progress = silent,
) -> Linearised:
    """Leaks are solved with this `shape`, and stated at this `pressure`; by default the mean while they run.

    A group's row is the mean, by hours, of its conditions' derivatives. A leak is an orifice: in a condition with the
    pressure p, its flow is √(p / pressure) times its mean, and that factor is in its signature.
    """
    channels, blocks, conditions = replay.channels, scenario.parameters.blocks, groups.conditions
    extent, used = condition_extent(scenario, groups), np.flatnonzero(groups.hours.any(axis=1)).tolist()
    shapes = np.ones(len(conditions)) if shape is None else shape
    solved = dict(zip(used, replay.each(lambda own, c: scenario.solve(own, conditions, c, extent[c], shapes[c]), used)))
    residuals = np.full(groups.hours.shape, np.nan)
    roots, weight = np.ones((len(conditions), len(replay.network.node_ids))), np.zeros(len(conditions))
    for index, (solution, residuals[index]) in solved.items():
        roots[index] = np.sqrt(np.clip(np.nan_to_num(solution.state.head - replay.network.elevation), *PRESSURE_RANGE))
        weight[index] = conditions.weight[index] * (solution.state.converged + 1e-9)
    weight /= max(weight.sum(), 1e-30)
    leaking = weight * extent[:, [change.kind == "leak" for change in scenario.changes]].sum(axis=1)
    if pressure is None:
        pressure = np.average(roots, axis=0, weights=(leaking if leaking.any() else weight) + 1e-30) ** 2
    shape = np.where(weight[:, None] > 0, roots / np.sqrt(pressure), 1.0)

    size = scenario.parameters.count, len(groups) * channels.sensor_count
    # Not `zeros`, whose pages would each fault twice when added to: once when read, and again when written.
    jacobian: np.ndarray = np.full(size, 0.0, np.float32 if np.prod(size) > _MOST_DOUBLES else np.float64)
    signatures = np.full((len(pressure), jacobian.shape[1]), 0.0)
    disturbances = np.zeros((len(conditions), sources.count(replay), channels.sensor_count))

    def add(index: int) -> None:
        solution = solved[index][0]
        response, share, columns = replay.linearise(solution), groups.shares[index], groups.columns(index)
        small = {
            "offset": response.misreading[channels.logger_heads],
            "gain": response.misreading[channels.flows] * np.nan_to_num(conditions.values[index, channels.flows, None]),
            "source": response.misreading[channels.source_heads],
            "setting": response.settings,
            "zone": response.guess,
        }
        for name, part in small.items():
            jacobian[blocks[name], columns] += part * share
        for links in pieces(len(replay.network.link_ids), ROWS_IN_CACHE):
            jacobian[blocks["resistance"]][links, columns] += response.resistance(links) * share
        of_demands = np.zeros((len(share), len(share)))
        for nodes in pieces(len(pressure), ROWS_IN_CACHE):
            demand = response.leak[nodes] * solution.demand[nodes, None]
            of_demands += demand.T @ demand
            jacobian[blocks["demand"]][nodes, columns] += demand * share
            signatures[nodes, columns] += response.leak[nodes] * shape[index, nodes, None] * share
        disturbances[index] = sources.rows(replay, response, conditions.unread[index], of_demands)

    def add_group(members: list[int]) -> None:
        for index in members:
            add(index)

    by_group: dict[int, list[int]] = {}
    for index, (solution, _) in solved.items():
        if not np.isnan(solution.sensors).all():
            by_group.setdefault(groups.group_of_condition[index], []).append(index)
    cost = _OPERATIONS * jacobian.size / len(groups)  # of one condition: many small ones would only wait for the GIL
    largest_first = sorted(by_group.values(), key=len, reverse=True)
    shared_out(add_group, largest_first, cost, progress, say("Working out what each leak would do"))
    metered = np.nan_to_num(conditions.values[:, channels.customer_demands]).sum(axis=1)
    consumption = sum(weight[c] * (_drawn(solution) + metered[c]) for c, (solution, _) in solved.items())
    return Linearised(
        residuals, jacobian, signatures, disturbances, shape, pressure, max(float(consumption), _LEAST_CONSUMPTION)
    )


def _drawn(solution: Solution) -> float:
    return float(np.nansum(solution.demand))
