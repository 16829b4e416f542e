"""What the tracker carries from day to day, and the changes that a new cause makes to it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ..errors import certain
from ..inference import priors
from ..network.graph import Distances
from ..network.model import Network
from ..replay.steps import Steps
from .belief import Bank, Belief
from .causes import Cause
from .directions import Blends, Directions
from .frames import Frame, Observer
from .learning import Learning
from .model_errors import ModelErrors
from .reference import Reference
from .tracks import CERTAIN, Track
from .whereabouts import SPREAD, Whereabouts

_YOUNG = 5  # days
_TRIALS = 8
_BLENDS = (160, 50)  # most for leaks, and for valves and for customers
_SUSPECTS, _LIKELY = 10, 8.0  # most places that are kept of a change, and the log weight within which they lie
_IRREGULAR = 0.3  # of a customer's draw, from day to day
_NEIGHBOURS = 40  # pipes in which each part of a leak that was split may lie


@dataclass(eq=False)
class Memory:
    reference: Reference
    directions: Directions
    errors: ModelErrors
    belief: Belief
    tracks: list[Track] = field(default_factory=list)
    closed: list[Track] = field(default_factory=list)
    opened: int = 0  # tracks so far
    misfits: list[float] = field(default_factory=list)  # each recent day's chi-square a row, of the sensors
    zone_misfits: list[float] = field(default_factory=list)  # and of the zones' consumption
    changes: list[float] = field(default_factory=list)  # times of recent sudden changes, days since 1970
    upsets: list[int] = field(default_factory=list)  # days on which the calibration was reopened
    clouded: list[int] = field(default_factory=list)  # days on which the model fitted too badly to show much
    learning: Learning = field(default_factory=Learning)

    @classmethod
    def begin(cls, observer: Observer, baseline: Sequence[Steps]) -> Memory:
        reference, directions = observer.reference, choose_directions(observer, baseline)
        belief = Belief(np.zeros(0), np.zeros((0, 0)), np.zeros(0, dtype=int), Bank.empty(0, len(directions)))
        errors = ModelErrors.begin(reference, observer.parameters, belief)
        return cls(reference, directions, errors, belief, learning=observer.learning)

    def shut(self) -> list[int]:
        return [certain(track.parameter) for track in self.tracks if track.shut and track.size]

    def leaks(self) -> np.ndarray:
        """The known leaks at their usual pressure, (nodes,) m3/s."""
        fields = (track.size * track.where.field() for track in self.tracks if track.where)
        return sum(fields, np.zeros(len(self.reference.pressure)))

    def inflation(self) -> float:
        """By how much the sensors were noisier in recent days than the baseline led one to expect."""
        return _inflation(self.misfits)

    def noise(self, frame: Frame, wider: float = 1.0) -> np.ndarray:
        """The frame's covariance as recent days correct it. Loggers that fit badly do not blind the meters."""
        return frame.widened(wider * self.inflation(), _inflation(self.zone_misfits))

    def note_misfits(self, sensors: float, zones: float) -> None:
        """Each is today's chi-square a row, with the noise as corrected."""
        self.zone_misfits = [*self.zone_misfits[-20:], zones * _inflation(self.zone_misfits)]
        self.misfits = [*self.misfits[-20:], sensors * self.inflation()]

    def forget_tests(self) -> None:
        self.belief.bank = Bank.empty(len(self.belief.mean), len(self.directions))

    def adopt(self, cause: Cause, network: Network, frame: Frame, day: int) -> Track:
        """Give the belief, as it stood before today, room for this cause."""
        belief = self.belief
        if burst := self._burst_behind(cause, day):
            self._place_afresh(burst, day)
            return burst
        same = (t for t in self.tracks if not cause.is_leak and (t.parameter, t.node) == (cause.parameter, cause.node))
        track, room = cause.track or next(same, None), abs(cause.size) + 3 * cause.spread
        age = day + 1 - cause.onset
        belief.restore(belief.bank.absorbed[:, cause.test] @ cause.direction, cause.size, cause.spread)
        if track:
            level, rate = belief.of(track.number)[:2]
            if cause.size > 0 or not track.where:
                track.settled = None
            belief.covariance[level, level] += 4 * room**2
            belief.covariance[rate, rate] += (room / age) ** 2 * (track.settled is None)
            belief.mean[level] += cause.size
            track.size = max(float(belief.mean[level]), 0.0) if track.where else float(belief.mean[level])
            if not track.where and day - track.found > 1:  # what has moved twice will move again
                track.wander = max(track.wander, abs(cause.size) / np.sqrt(day - track.found))
        else:
            recent = [time for time in self.changes if cause.abrupt and cause.onset - 1 <= time < cause.onset + 2]
            track = self._new_track(recent[-1] if recent else float(cause.onset), cause.abrupt, day, cause.odds)
            track.size, track.parameter, track.node = cause.size, cause.parameter, cause.node
            if cause.places is not None:
                track.suspects, track.settled = likeliest(cause.places), day
                track.wander = _IRREGULAR * cause.size * (cause.node is not None)
            if cause.pipes is not None:
                track.where = Whereabouts.around(network, cause.pipes, frame.whitened(frame.signatures))
                track.size, track.older = min(cause.size, self.reference.consumption), cause.size < 0
            self._add_states(track, 0.0 if cause.abrupt else track.size / age, room, age)
        if cause.onset < day:  # every test has seen some of it
            self.forget_tests()
            belief.bank = belief.bank.advanced(day)
        return track

    def shut_valve(self, track: Track, links: list[int]) -> None:
        """Make a throttled valve a shut one, at the first of these links."""
        self.belief.drop(self.belief.of(track.number))
        track.parameter, track.shut, track.size = links[0], True, 1.0
        track.suspects = list(dict.fromkeys([*links, *track.suspects]))[:_SUSPECTS]
        self.belief.add(track.number, np.array([1.0, 0.0]), np.array([priors.VALVE_EFFECT, 0.0]))

    def split(self, track: Track, network: Network, distances: Distances, frame: Frame, day: int) -> None:
        """Make two leaks of one whose effect is that of two places. It stays the one nearer to where it began."""
        where = certain(track.where)
        *points, share = certain(where.pair)
        points, shares = [int(point) for point in points], [share, 1 - share]
        links = network.pipes[where.pipes[points]]
        reach = [distances.from_link(link)[network.pipes] for link in links.tolist()]
        first = int(track.sightings[0][1]) if track.dispatch_pipe is None else track.dispatch_pipe
        states = self.belief.of(track.number)
        size, rate = self.belief.mean[states[:2]].tolist()
        scales = where.flows[points].sum(axis=1) * shares
        self.belief.drop(states)
        parts = [track, self._new_track(float(day), False, day, 0.0)]
        signatures = frame.whitened(frame.signatures)
        for part, side in zip(parts, (0, 1) if reach[0][first] <= reach[1][first] else (1, 0)):
            own = np.where(reach[side] <= reach[1 - side], reach[side], np.inf)
            bound = np.sort(own[np.isfinite(own)])[:_NEIGHBOURS][-1] + 1.0
            part.where = Whereabouts.around(network, np.where(own < bound, -3 * own / bound, -np.inf), signatures)
            part.size, part.settled, part.centre, part.sightings = size * scales[side], None, None, []
            part.history = [[when, level * scales[side], spread] for when, level, spread in part.history]
            self._add_states(part, rate * scales[side], part.size / 2, track.age(day))
        track.doubts = 0
        self.forget_tests()

    def close(self, track: Track, day: int) -> None:
        track.ended = self.changes[-1] if self.changes and self.changes[-1] >= day - 1 else float(day)
        self.belief.drop(self.belief.of(track.number))
        self.tracks.remove(track)
        if track.alarm is not None:
            self.closed.append(track)

    def _burst_behind(self, cause: Cause, day: int) -> Track | None:
        """A faint leak that began with a far larger one is likelier the error of that one's first hours. Once."""
        if cause.pipes is None or cause.odds > CERTAIN:
            return None
        young = (t for t in self.tracks if t.where and not t.placed_again and 0 < day - t.found <= _YOUNG)
        return next((t for t in young if t.size > 3 * abs(cause.size) and cause.onset <= t.found + 1), None)

    def _place_afresh(self, track: Track, day: int) -> None:
        belief = self.belief
        level, _, *coordinates = belief.of(track.number)
        belief.covariance[level, level] += (track.size / 2) ** 2
        belief.covariance[coordinates, coordinates] += (SPREAD / 2) ** 2
        track.placed_again = True
        self.forget_tests()
        belief.bank = belief.bank.advanced(day)

    def _new_track(self, onset: float, abrupt: bool, day: int, odds: float) -> Track:
        self.opened += 1
        self.tracks.append(Track(self.opened, onset, abrupt, day, odds))
        return self.tracks[-1]

    def _add_states(self, track: Track, growth: float, room: float, age: float) -> None:
        modes = len(track.where.modes) if track.where else 0
        mean, spread = (
            [track.size, growth, *[0.0] * modes],
            [2 * room, room / age * (track.settled is None), *[SPREAD] * modes],
        )
        self.belief.add(track.number, np.array(mean), np.array(spread))


