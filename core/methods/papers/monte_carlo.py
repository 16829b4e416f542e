"""Amoatey et al.: draw sets of leaks at random, keep those that fit the pressures, and count where they lie."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ...evidence.evidence import Evidence
from ...inference.search_area import least_area
from ...network.graph import Distances
from ...options import option
from ...progress import Progress, span
from ...result import Result, Table
from .groundwork import Frame, Groundwork
from .search import SearchOptions, confirmed_places, largest_flows, squared_misfit

_BEST_FEW = 30
_BATCH = 2000
_STUDIED = (4, 6, 8, 10)
_LISTED_PAIRS = 200


@dataclass(frozen=True)
class MonteCarloOptions(SearchOptions):
    draws: int = option(int, 100_000, "Draws", "Random sets of leaks to try.", minimum=100, maximum=10_000_000)
    tolerance: float | None = option(
        float,
        None,
        "Tolerance",
        "Largest sum of squared pressure errors of a kept draw, in m2. Leave empty to derive it from the noise.",
        minimum=0.0,
    )


@dataclass(frozen=True, eq=False)
class _Draws:
    nodes: np.ndarray  # (draws, leaks)
    flows: np.ndarray

    def leaking(self, draw: int) -> list[int]:
        """The draw's nodes, without slots that carry next to no flow."""
        return sorted(set(self.nodes[draw][self.flows[draw] >= 0.1 * self.flows[draw].sum()].tolist()))


def monte_carlo(evidence: Evidence, options: MonteCarloOptions, prior: np.ndarray, progress: Progress) -> Result:
    ground = Groundwork(evidence, "monte-carlo", options, options.leaks, prior)
    if refusal := ground.refusal():
        return refusal
    network, draws = evidence.network, _draw(ground, options, prior)
    frame = _frame(ground, options, None)
    kept, within = _keep(ground, frame, draws, options.tolerance, span(progress, 0.0, 0.5))
    if not within:
        ground.warnings.append(
            f"No draw is within the tolerance, so the best {len(kept)} are kept. More draws may help."
        )
    # A draw's sizes are only a guess, so the finalists are those that fit best once their sizes are fitted.
    finalists = sorted(draws.nodes[kept[:300]].tolist(), key=lambda nodes: ground.sizes(nodes)[1])
    places = confirmed_places(
        ground,
        frame,
        finalists,
        lambda effects: -squared_misfit(frame, effects),
        options.leaks,
        span(progress, 0.5, 0.6),
    )
    leaking = [draws.leaking(draw) for draw in kept.tolist()]
    at_nodes = np.bincount([node for nodes in leaking for node in nodes], minlength=len(network.node_ids)) / len(kept)
    at_pipes = ground.at_pipes(at_nodes)
    pairs = Counter(pair for nodes in leaking for pair in combinations(nodes, 2)).most_common(_LISTED_PAIRS)
    name = network.node_ids
    tables = {
        "pairs": Table(
            "Pairs of nodes",
            ("node", "other node", "draws", "frequency"),
            tuple((name[one], name[other], count, count / len(kept)) for (one, other), count in pairs),
        ),
        "logger_study": _logger_study(ground, options, draws, [node for node, _ in places], span(progress, 0.6, 1.0)),
    }
    area = ground.around(least_area(at_nodes, np.ones(len(at_nodes))), at_pipes)
    return ground.result(places, area, "frequency", (at_nodes, at_pipes), tables)


def _draw(ground: Groundwork, options: MonteCarloOptions, prior: np.ndarray) -> _Draws:
    network, generator = ground.evidence.network, np.random.default_rng(options.seed)
    risk = np.zeros(len(network.node_ids))
    for ends in (network.start, network.end):
        np.maximum.at(risk, ends[network.pipes], prior / np.maximum(network.length[network.pipes], 1e-3))
    shape, risk = (options.draws, options.leaks), risk[ground.candidates]
    nodes = generator.choice(ground.candidates, shape, p=risk / risk.sum())
    if options.max_coefficient:
        return _Draws(nodes, generator.random(shape) * largest_flows(ground, options)[nodes])
    totals = generator.uniform(*ground.total_flow(), (options.draws, 1))
    return _Draws(nodes, totals * generator.dirichlet(np.ones(options.leaks), options.draws))


def _frame(ground: Groundwork, options: MonteCarloOptions, loggers: np.ndarray | None) -> Frame:
    if not options.as_published and options.tolerance is None:
        return ground.frame(ground.weighted(loggers))
    everyone = np.arange(ground.loggers)
    return ground.frame(ground.unweighted(np.isin(everyone, everyone if loggers is None else loggers)))


def _keep(
    ground: Groundwork, frame: Frame, draws: _Draws, tolerance: float | None, progress: Progress
) -> tuple[np.ndarray, int]:
    """The kept draws, best first, and how many are within the tolerance."""
    # Expanding the square leaves one product of signatures for each pair of slots.
    pull, squares = frame.signatures @ frame.data, (frame.signatures**2).sum(axis=1)
    errors = frame.data @ frame.data + (draws.flows * (draws.flows * squares[draws.nodes] - 2 * pull[draws.nodes])).sum(
        axis=1
    )
    for start in range(0, len(errors), _BATCH):
        progress(start / len(errors), "Drawing leaks")
        nodes, flows = draws.nodes[start : start + _BATCH].T, draws.flows[start : start + _BATCH].T
        for one, other in combinations(range(len(nodes)), 2):
            product = np.einsum("sd,sd->s", frame.signatures[nodes[one]], frame.signatures[nodes[other]])
            errors[start : start + _BATCH] += 2 * flows[one] * flows[other] * product
    if tolerance is None:
        sensors = frame.matrix[: len(ground.covariance)]
        noise = sensors.T @ ground.covariance @ sensors
        # Three standard deviations above the error of the true leaks, or of the best draw if that is smaller.
        mean = np.trace(noise)
        tolerance = max(min(mean, errors.min()), 0.0) * (1 + 3 * np.sqrt(2 * np.sum(noise**2)) / mean)
    within = int(np.count_nonzero(errors <= tolerance))
    return np.argsort(errors, kind="stable")[: within or _BEST_FEW], within


def _logger_study(
    ground: Groundwork, options: MonteCarloOptions, draws: _Draws, answer: list[int], progress: Progress
) -> Table:
    """The same draws judged by 4, 6, 8 and 10 loggers, spread as far apart along the pipes as can be."""
    network, loggers = ground.evidence.network, ground.evidence.window.channels.loggers
    distances, chosen = Distances(network), [0]
    while len(chosen) < min(len(loggers), max(_STUDIED)):
        away = distances.from_nodes(loggers[chosen])[loggers]
        away[chosen] = -1.0
        chosen.append(int(away.argmax()))
    from_answer, rows = distances.from_nodes(answer), []
    counts = [count for count in _STUDIED if count <= len(loggers)]
    for index, count in enumerate(counts):
        frame = _frame(ground, options, np.array(chosen[:count]))
        kept, within = _keep(
            ground, frame, draws, options.tolerance, span(progress, index / len(counts), (index + 1) / len(counts))
        )
        best = draws.leaking(int(kept[0]))
        names = (" ".join(network.node_ids[node] for node in nodes) for nodes in (loggers[chosen[:count]], best))
        gap = round(float(min(from_answer[best].max(), 1e6)))
        rows.append((count, within, len(np.unique(draws.nodes[kept])), *names, gap))
    columns = (
        "loggers",
        "draws within tolerance",
        "nodes suspected",
        "loggers used",
        "best nodes",
        "m from the answer",
    )
    return Table("With fewer loggers", columns, tuple(rows))
