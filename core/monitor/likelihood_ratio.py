"""The likelihood-ratio test: which change, if any, best explains what the bank has seen.

A leak competes with a valve, a customer, demand and each instrument. For each kind and onset,

    log odds = log prior odds + log Σ over places of prior(place) Bayes factor(score, information)
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..inference import kinds, priors
from ..inference.bayes_factor import log_factor, log_sum, mixed_log_factor
from ..replay.replay import Replay
from .directions import Block, Directions
from .hypothesis_rows import HypothesisRows
from .kalman import Bank, single
from .tracks import Track

_ACCEPTED = 3.0  # log odds, about 20 to 1, to which the option `caution` is added
_MARGIN = 4.0  # log odds by which a leak must lead the rest, or a customer a leak; any other change needs twice that
_PRESSING_TODAY, _PRESSING_EARLIER = 200.0, 12.0  # log odds from which a leak needs no lead, by when it began
_EVENING = 0.5  # of a customer's log odds; a leak that has more is not ruled out until a night has passed
_LEAP = 0.6  # of the best log odds, from which a growing leak's leap is preferred to a new leak
_MOST_LEFT = 3.0  # times the usual variance that a non-leak change may leave unexplained
_EXPLAINED = 0.9  # of the chi-square; a change that explains so much may leave more
_VALVE_EXPLAINS = 0.6  # of the chi-square, at least
_LARGEST_FALL, _FALL_SDS = 2, 3  # a known leak cannot fall by more than so many times its size, and so many sds
_TESTS = 4  # the best by chi-square, whose Bayes factors alone are worked out, for speed


@dataclass(frozen=True, eq=False)
class Detection:
    """A change that the test has found. One of `pipes`, `track`, `parameter` and `node` is given."""

    odds: float  # log
    onset: int
    abrupt: bool
    size: float  # today; m3/s, or the parameter's unit
    sd: float
    test: int  # its place in the bank
    direction: np.ndarray  # (directions,) of a unit of its size today
    pipes: np.ndarray | None = None  # each one's log likelihood, for a new leak
    track: Track | None = None  # a known leak
    parameter: int | None = None  # a row of the Jacobian
    node: int | None = None  # a customer's
    places: np.ndarray | None = None  # the log weight of each link or node, for a valve or a customer

    @property
    def is_leak(self) -> bool:
        return self.parameter is None and self.node is None


@dataclass(frozen=True, eq=False)
class _Scores:
    """Candidates that are sums of one block of directions. Their sizes are today's."""

    bank: Bank
    day: int
    block: slice
    vectors: np.ndarray  # (candidates, directions of the block)
    score: np.ndarray  # (tests, candidates)
    information: np.ndarray

    @classmethod
    def of(
        cls, bank: Bank, day: int, block: slice, vectors: np.ndarray, inflation: float, ramps: bool = True
    ) -> _Scores:
        """For a candidate v, and a test whose change is c today, both over the variance `inflation`:

        score = v'bank.score / c,    information = v'bank.information v / c²
        """
        today, own = bank.size(day)[:, None], np.zeros((len(bank.ramp), len(vectors)))
        rows = single(vectors)
        for test in np.flatnonzero(ramps | ~bank.ramp).tolist():
            own[test] = np.einsum("cd,cd->c", rows @ single(bank.information[test, block, block]), rows)
        score, information = bank.score[:, block] @ vectors.T / today, np.maximum(own / today**2, 1e-12)
        return cls(bank, day, block, vectors, score / inflation, information / inflation)

    def best(
        self,
        scales: Sequence[float],
        log_prior: np.ndarray,
        tests: np.ndarray,
        sign: float = 1.0,
        most: np.ndarray | None = None,
        least: float = 0.0,
    ) -> tuple[float, int, np.ndarray]:
        """The best of the `tests` for a change anywhere: its log odds before those of the test, and each log factor.

        A `sign` of zero allows either. Sizes above `most` (tests, candidates) or below `least` are ruled out.
        """
        score, information = self.score[tests] * (sign or 1.0), self.information[tests]
        beyond = np.zeros(score.shape) if most is None else _beyond(score, information, most[tests])
        if least:
            beyond += _beyond(-np.maximum(score, 0.0), information, np.array(-least))
        rough = (np.maximum(score, 0.0) if sign else score) ** 2 / (information + scales[-1] ** -2) / 2 - beyond
        rough = (rough + log_prior).max(axis=1)
        chosen = np.argsort(-rough, kind="stable")[: _TESTS if rough.max() > 0 else 1]
        factors = mixed_log_factor(score[chosen], information[chosen], scales, signed=not sign) - beyond[chosen]
        odds = [log_sum(each + log_prior) for each in factors]
        return max(odds), int(tests[chosen[np.argmax(odds)]]), factors[np.argmax(odds)]

    def detection(self, odds: float, test: int, column: int, most: float = np.inf, **what: Any) -> Detection:
        """The least-squares size is score / information, held to `most`, and its sd is 1 / √information."""
        bank, information = self.bank, self.information[test, column]
        direction = np.zeros(bank.score.shape[1])
        direction[self.block] = self.vectors[column] / bank.size(self.day)[test]
        abrupt, size = not bank.ramp[test] or bank.onset[test] == self.day, self.score[test, column] / information
        return Detection(
            float(odds),
            int(bank.onset[test]),
            bool(abrupt),
            min(size, most),
            information**-0.5,
            test,
            direction,
            **what,
        )