def choose_directions(observer: Observer, days: Sequence[Steps]) -> Directions:
    """From a few of these days, with and without large leaks."""
    reference, replay, generator = observer.reference, observer.replay, np.random.RandomState(0)
    network, signatures = replay.network, []
    frictions: list[np.ndarray] = []
    for trial in range(_TRIALS):
        steps, leaks = days[trial * len(days) // _TRIALS], np.zeros(len(network.node_ids))
        leaks[generator.choice(network.junctions, 8)] = reference.consumption / 20 * (trial % 2)
        observer.prepare(steps, reference.values, ())
        if frame := observer.frame(steps, leaks):
            signatures.append(frame.whitened(frame.signatures))
            frictions += [frame.whitened(frame.jacobian[: len(network.link_ids)])] * (not trial % 2 or not frictions)
    sensors = replay.channels.sensor_count
    blends, fewer = (
        Blends.spanning(np.hstack(signatures), min(int(1.5 * sensors) + 8, _BLENDS[0])),
        min(sensors + 6, _BLENDS[1]),
    )
    customers = Blends(blends.fields[:fewer], blends.parts[:, :fewer])
    valves = Blends.spanning(np.hstack(frictions), fewer)
    return Directions(blends, customers, valves, np.array(sorted(observer.suspects.instruments), dtype=int))


def likeliest(log_weights: np.ndarray) -> list[int]:
    order = np.argsort(-log_weights, kind="stable")[:_SUSPECTS]
    return order[log_weights[order] > log_weights.max() - max(_LIKELY, 0.1 * log_weights.max())].tolist()


def _inflation(misfits: list[float]) -> float:
    return max(float(np.median(misfits)), 1.0) if len(misfits) > 2 else 1.0
