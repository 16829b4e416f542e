"""The most useful thing to do about a leak that has been reported: listen, move a logger, or run a step test."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping

import numpy as np

from ..evidence.evidence import Evidence
from ..inference.search_area import least_area, pipe_ids
from ..messages import Pipe, say
from ..network.model import Network
from ..quantities import distance, flow
from ..replay.steps import Steps
from ..result import NextStep, Result
from ..units import DAY, HOUR
from . import logger_move
from .layout import live_search
from .posterior import SampledPosterior
from .step_test import StepTest, best_step_test, step_table
from .valves import TABLE

_ONE_SHIFT = 1000.0  # m of pipe; a crew has listened along so much before any test could be arranged
_WORTHWHILE = 0.8  # share of the area left, above which a test is not worth its wait
_DISRUPTION = 1.5  # a step test takes a night shift and people's water, so a logger may leave this much more
_LOADS = (0.1, 0.5, 0.9)  # quantiles of demand that stand for night, day and peak
_RECENT = 3 * DAY  # from which those are taken, so that the network is as it will be for the test
_SUREST = 0.99  # the highest chance that is stated, since the model may be wrong


def with_next_step(evidence: Evidence, result: Result, valves: Mapping[int, str] | None = None) -> Result:
    """The result with the next step for its largest leak. `valves` names the links that a step test may shut."""
    if not result.leaks:
        return result
    network, (weight, m3h) = evidence.network, live_search(evidence.network, result)
    posterior, leak = SampledPosterior(weight, network.length[network.pipes]), result.leaks[0]
    links = [network.link_index[pipe] for pipe in leak.search_area or result.search_area or (leak.pipe,)]
    area, metres = np.searchsorted(network.pipes, links), float(network.length[links].sum())
    move = test = None
    if metres > _ONE_SHIFT and m3h > 0:
        hours, flow = _typical_hours(evidence), m3h / HOUR
        if not evidence.model_fit.gross:
            move = logger_move.best_move(evidence, posterior, area, hours, flow)
        test = best_step_test(evidence, posterior, area, hours, flow, valves, _ONE_SHIFT / 2)
    by_logger, by_valves = (each.share_left if each else 1.0 for each in (move, test))
    tables = dict(result.tables)
    if move and by_logger < _WORTHWHILE and by_logger <= max(_DISRUPTION * by_valves, _ONE_SHIFT / metres):
        step = _move_logger(network, move, metres)
    elif test and by_valves < _WORTHWHILE:
        step, tables[TABLE] = _shut_valves(network, test, metres, valves), step_table(network, test, posterior, valves)
    else:
        step = _listen(network, posterior, area, metres, bool(leak.pipe_probability))
    if len(result.leaks) > 1:
        step = dataclasses.replace(step, text=say("For the largest leak: {step:small}", step=step.text))
    return dataclasses.replace(result, next_step=step, tables=tables)


def _typical_hours(evidence: Evidence) -> Steps:
    """Recent steps at each of the `_LOADS`, outside any test."""
    groups, replay = evidence.fit.problem.states.groups, evidence.fit.problem.context.replay
    brief = replay.channels.log.brief(groups.steps.stage, groups.steps.weight)
    read = groups.known.any(axis=1) & (~brief | brief.all())
    recent = read & (groups.steps.clock > groups.steps.clock[read].max() - _RECENT)
    steps, modelled = groups.steps[recent], evidence.fit.problem.context.series.modelled[recent]
    metered = replay.zones.inflow(steps.values)
    order = np.argsort(np.where(np.isfinite(metered), metered, modelled * steps.guess).sum(axis=1), kind="stable")
    hours = np.cumsum(steps.weight[order])
    return steps[order[np.searchsorted(hours, np.array(_LOADS) * hours[-1])]]


def _listen(network: Network, posterior: SampledPosterior, area: np.ndarray, metres: float, has_odds: bool) -> NextStep:
    """The first shift's pipes. What is expected to be left is the chance of a miss times the area after one."""
    first = (
        area if metres <= _ONE_SHIFT else area[: np.searchsorted(np.cumsum(posterior.lengths[area]), _ONE_SHIFT) + 1]
    )
    rest = posterior.probability.copy()
    rest[first] = 0.0
    missed, pipes = float(rest.sum()), pipe_ids(network, first)
    after = float(posterior.lengths[least_area(rest, posterior.lengths)].sum()) if missed else 0.0
    walk, start, chance = distance(posterior.lengths[first].sum()), Pipe(pipes[0]), min(1 - missed, _SUREST)
    text = (
        say(
            "Listen along {walk} of pipe, starting at {start}: {chance:.0%} likely to find it.",
            walk=walk,
            start=start,
            chance=chance,
        )
        if has_odds
        else say("Listen along {walk} of pipe, starting at {start}.", walk=walk, start=start)
    )
    if metres > _ONE_SHIFT:
        text += " " + say("Neither a moved logger nor a step test would narrow the area much.")
    return NextStep("listen", pipes, text, round(metres), round(min(missed * after, metres)))


def _move_logger(network: Network, move: logger_move.LoggerMove, metres: float) -> NextStep:
    site, logger = network.node_ids[move.site], None if move.logger is None else network.node_ids[move.logger]
    text = (
        say("Put a logger at {site} for {days} days.", site=site, days=logger_move.DAYS)
        if logger is None
        else say(
            "Move the logger at {logger} to {site} for {days} days.", logger=logger, site=site, days=logger_move.DAYS
        )
    )
    text += " " + _shrinking(metres, move.share_left)
    return NextStep("logger", (site,), text, round(metres), round(metres * move.share_left), logger)


def _shut_valves(network: Network, test: StepTest, metres: float, valves: Mapping[int, str] | None) -> NextStep:
    steps = test.sections.valves
    links = tuple(network.link_ids[link] for step in steps for link in step)
    if valves is None:
        shut = say("{count} pipes", count=len(links)) if links[1:] else say("1 pipe")
    else:
        shut = say("{count} valves", count=len(links)) if links[1:] else say("1 valve")
    stages = say("{count} steps", count=len(steps)) if len(steps) > 1 else say("1 step")
    text = say(
        "Run a step test at night: shut {shut} in {stages}, which cuts off {size} of customers' use.",
        shut=shut,
        stages=stages,
        size=flow(test.demand.sum() * HOUR),
    )
    text += " " + _shrinking(metres, test.share_left)
    return NextStep("step-test", links, text, round(metres), round(metres * test.share_left))


def _shrinking(metres: float, share_left: float) -> str:
    return say(
        "That should shrink the area from {before} to about {after}.",
        before=distance(metres),
        after=distance(metres * share_left),
    )
