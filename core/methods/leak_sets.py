"""Finding the set of leaks, and their number, that the evidence supports best."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..progress import Progress
from .likelihood import Allowance, Likelihood, Place

_FIRST_ODDS, _FURTHER_ODDS = 100, 1000  # by which the evidence must favour a leak, and each one more
_MOST_LEAKS = 10
_PATIENCE = 2  # two leaks may explain what neither does alone


@dataclass(frozen=True, eq=False)
class LeakSet:
    places: tuple[Place, ...]
    allowance: Allowance
    log_evidence: float

    @property
    def merit(self) -> float:
        count = len(self.places)
        return self.log_evidence - (np.log(_FIRST_ODDS) + (count - 1) * np.log(_FURTHER_ODDS) if count else 0.0)


def grow(
    likelihood: Likelihood,
    generator: np.random.Generator,
    progress: Progress,
    count: int | None = None,
    known: LeakSet | None = None,
    thorough: bool = True,
) -> list[LeakSet]:
    """The best set of no leak, of one, of two and so on: up to `count`, or until more stop helping.

    `known` is a good set from an earlier search, tried beside the new ones of its size. A search that is not
    `thorough` is greedy alone, which is enough while the signatures are still rough.
    """
    sets = [assess(likelihood, (), likelihood.plain)]
    while len(sets) <= (count or _MOST_LEAKS):
        progress(1 - 0.6 ** len(sets), "Weighing the leaks")
        last = sets[-1]
        grown = settle(likelihood, (*last.places, likelihood.scan(last.places, last.allowance).best()), last.allowance)
        if known and len(known.places) == len(grown.places):
            grown = max(grown, settle(likelihood, known.places, grown.allowance), key=_evidence)
        if thorough and len(grown.places) > 1 and (grown.allowance.upset or grown.merit > last.merit):
            grown = _shake(likelihood, grown, generator)
        sets.append(grown)
        best = supported(sets)
        # Where nothing is left unexplained, there is nothing for two more leaks to explain either.
        if not count and len(grown.places) >= len(best.places) + (_PATIENCE if best.allowance.upset else 1):
            break
    return sets


def supported(sets: list[LeakSet]) -> LeakSet:
    return max(sets, key=lambda each: each.merit)


def assess(likelihood: Likelihood, places: tuple[Place, ...], allowance: Allowance) -> LeakSet:
    allowance = likelihood.allowance(places, likelihood.allowance(places, allowance))
    occam = sum(likelihood.scan(without(places, slot), allowance).occam(place) for slot, place in enumerate(places))
    return LeakSet(places, allowance, allowance.log_density + occam + likelihood.overlap(places, allowance))


def settle(likelihood: Likelihood, places: tuple[Place, ...], allowance: Allowance) -> LeakSet:
    """Move each leak in turn to its best place given the rest, until none moves."""
    for _ in range(12):
        before, allowance = places, likelihood.allowance(places, allowance)
        for slot in range(len(places)):
            places = replaced(places, slot, likelihood.scan(without(places, slot), allowance).best())
        if places == before:
            break
    return assess(likelihood, places, allowance)


def without(places: tuple[Place, ...], slot: int) -> tuple[Place, ...]:
    return places[:slot] + places[slot + 1 :]


def replaced(places: tuple[Place, ...], slot: int, place: Place) -> tuple[Place, ...]:
    return (*places[:slot], place, *places[slot + 1 :])


def _shake(likelihood: Likelihood, best: LeakSet, generator: np.random.Generator) -> LeakSet:
    """Anneal, since two leaks must often move together to reach a better pair of places."""
    for _ in range(2):
        places = best.places
        for temperature in (30.0, 10.0, 3.0):
            for slot in generator.permutation(len(places)).tolist():
                scan = likelihood.scan(without(places, slot), best.allowance)
                places = replaced(places, slot, scan.draw(generator, temperature))
        best = max(best, settle(likelihood, places, best.allowance), key=_evidence)
    return best


def _evidence(leak_set: LeakSet) -> float:
    return leak_set.log_evidence
