"""Meseguer et al.: the Pearson correlation of the residual with each node's signature, accumulated over the steps."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...evidence.evidence import Evidence
from ...options import option
from ...progress import Progress, span
from ...result import Result
from .groundwork import Groundwork, PaperOptions, unit

HIGHLIGHT = 0.98  # of the best score
_FLAT = 0.005  # spread over mean, below which the loggers all moved alike


@dataclass(frozen=True)
class OneLeakOptions(PaperOptions):
    leaks: int = option(int, 1, "Number of leaks", "This method seeks one leak.", minimum=1, maximum=1)


def correlation(evidence: Evidence, options: OneLeakOptions, prior: np.ndarray, progress: Progress) -> Result:
    ground = Groundwork(evidence, "correlation", options, 1, prior)
    if refusal := ground.refusal() or no_correlation(ground):
        return refusal
    groups, matrices = evidence.window.groups, ground.by_group(centred=True)
    weighted = unit(np.einsum("sg,sgh->sh", ground.step_residuals, matrices[groups.group_of_step]))
    directions = np.zeros((len(groups), ground.sensors))
    np.add.at(directions, groups.group_of_step, weighted * groups.steps.weight[:, None] / groups.steps.weight.sum())

    def accumulated(rows: np.ndarray) -> np.ndarray:
        by_group = rows[:, : directions.size].reshape(len(rows), *directions.shape)
        return np.sum([unit(by_group[:, g] @ matrices[g]) @ directions[g] for g in range(len(groups))], axis=0)

    scores, nodes = np.full(len(evidence.network.node_ids), np.nan), correlating(ground)
    scores[nodes] = accumulated(evidence.window.signatures[nodes])
    if not options.as_published:
        confirmed = np.zeros(len(scores), dtype=bool)
        for batch in range(3):  # a confirmed score may fall behind one that is not yet confirmed
            leading = nodes[np.argsort(-scores[nodes])[: ground.finalists // 2]]
            if (leading := leading[~confirmed[leading]]).size:
                effects = ground.effects([[node] for node in leading], span(progress, batch / 3, (batch + 1) / 3))
                exact = accumulated(effects)
                scores[leading], confirmed[leading] = np.where(np.isnan(exact), scores[leading], exact), True
    best = int(np.nanargmax(scores))
    if scores[best] <= 0:
        return ground.cannot_tell("no node's signature resembles the residual")
    at_pipes = ground.at_pipes(scores)
    area = ground.around(np.flatnonzero(scores >= HIGHLIGHT * scores[best]), at_pipes)
    return ground.result([(best, ground.adjoining(best, scores.__getitem__))], area, "correlation", (scores, at_pipes))


def no_correlation(ground: Groundwork) -> Result | None:
    """Correlation compares how the loggers differ, so it needs some that do."""
    if ground.loggers < 3:
        return ground.cannot_tell("a correlation needs at least three pressure loggers")
    if _flat(ground.mean_heads()) or not len(correlating(ground)):
        return ground.cannot_tell("the pressure changed equally at all of them, which correlates with no place")
    return None


def correlating(ground: Groundwork) -> np.ndarray:
    """The candidate nodes whose signature is not the same at every logger."""
    return ground.candidates[~_flat(ground.mean_heads(ground.evidence.window.signatures)[ground.candidates])]


def _flat(heads: np.ndarray) -> np.ndarray:
    return heads.std(axis=-1) <= _FLAT * np.abs(heads.mean(axis=-1)) + 1e-9
