"""What the monitor has followed other than leaks, as a report lists it."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..errors import certain
from ..inference import changes, kinds
from ..inference.parameters import Parameters
from ..inference.wording import day_text, sensor_text, sentence
from ..messages import say
from ..replay.replay import Replay
from ..replay.sampling import moment_of
from ..result import Change
from ..units import DAY
from .boundary_heads import boundaries, head_steps
from .faults import FaultKind, SensorFault
from .hypothesis_rows import Candidate, HypothesisRows
from .state import State
from .tracks import CERTAIN, FADED_SDS, Track

_TOGETHER = 3.0  # days within which two findings are taken for the same occurrence
_LASTING = 2  # days; a change that ends sooner is not worth listing
_BRIEF = 7  # days; a change that ends sooner may have been a leak's first days


class _Found(NamedTuple):
    candidate: Candidate
    elements: list[str]
    size: float
    odds: float  # log
    start: float  # days since 1970
    end: float | None = None
    gradual: bool = False


def reported_changes(replay: Replay, state: State, watched_from: int) -> tuple[list[Change], list[SensorFault]]:
    """The changes, best supported first, and those that are faults of an instrument or a setting."""
    hypotheses, tracks = HypothesisRows(replay, Parameters(replay)), []
    if state.tracker_state:
        followed = [
            track for track in (*state.tracker_state.tracks, *state.tracker_state.closed) if track.alarm is not None
        ]
        tracks = [track for track in followed if not track.location and not _mistaken(track, followed)]
    found = [each for track in tracks if (each := _of_track(replay, hypotheses, track))]
    found += [*_of_heads(replay, hypotheses, state, watched_from, found), *_of_zones(hypotheses, state)]
    listed, faults = [], []
    for each in found:
        (kind, place, sign), start = each.candidate, moment_of(round(each.start * DAY / 60) * 60)
        if abs(each.size) < kind.prior.least:
            continue
        change = changes.Change(kind, place, changes.Onset(each.start * DAY, DAY * each.gradual))
        text, end = sentence(replay, change, each.elements[0], sign * each.size, start), None
        if each.end is not None:
            end = moment_of(each.end * DAY)
            text += say("; that ended on {day}", day=day_text(end))
        listed.append((each.odds, Change(kind.kind, tuple(each.elements), start.isoformat(), text)))
        if kind.kind in ("logger", "meter", "setting"):
            fault = FaultKind.DRIFT if each.gradual else FaultKind.SHIFT
            faults.append(SensorFault(each.elements[0], fault.value, start, end, say("{text:capital}.", text=text)))
    listed += [(CERTAIN, change) for change in _erratic(replay, state, {change.elements for _, change in listed})]
    return [change for _, change in sorted(listed, key=lambda each: -each[0])], faults


def _mistaken(track: Track, followed: list[Track]) -> bool:
    """Whether it soon ended, about when a leak began or stopped, whose first days it will have been."""
    if track.ended is None or track.shut or track.ended - track.found > _BRIEF:
        return False
    moments = [time for leak in followed if leak.location for time in (leak.found, leak.ended) if time]
    return any(track.onset - _TOGETHER <= time <= track.ended + 1 for time in moments)


def _of_track(replay: Replay, hypotheses: HypothesisRows, track: Track) -> _Found | None:
    network = replay.network
    if track.node is not None:
        candidate: Candidate | None = Candidate(kinds.Customer(network, 1.0), track.node)
    else:
        candidate = hypotheses.at(certain(track.parameter))
    if candidate is None or (track.ended is not None and len(track.history) <= _LASTING + 1):
        return None
    elements = [candidate.hypothesis.elements[place] for place in dict.fromkeys([candidate.place, *track.places])]
    if isinstance(valve := candidate.hypothesis, kinds.Valve):
        factor = np.array([kinds.SHUT if track.shut else 1.0])
        candidate = Candidate(kinds.ShutValve(valve, np.array([candidate.place]), factor, np.zeros(1)), 0)
    sizes = [size for _, size, sd in track.history if abs(size) > FADED_SDS * sd]  # others are mere forecasts
    if not sizes:
        return None
    size = sizes[-1] if track.ended is None else max(sizes, key=abs) if not track.abrupt else float(np.median(sizes))
    return _Found(candidate, elements, size, track.log_odds, track.onset, track.ended, not track.abrupt)


def _of_heads(
    replay: Replay, hypotheses: HypothesisRows, state: State, watched_from: int, known: list[_Found]
) -> list[_Found]:
    first, found = state.next_day - len(state.heads), []
    loggers = [each for each in known if each.candidate.hypothesis is hypotheses.logger]
    for index, (column, element) in enumerate(boundaries(replay) if state.heads else ()):
        faults = [each for each in loggers if hypotheses.logger.columns[each.candidate.place] == column]
        places = [place for place, each in enumerate(hypotheses.setting.elements) if each == element]
        candidate = Candidate(hypotheses.setting, places[-1 if column >= replay.channels.sensor_count else 0])
        for step in head_steps(np.array(state.heads)[:, :, index], max(watched_from - first, 1)):
            start = first + step.start
            if not any(each.start - _TOGETHER < start < (each.end or np.inf) + _TOGETHER for each in faults):
                found.append(_Found(candidate, [element], step.size, step.odds, start))
    return found


def _of_zones(hypotheses: HypothesisRows, state: State) -> Iterator[_Found]:
    demand = hypotheses.demand
    for zone_tracker in state.zone_trackers:
        for place in np.flatnonzero(demand.zones[:, zone_tracker.zone])[-1:].tolist():
            for start, size, odds in zone_tracker.demands:
                yield _Found(Candidate(demand, place), [demand.elements[place]], size, odds, start)


def _erratic(replay: Replay, state: State, named: set[tuple[str, ...]]) -> Iterator[Change]:
    for outage in state.outages:
        if outage.fault == FaultKind.ERRATIC and outage.last - outage.first + 1 >= _LASTING:
            elements = (replay.network.node_ids[replay.channels.loggers[outage.channel]],)
            if elements not in named:
                named.add(elements)
                start = moment_of(outage.first * DAY)
                text = say(
                    "{sensor} became erratic on {day}", sensor=sensor_text(replay, outage.channel), day=day_text(start)
                )
                yield Change("logger", elements, start.isoformat(), text)
