"""Correcting pipe friction and meter gains on the leak-free baseline."""

from __future__ import annotations

import itertools
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import softmax

from ..concerns import Concern
from ..errors import InputError
from ..messages import say
from ..quantities import flow
from ..units import HOUR
from .line import Line, listed
from .priors import (
    COMMON_FRICTION_SD,
    GAIN_SD,
    HEAD_OFFSET_SDS,
    PIPE_FRICTION_SDS,
    WRONG_ELEVATION_CHANCE,
    WRONG_ELEVATION_SD,
)
from .records import Records

_ODD_IMBALANCE = 0.025  # share of the inflow: five times a meter's gain error
_IMPOSSIBLE_IMBALANCE = 0.3  # share of the inflow that only a wrong unit or a missing meter explains
_USUAL_FRICTION = (0.5, 2.5)  # times the model's; beyond these a mistake in the input is likelier than ageing
_LEAST_FRICTION = 0.1  # times the model's; the linear fit could otherwise make it negative


@dataclass(frozen=True, eq=False)
class Calibration:
    line: Line  # with its friction corrected
    records: Records  # with the gains applied
    friction_factors: np.ndarray  # (branches,) relative to the model
    friction_covariance: np.ndarray  # (branches, branches) of the relative errors that remain
    gains: np.ndarray  # (flow meters,)
    balanced: bool  # whether meter errors can explain the baseline's imbalance


def calibrate(line: Line, records: Records, baseline: slice, warnings: list[str]) -> Calibration:
    """Close the baseline's mass balance with the meters' gains, and then match its head losses with the friction.

    For mean outflows q (flow meters,), the least change that closes the balance is gain = 1 - q sum(q) / |q|^2.
    """
    outflow = records.outflow[baseline].mean(axis=0)
    inflow, imbalance = records.inflow[baseline].mean(), -outflow.sum()
    inlets = listed([line.node_ids[node] for node in records.flow_nodes[outflow < 0]]) or say("no meter")
    balance = say(
        "{size:.4g} enters at {inlets} and {other_size:.4g} leaves",
        size=flow(inflow * HOUR),
        inlets=inlets,
        other_size=flow((inflow - imbalance) * HOUR),
    )
    if not abs(imbalance) < _IMPOSSIBLE_IMBALANCE * inflow:
        raise InputError(
            say("In the baseline {balance}. Check the flow units, and that every outlet is metered.", balance=balance)
        )
    balanced = abs(imbalance) < _ODD_IMBALANCE * inflow
    if not balanced:
        warnings.append(
            Concern.BASELINE.warning(
                say(
                    "In the baseline {balance}. That is treated as meter error, but it may be an unmetered "
                    "outlet or a leak that was already running.",
                    balance=balance,
                )
            )
        )
    gains = 1 + imbalance * outflow / (outflow @ outflow)
    records = replace(records, outflow=records.outflow * gains)
    factors, covariance = _fit_friction(line, records, baseline)
    if not _USUAL_FRICTION[0] < np.median(factors) < _USUAL_FRICTION[1]:
        warnings.append(
            Concern.MODEL_MISFIT.warning(
                say(
                    "The baseline needs {factor:.2g} times the model's friction. Check the units, diameters and "
                    "elevations, and that a reservoir's pressure is given as its head.",
                    factor=np.median(factors),
                )
            )
        )
    line = replace(line, friction=line.friction.scaled(factors))
    return Calibration(line, records, factors, covariance / np.outer(factors, factors), gains, bool(balanced))


def _fit_friction(line: Line, records: Records, baseline: slice) -> tuple[np.ndarray, np.ndarray]:
    """The mean and covariance of each branch's friction factor, given the mean head loss from the root to each meter.

    There are more branches than paths, so the prior shares the correction out. With the losses A (paths, branches),
    the misfit r (paths,) in m, the prior covariance P and the errors R that meter gains and offsets put into r,

        factors = 1 + K r,   covariance = P - K A P,   K = P A' (A P A' + R)^-1.

    These are averaged over the widths of the priors, each weighted by its marginal likelihood.
    """
    paths, carried = line.paths[records.head_nodes[1:]], line.paths[records.flow_nodes]
    outflow, head = records.outflow[baseline], records.head[baseline]
    flow = outflow @ carried
    losses = paths * line.friction.loss(flow).mean(axis=0)
    misfit = (head[:, :1] - head[:, 1:]).mean(axis=0) - losses.sum(axis=1)
    by_gain = (paths * line.friction.slope(flow.mean(axis=0))) @ carried.T * outflow.mean(axis=0) * GAIN_SD
    branches, meters = len(line.links), len(paths)
    offsets = np.vstack([-np.ones(meters), np.eye(meters)])  # how each logger's own error enters the misfit

    def fit(pipe_sd: float, offset_sd: float, faulty: int | None) -> tuple[float, np.ndarray, np.ndarray]:
        """The log evidence, the prior of the factors, and the gain from the misfit to them."""
        prior = COMMON_FRICTION_SD**2 + pipe_sd**2 * np.eye(branches)
        expected = losses @ prior @ losses.T + by_gain @ by_gain.T + offset_sd**2 * offsets.T @ offsets
        chance = 1.0
        if faulty is not None:
            expected = expected + WRONG_ELEVATION_SD**2 * np.outer(offsets[faulty], offsets[faulty])
            chance = WRONG_ELEVATION_CHANCE / len(offsets)
        evidence = np.log(chance) - (misfit @ np.linalg.solve(expected, misfit) + np.linalg.slogdet(expected)[1]) / 2
        return float(evidence), prior, np.linalg.solve(expected, losses @ prior).T

    suspect = max(range(len(offsets)), key=lambda meter: fit(PIPE_FRICTION_SDS[1], HEAD_OFFSET_SDS[1], meter)[0])
    evidence, fits = [], []
    for pipe_sd, offset_sd, faulty in itertools.product(PIPE_FRICTION_SDS, HEAD_OFFSET_SDS, (None, suspect)):
        support, prior, gain = fit(pipe_sd, offset_sd, faulty)
        evidence.append(support)
        fits.append((gain @ misfit, prior - gain @ losses @ prior))
    weights = softmax(evidence)
    mean = weights @ np.array([change for change, _ in fits])
    covariance = np.zeros((branches, branches))
    for weight, (change, left) in zip(weights, fits):
        covariance += weight * (left + np.outer(change - mean, change - mean))
    return np.maximum(1 + mean, _LEAST_FRICTION), covariance
