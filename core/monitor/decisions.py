"""The decisions of each evening: to raise an alarm, to send a crew, and that a leak has stopped."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..errors import certain
from ..inference import priors
from ..network.graph import Distances
from ..replay.replay import Replay
from ..units import HOUR
from .kalman import KalmanFilter
from .options import MonitorOptions
from .reference import Reference
from .repairs import Repair
from .tracks import CERTAIN, FADED_SDS, FADING_DAYS, Track

# To raise an alarm.
_ALARM_SDS, _CUSTOMER_SDS = 5, 2.5  # of its size; fewer for a customer, whose draw differs from day to day
_PROVING_DAYS = 2  # after it was found, unless its log odds were `CERTAIN`
_MASKED = 0.1  # of the leaks' effect on an instrument: a smaller fault may be the error of that effect
_SMALLER = 3.0  # most times by which a zone's smallest alarm is below the network's
# To end a track.
_LEAK_GONE, _VALVE_OPEN = 0.1, 0.5  # of a change's largest size, and of a shut valve's effect
_AT_REPAIR = 0.1  # probability within the radius of a reported repair, from which that may have ended a leak
# To send a crew. Sizes are multiples of the smallest alarm.
_DISPATCH_SIZE = 2
_SURE_DAYS = {10: 1, 4: 2, 0: 4}  # for which a leak above each size must have been placed
_CLEAR_SDS = 4.0  # of a size, from which its place is about as good as it will get
_PATIENCE = 4  # days on which a leak's place becomes no surer, over which the confidence asked falls to the least
_LEAST_CONFIDENCE = 0.4
_SURER = 0.1  # rise in the probability that counts as progress
_EDGE_DISCOUNT = 0.1  # on the probability at the edge of the radius, so that of equal centres the nearest wins
_FINAL_DAYS = 60  # after settling, when no more is learnt of a leak's place and its coordinates leave the filter
# To split a leak in two.
_SPLIT_DAYS = 6  # in a row on which two places have fitted far better than one
_SPLIT_SIZE = 4  # of the smaller part


class DecisionRules:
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
                if (
                    track.location
                    and track.location.probability @ (reach[track.location.pipes] <= self._options.radius) > _AT_REPAIR
                ):
                    near.add(track.number)
        return near

    def review(self, track: Track, kalman: KalmanFilter, day: int) -> bool:
        """Record the day's estimate and act on it. Returns whether the track goes on."""
        states = kalman.of(track.number)
        size, sd = track.record(kalman, day)
        strength = abs(size) if not track.location else -size if track.older else size
        faded = (
            strength < FADED_SDS * sd
            and day - track.found >= FADING_DAYS
            and (track.alarm is None or strength < track.peak() / 2)
        )
        if faded or strength < (_VALVE_OPEN if track.shut else _LEAK_GONE * track.peak()):
            return False
        track.settle_if_steady(kalman, day)
        sure = _ALARM_SDS if track.node is None else _CUSTOMER_SDS
        proven = strength > sure * sd and (day - track.found >= _PROVING_DAYS or track.log_odds > CERTAIN)
        if not track.location:
            if track.alarm is None and proven and strength > _MASKED * track.leak_effect:
                track.alarm = day
            return True
        if track.remainder is None:
            if len(states) > 2:
                track.location.locate(kalman.mean[states[2:]], kalman.covariance[np.ix_(states[2:], states[2:])])
            if track.settled is not None and day - track.settled > _FINAL_DAYS:
                track.remainder = (kalman.mean[states[2:]] - track.location.centre) @ track.location.modes
                kalman.fix(states[2:])
            track.best_pipes.append([day, *self._best_centre(track)])
        flow, least = size * track.location.flow_per_size, self._least_for(track)
        if track.alarm is None and proven and flow >= least:
            track.alarm = day
        if track.alarm is not None and track.dispatch is None and self._is_placed(track, flow, least):
            track.dispatch, track.dispatch_pipe = day, track.pipe()
        return True

    def is_double(self, track: Track) -> bool:
        """Whether it has for days looked like two leaks, too far apart for one crew."""
        location, double = track.location, False
        if (
            location
            and location.pair
            and track.remainder is None
            and track.size * (0.5 - abs(location.pair[2] - 0.5)) > _SPLIT_SIZE * self._least_for(track)
        ):
            first, second = self._network.pipes[location.pipes[[int(point) for point in location.pair[:2]]]].tolist()
            double = self._distances.from_link(first, self._options.radius)[second] > self._options.radius
        track.days_as_two = track.days_as_two + 1 if double else 0
        return track.days_as_two >= _SPLIT_DAYS

    def _least_for(self, track: Track) -> float:
        return float(self._least[certain(track.location).zone(self._zones.of_node)])

    def _best_centre(self, track: Track) -> tuple[int, float]:
        """The pipe from which a crew would most likely, and soonest, reach the leak, and the chance that it would."""
        pipes, probability = certain(track.location).of_pipes()
        if (key := pipes.tobytes()) not in self._apart:
            links, radius = self._network.pipes[pipes], self._options.radius
            self._apart[key] = np.array([self._distances.from_link(k, radius)[links] for k in links.tolist()])
        apart = self._apart[key] / self._options.radius
        best = int((np.where(apart <= 1, 1 - _EDGE_DISCOUNT * apart, 0.0) @ probability).argmax())
        return int(pipes[best]), float((apart[best] <= 1) @ probability) * certain(track.location).covered

    def _is_placed(self, track: Track, flow: float, least: float) -> bool:
        """Waiting costs water, so it lasts only while it makes the place surer.

        A small leak loses little and is soon placed better, so it must be sure for longer.
        """
        clear = {when for when, size, sd in track.history if size > _CLEAR_SDS * sd and size > _DISPATCH_SIZE * least}
        best, stale = 0.0, 0
        for when, _, near in track.best_pipes:
            best, stale = (near, 0) if near > best + _SURER else (best, stale + (when in clear))
        confidence = self._options.confidence
        confidence -= max(confidence - _LEAST_CONFIDENCE, 0.0) * min(stale / _PATIENCE, 1.0)
        days = next((days for size, days in _SURE_DAYS.items() if flow > size * least), _SURE_DAYS[0])
        recent = track.best_pipes[-days:]
        return (
            flow >= _DISPATCH_SIZE * least
            and not track.days_as_two
            and len(recent) == days
            and min(near for *_, near in recent) >= confidence
        )
