"""Meseguer et al.'s hybrid: a genetic search for several leaks whose fitness is correlation, run for every hour."""

from __future__ import annotations

import numpy as np
from scipy import linalg

from ...evidence.evidence import Evidence
from ...progress import Progress, span
from ...replay.steps import label_rows
from ...result import Result, Table
from ...units import HOUR
from .correlation import correlating, no_correlation
from .evolution import Fitness, GeneticOptions, SignatureGroups, evolve
from .groundwork import Groundwork, unit
from .search import confirmed_places, largest_flows, superposed

_MOST_RUNS = 24  # a longer window is cut into this many stretches
_REAL_SHARE = 0.1  # of a winning set's flow; a smaller slot is empty


def ga(evidence: Evidence, options: GeneticOptions, prior: np.ndarray, progress: Progress) -> Result:
    ground = Groundwork(evidence, "ga", options, options.leaks, prior)
    if refusal := ground.refusal() or no_correlation(ground):
        return refusal
    generator, steps = np.random.default_rng(options.seed), evidence.window.groups
    blocks = linalg.block_diag(*ground.by_group(centred=True))
    frame = ground.frame(np.vstack([blocks, np.zeros((len(ground.residual) - len(blocks), len(blocks)))]))
    groups, largest = SignatureGroups.find(frame, correlating(ground)), largest_flows(ground, options)

    hours = label_rows(steps.steps.clock // HOUR)
    runs = min(hours.max() + 1, _MOST_RUNS)
    wins, hourly = np.zeros(len(largest)), []
    for run in range(runs):
        # Where a pump switched within the hour, the regime that lasted longest stands for it.
        members = hours * runs // (hours.max() + 1) == run
        group = int(np.bincount(steps.group_of_step[members], steps.steps.weight[members]).argmax())
        members &= steps.group_of_step == group
        columns = slice(group * ground.sensors, (group + 1) * ground.sensors)
        residual = steps.steps.weight[members] @ ground.step_residuals[members] @ blocks[columns, columns]
        report = span(progress, 0.85 * run / runs, 0.85 * (run + 1) / runs)
        found = evolve(
            groups, largest, _correlation(frame.signatures[:, columns], residual), options, generator, report
        )
        wins[found.nodes[0][found.flows[0] >= _REAL_SHARE * found.flows[0].sum()]] += 1 / runs
        hourly.append(found)

    founders = np.array([found.genes[0] for found in hourly])
    whole = evolve(
        groups,
        largest,
        _correlation(frame.signatures, frame.data),
        options,
        generator,
        span(progress, 0.85, 0.9),
        founders,
    )
    places = confirmed_places(
        ground,
        frame,
        whole.nodes,
        lambda effects: unit(effects) @ unit(frame.data),
        options.leaks,
        span(progress, 0.9, 1),
    )
    at_nodes = groups.shared(wins)
    at_pipes = ground.at_pipes(at_nodes)
    hotspots = np.append(np.flatnonzero(at_nodes >= min(2 / runs, 1.0) - 1e-9), [node for node, _ in places])
    curves = zip(np.mean([found.history for found in hourly], axis=0).tolist(), whole.history.tolist())
    convergence = Table(
        "Convergence",
        ("generation", "correlation, mean of the hourly runs", "correlation, whole window"),
        tuple((generation, *pair) for generation, pair in enumerate(curves)),
        plot=True,
    )
    area = ground.around(hotspots, at_pipes)
    return ground.result(places, area, "share of hourly wins", (at_nodes, at_pipes), {"convergence": convergence})


def _correlation(signatures: np.ndarray, residual: np.ndarray) -> Fitness:
    direction = unit(residual)
    return lambda nodes, flows: unit(superposed(signatures, nodes, flows)) @ direction
