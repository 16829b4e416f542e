"""Each zone's consumption by its meters, hour by hour and night by night. No hydraulics are solved."""

from __future__ import annotations

from dataclasses import dataclass, replace
from datetime import datetime, timedelta

import numpy as np

from ..inference.night_flow import NIGHT_ENDS, WHOLE_DAY, mean_demands, nightly_minima
from ..inference.series import usual_by_hour
from ..network.model import Network, NodeKind
from ..replay.channels import Channels
from ..replay.replay import Replay
from ..replay.steps import Steps, model_start
from ..sensors.quality import Finding, check_quality
from ..sensors.readings import Kind, Readings
from ..timing import Period, Timing
from ..units import DAY

_DRY = 0.05  # of a zone's use on a busy day; no customers and leaks take less, so a meter is dead or reversed
PASSING = 0.1  # of the flow through its meters; a zone that uses less is a main, whose balance is mostly their error
_BORNE_OUT = 0.9  # of the change from day to day, at most, that the model's patterns must leave to be used
_BUSY = 0.95  # the quantile of its days that is such a day


@dataclass(frozen=True, eq=False)
class Balances:
    """Flows are m3/s, and NaN where they are not known. There is a row for every day from the first to the last."""

    steps: Steps
    consumption: np.ndarray  # (steps, zones) less metered customers and logged draws
    modelled: np.ndarray  # (steps, zones) the model's unmetered demand
    mean_demand: np.ndarray  # (zones,) its mean
    day_of_step: np.ndarray  # (steps,)
    days: np.ndarray  # (days,) datetime64
    minimum: np.ndarray  # (days, zones) the night flow
    level: np.ndarray  # (days, zones) the same, less what the model's patterns make one night differ from another
    mean: np.ndarray  # (days, zones) over the day, likewise
    impossible: np.ndarray  # (days, zones) whether the meters left it, or a neighbour, no water
    meter_ids: tuple[str, ...]
    meters: np.ndarray  # (days, meters) mean flows at night
    incidence: np.ndarray  # (meters, zones) 1 into the zone, -1 out of it
    through: np.ndarray  # (days, zones) the mean of what its meters bring and take
    faults: list[Finding]

    @property
    def last_night(self) -> int:
        """The last day whose night the readings reach the end of."""
        return len(self.days) - 1 - int(self.steps.hour[-1] < NIGHT_ENDS - 1)


