"""Our own method: a probability for every pipe, a size with its interval, and the number of leaks by evidence."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from ..evidence.evidence import Evidence
from ..evidence.window import Linearisation
from ..network.graph import Distances
from ..network.model import Network, NodeKind
from ..options import Options, option
from ..progress import Progress, span
from ..result import Leak, Result
from ..units import HOUR
from . import answer
from .confirmation import Confirmation
from .leak_sets import LeakSet, grow, replaced, supported, without
from .likelihood import POSITIONS, Likelihood

_ROUNDS = 6
_LINEAR_ERROR = 0.25  # of a leak's effect
_CURVATURE_ERROR = 0.03  # of the part of that effect which is not linear
_SLIGHT_CURVATURE = 7.0  # standard deviations, over all the gauges together
_SWEEPS = 30
# A real network has errors that no baseline shows. These are the chances that their variances are so many times wider.
_WIDER = {1.0: 0.5, 2.5: 0.45, 10.0: 0.05}


@dataclass(frozen=True)
class BayesOptions(Options):
    leaks: int | None = option(
        int,
        None,
        "Number of leaks",
        "Leave empty to let the evidence decide; none is an answer.",
        minimum=1,
        maximum=10,
    )
    seed: int = option(int, 0, "Seed", "Makes the search for several leaks repeatable.", minimum=0)


@dataclass(frozen=True, eq=False)
class _Posterior:
    probability: np.ndarray  # (pipes, positions)
    flow: float  # m3/s
    interval: tuple[float, float]


def bayes(evidence: Evidence, options: BayesOptions, prior: np.ndarray, progress: Progress) -> Result:
    generator = np.random.default_rng(options.seed)
    likelihood = Likelihood(evidence, evidence.sound, prior)
    detectable = likelihood.detectable()
    sets = grow(likelihood, generator, span(progress, 0.0, 0.1), options.leaks, thorough=False)
    nothing = answer.no_leak(evidence, "bayes", likelihood, sets[0].allowance)
    if not supported(sets).places:
        return nothing
    found = sets[-1] if options.leaks else _plainly_needed(likelihood, sets)
    with evidence.window.replay() as replay:
        confirmation = Confirmation(evidence, replay)
        # Signatures are taken again with the leaks in place, until that no longer moves them.
        for turn in range(_ROUNDS):
            report = span(progress, 1 - 0.9 * 0.6**turn, 1 - 0.9 * 0.6 ** (turn + 1))
            earlier, anchor = likelihood, found
            flows = np.maximum(earlier.sizes(anchor.places, anchor.allowance), 1e-9)
            about = evidence.window.linearise(replay, earlier.at_nodes(anchor.places, flows), span(report, 0.0, 0.3))
            curvature = about.modelled - evidence.sound.modelled - about.leaks @ evidence.sound.signatures
            likelihood = Likelihood(evidence, _doubting(about, curvature), prior)
            nearly_linear = np.linalg.norm(likelihood.whiten(curvature)) < _SLIGHT_CURVATURE
            found = confirmation.confirm(likelihood, about, earlier, anchor, span(report, 0.3, 0.8))
            if turn in (0, 1, 3) and not _same_leaks(likelihood, found, anchor, flows, 0.25):
                continue
            sets = grow(likelihood, generator, span(report, 0.8, 1.0), options.leaks, found)
            found = sets[-1] if options.leaks else supported(sets[1:])
            if _same_leaks(likelihood, found, anchor, flows, 0.25 if nearly_linear else 0.1):
                break
    if not supported(sets).places:
        return nothing
    posteriors = _posteriors(likelihood, found, generator)
    warnings = _doubts(found, len(supported(sets[1:]).places), options)
    return _result(evidence, posteriors, answer.blind(evidence, detectable), warnings)


def _doubting(about: Linearisation, curvature: np.ndarray) -> Linearisation:
    """Where a leak's effect is far from linear, even EPANET's figure for it is less sure than the Jacobian says."""
    doubt = np.diag((_CURVATURE_ERROR * curvature[: len(about.covariance)]) ** 2)
    return dataclasses.replace(about, covariance=about.covariance + doubt)


def _plainly_needed(likelihood: Likelihood, sets: list[LeakSet]) -> LeakSet:
    """The fewest leaks that leave no more unexplained than the error of a linear signature could."""
    best = supported(sets)

    def misfit(each: LeakSet) -> float:
        fitted = likelihood.sizes(each.places, likelihood.plain) @ likelihood.vectors(each.places)
        return float(np.sum((likelihood.data - fitted) ** 2))

    allowed = 3 * misfit(best) - 2 * len(likelihood.data) + _LINEAR_ERROR**2 * likelihood.data @ likelihood.data
    return next(each for each in sets[1:] if each is best or misfit(each) <= allowed)


def _same_leaks(likelihood: Likelihood, found: LeakSet, anchor: LeakSet, flows: np.ndarray, within: float) -> bool:
    """Whether each new leak's effect is `within` this share of that of a leak of the linearisation."""
    if len(found.places) != len(anchor.places):
        return False
    old = flows[:, None] * likelihood.vectors(anchor.places)
    new = likelihood.sizes(found.places, found.allowance)[:, None] * likelihood.vectors(found.places)
    gaps = np.linalg.norm(old[:, None] - new[None], axis=2).min(axis=0)
    return bool(np.all(gaps < np.maximum(within * np.linalg.norm(new, axis=1), 4.0)))


