"""Nodal demand calibration (Huang et al., equations 3 to 6), solved in the space of the sensors."""

from __future__ import annotations

import numpy as np
from scipy import linalg, optimize

from ..messages import say
from ..progress import Progress, silent
from ..replay.replay import Replay
from ..replay.steps import Steps, label_rows
from ..units import HOUR

# The paper's figures, which are for metres and m3/h.
PRIOR_WEIGHT = 0.1
_SMALL_STEP = 0.01

_MOST_ITERATIONS = 5  # of Gauss-Newton; the heads are nearly linear in the demands
_LEAST_FACTOR = 0.01  # a customer does not turn into a source
_MOST_STEPS = 48  # of a condition are solved
_OBSERVATIONS = 300  # sensors times conditions, which sets the size of the system to solve
_CONDITIONS = 2, 8  # fewest and most
_LEVELS = 2, 4  # fewest and most levels of demand in a regime
_COMMON = 0.05  # of the time, from which a regime counts in sharing out the conditions
_NO_DEMAND = 1e-9  # m3/h
_GRADIENT = 1e-8  # m or m3/h left in the optimality condition of a bounded step


def nodal_demands(replay: Replay, steps: Steps, progress: Progress = silent, *, flow_weight: float = 1.0) -> np.ndarray:
    """Factors of base demand, (nodes,), that best fit these leak-free steps. The replay is left as it was found.

    Equation 3: minimise |H_read - H(Q)|² + w |q_read - q(Q)|² + 0.1 |Q - Q_model|², with heads H in m, and flows q and
    demands Q in m3/h; w is the `flow_weight`.

    The paper fits each step alone. Here one factor a node serves them all, so that it can be kept in a model: the
    misfit is the mean over a few typical conditions, and the prior holds each node's mean demand.
    """
    channels, before = replay.channels, replay.demand_factors
    sensors = channels.sensor_count
    conditions = _typical_conditions(replay, steps, int(np.clip(_OBSERVATIONS // sensors, *_CONDITIONS)))
    share = conditions.weight / conditions.weight.sum()
    scales = np.sqrt(share)[:, None] * sensor_scales(replay, flow_weight)
    factors = np.ones(len(before))
    try:
        replay.demand_factors = factors
        prior = HOUR * share @ np.array([replay.solve(conditions, index).demand for index in range(len(conditions))])
        free = np.flatnonzero(prior > _NO_DEMAND)
        for iteration in range(_MOST_ITERATIONS if len(free) else 0):
            progress(iteration / _MOST_ITERATIONS, say("Calibrating nodal demands"))
            residual, jacobian = _linearised(replay, conditions, scales, free)
            jacobian /= (prior * factors)[free, None]
            change = prior[free] * (factors[free] - 1)
            wanted = bounded_change(jacobian, residual + change @ jacobian, (_LEAST_FACTOR - 1) * prior[free])
            factors[free] = 1 + wanted / prior[free]
            if np.linalg.norm(wanted - change) < _SMALL_STEP:
                break
    finally:
        replay.demand_factors = before
    return factors


def sensor_scales(replay: Replay, flow_weight: float = 1.0) -> np.ndarray:
    """What turns each sensor's residual into the paper's units, m or m3/h, times the root of its sensor's weight."""
    channels = replay.channels
    return (np.where(channels.is_head, 1.0, HOUR * np.sqrt(flow_weight)) * np.sqrt(channels.weights))[
        : channels.sensor_count
    ]


def _typical_conditions(replay: Replay, steps: Steps, most: int) -> Steps:
    """At most `most` averages of steps that share a regime and a level of demand: those that last longest."""
    labels, loggers = condition_labels(replay, steps, most), replay.channels.logger_heads
    kept = np.sort(np.argsort(-np.bincount(labels, steps.weight), kind="stable")[:most])
    conditions = steps.averaged(labels)[kept]
    # The heads at the mean demand are not the mean heads, so each condition is given its steps' mean residual.
    for index, label in enumerate(kept):
        members = steps[labels == label]
        members = members[:: len(members) // _MOST_STEPS + 1]
        residuals = replay.residuals(members)[:, loggers]
        weights = members.weight[:, None] * np.isfinite(residuals)
        mean = (weights * np.nan_to_num(residuals)).sum(axis=0) / np.where(
            weights.any(axis=0), weights.sum(axis=0), np.nan
        )
        conditions.values[index, loggers] = replay.solve(conditions, index).sensors[loggers] + mean
    return conditions


def condition_labels(replay: Replay, steps: Steps, wanted: int) -> np.ndarray:
    """A label from zero, shared by steps of one regime and level of demand. Many regimes give more than `wanted`."""
    regimes = label_rows(steps.commands, steps.stage, steps.limits, np.isnan(steps.values[:, replay.channels.flows]))
    load = steps.factors @ np.asarray(replay.operation.base_demands.sum(axis=0)).ravel() * steps.guess.mean(axis=1)
    common = np.count_nonzero(np.bincount(regimes, steps.weight) > _COMMON * steps.weight.sum())
    levels = int(np.clip(wanted // max(common, 1), *_LEVELS))
    return label_rows(regimes, np.searchsorted(np.quantile(load, np.arange(1, levels) / levels), load))


def _linearised(
    replay: Replay, conditions: Steps, scales: np.ndarray, free: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The scaled residuals in one row, and their response to the log demand of each free node, (free, row)."""
    residuals, jacobian = np.zeros(scales.shape), np.zeros((len(free), *scales.shape))
    for index in range(len(conditions)):
        solution = replay.solve(conditions, index)
        residual = conditions.values[index, : scales.shape[1]] - solution.sensors
        if (known := np.isfinite(residual)).any():
            residuals[index, known] = (residual * scales[index])[known]
            jacobian[:, index] = replay.linearise(solution).leak[free] * solution.demand[free, None]
            jacobian[:, index] *= scales[index] * known
    return residuals.ravel(), jacobian.reshape(len(free), -1)


def bounded_change(jacobian: np.ndarray, innovation: np.ndarray, least: np.ndarray) -> np.ndarray:
    """Equation 5 with a bound: the x >= `least`, (nodes,), that minimises |y - x J|² + w3 |x|².

    J is the `jacobian`, (nodes, observations), and y the `innovation`. There are far fewer observations than nodes, so
    this solves the dual: x = max(J m, least), where m makes w3 m + x J - y, the gradient of a convex function, zero.
    """
    ridge = PRIOR_WEIGHT * np.eye(len(innovation))

    def dual(multipliers: np.ndarray) -> tuple[float, np.ndarray]:
        unbounded = jacobian @ multipliers
        change = np.maximum(unbounded, least)
        value = multipliers @ (PRIOR_WEIGHT * multipliers / 2 - innovation) + change @ (unbounded - change / 2)
        return value, PRIOR_WEIGHT * multipliers + change @ jacobian - innovation

    def hessian(multipliers: np.ndarray) -> np.ndarray:
        free = jacobian[jacobian @ multipliers > least]
        return free.T @ free + ridge

    start = linalg.solve(jacobian.T @ jacobian + ridge, innovation, assume_a="sym")
    found = optimize.minimize(dual, start, jac=True, hess=hessian, method="trust-exact", options={"gtol": _GRADIENT})
    return np.maximum(jacobian @ found.x, least)
