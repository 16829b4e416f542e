"""One district's figures and sentences, from its nights."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..inference import priors
from ..inference.night_flow import background_option, night_use_option
from ..messages import joined, say
from ..options import Options, option
from ..timing import Period, Timing
from ..units import HOUR
from . import wording
from .doubts import meter_doubt, season_doubt, why_unread
from .findings import Zone
from .layout import District, Layout
from .loss import estimate_loss
from .nights import PASSING, Balances
from .trend import LEAST_NIGHTS, NOTABLE, RECENT, Status, Trend, find_trend

_UNREAD = 2  # latest nights; with so many missing, "steady" would be news that the readings do not hold


@dataclass(frozen=True)
class ZoneOptions(Options):
    price: float | None = option(
        float, None, "Price of a m3", "Gives what each loss costs a day.", minimum=0.0, empty="Leave money out"
    )
    currency: str = option(str, "", "Currency", "Of the price, such as EUR.")
    night_use: float | None = night_use_option()
    background: float | None = background_option()


def judge(layout: Layout, found: Balances, zone: int, timing: Timing, options: ZoneOptions) -> Zone:
    """One zone's figures and sentences."""
    district, flows = layout.districts[layout.zones.index(zone)], found.minimum[:, zone]
    if district.unmetered:
        return Zone(district, Status.UNBALANCED, _unmetered(district))
    read, dates = np.flatnonzero(np.isfinite(flows)), found.days.astype(str).tolist()
    nights = {dates[each]: _m3h(flows[each]) for each in read.tolist()}
    through = found.through[read, zone]
    levels = [np.median(np.abs(flows[read[-4 * RECENT :]])), PASSING * np.median(through)] if len(read) else []
    periods = _nights_in(found, timing.baseline), _nights_in(found, timing.window)
    trend = find_trend(found.level[:, zone], max([priors.FLOW_FLOOR, *levels]), *periods)
    if trend is None:
        return _too_few(found, zone, district, nights, timing, options)
    status, remark, last = trend.status, "", int(read[-1])
    if np.median(flows[trend.now]) < -priors.DISCREPANCY["gain"] * np.median(through):
        status, remark = Status.CHECK_METER, say("More water leaves it than enters. A meter is wrong or missing.")
    elif status is not Status.STEADY and (remark := meter_doubt(found, zone, trend)):
        status = Status.CHECK_METER
    elif status.rising and (remark := season_doubt(found, zone, trend, [z for z in layout.zones if z != zone])):
        is_news = status is Status.RISE or trend.rise > NOTABLE * np.median(flows[trend.before])
        status, remark = (Status.SEASONAL, remark) if is_news else (Status.STEADY, "")
    figures = Zone(
        district,
        status,
        remark,
        nights=nights,
        night_flow_m3h=_m3h(np.median(flows[trend.now])),
        now=(dates[trend.now[0]], dates[trend.now[-1]]),
        before_m3h=_m3h(np.median(flows[trend.now]) - trend.rise),
        before=(dates[trend.before[0]], dates[trend.before[-1]]),
        rise_m3h=_m3h(trend.rise),
        rise_interval_m3h=(_m3h(trend.rise - trend.margin), _m3h(trend.rise + trend.margin)),
        since=None if trend.start is None or status is Status.STEADY else dates[trend.start],
    )
    unknown: dict[str, Any] = {"rise_m3h": None, "rise_interval_m3h": None, "since": None}
    if status is Status.CHECK_METER:
        return replace(figures, night_flow_m3h=None, now=None, **unknown)
    parts = [wording.change_text(figures), remark]
    if (unread := found.last_night - last) >= _UNREAD:
        lapsed = say("No night has been read since {date}.", date=wording.day(dates[last]))
        lapsed = joined([lapsed, why_unread(found, zone, district, last)])
        if not status.rising or unread > RECENT:
            return replace(figures, status=Status.NOT_READ, text=lapsed, **unknown)
        parts.append(lapsed)
    figures = replace(figures, text=joined(filter(None, parts)))
    return _with_loss(figures, found, zone, replace(trend, status=status), options)


def _too_few(
    found: Balances, zone: int, district: District, nights: dict[str, float], timing: Timing, options: ZoneOptions
) -> Zone:
    if not nights:
        faulty = any(f.times is None and f.sensor.element in district.meters for f in found.faults)
        status = Status.CHECK_METER if faulty or found.impossible[:, zone].any() else Status.FEW_NIGHTS
        return Zone(district, status, joined([say("No night can be balanced."), why_unread(found, zone, district, -1)]))
    if timing.baseline or (timing.window and len(nights) >= LEAST_NIGHTS):
        text = say("The periods given hold too few of its nights to compare.")
        return Zone(district, Status.FEW_NIGHTS, text, nights=nights)
    text = say("Nights read: {count}. It takes {least} to see a rise.", count=len(nights), least=LEAST_NIGHTS)
    level, read = round(float(np.median(list(nights.values()))), 3), np.flatnonzero(np.isfinite(found.minimum[:, zone]))
    figures = Zone(district, Status.FEW_NIGHTS, text, "", nights, level, (min(nights), max(nights)))
    return _with_loss(figures, found, zone, Trend(Status.FEW_NIGHTS, read, read, 0.0, 0.0), options)


def _with_loss(figures: Zone, found: Balances, zone: int, trend: Trend, options: ZoneOptions) -> Zone:
    loss = estimate_loss(found, zone, trend, options.night_use, options.background)
    figures = replace(figures, loss_text=wording.loss_text(loss))
    if loss is None:
        return figures
    figures = replace(figures, night_use=round(loss.night.night_use, 3) if loss.night else None)
    return replace(figures, loss_m3h=_m3h(loss.best), loss_interval_m3h=(_m3h(loss.low), _m3h(loss.high)))


def _unmetered(district: District) -> str:
    return say(
        "It cannot be balanced, since no meter sees the water of {sources}. "
        "Add the flows of their links, or for a tank its level.",
        sources=", ".join(district.unmetered),
    )


def _nights_in(found: Balances, period: Period | None) -> np.ndarray | None:
    return None if period is None else period.holds(found.days + np.timedelta64(3, "h"))


def _m3h(flow: Any) -> float:
    return round(float(flow) * HOUR, 3)