class LikelihoodRatioTest:
    def __init__(
        self, replay: Replay, hypotheses: HypothesisRows, directions: Directions, consumption: float, caution: float
    ) -> None:
        network, leak = replay.network, kinds.Leak(replay.network, consumption)
        self._directions, self._hypotheses, self._caution = directions, hypotheses, caution
        self._customer, self._sensors = kinds.Customer(network, consumption), replay.channels.sensor_count
        self._of_pipes = directions.leaks.coefficients[leak.ends].mean(axis=1)
        self._zone = replay.zones.of_node[leak.ends[:, 0]]
        self._log_prior = np.log(np.exp(leak.log_prior).reshape(len(leak.ends), -1).sum(axis=1))
        self._scales = [priors.YOUNG_LEAK * consumption, *leak.scales]

    def best(
        self, bank: Bank, tracks: Sequence[Track], day: int, repaired: Collection[int], allowed: np.ndarray
    ) -> Detection | None:
        """The change to adopt; None if none is likely enough, or if a leak and another change are too close to call.

        `repaired` are the numbers of tracks near which a repair has just been reported. `allowed` (tests, zones) is the
        largest new leak that the meters allow, m3/s. If the best change leaves more than noise, all are ranked again:

            variance inflation = (chi-square of all directions - chi-square explained) / (degrees of freedom - 2)
        """

        def ranked(inflation: float) -> list[Detection]:
            found = [*self._leaks(bank, tracks, day, repaired, allowed, inflation)]
            return sorted([*found, *self._others(bank, day, inflation)], key=lambda each: -each.odds)

        found = ranked(1.0)
        if found[0].odds < _ACCEPTED + self._caution:
            return None
        # What the best change leaves unexplained shows how much larger than foreseen the errors are.
        best = found[0]
        total, freedom = _strongest(bank.score[best.test], bank.information[best.test], self._sensors)
        explained = (best.size / best.sd) ** 2
        inflation = max(1.0, (total - explained) / max(freedom - 2, 2))
        found = ranked(inflation) if inflation > 1 else found
        # A leak that is growing may well leap; what that leaves over is weighed afterwards.
        leaps = (c for c in found if c.track and c.track.settled is None and c.odds > _LEAP * found[0].odds > 0)
        best = next((c for c in leaps if c.track and c.size < 2 * c.track.leap(day) and found[0].is_leak), found[0])
        leak, other = (next(c for c in [best, *found] if c.is_leak == wanted) for wanted in (True, False))
        pressing = _PRESSING_TODAY if leak.onset == day else _PRESSING_EARLIER
        # Blaming anything else hides what it would have shown, while the meters will yet try a leak.
        if other.odds - max(leak.odds, 0.0) >= _MARGIN * (2 if other.node is None else 1):
            best = other
        elif leak.odds - other.odds >= _MARGIN * (leak.odds < pressing):
            best = leak
        else:
            return None
        leaves_too_much = inflation > _MOST_LEFT and explained < _EXPLAINED * total
        # Some one of so many pipes fits a part of almost any misfit, so a valve must leave little of it.
        leaves_too_much |= best.places is not None and best.node is None and explained < _VALVE_EXPLAINS * total
        if leaves_too_much and (not best.is_leak or (best.pipes is not None and best.size < 0)):
            return None
        if best.node is not None and best.onset == day and leak.odds > _EVENING * best.odds:
            return None
        return best if best.odds >= _ACCEPTED + self._caution else None

    def _leaks(
        self,
        bank: Bank,
        tracks: Sequence[Track],
        day: int,
        repaired: Collection[int],
        allowed: np.ndarray,
        inflation: float,
    ) -> Iterator[Detection]:
        block, most = self._directions.block(Block.LEAKS), allowed[:, self._zone]
        scores = _Scores.of(bank, day, block, self._of_pipes, inflation)
        odds, test, factors = scores.best(self._scales, self._log_prior, np.arange(len(bank.ramp)), most=most)
        pipe = int((factors + self._log_prior).argmax())
        yield scores.detection(odds + _log_odds(priors.LEAK), test, pipe, most[test, pipe], pipes=factors)
        # Less water lost at once, where no leak is known, is the repair of one that the baseline held.
        middle = self._scales[2:3]  # of the priors' three scales of size
        odds, test, factors = scores.best(middle, self._log_prior, np.flatnonzero(~bank.ramp), sign=-1.0)
        pipe = int((factors + self._log_prior).argmax())
        older = scores.detection(odds + np.log(priors.OLDER_REPAIRED), test, pipe, pipes=factors)
        if older.size < -2 * self._scales[0]:
            yield older
        leaks = [track for track in tracks if track.location and not track.older]
        if not leaks:
            return
        fields = np.array([track.location.field() for track in leaks if track.location])
        scores = _Scores.of(bank, day, block, fields @ self._directions.leaks.coefficients, inflation)
        scales = np.abs([track.size for track in leaks]) + 1e-9
        reported = ~bank.ramp[:, None] & [track.number in repaired for track in leaks]
        falls = log_factor(-scores.score, scores.information, scales)
        falls += np.log(np.where(reported, priors.LEAK_REPAIRED, priors.LEAK_ALTERS))
        falls[
            -scores.score > _LARGEST_FALL * scales * scores.information + _FALL_SDS * scores.information**0.5
        ] = -np.inf
        for column, (track, each) in enumerate(zip(leaks, falls.T)):
            if track.may_grow(day) and track.location:
                score, information = scores.score[:, column], scores.information[:, column]
                growth = np.minimum(track.leap(day) * (day + 1 - bank.onset) ** bank.ramp, scales[column])
                allowed_here = most[:, track.location.pipes].max(axis=1)
                grows = log_factor(score, information, growth) - _beyond(score, information, allowed_here)
                each = np.logaddexp(each, grows + np.log(priors.LEAK_ALTERS))
            yield scores.detection(each.max(), int(each.argmax()), column, track=track)

    def _others(self, bank: Bank, day: int, inflation: float) -> Iterator[Detection]:
        directions, steps = self._directions, np.flatnonzero(~bank.ramp)
        for block, basis, field, hypothesis in (
            (Block.VALVES, directions.valves, "parameter", self._hypotheses.valve),
            (Block.CUSTOMERS, directions.customers, "node", self._customer),
        ):
            if np.isfinite(hypothesis.log_prior).any():
                scores = _Scores.of(bank, day, directions.block(block), basis.coefficients, inflation, ramps=False)
                least = priors.LEAST_THROTTLE if block is Block.VALVES else 0.0
                odds, test, factors = scores.best(hypothesis.scales, hypothesis.log_prior, steps, least=least)
                place = int((places := factors + hypothesis.log_prior).argmax())
                yield scores.detection(odds + _log_odds(hypothesis.prior), test, place, places=places, **{field: place})
        rows = directions.instruments.tolist()
        candidates = [self._hypotheses.instruments[row] for row in rows]
        scores = _Scores.of(bank, day, directions.block(Block.INSTRUMENTS), np.eye(len(rows)), inflation)
        for kind in dict.fromkeys(candidate.hypothesis for candidate in candidates):
            log_prior = np.array([kind.log_prior[s.place] if s.hypothesis is kind else -np.inf for s in candidates])
            tests = np.arange(len(bank.ramp)) if kind.prior.gradual else steps
            odds, test, factors = scores.best(kind.scales, log_prior, tests, sign=0.0)
            column = int((factors + log_prior).argmax())
            yield scores.detection(odds + _log_odds(kind.prior), test, column, parameter=rows[column])


def _beyond(score: np.ndarray, information: np.ndarray, most: np.ndarray) -> np.ndarray:
    """The log likelihood that is lost by holding the size to `most`: information (size - most)² / 2, if it is more."""
    return np.maximum(score - most * information, 0.0) ** 2 / information / 2


def _log_odds(prior: priors.ChangePrior) -> float:
    return float(np.log(prior.odds * priors.ONE_TEST))


def _strongest(score: np.ndarray, information: np.ndarray, count: int) -> tuple[float, int]:
    """The chi-square score'information⁻¹score in the `count` best observed directions, and their number."""
    scale = np.sqrt(np.diag(information), dtype=float) + 1e-30
    values, vectors = np.linalg.eigh(information / np.outer(scale, scale))
    kept = np.flatnonzero(values > 1e-6 * values[-1])[-count:]
    return float(np.sum((score / scale @ vectors[:, kept]) ** 2 / values[kept])), len(kept)
