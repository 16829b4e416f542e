"""Meseguer et al.: the Pearson correlation of the residual with each node's signature, accumulated over the steps."""

from __future__ import annotations

import numpy as np

from ...evidence.evidence import Evidence
from ...messages import say
from ...progress import Progress, span
from ...result import Result
from .answer import Choice, Place, answer, cannot_tell, refusal
from .frames import unit
from .options import OneLeakOptions
from .problem import Problem

HIGHLIGHT = 0.98  # of the best score; the paper shows the places above it
_FLAT = 0.005  # standard deviation over mean, below which the loggers all moved alike
_LEAST_HEAD = 1e-9  # m; rounding
_BATCHES = 3  # of trials in EPANET, since a confirmed score may fall behind one that is not yet confirmed


def correlation(evidence: Evidence, options: OneLeakOptions, prior: np.ndarray, progress: Progress) -> Result:
    """Node j scores the mean over the steps k of corr(r(k), s_j(k)), taken across the sensors (equation 4).

    r is the residual and s_j the node's signature. Unless as published, both are whitened first, and the leading
    nodes' signatures give way to the effect in EPANET of a leak of the fitted size.
    """
    problem = Problem.of(evidence, "correlation", options)
    if refused := refusal(problem) or no_correlation(problem):
        return refused
    groups, matrices = problem.window.groups, problem.group_matrices(centred=True)
    # A group's steps share a signature, so their unit residuals can be summed first.
    residuals = unit(np.einsum("sg,sgh->sh", problem.step_residuals, matrices[groups.group_of_step]))
    directions = np.zeros(matrices.shape[:2])
    np.add.at(directions, groups.group_of_step, residuals * groups.steps.weight[:, None] / groups.steps.weight.sum())

    def accumulated(rows: np.ndarray) -> np.ndarray:
        by_group = rows[:, : directions.size].reshape(len(rows), *directions.shape)
        return np.sum([unit(by_group[:, g] @ matrices[g]) @ directions[g] for g in range(len(groups))], axis=0)

    scores, nodes = np.full(len(evidence.network.node_ids), np.nan), correlating(problem)
    scores[nodes] = accumulated(problem.window.signatures[nodes])
    confirmed = np.zeros(len(scores), dtype=bool)
    for batch in range(0 if options.as_published else _BATCHES):
        leading = nodes[np.argsort(-scores[nodes])[: problem.finalist_count // 2]]
        if (leading := leading[~confirmed[leading]]).size:
            report = span(progress, batch / _BATCHES, (batch + 1) / _BATCHES)
            exact = accumulated(problem.trials(problem.least_squares, [[node] for node in leading], report)[1])
            scores[leading], confirmed[leading] = np.where(np.isnan(exact), scores[leading], exact), True
    best = int(np.nanargmax(scores))
    if scores[best] <= 0:
        return cannot_tell(problem, say("no node's leak would give this pattern of pressures"))
    at_pipes, place = problem.at_pipes(scores), Place(best, problem.adjoining(best, scores.__getitem__))
    area = problem.around(np.flatnonzero(scores >= HIGHLIGHT * scores[best]), at_pipes)
    return answer(problem, Choice([place], area, "correlation", scores, at_pipes))


def no_correlation(problem: Problem) -> Result | None:
    """Correlation compares how the loggers differ, so it needs some that do."""
    if problem.logger_count < 3:  # any two points correlate perfectly
        return cannot_tell(problem, say("a correlation needs at least three pressure loggers"))
    if _flat(problem.mean_heads(problem.window.residual)) or not len(correlating(problem)):
        return cannot_tell(problem, say("the pressure changed equally at all of them, which correlates with no place"))
    return None


def correlating(problem: Problem) -> np.ndarray:
    """The candidate nodes whose signature is not the same at every logger."""
    return problem.candidates[~_flat(problem.mean_heads(problem.window.signatures[problem.candidates]))]


def _flat(heads: np.ndarray) -> np.ndarray:
    return heads.std(axis=-1) <= _FLAT * np.abs(heads.mean(axis=-1)) + _LEAST_HEAD
