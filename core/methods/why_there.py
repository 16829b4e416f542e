"""Setting a result's leaks beside the readings, whichever method found them."""

from __future__ import annotations

import dataclasses
from datetime import datetime
from functools import partial

import numpy as np

from ..evidence.evidence import Evidence
from ..inference import priors
from ..inference.bayes_factor import log_sum
from ..inference.changes import POSITIONS, STANDING, Change, Onset
from ..inference.confirmation import Confirmation
from ..inference.night_flow import nightly_minima
from ..inference.search_area import pipe_ids
from ..inference.series import usual_by_hour
from ..replay.groups import shares, sums
from ..replay.replay import Replay
from ..result import Leak, Result
from ..units import HOUR
from ..why import Why

_MIDDLE = len(POSITIONS) // 2
_BEGUN = 0.5  # of its size, from which a growing leak counts as there


def why_there(evidence: Evidence, result: Result) -> Why:
    fit, network, problem = evidence.fit, evidence.network, evidence.fit.problem
    steps, groups, channels = fit.steps, problem.states.groups, problem.context.replay.channels
    leaks, columns = [_as_change(evidence, leak) for leak in result.leaks], channels.logger_heads
    with Replay(channels) as replay:
        runs = Confirmation(dataclasses.replace(problem.context, replay=replay), problem.design, problem.scenario)
        fitted, found = (_effects(evidence, runs, each)[:, :, columns] for each in (evidence.leaks, leaks))
    measured = (steps.values - channels.datum)[:, columns]
    left = np.where(groups.known, problem.left_at_steps(fit.changes, fit.scenario.values), np.nan)[:, columns]
    without = measured - left - fitted.sum(axis=0)

    onsets = [leak.onset for leak in leaks] or [evidence.onset]
    contrast = _contrast(evidence, onsets)
    unread = np.where(contrast.any(axis=0), 0.0, np.nan)

    def change(traces: np.ndarray) -> np.ndarray:
        return (np.nan_to_num(traces) * contrast).sum(axis=-2) + unread

    def response(rows: np.ndarray, onset: Onset) -> np.ndarray:
        weights = sums(contrast * onset.extent(steps.clock)[:, None], groups.group_of_step)
        return np.einsum("ngs,gs->ns", rows.reshape(len(rows), len(groups), -1)[:, :, columns], weights) + unread

    signatures, clock = problem.design.known[fit.search.leak], evidence.clock
    tangents = [leak.size * response(problem.design.effect(leak)[0][None], leak.onset)[0] for leak in leaks]
    trials = [_trials(evidence, leak.others(leaks), leak.onset, True) for leak in leaks]
    sizes, log_odds = np.array(trials or [_trials(evidence, [], evidence.onset, False)]).transpose(1, 0, 2)
    zones, consumption = _consumption(evidence, leaks)
    untested = steps.weight * ~problem.context.series.sections.tested
    nights, night_flow = nightly_minima(clock, untested, consumption.transpose(1, 0, 2))
    order = np.argsort(clock, kind="stable")
    return Why(
        times=clock[order].astype("datetime64[s]"),
        starts=np.array([leak.onset.moment for leak in leaks], dtype="datetime64[s]"),
        loggers=np.array([network.node_ids[node] for node in channels.loggers.tolist()], dtype=str),
        pressures=np.array([measured, without, without + found.sum(axis=0)], dtype=np.float32)[:, order],
        zones=np.array(zones, dtype=str),
        consumption=(consumption[:, order] * HOUR).astype(np.float32),
        nights=nights.astype("datetime64[s]"),
        night_flow=night_flow.transpose(1, 0, 2) * HOUR,
        measured=change(measured - without),
        measured_sd=problem.covariance.sd_of(sums(contrast, problem.states.of_step)) + unread,
        by_leak=change(found),
        pipes=np.array(pipe_ids(network), dtype=str),
        ends=fit.search.leak.ends,
        responses=np.array([signatures.mapped(partial(response, onset=each)) / HOUR for each in onsets], np.float32),
        tangents=np.reshape(tangents, (len(leaks), len(unread))),
        sizes=sizes * HOUR,
        log_odds=log_odds,
    )


