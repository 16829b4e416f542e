"""Liu et al.: a genetic search for the leaks that leave the least mean squared relative head error."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...errors import InputError
from ...evidence.evidence import Evidence
from ...network.graph import nearest_of
from ...options import option
from ...progress import Progress, span
from ...result import Result, Table
from .evolution import GeneticOptions, SignatureGroups, evolve
from .groundwork import Groundwork
from .search import confirmed_places, largest_flows, squared_misfit, superposed

_RUNS = 10


@dataclass(frozen=True)
class HeadOptions(GeneticOptions):
    zone: str | None = option(
        str, None, "Zone", "A logger's node, as a classifier names it. Only nodes nearest to that logger are searched."
    )


def ga_heads(evidence: Evidence, options: HeadOptions, prior: np.ndarray, progress: Progress) -> Result:
    ground = Groundwork(evidence, "ga-heads", options, options.leaks, prior)
    nodes = _searched(ground, options.zone)
    if refusal := ground.refusal():
        return refusal
    if not len(nodes):
        return ground.cannot_tell("no node to be searched has a positive pressure")
    window, generator = evidence.window, np.random.default_rng(options.seed)
    heads = np.nanmean(window.groups.steps.values[:, : ground.loggers], axis=0)
    relative = 1 / np.maximum(np.abs(np.nan_to_num(heads)), 1.0) / np.sqrt(ground.loggers)
    frame = ground.frame(ground.unweighted(relative) if options.as_published else ground.weighted())
    groups, largest = SignatureGroups.find(frame, nodes), largest_flows(ground, options)
    drops = ground.mean_heads(evidence.window.signatures)
    pressures = window.root_pressure[window.channels.loggers] ** 2
    penalty = 1e3 * frame.data @ frame.data

    def fitness(nodes: np.ndarray, flows: np.ndarray) -> np.ndarray:
        repeated = (np.diff(np.sort(nodes, axis=1), axis=1) == 0).any(axis=1)
        drained = (pressures + superposed(drops, nodes, flows) <= 0).any(axis=1)
        return -squared_misfit(frame, superposed(frame.signatures, nodes, flows)) - penalty * (repeated | drained)

    runs = [
        evolve(groups, largest, fitness, options, generator, span(progress, 0.9 * run / _RUNS, 0.9 * (run + 1) / _RUNS))
        for run in range(_RUNS)
    ]
    sets, errors = np.vstack([run.nodes for run in runs]), -np.concatenate([run.fitness for run in runs])
    order = np.argsort(errors, kind="stable")
    places = confirmed_places(
        ground,
        frame,
        sets[order],
        lambda effects: -squared_misfit(frame, effects),
        options.leaks,
        span(progress, 0.9, 1),
    )
    flows = np.vstack([run.flows for run in runs])
    least = np.full(len(largest), np.inf)
    np.minimum.at(least, sets, np.where(flows >= 0.1 * flows.sum(axis=1, keepdims=True), errors[:, None], np.inf))
    at_nodes = groups.shared(errors.min() / np.maximum(least, 1e-300))
    at_pipes = ground.at_pipes(at_nodes)
    area = ground.around(np.append(np.flatnonzero(at_nodes >= 0.95), [node for node, _ in places]), at_pipes)
    histories = -np.array([run.history for run in runs])
    curves = zip(histories.min(axis=0).tolist(), np.median(histories, axis=0).tolist())
    convergence = Table(
        "Convergence",
        ("generation", "error, best run", "error, median run"),
        tuple((generation, *pair) for generation, pair in enumerate(curves)),
        plot=True,
    )
    return ground.result(places, area, "least error over its own", (at_nodes, at_pipes), {"convergence": convergence})


def _searched(ground: Groundwork, zone: str | None) -> np.ndarray:
    network, window = ground.evidence.network, ground.evidence.window
    nodes = ground.candidates[window.root_pressure[ground.candidates] > 1.0]
    if not zone:
        return nodes
    loggers = [network.node_ids[node] for node in window.channels.loggers]
    if zone not in loggers:
        raise InputError(f"The zone '{zone}' is not the node of a pressure logger. Choose from {', '.join(loggers)}.")
    return nodes[nearest_of(network, window.channels.loggers)[nodes] == loggers.index(zone)]
