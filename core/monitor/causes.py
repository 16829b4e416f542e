"""The likeliest cause of what the bank of tests has seen: a leak, a valve, a customer, demand, or an instrument."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..inference import kinds, priors
from ..inference.bayes_factor import log_factor, log_sum, mixed_log_factor
from ..replay.replay import Replay
from .belief import Bank
from .directions import Directions
from .suspects import Suspects
from .tracks import Track

_CLEAN = 3.0  # an instrument is blamed only if that leaves at most this many times the usual variance
_EXPLAINED = 0.9  # or if it explains this share of all that was seen
_VALVE_EXPLAINS = 0.6  # least share of it
_LEAP = 0.6  # of the best cause's log odds
_ACCEPTED = 3.0  # log odds
_MARGIN = 4.0  # log odds between a leak and another cause
_PRESSING = {"today": 200.0, "earlier": 12.0}  # log odds at which the choice cannot wait, by when the change began
_EVENING = 0.5  # of a customer's log odds; a leak that has more is not ruled out until a night has passed
_TESTS = 4  # the best by chi-square, which alone are weighed


@dataclass(frozen=True, eq=False)
class Cause:
    """One of `pipes`, `track`, `parameter` and `node` is given."""

    odds: float  # log
    onset: int
    abrupt: bool
    size: float  # today
    spread: float
    test: int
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
    pull: np.ndarray  # (tests, candidates)
    information: np.ndarray

    @classmethod
    def of(
        cls, bank: Bank, day: int, block: slice, vectors: np.ndarray, temperature: float, ramps: bool = True
    ) -> _Scores:
        today, own = bank.size(day)[:, None], np.zeros((len(bank.ramp), len(vectors)))
        for test in np.flatnonzero(ramps | ~bank.ramp).tolist():
            own[test] = np.einsum("cd,cd->c", vectors @ bank.information[test, block, block], vectors)
        pull, information = bank.pull[:, block] @ vectors.T / today, np.maximum(own / today**2, 1e-12)
        return cls(bank, day, block, vectors, pull / temperature, information / temperature)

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
        pull, information = self.pull[tests] * (sign or 1.0), self.information[tests]
        beyond = np.zeros(pull.shape) if most is None else _beyond(pull, information, most[tests])
        if least:
            beyond += _beyond(-np.maximum(pull, 0.0), information, np.array(-least))
        rough = (np.maximum(pull, 0.0) if sign else pull) ** 2 / (information + scales[-1] ** -2) / 2 - beyond
        rough = (rough + log_prior).max(axis=1)
        chosen = np.argsort(-rough, kind="stable")[: _TESTS if rough.max() > 0 else 1]
        factors = mixed_log_factor(pull[chosen], information[chosen], scales, signed=not sign) - beyond[chosen]
        odds = [log_sum(each + log_prior) for each in factors]
        return max(odds), int(tests[chosen[np.argmax(odds)]]), factors[np.argmax(odds)]

    def cause(self, odds: float, test: int, column: int, most: float = np.inf, **what: Any) -> Cause:
        bank, information = self.bank, self.information[test, column]
        direction = np.zeros(bank.pull.shape[1])
        direction[self.block] = self.vectors[column] / bank.size(self.day)[test]
        abrupt, size = not bank.ramp[test] or bank.onset[test] == self.day, self.pull[test, column] / information
        return Cause(
            float(odds),
            int(bank.onset[test]),
            bool(abrupt),
            min(size, most),
            information**-0.5,
            test,
            direction,
            **what,
        )


class Judge:
    def __init__(
        self, replay: Replay, suspects: Suspects, directions: Directions, consumption: float, caution: float
    ) -> None:
        network, leak = replay.network, kinds.Leak(replay.network, consumption)
        self._directions, self._suspects, self._caution = directions, suspects, caution
        self._customer, self._sensor_matrix = kinds.Customer(network, consumption), replay.channels.sensor_count
        self._of_pipes, self._zone = (
            directions.leaks.parts[leak.ends].mean(axis=1),
            replay.zones.of_node[leak.ends[:, 0]],
        )
        self._log_prior = np.log(np.exp(leak.log_prior).reshape(len(leak.ends), -1).sum(axis=1))
        self._scales = [priors.YOUNG_LEAK * consumption, *leak.scales]

    def cause(
        self, bank: Bank, tracks: Sequence[Track], day: int, repaired: Collection[int], allowed: np.ndarray
    ) -> Cause | None:
        """`repaired` are the numbers of tracks near which a repair has just been reported.

        `allowed` (tests, zones) is the largest new leak that the meters allow, m3/s.
        """

        def weighed(temperature: float) -> list[Cause]:
            found = [*self._leaks(bank, tracks, day, repaired, allowed, temperature)]
            return sorted([*found, *self._others(bank, day, temperature)], key=lambda each: -each.odds)

        found = weighed(1.0)
        if found[0].odds < _ACCEPTED + self._caution:
            return None
        # What the best cause leaves unexplained shows how much larger than foreseen the errors are.
        best = found[0]
        total, freedom = _strongest(bank.pull[best.test], bank.information[best.test], self._sensor_matrix)
        explained = (best.size / best.spread) ** 2
        temperature = max(1.0, (total - explained) / max(freedom - 2, 2))
        found = weighed(temperature) if temperature > 1 else found
        # A leak that is growing may well leap; what that leaves over is weighed afterwards.
        leaps = (c for c in found if c.track and c.track.settled is None and c.odds > _LEAP * found[0].odds > 0)
        best = next((c for c in leaps if c.track and c.size < 2 * c.track.leap(day) and found[0].is_leak), found[0])
        leak, other = (next(c for c in [best, *found] if c.is_leak == wanted) for wanted in (True, False))
        # Blaming anything else hides what it would have shown, while the meters will yet try a leak.
        if other.odds - max(leak.odds, 0.0) >= _MARGIN * (2 if other.node is None else 1):
            best = other
        elif leak.odds - other.odds >= _MARGIN * (leak.odds < _PRESSING["today" if leak.onset == day else "earlier"]):
            best = leak
        else:
            return None
        unclean = temperature > _CLEAN and explained < _EXPLAINED * total
        # Some one of so many pipes fits a part of almost any misfit, so a valve must leave little of it.
        unclean |= best.places is not None and best.node is None and explained < _VALVE_EXPLAINS * total
        if unclean and (not best.is_leak or (best.pipes is not None and best.size < 0)):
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
        temperature: float,
    ) -> Iterator[Cause]:
        block, most = self._directions.block("leaks"), allowed[:, self._zone]
        scores = _Scores.of(bank, day, block, self._of_pipes, temperature)
        odds, test, factors = scores.best(self._scales, self._log_prior, np.arange(len(bank.ramp)), most=most)
        pipe = int((factors + self._log_prior).argmax())
        yield scores.cause(odds + _log_odds(priors.LEAK), test, pipe, most[test, pipe], pipes=factors)
        # Less water lost at once, where no leak is known, is the repair of one that the baseline held.
        odds, test, factors = scores.best(self._scales[2:3], self._log_prior, np.flatnonzero(~bank.ramp), sign=-1.0)
        pipe = int((factors + self._log_prior).argmax())
        older = scores.cause(odds + np.log(priors.OLDER_REPAIRED), test, pipe, pipes=factors)
        if older.size < -2 * self._scales[0]:
            yield older
        leaks = [track for track in tracks if track.where and not track.older]
        if not leaks:
            return
        fields = np.array([track.where.field() for track in leaks if track.where])
        scores, alters = (
            _Scores.of(bank, day, block, fields @ self._directions.leaks.parts, temperature),
            priors.LEAK_ALTERS,
        )
        for column, (track, pull, information) in enumerate(zip(leaks, scores.pull.T, scores.information.T)):
            scale = abs(track.size) + 1e-9
            each = log_factor(-pull, information, scale)
            each += np.log(np.where(~bank.ramp & (track.number in repaired), priors.LEAK_REPAIRED, alters))
            each[-pull > 2 * scale * information + 3 * information**0.5] = -np.inf
            if track.may_grow(day) and track.where:
                growth = np.minimum(track.leap(day) * (day + 1 - bank.onset) ** bank.ramp, scale)
                allowed_here = most[:, track.where.pipes].max(axis=1)
                grows = log_factor(pull, information, growth) - _beyond(pull, information, allowed_here)
                each = np.logaddexp(each, grows + np.log(alters))
            yield scores.cause(each.max(), int(each.argmax()), column, track=track)

    def _others(self, bank: Bank, day: int, temperature: float) -> Iterator[Cause]:
        directions, steps = self._directions, np.flatnonzero(~bank.ramp)
        for name, field, cause in (
            ("valves", "parameter", self._suspects.valve),
            ("customers", "node", self._customer),
        ):
            if np.isfinite(cause.log_prior).any():
                scores = _Scores.of(
                    bank, day, directions.block(name), getattr(directions, name).parts, temperature, False
                )
                least = priors.LEAST_THROTTLE if name == "valves" else 0.0
                odds, test, factors = scores.best(cause.scales, cause.log_prior, steps, least=least)
                place = int((places := factors + cause.log_prior).argmax())
                yield scores.cause(odds + _log_odds(cause.prior), test, place, places=places, **{field: place})
        rows = directions.instruments.tolist()
        suspects = [self._suspects.instruments[row] for row in rows]
        scores = _Scores.of(bank, day, directions.block("instruments"), np.eye(len(rows)), temperature)
        for kind in dict.fromkeys(suspect.cause for suspect in suspects):
            log_prior = np.array([kind.log_prior[s.place] if s.cause is kind else -np.inf for s in suspects])
            tests = np.arange(len(bank.ramp)) if kind.prior.gradual else steps
            odds, test, factors = scores.best(kind.scales, log_prior, tests, sign=0.0)
            column = int((factors + log_prior).argmax())
            yield scores.cause(odds + _log_odds(kind.prior), test, column, parameter=rows[column])


def _beyond(pull: np.ndarray, information: np.ndarray, most: np.ndarray) -> np.ndarray:
    """The log likelihood that is lost by holding the size to `most`."""
    return np.maximum(pull - most * information, 0.0) ** 2 / information / 2


def _log_odds(prior: priors.ChangePrior) -> float:
    return float(np.log(prior.odds * priors.ONE_TEST))


def _strongest(pull: np.ndarray, information: np.ndarray, count: int) -> tuple[float, int]:
    """The chi-square in the `count` best observed directions, and their number."""
    scale = np.sqrt(np.diag(information)) + 1e-30
    values, vectors = np.linalg.eigh(information / np.outer(scale, scale))
    kept = np.flatnonzero(values > 1e-6 * values[-1])[-count:]
    return float(np.sum((pull / scale @ vectors[:, kept]) ** 2 / values[kept])), len(kept)
