"""What the baseline's fit teaches the filter: a calibrated model, its errors, and each zone's usual consumption."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..inference import disturbances, priors
from ..inference.fit import Fit
from ..inference.noise import Noise
from ..inference.parameters import Parameters
from ..inference.series import Series
from ..replay.replay import Replay
from ..replay.steps import Steps
from . import consumption


@dataclass(frozen=True, eq=False)
class Reference:
    """The parameters are those of the fit, and then each zone's steady consumption."""

    values: np.ndarray  # (parameters,) with the standing faults among them
    sd: np.ndarray  # (parameters,) the prior's
    drift: np.ndarray  # (parameters,) standard deviations gained in a day
    noise: Noise
    daily_sd: np.ndarray  # (disturbances,) standard deviation of what lasts a day
    habit_sd: np.ndarray  # (disturbances,) and of what differs between the hours of a day, yet does not average out
    multipliers: np.ndarray  # (24, zones) of the model's demands, by hour of the day
    shapes: np.ndarray  # (zones, errors, 24) m3/s: the independent ways in which a day's consumption differs from that
    lowest: np.ndarray  # (zones,) m3/s, its consumption in the quietest hour
    usual: np.ndarray  # (zones,) m3/s, and on average
    consumption: float  # m3/s, of the whole network
    pressure: np.ndarray  # (nodes,) m, at which a leak's size is stated

    @classmethod
    def of(cls, fit: Fit, multipliers: np.ndarray) -> Reference:
        context, steps = fit.problem.context, fit.steps
        replay, parameters, covariance = context.replay, context.parameters, fit.problem.covariance
        expected = context.series.modelled * multipliers[steps.hour]
        demand = np.abs(np.average(expected, axis=0, weights=steps.weight))
        hourly = np.array([np.interp(np.arange(24), steps.hour, each, period=24) for each in expected.T])
        irregular = np.array([_irregular(context.series, zone, usual) for zone, usual in enumerate(hourly)])
        scatter = np.sqrt(np.abs(np.einsum("zhh->z", irregular)) / 24)
        # Where use has a day cycle, the night tells a change of season from a leak, so a generous drift costs little.
        # `process_noise` is each zone's share of the priors' drift: none for a use that never varies.
        daily = np.sqrt(np.abs(irregular.mean(axis=(1, 2)))) / priors.DAILY_USE
        process_noise = np.minimum(np.maximum(daily, hourly.std(axis=1)) / (demand + 1e-9), 1.0)
        slow = {kernel: covariance.deviations(replay, kernel) for kernel in priors.Slow._fields}
        drift = _drift(replay, parameters, steps, slow["drift"])
        drift[parameters.blocks["zone"]] = priors.SEASON * process_noise
        variance = np.zeros(parameters.count)
        for name, part in parameters.parts.items():
            scale = 1.0 if name == "zone" else covariance.variances[name, "always"][0]
            variance[parameters.blocks[part.block]] += scale * (np.atleast_2d(part.root) ** 2).sum(axis=0)
        return cls(
            np.append(fit.scenario.standing_values(), np.zeros(len(demand))),
            np.append(np.sqrt(variance), priors.NIGHT_USE * demand + scatter + 1e-6),
            np.append(drift, priors.STEADY_USE_DRIFT * (demand + scatter / priors.NIGHT_USE) * process_noise),
            fit.problem.noise,
            slow["day"],
            np.linalg.norm([slow["habit"], slow["load"], slow["weekend"]], axis=0),
            multipliers,
            consumption.shapes(irregular),
            np.maximum(np.quantile(expected, 1 / 24, axis=0), 0.0),
            demand,
            context.linear.consumption,
            context.linear.pressure,
        )


def _drift(replay: Replay, parameters: Parameters, steps: Steps, deviations: np.ndarray) -> np.ndarray:
    """The disturbances' drift as that of the parameters that have the same effect."""
    channels, blocks, family = replay.channels, parameters.blocks, disturbances.families(replay)
    flows = np.ma.masked_invalid(steps.values[:, channels.flows] ** 2).mean(axis=0).filled(0.0) ** 0.5
    drift = np.zeros(parameters.count)
    drift[blocks["offset"]] = deviations[channels.logger_heads]
    drift[blocks["gain"]] = deviations[channels.flows] / (flows + priors.FLOW_FLOOR / priors.HOURLY["meter"])
    drift[blocks["source"]] = deviations[channels.source_heads]
    controls = np.searchsorted(replay.lineariser.devices, replay.controls)
    drift[blocks["setting"]][controls] = deviations[family == "setting"]
    drift[blocks["demand"]] = deviations[-1]
    return drift


def _irregular(series: Series, zone: int, usual: np.ndarray) -> np.ndarray:
    found = consumption.learnt(series, zone)
    scatter = priors.CONSUMPTION["noise"] * float(np.abs(usual).mean())
    return consumption.assumed(usual, scatter, priors.DAILY_USE) if found is None else found