def balances(network: Network, readings: Readings, timing: Timing) -> Balances:
    """Up to the end of the window. A faulty meter still bounds its zones, whose balance is then unknown."""
    readings = _meters_only(network, readings)
    faults = check_quality(network, readings)
    channels = Channels(network, _blanked(readings, faults))
    first, last = (moment.astype("datetime64[s]").item() for moment in (readings.first, readings.last))
    period = Period(first, min(last + timedelta(seconds=1), timing.window.end if timing.window else datetime.max))
    with Replay(channels) as replay:
        steps, zones = replay.steps([period], model_start(network, readings, timing)), replay.zones
        demands = replay.operation.base_demands
        unmetered = ~np.isin(np.arange(len(network.node_ids)), channels.customers)
        by_pattern = np.array([((zones.of_node == zone) & unmetered) @ demands for zone in range(len(zones))])
        mean_demand = mean_demands(replay)
    day = (steps.clock // DAY - steps.clock[0] // DAY).astype(int)
    days = np.datetime64(int(steps.clock[0] // DAY), "D") + np.arange(day[-1] + 1)
    gross = zones.inflow(steps.values)
    gross[channels.log.brief(steps.stage, steps.weight)] = np.nan  # a step test or a repair is no ordinary night
    borders = zones.incidence[channels.meter_flows] != 0
    flows = steps.values[:, channels.meter_flows]
    through = np.nan_to_num(_daily(steps, day, np.abs(flows))[0]) @ borders / 2
    dry = _dry(steps, day, gross, through)
    impossible = dry | (dry @ borders.T @ borders)
    consumption = np.where(impossible[day], np.nan, gross) - _known_draws(channels, steps, zones.of_node, len(zones))
    modelled = steps.factors @ by_pattern.T
    minimum, mean = _night_and_day(steps, day, consumption)
    usual_minimum, usual_mean = _night_and_day(steps, day, np.where(np.isfinite(consumption), modelled, np.nan))
    return Balances(
        steps,
        consumption,
        modelled,
        mean_demand,
        day,
        days,
        minimum,
        _evened(minimum, usual_minimum),
        _evened(mean, usual_mean),
        impossible,
        tuple(network.link_ids[link] for link in channels.meters.tolist()),
        _nightly(steps, day, flows),
        zones.incidence[channels.meter_flows],
        through,
        faults,
    )


def _meters_only(network: Network, readings: Readings) -> Readings:
    """Less the pressure loggers, which would otherwise set the time step. A pressure at a tank is its level."""
    kept = tuple(
        series
        for series in readings.series
        if series.sensor.kind is not Kind.PRESSURE
        or network.node_kind[network.node_index[series.sensor.element]] == NodeKind.TANK
    )
    return replace(readings, series=kept)


def _blanked(readings: Readings, faults: list[Finding]) -> Readings:
    """With NaN for each faulty reading, so that its sensor stays, and its time is known to have passed."""
    kept = []
    for series in readings.series:
        values = series.values.copy()
        for finding in faults:
            if finding.sensor == series.sensor:
                values[slice(None) if finding.times is None else np.isin(series.times, finding.times)] = np.nan
        kept.append(replace(series, values=values))
    return replace(readings, series=tuple(kept))


def _daily(steps: Steps, day: np.ndarray, flows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each day's mean of `flows` (steps, columns), and the hours that were read."""
    weights = np.isfinite(flows) * steps.weight[:, None]
    totals, hours = np.zeros((2, day[-1] + 1, flows.shape[1]))
    np.add.at(totals, day, weights * np.nan_to_num(flows))
    np.add.at(hours, day, weights)
    return totals / np.where(hours > 0, hours, np.nan), hours


def _night_and_day(steps: Steps, day: np.ndarray, flows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each day's night flow and mean, (days, zones)."""
    (mean, hours), (nights, lowest) = _daily(steps, day, flows), nightly_minima(steps.clock, steps.weight, flows)
    minimum = np.full(mean.shape, np.nan)
    minimum[(nights // DAY - steps.clock[0] // DAY).astype(int)] = lowest
    return minimum, np.where(hours >= WHOLE_DAY, mean, np.nan)


def _evened(measured: np.ndarray, modelled: np.ndarray) -> np.ndarray:
    """Less the model's differences between days, such as a weekend's, in each zone where the readings bear them out."""
    evened = measured.copy()
    for own, expected in zip(evened.T, modelled.T):
        if (read := np.isfinite(own)).sum() > 2:
            trial = own - (expected - np.median(expected[read]))
            if np.abs(np.diff(trial[read])).sum() < _BORNE_OUT * np.abs(np.diff(own[read])).sum():
                own[:] = trial
    return evened


def _nightly(steps: Steps, day: np.ndarray, flows: np.ndarray) -> np.ndarray:
    return _daily(steps, day, np.where((steps.hour < NIGHT_ENDS)[:, None], flows, np.nan))[0]


def _dry(steps: Steps, day: np.ndarray, gross: np.ndarray, through: np.ndarray) -> np.ndarray:
    """(days, zones) whether next to no water, or less than none, was used over the day or over its night."""
    whole, hours = _daily(steps, day, gross)
    night = _nightly(steps, day, gross)
    busy = np.array([np.quantile(own[own >= 0], _BUSY) if (own >= 0).any() else 0.0 for own in np.abs(whole.T)])
    least = _DRY * busy
    dry = (whole <= np.where(hours >= WHOLE_DAY, least, 0.0)) | (night < -least)
    return dry & (busy >= PASSING * through.max(axis=0))


def _known_draws(channels: Channels, steps: Steps, of_node: np.ndarray, zones: int) -> np.ndarray:
    """(steps, zones) what metered customers and logged hydrants take. A customer's gap is filled with their habit."""
    draws = np.zeros((len(steps), zones))
    for node, read in zip(channels.customers, steps.values[:, channels.customer_demands].T):
        if (known := np.isfinite(read)).any():
            draws[:, of_node[node]] += np.where(known, read, usual_by_hour(steps, read))
    for node, logged in zip(channels.log.hydrants, channels.log.draws[steps.stage].T):
        draws[:, of_node[node]] += logged
    return draws
