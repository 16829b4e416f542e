"""How much of a district's night flow is lost, on the assumptions of `inference/night_flow.py`."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..inference import priors
from ..inference.night_flow import NINETY, NightFlow, night_flow
from ..inference.series import usual_by_hour
from .nights import Balances
from .trend import Status, Trend

LEAKY_PATTERN = priors.NIGHT_CUSTOMERS[0] + 2 * priors.NIGHT_CUSTOMERS[1]  # few towns' customers draw more at night


@dataclass(frozen=True)
class Loss:
    """Beyond customers' night use and background leakage, in m3/s. The ends hold 90%."""

    best: float
    low: float
    high: float
    night: NightFlow | None  # None where it is the rise alone


def estimate_loss(
    found: Balances, zone: int, trend: Trend, night_use: float | None, background: float | None
) -> Loss | None:
    """The excess of the present night flow, and no less than a plain rise. None if neither is known."""
    flow, night = float(np.median(found.minimum[trend.now, zone])), _night(found, zone, trend, night_use, background)
    estimates = []
    if night:
        # Where most of the water passes through, the meters' errors count on all of it.
        passing = max(found.through[trend.now, zone].mean() - night.flow - night.use, 0.0)
        margin = NINETY * np.hypot(night.deviation, priors.DISCREPANCY["gain"] * passing)
        estimates.append(night.excess + np.array([0.0, -margin, margin]))
        # A pattern that was made from the inflow holds the leakage, and would explain any loss away.
        leaky = night_use is None and night.night_use > LEAKY_PATTERN
        if leaky and (typical := _night(found, zone, trend, priors.NIGHT_CUSTOMERS[0], background)):
            estimates.append(np.array([0.0, 0.0, typical.excess + NINETY * typical.deviation]))
    if trend.status is Status.RISE:
        estimates.append(
            np.array([trend.rise, trend.rise - trend.margin, trend.rise + trend.margin if night else flow])
        )
    if not estimates:
        return None
    best, low, high = np.clip(np.max(estimates, axis=0), 0.0, max(flow, 0.0)).tolist()
    return Loss(best, low, high, night)


def _night(
    found: Balances, zone: int, trend: Trend, night_use: float | None, background: float | None
) -> NightFlow | None:
    """Of the present nights and their days, at the night flow that the table shows."""
    read = np.flatnonzero(np.isin(found.day_of_step, trend.now) & np.isfinite(found.consumption[:, zone]))
    steps, modelled = found.steps[read], found.modelled[read, zone]
    usual = usual_by_hour(steps, found.consumption[read, zone])
    night = night_flow(zone, steps.hour, usual, modelled, found.mean_demand[zone], night_use, background)
    return night and replace(night, flow=float(np.median(found.minimum[trend.now, zone])))
