"""The posterior of a leak's pipe, and how much pipe a further measurement would leave to search."""

from __future__ import annotations

import numpy as np

from ..inference.search_area import CONFIDENCE
from ..network.graph import SHORTEST_PIPE

# Sample sizes, which trade the forecast's precision for its time.
_PIPES = 200  # that stand for all the others
_DRAWS = 100  # of the leak's place and the measurement's errors


class SampledPosterior:
    """`probability` and `lengths` (m) are each pipe's. `pipes` is a sample of them, as indices into `network.pipes`.

    The sample is systematic, with chances in proportion to sqrt(probability * length). Dividing by those chances gives
    the probability (`shares`) and the length that each sampled pipe stands for.
    """

    def __init__(self, weight: np.ndarray, lengths: np.ndarray) -> None:
        self.probability, self.lengths = weight / weight.sum(), np.maximum(lengths, SHORTEST_PIPE)
        # A likely pipe always stands for itself, and an unlikely one for many.
        wanted = np.sqrt(self.probability * self.lengths)
        chance = 1.0 * (wanted > 0) if np.count_nonzero(wanted) <= _PIPES else _PIPES * wanted / wanted.sum()
        chance = np.minimum(chance, 1.0)
        self.pipes = np.flatnonzero(np.diff(np.floor(np.cumsum(chance) + 0.5), prepend=0.0))
        self.shares = self.probability[self.pipes] / chance[self.pipes]
        self.shares /= self.shares.sum()
        self._metres = self.lengths[self.pipes] / chance[self.pipes]
        self._true = np.searchsorted(np.cumsum(self.shares), (np.arange(_DRAWS) + 0.5) / _DRAWS)

    def share_left(self, effects: np.ndarray) -> float:
        """The share of the search area that a measurement is expected to leave (a preposterior analysis).

        `effects` (pipes, any) is what a leak on each sampled pipe does to it, in independent standard deviations.
        For draws of the true pipe t and of y = e_t + N(0, I), the posterior is p_i exp(y . e_i - |e_i|^2 / 2).
        """
        seen = effects[self._true] + np.random.default_rng(0).normal(size=(_DRAWS, effects.shape[1]))
        log_likelihood = seen @ effects.T - (effects**2).sum(axis=1) / 2
        after = self._areas(self.shares * np.exp(log_likelihood - log_likelihood.max(axis=1, keepdims=True)))
        return min(float(after.mean() / self._areas(self.shares[None])[0]), 1.0)

    def _areas(self, weights: np.ndarray) -> np.ndarray:
        """The length in metres of `search_area.least_area`, for every row at once."""
        order = np.argsort(-weights / self._metres, axis=1)
        ranked = np.take_along_axis(weights, order, axis=1)
        needed = np.cumsum(ranked, axis=1) - ranked < CONFIDENCE * ranked.sum(axis=1, keepdims=True)
        return (self._metres[order] * needed).sum(axis=1)
