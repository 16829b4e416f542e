"""What the tracker carries from day to day, and how a newly detected change enters it."""

from __future__ import annotations

import statistics
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ..errors import certain
from ..inference import priors
from ..network.graph import Distances
from ..network.model import Network
from ..replay.steps import Steps
from .directions import Directions, ReducedBasis
from .discrepancy import Discrepancy
from .kalman import Bank, KalmanFilter
from .likelihood_ratio import Detection
from .location import LocationPosterior
from .observation import Observation, ObservationModel
from .reference import Reference
from .tracks import CERTAIN, YOUNG_DAYS, Track, size_range
from .variance_components import VarianceComponents

_MISFIT_DAYS, _LEAST_MISFIT_DAYS = 21, 3  # whose median misfit is the variance inflation
_MOST_PLACES = 10  # that are kept of a valve or a customer
_LIKELY, _LIKELY_SHARE = 8.0, 0.1  # they lie within this log weight of the best, or this share of its log weight
_BURST_OVER_FAINT = 3  # times by which a young leak is larger than a faint one that is taken for its error
_NEIGHBOURS = 40  # pipes in which each part of a leak that was split may lie
_FARTHEST = -3  # log likelihood of the last of them
# The reduced bases span the signatures on a few days of the baseline, every other one with large leaks.
_TRIALS, _TRIAL_LEAKS, _TRIAL_RATIO = 8, 8, 20  # days, leaks, and the consumption over each leak's flow
_LEAK_BASIS = (1.5, 8, 160)  # vectors for each sensor, further ones, and the most; the bank's cost is their square
_OTHER_BASIS = (1, 6, 50)  # likewise for valves and for customers, which need only a rough place


