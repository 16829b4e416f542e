"""Each metered zone's water balance and minimum night flow."""

from __future__ import annotations

import numpy as np

from ..messages import say
from ..replay.replay import Replay
from ..replay.sampling import moment_of
from ..replay.steps import Steps
from ..result import Table
from ..units import DAY, HOUR

_NIGHT = slice(0, 6)  # hours in which the minimum night flow is sought
_LEAST_HOURS = 18  # from which a day's volume is scaled up; fewer would leave out too much of the daily cycle


def hourly_balance(replay: Replay, steps: Steps | None) -> np.ndarray:
    """One day's net inflow and metered demand, (2, 24, zones) m3/s; NaN in an hour that the meters do not cover."""
    zones, channels = replay.zones, replay.channels
    if steps is None:
        return np.full((2, 24, len(zones)), np.nan)
    inflow, demands = zones.inflow(steps.values), steps.values[:, channels.customer_demands]
    typical = replay.network.base_demand[channels.customers]
    metered = np.where(np.isnan(demands), typical, demands) @ (
        zones.of_node[channels.customers, None] == np.arange(len(zones))
    )
    log = channels.log
    metered += log.draws[steps.stage] @ (zones.of_node[log.hydrants, None] == np.arange(len(zones)))
    in_hour = (steps.hour == np.arange(24)[:, None]) * steps.weight
    covered = in_hour @ np.isfinite(inflow)
    sums = np.array([in_hour @ np.where(np.isfinite(inflow), flows, 0.0) for flows in (inflow, metered)])
    return sums / np.where(covered > 0, covered, np.nan)


def balance_table(names: list[str], first_day: int, baseline_days: int, hourly: np.ndarray) -> Table:
    """A row for each day and zone, from `hourly` (days, 2, 24, zones)."""
    unmetered = hourly[:, 0] - hourly[:, 1]
    night = np.fmin.reduce(unmetered[:, _NIGHT], axis=1) * HOUR
    hours = np.isfinite(unmetered).sum(axis=1)
    whole = (hours >= _LEAST_HOURS) | ((hours > 0) & (hours == hours[:baseline_days].max(axis=0)))
    volumes = np.nansum(hourly, axis=2) * DAY / np.where(whole, hours, np.nan)[:, None]
    rows = []
    for zone, name in enumerate(names):
        before = night[:baseline_days, zone]
        usual = np.median(before[np.isfinite(before)]) if np.isfinite(before).any() else np.nan
        for day in range(len(hourly) if name else 0):
            (inflow, metered), lowest = volumes[day, :, zone], night[day, zone]
            figures = (inflow, metered, inflow - metered, lowest, lowest - usual)
            date = moment_of((first_day + day) * DAY).date().isoformat()
            rows.append((date, name, *(round(float(f), 2) if np.isfinite(f) else None for f in figures)))
    columns = ("date", "zone", "inflow_m3", "metered_m3", "unmetered_m3", "night_flow_m3h", "night_rise_m3h")
    return Table(say("Balance and minimum night flow"), columns, tuple(rows))
