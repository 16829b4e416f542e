"""Two leaks at once. Moving one leak at a time cannot get from one leak to the two neighbours that imitate it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from .changes import POSITIONS, Onset
from .kinds import Leak
from .linear_model import Given, LinearModel

_NODES = 350  # that fit best alone; all their pairs are weighed, in a few milliseconds


@dataclass(frozen=True, eq=False)
class Pairs:
    """A leak at each of two nodes; arrays are (nodes, nodes)."""

    nodes: np.ndarray
    places: np.ndarray  # (nodes,) the candidate next to each
    log_weights: np.ndarray  # prior times Bayes factor, of ordered pairs
    sizes: np.ndarray  # m3/s, of the first


def pairs(
    model: LinearModel, leak: Leak, onset: Onset, given: Given, inflation: float = 1.0, least: float = 0.0
) -> Pairs:
    """With all variances multiplied by `inflation`, and each leak at `least` this share of both.

    For nodes i and j with the scores g (2,) and the information H (2, 2), and a half-normal prior of scale τ on each:

        sizes = (H + I / τ²)⁻¹ g        log factor = (g' sizes - log det(τ² H + I)) / 2 + log(4 P(both are positive))
    """
    signatures, count = model.design.known[leak], len(POSITIONS)
    products = model.design.products(signatures, onset, np.vstack([given.weighted_residual, given.weighted]))
    at_ends = np.exp(leak.log_prior).reshape(-1, count).sum(axis=1) / 2
    prior = np.bincount(leak.ends.ravel(), np.repeat(at_ends, 2), len(products))
    scan = model.scan(leak, onset, given)
    place, fit = np.zeros(len(products), dtype=int), np.full(len(products), -np.inf)
    for end, position in ((0, 0), (1, count - 1)):
        place[leak.ends[:, end]] = np.arange(len(leak.ends)) * count + position
    fit[prior > 0] = (scan.score / np.sqrt(scan.information + 1e-9))[place[prior > 0]]
    nodes = np.argsort(-fit, kind="stable")[: min(_NODES, np.count_nonzero(prior))]
    plain, weighted = model.elements(signatures, onset, nodes)
    overlap = products[nodes, 1:]
    information = (plain @ weighted.T - overlap @ given.covariance @ overlap.T) / inflation
    score, scale = products[nodes, 0] / inflation, leak.scales[1]
    own = np.maximum(np.diag(information), 0.0) + scale**-2.0
    determinant = np.maximum(np.outer(own, own) - information**2, scale**-4.0)
    sizes = (own * score[:, None] - information * score) / determinant
    explained = sizes * score[:, None]
    # Both sizes are positive; where the leaks are alike, one's being small is the other's being large.
    above = ndtr((sizes - least * (sizes + sizes.T)) / np.sqrt(own / determinant))
    room = np.where(information > 0, above + above.T - 1, above * above.T)
    with np.errstate(divide="ignore"):
        factor = (explained + explained.T - np.log(determinant * scale**4)) / 2 + np.log(4 * np.maximum(room, 0.0))
    log_prior = np.log(prior[nodes])
    return Pairs(nodes, place[nodes], factor + log_prior + log_prior[:, None], sizes)
