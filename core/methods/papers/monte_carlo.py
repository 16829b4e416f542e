"""Amoatey et al.: draw sets of leaks at random, keep those that fit the pressures, and count where they lie."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ...concerns import Concern
from ...evidence.evidence import Evidence
from ...inference.search_area import least_area
from ...messages import say
from ...network.graph import Distances
from ...progress import Progress, span
from ...result import Result, Table
from .answer import Choice, answer, refusal
from .frames import Frame, chi_squared_frame, head_frame
from .options import MonteCarloOptions
from .problem import Problem
from .search import confirmed_places, largest_flows, leaking, slot_warnings, total_flow

_TOLERANCE_SDS = 3.0  # standard deviations of the error that noise gives; the paper's zero suits only exact data
_BEST_FEW = 30  # draws that are kept where none is within the tolerance: enough to show a scatter
_REFITTED = 300  # best draws whose sizes are fitted before the finalists are chosen
_BATCH = 2000  # draws at a time, to bound the memory
_STUDIED = (4, 6, 8, 10)  # numbers of loggers, as in the paper
_LISTED_PAIRS = 200
_UNREACHABLE = 1e6  # m, shown for a node that no pipe joins to the answer
_SHORTEST_PIPE = 1e-3  # m, as in the prior's weights


@dataclass(frozen=True, eq=False)
class _Draws:
    nodes: np.ndarray  # (draws, leaks)
    flows: np.ndarray

    def leaking_nodes(self, draw: int) -> list[int]:
        """The draw's nodes, without slots that carry next to no flow."""
        return sorted(set(self.nodes[draw][leaking(self.flows[draw])].tolist()))


def monte_carlo(evidence: Evidence, options: MonteCarloOptions, prior: np.ndarray, progress: Progress) -> Result:
    """Keep the draws whose sum over loggers of (P_read - P_model)² is within the tolerance (equation 2).

    Unless as published or given a tolerance, chi-squared takes that sum's place. A node scores its frequency among the
    kept draws, and the answer is the set of nodes with the least error.
    """
    problem = Problem.of(evidence, "monte-carlo", options)
    if refused := refusal(problem):
        return refused
    network, draws, frame = evidence.network, _draw(problem, options, prior), _frame(problem, options)
    kept, within = _keep(problem, frame, draws, options.tolerance, span(progress, 0.0, 0.5))
    # A draw's sizes are only a guess, so the finalists are those that fit best once their sizes are fitted.
    ranked = sorted(draws.nodes[kept[:_REFITTED]].tolist(), key=problem.least_squares.misfit)
    places = confirmed_places(problem, frame, ranked, lambda each: -frame.squared_error(each), span(progress, 0.5, 0.6))
    sets = [draws.leaking_nodes(draw) for draw in kept.tolist()]
    at_nodes = np.bincount([node for nodes in sets for node in nodes], minlength=len(network.node_ids)) / len(kept)
    at_pipes = problem.at_pipes(at_nodes)
    pairs = Counter(pair for nodes in sets for pair in combinations(nodes, 2)).most_common(_LISTED_PAIRS)
    name = network.node_ids
    tables = {
        "pairs": Table(
            say("Pairs of nodes"),
            ("node", "other node", "draws", "frequency"),
            tuple((name[one], name[other], count, count / len(kept)) for (one, other), count in pairs),
        ),
        "logger_study": _logger_study(problem, options, draws, [node for node, _ in places], span(progress, 0.6, 1.0)),
    }
    area = problem.around(least_area(at_nodes, np.ones(len(at_nodes))), at_pipes)
    warnings = slot_warnings(places, options)
    if not within:
        warnings.insert(
            0,
            Concern.SETTINGS.warning(
                say(
                    "No draw is within the tolerance, so the best {count} are kept. More draws may help.",
                    count=len(kept),
                )
            ),
        )
    return answer(problem, Choice(places, area, "frequency", at_nodes, at_pipes, tables, warnings))


def _draw(problem: Problem, options: MonteCarloOptions, prior: np.ndarray) -> _Draws:
    """Nodes by their risk per metre. The paper draws each coefficient alone; we share out the excess inflow."""
    network, generator = problem.evidence.network, np.random.default_rng(options.seed)
    risk = np.zeros(len(network.node_ids))
    for ends in (network.start, network.end):
        np.maximum.at(risk, ends[network.pipes], prior / np.maximum(network.length[network.pipes], _SHORTEST_PIPE))
    shape, risk = (options.draws, options.leaks), risk[problem.candidates]
    nodes = generator.choice(problem.candidates, shape, p=risk / risk.sum())
    if options.max_coefficient or options.as_published:
        return _Draws(nodes, generator.random(shape) * largest_flows(problem, options)[nodes])
    totals = generator.uniform(*total_flow(problem), (options.draws, 1))
    return _Draws(nodes, totals * generator.dirichlet(np.ones(options.leaks), options.draws))


