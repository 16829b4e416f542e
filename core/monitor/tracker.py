"""Following leaks through the days with pressures: predict, observe, explain what is left, and decide."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from operator import itemgetter

import numpy as np

from ..errors import certain
from ..inference import priors
from ..inference.bayes_factor import log_factor
from ..network.graph import Distances
from ..replay.steps import Steps
from ..units import DAY, HOUR
from .days import dependable
from .decisions import DecisionRules
from .discrepancy import REOPENED
from .kalman import Bank, KalmanFilter, Update
from .likelihood_ratio import Detection, LikelihoodRatioTest
from .night_flow_bound import NightFlowBound, fallen
from .observation import Observation, ObservationModel
from .options import MonitorOptions
from .repairs import Repair
from .tracker_state import TrackerState, likeliest
from .tracks import MODEL, Track

_MOST_A_DAY = 4  # changes that one day can add, and loggers that it can find erratic
_FINALISTS = 16  # valves that are shut in EPANET; each costs a solution of the day
_SLACK = 0.2  # of the size that the pressures give, by which it may exceed the rise that the meters show
_EXTEND_EVERY = 6  # days between searches for newly felt discrepancy, for speed; a new change also brings one
_AT_PEAK = 0.95  # of its largest size, from which a leak's effect on the loggers is kept as evidence
# Linearising again.
_CURVATURE = 0.25  # a change of leaks by this share of the consumption is about as far from linear as it is large
_ITERATIONS = 5
# A change within the day.
_SUDDEN = 30.0  # chi-square by which it must beat one before the day
_SAME_HOUR = 1.5 / 24  # days, within which it repeats yesterday's
_SUDDEN_KEPT = 4  # times of such changes that are remembered, to date the tracks that they begin or end
_LEAST_HOURS = 4.0  # after it, for the day to be judged by them; otherwise by those before
_LEAST_WEIGHT = 0.2  # of a step that the others contradict, below which it is dropped
# A leak that has stopped.
_STOPPED_SDS = 5.0  # of the fall in its size
_STOPPED_SHARES = (0.4, 2)  # of its size, between which that fall lies
_NOISE_CHI_SQUARE = 1.5  # a row, that is put down to noise when asking what else has happened
_CONFIRMED, _CONFIRMED_SLACK = 0.9, 4  # of the fall's chi-square, less so much, that EPANET must bear out
# Days that fit badly.
_UNEXPLAINED = 2.0  # chi-square a row, from which a day counts for less
_RECALIBRATE, _RECALIBRATE_DAYS = 3.0, 3  # chi-square a row, and days in a row, that reopen the calibration
_POOR_FIT = 9.0  # variance inflation from which the user is warned: errors three times the baseline's


class Tracker:
    def __init__(self, observation_model: ObservationModel, state: TrackerState, options: MonitorOptions) -> None:
        self._observation_model, self.state, self._network = observation_model, state, observation_model.replay.network
        self._designed: tuple[Observation, np.ndarray] | None = None
        consumption = state.reference.consumption
        self._test = LikelihoodRatioTest(
            observation_model.replay, observation_model.hypotheses, state.directions, consumption, options.caution
        )
        self._distances = Distances(self._network)
        self._rules = DecisionRules(observation_model.replay, self._distances, state.reference, options)

    def follow(
        self,
        day: int,
        steps: Steps | None,
        unread: Sequence[int],
        repairs: Sequence[Repair],
        meters: dict[int, NightFlowBound] | None,
    ) -> list[int]:
        """Take in one day, and return the loggers that were erratic. `repairs` are those reported lately.

        `meters` has each metered zone's night flow. In the baseline it is None, and nothing is sought.
        """
        state, inflation, watching = self.state, self.state.inflation(), meters is not None
        self._predict(day, watching)
        if steps is None:
            return []
        steps = dependable(self._observation_model.replay.channels, steps)
        self._observation_model.prepare(steps, state.discrepancy.values, unread)
        steps, observation, erratic = self._usable_part(steps, watching)
        if observation is None:
            return erratic
        if not watching or day % _EXTEND_EVERY == 0:
            state.discrepancy.extend(state.kalman, observation)
        observation, update, after = self._explain(day, steps, observation, repairs, meters)
        # The zones' rows come last, so the whitened innovations of the sensors owe nothing to them.
        misfit = float(np.mean(update.innovation[observation.sensor >= 0] ** 2))
        of_zones = update.innovation[observation.of_zones]
        state.note_misfits(misfit, float(np.mean(of_zones**2)) if len(of_zones) else 1.0)
        if misfit > _UNEXPLAINED:
            wider = misfit * inflation / state.inflation()
            observation, update = self._converge(steps, observation, self._weigh(observation, wider), wider)
            after = self._after(observation, update, day)
        elif state.components.wants(day) and not any(track.found == day for track in state.tracks):
            self._learn(observation, update)
        state.kalman = after
        if watching and min(state.misfits[-_RECALIBRATE_DAYS:]) > _RECALIBRATE * inflation:
            state.discrepancy.reopen(after, REOPENED)
            state.recalibrated_days.append(day)
        if watching and inflation > _POOR_FIT:
            state.poor_fit_days.append(day)
        for zone, bound in (meters or {}).items():
            self._bound_sizes(zone, bound)
        self._note_drops(observation, update)
        for track in list(state.tracks):
            if not self._rules.review(track, after, day):
                state.close(track, day)
            elif self._rules.is_double(track):
                state.split(track, self._network, self._distances, observation, day)
        return erratic

    def _observe(self, steps: Steps) -> Observation | None:
        return self._observation_model.observe(steps, self.state.leaks(), self.state.shut())

    def _after(self, observation: Observation, update: Update, day: int) -> KalmanFilter:
        return self.state.kalman.after(update, self.state.directions.effects(observation), day)

    def _learn(self, observation: Observation, update: Update) -> None:
        state = self.state
        drifts = state.discrepancy.drifts(observation, self._observation_model.parameters)
        if state.components.observe([*observation.errors, drifts], update.whitener, update.innovation):
            state.discrepancy.rescale(state.components.variances[-1][drifts.member])

    def _leaks_in(self, zone: int) -> tuple[list[tuple[Track, float]], list[Track]]:
        """Those that run, each with its flow, and those that have stopped."""
        state, kalman, zone_of = self.state, self.state.kalman, self._observation_model.replay.zones.of_node
        running = [
            (track, float(kalman.mean[kalman.of(track.number)[0]]) * track.location.flow_per_size)
            for track in state.tracks
            if track.location and track.location.zone(zone_of) == zone
        ]
        return running, [track for track in state.closed if track.location and track.location.zone(zone_of) == zone]

    def _bound_sizes(self, zone: int, bound: NightFlowBound) -> None:
        """Meters outrank pressures on size."""
        kalman, (tracks, share) = self.state.kalman, bound.excess(*self._leaks_in(zone), _SLACK)
        if tracks:
            vector = np.zeros(len(kalman.mean))
            for track in tracks:
                vector[kalman.of(track.number)[0]] = certain(track.location).flow_per_size
            kalman.impose(vector, share * float(vector @ kalman.mean))
            for track in tracks:
                rate = kalman.of(track.number)[1]
                kalman.mean[rate] = min(kalman.mean[rate], 0.0)

    def _predict(self, day: int, watching: bool) -> None:
        state = self.state
        # The drift's variance grows by the square of the noise's inflation. Days that fit badly ask for a quicker
        # calibration, and with both inflated alike the filter would learn no faster than before.
        state.discrepancy.advance(state.kalman, pace=state.inflation())
        for track in state.tracks:
            track.advance(state.kalman, day, state.reference.consumption)
            track.size = float(state.kalman.mean[state.kalman.of(track.number)[0]])
        if not watching:
            state.forget_tests()
        state.kalman.bank = state.kalman.bank.advanced(day)

    def _explain(
        self,
        day: int,
        steps: Steps,
        observation: Observation,
        repairs: Sequence[Repair],
        meters: dict[int, NightFlowBound] | None,
    ) -> tuple[Observation, Update, KalmanFilter]:
        """Adopt changes one at a time, weighing the day afresh after each."""
        state, repaired = self.state, self._rules.near_repairs(self.state.tracks, repairs)
        freed: list[int] = []
        while True:
            observation, update = self._converge(steps, *self._without_stopped(steps, observation, day))
            after = self._after(observation, update, day)
            if meters is None or len(freed) == _MOST_A_DAY:
                return observation, update, after
            others, bank = [track for track in state.tracks if track.number not in freed], after.bank
            allowed = np.full((len(bank.onset), len(self._observation_model.replay.zones)), np.inf)
            detection = self._test.best(bank, others, day, repaired, allowed)
            if detection and detection.is_leak and detection.size > 0:
                self._allow(allowed, bank, meters)
                if detection.size > allowed[detection.test].min(initial=np.inf):
                    detection = self._test.best(bank, others, day, repaired, allowed)
            if detection is None or self._overdraws(detection, meters):
                return observation, update, after
            track = state.adopt(detection, self._network, observation, day)
            if detection.places is not None and detection.node is None and track.found == day:
                self._try_shut(track, detection, observation)
            freed.append(track.number)
            observation = self._observe(steps) or observation
            state.discrepancy.extend(state.kalman, observation)

    def _overdraws(self, detection: Detection, meters: dict[int, NightFlowBound]) -> bool:
        """Whether it is a customer who would draw more than the meters have seen."""
        zone = -1 if detection.node is None else self._observation_model.replay.zones.of_node[detection.node]
        return zone in meters and detection.size * (1 - _SLACK) > meters[zone].by_day(detection.onset)

    def _allow(self, allowed: np.ndarray, bank: Bank, meters: dict[int, NightFlowBound]) -> None:
        """Fill in the largest leak that the meters allow, (tests, zones). One may begin as another stops."""
        for zone, bound in meters.items():
            leaks = self._leaks_in(zone)
            for test, (onset, ramp) in enumerate(zip(bank.onset.tolist(), bank.ramp.tolist())):
                rise = sum(bound.rise(onset, not ramp, True)) + fallen(*leaks, onset, not ramp)
                allowed[test, zone] = max(rise, 0.0) / (1 - _SLACK)

    def _try_shut(self, track: Track, detection: Detection, observation: Observation) -> None:
        """A closure is far from linear, so the likeliest pipes are shut in EPANET. If none fits, it stays throttled."""
        state, places = self.state, certain(detection.places)
        links = np.argsort(-places, kind="stable")[: min(_FINALISTS, np.isfinite(places).sum())]
        design, innovation = self._linear_model(observation)
        states = state.kalman.of(track.number)
        throttled = design[:, states[0]].copy()
        innovation += design[:, states] @ state.kalman.mean[states]
        design[:, states] = 0.0
        update = state.kalman.weigh(design, innovation, state.noise(observation))
        closures = self._observation_model.closing(observation, state.leaks(), state.shut(), links.tolist())
        effects = np.nan_to_num(np.vstack([closures, throttled * track.size])) @ update.whitener.T
        odds = log_factor(effects @ update.innovation, (effects**2).sum(axis=1), priors.VALVE_EFFECT, 1.0)
        if odds[:-1].max() > max(odds[-1] + np.log(priors.THROTTLED), 0.0):
            state.shut_valve(track, links[likeliest(odds[:-1])].tolist())

    def _note_drops(self, observation: Observation, update: Update) -> None:
        """Keep, as evidence for each leak near its full size, its effect on the loggers and what is left beside it."""
        rows = observation.sensor == np.arange(len(self._observation_model.replay.channels.loggers))[:, None]
        means = rows / np.maximum(rows.sum(axis=1, keepdims=True), 1)
        left = means @ (observation.covariance @ (update.innovation @ update.whitener))
        signatures = observation.signatures @ means.T
        for track in self.state.tracks:
            if track.location and track.size > _AT_PEAK * track.peak():
                effect = track.size * track.location.field() @ signatures
                track.drops = -np.array([effect + left, effect])

    def _usable_part(self, steps: Steps, watching: bool) -> tuple[Steps, Observation | None, list[int]]:
        """The day's steps on one side of a sudden change, less outliers; their observation; and the erratic loggers."""
        whole, observation = steps, self._observe(steps)
        erratic: list[int] = []
        while observation and len(erratic) < _MOST_A_DAY and (noise := observation.hours.erratic()).any():
            erratic.append(int(noise.argmax()))
            self._observation_model.add_logger_noise(noise)
            observation = self._observe(steps)
        if observation is None:
            return steps, None, erratic
        onsets, (spikes, trust) = observation.hours.onsets(), observation.hours.outliers()
        index, kept = int(onsets.argmax()), trust > _LEAST_WEIGHT
        sudden = watching and onsets[index] - onsets[0] > _SUDDEN * self.state.inflation() and not _lone(spikes, index)
        # What came at the same hour yesterday is a customer's habit, which only the whole day shows.
        if sudden and all(abs(steps.clock[index] / DAY - time - 1) > _SAME_HOUR for time in self.state.sudden_times):
            hour = steps.clock[index] // HOUR * HOUR
            self.state.sudden_times = [*self.state.sudden_times, float(steps.clock[index] / DAY)][-_SUDDEN_KEPT:]
            later, earlier = steps.clock >= hour + HOUR, steps.clock < hour - HOUR
            kept = later if steps.weight[later].sum() >= _LEAST_HOURS else earlier
        elif spikes.any():
            steps = dataclasses.replace(steps, values=steps.values.copy())
            steps.values[:, : spikes.shape[1]][spikes] = np.nan
        if kept.any() and not kept.all():
            steps = steps[kept]
        return steps, observation if steps is whole else self._observe(steps), erratic

    def _without_stopped(self, steps: Steps, observation: Observation, day: int) -> tuple[Observation, Update]:
        """Close a leak or a valve that has plainly ended. That is far from linear, so it is tried in the model."""
        state, kalman = self.state, self.state.kalman
        leaks = [
            t for t in state.tracks if (t.location or t.places) and t.node is None and t.size > 0 and t.found < day
        ]
        update = self._weigh(observation)
        if not leaks:
            return observation, update
        effects = update.whitener @ update.design[:, [kalman.of(track.number)[0] for track in leaks]]
        lengths = np.linalg.norm(effects, axis=0)
        falls = -update.innovation @ effects / lengths
        shares = falls / lengths / np.array([track.size for track in leaks])
        falls *= (shares > _STOPPED_SHARES[0]) & (shares < _STOPPED_SHARES[1])
        track, fall = leaks[int(falls.argmax())], falls.max()
        chi_square = update.innovation @ update.innovation
        # Where it explains less than half of the misfit, something larger has happened, which is sought first.
        if fall < _STOPPED_SDS or 2 * fall**2 < chi_square - _NOISE_CHI_SQUARE * len(update.innovation):
            return observation, update
        size, track.size = track.size, 0.0
        trial, states = self._observe(steps) or observation, kalman.of(track.number)
        design, innovation = self._linear_model(trial)
        innovation += design[:, states] @ kalman.mean[states]
        design[:, states] = 0.0
        left = kalman.weigh(design, innovation, state.noise(trial)).innovation
        if chi_square - left @ left < _CONFIRMED * fall**2 - _CONFIRMED_SLACK:
            track.size = size
            return observation, update
        state.close(track, day)
        return self._without_stopped(steps, trial, day)

    def _weigh(self, observation: Observation, wider: float = 1.0) -> Update:
        return self.state.kalman.weigh(*self._linear_model(observation), self.state.noise(observation, wider))

    def _converge(
        self, steps: Steps, observation: Observation, update: Update, wider: float = 1.0
    ) -> tuple[Observation, Update]:
        """An iterated Kalman update: linearise again about the leaks' new sizes and places, until they stop moving.

        A large new leak bends its own signature, so they may swing or run away instead. Then the best try is kept.
        """
        kalman, tracks, tries = self.state.kalman, self.state.tracks, []
        for attempt in range(1, _ITERATIONS + 1):
            update, before = kalman.weigh_robustly(update, observation.group), self.state.leaks()
            linearised = [(t.size, t.location.probability if t.location else None) for t in tracks]
            for track in tracks:
                states = kalman.of(track.number)
                track.size = float(update.mean[states[0]] + update.mean[states[1]] * observation.time.mean())
                if track.location and len(states) > 2:
                    track.location.locate(update.mean[states[2:]], kalman.covariance_after(update, states[2:]))
            moved = self.state.leaks() - before
            effect = np.linalg.norm(observation.whitened(moved @ observation.signatures))
            error = effect * np.abs(moved).sum() / (_CURVATURE * self.state.reference.consumption)
            tries.append((update.innovation @ update.innovation + error, observation, update, linearised))
            again = self._observe(steps) if error > 1 and attempt < _ITERATIONS else None
            if again is None:
                break
            observation, update = again, self._weigh(again, wider)
        _, observation, update, linearised = min(tries, key=itemgetter(0)) if error > 1 else tries[-1]
        for track, (size, probability) in zip(tracks, linearised):
            track.size = size
            if track.location and probability is not None:
                track.location.probability = probability
        return observation, update

    def _linear_model(self, observation: Observation) -> tuple[np.ndarray, np.ndarray]:
        """The design (row, states) and the innovation (row,).

        A track adds (size + growth * time) * effect to the rows. A leak's effect is its signature at the posterior's
        centre, plus (coordinates - centre) @ modes. What EPANET had in place is first added back to the residual.
        """
        kalman = self.state.kalman
        design, states = np.zeros((len(observation.residual), len(kalman.mean))), kalman.of(MODEL)
        design[:, states] = self._model_design(observation)
        innovation = observation.residual - design[:, states] @ kalman.mean[states]
        for track in self.state.tracks:
            states = kalman.of(track.number)
            if track.location:
                effect = track.location.field() @ observation.signatures
                innovation += track.size * effect
                if track.remainder is not None:
                    effect = effect + track.remainder @ observation.signatures
                else:
                    modes = track.location.modes @ observation.signatures
                    effect = effect + (kalman.mean[states[2:]] - track.location.centre) @ modes
                    design[:, states[2:]] = track.size * modes.T
            elif track.shut:
                effect = observation.closures.get(certain(track.parameter), np.zeros(len(innovation)))
                innovation += effect
            else:
                if track.node is None:
                    effect = observation.jacobian[track.parameter]
                else:
                    effect = observation.signatures[track.node] * observation.working
                of_leaks = self.state.leaks() @ observation.signatures
                track.leak_effect = abs(of_leaks @ effect) / (effect @ effect + 1e-30)
            design[:, states[0]], design[:, states[1]] = effect, effect * observation.time
            innovation -= design[:, states[:2]] @ kalman.mean[states[:2]]
        return design, innovation

    def _model_design(self, observation: Observation) -> np.ndarray:
        discrepancy = self.state.discrepancy
        if (
            self._designed is None
            or self._designed[0] is not observation
            or self._designed[1].shape[1] != len(discrepancy.basis)
        ):
            self._designed = observation, discrepancy.design(observation)
        return self._designed[1]


def _lone(spikes: np.ndarray, index: int) -> bool:
    """Whether what begins at this step is a spike that is over before the day is."""
    return bool(spikes[index].any() and not spikes[-1].any())
