"""Huang et al.: the mean angle between the residual and each pipe's signature over the window."""

from __future__ import annotations

import numpy as np

from ...calibration.nodal import nodal_demands
from ...evidence.evidence import Evidence
from ...progress import Progress, span
from ...replay.replay import Replay
from ...replay.steps import Steps
from ...result import Result
from .correlation import HIGHLIGHT, OneLeakOptions
from .groundwork import Groundwork, unit


def angle(evidence: Evidence, options: OneLeakOptions, prior: np.ndarray, progress: Progress) -> Result:
    ground = Groundwork(evidence, "angle", options, 1, prior)
    if options.as_published and evidence.baseline is not None:
        ground.use_residuals(_against_calibrated_demands(evidence, evidence.baseline, span(progress, 0.0, 0.8)))
    if refusal := ground.refusal():
        return refusal
    if ground.loggers < 2:
        return ground.cannot_tell("an angle needs at least two pressure loggers")
    network, groups = evidence.network, evidence.window.groups
    start, end = network.start[network.pipes], network.end[network.pipes]
    at_nodes, at_pipes = np.zeros(len(network.node_ids)), np.zeros(len(start))
    for group, matrix in enumerate(ground.by_group(centred=False)):
        progress(0.8 + 0.2 * group / len(groups), "Measuring angles")
        members = groups.group_of_step == group
        residuals, weights = unit(ground.step_residuals[members] @ matrix), groups.steps.weight[members]
        signatures = evidence.window.group_signatures()[:, group] @ matrix
        for total, vectors in ((at_nodes, signatures), (at_pipes, signatures[start] + signatures[end])):
            total += np.arccos(np.clip(unit(vectors) @ residuals.T, -1, 1)) @ weights / groups.steps.weight.sum()
    seen = np.isin(np.arange(len(at_nodes)), ground.candidates)
    at_nodes = np.where(seen, np.cos(at_nodes), np.nan)
    at_pipes = np.where(seen[start] | seen[end], np.cos(at_pipes), np.nan)
    best = int(np.nanargmax(at_pipes))
    if at_pipes[best] <= 0:
        return ground.cannot_tell("no pipe's signature resembles the residual")
    ends = np.array([start[best], end[best]])
    area = np.argsort(-at_pipes, kind="stable")[: np.count_nonzero(at_pipes >= HIGHLIGHT * at_pipes[best])]
    place = int(ends[np.nanargmax(at_nodes[ends])]), best
    return ground.result([place], area, "cosine of the mean angle", (at_nodes, at_pipes))


def _against_calibrated_demands(evidence: Evidence, baseline: Steps, progress: Progress) -> np.ndarray:
    """The paper's residual. Without `as_published` the full calibration, which fits these demands too, stands in."""
    with Replay(evidence.window.channels) as replay:
        factors = nodal_demands(replay, baseline, span(progress, 0.0, 0.8))
        replay.adjust(np.ones(len(evidence.network.link_ids)), factors)
        return np.nan_to_num(replay.residuals(evidence.window.groups.steps, span(progress, 0.8, 1.0)))
