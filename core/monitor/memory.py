"""What the tracker carries from day to day, and the changes that a new cause makes to it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ..errors import certain
from ..network.graph import Distances
from ..network.model import Network
from ..replay.steps import Steps
from .belief import Bank, Belief
from .causes import Cause, Directions
from .frames import Frame, Observer
from .model_errors import ModelErrors
from .reference import Reference
from .tracks import CERTAIN, Track
from .whereabouts import SPREAD, Whereabouts

_FAULT_SCALES = {"offset": 0.1, "gain": 0.05, "source": 0.2, "setting": 0.5}  # in each parameter's unit
_YOUNG = 5  # days
_TRIALS = 8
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
    misfits: list[float] = field(default_factory=list)  # each recent day's chi-square a row
    changes: list[float] = field(default_factory=list)  # times of recent sudden changes, days since 1970
    upsets: list[int] = field(default_factory=list)  # days on which the calibration was reopened
    clouded: list[int] = field(default_factory=list)  # days on which the model fitted too badly to show much

    @classmethod
    def begin(cls, observer: Observer, baseline: Sequence[Steps]) -> Memory:
        """Choose the directions to test, from a few of the baseline's days with and without large leaks."""
        reference, replay, blocks = observer.reference, observer.replay, observer.parameters.blocks
        generator, signatures = np.random.RandomState(0), []
        for trial in range(_TRIALS):
            steps, leaks = baseline[trial * len(baseline) // _TRIALS], np.zeros(len(replay.network.node_ids))
            leaks[generator.choice(replay.network.junctions, 8)] = reference.consumption / 20 * (trial % 2)
            observer.prepare(steps, reference.values, ())
            if frame := observer.frame(steps, leaks):
                signatures.append(frame.whitened(frame.signatures))
        instruments = [np.arange(blocks[name].start, blocks[name].stop) for name in _FAULT_SCALES]
        scales = np.repeat(list(_FAULT_SCALES.values()), [len(each) for each in instruments])
        count = min(int(1.5 * replay.channels.gauge_count) + 8, 160)
        directions = Directions.spanning(np.hstack(signatures), count, np.concatenate(instruments), scales)
        belief = Belief(np.zeros(0), np.zeros((0, 0)), np.zeros(0, dtype=int), Bank.empty(0, len(directions)))
        return cls(reference, directions, ModelErrors.begin(reference, observer.parameters, belief), belief)

    def leaks(self) -> np.ndarray:
        """The known leaks at their usual pressure, (nodes,) m3/s."""
        fields = (track.size * track.where.field() for track in self.tracks if track.where)
        return sum(fields, np.zeros(len(self.reference.pressure)))

    def inflation(self) -> float:
        """By how much recent days were noisier than the baseline led one to expect."""
        return max(float(np.median(self.misfits)), 1.0) if len(self.misfits) > 2 else 1.0

    def forget_tests(self) -> None:
        self.belief.bank = Bank.empty(len(self.belief.mean), len(self.directions))

    def adopt(self, cause: Cause, network: Network, frame: Frame, day: int) -> Track:
        """Give the belief, as it stood before today, room for this cause."""
        belief = self.belief
        if burst := self._burst_behind(cause, day):
            self._place_afresh(burst, day)
            return burst
        same = (t for t in self.tracks if cause.parameter is not None and t.parameter == cause.parameter)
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
            track.size = max(float(belief.mean[level]), 0.0)
        else:
            recent = [time for time in self.changes if cause.abrupt and cause.onset - 1 <= time < cause.onset + 2]
            track = self._new_track(recent[-1] if recent else float(cause.onset), cause.abrupt, day, cause.odds)
            track.size, track.parameter = cause.size, cause.parameter
            if cause.pipes is not None:
                track.where = Whereabouts.around(network, cause.pipes, frame.whitened(frame.signatures))
                track.size, track.older = min(cause.size, self.reference.consumption), cause.size < 0
            self._add_states(track, 0.0 if cause.abrupt else track.size / age, room, age)
        if cause.onset < day:  # every test has seen some of it
            self.forget_tests()
            belief.bank = belief.bank.advanced(day)
        return track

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
        mean, spread = [track.size, growth, *[0.0] * modes], [2 * room, room / age, *[SPREAD] * modes]
        self.belief.add(track.number, np.array(mean), np.array(spread))