def _as_change(evidence: Evidence, leak: Leak) -> Change:
    """At the middle of its pipe, with the onset of the fitted leak that it is, or else the window's."""
    same = [
        each.onset for each in evidence.leaks if leak.start and each.onset.moment == datetime.fromisoformat(leak.start)
    ]
    if not same and len(evidence.leaks) == 1:
        same = [evidence.leaks[0].onset]
    onset = same[0] if same else evidence.onset if evidence.leaks else STANDING
    place = pipe_ids(evidence.network).index(leak.pipe) * len(POSITIONS) + _MIDDLE
    reached = max(float(onset.extent(evidence.fit.steps.clock).max()), 1e-9)
    return Change(evidence.fit.search.leak, place, onset, float(np.nan_to_num(leak.flow_m3h)) / HOUR / reached)


def _effects(evidence: Evidence, runs: Confirmation, leaks: list[Change]) -> np.ndarray:
    """What each leak adds to those before it in EPANET, (leaks, steps, sensors)."""
    problem, clock = evidence.fit.problem, evidence.fit.steps.clock
    groups, base = problem.states.groups, [change for change in problem.scenario.changes if change.kind != "leak"]
    effects = np.zeros((len(leaks), *groups.known.shape))
    for count, leak in enumerate(leaks):
        by_group = runs.effects([*base, *leaks[:count]], [leak], leak.onset).reshape(len(groups), -1)
        effects[count] = by_group[groups.group_of_step] * leak.onset.extent(clock)[:, None]
    return effects


def _contrast(evidence: Evidence, onsets: list[Onset]) -> np.ndarray:
    """Weights (steps, loggers) that give the mean once every leak runs, less the mean before any did."""
    groups, channels = evidence.fit.problem.states.groups, evidence.fit.problem.context.replay.channels
    hours = groups.known[:, channels.logger_heads] * groups.steps.weight[:, None]
    extents = np.array([onset.extent(groups.steps.clock) for onset in onsets])
    after = (extents >= _BEGUN * extents.max(axis=1, keepdims=True)).all(axis=0)
    before = ~extents.any(axis=0)
    labels = np.where(after, 0, np.where(before, 1, 2))
    return shares(hours, labels) * np.array([1.0, -1.0, 0.0])[labels, None] * hours[after].any(axis=0)


def _trials(evidence: Evidence, beside: list[Change], onset: Onset, replacing: bool) -> np.ndarray:
    """For each pipe, the best size (m3/s) of a leak there, and its log odds; (2, pipes)."""
    model, leak = evidence.fit.problem.model, evidence.fit.search.leak
    scan = model.scan(leak, onset, model.given([*evidence.others, *beside]))
    weights = {inflation: scan.log_weights(inflation) for inflation in priors.INFLATION}
    # As in the posterior, each inflation keeps its chance.
    mixed = [np.log(priors.INFLATION[f]) + each - (log_sum(each) if replacing else 0.0) for f, each in weights.items()]
    by_place = (np.logaddexp.reduce(mixed) - leak.log_prior).reshape(-1, len(POSITIONS))
    log_odds = np.logaddexp.reduce(by_place, axis=1) - np.log(len(POSITIONS))
    log_odds += -log_odds.max() if replacing else np.log(leak.prior.odds)
    return np.array([np.maximum(scan.sizes()[0][_MIDDLE :: len(POSITIONS)], 0.0), log_odds])


def _consumption(evidence: Evidence, leaks: list[Change]) -> tuple[list[str], np.ndarray]:
    """The metered zones' names, and their consumption (3, steps, zones) m3/s: measured, usual, and usual with leaks."""
    problem, steps = evidence.fit.problem, evidence.fit.steps
    series = problem.context.series
    added = np.zeros((len(leaks), len(series.zones), len(steps)))
    for each, leak in zip(added, leaks):
        each[:] = leak.size * problem.design.effect(leak)[1][: len(series.zones)] * leak.onset.extent(steps.clock)
    order = np.argsort(-added[:1].sum(axis=(0, 2)), kind="stable")
    traces = np.empty((3, len(steps), len(order)))
    for column, index in enumerate(order.tolist()):
        zone, leaking = series.zones[index], added[:, index].sum(axis=0)
        measured = series.measured[:, zone]
        usual = series.sections.expected(zone, usual_by_hour(steps, series.sections.whole(zone, measured - leaking)))
        traces[:, :, column] = measured, usual, usual + leaking
    return [evidence.zone_names[zone] for zone in series.zones[order].tolist()], traces
