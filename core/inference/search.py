"""Finding the set of changes that the readings support best: all kinds compete by marginal likelihood."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ..messages import say
from ..progress import Progress, silent
from ..units import DAY
from . import priors
from .changes import STANDING, Change, Onset
from .kinds import Hypothesis, Leak, Repair
from .linear_model import IMPOSSIBLE, Given
from .onsets import Dating
from .pairs import pairs

MOST_CHANGES = 8  # in one record; more would be the model's own misfit, and the work grows with their square
_WORTH_A_TRIAL = -5.0  # log odds; dating a change, and learning the variances beside it, may add this much
_UNSEEN = 0.01  # log likelihood; a change that adds less shows in no reading, and comes close by its prior alone
_WORTH_DATING = -12.0  # log odds; from a start that is hours off, a change may lose this much
_WORTH_KEEPING = 0.5  # log odds that a further change must add, so that the search cannot circle among ties
_WORTH_SPLITTING = 3.0  # log likelihood that two leaks must gain on one, before their places are paid for
_ROUGH_START = DAY / 4  # to either side: the starts for which a proposal's own stands
_LONG_GAP = 3 * DAY  # without readings, in which both a repair and a new leak may well have happened
_SWEEPS = 4  # at most; kinds and onsets move only in the first two, so that it ends
_OVERLAP = 0.1  # cosine between two effects, below which one's moving leaves the other where it is
_PLAINLY_NEEDED = 40.0  # log likelihood, which the others cannot make up by moving
_ENTANGLED = 1.5  # factor by which the other changes inflate the variance of a size; beyond it they may make up any
_STANDING_VALVE = 5.0  # log odds; one that is less clear is not worth its runs, since friction takes it up
_LINEAR_ERROR = 0.2  # of an effect; what this could leave over is no reason for a further change


@dataclass(frozen=True, eq=False)
class Explanation:
    changes: tuple[Change, ...]
    log_odds: float  # against no change at all


class Search:
    """A greedy search over sets of changes: add the best, let each move, and drop those that are not needed."""

    def __init__(
        self,
        dating: Dating,
        leak: Leak,
        new: Sequence[Hypothesis],
        standing: Sequence[Hypothesis],
        applied: Sequence[Change],
        calibrating: bool,
    ) -> None:
        """Of the hypotheses that may be `new`, and that may be older. EPANET holds the changes `applied`."""
        self.model, self._dating, self.leak = dating.model, dating, leak
        self._hypotheses, self._standing = list(new) if dating.starts.prior.any() else [], list(standing)
        self._calibrating = calibrating  # so that standing faults are what is sought
        moving = [change for change in applied if change.hypothesis.moves_water]
        self._applied = np.array([c.hypothesis.applied(c) for c in moving]) @ self.model.design.vectors(moving)

    def unconfirmed(self, changes: Sequence[Change]) -> float:
        """The chi-squared of the hydraulic effect that the changes have beyond those which EPANET holds."""
        moving, design = [change for change in changes if change.hypothesis.moves_water], self.model.design
        apart = (np.array([change.size for change in moving]) @ design.vectors(moving) - self._applied)[: design.split]
        return float(apart @ self.model.precision @ apart)

    def linearisation_margin(self, changes: Sequence[Change]) -> float:
        """The log odds that the changes may lose merely because their signatures are linear."""
        return _LINEAR_ERROR**2 * self.unconfirmed(changes) / 2

    def run(
        self, held: Sequence[Change], progress: Progress = silent, most: int = MOST_CHANGES
    ) -> tuple[Explanation, Change | None]:
        """The best explanation that can be reached from the changes `held`, and the next change, if it came close.

        It adds at `most` so many.
        """
        best = self.pruned(self.settled(held))
        for _ in range(most):
            if len(best.changes) >= MOST_CHANGES:
                break
            progress(1 - 0.7 ** len(best.changes), say("Weighing the explanations"))
            trials = [self.settled([*best.changes, change], moved=[change]) for change in self._proposals(best.changes)]
            trials += [self.settled(changes, moved=changes[-2:]) for changes in self._paired(best.changes)]
            trial = max(trials, key=lambda each: each.log_odds, default=best)
            if trial.log_odds <= best.log_odds + _WORTH_KEEPING + self.linearisation_margin(best.changes):
                return best, self._came_close(best, trials)
            best = self.pruned(trial)
        return best, None

    def _came_close(self, best: Explanation, trials: Sequence[Explanation]) -> Change | None:
        larger = [each for each in trials if len(each.changes) > len(best.changes)]
        runner_up = max(larger, key=lambda each: each.log_odds, default=None)
        if runner_up is None or not _WORTH_A_TRIAL < runner_up.log_odds - best.log_odds < _WORTH_KEEPING:
            return None
        gain = self.model.given(runner_up.changes).log_fit - self.model.given(best.changes).log_fit
        return runner_up.changes[-1] if abs(gain) > _UNSEEN else None

    def further_leak(self, held: Sequence[Change], onset: Onset) -> tuple[Change, float]:
        """The likeliest leak beside those `held`, from this `onset` or a better one, and its log odds."""
        given, starts = self.model.given(held), self._dating.starts
        blank = Change(
            self.leak, 0, onset, log_onset=0.0 if onset.standing else starts.log_near(onset.start, _ROUGH_START)
        )
        leak = self._dating.dated(self.rivals(blank, given, [self.leak])[0][0], given)
        leak, odds = self.rivals(leak, given, [self.leak])[0]
        return dataclasses.replace(leak, size=float(self.model.given([*held, leak]).sizes[-1])), odds

    def leak_instead(self, held: Sequence[Change], change: Change) -> tuple[Change, float]:
        """The likeliest leak in place of one of the changes `held`, and its log odds against that change."""
        others = change.others(held)
        given = self.model.given(others)
        leak, odds = self.rivals(change, given, [self.leak])[0]
        own = self.rivals(change, given, [change.hypothesis])[0][1]
        return dataclasses.replace(leak, size=float(self.model.given([*others, leak]).sizes[-1])), odds - own

    def with_leaks(self, held: Sequence[Change], count: int, onset: Onset) -> Explanation:
        """The best explanation that has so many leaks. Further ones are sought from this `onset`."""
        best = self.settled(held, keep_kinds=True)
        while (leaks := sum(change.hypothesis is self.leak for change in best.changes)) != count:
            changes = best.changes
            if leaks > count:
                trials = [
                    _without(changes, slot) for slot, change in enumerate(changes) if change.hypothesis is self.leak
                ]
            else:
                place = self.model.best(self.leak, onset, self.model.given(changes))[0]
                trials = [(*changes, Change(self.leak, place, onset)), *self._paired(changes, splits_only=True)]
            best = max((self.settled(each, keep_kinds=True) for each in trials), key=lambda each: each.log_odds)
        return best

    def settled(
        self, changes: Sequence[Change], keep_kinds: bool = False, moved: Sequence[Change] | None = None
    ) -> Explanation:
        """Give each change in turn its best kind, place and onset beside the rest, until none moves.

        If the changes were settled before some were added or dropped, give those as `moved`.
        """
        changes = tuple(changes)
        due = set(range(len(changes))) if moved is None else self._overlapping(changes, moved)
        for sweep in range(_SWEEPS):
            for slot in reversed(range(len(changes))):
                if slot not in due:
                    continue
                old, others = changes[slot], self.model.given(_without(changes, slot))
                new = self.rivals(old, others, [old.hypothesis] if keep_kinds or sweep > 1 else None)[0][0]
                new = self._dating.dated(new, others) if sweep < 2 else new
                changes = (*changes[:slot], new, *changes[slot + 1 :])
                if (new.hypothesis, new.place, new.onset) != (old.hypothesis, old.place, old.onset):
                    due |= self._overlapping(changes, [new])
                if new.onset == old.onset:
                    due.discard(slot)
        return self.assessed(changes)

    def _overlapping(self, changes: Sequence[Change], by: Sequence[Change]) -> set[int]:
        """The slots of the changes whose effect overlaps that of any of the others."""
        every = self.model.given([*changes, *by])
        products = every.weighted @ self.model.design.vectors(every.changes).T
        lengths = np.sqrt(np.diag(products)) + 1e-30
        cosines = np.abs(products / np.outer(lengths, lengths))[: len(changes), len(changes) :].max(axis=1, initial=0.0)
        return {
            slot for slot, change in enumerate(changes) if cosines[slot] > _OVERLAP or change.hypothesis is self.leak
        }

    def assessed(self, changes: Sequence[Change]) -> Explanation:
        """The fit at the best places and sizes, less what each change pays for having been free to choose them.

        That is Laplace's approximation to the log posterior odds. Each change's Occam factor is its log odds beside
        the others, summed over places and sizes, less its gain in fit. Half the log determinant of the sizes'
        correlation matrix is added.
        """
        together = self.model.given(changes)
        log_odds = together.log_fit
        for slot, change in enumerate(changes):
            others = self.model.given(_without(changes, slot))
            log_odds += self.rivals(change, others, [change.hypothesis])[0][1] - (together.log_fit - others.log_fit)
        leaks = sum(change.hypothesis is self.leak for change in changes)
        # `rivals` has charged every leak as a further one.
        log_odds -= np.log(priors.FURTHER_LEAK) * (leaks > 1)
        if len(changes) > 1:  # sizes that trade off have less room together than each has alone
            log_odds += (np.linalg.slogdet(together.covariance)[1] - np.log(np.diag(together.covariance)).sum()) / 2
        sized = (dataclasses.replace(change, size=float(size)) for change, size in zip(changes, together.sizes))
        return Explanation(tuple(sized), float(log_odds))

    def rivals(
        self, change: Change, others: Given, hypotheses: Sequence[Hypothesis] | None = None
    ) -> list[tuple[Change, float]]:
        """Each hypothesis's best change at this one's onset, with the log odds of having it at all; best first."""
        if hypotheses is None:
            hypotheses = self._standing if change.onset.standing else self._hypotheses
            hypotheses = [
                change.hypothesis,
                *(hypothesis for hypothesis in hypotheses if hypothesis is not change.hypothesis.rival),
            ]
        found = []
        for hypothesis in hypotheses:
            onset = change.onset
            if hypothesis is not change.hypothesis:
                onset = Onset(onset.start, onset.growth, hypothesis.hours)
                if onset.growth and not hypothesis.prior.gradual:
                    onset = Onset(onset.start + onset.growth / 2, 0.0, hypothesis.hours)
            place, factor = self.model.best(hypothesis, onset, others)
            odds = hypothesis.prior.standing if onset.standing else hypothesis.prior.odds
            if hypothesis is self.leak and any(other.hypothesis is hypothesis for other in others.changes):
                odds *= priors.FURTHER_LEAK
            if any(self._hides_water(hypothesis, onset, other) for other in others.changes):
                factor = IMPOSSIBLE
            found.append(
                (
                    Change(hypothesis, place, onset, change.size, change.log_onset),
                    factor + np.log(odds) + change.log_onset,
                )
            )
        return sorted(found, key=lambda each: -each[1])

    def _hides_water(self, hypothesis: Hypothesis, onset: Onset, other: Change) -> bool:
        """Whether these are a leak and a repair at once, by which a leak could be larger than the meters allow.

        Only across a long gap in the readings is that no coincidence.
        """
        pair = {hypothesis, other.hypothesis}
        if self.leak not in pair or not any(isinstance(each, Repair) for each in pair):
            return False
        clock = self.model.design.clock
        after = int(np.clip(np.searchsorted(clock, onset.start), 1, len(clock) - 1))
        apart = abs(onset.start + onset.growth / 2 - other.onset.start - other.onset.growth / 2)
        return bool(
            apart < DAY + (onset.growth + other.onset.growth) / 2 and clock[after] - clock[after - 1] < _LONG_GAP
        )

    def pruned(self, best: Explanation, keep_kinds: bool = False) -> Explanation:
        """Without each change that the others, moving to suit, can do without."""
        tried: list[Change] = []
        best = self._as_one_that_grew(best)
        while changes := best.changes:
            together = self.model.given(changes)
            # What a change adds once the others' sizes have adapted; their places can only make up a part of it.
            needed = together.sizes**2 / np.diag(together.covariance) / 2
            inflation = np.diag(together.covariance) * np.diag(np.linalg.inv(together.covariance))
            needed = np.where(inflation > _ENTANGLED, np.minimum(needed, _PLAINLY_NEEDED - 1), needed)
            slots = [slot for slot in np.argsort(needed).tolist() if needed[slot] < _PLAINLY_NEEDED]
            slot = next((s for s in slots if not any(_alike(changes[s], each) for each in tried)), None)
            if slot is None:
                break
            tried.append(changes[slot])
            trial = self.settled(_without(changes, slot), keep_kinds, [changes[slot]])
            best = trial if trial.log_odds >= best.log_odds else best
        return best

    def _as_one_that_grew(self, best: Explanation) -> Explanation:
        """With two leaks made one, if that fits better: a hole that widens in a leap, or that opens within an hour."""
        leaks = sorted(
            (c for c in best.changes if c.hypothesis is self.leak and c.size > 0), key=lambda c: c.onset.start
        )
        for early, late in combinations(leaks, 2):
            if early.onset.standing or late.onset.start == early.onset.start:
                continue
            growth = late.onset.start + late.onset.growth / 2 - early.onset.start
            onset = Onset(early.onset.start, growth, first=early.size / (early.size + late.size))
            one = Change(self.leak, late.place, onset, log_onset=early.log_onset + late.log_onset + np.log(priors.LEAP))
            rest = late.others(early.others(best.changes))
            if (trial := self.settled([*rest, one], True, [one])).log_odds > best.log_odds:
                return self._as_one_that_grew(trial)
        return best

    def _proposals(self, held: tuple[Change, ...]) -> list[Change]:
        """The best further change that is new, and the best that is standing."""
        given, starts = self.model.given(held), self._dating.starts
        moments = {*self.model.design.states.starts.tolist(), *(c.onset.start for c in held if not c.onset.standing)}
        last = self.model.design.clock[-1]
        moments = moments | {last - DAY / 2} if last - DAY / 2 > starts.clock[0] else moments
        hypotheses = [hypothesis for hypothesis in self._hypotheses if not hypothesis.hours]
        new = []
        for moment in sorted(moments) if hypotheses else ():
            moment = float(starts.clock[min(np.searchsorted(self.model.design.clock, moment), len(starts.clock) - 1)])
            blank = Change(self.leak, 0, Onset(moment), log_onset=starts.log_near(moment, _ROUGH_START))
            new += self.rivals(blank, given, hypotheses)
        # Whatever draws by day alone shows first as a leak or as demand, so it is sought only from their best starts.
        by_day = [hypothesis for hypothesis in self._hypotheses if hypothesis.hours]
        for kind in ("leak", "demand") if by_day else ():
            hints = sorted((each for each in new if each[0].kind == kind), key=lambda each: -each[1])
            new += self.rivals(hints[0][0], given, by_day) if hints else []
        proposals = []
        for change, odds in sorted(new, key=lambda each: -each[1])[:1]:
            if odds > _WORTH_DATING:
                proposals.append(self._dating.dated(change, given))
        if self._standing:
            change, odds = self.rivals(Change(self.leak, 0, STANDING), given, self._standing)[0]
            aside = change.kind == "valve" and not self._calibrating
            proposals += [change] if odds > (_STANDING_VALVE if aside else _WORTH_A_TRIAL) else []
        return proposals

    def _paired(self, held: tuple[Change, ...], splits_only: bool = False) -> list[tuple[Change, ...]]:
        """The same changes with one leak, or two that began together, replaced by the best pair."""
        leaks = [slot for slot, change in enumerate(held) if change.hypothesis is self.leak]
        trials = []
        for slots in [*combinations(leaks, 1), *([] if splits_only else combinations(leaks, 2))]:
            rest, first = tuple(c for slot, c in enumerate(held) if slot not in slots), held[slots[0]]
            if abs(held[slots[-1]].onset.start - first.onset.start) > DAY:
                continue
            given = self.model.given(rest)
            found = pairs(self.model, self.leak, first.onset, given)
            best = np.unravel_index(found.log_weights.argmax(), found.log_weights.shape)
            trial = (*rest, *(dataclasses.replace(first, place=int(found.places[node])) for node in best))
            needed = _WORTH_SPLITTING if len(slots) == 1 else 0.0
            if splits_only or self.model.given(trial).log_fit > self.model.given(held).log_fit + needed:
                trials.append(trial)
        return trials


def _alike(one: Change, other: Change) -> bool:
    return (one.hypothesis, one.place, one.onset) == (other.hypothesis, other.place, other.onset)


def _without(changes: Sequence[Change], slot: int) -> tuple[Change, ...]:
    return (*changes[:slot], *changes[slot + 1 :])
