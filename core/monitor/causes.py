"""The likeliest cause of what the bank of tests has seen: a new leak, a change in a known one, or an instrument."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import logsumexp

from ..inference.bayes_factor import log_factor
from ..inference.causes import leaking_ends
from ..network.model import Network
from .belief import Bank
from .tracks import Track

# Log prior odds, for one test on one day
_NEW_LEAK, _CHANGE, _REPAIR, _INSTRUMENT, _OLDER = -6.0, -4.0, 2.0, -7.0, -15.0
_SIZES = (0.01, 0.1)  # of the consumption: scales of a new leak's half-normal priors
_CLEAN = 3.0  # an instrument is blamed only if that leaves at most this many times the usual variance
_LEAP = 0.6  # of the best cause's log odds
_ACCEPTED = 3.0  # log odds
_MARGIN, _PRESSING = 4.0, 40.0  # between a leak and an instrument; odds at which the choice cannot wait


@dataclass(frozen=True, eq=False)
class Directions:
    """The changes that the bank tests: blends of leaks that stand for a leak anywhere, and then instruments."""

    fields: np.ndarray  # (blends, nodes)
    of_nodes: np.ndarray  # (nodes, blends) a unit leak at each node as a sum of the blends
    instruments: np.ndarray  # parameters
    scales: np.ndarray  # (instruments,) of a fault, in the parameter's unit

    @classmethod
    def spanning(cls, signatures: np.ndarray, count: int, instruments: np.ndarray, scales: np.ndarray) -> Directions:
        """From whitened signatures (nodes, rows) under varied flows."""
        lengths = np.linalg.norm(signatures, axis=1)
        lengths = lengths + 0.1 * lengths.mean() + 1e-12
        axes = np.linalg.svd(signatures / lengths[:, None], full_matrices=False)[0][:, :count]
        return cls((axes / lengths[:, None]).T.copy(), axes * lengths[:, None], instruments, scales)

    def __len__(self) -> int:
        return len(self.fields) + len(self.instruments)


@dataclass(frozen=True, eq=False)
class Cause:
    """One of `pipes`, `track` and `parameter` is given."""

    odds: float  # log
    onset: int
    abrupt: bool
    size: float  # today
    spread: float
    test: int
    direction: np.ndarray  # (directions,) of a unit of its size today
    pipes: np.ndarray | None = None  # each one's log likelihood
    track: Track | None = None
    parameter: int | None = None


class Judge:
    def __init__(self, network: Network, directions: Directions, consumption: float, caution: float) -> None:
        links, self._directions, self._caution = network.pipes, directions, caution
        self._of_pipes = directions.of_nodes[leaking_ends(network)].mean(axis=1)
        lengths = np.maximum(network.length[links], 1e-3)
        self._log_prior, self._scales = np.log(lengths / lengths.sum()), np.array(_SIZES) * consumption

    def cause(
        self, bank: Bank, tracks: Sequence[Track], day: int, repaired: Collection[int], gauges: int
    ) -> Cause | None:
        """`repaired` are the numbers of tracks near which a repair has just been reported."""
        blends = len(self._directions.fields)
        leaks = [track for track in tracks if track.where and not track.older]
        known = [track.where.field() @ self._directions.of_nodes for track in leaks if track.where]
        vectors = np.vstack([self._of_pipes, *known])
        today = bank.size(day)[:, None]
        pull = np.hstack([bank.pull[:, :blends] @ vectors.T, bank.pull[:, blends:]]) / today
        own = [((vectors @ each[:blends, :blends]) * vectors).sum(axis=1) for each in bank.information]
        information = np.hstack([own, np.einsum("hii->hi", bank.information)[:, blends:]]) / today**2
        information = np.maximum(information, 1e-12)
        causes = self._causes(bank, leaks, day, repaired, vectors, pull, information)
        if causes[0].odds < _ACCEPTED + self._caution:
            return None
        # What the best cause leaves unexplained shows how much larger than foreseen the errors are.
        best = causes[0]
        total, freedom = _strongest(bank.pull[best.test], bank.information[best.test], gauges)
        temperature = max(1.0, (total - (best.size / best.spread) ** 2) / max(freedom - 2, 2))
        causes = self._causes(bank, leaks, day, repaired, vectors, pull / temperature, information / temperature)
        # A leak that is growing may well leap; what that leaves over is weighed afterwards.
        leaps = (c for c in causes if c.track and c.track.settled is None and c.odds > _LEAP * causes[0].odds > 0)
        best = next((c for c in leaps if c.track and c.size < 2 * c.track.leap(day)), causes[0])
        rival = next((c.odds for c in causes if (c.parameter is None) != (best.parameter is None)), -np.inf)
        # Blaming an instrument hides what it would have shown, so that needs the wider margin.
        lead = best.odds - rival if best.parameter is None else (best.odds - max(rival, 0.0)) / 3
        undecided = lead < _MARGIN and best.odds < _PRESSING
        if (best.parameter is not None or (best.pipes is not None and best.size < 0)) and temperature > _CLEAN:
            return None
        return None if undecided or best.odds < _ACCEPTED + self._caution else best

    def _causes(
        self,
        bank: Bank,
        leaks: Sequence[Track],
        day: int,
        repaired: Collection[int],
        vectors: np.ndarray,
        pull: np.ndarray,
        information: np.ndarray,
    ) -> list[Cause]:
        """The best cause of each kind, best first. The columns are pipes, known leaks and instruments."""
        pipes = len(self._log_prior)

        def cause(odds: float, test: int, column: int, **what: Any) -> Cause:
            size, spread = pull[test, column] / information[test, column], information[test, column] ** -0.5
            direction = np.zeros(len(self._directions))
            if column < len(vectors):
                direction[: vectors.shape[1]] = vectors[column]
            else:
                direction[vectors.shape[1] + column - len(vectors)] = 1.0
            direction /= bank.size(day)[test]
            abrupt = not bank.ramp[test] or bank.onset[test] == day
            return Cause(float(odds), int(bank.onset[test]), bool(abrupt), size, spread, test, direction, **what)

        factors = np.logaddexp(
            *(log_factor(pull[:, :pipes], information[:, :pipes], s) for s in self._scales)
        ) - np.log(2)
        odds = logsumexp(factors + self._log_prior, axis=1) + _NEW_LEAK
        test = int(odds.argmax())
        causes = [cause(odds[test], test, int((factors[test] + self._log_prior).argmax()), pipes=factors[test])]
        # Less water lost at once, where no leak is known, is the repair of one that the baseline held.
        factors = log_factor(-pull[:, :pipes], information[:, :pipes], self._scales[-1])
        test = int(np.where(bank.ramp, -np.inf, logsumexp(factors + self._log_prior, axis=1)).argmax())
        odds = logsumexp(factors[test] + self._log_prior) + _OLDER
        older = cause(odds, test, int((factors[test] + self._log_prior).argmax()), pipes=factors[test])
        causes += [older] if older.size < -2 * self._scales[0] else []
        for column, track in enumerate(leaks, pipes):
            scale = abs(track.size) + 1e-9
            odds = log_factor(-pull[:, column], information[:, column], scale)
            odds += np.where(bank.ramp, _CHANGE, _REPAIR if track.number in repaired else _CHANGE)
            odds[-pull[:, column] > 2 * scale * information[:, column] + 3 * information[:, column] ** 0.5] = -np.inf
            if track.may_grow(day):
                growth = np.minimum(track.leap(day) * (day + 1 - bank.onset) ** bank.ramp, scale)
                odds = np.logaddexp(odds, log_factor(pull[:, column], information[:, column], growth) + _CHANGE)
            causes.append(cause(odds.max(), int(odds.argmax()), column, track=track))
        first, instruments = pipes + len(leaks), self._directions.instruments
        either = (
            log_factor(sign * pull[:, first:], information[:, first:], self._directions.scales) for sign in (1, -1)
        )
        odds = np.logaddexp(*either) - np.log(2 * len(instruments)) + _INSTRUMENT
        test, column = divmod(int(odds.argmax()), len(instruments))
        causes.append(cause(odds[test, column], test, first + column, parameter=int(instruments[column])))
        return sorted(causes, key=lambda each: -each.odds)


def _strongest(pull: np.ndarray, information: np.ndarray, count: int) -> tuple[float, int]:
    """The chi-square in the `count` best observed directions, and their number."""
    scale = np.sqrt(np.diag(information)) + 1e-30
    values, vectors = np.linalg.eigh(information / np.outer(scale, scale))
    kept = np.flatnonzero(values > 1e-6 * values[-1])[-count:]
    return float(np.sum((pull / scale @ vectors[:, kept]) ** 2 / values[kept])), len(kept)
