"""What the three searches share: the range of emitter coefficients, and choosing among finalists."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Callable

import numpy as np

from ...concerns import Concern
from ...messages import say
from ...progress import Progress
from ...units import FLOW_UNITS
from .answer import Place
from .frames import Frame
from .options import SearchOptions
from .problem import Problem

Merit = Callable[[np.ndarray], np.ndarray]
"""A paper's criterion: from effects in its frame, (sets, dimensions), to a score for each. Higher is better."""

_EMPTY_SLOT = 0.1  # of a set's flow; a search fills every slot, so one that carries less is no leak
_CLEAR_EXCESS = 3.0  # standard deviations from which the excess inflow gives the leaks' size
_EXCESS_MARGIN = 2.0  # standard deviations on either side of it that are searched
_HEADROOM = 2.0  # times the size that the pressures suggest, which depends on where the leak is taken to be
_LEAST_FLOW = 1e-6  # m3/s, so that the range is never empty
_LOW_PRESSURE = 10  # percentile of the nodes' pressures at which the largest emitter still passes all the flow
_NEEDED = 25.0  # fall in chi-squared for which a slot counts as a leak: five standard deviations
_CLEAN = 0.25  # chi-squared for each reading, below which the noise is less than assumed and `_NEEDED` shrinks with it


def total_flow(problem: Problem) -> tuple[float, float]:
    """The range, m3/s, of all the leaks together: from the excess inflow where that shows it."""
    excess, frame = problem.window.excess, problem.least_squares
    total, sd = excess.flow.sum(), float(np.linalg.norm(excess.sd))
    found = 0.0 if problem.as_published else sum(leak.size for leak in problem.evidence.leaks)
    fitted = max(found or frame.sizes([int(frame.cosine(frame.signatures).argmax())])[0], _LEAST_FLOW)
    if total > _CLEAR_EXCESS * sd and fitted < _HEADROOM * total:
        return total - _EXCESS_MARGIN * sd, total + _EXCESS_MARGIN * sd
    return 0.0, _HEADROOM * fitted


def largest_flows(problem: Problem, options: SearchOptions) -> np.ndarray:
    """The flow C sqrt(p), (nodes,) m3/s, of the largest emitter C allowed, at each node's pressure p."""
    root = problem.window.root_pressure
    if options.max_coefficient:
        return options.max_coefficient * FLOW_UNITS["L/s"] * root
    return total_flow(problem)[1] * root / np.percentile(root[problem.candidates], _LOW_PRESSURE)


def superposed(signatures: np.ndarray, nodes: np.ndarray, flows: np.ndarray) -> np.ndarray:
    """The linear effect of each set of leaks, (sets, dimensions); `nodes` and `flows` are (sets, leaks)."""
    return np.einsum("sl,sld->sd", flows, signatures[nodes])


def leaking(flows: np.ndarray) -> np.ndarray:
    """Which slots of each set hold a leak; both are (..., leaks)."""
    return flows >= _EMPTY_SLOT * flows.sum(axis=-1, keepdims=True)


def confirmed_places(
    problem: Problem, frame: Frame, ranked_sets: Iterable[Sequence[int]], merit: Merit, progress: Progress
) -> list[Place]:
    """The leaks of the set that has most `merit` in EPANET, among the first of the `ranked_sets` of nodes.

    As published, the paper's own `frame` also decides the sizes, the count and the pipes. Otherwise chi-squared does.
    """
    finalists: list[list[int]] = []
    for nodes in ranked_sets:
        if (distinct := sorted(set(map(int, nodes)))) not in finalists:
            finalists.append(distinct)
        if len(finalists) == problem.finalist_count:
            break
    fitted_in = frame if problem.as_published else problem.least_squares
    flows, effects = problem.trials(fitted_in, finalists, progress)
    effects = effects @ frame.matrix
    if problem.as_published:
        # The papers search on EPANET itself, so a set must not lose for the linear model's error in its sizes.
        for index in np.flatnonzero(np.isfinite(effects).all(axis=1)):
            signatures = frame.signatures[finalists[index]]
            curvature = effects[index] - flows[index] @ signatures
            flows[index] = frame.sizes(finalists[index], curvature)
            effects[index] = curvature + flows[index] @ signatures
    winner = int(np.nan_to_num(merit(effects), nan=-np.inf).argmax())
    if problem.as_published:
        best = np.compress(leaking(flows[winner]), finalists[winner]).tolist()
    else:
        best = _needed(fitted_in, finalists[winner])

    def moved(slot: int) -> Callable[[int], float]:
        return lambda node: -fitted_in.misfit([*best[:slot], node, *best[slot + 1 :]])

    return [Place(node, problem.adjoining(node, moved(slot))) for slot, node in enumerate(best)]


def slot_warnings(places: Sequence[Place], options: SearchOptions) -> list[str]:
    full = len(places) == options.leaks
    return (
        [
            Concern.SETTINGS.warning(
                say("The search allows {leaks} and used them all, so there may be more leaks.", leaks=options.leaks)
            )
        ]
        if full
        else []
    )


def _needed(chi_squared: Frame, nodes: list[int]) -> list[int]:
    """The nodes without those that explain next to nothing beside the others, by backward elimination."""
    while len(nodes) > 1:
        fewer = min(([node for node in nodes if node != out] for out in nodes), key=chi_squared.misfit)
        misfit = chi_squared.misfit(nodes)
        if chi_squared.misfit(fewer) - misfit > _NEEDED * min(1.0, misfit / len(chi_squared.residual) / _CLEAN):
            break
        nodes = fewer
    return nodes
