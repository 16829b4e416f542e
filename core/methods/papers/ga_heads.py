"""Liu et al.: a genetic search for the leaks that leave the least mean squared relative head error."""

from __future__ import annotations

import numpy as np

from ...errors import InputError
from ...evidence.evidence import Evidence
from ...inference.linearised import PRESSURE_RANGE
from ...messages import say
from ...network.graph import nearest_of
from ...progress import Progress, span
from ...result import Result
from .answer import Choice, answer, cannot_tell, refusal
from .evolution import Fitness, SignatureGroups, convergence_table, evolve
from .frames import Frame, head_frame
from .options import HeadOptions
from .problem import Problem
from .search import confirmed_places, largest_flows, leaking, slot_warnings, superposed

_RUNS = 10  # from different random starts, since one may end in a local minimum
_NEAR_BEST = 0.95  # score from which a node is in the search area
_LEAST_HEAD = 1.0  # m; errors are not taken relative to a smaller head
_PENALTY = 1e3  # times the error with no leak, so that a set that breaks a constraint never wins


def ga_heads(evidence: Evidence, options: HeadOptions, prior: np.ndarray, progress: Progress) -> Result:
    """Minimise the mean over steps and loggers of ((H_model - H_read) / H_read)², over nodes and coefficients.

    Unless as published, chi-squared takes that error's place. A node scores the least error found, over the least with
    a leak at that node.
    """
    problem = Problem.of(evidence, "ga-heads", options)
    nodes = _searched(problem, options.zone)
    if refused := refusal(problem):
        return refused
    if not len(nodes):
        return cannot_tell(problem, say("no node to be searched has a positive pressure"))
    frame = _relative_head_frame(problem) if options.as_published else problem.least_squares
    groups = SignatureGroups.find(frame, nodes, merge=not options.as_published)  # this paper searches every node
    largest, fitness = largest_flows(problem, options), _fitness(problem, frame)
    generator = np.random.default_rng(options.seed)
    runs = [
        evolve(groups, largest, fitness, options, generator, span(progress, 0.9 * run / _RUNS, 0.9 * (run + 1) / _RUNS))
        for run in range(_RUNS)
    ]
    sets, flows = np.vstack([run.nodes for run in runs]), np.vstack([run.flows for run in runs])
    errors = -np.concatenate([run.fitness for run in runs])
    ranked = sets[np.argsort(errors, kind="stable")]
    places = confirmed_places(problem, frame, ranked, lambda each: -frame.squared_error(each), span(progress, 0.9, 1))
    least = np.full(len(largest), np.inf)
    np.minimum.at(least, sets, np.where(leaking(flows), errors[:, None], np.inf))
    at_nodes = groups.shared(errors.min() / np.maximum(least, np.finfo(float).tiny))
    at_pipes = problem.at_pipes(at_nodes)
    hotspots = np.append(np.flatnonzero(at_nodes >= _NEAR_BEST), [place.node for place in places])
    histories = -np.array([run.history for run in runs])
    curves: dict[str, np.ndarray] = {
        say("error, best run"): histories.min(axis=0),
        say("error, median run"): np.median(histories, axis=0),
    }
    area, tables = problem.around(hotspots, at_pipes), {"convergence": convergence_table(curves)}
    warnings = slot_warnings(places, options)
    choice = Choice(places, area, "least error over its own", at_nodes, at_pipes, tables, warnings)
    return answer(problem, choice, sized_in=frame)


def _relative_head_frame(problem: Problem) -> Frame:
    heads = np.nanmean(problem.window.groups.steps.values[:, : problem.logger_count], axis=0)
    return head_frame(problem.window, 1 / np.fmax(np.abs(heads), _LEAST_HEAD) / np.sqrt(problem.logger_count))


def _fitness(problem: Problem, frame: Frame) -> Fitness:
    """Minus the error, under the paper's constraints: no node twice, and no pressure below zero."""
    window = problem.window
    drops, pressures = problem.mean_heads(window.signatures), window.linear.pressure[window.channels.loggers]
    penalty = _PENALTY * frame.residual @ frame.residual

    def fitness(nodes: np.ndarray, flows: np.ndarray) -> np.ndarray:
        repeated = (np.diff(np.sort(nodes, axis=1), axis=1) == 0).any(axis=1)
        drained = (pressures + superposed(drops, nodes, flows) <= 0).any(axis=1)
        return -frame.squared_error(superposed(frame.signatures, nodes, flows)) - penalty * (repeated | drained)

    return fitness


def _searched(problem: Problem, zone: str | None) -> np.ndarray:
    """The candidates that are under pressure and, if a `zone` is named, nearest to its logger."""
    network, window = problem.evidence.network, problem.window
    nodes = problem.candidates[window.linear.pressure[problem.candidates] > PRESSURE_RANGE[0]]
    if not zone:
        return nodes
    loggers = [network.node_ids[node] for node in window.channels.loggers]
    if zone not in loggers:
        raise InputError(
            say(
                "The zone '{zone}' is not the node of a pressure logger. Choose from {names}.",
                zone=zone,
                names=", ".join(loggers),
            )
        )
    return nodes[nearest_of(network, window.channels.loggers)[nodes] == loggers.index(zone)]
