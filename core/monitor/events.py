"""Tracks as events, with hindsight: when each leak began and ended, where it was, and how much it lost."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from enum import Enum

import numpy as np

from .. import quantities
from ..errors import certain
from ..inference import priors
from ..inference.search_area import conclusion, least_area, pipe_ids, ranked
from ..messages import say
from ..network.graph import Distances
from ..network.model import Network
from ..replay.replay import Replay
from ..replay.sampling import moment_of
from ..result import Leak, Result, Table, Verdict
from ..units import DAY, HOUR
from .repairs import Repair
from .tracks import CERTAIN, UNSEEN_DAYS, Track

_REPAIR_DAYS = 2.0  # between a leak's end and the repair that is taken to have ended it
_NINETY = 1.645  # sds either side of a normal mean that hold 90%
_COVERED = 0.7  # chance that a leak is among the pipes that are followed, below which its zone is the answer
_FULL = 0.9  # of the largest size that was sure (less two sds), from which a day counts as at full size
_GROWING = 0.6  # of its largest size, below which a leak was still growing
# An alarm is withdrawn if it ended with no dispatch in fewer days than these: more for a faint leak.
_FAINT_SDS, _FAINT_DAYS, _CLEAR_DAYS = 8, 14, 3
# Dating a growing leak.
_LEAST_GROWING_DAYS = 3  # to which a curve is fitted; with fewer, it began at most so long before it was found
_STARTS = np.geomspace(0.5, 120, 60)  # days before its first size, that are tried
_CURVE_ERROR = 0.03  # of a size, since no leak follows a curve exactly
_START_CHI_SQUARE = 9  # above the best start's, within which a start is allowed: three sds
_EARLIEST_ABRUPT = 4.0  # days before its onset, for one that was found as a step


class Status(str, Enum):
    RUNNING = "running"
    STOPPED = "stopped"
    REPAIRED = "repaired"  # a listed repair matches its end
    WITHDRAWN = "withdrawn"  # later readings did not bear the alarm out


@dataclass(frozen=True)
class Event:
    """The alarm and dispatch are from the readings up to their times; the rest is from all of them."""

    number: int  # from 1, in order of alarm
    zone: str
    status: str  # the value of a `Status`
    alarm_time: datetime
    dispatch_time: datetime | None
    dispatch_pipe: str | None
    start_time: datetime | None
    end_time: datetime | None
    pipe: str | None
    flow_m3h: float  # at its full size
    volume_m3: float
    result: Result  # its search area and evidence


@dataclass(frozen=True, eq=False)
class EventEstimator:
    replay: Replay
    zone_names: Sequence[str]
    repairs: Sequence[Repair]
    radius: float
    days: np.ndarray  # every day that was followed, since 1970

    def event(self, number: int, track: Track, zone: int | None) -> tuple[Event, np.ndarray]:
        """The event, and its mean flow on each of the days in m3/h. `zone` is given for an alarm without pressures."""
        alarm = certain(track.alarm)
        network, location = self.replay.network, track.location
        history = np.array(track.history) * np.array([1, *[HOUR * (location.flow_per_size if location else 1.0)] * 2])
        start, repair = began(track), self._repair_of(track, zone)
        end = repair.time if repair else track.ended
        link = repair.link if repair else int(network.pipes[track.pipe()]) if location else None
        if zone is None:
            zone = int(self.replay.zones.of_node[network.start[link]])
        flows = self._daily_flows(track, history, start, end)
        # The largest of many estimates is too large, so the full size is the largest that was sure.
        full = history[history[:, 1] >= min(_FULL * (history[:, 1] - 2 * history[:, 2]).max(), history[:, 1].max())]
        flow, sd = float(np.median(full[:, 1])), float(np.median(full[:, 2]))
        unproven = track.dispatch is None and len(history) < (_FAINT_DAYS if flow < _FAINT_SDS * sd else _CLEAR_DAYS)
        ending = Status.REPAIRED if repair else Status.WITHDRAWN if unproven else Status.STOPPED
        status = Status.RUNNING if end is None else ending
        stands = status is not Status.WITHDRAWN
        event = Event(
            number,
            self.zone_names[zone],
            status.value,
            moment_of((alarm + 1) * DAY),
            None if track.dispatch is None else moment_of((track.dispatch + 1) * DAY),
            None if track.dispatch_pipe is None else pipe_ids(network, [track.dispatch_pipe])[0],
            _to_minute(start) if stands else None,
            None if end is None else _to_minute(end),
            network.link_ids[link] if link is not None and stands else None,
            round(flow, 2),
            round(float(flows.sum() * 24 * stands), 1),
            self._result(track, history, zone, link, flow, sd),
        )
        return event, flows * stands

    def _repair_of(self, track: Track, zone: int | None) -> Repair | None:
        network, ended = self.replay.network, track.ended
        timely = [each for each in self.repairs if ended is not None and abs(each.time - ended) <= _REPAIR_DAYS]
        if not timely or ended is None:
            return None
        if zone is None:
            reach = Distances(network).from_link(int(network.pipes[track.pipe()]))
            near = [each for each in timely if reach[each.link] <= 2 * self.radius]
        else:
            near = [each for each in timely if self.replay.zones.of_node[network.start[each.link]] == zone]
        return min(near, key=lambda each: abs(each.time - ended), default=None)

    def _daily_flows(self, track: Track, history: np.ndarray, start: float, end: float | None) -> np.ndarray:
        days, sizes = history[:, 0] + 0.5, np.maximum(history[:, 1], 0.0)
        if start < days[0] and sizes[0] < _GROWING * sizes.max():
            days, sizes = np.append(start, days), np.append(0.0, sizes)
        running = np.minimum(self.days + 1, np.inf if end is None else end) - np.maximum(self.days, start)
        return np.interp(self.days + 0.5, days, sizes) * np.clip(running, 0.0, 1.0)

    def _result(self, track: Track, history: np.ndarray, zone: int, link: int | None, flow: float, sd: float) -> Result:
        network, tables = self.replay.network, self._evidence(track, history)
        if not track.location or link is None or track.location.covered < _COVERED:
            zone_of = self.replay.zones.of_node
            inside = (zone_of[network.start] == zone) & (zone_of[network.end] == zone)
            summary: str = (
                say(
                    "About {size} in zone {zone_name}; placing it needs more pressure loggers.",
                    size=quantities.flow(flow),
                    zone_name=self.zone_names[zone],
                )
                if bool(track.location)
                else say(
                    "About {size} in zone {zone_name}; placing it needs pressure loggers.",
                    size=quantities.flow(flow),
                    zone_name=self.zone_names[zone],
                )
            )
            area = pipe_ids(network, np.flatnonzero(inside[network.pipes]))
            return Result("monitor", Verdict.CANNOT_TELL, summary, search_area=area, tables=tables)
        pipes, probability = track.location.of_pipes(priors.INFLATION)
        area = pipe_ids(network, pipes[least_area(probability, network.length[network.pipes[pipes]])])
        area = tuple(dict.fromkeys((*area, network.link_ids[link])))
        scores = ranked(pipe_ids(network, pipes), np.where(probability > 1e-6, probability, np.nan))
        node = max(network.start[link], network.end[link], key=track.location.field().__getitem__)
        interval = max(flow - _NINETY * sd, 0.0), flow + _NINETY * sd
        leak = Leak(
            network.link_ids[link],
            network.node_ids[node],
            flow,
            interval,
            area,
            scores,
            zone=self.zone_names[zone] or None,
        )
        verdict, summary = conclusion(network, [leak], area, say("most likely within"))
        return Result("monitor", verdict, summary, (leak,), area, "probability", scores, tables=tables)

    def _evidence(self, track: Track, history: np.ndarray) -> dict[str, Table]:
        flows = [
            (
                round(day + 1 - track.onset, 2),
                *np.round([size, size - _NINETY * error, size + _NINETY * error], 3).tolist(),
            )
            for day, size, error in history.tolist()
        ]
        columns = ("days_since_onset", "flow_m3h", "low_m3h", "high_m3h")
        tables = {"flow": Table(say("The leak's flow, as estimated each day"), columns, tuple(flows), plot=True)}
        if track.drops is not None:
            loggers = _logger_ids(self.replay.network, self.replay.channels.loggers)
            drops = sorted(zip(loggers, *np.round(track.drops, 4).tolist()), key=lambda row: -row[2])
            names = ("logger", "measured_drop_m", "modelled_drop_m")
            tables["loggers"] = Table(say("Fall of pressure at the leak's full size"), names, tuple(drops))
        return tables


def began(track: Track) -> float:
    """When the leak began, in days since 1970. For a growing one, the latest start that its early sizes allow.

    Those are fitted with size = a (day - start)^p, for p of 1 and 2, by weighted least squares.
    """
    days, sizes, sds = np.array(track.history).T
    early = int(np.argmax(sizes > _GROWING * sizes.max()))
    if early < _LEAST_GROWING_DAYS or (track.abrupt and track.log_odds > CERTAIN):  # it was large when it was found
        return track.onset if track.abrupt else max(track.onset, float(track.found - _LEAST_GROWING_DAYS))
    days, sizes, sds = days[:early] + 0.5, sizes[:early], np.hypot(sds[:early], _CURVE_ERROR * sizes[:early])
    starts, misfits = days[0] - _STARTS, []
    for power in (1, 2):  # the area of the hole grows evenly, or its diameter does
        curves = (days - starts[:, None]) ** power / sds
        misfits.append(-((curves @ (sizes / sds)) ** 2) / (curves**2).sum(axis=1))
    misfit = np.min(misfits, axis=0)
    earliest = track.onset - (_EARLIEST_ABRUPT if track.abrupt else UNSEEN_DAYS)
    return max(float(starts[misfit < misfit.min() + _START_CHI_SQUARE].max()), earliest)


def _logger_ids(network: Network, loggers: np.ndarray) -> list[str]:
    return [network.node_ids[node] for node in loggers.tolist()]


def _to_minute(days: float) -> datetime:
    return moment_of(np.ceil(round(days * DAY) / 60) * 60)