@dataclass(eq=False)
class TrackerState:
    reference: Reference
    directions: Directions
    discrepancy: Discrepancy
    kalman: KalmanFilter
    tracks: list[Track] = field(default_factory=list)
    closed: list[Track] = field(default_factory=list)
    opened: int = 0  # tracks so far
    misfits: list[float] = field(default_factory=list)  # each recent day's chi-square a row, of the sensors
    zone_misfits: list[float] = field(default_factory=list)  # and of the zones' consumption
    sudden_times: list[float] = field(default_factory=list)  # times of recent sudden changes, days since 1970
    recalibrated_days: list[int] = field(default_factory=list)  # days on which the calibration was reopened
    poor_fit_days: list[int] = field(default_factory=list)  # days on which the model fitted too badly to show much
    components: VarianceComponents = field(default_factory=VarianceComponents)

    @classmethod
    def begin(cls, observation_model: ObservationModel, baseline: Sequence[Steps]) -> TrackerState:
        reference, directions = observation_model.reference, choose_directions(observation_model, baseline)
        kalman = KalmanFilter(np.zeros(0), np.zeros((0, 0)), np.zeros(0, dtype=int), Bank.empty(0, len(directions)))
        discrepancy = Discrepancy.begin(reference, observation_model.parameters, kalman)
        return cls(reference, directions, discrepancy, kalman, components=observation_model.components)

    def shut(self) -> list[int]:
        return [certain(track.parameter) for track in self.tracks if track.shut and track.size]

    def leaks(self) -> np.ndarray:
        """The known leaks at their usual pressure, (nodes,) m3/s."""
        fields = (track.size * track.location.field() for track in self.tracks if track.location)
        return sum(fields, np.zeros(len(self.reference.pressure)))

    def inflation(self) -> float:
        """By how much the sensors were noisier in recent days than the baseline led one to expect."""
        return _inflation(self.misfits)

    def noise(self, observation: Observation, wider: float = 1.0) -> np.ndarray:
        """The observation's covariance as recent days correct it. Loggers that fit badly do not blind the meters."""
        return observation.widened(wider * self.inflation(), _inflation(self.zone_misfits))

    def note_misfits(self, sensors: float, zones: float) -> None:
        """Each is today's chi-square a row, with the noise as corrected."""
        self.zone_misfits = [*self.zone_misfits, zones * _inflation(self.zone_misfits)][-_MISFIT_DAYS:]
        self.misfits = [*self.misfits, sensors * self.inflation()][-_MISFIT_DAYS:]

    def forget_tests(self) -> None:
        self.kalman.bank = Bank.empty(len(self.kalman.mean), len(self.directions))

    def adopt(self, detection: Detection, network: Network, observation: Observation, day: int) -> Track:
        """Add this change to the filter as it stood before today, or let the track that it alters move."""
        kalman = self.kalman
        if burst := self._burst_behind(detection, day):
            self._place_afresh(burst, day)
            return burst
        element, onset = (detection.parameter, detection.node), detection.onset
        same = (t for t in self.tracks if not detection.is_leak and (t.parameter, t.node) == element)
        track, scale = detection.track or next(same, None), size_range(detection.size, detection.sd)
        age = day + 1 - onset
        kalman.restore(kalman.bank.absorbed[:, detection.test] @ detection.direction, detection.size, detection.sd)
        if track:
            level, rate = kalman.of(track.number)[:2]
            if detection.size > 0 or not track.location:
                track.settled = None
            kalman.covariance[level, level] += (2 * scale) ** 2
            kalman.covariance[rate, rate] += (scale / age) ** 2 * (track.settled is None)
            kalman.mean[level] += detection.size
            track.size = max(float(kalman.mean[level]), 0.0) if track.location else float(kalman.mean[level])
            if not track.location and day - track.found > 1:  # what has moved twice will move again
                track.process_sd = max(track.process_sd, abs(detection.size) / np.sqrt(day - track.found))
        else:
            recent = [time for time in self.sudden_times if detection.abrupt and onset - 1 <= time < onset + 2]
            track = self._new_track(recent[-1] if recent else float(onset), detection.abrupt, day, detection.odds)
            track.size, track.parameter, track.node = detection.size, detection.parameter, detection.node
            if detection.places is not None:
                track.places, track.settled = likeliest(detection.places), day
                track.process_sd = priors.CUSTOMER_DRIFT * detection.size * (detection.node is not None)
            if detection.pipes is not None:
                track.location = LocationPosterior.around(
                    network, detection.pipes, observation.whitened(observation.signatures)
                )
                track.size, track.older = min(detection.size, self.reference.consumption), detection.size < 0
            self._add_states(track, 0.0 if detection.abrupt else track.size / age, scale, age)
        if onset < day:  # every test has seen some of it
            kalman.restart_tests(day)
        return track

    def shut_valve(self, track: Track, links: list[int]) -> None:
        """Make a throttled valve a shut one, at the first of these links."""
        self.kalman.drop(self.kalman.of(track.number))
        track.parameter, track.shut, track.size = links[0], True, 1.0
        track.places = list(dict.fromkeys([*links, *track.places]))[:_MOST_PLACES]
        self.kalman.add(track.number, np.array([1.0, 0.0]), np.array([priors.VALVE_EFFECT, 0.0]))

    def split(self, track: Track, network: Network, distances: Distances, observation: Observation, day: int) -> None:
        """Make two leaks of one whose effect is that of two places. It stays the one nearer to where it began."""
        location = certain(track.location)
        *points, share = certain(location.pair)
        points, shares = [int(point) for point in points], [share, 1 - share]
        links = network.pipes[location.pipes[points]]
        reach = [distances.from_link(link)[network.pipes] for link in links.tolist()]
        first = int(track.best_pipes[0][1]) if track.dispatch_pipe is None else track.dispatch_pipe
        states = self.kalman.of(track.number)
        size, rate = self.kalman.mean[states[:2]].tolist()
        scales = location.flows[points].sum(axis=1) * shares
        self.kalman.drop(states)
        parts = [track, self._new_track(float(day), False, day, 0.0)]
        signatures = observation.whitened(observation.signatures)
        for part, side in zip(parts, (0, 1) if reach[0][first] <= reach[1][first] else (1, 0)):
            own = np.where(reach[side] <= reach[1 - side], reach[side], np.inf)
            bound = np.sort(own[np.isfinite(own)])[:_NEIGHBOURS][-1] + 1.0
            part.location = LocationPosterior.around(
                network, np.where(own < bound, _FARTHEST * own / bound, -np.inf), signatures
            )
            part.size, part.settled, part.centre, part.best_pipes = size * scales[side], None, None, []
            part.rescale_history(float(scales[side]))
            self._add_states(part, rate * scales[side], part.size / 2, track.age(day))
        track.days_as_two = 0
        self.forget_tests()

    def close(self, track: Track, day: int) -> None:
        track.ended = self.sudden_times[-1] if self.sudden_times and self.sudden_times[-1] >= day - 1 else float(day)
        self.kalman.drop(self.kalman.of(track.number))
        self.tracks.remove(track)
        if track.alarm is not None:
            self.closed.append(track)

    def _burst_behind(self, detection: Detection, day: int) -> Track | None:
        """A faint leak that began with a far larger one is likelier the error of that one's first hours. Once."""
        if detection.pipes is None or detection.odds > CERTAIN:
            return None
        young = (t for t in self.tracks if t.location and not t.placed_again and 0 < day - t.found <= YOUNG_DAYS)
        least = _BURST_OVER_FAINT * abs(detection.size)
        return next((t for t in young if t.size > least and detection.onset <= t.found + 1), None)

    def _place_afresh(self, track: Track, day: int) -> None:
        kalman = self.kalman
        level, _, *coordinates = kalman.of(track.number)
        kalman.covariance[level, level] += (track.size / 2) ** 2
        kalman.covariance[coordinates, coordinates] += (priors.LEAK_COORDINATE / 2) ** 2
        track.placed_again = True
        kalman.restart_tests(day)

    def _new_track(self, onset: float, abrupt: bool, day: int, odds: float) -> Track:
        self.opened += 1
        self.tracks.append(Track(self.opened, onset, abrupt, day, odds))
        return self.tracks[-1]

    def _add_states(self, track: Track, growth: float, scale: float, age: float) -> None:
        modes = len(track.location.modes) if track.location else 0
        mean, sd = (
            [track.size, growth, *[0.0] * modes],
            [2 * scale, scale / age * (track.settled is None), *[priors.LEAK_COORDINATE] * modes],
        )
        self.kalman.add(track.number, np.array(mean), np.array(sd))


