"""From a paper's choice of places to a Result; and the answers where there is nothing to locate."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ...concerns import Concern
from ...inference.search_area import conclusion, pipe_ids, ranked, ranked_junctions
from ...messages import say
from ...result import Leak, Result, Table, Verdict
from ...units import HOUR
from ..detectability import blind_pipes, no_leak
from .frames import Frame
from .problem import Problem

_RESOLUTION = 0.006  # m; a residual under this is the rounding of a logger that reads centimetres
# A large leak's effect is steeper than its signature, so full steps along the signature would overshoot.
_SIZING_STEPS, _DAMPING = 3, 0.7
_STEP_LIMITS = 0.5, 1.5  # times a flow, in one step
_RANK_TOLERANCE = 1e-8  # relative singular value below which two leaks' signatures count as one
_UNDETECTED = Concern.UNRELIABLE.warning(
    say(
        "The changes in pressure are no larger than the model's own errors could be. This is where a "
        "leak would be if there is one, not evidence that there is."
    )
)


class Place(NamedTuple):
    node: int
    pipe: int


@dataclass(frozen=True, eq=False)
class Choice:
    """What a method found."""

    places: Sequence[Place]
    area: np.ndarray  # pipes, best first
    score_name: str
    at_nodes: np.ndarray  # scores; NaN for none
    at_pipes: np.ndarray
    tables: dict[str, Table] = field(default_factory=dict)
    warnings: Sequence[str] = ()


def refusal(problem: Problem) -> Result | None:
    """The answer, where there is nothing to locate. The papers assume that there is a leak, so this alarm is ours."""
    evidence, window = problem.evidence, problem.window
    if not window.groups.known[:, : problem.logger_count].any():
        return cannot_tell(
            problem, say("this method needs pressures that the model fits; 'bayes' can use the meters alone")
        )
    alarm_is_sure = evidence.has_baseline and evidence.fit.problem.noise.measured
    silent_loggers = np.abs(problem.mean_heads(window.residual)).max() < _RESOLUTION
    if not len(problem.candidates) or (not evidence.leaks and (alarm_is_sure or silent_loggers)):
        return no_leak(evidence, problem.method)
    return None


def cannot_tell(problem: Problem, why: str) -> Result:
    summary = say("These loggers cannot tell: {why}.", why=why)
    return Result(problem.method, Verdict.CANNOT_TELL, summary, blind_pipes=blind_pipes(problem.evidence))


def answer(problem: Problem, choice: Choice, sized_in: Frame | None = None) -> Result:
    """Size the chosen leaks, by default in the problem's least-squares frame, and word the result."""
    network, places = problem.evidence.network, choice.places
    flows = _sizes(problem, sized_in or problem.least_squares, [place.node for place in places])
    if not flows.any():
        return cannot_tell(problem, say("no leak would move the pressures as they have moved"))
    area = pipe_ids(network, list(dict.fromkeys([*(place.pipe for place in places), *choice.area.tolist()])))
    own_area = area if len(places) == 1 else ()
    leaks = tuple(
        Leak(pipe_ids(network, [pipe])[0], network.node_ids[node], round(float(flow) * HOUR, 3), search_area=own_area)
        for flow, (node, pipe) in sorted(zip(flows, places), reverse=True)
        if flow > 0
    )
    verdict, summary = conclusion(network, leaks, area, say("the best matches are"))
    warnings = tuple(choice.warnings)
    if not problem.evidence.leaks:
        summary, warnings = say("If there is a leak at all: {summary:small}", summary=summary), (_UNDETECTED, *warnings)
    return Result(
        problem.method,
        verdict,
        summary,
        leaks,
        area,
        choice.score_name,
        ranked(pipe_ids(network), choice.at_pipes),
        ranked_junctions(network, choice.at_nodes),
        blind_pipes(problem.evidence),
        choice.tables,
        warnings,
    )


def _sizes(problem: Problem, frame: Frame, nodes: list[int]) -> np.ndarray:
    """Flows q, (nodes,) m3/s, that minimise |r - EPANET(q)|²: damped Gauss-Newton with the signatures as slopes."""
    window, flows, slopes = problem.window, frame.sizes(nodes), frame.signatures[nodes].T
    with window.replay() as replay:
        for _ in range(_SIZING_STEPS):
            effect = window.effect(replay, np.bincount(nodes, flows, len(window.signatures)))
            if not np.isfinite(effect).all():
                break
            step = np.linalg.lstsq(slopes, frame.residual - effect @ frame.matrix, rcond=_RANK_TOLERANCE)[0]
            flows = np.clip(flows + _DAMPING * step, *np.outer(_STEP_LIMITS, flows))
    return flows
