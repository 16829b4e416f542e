"""The model's errors as states of the filter: only those combinations of parameters that the readings have felt."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..inference.parameters import Parameters
from .belief import Belief
from .frames import Frame
from .learning import Errors
from .reference import Reference
from .tracks import MODEL

_FELT = 1.0  # least effect of a combination's prior spread, in units of a day's noise
_MOST = 320


@dataclass(eq=False)
class ModelErrors:
    values: np.ndarray  # (parameters,) about which the day is linearised
    spread: np.ndarray  # (parameters,)
    drift: np.ndarray  # (parameters,) in a day, over the spread
    basis: np.ndarray  # (states, parameters) orthonormal, over the spread
    diffusion: np.ndarray  # (states, states) covariance gained in a day
    share: np.ndarray | float = 1.0  # (parameters,) of the drift's variance that later days bear out

    @classmethod
    def begin(cls, reference: Reference, parameters: Parameters, belief: Belief) -> ModelErrors:
        spread = reference.spread + 1e-12
        drift = reference.drift / spread * (reference.spread > 0)
        errors = cls(reference.values.copy(), spread, drift, np.zeros((0, len(spread))), np.zeros((0, 0)))
        zones = np.arange(parameters.blocks["zone"].start, len(spread))
        errors._append(belief, 1.0 * (zones[:, None] == np.arange(len(spread))))
        return errors

    def design(self, frame: Frame) -> np.ndarray:
        """(row, states)"""
        return (frame.jacobian[: len(self.spread)].T * self.spread) @ self.basis.T

    def extend(self, belief: Belief, frame: Frame) -> None:
        """Add the combinations that this frame feels and no earlier one did, as when a burst drives new flows."""
        unseen = frame.whitened(frame.jacobian[: len(self.spread)] * self.spread[:, None]).T
        unseen -= unseen @ self.basis.T @ self.basis
        values, vectors = np.linalg.eigh(unseen @ unseen.T)
        crowding = 1 + 30 * (len(self.basis) / _MOST) ** 6
        felt = np.flatnonzero(values > _FELT**2 * crowding)
        if len(felt):
            self._append(belief, (vectors[:, felt] / np.sqrt(values[felt])).T @ unseen)

    def advance(self, belief: Belief, haste: float) -> None:
        """Move what was learnt into the values, and let a day's drift pass, `haste` times the usual."""
        states = belief.of(MODEL)
        self.values = self.values + self.spread * (belief.mean[states] @ self.basis)
        belief.mean[states] = 0.0
        belief.covariance[np.ix_(states, states)] += haste**2 * self.diffusion

    def drifts(self, frame: Frame, parameters: Parameters) -> Errors:
        """A day's drift as the baseline had it. All the nodes' demands share one variance."""
        count, demand = len(self.spread), parameters.blocks["demand"]
        family = np.searchsorted([block.stop for block in parameters.blocks.values()], np.arange(count), side="right")
        member = np.arange(count)
        member[demand] = demand.start
        # Seasons turn too slowly for the innovations to show that they will.
        drift = self.drift * self.spread * (np.arange(count) < parameters.blocks["zone"].start)
        return Errors(frame.jacobian[:count] * drift[:, None], family, member)

    def rescale(self, variances: np.ndarray | float) -> None:
        """Let each parameter drift by this share (parameters,) of the baseline's variance."""
        self.share = variances
        drifting = self.basis * (self.drift * np.sqrt(variances))
        self.diffusion = drifting @ drifting.T

    def reopen(self, belief: Belief, share: float) -> None:
        """Forget some of the calibration, as a share of the prior's spread."""
        states = belief.of(MODEL)
        belief.covariance[states, states] += share**2

    def _append(self, belief: Belief, rows: np.ndarray) -> None:
        belief.add(MODEL, np.zeros(len(rows)), np.ones(len(rows)))
        self.basis = np.vstack([self.basis, rows])
        self.rescale(self.share)
