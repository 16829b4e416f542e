"""The posterior of a leak's location: points on pipes, and the few modes in which their signatures differ.

The filter estimates the leak's coordinates along the modes as if it could be any blend of the points. The points'
probabilities follow from how well each matches that estimate. Points are scaled to equal effect, so that the leak's
apparent size does not depend on where it is.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..inference import priors
from ..inference.bayes_factor import normalised
from ..inference.kinds import leaking_ends
from ..network.model import Network

_POSITIONS = np.array([1, 3, 5]) / 6  # along a pipe: the middle of each third; the middle alone where pipes are many
_COVERED = 0.99  # of the probability, by the pipes that are kept
_PIPES, _MOST_PIPES = 150, 900  # fewest, since the first day may mislead; and most, for speed
_ALIKE = 0.25  # least cosine between a point's signature and the typical one; others cannot be scaled to equal effect
_MODES = 14  # most; each is a state of the filter
_MISMATCH = 0.01  # of a signature's length: its error along any one mode
_FAINTEST_MODE = _MISMATCH / 10  # of that length
# Two places beat one if they explain this chi-square and this share of the misfit; and the least share of each.
_PAIR_CHI_SQUARE, _PAIR_EXPLAINS, _LEAST_SHARE = 30.0, 0.7, 0.15


@dataclass(eq=False)
class LocationPosterior:
    pipes: np.ndarray  # (points,) indices into network.pipes
    ends: np.ndarray  # (points, 2) nodes
    flows: np.ndarray  # (points, 2) drawn at those nodes for an apparent size of one
    log_prior: np.ndarray  # (points,)
    coordinates: np.ndarray  # (points, modes)
    modes: np.ndarray  # (modes, nodes)
    mismatch: np.ndarray  # (modes,) standard deviation of a coordinate that no amount of data removes
    probability: np.ndarray  # (points,)
    pair: list[float] | None = None  # two points that together fit far better than any one, and the first one's share
    covered: float = 1.0  # the chance that it is on one of these pipes at all

    @classmethod
    def around(cls, network: Network, log_likelihood: np.ndarray, signatures: np.ndarray) -> LocationPosterior:
        """From each pipe's log likelihood so far, and whitened signatures (nodes, row)."""
        links = network.pipes
        log_length = np.log(np.maximum(network.length[links], 1e-3))
        order = np.argsort(-log_likelihood, kind="stable")[: np.isfinite(log_likelihood).sum()]
        held = np.cumsum(normalised((log_likelihood + log_length)[order]))
        best = order[: int(np.clip(np.searchsorted(held, _COVERED) + 1, _PIPES, _MOST_PIPES))]
        positions = _POSITIONS if len(best) <= 2 * _PIPES else _POSITIONS[1:2]
        pipes, along = np.repeat(best, len(positions)), np.tile(positions, len(best))
        ends = leaking_ends(network)[pipes]
        flows = np.column_stack([1 - along, along])
        effects = np.einsum("pe,per->pr", flows, signatures[ends])
        likely = normalised((log_likelihood + log_length)[pipes])
        typical, lengths = likely @ effects, np.linalg.norm(effects, axis=1)
        overlap = effects @ typical
        alike = overlap > _ALIKE * lengths * np.linalg.norm(typical)
        scale = typical @ typical / overlap[alike, None]
        pipes, ends, flows, effects = pipes[alike], ends[alike], flows[alike] * scale, effects[alike] * scale
        likely, covered = likely[alike] / likely[alike].sum(), float(held[len(best) - 1])

        weights = (likely + 1 / len(likely)) / 2
        roots = np.sqrt(weights)[:, None]
        axes, singular_values, _ = np.linalg.svd((effects - weights @ effects) * roots, full_matrices=False)
        kept = np.flatnonzero(singular_values[:_MODES] > _FAINTEST_MODE * np.linalg.norm(typical))
        modes = np.zeros((len(signatures), len(kept)))
        np.add.at(modes, ends, flows[:, :, None] * (axes[:, kept] * roots)[:, None, :])
        mismatch = _MISMATCH * np.linalg.norm(typical) / singular_values[kept]
        coordinates = axes[:, kept] / roots
        return cls(pipes, ends, flows, log_length[pipes], coordinates, modes.T.copy(), mismatch, likely, None, covered)

    @property
    def centre(self) -> np.ndarray:
        return self.probability @ self.coordinates

    @property
    def flow_per_size(self) -> float:
        return float(self.probability @ self.flows.sum(axis=1))

    def zone(self, of_node: np.ndarray) -> int:
        """The likeliest."""
        return int(np.bincount(of_node[self.ends[:, 0]], self.probability).argmax())

    def field(self) -> np.ndarray:
        """The expected flow at each node, for an apparent size of one."""
        return np.bincount(self.ends.ravel(), (self.flows * self.probability[:, None]).ravel(), self.modes.shape[1])

    def locate(self, mean: np.ndarray, covariance: np.ndarray) -> None:
        """Set the probabilities from the filter's `mean` (modes,) and `covariance` (modes, modes) of the coordinates.

        Without the prior that the filter began with, the readings have the precision J = covariance⁻¹ - prior⁻¹ and the
        score b = covariance⁻¹ mean. Both are multiplied by (I + J mismatch²)⁻¹. Then, for a point of coordinates c,

            probability ∝ length exp((c'b - c'J c / 2) / variance inflation)
        """
        identity = np.eye(len(mean))
        variances, axes = np.linalg.eigh(covariance)
        informed = np.clip(variances, 1e-12, None)
        gained = np.maximum(1 / informed - 1 / priors.LEAK_COORDINATE**2, 0.0)
        score, precision = axes @ ((gained > 0) * (mean @ axes) / informed), (axes * gained) @ axes.T
        blur = np.linalg.inv(identity + precision * self.mismatch**2)
        score, precision = blur @ score, blur @ precision
        fit = self.coordinates @ score - ((self.coordinates @ precision) * self.coordinates).sum(axis=1) / 2
        # Where even the best point fits badly, the errors are larger than foreseen.
        softened = np.linalg.inv(precision + identity / priors.LEAK_COORDINATE**2)
        misfit = score @ softened @ score - 2 * fit.max()
        inflation = max(1.0, misfit / max(np.trace(softened @ precision) - 1, 2.0))
        self.probability = normalised(fit / inflation + self.log_prior)
        self.pair = self._best_pair(fit, precision, misfit) if misfit > _PAIR_CHI_SQUARE else None

    def _best_pair(self, fit: np.ndarray, precision: np.ndarray, misfit: float) -> list[float] | None:
        """Two points and the first one's share s, if their blend fits far better than any one point.

        With d = (c₁ - c₂)'J (c₁ - c₂), a blend's log likelihood is s fit₁ + (1 - s) fit₂ + s (1 - s) d / 2.
        """
        overlap = self.coordinates @ precision @ self.coordinates.T
        apart = np.maximum(np.diag(overlap)[:, None] + np.diag(overlap) - 2 * overlap, 1e-9)
        share = np.clip(0.5 + (fit[:, None] - fit) / apart, _LEAST_SHARE, 1 - _LEAST_SHARE)
        blends = share * fit[:, None] + (1 - share) * (fit + share * apart / 2)
        first, second = np.unravel_index(blends.argmax(), blends.shape)
        better = 2 * (blends.max() - fit.max()) > max(_PAIR_CHI_SQUARE, _PAIR_EXPLAINS * misfit)
        return [int(first), int(second), float(share[first, second])] if better else None

    def of_pipes(self, inflation: dict[float, float] | None = None) -> tuple[np.ndarray, np.ndarray]:
        """The pipes, and the probability of each, given the chances that the variances are inflated by each factor."""
        probability = self.probability
        if inflation:
            fit = np.log(np.maximum(probability, 1e-300)) - self.log_prior
            probability = np.sum(
                [share * normalised(fit / w + self.log_prior) for w, share in inflation.items()], axis=0
            )
        pipes, which = np.unique(self.pipes, return_inverse=True)
        return pipes, np.bincount(which, probability)
