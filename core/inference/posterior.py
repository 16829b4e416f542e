"""Where each change is and how large, averaged over where the others may be."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np
from scipy.special import expit, ndtr

from . import priors
from .bayes_factor import log_sum, normalised
from .changes import POSITIONS, Change
from .kinds import Leak
from .linear_model import LinearModel
from .pairs import pairs

_SWEEPS = 12  # few are enough, since each adds whole conditional distributions and not one draw
_NEGLIGIBLE = -7.0  # log odds; one chance in a thousand moves no search area
_UNLIKELY = 1e-3  # of the best place's probability; the sizes at less likely ones are left out
_DRAWS, _GRID = 300, 200  # components and flows by which a mixture of sizes is summed, to within 1% of its range


@dataclass(frozen=True, eq=False)
class LeakPosterior:
    change: Change
    probability: np.ndarray  # (pipes, positions), if it is one leak
    flow: float  # m3/s, the median
    interval: tuple[float, float]  # 90%
    double: float  # the chance that it is two leaks
    either: np.ndarray  # (pipes,) where one of those two would be, taken at random

    @property
    def at_pipes(self) -> np.ndarray:
        """The chance that each pipe holds a leak of this one, taken at random."""
        weight = 2 * self.double / (1 + self.double)
        return (1 - weight) * self.probability.sum(axis=1) + weight * self.either


def leak_posteriors(
    model: LinearModel,
    changes: Sequence[Change],
    generator: np.random.Generator,
    twins: bool = True,
    inflations: Mapping[float, float] = priors.INFLATION,
) -> list[LeakPosterior]:
    """By Gibbs sampling over the places of all the changes; largest first. With `twins`, each leak may be two.

    P(place) = Σ w_f * mean over sweeps of P(place | the others' places, variances times f), for the `inflations` f
    with their chances w_f. The chances are not updated by the data, which cannot show the errors they stand for.
    """
    state, leaks = list(changes), [slot for slot, change in enumerate(changes) if change.kind == "leak"]
    if not leaks:
        return []
    sweeps = _SWEEPS if len(changes) > 1 else 1
    probability = {slot: np.zeros(len(changes[slot].hypothesis.log_prior)) for slot in leaks}
    sizes: dict[int, list[np.ndarray]] = {slot: [] for slot in leaks}
    for _ in range(sweeps):
        for slot in sorted(range(len(state)), key=lambda slot: slot not in leaks):
            change = state[slot]
            scan = model.scan(change.hypothesis, change.onset, model.given([*state[:slot], *state[slot + 1 :]]))
            for inflation, share in inflations.items() if slot in leaks else ():
                chance, (flow, deviation) = (
                    scan.probability(inflation),
                    scan.sizes(min(inflation, priors.MEDIAN_INFLATION)),
                )
                probability[slot] += share * chance / sweeps
                sizes[slot].append(np.array([share * chance, flow, deviation])[:, chance > _UNLIKELY * chance.max()])
            chance = scan.probability(priors.MEDIAN_INFLATION)
            state[slot] = dataclasses.replace(change, place=int(generator.choice(len(chance), p=chance)))
    posteriors = []
    for slot in leaks:
        change, (low, middle, high) = changes[slot], _quantiles(*np.hstack(sizes[slot]))
        double, either = (
            _as_two(model, change, [*changes[:slot], *changes[slot + 1 :]]) if twins else (0.0, np.zeros(1))
        )
        last = float(change.onset.extent(model.design.clock).max())
        most = model.design.known[change.hypothesis].most
        if change.onset.standing and most is not None:
            ceiling = most[model.design.known[change.hypothesis].weights(change.place)[0]].max()
            low, middle, high = np.minimum([low, middle, high], ceiling).tolist()
        at_places = probability[slot].reshape(-1, len(POSITIONS))
        posteriors.append(LeakPosterior(change, at_places, middle * last, (low * last, high * last), double, either))
    return sorted(posteriors, key=lambda posterior: -posterior.flow)


def _as_two(model: LinearModel, change: Change, others: Sequence[Change]) -> tuple[float, np.ndarray]:
    """The chance that two leaks began in this one's stead, and the probability of each pipe for one of them."""
    leak, given = cast(Leak, change.hypothesis), model.given(others)
    two = pairs(model, leak, change.onset, given, priors.MEDIAN_INFLATION, priors.TWIN_SHARE)
    one = log_sum(model.scan(leak, change.onset, given).log_weights(priors.MEDIAN_INFLATION))
    odds = log_sum(two.log_weights) - one + np.log(priors.TWIN_LEAK)
    if odds < _NEGLIGIBLE:
        return 0.0, np.zeros(len(leak.ends))
    chance = normalised(two.log_weights)
    at_nodes = np.bincount(two.nodes, chance.sum(axis=1), leak.ends.max() + 1)
    prior = np.exp(leak.log_prior).reshape(len(leak.ends), -1).sum(axis=1)
    around = np.bincount(leak.ends.ravel(), np.repeat(prior, 2), len(at_nodes))
    return float(expit(odds)), prior * (at_nodes / np.maximum(around, 1e-300))[leak.ends].sum(axis=1)


def _quantiles(weights: np.ndarray, flows: np.ndarray, deviations: np.ndarray) -> list[float]:
    """The 5%, 50% and 95% points of a mixture of normals cut off at zero."""
    picks = np.searchsorted(np.cumsum(weights), (np.arange(_DRAWS) + 0.5) / _DRAWS * weights.sum())
    flows, deviations = flows[picks], deviations[picks]
    grid = np.linspace(max((flows - 3 * deviations).min(), 0.0), (np.maximum(flows, 0.0) + 3 * deviations).max(), _GRID)
    above = ndtr((flows - grid[:, None]) / deviations) / np.maximum(ndtr(flows / deviations), 1e-300)
    return np.interp([0.05, 0.5, 0.95], 1 - above.mean(axis=1), grid).tolist()
