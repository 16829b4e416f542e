"""Following leaks through the days with pressures: predict, observe, explain what is left, and decide."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

import numpy as np

from ..errors import certain
from ..inference import priors
from ..inference.bayes_factor import log_factor
from ..network.graph import Distances
from ..replay.steps import Steps
from ..units import DAY, HOUR
from .allowance import Allowance, fallen
from .belief import Bank, Belief, Update
from .causes import Cause, Judge
from .days import dependable
from .decisions import Decider
from .frames import Frame, Observer
from .memory import Memory, likeliest
from .options import MonitorOptions
from .repairs import Repair
from .tracks import MODEL, Track

_CURVATURE = 0.25  # a change of leaks by this share of the consumption is about as far from linear as it is large
_SUDDEN = 30.0  # chi-square by which a change within the day must beat one before it
_HABIT = 1.5 / 24  # days
_STOPPED = 5.0  # standard deviations
_LEAST_HOURS = 4.0
_CLOUDED = 9.0  # times the usual variance
_SLACK = 0.2  # of the size that the pressures give, by which it may exceed the rise that the meters show
_FINALISTS = 16  # valves that are shut in EPANET
_CAUSES = 4  # most that one day can add
_UNEXPLAINED, _UPSET = 2.0, 3.0  # chi-square a row: of a day that counts for less; of three that reopen the calibration


class Tracker:
    def __init__(self, observer: Observer, memory: Memory, options: MonitorOptions) -> None:
        self._observer, self.memory, self._network = observer, memory, observer.replay.network
        self._designed: tuple[Frame, np.ndarray] | None = None
        consumption = memory.reference.consumption
        self._judge = Judge(observer.replay, observer.suspects, memory.directions, consumption, options.caution)
        self._distances = Distances(self._network)
        self._decider = Decider(observer.replay, self._distances, memory.reference, options)

    def follow(
        self,
        day: int,
        steps: Steps | None,
        unread: Sequence[int],
        repairs: Sequence[Repair],
        meters: dict[int, Allowance] | None,
    ) -> list[int]:
        """Take in one day, and return the loggers that were erratic. `repairs` are those reported lately.

        `meters` has each metered zone's allowance. In the baseline it is None, and nothing is sought.
        """
        memory, inflation, watching = self.memory, self.memory.inflation(), meters is not None
        self._predict(day, watching)
        if steps is None:
            return []
        steps = dependable(self._observer.replay.channels, steps)
        self._observer.prepare(steps, memory.errors.values, unread)
        steps, frame, erratic = self._sound_part(steps, watching)
        if frame is None:
            return erratic
        if not watching or day % 6 == 0:
            memory.errors.extend(memory.belief, frame)
        frame, update, after = self._explain(day, steps, frame, repairs, meters)
        # The zones' rows come last, so the whitened innovations of the sensors owe nothing to them.
        misfit, of_zones = float(np.mean(update.innovation[frame.sensor >= 0] ** 2)), update.innovation[frame.of_zones]
        memory.note_misfits(misfit, float(np.mean(of_zones**2)) if len(of_zones) else 1.0)
        if misfit > _UNEXPLAINED:
            frame, update = self._converge(steps, frame, misfit * inflation / memory.inflation())
            after = memory.belief.after(update, memory.directions.effects(frame), day)
        elif memory.learning.wants(day) and not any(track.found == day for track in memory.tracks):
            self._learn(frame, update)
        memory.belief = after
        if watching and min(memory.misfits[-3:]) > _UPSET * inflation:
            memory.errors.reopen(after, 0.3)
            memory.upsets.append(day)
        if watching and inflation > _CLOUDED:
            memory.clouded.append(day)
        for zone, allowance in (meters or {}).items():
            self._obey(zone, allowance)
        self._note_drops(frame, update)
        for track in list(memory.tracks):
            if not self._decider.review(track, after, day):
                memory.close(track, day)
            elif self._decider.is_double(track):
                memory.split(track, self._network, self._distances, frame, day)
        return erratic

    def _frame(self, steps: Steps) -> Frame | None:
        return self._observer.frame(steps, self.memory.leaks(), self.memory.shut())

    def _learn(self, frame: Frame, update: Update) -> None:
        memory = self.memory
        drifts = memory.errors.drifts(frame, self._observer.parameters)
        if memory.learning.observe([*frame.errors, drifts], update.whitener, update.innovation):
            memory.errors.rescale(memory.learning.variances[-1][drifts.member])

    def _leaks_in(self, zone: int) -> tuple[list[tuple[Track, float]], list[Track]]:
        """Those that run, each with its flow, and those that have stopped."""
        memory, belief, zone_of = self.memory, self.memory.belief, self._observer.replay.zones.of_node
        running = [
            (track, float(belief.mean[belief.of(track.number)[0]]) * track.where.flow_per_size)
            for track in memory.tracks
            if track.where and track.where.zone(zone_of) == zone
        ]
        return running, [track for track in memory.closed if track.where and track.where.zone(zone_of) == zone]

    def _obey(self, zone: int, allowance: Allowance) -> None:
        """Meters outrank pressures on size."""
        belief, (tracks, share) = self.memory.belief, allowance.excess(*self._leaks_in(zone), _SLACK)
        if tracks:
            vector = np.zeros(len(belief.mean))
            for track in tracks:
                vector[belief.of(track.number)[0]] = certain(track.where).flow_per_size
            belief.impose(vector, share * float(vector @ belief.mean))
            for track in tracks:
                rate = belief.of(track.number)[1]
                belief.mean[rate] = min(belief.mean[rate], 0.0)

    def _predict(self, day: int, watching: bool) -> None:
        memory = self.memory
        memory.errors.advance(memory.belief, memory.inflation())
        for track in memory.tracks:
            track.advance(memory.belief, day, memory.reference.consumption)
            track.size = float(memory.belief.mean[memory.belief.of(track.number)[0]])
        if not watching:
            memory.forget_tests()
        memory.belief.bank = memory.belief.bank.advanced(day)

    def _explain(
        self, day: int, steps: Steps, frame: Frame, repairs: Sequence[Repair], meters: dict[int, Allowance] | None
    ) -> tuple[Frame, Update, Belief]:
        """Adopt causes one at a time, weighing the day afresh after each."""
        memory, repaired = self.memory, self._decider.near_repairs(self.memory.tracks, repairs)
        freed: list[int] = []
        while True:
            frame, update = self._converge(steps, self._without_stopped(steps, frame, day))
            after = memory.belief.after(update, memory.directions.effects(frame), day)
            if meters is None or len(freed) == _CAUSES:
                return frame, update, after
            others, bank = [track for track in memory.tracks if track.number not in freed], after.bank
            allowed = np.full((len(bank.onset), len(self._observer.replay.zones)), np.inf)
            cause = self._judge.cause(bank, others, day, repaired, allowed)
            if cause and cause.is_leak and cause.size > 0:
                self._allow(allowed, bank, meters)
                if cause.size > allowed[cause.test].min(initial=np.inf):
                    cause = self._judge.cause(bank, others, day, repaired, allowed)
            if cause is None or self._overdraws(cause, meters):
                return frame, update, after
            track = memory.adopt(cause, self._network, frame, day)
            if cause.places is not None and cause.node is None and track.found == day:
                self._try_shut(track, cause, frame)
            freed.append(track.number)
            frame = self._frame(steps) or frame
            memory.errors.extend(memory.belief, frame)

    def _overdraws(self, cause: Cause, meters: dict[int, Allowance]) -> bool:
        """Whether it is a customer who would draw more than the meters have seen."""
        zone = -1 if cause.node is None else self._observer.replay.zones.of_node[cause.node]
        return zone in meters and cause.size * (1 - _SLACK) > meters[zone].by_day(cause.onset)

    def _allow(self, allowed: np.ndarray, bank: Bank, meters: dict[int, Allowance]) -> None:
        """Fill in the largest leak that the meters allow, (tests, zones). One may begin as another stops."""
        for zone, allowance in meters.items():
            leaks = self._leaks_in(zone)
            for test, (onset, ramp) in enumerate(zip(bank.onset.tolist(), bank.ramp.tolist())):
                rise = sum(allowance.rise(onset, not ramp, True)) + fallen(*leaks, onset, not ramp)
                allowed[test, zone] = max(rise, 0.0) / (1 - _SLACK)

    def _try_shut(self, track: Track, cause: Cause, frame: Frame) -> None:
        """A closure is far from linear, so the likeliest pipes are shut in EPANET. If none fits, it stays throttled."""
        memory, places = self.memory, certain(cause.places)
        links = np.argsort(-places, kind="stable")[: min(_FINALISTS, np.isfinite(places).sum())]
        design, innovation = self._linear_model(frame)
        states = memory.belief.of(track.number)
        throttled = design[:, states[0]].copy()
        innovation += design[:, states] @ memory.belief.mean[states]
        design[:, states] = 0.0
        update = memory.belief.weigh(design, innovation, memory.noise(frame))
        closures = self._observer.closing(frame, memory.leaks(), memory.shut(), links.tolist())
        effects = np.nan_to_num(np.vstack([closures, throttled * track.size])) @ update.whitener.T
        odds = log_factor(effects @ update.innovation, (effects**2).sum(axis=1), priors.VALVE_EFFECT, 1.0)
        if odds[:-1].max() > max(odds[-1] + np.log(priors.THROTTLED), 0.0):
            memory.shut_valve(track, links[likeliest(odds[:-1])].tolist())

    def _note_drops(self, frame: Frame, update: Update) -> None:
        """Keep, as evidence for each leak near its full size, its effect on the loggers and what is left beside it."""
        rows = frame.sensor == np.arange(len(self._observer.replay.channels.loggers))[:, None]
        means = rows / np.maximum(rows.sum(axis=1, keepdims=True), 1)
        left = means @ frame.covariance @ update.whitener.T @ update.innovation
        for track in self.memory.tracks:
            if track.where and track.size > 0.95 * track.peak():
                effect = means @ (track.size * track.where.field() @ frame.signatures)
                track.drops = -np.array([effect + left, effect])

    def _sound_part(self, steps: Steps, watching: bool) -> tuple[Steps, Frame | None, list[int]]:
        """The day's steps on one side of a sudden change, less outliers; their frame; and the erratic loggers."""
        frame = self._frame(steps)
        erratic: list[int] = []
        while frame and len(erratic) < _CAUSES and (noise := frame.hours.erratic()).any():
            erratic.append(int(noise.argmax()))
            self._observer.distrust(noise)
            frame = self._frame(steps)
        if frame is None:
            return steps, None, erratic
        onsets, (spikes, trust) = frame.hours.onsets(), frame.hours.outliers()
        index, kept = int(onsets.argmax()), trust > 0.2
        sudden = watching and onsets[index] - onsets[0] > _SUDDEN * self.memory.inflation() and not _lone(spikes, index)
        # What came at the same hour yesterday is a customer's habit, which only the whole day shows.
        if sudden and all(abs(steps.clock[index] / DAY - time - 1) > _HABIT for time in self.memory.changes):
            hour = steps.clock[index] // HOUR * HOUR
            self.memory.changes = [*self.memory.changes[-3:], float(steps.clock[index] / DAY)]
            later, earlier = steps.clock >= hour + HOUR, steps.clock < hour - HOUR
            kept = later if steps.weight[later].sum() >= _LEAST_HOURS else earlier
        elif spikes.any():
            steps = dataclasses.replace(steps, values=steps.values.copy())
            steps.values[:, : spikes.shape[1]][spikes] = np.nan
            frame = self._frame(steps)
        if kept.all() or not kept.any():
            return steps, frame, erratic
        return steps[kept], self._frame(steps[kept]), erratic

    def _without_stopped(self, steps: Steps, frame: Frame, day: int) -> Frame:
        """Close a leak or a valve that has plainly ended. That is far from linear, so it is tried in the model."""
        memory, belief = self.memory, self.memory.belief
        leaks = [
            t for t in memory.tracks if (t.where or t.suspects) and t.node is None and t.size > 0 and t.found < day
        ]
        if not leaks:
            return frame
        update = belief.weigh(*self._linear_model(frame), memory.noise(frame))
        effects = update.whitener @ update.design[:, [belief.of(track.number)[0] for track in leaks]]
        lengths = np.linalg.norm(effects, axis=0)
        falls = -update.innovation @ effects / lengths
        shares = falls / lengths / np.array([track.size for track in leaks])
        falls *= (shares > 0.4) & (shares < 2)
        track, fall = leaks[int(falls.argmax())], falls.max()
        # Where it explains less than half of the surprise, something larger has happened, which is sought first.
        if fall < _STOPPED or 2 * fall**2 < update.innovation @ update.innovation - 1.5 * len(update.innovation):
            return frame
        size, track.size = track.size, 0.0
        trial, states = self._frame(steps) or frame, belief.of(track.number)
        design, innovation = self._linear_model(trial)
        innovation += design[:, states] @ belief.mean[states]
        design[:, states] = 0.0
        left = belief.weigh(design, innovation, memory.noise(trial)).innovation
        if update.innovation @ update.innovation - left @ left < 0.9 * fall**2 - 4:
            track.size = size
            return frame
        memory.close(track, day)
        return self._without_stopped(steps, trial, day)

    def _converge(self, steps: Steps, frame: Frame, wider: float = 1.0) -> tuple[Frame, Update]:
        """Weigh the frame, and again with the leaks where and as large as that says, until they stop moving."""
        belief = self.memory.belief
        for attempt in range(5):
            update = belief.weigh_robustly(*self._linear_model(frame), self.memory.noise(frame, wider), frame.group)
            before = self.memory.leaks()
            linearised = [(t.size, t.where.probability if t.where else None) for t in self.memory.tracks]
            for track in self.memory.tracks:
                states = belief.of(track.number)
                track.size = float(update.mean[states[0]] + update.mean[states[1]] * frame.time.mean())
                if track.where and len(states) > 2:
                    track.where.locate(update.mean[states[2:]], belief.covariance_after(update, states[2:]))
            moved = self.memory.leaks() - before
            effect = np.linalg.norm(frame.whitened(moved @ frame.signatures))
            stale = effect * np.abs(moved).sum() > _CURVATURE * self.memory.reference.consumption and attempt < 4
            again = self._frame(steps) if stale else None
            if again is None:
                for track, (size, probability) in zip(self.memory.tracks, linearised):
                    track.size = size
                    if track.where and probability is not None:
                        track.where.probability = probability
                break
            frame = again
        return frame, update

    def _linear_model(self, frame: Frame) -> tuple[np.ndarray, np.ndarray]:
        """The design (row, states) and the innovation."""
        belief = self.memory.belief
        design, states = np.zeros((len(frame.residual), len(belief.mean))), belief.of(MODEL)
        design[:, states] = self._model_design(frame)
        innovation = frame.residual - design[:, states] @ belief.mean[states]
        for track in self.memory.tracks:
            states = belief.of(track.number)
            if track.where:
                effect = track.where.field() @ frame.signatures
                innovation += track.size * effect
                if track.remainder is not None:
                    effect = effect + track.remainder @ frame.signatures
                else:
                    modes = track.where.modes @ frame.signatures
                    effect = effect + (belief.mean[states[2:]] - track.where.centre) @ modes
                    design[:, states[2:]] = track.size * modes.T
            elif track.shut:
                effect = frame.closures.get(certain(track.parameter), np.zeros(len(innovation)))
                innovation += effect
            else:
                customer = track.node is not None
                effect = frame.signatures[track.node] * frame.working if customer else frame.jacobian[track.parameter]
                track.masked = abs(self.memory.leaks() @ frame.signatures @ effect) / (effect @ effect + 1e-30)
            design[:, states[0]], design[:, states[1]] = effect, effect * frame.time
            innovation -= design[:, states[:2]] @ belief.mean[states[:2]]
        return design, innovation

    def _model_design(self, frame: Frame) -> np.ndarray:
        errors = self.memory.errors
        if self._designed is None or self._designed[0] is not frame or self._designed[1].shape[1] != len(errors.basis):
            self._designed = frame, errors.design(frame)
        return self._designed[1]


def _lone(spikes: np.ndarray, index: int) -> bool:
    """Whether what begins at this step is a spike that is over before the day is."""
    return bool(spikes[index].any() and not spikes[-1].any())
