"""The decisions of each evening: to raise an alarm, to send a crew, and that a leak has stopped."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..errors import certain
from ..inference import priors
from ..network.graph import Distances
from ..replay.replay import Replay
from ..units import HOUR
from .belief import Belief
from .options import MonitorOptions
from .reference import Reference
from .repairs import Repair
from .tracks import CERTAIN, Track

_MASKED = 0.1  # of the leaks' effect on an instrument: a smaller fault may be the error of that effect
_SMALLER = 3.0  # most times by which a zone's smallest alarm is below the network's
_DOUBTS = 6  # days
_OLD = 60  # days after settling, when no more is learnt of a leak's place
_PATIENCE = 4  # days on which a leak's place becomes no surer, over which the confidence asked falls to the least
_LEAST_CONFIDENCE = 0.4
_SURER = 0.1  # rise in the probability that counts as progress
_CLEAR = 4.0  # standard deviations of a size from which its place is about as good as it will get


class Decider:
    def __init__(self, replay: Replay, distances: Distances, reference: Reference, options: MonitorOptions) -> None:
        self._network, self._zones, self._distances, self._options = replay.network, replay.zones, distances, options
        # A small zone's leak is worth an alarm though it would be lost in the whole network's consumption.
        in_network = priors.LEAST_IN_NETWORK * reference.consumption
        self._least = np.clip(priors.LEAST_IN_NETWORK * reference.usual, in_network / _SMALLER, in_network)
        if options.min_flow is not None:
            self._least[:] = options.min_flow / HOUR
        self._apart: dict[bytes, np.ndarray] = {}

    def near_repairs(self, tracks: Sequence[Track], repairs: Sequence[Repair]) -> set[int]:
        """The numbers of the leaks that may lie at one of these repairs."""
        near = set()
        for repair in repairs:
            reach = self._distances.from_link(repair.link, 2 * self._options.radius)[self._network.pipes]
            for track in tracks:
                if track.where and track.where.probability @ (reach[track.where.pipes] <= self._options.radius) > 0.1:
                    near.add(track.number)
        return near

    def review(self, track: Track, belief: Belief, day: int) -> bool:
        """Record the day's estimate and act on it. Returns whether the track goes on."""
        states = belief.of(track.number)
        size, spread = track.record(belief, day)
        strength = abs(size) if not track.where else -size if track.older else size
        faded = (
            strength < 2 * spread and day - track.found >= 3 and (track.alarm is None or strength < track.peak() / 2)
        )
        if faded or strength < (0.5 if track.shut else 0.1 * track.peak()):
            return False
        track.settle_if_steady(belief, day)
        sure = 5 if track.node is None else 2.5  # a customer's draw differs from day to day
        proven = strength > sure * spread and (day - track.found >= 2 or track.evidence > CERTAIN)
        if not track.where:
            if track.alarm is None and proven and strength > _MASKED * track.masked:
                track.alarm = day
            return True
        if track.remainder is None:
            if len(states) > 2:
                track.where.locate(belief.mean[states[2:]], belief.covariance[np.ix_(states[2:], states[2:])])
            if track.settled is not None and day - track.settled > _OLD:
                track.remainder = (belief.mean[states[2:]] - track.where.centre) @ track.where.modes
                belief.fix(states[2:])
            track.sightings.append([day, *self._best_centre(track)])
        flow, least = size * track.where.flow_per_size, self._least_for(track)
        if track.alarm is None and proven and flow >= least:
            track.alarm = day
        if track.alarm is not None and track.dispatch is None and self._is_placed(track, flow, least):
            track.dispatch, track.dispatch_pipe = day, int(track.sightings[-1][1])
        return True

    def is_double(self, track: Track) -> bool:
        """Whether it has for days looked like two leaks, too far apart for one crew."""
        where, double = track.where, False
        if (
            where
            and where.pair
            and track.remainder is None
            and track.size * (0.5 - abs(where.pair[2] - 0.5)) > 4 * self._least_for(track)
        ):
            first, second = self._network.pipes[where.pipes[[int(point) for point in where.pair[:2]]]].tolist()
            double = self._distances.from_link(first, self._options.radius)[second] > self._options.radius
        track.doubts = track.doubts + 1 if double else 0
        return track.doubts >= _DOUBTS

    def _least_for(self, track: Track) -> float:
        return float(self._least[certain(track.where).zone(self._zones.of_node)])

    def _best_centre(self, track: Track) -> tuple[int, float]:
        """The pipe from which a crew would most likely, and soonest, reach the leak, and the chance that it would."""
        pipes, probability = certain(track.where).of_pipes()
        if (key := pipes.tobytes()) not in self._apart:
            links, radius = self._network.pipes[pipes], self._options.radius
            self._apart[key] = np.array([self._distances.from_link(k, radius)[links] for k in links.tolist()])
        apart = self._apart[key] / self._options.radius
        best = int((np.where(apart <= 1, 1 - apart / 10, 0.0) @ probability).argmax())
        return int(pipes[best]), float((apart[best] <= 1) @ probability) * certain(track.where).covered

    def _is_placed(self, track: Track, flow: float, least: float) -> bool:
        """Waiting costs water, so it lasts only while it makes the place surer.

        A small leak loses little and is soon placed better, so it must be sure for longer.
        """
        clear = {when for when, size, spread in track.history if size > _CLEAR * spread and size > 2 * least}
        best, stale = 0.0, 0
        for when, _, near in track.sightings:
            best, stale = (near, 0) if near > best + _SURER else (best, stale + (when in clear))
        confidence = self._options.confidence
        confidence -= max(confidence - _LEAST_CONFIDENCE, 0.0) * min(stale / _PATIENCE, 1.0)
        days = 1 if flow > 10 * least else 2 if flow > 4 * least else 4
        recent = track.sightings[-days:]
        return (
            flow >= 2 * least
            and not track.doubts
            and len(recent) == days
            and min(near for *_, near in recent) >= confidence
        )