def _frame(problem: Problem, options: MonteCarloOptions, loggers: np.ndarray | None = None) -> Frame:
    if not options.as_published and options.tolerance is None:
        return problem.least_squares if loggers is None else chi_squared_frame(problem.window, loggers)
    return head_frame(problem.window, 1.0 if loggers is None else np.isin(np.arange(problem.logger_count), loggers))


def _errors(frame: Frame, draws: _Draws, progress: Progress) -> np.ndarray:
    """Each draw's |r - sum of q_i s_i|², expanded as r·r - 2 sum of q_i s_i·r + sum of q_i q_j s_i·s_j; (draws,)."""
    scores, squares = frame.signatures @ frame.residual, (frame.signatures**2).sum(axis=1)
    own_terms = draws.flows * (draws.flows * squares[draws.nodes] - 2 * scores[draws.nodes])
    errors = frame.residual @ frame.residual + own_terms.sum(axis=1)
    for start in range(0, len(errors), _BATCH):
        progress(start / len(errors), say("Drawing leaks"))
        nodes, flows = draws.nodes[start : start + _BATCH].T, draws.flows[start : start + _BATCH].T
        for one, other in combinations(range(len(nodes)), 2):
            product = np.einsum("sd,sd->s", frame.signatures[nodes[one]], frame.signatures[nodes[other]])
            errors[start : start + _BATCH] += 2 * flows[one] * flows[other] * product
    return errors


def _keep(
    problem: Problem, frame: Frame, draws: _Draws, tolerance: float | None, progress: Progress
) -> tuple[np.ndarray, int]:
    """The kept draws, best first, and how many are within the tolerance.

    Noise of covariance N gives the true leaks a squared error of mean tr N and variance 2 tr N². The default tolerance
    lies above that mean, and shrinks in proportion where the best draw's error is smaller.
    """
    errors, covariance = _errors(frame, draws, progress), problem.window.covariance
    if tolerance is None:
        sensors = frame.matrix[: len(covariance)]
        noise = sensors.T @ covariance @ sensors
        mean, sd = np.trace(noise), np.sqrt(2 * np.sum(noise**2))
        tolerance = max(min(mean, errors.min()), 0.0) * (1 + _TOLERANCE_SDS * sd / mean)
    within = int(np.count_nonzero(errors <= tolerance))
    count = within or _BEST_FEW
    best = np.flatnonzero(errors <= np.partition(errors, count - 1)[count - 1])
    return best[np.argsort(errors[best], kind="stable")[:count]], within


def _logger_study(
    problem: Problem, options: MonteCarloOptions, draws: _Draws, answered: list[int], progress: Progress
) -> Table:
    """The same draws judged by 4, 6, 8 and 10 loggers, spread as far apart along the pipes as can be."""
    network, loggers = problem.evidence.network, problem.window.channels.loggers
    distances, chosen = Distances(network), [0]
    while len(chosen) < min(len(loggers), max(_STUDIED)):
        away = distances.from_nodes(loggers[chosen])[loggers]
        away[chosen] = -1.0
        chosen.append(int(away.argmax()))
    from_answer, rows = distances.from_nodes(answered), []
    counts = [count for count in _STUDIED if count <= len(loggers)]
    for index, count in enumerate(counts):
        frame = _frame(problem, options, np.array(chosen[:count]))
        kept, within = _keep(
            problem, frame, draws, options.tolerance, span(progress, index / len(counts), (index + 1) / len(counts))
        )
        best = draws.leaking_nodes(int(kept[0]))
        names = (" ".join(network.node_ids[node] for node in nodes) for nodes in (loggers[chosen[:count]], best))
        gap = round(float(min(from_answer[best].max(), _UNREACHABLE)))
        rows.append((count, within, len(np.unique(draws.nodes[kept])), *names, gap))
    columns = (
        "loggers",
        "draws within tolerance",
        "nodes suspected",
        "loggers used",
        "best nodes",
        "m from the answer",
    )
    return Table(say("With fewer loggers"), columns, tuple(rows))
