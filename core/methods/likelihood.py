"""The likelihood of a leak at every point of every pipe, by generalised least squares on whitened evidence."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.special import ndtr

from ..evidence.evidence import Evidence
from ..evidence.window import Linearisation

POSITIONS = np.array([0.1, 0.3, 0.5, 0.7, 0.9])  # along a pipe
_SIZE_SCALES = (0.03, 0.3)  # of the consumption: a leak's size has an even mix of these two half-normal priors
_UPSETS = np.append(0.0, 3.0 ** np.arange(-3, 11))
_TAIL = 4  # degrees of freedom of the excess inflow's error


class Place(NamedTuple):
    pipe: int  # index into network.pipes
    position: int  # index into POSITIONS


@dataclass(frozen=True, eq=False)
class Allowance:
    """How much wider than foreseen the errors are, as judged from what a set of leaks leaves unexplained."""

    weights: np.ndarray  # (row,) inverse variances
    log_density: float  # of that remainder and of the allowance together
    upset: float = 0.0
    inflation: float = 1.0

    @property
    def is_wide(self) -> bool:
        return self.upset > 9 or self.inflation > 2


class Likelihood:
    """Whitened so that the covariance is the identity and that of demand upsets is diagonal."""

    def __init__(self, evidence: Evidence, about: Linearisation, prior: np.ndarray) -> None:
        network = evidence.network
        self.start, self.end = network.start[network.pipes], network.end[network.pipes]
        self.log_prior = np.log(np.maximum(prior / prior.sum() / len(POSITIONS), 1e-300))[:, None]
        self._upset, self._transform = _diagonalise(about)
        self._spread = evidence.window.excess.spread
        self._scales = np.array(_SIZE_SCALES) * max(evidence.consumption, 1e-4)
        self.signatures = self.whiten(about.signatures)
        self.data = self.whiten(about.residual) + about.leaks @ self.signatures
        self._squares = self.signatures**2
        self._crosses = self.signatures[self.start] * self.signatures[self.end]
        self.plain = Allowance(np.ones(len(self.data)), 0.0)
        self._cached: tuple[Allowance, np.ndarray, np.ndarray, np.ndarray] | None = None

    def whiten(self, rows: np.ndarray) -> np.ndarray:
        gauges = len(self._transform)
        return np.concatenate([rows[..., :gauges] @ self._transform, rows[..., gauges:] / self._spread], axis=-1)

    def correct(self, nodes: np.ndarray, signatures: np.ndarray) -> None:
        """Replace the whitened signatures of these nodes."""
        self.signatures[nodes], self._squares[nodes], self._cached = signatures, signatures**2, None
        touched = np.isin(self.start, nodes) | np.isin(self.end, nodes)
        self._crosses[touched] = self.signatures[self.start[touched]] * self.signatures[self.end[touched]]

    def vectors(self, places: Sequence[Place]) -> np.ndarray:
        """(places, row)"""
        pipes, along = [place.pipe for place in places], POSITIONS[[place.position for place in places]][:, None]
        return (1 - along) * self.signatures[self.start[pipes]] + along * self.signatures[self.end[pipes]]

    def at_nodes(self, places: Sequence[Place], flows: np.ndarray) -> np.ndarray:
        """The leaks shared between their pipes' ends, (nodes,) m3/s."""
        leaks = np.zeros(len(self.signatures))
        for place, flow in zip(places, flows):
            leaks[self.start[place.pipe]] += (1 - POSITIONS[place.position]) * flow
            leaks[self.end[place.pipe]] += POSITIONS[place.position] * flow
        return leaks

    def sizes(self, places: Sequence[Place], allowance: Allowance) -> np.ndarray:
        """The flows, m3/s, that best fit leaks at all these places together."""
        vectors = self.vectors(places)
        return np.linalg.solve(self._normal(vectors, allowance), vectors @ (allowance.weights * self.data))

    def overlap(self, places: Sequence[Place], allowance: Allowance) -> float:
        """The log of the room that the sizes have together, over the product of the room that each has alone."""
        if len(places) < 2:
            return 0.0
        normal = self._normal(self.vectors(places), allowance)
        return -float(np.linalg.slogdet(normal)[1] + np.log(np.diag(np.linalg.inv(normal))).sum()) / 2

    def detectable(self, allowance: Allowance | None = None) -> np.ndarray:
        """For each pipe, the leak (m3/s) that would move the gauges by three standard deviations."""
        weights = (allowance or self.plain).weights * (np.arange(len(self.data)) < len(self._transform))
        squares = self._squares @ weights
        middle = (squares[self.start] + squares[self.end] + 2 * self._crosses @ weights) / 4
        return 3 / np.sqrt(np.maximum(middle, 1e-12))

    def allowance(self, places: Sequence[Place], current: Allowance) -> Allowance:
        """The most probable allowance for demand upsets, for wider errors all round, and for a wayward excess."""
        left = self.data - self.sizes(places, current) @ self.vectors(places) if places else self.data
        gauges = len(self._transform)
        variances = 1 + _UPSETS[:, None] * self._upset
        misfit = (left[:gauges] ** 2 / variances).sum(axis=1)
        inflation = np.maximum((misfit - 2) / gauges, 1.0)
        density = -(misfit / inflation + np.log(variances).sum(axis=1) + gauges * np.log(inflation)) / 2
        density -= np.log(inflation) + 0.3 * np.arange(len(_UPSETS)) + (_UPSETS > 0)
        best, excess = int(density.argmax()), left[gauges:] ** 2
        weights = np.append(1 / (variances[best] * inflation[best]), np.minimum((_TAIL + 1) / (_TAIL + excess), 1.0))
        total = density[best] - (_TAIL + 1) / 2 * np.log1p(excess / _TAIL).sum()
        return Allowance(weights, float(total), float(_UPSETS[best]), float(inflation[best]))

    def scan(self, others: Sequence[Place], allowance: Allowance) -> Scan:
        """One more leak anywhere, with the sizes of the `others` fitted again for each place."""
        if self._cached is None or self._cached[0] is not allowance:
            weights = allowance.weights
            self._cached = (
                allowance,
                self.signatures @ (weights * self.data),
                self._squares @ weights,
                self._crosses @ weights,
            )
        _, pull, squares, crosses = self._cached
        if others:
            vectors = self.vectors(others)
            overlap = self.signatures @ (vectors * allowance.weights).T
            displaced = overlap @ np.linalg.inv(self._normal(vectors, allowance))
            sizes = self.sizes(others, allowance)
            pull, squares = pull - overlap @ sizes, squares - (overlap * displaced).sum(axis=1)
            crosses = crosses - (overlap[self.start] * displaced[self.end]).sum(axis=1)
        pull, t = self._along(pull), POSITIONS
        information = np.column_stack([squares[self.start], crosses, squares[self.end]])
        information = np.maximum(information @ np.array([(1 - t) ** 2, 2 * t * (1 - t), t**2]), 0.0)
        precision = information + self._scales[-1] ** -2.0
        flow = pull / precision
        log_factor = np.logaddexp(*(_log_factor(pull, information, scale) for scale in self._scales)) - np.log(2)
        for column in range(len(others)):
            # Two leaks side by side must not fit the noise by one of them taking water in.
            log_factor[self._along(displaced[:, column]) * flow > max(sizes[column], 0.0)] = -1e9
        return Scan(log_factor + self.log_prior, self.log_prior, flow, precision**-0.5)

    def _along(self, at_nodes: np.ndarray) -> np.ndarray:
        return at_nodes[self.start, None] * (1 - POSITIONS) + at_nodes[self.end, None] * POSITIONS

    def _normal(self, vectors: np.ndarray, allowance: Allowance) -> np.ndarray:
        return (vectors * allowance.weights) @ vectors.T + np.eye(len(vectors)) / self._scales[-1] ** 2


