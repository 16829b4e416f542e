"""What the monitor has followed other than leaks, as a report lists it."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..errors import certain
from ..inference import changes, kinds
from ..inference.parameters import Parameters
from ..inference.wording import day_text, sensor_text, sentence
from ..replay.replay import Replay
from ..replay.sampling import moment_of
from ..result import Change
from ..units import DAY
from .boundary_heads import boundaries, head_steps
from .faults import SensorFault
from .state import State
from .suspects import Suspect, Suspects
from .tracks import CERTAIN, Track

_TOGETHER = 3.0  # days within which a logger's fault accounts for a step in the head that it reads
_LASTING, _BRIEF = 2, 7  # days


class _Found(NamedTuple):
    suspect: Suspect
    elements: list[str]
    size: float
    odds: float  # log
    start: float  # days since 1970
    end: float | None = None
    gradual: bool = False


def reported_changes(replay: Replay, state: State, watched_from: int) -> tuple[list[Change], list[SensorFault]]:
    """The changes, best supported first, and those that are faults of an instrument or a setting."""
    suspects, tracks = Suspects(replay, Parameters(replay)), []
    if state.memory:
        followed = [track for track in (*state.memory.tracks, *state.memory.closed) if track.alarm is not None]
        tracks = [track for track in followed if not track.where and not _mistaken(track, followed)]
    found = [each for track in tracks if (each := _of_track(replay, suspects, track))]
    found += [*_of_heads(replay, suspects, state, watched_from, found), *_of_zones(suspects, state)]
    listed, faults = [], []
    for each in found:
        (cause, place, sign), start = each.suspect, moment_of(round(each.start * DAY / 60) * 60)
        if abs(each.size) < cause.prior.least:
            continue
        hypothesis = changes.Change(cause, place, changes.Onset(each.start * DAY, DAY * each.gradual))
        text, end = sentence(replay, hypothesis, each.elements[0], sign * each.size, start), None
        if each.end is not None:
            end = moment_of(each.end * DAY)
            text += f"; that ended on {day_text(end)}"
        listed.append((each.odds, Change(cause.kind, tuple(each.elements), start.isoformat(), text)))
        if cause.kind in ("logger", "meter", "setting"):
            fault = "drift" if each.gradual else "shift"
            faults.append(SensorFault(each.elements[0], fault, start, end, f"{text[0].upper()}{text[1:]}."))
    listed += [(CERTAIN, change) for change in _erratic(replay, state, {change.elements for _, change in listed})]
    return [change for _, change in sorted(listed, key=lambda each: -each[0])], faults


def _mistaken(track: Track, followed: list[Track]) -> bool:
    """Whether it soon ended, about when a leak began or stopped, whose first days it will have been."""
    if track.ended is None or track.shut or track.ended - track.found > _BRIEF:
        return False
    moments = [time for leak in followed if leak.where for time in (leak.found, leak.ended) if time]
    return any(track.onset - _TOGETHER <= time <= track.ended + 1 for time in moments)


def _of_track(replay: Replay, suspects: Suspects, track: Track) -> _Found | None:
    network = replay.network
    if track.node is not None:
        suspect: Suspect | None = Suspect(kinds.Customer(network, 1.0), track.node)
    else:
        suspect = suspects.at(certain(track.parameter))
    if suspect is None or (track.ended is not None and len(track.history) <= _LASTING + 1):
        return None
    elements = [suspect.cause.elements[place] for place in dict.fromkeys([suspect.place, *track.suspects])]
    if isinstance(valve := suspect.cause, kinds.Valve):
        factor = np.array([kinds.SHUT if track.shut else 1.0])
        suspect = Suspect(kinds.ShutValve(valve, np.array([suspect.place]), factor, np.zeros(1)), 0)
    sizes = [size for _, size, _ in track.history]
    size = sizes[-1] if track.ended is None else max(sizes, key=abs) if not track.abrupt else float(np.median(sizes))
    return _Found(suspect, elements, size, track.evidence, track.onset, track.ended, not track.abrupt)


def _of_heads(replay: Replay, suspects: Suspects, state: State, watched_from: int, known: list[_Found]) -> list[_Found]:
    first, found = state.next_day - len(state.heads), []
    loggers = [each for each in known if each.suspect.cause is suspects.logger]
    for index, (column, element) in enumerate(boundaries(replay) if state.heads else ()):
        faults = [each for each in loggers if suspects.logger.columns[each.suspect.place] == column]
        places = [place for place, each in enumerate(suspects.setting.elements) if each == element]
        suspect = Suspect(suspects.setting, places[-1 if column >= replay.channels.sensor_count else 0])
        for step in head_steps(np.array(state.heads)[:, :, index], max(watched_from - first, 1)):
            start = first + step.start
            if not any(each.start - _TOGETHER < start < (each.end or np.inf) + _TOGETHER for each in faults):
                found.append(_Found(suspect, [element], step.size, step.odds, start))
    return found


def _of_zones(suspects: Suspects, state: State) -> Iterator[_Found]:
    demand = suspects.demand
    for watch in state.watches:
        for place in np.flatnonzero(demand.zones[:, watch.zone])[-1:].tolist():
            for start, size, odds in watch.demands:
                yield _Found(Suspect(demand, place), [demand.elements[place]], size, odds, start)


def _erratic(replay: Replay, state: State, named: set[tuple[str, ...]]) -> Iterator[Change]:
    for outage in state.outages:
        if outage.fault == "erratic" and outage.last - outage.first + 1 >= _LASTING:
            elements = (replay.network.node_ids[replay.channels.loggers[outage.channel]],)
            if elements not in named:
                named.add(elements)
                start = moment_of(outage.first * DAY)
                text = f"{sensor_text(replay, outage.channel)} became erratic on {day_text(start)}"
                yield Change("logger", elements, start.isoformat(), text)