def _posteriors(likelihood: Likelihood, found: LeakSet, generator: np.random.Generator) -> list[_Posterior]:
    """Each leak's place and size, averaged over where the others may be by Gibbs sampling."""
    places, count = found.places, len(found.places)
    sweeps = _SWEEPS if count > 1 else 1
    probability = np.zeros((count, len(likelihood.start), len(POSITIONS)))
    sizes: list[list[np.ndarray]] = [[] for _ in places]
    for _ in range(sweeps):
        for slot in range(count):
            scan = likelihood.scan(without(places, slot), found.allowance)
            chances = [scan.probability(temperature) for temperature in _WIDER]
            probability[slot] += np.tensordot(list(_WIDER.values()), chances, axes=1) / sweeps
            for chance, (temperature, share) in zip(chances, _WIDER.items()):
                likely = chance > 1e-3 * chance.max()
                spread = scan.flow_spread[likely] * np.sqrt(temperature)
                sizes[slot].append(np.array([share * chance[likely], scan.flow[likely], spread]))
            places = replaced(places, slot, scan.draw(generator))
    quantiles = [_size_quantiles(*np.hstack(mixture)) for mixture in sizes]
    posteriors = [_Posterior(each, middle, (low, high)) for each, (low, middle, high) in zip(probability, quantiles)]
    return sorted(posteriors, key=lambda posterior: -posterior.flow)


def _size_quantiles(weights: np.ndarray, flows: np.ndarray, spreads: np.ndarray) -> list[float]:
    """The 5%, 50% and 95% points of a mixture of normals cut off at zero."""
    picks = np.searchsorted(np.cumsum(weights), (np.arange(300) + 0.5) / 300 * weights.sum())
    flows, spreads = flows[picks], spreads[picks]
    grid = np.linspace(max((flows - 3 * spreads).min(), 0.0), (np.maximum(flows, 0.0) + 3 * spreads).max(), 200)
    above = ndtr((flows - grid[:, None]) / spreads) / np.maximum(ndtr(flows / spreads), 1e-300)
    return np.interp([0.05, 0.5, 0.95], 1 - above.mean(axis=1), grid).tolist()


def _doubts(found: LeakSet, evident: int, options: BayesOptions) -> tuple[str, ...]:
    doubts = []
    if evident < len(found.places):
        doubts.append(f"{options.leaks} leaks were asked for, but the evidence supports only {evident}.")
    if found.allowance.is_wide:
        doubts.append(
            "More has changed since the baseline than this explains: other leaks, demands, valves or a logger. "
            "The search area is widened to allow for it."
        )
    return tuple(doubts)


def _result(evidence: Evidence, posteriors: list[_Posterior], blind: np.ndarray, warnings: tuple[str, ...]) -> Result:
    network, pipes = evidence.network, evidence.network.pipes
    leaks = tuple(_leak(network, posterior) for posterior in posteriors)
    area = tuple(dict.fromkeys(pipe for leak in leaks for pipe in leak.search_area))
    verdict, summary = answer.conclusion(
        network, leaks, area, ("each " if len(leaks) > 1 else "") + "90% likely within"
    )
    if not evidence.has_baseline:
        summary += " With no baseline, an error in the model could look the same."
    at_pipes = 1 - np.prod([1 - posterior.probability.sum(axis=1) for posterior in posteriors], axis=0)
    anywhere, size = sum(posterior.probability for posterior in posteriors), len(network.node_ids)
    at_nodes = np.bincount(network.start[pipes], anywhere @ (1 - POSITIONS), size)
    at_nodes += np.bincount(network.end[pipes], anywhere @ POSITIONS, size)
    return dataclasses.replace(
        Result("bayes", verdict, summary, leaks, area, "probability", warnings=warnings),
        pipe_scores=answer.ranked(answer.pipe_ids(network), at_pipes),
        node_scores=answer.ranked_junctions(network, np.minimum(at_nodes, 1.0)),
        blind_pipes=answer.pipe_ids(network, np.flatnonzero(blind)),
    )


def _leak(network: Network, posterior: _Posterior) -> Leak:
    probability = posterior.probability.sum(axis=1)
    area = answer.least_area(probability, network.length[network.pipes])
    best = _central(network, probability, area)
    link = network.pipes[best]
    ends = [network.start[link], network.end[link]]
    ends = ends[::-1] if posterior.probability[best] @ POSITIONS > probability[best] / 2 else ends
    node = min(ends, key=lambda end: network.node_kind[end] != NodeKind.JUNCTION)
    likely = np.flatnonzero(probability > 1e-7)
    return Leak(
        pipe=network.link_ids[link],
        node=network.node_ids[node],
        flow_m3h=round(posterior.flow * HOUR, 3),
        flow_interval_m3h=(round(posterior.interval[0] * HOUR, 3), round(posterior.interval[1] * HOUR, 3)),
        search_area=answer.pipe_ids(network, area),
        pipe_probability=answer.ranked(answer.pipe_ids(network, likely), probability[likely]),
    )


def _central(network: Network, probability: np.ndarray, area: np.ndarray) -> int:
    """The pipe of the area from which the leak is likeliest to be a short walk away."""
    distances, reach = Distances(network), 4 * float(np.median(network.length[network.pipes]))
    finalists = area[np.argsort(-probability[area], kind="stable")[:40]]
    nearness = [
        probability @ np.exp(-distances.from_link(network.pipes[pipe], 6 * reach)[network.pipes] / reach)
        for pipe in finalists
    ]
    return int(finalists[np.argmax(nearness)])