@dataclass(frozen=True, eq=False)
class Scan:
    """Each array is (pipes, positions)."""

    log_weight: np.ndarray  # prior probability times the Bayes factor against no further leak
    log_prior: np.ndarray
    flow: np.ndarray  # m3/s
    flow_spread: np.ndarray

    def best(self) -> Place:
        return Place(*divmod(int(self.log_weight.argmax()), len(POSITIONS)))

    def probability(self, temperature: float = 1.0) -> np.ndarray:
        """With every error's variance multiplied by the `temperature`."""
        tempered = (self.log_weight - self.log_prior) / temperature + self.log_prior
        weight = np.exp(tempered - tempered.max())
        return weight / weight.sum()

    def draw(self, generator: np.random.Generator, temperature: float = 1.0) -> Place:
        cumulative = np.cumsum(self.probability(temperature))
        return Place(*divmod(int(np.searchsorted(cumulative, generator.random() * cumulative[-1])), len(POSITIONS)))

    def occam(self, place: Place) -> float:
        """What is paid, in log evidence, for having been free to choose this leak's place and size."""
        top = self.log_weight.max()
        total = top + np.log(np.exp(self.log_weight - top).sum())
        return float(total - (self.flow[place] / self.flow_spread[place]) ** 2 / 2)


def _diagonalise(about: Linearisation) -> tuple[np.ndarray, np.ndarray]:
    scale = np.sqrt(np.diag(about.covariance))
    pairs = np.outer(scale, scale)
    # The covariance is a difference of large terms; the trace on its diagonal covers their rounding.
    values, vectors = linalg.eigh(
        about.upset / pairs, about.covariance / pairs + 1e-9 * np.eye(len(scale)), driver="gvd"
    )
    return np.maximum(values, 0.0), vectors / scale[:, None]


def _log_factor(pull: np.ndarray, information: np.ndarray, scale: float) -> np.ndarray:
    """The Bayes factor of a leak whose size has a half-normal prior of this scale."""
    precision = information + scale**-2.0
    score = pull / np.sqrt(precision)
    # Far below zero the two terms cancel to a slow logarithm, so holding the score there costs nothing.
    score = np.maximum(score, -30.0)
    return score**2 / 2 + np.log(2 * ndtr(score) / (scale * np.sqrt(precision)))
