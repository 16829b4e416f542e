"""The districts' findings in sentences, and each one's chart."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import date

import numpy as np

from ..charts import Chart, Curve, Role
from ..messages import joined, say
from ..quantities import Units, distance, flow
from ..reasons.facts import daily_loss, money
from ..result import Table
from ..units import DAY, FOOT, HOUR
from .findings import Span, Zone
from .loss import Loss
from .trend import Status

LABELS = {
    Status.RISE: say("Risen"),
    Status.POSSIBLE_RISE: say("May have risen"),
    Status.SLOW_RISE: say("Rising slowly"),
    Status.SEASONAL: say("Higher use"),
    Status.STEADY: say("Steady"),
    Status.FALL: say("Fallen"),
    Status.CHECK_METER: say("Check a meter"),
    Status.NOT_READ: say("Not read lately"),
    Status.FEW_NIGHTS: say("Too few nights"),
    Status.UNBALANCED: say("Cannot be balanced"),
}
SPANS = {42: say("Last six weeks"), 183: say("Last six months"), None: say("All nights")}  # days, of a chart
_NEGLIGIBLE = 0.01  # of the night flow; the table shows a smaller rise as none
_NAMED = 3  # districts, in a summary


def day(iso: str) -> str:
    """Such as "21 Sep 2024"."""
    return f"{date.fromisoformat(iso):%d %b %Y}".lstrip("0")


def change_text(zone: Zone) -> str:
    """What the night flow did, for a zone with all its figures."""
    rise = flow(abs(zone.rise_m3h or 0.0))
    now, before = flow(zone.night_flow_m3h or 0.0), flow(zone.before_m3h or 0.0)
    if zone.status is Status.STEADY:
        return say("Night flow is {now}, against {before} before: no plain change.", now=now, before=before)
    if zone.since:
        when = say("from the night of {date}", date=day(zone.since))
    else:
        when = say("since {date}", date=day(zone.before[1] if zone.before else ""))
    values = {"now": now, "before": before, "rise": rise, "when": when}
    if zone.status is Status.FALL:
        return say("Night flow fell by {rise} {when}, from {before} to {now}.", **values)
    text = say("Night flow rose by {rise} {when}, from {before} to {now}.", **values)
    remarks = {
        Status.POSSIBLE_RISE: say("That may yet be ordinary variation; a few more nights will tell."),
        Status.SLOW_RISE: say("It rose slowly, as growing leaks do, but so may the customers' use."),
    }
    return joined([text, remarks[zone.status]]) if zone.status in remarks else text


def loss_text(loss: Loss | None) -> str:
    if loss is None:
        return say("Its loss cannot be estimated, since nothing shows what its customers use at night.")
    best, ends = flow(loss.best * HOUR), flow(loss.low * HOUR, loss.high * HOUR)
    if loss.night is None:
        return say("The rise is taken as its loss ({ends}); an older loss cannot be estimated.", ends=ends)
    if loss.high <= 0:
        text = say("Customers and background leakage explain the night flow.")
    elif loss.best <= 0:
        most = flow(loss.high * HOUR)
        text = say("Customers and background leakage can explain it, though up to {most} may be lost.", most=most)
    else:
        text = say("About {best} is lost beyond background leakage (90%: {ends}).", best=best, ends=ends)
    assumed = say("Customers are taken to draw {share:.0%} of their mean use at night.", share=loss.night.night_use)
    return joined([text, assumed])


def summary(zones: Sequence[Zone]) -> str:
    """Of zones in the order of their rank."""
    ranked = [zone for zone in zones if zone.status.ranked]
    risen = [zone for zone in zones if zone.status is Status.RISE]
    watched = [zone for zone in zones if zone.status.rising and zone.status is not Status.RISE]
    parts = []
    if risen:
        rise = flow(risen[0].rise_m3h or 0.0)
        parts.append(say("Start with {name}: its night flow has risen by {rise}.", name=risen[0].name, rise=rise))
        parts += [say("It has also risen in {names}.", names=_names(risen[1:]))] if risen[1:] else []
    elif ranked:
        parts.append(say("No district shows a plain new rise in night flow."))
    if watched:
        parts.append(say("Keep watch on {names}.", names=_names(watched)))
    losing = [zone for zone in zones if zone.loss_interval_m3h and zone.loss_interval_m3h[0] > 0]
    if (worst := max(losing, key=lambda zone: zone.loss_m3h or 0.0, default=None)) and worst not in risen[:1]:
        loss = flow(worst.loss_m3h or 0.0)
        parts.append(say("On the night use assumed, {name} loses most: about {loss}.", name=worst.name, loss=loss))
    if unranked := [zone for zone in zones if not zone.status.ranked]:
        parts.append(say("The readings cannot judge {names}.", names=_names(unranked)))
    return joined(parts)


def ranking(zones: Sequence[Zone], figure: str | None, units: Units, price: float | None, currency: str) -> Table:
    """A narrow table in words: each district with its state, night flow, rise, and its loss by the `figure` chosen."""

    def number(m3h: float | None, sign: str = "") -> str:
        return "" if m3h is None else sign * (m3h > 0) + units.text(flow(m3h)).removesuffix(f" {units.flow}")

    def loss(zone: Zone, m3h: float) -> str:
        if figure == "loss_m3_per_day" and price is not None:
            return money(m3h * DAY / HOUR * price)
        if figure == "loss_m3h_per_km":
            return number(m3h / zone.district.length_m * _unit_length(units)[1]) if zone.district.length_m else ""
        return number(m3h)

    rows = []
    for zone in zones:
        last, rise = loss(zone, zone.loss_m3h) if zone.loss_m3h is not None else "", zone.rise_m3h
        if zone.loss_m3h == 0 and zone.loss_interval_m3h and zone.loss_interval_m3h[1]:  # a bare 0 would claim too much
            last = f"0\N{EN DASH}{loss(zone, zone.loss_interval_m3h[1])}"
        if rise and abs(rise) < _NEGLIGIBLE * abs(zone.night_flow_m3h or 0.0):
            rise = 0.0
        name = say("{name}\n{state}", name=zone.name, state=LABELS[zone.status])
        night = None if zone.status is Status.NOT_READ else zone.night_flow_m3h
        rows.append((name, number(night), number(rise, "+"), last))
    headings = {
        "loss_m3h_per_km": say("Loss\n{unit}/{length}", unit=units.flow, length=_unit_length(units)[0]),
        "loss_m3_per_day": say("{currency}\na day", currency=currency or say("Cost")),
    }
    columns = (say("District"), say("Night\n{unit}", unit=units.flow), say("Rise\n{unit}", unit=units.flow))
    return Table("", (*columns, headings.get(figure or "", say("Loss\n{unit}", unit=units.flow))), tuple(rows))


def particulars(zone: Zone, units: Units, price: float | None, currency: str) -> str:
    """Its loss, in every form, and what it is made of."""
    district, parts = zone.district, [zone.loss_text, daily_loss(zone.loss_m3_per_day or 0.0, price, currency)]
    if zone.loss_m3h and district.length_m:
        name, metres = _unit_length(units)
        each = flow(zone.loss_m3h / district.length_m * metres)
        parts.append(say("That is {loss} for each {length} of main.", loss=each, length=name))
    values = {"length": distance(district.length_m), "nights": len(zone.nights), "loggers": len(district.loggers)}
    made_of = say("Mains: {length}. Nights read: {nights}. Pressure loggers: {loggers}.", **values)
    return joined(filter(None, [joined(filter(None, parts)), made_of]), "\n")


def _unit_length(units: Units) -> tuple[str, float]:
    """By which a loss is given, and its metres."""
    return (say("mile"), 5280 * FOOT) if units.length == "ft" else ("km", 1000.0)


def telling_span(zone: Zone) -> int | None:
    """The shortest of the SPANS that shows the change with as long again before it."""
    if not zone.nights or zone.status is Status.SEASONAL:
        return None
    began = zone.since or (zone.before[1] if zone.before and zone.status is Status.SLOW_RISE else max(zone.nights))
    days = (date.fromisoformat(max(zone.nights)) - date.fromisoformat(began)).days
    return next(span for span in SPANS if span is None or span >= 2 * days)


def night_chart(zone: Zone, days: int | None = None) -> Chart:
    """The nights of the last `days`, the level that the present one is compared with, and when it changed."""
    title = say("Night flow of {name}", name=zone.name)
    if not zone.nights:
        return Chart(title, zone.text)
    nights, flows = np.array(list(zone.nights), dtype="datetime64[D]"), np.array(list(zone.nights.values()))

    shown = nights > nights[-1] - days if days else slice(None)
    nights, flows = nights[shown], flows[shown]

    def level(name: str, role: Role, value: float | None, span: Span | None) -> list[Curve]:
        if value is None or span is None:
            return []
        return [Curve(name, role, np.where(nights >= np.datetime64(span[0]), value, np.nan))]

    curves = (
        Curve(say("Each night"), Role.MEASURED, flows),
        *level(say("Before"), Role.WITHOUT_LEAK, zone.before_m3h, zone.before),
        *level(say("Now"), Role.WITH_LEAK, zone.night_flow_m3h, zone.now),
    )
    label = say("Rose") if (zone.rise_m3h or 0.0) > 0 else say("Fell")
    marked = zone.since and np.datetime64(zone.since) >= nights[0]
    marks = ((np.datetime64(zone.since, "s") - np.timedelta64(12, "h"), label),) if marked else ()
    return Chart(title, zone.text, say("Night flow"), curves=curves, times=nights.astype("datetime64[s]"), marks=marks)


def _names(zones: Sequence[Zone]) -> str:
    names = ", ".join(zone.name for zone in zones[:_NAMED])
    return say("{names} and {count} more", names=names, count=len(zones) - _NAMED) if zones[_NAMED:] else names
