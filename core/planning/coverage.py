"""What a layout of loggers can do for each pipe."""

from __future__ import annotations

import numpy as np

from ..messages import say
from ..network.graph import Distances
from ..network.model import Network
from ..progress import Progress
from .confusion import Confusion, outranks, squared_misses, whiten
from .trials import distances_from, sample_rivals

_ALARM = 5.0  # standard deviations, about what `bayes` needs before it reports a leak
_RIVALS = 600  # pipes that stand for all those outside a block; more than a trial's, as no mean smooths this map
_BLOCK = 256  # pipes that share their rivals, and are compared with each other in full


def smallest_leaks(confusion: Confusion, layout: np.ndarray) -> np.ndarray:
    """For each pipe, the least leak (m3/s) that shows within a day: _ALARM / sqrt(s' C^-1 s), for signature s."""
    responses, sensors = confusion.responses, confusion.sensors(layout)
    factor = np.linalg.cholesky(responses.noise[np.ix_(sensors, sensors)])
    effect = np.linalg.norm(whiten(factor, responses.tangent[:, sensors]), axis=1)
    return _ALARM / np.maximum(effect, 1e-12)


def search_lengths(network: Network, confusion: Confusion, layout: np.ndarray, progress: Progress) -> np.ndarray:
    """For each pipe, the metres that a crew expects to search, likeliest pipes first, before it finds a leak there.

    That is the sum over all pipes of length * Q(chi / 2), in which its own counts half. A pipe takes the covariance of
    its errors from the nearest trial leak.
    """
    distances, generator, length = Distances(network), np.random.default_rng(0), network.length[network.pipes]
    starts = network.start[network.pipes]
    nearest = np.maximum(distances.nearest(starts[[trial.pipe for trial in confusion.trials]])[starts], 0)
    expected = np.zeros(len(length))
    for number in np.unique(nearest).tolist():
        progress(number / len(confusion.trials), say("Mapping the search lengths"))
        patch = np.flatnonzero(nearest == number)
        for members in np.array_split(patch, len(patch) // _BLOCK + 1):
            others = length.copy()
            others[members] = 0.0
            rivals = sample_rivals(distances_from(network, distances, members[0]), others, _RIVALS, generator)
            effects = confusion.effects(confusion.errors[number], layout, np.append(members, rivals.pipes))
            chance = outranks(squared_misses(effects[: len(members)], effects))
            expected[members] = chance @ np.append(length[members], rivals.weight)
    return expected
