"""Huang et al.: the mean angle between the residual and each pipe's signature over the window."""

from __future__ import annotations

import numpy as np

from ...evidence.evidence import Evidence
from ...messages import say
from ...progress import Progress, span
from ...result import Result
from .answer import Choice, Place, answer, cannot_tell, refusal
from .correlation import HIGHLIGHT
from .frames import unit
from .options import OneLeakOptions
from .problem import Problem
from .published import published_window


def angle(evidence: Evidence, options: OneLeakOptions, prior: np.ndarray, progress: Progress) -> Result:
    """Pipe j scores the cosine of the mean over the steps t of arccos(r_t·s_jt / (|r_t| |s_jt|)) (equations 10, 11).

    s_jt is the mean of the signatures of the pipe's two ends (equation 8). As published, the residual r_t is taken
    against nodal demands calibrated on the baseline; otherwise our own calibration, which fits them too, stands in.
    """
    window = evidence.window
    if options.as_published:
        window = published_window(window, evidence.baseline, span(progress, 0.0, 0.8))
    problem = Problem(evidence, "angle", options.as_published, window)
    if refused := refusal(problem):
        return refused
    if problem.logger_count < 2:
        return cannot_tell(problem, say("an angle needs at least two pressure loggers"))
    groups, (start, end) = window.groups, problem.pipe_ends
    at_nodes, at_pipes = np.zeros(len(evidence.network.node_ids)), np.zeros(len(start))
    for group, matrix in enumerate(problem.group_matrices(centred=False)):
        progress(0.8 + 0.2 * group / len(groups), say("Measuring angles"))
        members = groups.group_of_step == group
        residuals, weights = unit(problem.step_residuals[members] @ matrix), groups.steps.weight[members]
        signatures = window.group_signatures()[:, group] @ matrix
        for total, vectors in ((at_nodes, signatures), (at_pipes, signatures[start] + signatures[end])):
            total += np.arccos(np.clip(unit(vectors) @ residuals.T, -1, 1)) @ weights / groups.steps.weight.sum()
    seen = np.isin(np.arange(len(at_nodes)), problem.candidates)
    at_nodes = np.where(seen, np.cos(at_nodes), np.nan)
    at_pipes = np.where(seen[start] | seen[end], np.cos(at_pipes), np.nan)
    best = int(np.nanargmax(at_pipes))
    if at_pipes[best] <= 0:
        return cannot_tell(problem, say("no pipe's leak would give this pattern of pressures"))
    ends = np.array([start[best], end[best]])
    area = np.argsort(-at_pipes, kind="stable")[: np.count_nonzero(at_pipes >= HIGHLIGHT * at_pipes[best])]
    place = Place(int(ends[np.nanargmax(at_nodes[ends])]), best)
    return answer(problem, Choice([place], area, "cosine of the mean angle", at_nodes, at_pipes))
