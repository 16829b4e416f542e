"""The changes other than leaks, as a result reports them, and the faults that are older than the readings."""

from __future__ import annotations

from datetime import datetime

import numpy as np

from ..inference import causes
from ..inference.changes import Change as Hypothesis
from ..inference.fit import Fit
from ..replay.sampling import moment_of
from ..result import Change
from ..sensors.findings import title
from ..sensors.readings import Kind, Sensor
from ..units import DAY, HOUR

_ELEMENTS = 10
_SUPPORTED = 1.0  # log odds from which a change is reported; a weaker one is still allowed for
_LIKELY = 0.02  # probability from which an element is listed
_ERRATIC = (0.25, 8.0)  # m of noise in an hour, and times the usual logger's: beyond both a logger is named


def explanations(fit: Fit) -> tuple[tuple[Change, ...], list[str]]:
    """What has changed, best supported first, and a warning for each change and each standing fault."""
    found = []
    for change in fit.changes:
        if change.cause.kind != "leak" and abs(change.size) >= change.cause.prior.least:
            others = [other for other in fit.changes if other is not change]
            odds = fit.search.rivals(change, fit.problem.model.given(others), [change.cause])[0][1]
            if odds > _SUPPORTED and not any(_undoes(change, other) for other in others):
                found.append((odds, change, elements_of(fit, change, others)))
    changes, warnings, named = [], [], set()
    for _, change, elements in sorted(found, key=lambda each: (each[1].onset.standing, -each[0])):
        if (key := (change.cause.kind, elements[0])) in named and key[0] == "logger":
            continue
        named.add(key)
        start = None if change.onset.standing else moment_of(np.round(change.onset.start / 60) * 60)
        text = _sentence(fit, change, elements[0], start)
        warnings += [f"{text[0].upper()}{text[1:]}. That is allowed for."]
        if start:
            changes.append(Change(change.cause.kind, tuple(elements), start.isoformat(), text))
    return tuple(changes), [*warnings, *_erratic(fit, {element for kind, element in named if kind == "logger"})]


def _undoes(one: Hypothesis, other: Hypothesis) -> bool:
    """Whether the two are the beginning and the end of a passing event, which has left nothing changed."""
    same = one.cause is other.cause and one.place == other.place and not (one.onset.standing or other.onset.standing)
    brief = same and abs(one.onset.start - other.onset.start) < DAY
    return brief and abs(one.size + other.size) < abs(one.size - other.size) / 3


def elements_of(fit: Fit, change: Hypothesis, others: list[Hypothesis]) -> list[str]:
    """Where the change may be, likeliest first."""
    cause, model = change.cause, fit.problem.model
    chance = model.scan(cause, change.onset, model.given(others)).probability(2.0)
    order = [change.place, *(place for place in np.argsort(-chance)[:_ELEMENTS].tolist() if chance[place] > _LIKELY)]
    elements = [cause.elements[place] for place in order]
    if isinstance(cause, causes.ShutValve):
        elements += [cause.valve.elements[link] for link in cause.suspects]
    return list(dict.fromkeys(elements))[:_ELEMENTS]


def day_text(moment: datetime) -> str:
    return f"{moment.day} {moment:%B}"


def _sentence(fit: Fit, change: Hypothesis, element: str, start: datetime | None) -> str:
    cause, size = change.cause, change.size * float(change.onset.extent(fit.steps.clock).max())
    on, since = (f"on {day_text(start)}", f"since {day_text(start)}") if start else ("", "throughout")
    side, direction = ("high", "rose") if size > 0 else ("low", "fell")
    if isinstance(cause, causes.ShutValve):
        how = "shut" if cause.factors[change.place] >= causes.SHUT else "throttled"
        return (
            f"a valve near {element} was probably {how} {on}"
            if start
            else f"a valve near {element} is probably {how}, though open in the model"
        )
    if isinstance(cause, causes.ControlSetting):
        what = (
            f"the head at {element}"
            if element in fit.problem.context.replay.network.node_index
            and change.place >= len(fit.problem.context.replay.controls)
            else f"the setting of {element}"
        )
        return (
            f"{what} {direction} by {abs(size):.2g} m {on}"
            if start
            else f"{what} is {abs(size):.2g} m {side}er than in the model"
        )
    if isinstance(cause, causes.Logger):
        name = _sensor(fit, int(cause.columns[change.place]))
        own = [c for c in fit.changes if c.cause is cause and c.place == change.place]
        if len(own) > 1:
            size = sum(c.size * float(c.onset.extent(fit.steps.clock[-1:])[0]) for c in own)
            return f"{name} is erratic, and now reads {abs(size):.2g} m {'high' if size > 0 else 'low'}"
        if change.onset.growth:
            return f"{name} has drifted {since}, and now reads {abs(size):.2g} m {side}"
        return f"{name} reads {abs(size):.2g} m {side} {since}"
    if isinstance(cause, causes.Meter):
        name = _sensor(fit, fit.problem.context.replay.channels.meter_flows.start + change.place)
        return f"{name} reads {abs(size):.0%} {side} {since}"
    if isinstance(cause, causes.Repair):
        return f"about {size * HOUR:.2g} m3/h less is drawn near {element} {since}, as after a repair"
    if isinstance(cause, causes.Customer):
        return f"a customer near {element} draws about {size * HOUR:.2g} m3/h more by day {since}, and none by night"
    where = f" in the zone of {element}" if change.place else ""
    return f"daytime demand{where} {direction} by about {abs(size):.0%} {on}"


def _sensor(fit: Fit, channel: int) -> str:
    series = fit.problem.context.replay.channels.series[channel]
    text = title(series.sensor if series else Sensor("", "", Kind.PRESSURE))
    return f"the {text[0].lower()}{text[1:]}"


def _erratic(fit: Fit, named: set[str]) -> list[str]:
    replay = fit.problem.context.replay
    loggers = np.flatnonzero(fit.problem.states.groups.known[:, replay.channels.logger_heads].any(axis=0))
    if len(loggers) < 3 or not fit.problem.noise.measured:
        return []
    slow = [fit.problem.covariance.deviations(replay, kernel)[loggers] for kernel in ("day", "drift")]
    spread = np.linalg.norm([fit.problem.noise.hourly[loggers], *slow], axis=0)
    return [
        f"T{_sensor(fit, logger)[1:]} is erratic, by about {each:.2g} m, so it counts for little. Check that logger."
        for logger, each in zip(loggers.tolist(), spread)
        if each > max(_ERRATIC[0], _ERRATIC[1] * np.median(spread))
        and replay.network.node_ids[replay.channels.loggers[logger]] not in named
    ]
