"""What the baseline teaches about the network: a calibrated model, its noise, and each zone's usual consumption."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..calibration.fit import fit_baseline
from ..calibration.noise import Noise
from ..errors import InputError
from ..progress import Progress, span
from ..replay.channels import Channels
from ..replay.groups import Groups, cluster, cluster_count
from ..replay.inference import infer_commands, infer_demands, zone_demands
from ..replay.replay import Replay
from ..replay.steps import Steps
from ..units import DAY

_DAILY = 0.03  # of a zone's demand, from one day to the next; it counts as one more day of the baseline
_GRAIN = 0.1  # of a flow
_NIGHT_USE = 0.1  # of a zone's demand: how far the steady part of its consumption may be off


@dataclass(frozen=True, eq=False)
class Reference:
    """The parameters are those of the calibration, and then each zone's steady consumption."""

    values: np.ndarray  # (parameters,)
    spread: np.ndarray  # (parameters,) prior standard deviations
    noise: Noise
    multipliers: np.ndarray  # (24, zones) of the model's demands, by hour of the day
    scatter: np.ndarray  # (zones,) m3/s, of an hour's consumption about that
    daily: np.ndarray  # (zones,) by what share a whole day's consumption differs from it
    restless: np.ndarray  # (zones,) up to 1: how freely its consumption may drift
    consumption: float  # m3/s, of the whole network
    pressure: np.ndarray  # (nodes,) m, at which a leak's size is stated


def learn_reference(replay: Replay, steps: Steps, progress: Progress) -> Reference:
    network, channels, everything = replay.network, replay.channels, np.ones(len(steps), dtype=bool)
    infer_demands(replay, steps, everything, fit=False)
    infer_commands(replay, steps, span(progress, 0.0, 0.1))
    multipliers = infer_demands(replay, steps, everything, fit=True)
    raw = replay.residuals(steps, span(progress, 0.1, 0.3))
    solved = np.isfinite(raw[:, channels.logger_heads]).any(axis=1)
    if not solved.any():
        raise InputError(
            "EPANET finds no solution that reaches the loggers in the baseline. Check that the model converges, "
            "that no closed link cuts the loggers off, and the units of the readings.",
            network.source,
        )
    steps, raw = steps[solved], raw[solved]
    measured, modelled = zone_demands(replay, steps)
    expected = modelled * multipliers[steps.hour]
    known = np.isfinite(measured) * steps.weight[:, None]
    squares = (known * np.nan_to_num(measured - expected) ** 2).sum(axis=0)
    scatter = np.sqrt(squares / np.maximum(known.sum(axis=0) - 24, known.sum(axis=0) / 4 + 1e-9))
    demand = np.abs(np.average(expected, axis=0, weights=steps.weight))
    in_day = steps.clock // DAY == np.unique(steps.clock // DAY)[:, None]
    shares = in_day @ (known * np.nan_to_num(measured - expected)) / (in_day @ (known * np.abs(expected)) + 1e-9)
    seen = np.sqrt((shares**2).sum(axis=0) / max(len(shares) - 1, 1)) + 1e-3
    daily = _DAILY * (seen / _DAILY) ** (1 - 1 / len(shares))
    # Where use has a day cycle, the night tells a change of season from a leak, so a generous drift costs little.
    cycle = np.std(expected, axis=0) / (demand + 1e-9)
    restless = np.clip(np.maximum(daily / _DAILY, cycle), 0.0, 1.0)
    restless[~known.any(axis=0)] = 1.0

    labels = like_hours(channels, steps, expected, cluster_count(channels.gauge_count))
    groups = Groups.of(steps, np.isfinite(raw), labels)
    fit = fit_baseline(replay, groups, raw, int(labels.max()) + 1, span(progress, 0.3, 1.0))
    conditions, count = groups.conditions, fit.parameters.count
    heads = [replay.solve(conditions, index).state.head for index in range(len(conditions))]
    pressure = np.average(np.clip(np.array(heads) - network.elevation, 1.0, 1e3), axis=0, weights=conditions.weight)
    metered = np.nan_to_num(steps.values[:, channels.customer_demands]).sum(axis=1).mean()
    spread = np.append(fit.spread[:count], _NIGHT_USE * demand + scatter + 1e-6)
    spread[fit.parameters.blocks["zone"]] = fit.parameters.spread[fit.parameters.blocks["zone"]]
    values = np.append(fit.values[:count], np.zeros(len(demand)))
    return Reference(
        values, spread, fit.noise, multipliers, scatter, daily, restless, max(demand.sum() + metered, 1e-4), pressure
    )


def like_hours(channels: Channels, steps: Steps, demands: np.ndarray, count: int) -> np.ndarray:
    """Up to `count` clusters of steps, by the measured flows and the zones' expected `demands` (steps, zones).

    Flows are rounded first: clusters that followed the meters' noise would turn it into a bias.
    """
    flows = np.ma.masked_invalid(np.hstack([steps.values[:, channels.flows], demands]))
    grain, middle = _GRAIN * np.abs(flows).mean(axis=0).filled(0.0) + 1e-6, flows.mean(axis=0).filled(0.0)
    return cluster(steps, middle + grain * np.round((flows - middle).filled(0.0) / grain), count)
