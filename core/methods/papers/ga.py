"""Meseguer et al.'s hybrid: a genetic search for several leaks whose fitness is correlation, run for every hour."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import linalg

from ...evidence.evidence import Evidence
from ...messages import say
from ...progress import Progress, span
from ...replay.steps import label_rows
from ...result import Result
from ...units import HOUR
from .answer import Choice, answer, refusal
from .correlation import correlating, no_correlation
from .evolution import Fitness, SignatureGroups, convergence_table, evolve
from .frames import Frame
from .options import GeneticOptions
from .problem import Problem
from .search import confirmed_places, largest_flows, leaking, slot_warnings, superposed

_MOST_RUNS = 24  # the paper's day of hourly runs; a longer window is cut into this many stretches
_HOTSPOT = 2  # wins from which a place is in the search area; one may be chance


def ga(evidence: Evidence, options: GeneticOptions, prior: np.ndarray, progress: Progress) -> Result:
    """Maximise corr(r, sum of q_i s_i) over the leaks' nodes and flows q_i (equation 7), for each hour's residual r.

    A node scores the share of the hours that it wins. A last run, from those winners, pools the window for the answer.
    """
    problem = Problem.of(evidence, "ga", options)
    if refused := refusal(problem) or no_correlation(problem):
        return refused
    generator, matrices = np.random.default_rng(options.seed), problem.group_matrices(centred=True)
    frame = Frame.of(problem.window, linalg.block_diag(*matrices))
    groups, largest = SignatureGroups.find(frame, correlating(problem)), largest_flows(problem, options)

    hours = list(_hourly_frames(problem, frame))
    wins, hourly = np.zeros(len(largest)), []
    for run, hour in enumerate(hours):
        report = span(progress, 0.85 * run / len(hours), 0.85 * (run + 1) / len(hours))
        found = evolve(groups, largest, _correlation(hour), options, generator, report)
        wins[found.nodes[0][leaking(found.flows[0])]] += 1
        hourly.append(found)

    founders = np.array([found.genes[0] for found in hourly])
    whole = evolve(groups, largest, _correlation(frame), options, generator, span(progress, 0.85, 0.9), founders)
    places = confirmed_places(problem, frame, whole.nodes, frame.cosine, span(progress, 0.9, 1))
    wins = groups.shared(wins)
    at_nodes = wins / len(hours)
    at_pipes = problem.at_pipes(at_nodes)
    hotspots = np.append(np.flatnonzero(wins >= min(_HOTSPOT, len(hours))), [place.node for place in places])
    curves: dict[str, np.ndarray] = {
        say("correlation, mean of the hourly runs"): np.mean([found.history for found in hourly], axis=0),
        say("correlation, whole window"): whole.history,
    }
    area, tables = problem.around(hotspots, at_pipes), {"convergence": convergence_table(curves)}
    warnings = slot_warnings(places, options)
    return answer(problem, Choice(places, area, "share of hourly wins", at_nodes, at_pipes, tables, warnings))


def _hourly_frames(problem: Problem, whole: Frame) -> Iterator[Frame]:
    """Each hour's own residual, with the signatures of its group."""
    groups, sensors = problem.window.groups, problem.window.channels.sensor_count
    hours, weight = label_rows(groups.steps.clock // HOUR), groups.steps.weight
    runs = min(hours.max() + 1, _MOST_RUNS)
    for run in range(runs):
        # Where a pump switched within the hour, the regime that lasted longest stands for it.
        members = hours * runs // (hours.max() + 1) == run
        group = int(np.bincount(groups.group_of_step[members], weight[members]).argmax())
        members &= groups.group_of_step == group
        columns = slice(group * sensors, (group + 1) * sensors)
        residual = weight[members] @ problem.step_residuals[members] @ whole.matrix[columns, columns]
        yield Frame(whole.matrix[:, columns], whole.signatures[:, columns], residual)


def _correlation(frame: Frame) -> Fitness:
    return lambda nodes, flows: frame.cosine(superposed(frame.signatures, nodes, flows))
