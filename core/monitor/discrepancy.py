"""The model discrepancy as states of the filter: only those combinations of parameters that the readings have felt.

parameters = values + sd * (basis' states), so each state begins with a mean of zero and a variance of one.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from ..inference.parameters import Parameters
from .kalman import KalmanFilter, single
from .observation import Observation
from .reference import Reference
from .tracks import MODEL
from .variance_components import ErrorTerms

REOPENED = 0.3  # of the prior's sd, by which a calibration that no longer fits is loosened
_FELT = 1.0  # least effect of a combination's prior sd, in units of a day's noise
# To keep the filter small, the least variance felt is raised by 1 + _CROWDING (states / _MOST)^_STEEPNESS.
_MOST, _CROWDING, _STEEPNESS = 320, 30, 6


@dataclass(eq=False)
class Discrepancy:
    values: np.ndarray  # (parameters,) about which the day is linearised
    sd: np.ndarray  # (parameters,) the prior's
    drift: np.ndarray  # (parameters,) sd gained in a day, over the prior's
    basis: np.ndarray  # (states, parameters) orthonormal, in units of the prior's sd
    diffusion: np.ndarray  # (states, states) covariance gained in a day
    share: np.ndarray | float = 1.0  # (parameters,) of the drift's variance that later days bear out

    @classmethod
    def begin(cls, reference: Reference, parameters: Parameters, kalman: KalmanFilter) -> Discrepancy:
        sd = reference.sd + 1e-12
        drift = reference.drift / sd * (reference.sd > 0)
        discrepancy = cls(reference.values.copy(), sd, drift, np.zeros((0, len(sd))), np.zeros((0, 0)))
        zones = np.arange(parameters.blocks["zone"].start, len(sd))
        discrepancy._append(kalman, 1.0 * (zones[:, None] == np.arange(len(sd))))
        return discrepancy

    def design(self, observation: Observation) -> np.ndarray:
        """The effect of a unit of each state, (row, states)."""
        return (self._per_state @ single(observation.jacobian[: len(self.sd)])).T

    @cached_property
    def _per_state(self) -> np.ndarray:
        return single(self.basis * self.sd)

    def extend(self, kalman: KalmanFilter, observation: Observation) -> None:
        """Add the combinations that this observation feels and no earlier one did, as when a burst drives new flows."""
        effects = observation.jacobian[: len(self.sd)] * self.sd[:, None]
        seen = self.basis @ effects
        unseen = effects.T @ effects - seen.T @ seen
        least = _FELT**2 * (1 + _CROWDING * (len(self.basis) / _MOST) ** _STEEPNESS)
        values, vectors = linalg.eigh(unseen, observation.covariance, subset_by_value=(least, np.inf))
        if len(values):
            rows = (effects @ (vectors / np.sqrt(values))).T
            self._append(kalman, rows - rows @ self.basis.T @ self.basis)

    def advance(self, kalman: KalmanFilter, pace: float) -> None:
        """Move what was learnt into the values, and let a day's drift pass, with an sd `pace` times the usual."""
        states = kalman.of(MODEL)
        self.values = self.values + self.sd * (kalman.mean[states] @ self.basis)
        kalman.mean[states] = 0.0
        kalman.covariance[np.ix_(states, states)] += pace**2 * self.diffusion

    def drifts(self, observation: Observation, parameters: Parameters) -> ErrorTerms:
        """A day's drift as the baseline had it. All the nodes' demands share one variance."""
        count, demand = len(self.sd), parameters.blocks["demand"]
        family = np.searchsorted([block.stop for block in parameters.blocks.values()], np.arange(count), side="right")
        member = np.arange(count)
        member[demand] = demand.start
        # Seasons turn too slowly for the innovations to show that they will.
        drift = self.drift * self.sd * (np.arange(count) < parameters.blocks["zone"].start)
        return ErrorTerms(observation.jacobian[:count] * drift[:, None], family, member)

    def rescale(self, variances: np.ndarray | float) -> None:
        """Let each parameter drift by this share (parameters,) of the baseline's variance."""
        self.share = variances
        drifting = self.basis * (self.drift * np.sqrt(variances))
        self.diffusion = drifting @ drifting.T

    def reopen(self, kalman: KalmanFilter, share: float) -> None:
        """Forget some of the calibration, as a share of the prior's sd."""
        states = kalman.of(MODEL)
        kalman.covariance[states, states] += share**2

    def _append(self, kalman: KalmanFilter, rows: np.ndarray) -> None:
        kalman.add(MODEL, np.zeros(len(rows)), np.ones(len(rows)))
        self.basis = np.vstack([self.basis, rows])
        vars(self).pop("_per_state", None)
        self.rescale(self.share)
