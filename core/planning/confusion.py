"""How easily one pipe's leak is mistaken for another's, under the linear Gaussian model that `bayes` uses.

A rival pipe, with its size fitted freely, misses the true leak's effect by chi standard deviations. It then outranks
the true pipe with probability Q(chi / 2). The errors are the noise, and what wrong friction does to the leak's effect.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import linalg

if TYPE_CHECKING:
    from .responses import Responses
    from .trials import Trial

_NEAR = 20.0  # m added to distances before their logarithm, since errors well below this are all as good
_LINKS = 300  # whose friction matters most to one leak; the rest are left out to save time


@dataclass(frozen=True, eq=False)
class Errors:
    """The covariance of the sensors' errors when one leak runs."""

    noise: np.ndarray  # (sensors, sensors)
    links: np.ndarray  # those whose friction counts
    loss_sd: np.ndarray  # (links,) m, each one's own error in the loss that the leak adds
    shared: np.ndarray  # (fields, sensors) the effect of the errors that cohorts and regions share
    per_loss: np.ndarray  # as in Responses

    def friction(self, sensors: np.ndarray) -> np.ndarray:
        """Rows whose squares sum to friction's part of the covariance, (any, sensors)."""
        own = self.per_loss[self.links].take(sensors, axis=1) * self.loss_sd[:, None]
        return np.vstack([own, self.shared.take(sensors, axis=1)])

    def factor(self, sensors: np.ndarray) -> np.ndarray:
        """The lower Cholesky factor of the covariance of these sensors."""
        rows = self.friction(sensors)
        covariance = self.noise[np.ix_(sensors, sensors)] + rows.T @ rows
        return np.linalg.cholesky(covariance + 1e-10 * np.diag(np.diag(covariance)))


class ExpectedSearch(NamedTuple):
    """Means over the trial leaks, each (1 + candidates,)."""

    searched: np.ndarray  # the share of all pipe, by prior weight, that outranks the leaking one
    error: np.ndarray  # m, the geometric mean distance to the rivals, each weighted by its chance of winning


class Confusion:
    """Layouts are arrays of sensor numbers. The meters and tanks are part of every one."""

    def __init__(self, responses: Responses, trials: list[Trial], flow: float) -> None:
        self.responses, self.trials, self.flow = responses, trials, flow
        self._meters = np.arange(len(responses.nodes), len(responses.noise))
        # The last column holds the fitted size loosely to the true one, so that a blind pipe cannot fit every leak.
        self._sizes = np.column_stack([responses.excess * flow, np.ones(len(responses.excess))])
        # (links,) how plainly a metre of extra loss in each would show
        visibility = np.linalg.norm(responses.per_loss / np.sqrt(np.diag(responses.noise)), axis=1)
        own = np.linalg.norm([part.root for part in responses.friction if part.root.ndim == 1], axis=0)
        fields = np.vstack([part.root for part in responses.friction if part.root.ndim == 2])
        self.errors = []
        for trial in trials:
            links = np.argsort(-np.abs(trial.added_loss) * visibility, kind="stable")[:_LINKS]
            loss = trial.added_loss[links].astype(float)
            shared = (fields[:, links] * loss) @ responses.per_loss[links]
            self.errors.append(Errors(responses.noise, links, own[links] * loss, shared, responses.per_loss))

    def sensors(self, layout: np.ndarray) -> np.ndarray:
        return np.concatenate([layout, self._meters]).astype(int)

    def effects(self, errors: Errors, layout: np.ndarray, pipes: np.ndarray) -> np.ndarray:
        """The effect of a leak on each of these pipes, in independent standard deviations, (pipes, any)."""
        sensors = self.sensors(layout)
        seen = whiten(errors.factor(sensors), self.responses.signatures[pipes].take(sensors, axis=1) * self.flow)
        return np.hstack([seen, self._sizes[pipes]])

    def scan(self, layout: np.ndarray, candidates: np.ndarray, known: np.ndarray | None = None) -> ExpectedSearch:
        """How well this layout would do, and then how well with each candidate added.

        A candidate c adds one coordinate to each pipe's whitened effect, so that no covariance is factorised again:

            innovation = (e_c - C_cs C_ss^-1 e_s) / sqrt(C_cc - C_cs C_ss^-1 C_sc)

        with e the effect, C the covariance and s the layout's sensors. `known` is a layout whose evidence the trials'
        weights already hold.
        """
        sensors, (total, searched) = self.sensors(layout), np.zeros((2, 1 + len(candidates)))
        cross_noise, own_noise = (
            self.responses.noise[np.ix_(candidates, sensors)],
            np.diag(self.responses.noise)[candidates],
        )
        for trial, errors in zip(self.trials, self.errors):
            pipes = np.append(trial.pipe, trial.rivals.pipes)
            signatures, factor = self.responses.signatures[pipes] * self.flow, errors.factor(sensors)
            seen, rows = whiten(factor, signatures.take(sensors, axis=1)), errors.friction(candidates)
            # What a candidate adds is the part of its reading that the layout does not predict.
            gain = whiten(factor, cross_noise + rows.T @ errors.friction(sensors))
            variance = own_noise + np.einsum("lc,lc->c", rows, rows)
            left = np.maximum(variance - np.einsum("cg,cg->c", gain, gain), 1e-9 * variance)
            innovation = np.zeros((len(pipes), len(total)))
            innovation[:, 1:] = (signatures.take(candidates, axis=1) - seen @ gain.T) / np.sqrt(left)
            effects = np.hstack([seen, self._sizes[pipes]])
            squares = innovation**2 + np.einsum("pg,pg->p", effects, effects)[:, None]
            misses = squared_miss(
                squares[0], innovation[1:] * innovation[0] + (effects[1:] @ effects[0])[:, None], squares[1:]
            )
            if known is not None:
                before = self.effects(errors, known, pipes)
                misses -= squared_misses(before[:1], before[1:]).T
            chance = outranks(misses)
            weight = trial.rivals.weight
            total += trial.share * ((weight * np.log(trial.distance + _NEAR)) @ chance) / (weight @ chance)
            searched += trial.share * (weight @ chance) / weight.sum()
        return ExpectedSearch(searched, np.exp(total) - _NEAR)


def whiten(factor: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """L^-1 x for each row x, where L is the lower Cholesky `factor` of their covariance."""
    return linalg.solve_triangular(factor, rows.T, lower=True, check_finite=False).T if rows.size else rows


def squared_miss(true_square: np.ndarray, product: np.ndarray, rival_square: np.ndarray) -> np.ndarray:
    """Chi squared between whitened effects t (true) and r (rival), from their inner products.

        min over a >= 0 of |t - a r|^2 = t.t - max(t.r, 0)^2 / r.r

    The size a is not negative, since a rival cannot take water in.
    """
    return true_square - np.maximum(product, 0.0) ** 2 / rival_square


def squared_misses(true: np.ndarray, rivals: np.ndarray) -> np.ndarray:
    """Chi squared, (true, rivals), between rows of effects."""
    return squared_miss((true**2).sum(axis=1)[:, None], true @ rivals.T, (rivals**2).sum(axis=1))


def outranks(misses: np.ndarray) -> np.ndarray:
    """The normal tail Q(chi / 2) from chi squared, by Q(z) = exp(-0.717 z - 0.416 z^2) / 2 (Lin, 1989).

    That is within 0.01, and several times faster than the error function. The clip keeps float32 from underflowing.
    """
    squares = np.clip(misses.astype(np.float32), 0.0, 400.0)
    return 0.5 * np.exp(-0.3585 * np.sqrt(squares) - 0.104 * squares)
