"""What else than a leak or a repair could have moved a district's night flow: its meters, or its customers."""

from __future__ import annotations

import numpy as np

from ..inference import priors
from ..messages import joined, say
from ..sensors.quality import Fault
from .layout import District
from .nights import Balances
from .trend import Trend, change_between

_EXPLAINED = 0.5  # of a rise; with so much of it explained, it is not taken for a leak
_ENOUGH_OTHERS = 3  # districts, whose median then stands for the weather or a holiday
_STILL = 0.02  # of a meter's earlier flow, below which it has stopped
_MIRRORED = 0.5  # likewise, from which a flow the other way may be the same one
_MATTERS = 0.5  # of the change in night flow, that a meter's own change must be to be its cause


def meter_doubt(found: Balances, zone: int, trend: Trend) -> str:
    """A meter of the zone that stopped, started or turned round, and so made the change; empty if none did."""
    for meter in np.flatnonzero(found.incidence[:, zone]).tolist():
        inflows = found.meters[:, meter] * found.incidence[meter, zone]
        now, before = (np.nanmedian(inflows[days]) for days in (trend.now, trend.before))
        small, large = sorted([abs(now), abs(before)])
        is_suspect = small <= _STILL * large or (now * before < 0 and small > _MIRRORED * large)
        if is_suspect and (now - before) / trend.rise > _MATTERS:
            return say(
                "Its night flow changed when the meter on {link} stopped, started or turned round. "
                "Check that meter and its valves before reading anything into the change.",
                link=found.meter_ids[meter],
            )
    return ""


def why_unread(found: Balances, zone: int, district: District, since: int) -> str:
    """What kept the nights after the day `since` from being read."""
    after = found.days[since] if since >= 0 else found.days[0]
    faults = [
        finding.message
        for finding in found.faults
        if finding.sensor.element in district.meters
        and finding.fault not in (Fault.GAP, Fault.SPIKE)
        and (finding.times is None or (finding.times >= after).any())
    ]
    if faults:
        return joined(faults[:1])
    if found.impossible[since + 1 :, zone].any():
        return say("Its meters leave it or a neighbour no water at all, so one of them has stopped or is reversed.")
    return say("A night needs readings from all its meters and tanks in three of the hours from midnight to 06:00.")


def season_doubt(found: Balances, zone: int, trend: Trend, others: list[int]) -> str:
    """Why the rise may be the customers' own; empty if nothing says so.

    A leak adds as much by day as by night. Customers who draw a share s of their mean use at night widen the gap
    between the day's mean and the night flow, and raise the night flow by s / (1 - s) of that widening.
    """
    flows, enough = found.level[:, zone], _EXPLAINED * trend.rise
    gap, before = found.mean[:, zone] - flows, np.median(flows[trend.before])
    known = gap[trend.before][np.isfinite(gap[trend.before])]
    usual = np.median(known) if len(known) else 0.0
    # All the earlier night flow may be the customers', or only the typical part of it: take the geometric mean.
    typical = priors.NIGHT_CUSTOMERS[0] / (1 - priors.NIGHT_CUSTOMERS[0])
    ratio = np.sqrt(typical * before / usual) if min(usual, before) > 0 else typical
    if ratio * change_between(gap, trend) > enough:
        return say("Use by day rose with it, so it is more likely the customers than a leak.")
    if change_between(flows, trend, years_ago=1) > enough:
        return say("It rose much the same a year earlier, so it may be the season.")
    shares = []
    for other in others:
        level = found.level[trend.before, other]
        if np.isfinite(change := change_between(found.level[:, other], trend)) and np.nanmedian(level) > 0:
            shares.append(change / np.nanmedian(level))
    if len(shares) >= _ENOUGH_OTHERS and np.quantile(shares, 1 / 3) * before > enough:
        return say("Most other districts rose with it, so it may be the weather or a holiday.")
    return ""
