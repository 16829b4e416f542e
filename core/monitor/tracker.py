"""Following leaks through the days with pressures: predict, observe, explain what is left, and decide."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..network.graph import Distances
from ..replay.steps import Steps
from ..units import DAY, HOUR
from .belief import Belief, Update
from .causes import Judge
from .days import dependable
from .decisions import Decider
from .frames import Frame, Observer
from .memory import Memory
from .options import MonitorOptions
from .repairs import Repair
from .tracks import MODEL

_CURVATURE = 0.25  # a change of leaks by this share of the consumption is about as far from linear as it is large
_SUDDEN = 30.0  # chi-square by which a change within the day must beat one before it
_STOPPED = 5.0  # standard deviations
_LEAST_HOURS = 4.0
_CLOUDED = 9.0  # times the usual variance
_CAUSES = 4  # most that one day can add
_UNEXPLAINED, _UPSET = 2.0, 3.0  # chi-square a row: of a day that counts for less; of three that reopen the calibration


class Tracker:
    def __init__(self, observer: Observer, memory: Memory, options: MonitorOptions) -> None:
        self._observer, self.memory, self._network = observer, memory, observer.replay.network
        self._designed: tuple[Frame, np.ndarray] | None = None
        consumption = memory.reference.consumption
        self._judge = Judge(self._network, memory.directions, consumption, options.caution)
        self._distances = Distances(self._network)
        self._decider = Decider(self._network, self._distances, consumption, options)

    def follow(
        self, day: int, steps: Steps | None, unread: Sequence[int], repairs: Sequence[Repair], watching: bool
    ) -> None:
        """Take in one day. `repairs` are those reported lately; in the baseline the tracker is not `watching`."""
        memory, inflation = self.memory, self.memory.inflation()
        self._predict(day, watching)
        if steps is None:
            return
        steps = dependable(self._observer.replay.channels, steps)
        self._observer.prepare(steps, memory.errors.values, unread)
        steps, frame = self._steady_part(steps, watching)
        if frame is None:
            return
        if not watching or day % 6 == 0:
            memory.errors.extend(memory.belief, frame)
        frame, update, after = self._explain(day, steps, frame, repairs, _CAUSES * watching)
        misfit = float(np.mean(update.innovation**2))
        if misfit > _UNEXPLAINED:
            frame, update = self._converge(steps, frame, inflation * misfit)
            after = memory.belief.after(update, self._effects(frame), day)
        memory.belief, memory.misfits = after, [*memory.misfits[-20:], misfit * inflation]
        if watching and min(memory.misfits[-3:]) > _UPSET * inflation:
            memory.errors.reopen(after, 0.3)
            memory.upsets.append(day)
        if watching and inflation > _CLOUDED:
            memory.clouded.append(day)
        self._note_drops(frame, update)
        for track in list(memory.tracks):
            if not self._decider.review(track, after, day):
                memory.close(track, day)
            elif self._decider.is_double(track):
                memory.split(track, self._network, self._distances, frame, day)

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
        self, day: int, steps: Steps, frame: Frame, repairs: Sequence[Repair], causes: int
    ) -> tuple[Frame, Update, Belief]:
        """Adopt up to so many causes, one at a time, weighing the day afresh after each."""
        memory, inflation = self.memory, self.memory.inflation()
        repaired, gauges = (
            self._decider.near_repairs(memory.tracks, repairs),
            self._observer.replay.channels.gauge_count,
        )
        freed: list[int] = []
        while True:
            frame = self._without_stopped(steps, frame, inflation, day)
            frame, update = self._converge(steps, frame, inflation)
            after = memory.belief.after(update, self._effects(frame), day)
            others = [track for track in memory.tracks if track.number not in freed]
            cause = self._judge.cause(after.bank, others, day, repaired, gauges) if len(freed) < causes else None
            if cause is None:
                return frame, update, after
            freed.append(memory.adopt(cause, self._network, frame, day).number)
            frame = self._observer.frame(steps, memory.leaks()) or frame
            memory.errors.extend(memory.belief, frame)

    def _note_drops(self, frame: Frame, update: Update) -> None:
        """Keep, as evidence for each leak near its full size, its effect on the loggers and what is left beside it."""
        rows = frame.gauge == np.arange(len(self._observer.replay.channels.loggers))[:, None]
        means = rows / np.maximum(rows.sum(axis=1, keepdims=True), 1)
        left = means @ frame.covariance @ update.whitener.T @ update.innovation
        for track in self.memory.tracks:
            if track.where and track.size > 0.95 * track.peak():
                effect = means @ (track.size * track.where.field() @ frame.signatures)
                track.drops = -np.array([effect + left, effect])

    def _steady_part(self, steps: Steps, watching: bool) -> tuple[Steps, Frame | None]:
        """The day's steps on one side of a burst or repair, less outliers, and their frame."""
        frame = self._observer.frame(steps, self.memory.leaks())
        if frame is None:
            return steps, None
        index, kept = int(frame.onsets.argmax()), frame.trust > 0.2
        if watching and frame.onsets[index] - frame.onsets[0] > _SUDDEN * self.memory.inflation():
            hour = steps.clock[index] // HOUR * HOUR
            self.memory.changes = [*self.memory.changes[-3:], float(steps.clock[index] / DAY)]
            later, earlier = steps.clock >= hour + HOUR, steps.clock < hour - HOUR
            kept = later if steps.weight[later].sum() >= _LEAST_HOURS else earlier
        if kept.all() or not kept.any():
            return steps, frame
        return steps[kept], self._observer.frame(steps[kept], self.memory.leaks())

    def _without_stopped(self, steps: Steps, frame: Frame, inflation: float, day: int) -> Frame:
        """Close a leak that has plainly stopped. So large a change is far from linear, so it is tried in the model."""
        memory, belief = self.memory, self.memory.belief
        leaks = [track for track in memory.tracks if track.where and track.size > 0 and track.found < day]
        if not leaks:
            return frame
        update = belief.weigh(*self._linear_model(frame), frame.covariance * inflation)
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
        trial, states = self._observer.frame(steps, self.memory.leaks()) or frame, belief.of(track.number)
        design, innovation = self._linear_model(trial)
        innovation += design[:, states] @ belief.mean[states]
        design[:, states] = 0.0
        left = belief.weigh(design, innovation, trial.covariance * inflation).innovation
        if update.innovation @ update.innovation - left @ left < 0.9 * fall**2 - 4:
            track.size = size
            return frame
        memory.close(track, day)
        return self._without_stopped(steps, trial, inflation, day)

    def _converge(self, steps: Steps, frame: Frame, inflation: float) -> tuple[Frame, Update]:
        """Weigh the frame, and again with the leaks where and as large as that says, until they stop moving."""
        belief = self.memory.belief
        for attempt in range(5):
            update = belief.weigh_robustly(*self._linear_model(frame), frame.covariance * inflation, frame.group)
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
            again = self._observer.frame(steps, self.memory.leaks()) if stale else None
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
            else:
                effect = frame.jacobian[track.parameter]
                track.masked = abs(self.memory.leaks() @ frame.signatures @ effect) / (effect @ effect + 1e-30)
            design[:, states[0]], design[:, states[1]] = effect, effect * frame.time
            innovation -= design[:, states[:2]] @ belief.mean[states[:2]]
        return design, innovation

    def _model_design(self, frame: Frame) -> np.ndarray:
        errors = self.memory.errors
        if self._designed is None or self._designed[0] is not frame or self._designed[1].shape[1] != len(errors.basis):
            self._designed = frame, errors.design(frame)
        return self._designed[1]

    def _effects(self, frame: Frame) -> np.ndarray:
        directions = self.memory.directions
        return np.vstack([directions.fields @ frame.signatures, frame.jacobian[directions.instruments]])
