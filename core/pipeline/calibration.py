"""Correcting pipe friction and meter gains on the leak-free baseline."""

from __future__ import annotations

import itertools
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import softmax

from ..errors import InputError
from ..units import HOUR
from .line import Line, listed
from .records import Records

GAIN_ERROR = 0.005  # of a flow meter, one standard deviation
_COMMON_FRICTION_ERROR = 0.5
_PIPE_FRICTION_ERRORS = (0.01, 0.03, 0.08, 0.2)  # how far pipes stray from the common factor is learnt among these
_HEAD_OFFSETS = (0.02, 0.1, 0.5, 3.0)  # m; likewise for the errors of pressure meters and elevations
_WRONG_ELEVATION = 5.0  # m; one meter may be out by this much on its own
_ODD_IMBALANCE, _IMPOSSIBLE_IMBALANCE = 0.025, 0.3


@dataclass(frozen=True, eq=False)
class Calibration:
    line: Line  # with its friction corrected
    records: Records  # with the gains applied
    friction_factors: np.ndarray  # (branches,) relative to the model
    friction_covariance: np.ndarray  # (branches, branches) of the relative errors that remain
    gains: np.ndarray  # (flow meters,)
    balanced: bool  # whether meter errors can explain the baseline's imbalance


def calibrate(line: Line, records: Records, baseline: slice, warnings: list[str]) -> Calibration:
    outflow = records.outflow[baseline].mean(axis=0)
    inflow, imbalance = records.inflow[baseline].mean(), -outflow.sum()
    inlets = listed([line.node_ids[node] for node in records.flow_nodes[outflow < 0]]) or "no meter"
    balance = f"{inflow * HOUR:.4g} m3/h enters at {inlets} and {(inflow - imbalance) * HOUR:.4g} m3/h leaves"
    if not abs(imbalance) < _IMPOSSIBLE_IMBALANCE * inflow:
        raise InputError(f"In the baseline {balance}. Check the flow units, and that every outlet is metered.")
    balanced = abs(imbalance) < _ODD_IMBALANCE * inflow
    if not balanced:
        warnings.append(
            f"In the baseline {balance}. That is treated as meter error, but it may be an unmetered outlet "
            "or a leak that was already running."
        )
    gains = 1 + imbalance * outflow / (outflow @ outflow)  # the least change that closes the balance
    records = replace(records, outflow=records.outflow * gains)
    factors, covariance = _fit_friction(line, records, baseline)
    if not 0.5 < np.median(factors) < 2.5:
        warnings.append(
            f"The baseline needs {np.median(factors):.2g} times the model's friction. Check the units, diameters and "
            "elevations, and that a reservoir's pressure is given as its head."
        )
    line = replace(line, friction=line.friction.scaled(factors))
    return Calibration(line, records, factors, covariance / np.outer(factors, factors), gains, bool(balanced))


def _fit_friction(line: Line, records: Records, baseline: slice) -> tuple[np.ndarray, np.ndarray]:
    """The mean and covariance of each branch's friction factor, given the mean head loss from the root to each meter.

    There are more branches than paths, so the prior shares the correction out. Its widths are weighted by evidence.
    """
    paths, carried = line.paths[records.head_nodes[1:]], line.paths[records.flow_nodes]
    outflow, head = records.outflow[baseline], records.head[baseline]
    flow = outflow @ carried
    losses = paths * line.friction.loss(flow).mean(axis=0)
    misfit = (head[:, :1] - head[:, 1:]).mean(axis=0) - losses.sum(axis=1)
    by_gain = (paths * line.friction.slope(flow.mean(axis=0))) @ carried.T * outflow.mean(axis=0) * GAIN_ERROR
    branches, meters = len(line.links), len(paths)
    offsets = np.vstack([-np.ones(meters), np.eye(meters)])  # how each head meter's own error enters the misfit

    def fit(spread: float, offset: float, faulty: int | None) -> tuple[float, np.ndarray, np.ndarray]:
        """The log evidence, the prior of the factors, and the gain from the misfit to them."""
        prior = _COMMON_FRICTION_ERROR**2 + spread**2 * np.eye(branches)
        expected = losses @ prior @ losses.T + by_gain @ by_gain.T + offset**2 * offsets.T @ offsets
        chance = 1.0
        if faulty is not None:
            expected, chance = expected + _WRONG_ELEVATION**2 * np.outer(*offsets[[faulty] * 2]), 0.1 / len(offsets)
        evidence = np.log(chance) - (misfit @ np.linalg.solve(expected, misfit) + np.linalg.slogdet(expected)[1]) / 2
        return float(evidence), prior, np.linalg.solve(expected, losses @ prior).T

    suspect = max(range(len(offsets)), key=lambda meter: fit(0.03, 0.1, meter)[0])
    evidence, fits = [], []
    for spread, offset, faulty in itertools.product(_PIPE_FRICTION_ERRORS, _HEAD_OFFSETS, (None, suspect)):
        support, prior, gain = fit(spread, offset, faulty)
        evidence.append(support)
        fits.append((gain @ misfit, prior - gain @ losses @ prior))
    weights = softmax(evidence)
    mean = weights @ np.array([change for change, _ in fits])
    covariance = np.zeros((branches, branches))
    for weight, (change, left) in zip(weights, fits):
        covariance += weight * (left + np.outer(change - mean, change - mean))
    return np.maximum(1 + mean, 0.1), covariance