def choose_directions(observation_model: ObservationModel, days: Sequence[Steps]) -> Directions:
    """From a few of these days, with and without large leaks."""
    reference, replay, generator = observation_model.reference, observation_model.replay, np.random.RandomState(0)
    network, signatures = replay.network, []
    frictions: list[np.ndarray] = []
    for trial in range(_TRIALS):
        steps, leaks = days[trial * len(days) // _TRIALS], np.zeros(len(network.node_ids))
        leaks[generator.choice(network.junctions, _TRIAL_LEAKS)] = reference.consumption / _TRIAL_RATIO * (trial % 2)
        observation_model.prepare(steps, reference.values, ())
        if observation := observation_model.observe(steps, leaks):
            signatures.append(observation.whitened(observation.signatures))
            if not trial % 2 or not frictions:
                frictions.append(observation.whitened(observation.jacobian[: len(network.link_ids)]))
    sensors = replay.channels.sensor_count
    count, fewer = (min(int(each * sensors) + further, most) for each, further, most in (_LEAK_BASIS, _OTHER_BASIS))
    basis = ReducedBasis.spanning(np.hstack(signatures), count)
    customers = ReducedBasis(basis.vectors[:fewer], basis.coefficients[:, :fewer])
    valves = ReducedBasis.spanning(np.hstack(frictions), fewer)
    return Directions(basis, customers, valves, np.array(sorted(observation_model.hypotheses.instruments), dtype=int))


def likeliest(log_weights: np.ndarray) -> list[int]:
    order = np.argsort(-log_weights, kind="stable")[:_MOST_PLACES]
    return order[log_weights[order] > log_weights.max() - max(_LIKELY, _LIKELY_SHARE * log_weights.max())].tolist()


def _inflation(misfits: list[float]) -> float:
    return max(statistics.median(misfits), 1.0) if len(misfits) >= _LEAST_MISFIT_DAYS else 1.0
