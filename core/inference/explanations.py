"""The changes other than leaks, as a result reports them, and the faults that are older than the readings."""

from __future__ import annotations

from datetime import datetime

import numpy as np

from ..concerns import Concern
from ..messages import say
from ..quantities import pressure
from ..replay.sampling import clock_of
from ..result import Change
from ..units import DAY, HOUR
from . import kinds
from .changes import Change as Fitted
from .fit import Fit
from .wording import sensor_text, sentence

_ELEMENTS = 10  # listed at most; nobody checks more valves
_SUPPORTED = 1.0  # log odds from which a change is reported; a weaker one is still allowed for
_AS_LOGGED = 6 * HOUR  # within which a change is taken for an entry of the log
_LIKELY, _INFLATION = 0.02, 2.0  # probability from which an element is listed, with the variances so many times larger
_UNDONE = 1 / 3  # of the swing between two opposite changes; where less is left, they were a passing event
_ERRATIC = (0.25, 8.0)  # m of noise in an hour, and times the usual logger's: beyond both a logger is named


def explanations(fit: Fit) -> tuple[tuple[Change, ...], list[str]]:
    """What has changed, best supported first, and a warning for each change and each standing fault."""
    found = []
    for change in fit.changes:
        if change.kind != "leak" and abs(change.size) >= change.hypothesis.prior.least:
            others = change.others(fit.changes)
            odds = fit.search.rivals(change, fit.problem.model.given(others), [change.hypothesis])[0][1]
            if odds > _SUPPORTED and not _logged(fit, change) and not any(_undoes(change, other) for other in others):
                found.append((odds, change, elements_of(fit, change, others)))
    changes, warnings, named = [], [], set()
    for _, change, elements in sorted(found, key=lambda each: (each[1].onset.standing, -each[0])):
        if (key := (change.kind, elements[0])) in named and key[0] == "logger":
            continue
        named.add(key)
        start = change.onset.moment
        text = _sentence(fit, change, elements[0], start)
        concern = Concern.FAULTY_SENSOR if change.kind in ("logger", "meter") else Concern.NETWORK_CHANGE
        warnings.append(concern.warning(say("{text:capital}. That is allowed for.", text=text), elements[0]))
        if start:
            changes.append(Change(change.kind, tuple(elements), start.isoformat(), text))
    return tuple(changes), [*warnings, *_erratic(fit, {element for kind, element in named if kind == "logger"})]


def _logged(fit: Fit, change: Fitted) -> bool:
    """Whether it only corrects an entry of the log, as when a valve took a slightly different setting."""
    element, log = change.hypothesis.elements[change.place], fit.problem.context.replay.channels.log
    return change.kind == "setting" and any(
        entry.element == element and abs(clock_of(entry.time) - change.onset.start) < _AS_LOGGED
        for entry in log.entries
    )


def _undoes(one: Fitted, other: Fitted) -> bool:
    """Whether the two are the beginning and the end of a passing event, which has left nothing changed."""
    same = (
        one.hypothesis is other.hypothesis
        and one.place == other.place
        and not (one.onset.standing or other.onset.standing)
    )
    brief = same and abs(one.onset.start - other.onset.start) < DAY
    return brief and abs(one.size + other.size) < _UNDONE * abs(one.size - other.size)


def elements_of(fit: Fit, change: Fitted, others: list[Fitted]) -> list[str]:
    """Where the change may be, likeliest first."""
    hypothesis, model = change.hypothesis, fit.problem.model
    chance = model.scan(hypothesis, change.onset, model.given(others)).probability(_INFLATION)
    order = [change.place, *(place for place in np.argsort(-chance)[:_ELEMENTS].tolist() if chance[place] > _LIKELY)]
    elements = [hypothesis.elements[place] for place in order]
    if isinstance(hypothesis, kinds.ShutValve):
        elements += [hypothesis.valve.elements[link] for link in hypothesis.suspects]
    return list(dict.fromkeys(elements))[:_ELEMENTS]


def _sentence(fit: Fit, change: Fitted, element: str, start: datetime | None) -> str:
    replay, hypothesis, clock = fit.problem.context.replay, change.hypothesis, fit.steps.clock
    own = [each for each in fit.changes if each.hypothesis is hypothesis and each.place == change.place]
    if isinstance(hypothesis, kinds.Logger) and len(own) > 1:
        size = sum(each.size * float(each.onset.extent(clock[-1:])[0]) for each in own)
        name = sensor_text(replay, int(hypothesis.columns[change.place]))
        return (
            say("{name} is erratic, and now reads {pressure} high", name=name, pressure=pressure(abs(size)))
            if size > 0
            else say("{name} is erratic, and now reads {pressure} low", name=name, pressure=pressure(abs(size)))
        )
    return sentence(replay, change, element, change.size * float(change.onset.extent(clock).max()), start)


def _erratic(fit: Fit, named: set[str]) -> list[str]:
    replay = fit.problem.context.replay
    loggers = np.flatnonzero(fit.problem.states.groups.known[:, replay.channels.logger_heads].any(axis=0))
    if len(loggers) < 3 or not fit.problem.noise.measured:
        return []
    slow = [fit.problem.covariance.deviations(replay, kernel)[loggers] for kernel in ("day", "drift")]
    sd = np.linalg.norm([fit.problem.noise.hourly[loggers], *slow], axis=0)
    return [
        Concern.FAULTY_SENSOR.warning(
            say(
                "{sensor:capital} is erratic, by about {pressure}, so it counts for little.",
                sensor=sensor_text(replay, logger),
                pressure=pressure(each),
            ),
            replay.network.node_ids[replay.channels.loggers[logger]],
        )
        for logger, each in zip(loggers.tolist(), sd)
        if each > max(_ERRATIC[0], _ERRATIC[1] * np.median(sd))
        and replay.network.node_ids[replay.channels.loggers[logger]] not in named
    ]
