"""Which logger to move, and where to, in a live search.

At its new place it has no baseline. Its height and the model's errors are then told from the leak only by how the
pressure differs between night and day, and by the other sensors.
"""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass

import numpy as np

from ..evidence.evidence import Evidence
from ..inference import priors
from ..inference.parameters import Parameters
from ..inference.scenario import Scenario
from ..network.graph import Distances
from ..replay.channels import Channels
from ..replay.replay import Replay
from ..replay.steps import Steps
from ..sensors.readings import TIME, Kind, Readings, Sensor, Series
from .confusion import whiten
from .forecast import error_covariance, with_leak_flow
from .posterior import SampledPosterior
from .trials import spread_evenly

DAYS = 2  # for which it logs, so that it sees night and day twice
_SITES = 12  # that are tried; each costs a column in every covariance
_NEAREST = 12  # of today's loggers; those farther off say little of the errors at a site


@dataclass(frozen=True)
class LoggerMove:
    logger: int | None  # node; None where there is none to spare
    site: int  # node
    share_left: float  # of the search area


def best_move(
    evidence: Evidence, posterior: SampledPosterior, area: np.ndarray, hours: Steps, flow: float
) -> LoggerMove | None:
    """`area` indexes `network.pipes`, `hours` are a few steps from night to peak, and `flow` is the leak's m3/s."""
    network, today = evidence.network, evidence.fit.problem.context.replay
    channels, links = today.channels, network.pipes[area]
    ends = np.union1d(network.start[links], network.end[links])
    sites = spread_evenly(network, np.setdiff1d(np.intersect1d(ends, network.junctions), channels.loggers), _SITES)
    if not len(sites):
        return None
    by_distance = channels.loggers[np.argsort(Distances(network).from_nodes(ends)[channels.loggers], kind="stable")]
    at_valves = channels.loggers[today.pins.columns]
    movable = by_distance[~np.isin(by_distance, at_valves)]
    kept = np.union1d(movable[:_NEAREST], at_valves).astype(int)
    series = [channels.series[column] for column in np.searchsorted(channels.loggers, kept)]
    series += channels.series[channels.flows.start :]
    for name in (network.node_ids[site] for site in sites):
        series.append(Series(Sensor(name, name, Kind.PRESSURE), np.zeros(0, dtype=TIME), np.zeros(0)))
    readings = Readings(tuple(filter(None, series)), operations=channels.log.entries)
    with Replay(Channels(network, readings)) as replay:
        scenario, hours = _as_fitted(evidence, replay), _for_replay(today, replay, hours)
        covariance = error_covariance(replay, scenario, hours, np.arange(len(hours)), DAYS)
        solutions = (scenario.solve(replay, hours, index, np.zeros(0))[0] for index in range(len(hours)))
        at_nodes = np.stack([replay.linearise(with_leak_flow(network, each, flow)).leak for each in solutions], axis=1)
    sampled = network.pipes[posterior.pipes]
    effects = flow * (at_nodes[network.start[sampled]] + at_nodes[network.end[sampled]]) / 2
    columns = np.searchsorted(replay.channels.loggers, sites)
    left = _shares_left(posterior, effects, covariance, columns, evidence.has_baseline)
    spare = int(movable[-1]) if len(movable) > 1 else None
    return LoggerMove(spare, int(sites[np.argmin(left)]), min(left))


def _shares_left(
    posterior: SampledPosterior, effects: np.ndarray, covariance: np.ndarray, sites: np.ndarray, has_baseline: bool
) -> list[float]:
    """The share of the search area left by a logger at each of the sensors `sites`.

    `effects` is (pipes, hours, sensors), and `covariance` is that of `error_covariance`. A site's readings after the
    leak began are conditioned on all those of today's sensors, as in `Confusion.scan`.
    """
    index = np.arange(int(np.prod(covariance.shape[:3]))).reshape(covariance.shape[:3])
    covariance = covariance.reshape(index.size, -1)
    effects = np.stack([np.zeros_like(effects), effects], axis=2).reshape(len(effects), -1)
    known = np.delete(index, sites, axis=2)[:, 0 if has_baseline else 1 :].ravel()
    factor = np.linalg.cholesky(covariance[np.ix_(known, known)])
    seen, left = whiten(factor, effects[:, known]), []
    for new in index[:, 1, sites].T:
        # What a site adds is the part of its readings that the other sensors do not predict.
        gain = whiten(factor, covariance[np.ix_(new, known)])
        innovation = effects[:, new] - seen @ gain.T
        innovation -= posterior.shares @ innovation
        # The leak's effect is only as sure as the friction of the pipes that carry it.
        friction = priors.DISCREPANCY["resistance"] ** 2 * (innovation.T * posterior.shares) @ innovation
        own = np.linalg.cholesky(covariance[np.ix_(new, new)] - gain @ gain.T + friction)
        left.append(posterior.share_left(whiten(own, innovation)))
    return left


def _as_fitted(evidence: Evidence, replay: Replay) -> Scenario:
    """The fitted friction and demands, for a replay with other sensors."""
    fitted, parameters = evidence.fit.scenario, Parameters(replay)
    parameters.regions = fitted.parameters.regions
    values, standing = np.zeros(parameters.count), fitted.standing_values()
    for block in ("resistance", "demand"):
        values[parameters.blocks[block]] = standing[fitted.parameters.blocks[block]]
    return Scenario(parameters, values)


def _for_replay(old: Replay, new: Replay, steps: Steps) -> Steps:
    """The same steps, with the columns of a replay that has other loggers."""
    heads = np.full((len(steps), len(old.network.node_ids)), np.nan)
    heads[:, old.channels.loggers] = steps.values[:, old.channels.logger_heads]
    return dataclasses.replace(
        steps,
        values=np.hstack([heads[:, new.channels.loggers], steps.values[:, old.channels.flows.start :]]),
        commands=old.commands(steps)[:, new.operated],
        guess=steps.guess[:, old.zones.of_node[np.unique(new.zones.of_node, return_index=True)[1]]],
    )
