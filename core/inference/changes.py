"""A change: a hypothesis with a signature, a prior and a start."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import TYPE_CHECKING

import numpy as np

from ..replay.sampling import moment_of
from ..units import DAY, HOUR

if TYPE_CHECKING:
    from .kinds import Hypothesis

POSITIONS = np.array([0.1, 0.3, 0.5, 0.7, 0.9])  # of a leak along its pipe: the middles of its fifths
END_SHARES = np.array([1 - POSITIONS, POSITIONS])  # (2, positions) of such a leak, at the pipe's start and end


@dataclass(frozen=True)
class Onset:
    """How a change comes about. Times are seconds since 1970."""

    start: float  # minus infinity for one that is older than the readings
    growth: float = 0.0  # s over which it builds up
    hours: tuple[int, int] | None = None  # of the day, between which alone it acts
    first: float = 0.0  # if given, this share comes at the start, and the rest all at once after the `growth`

    @property
    def standing(self) -> bool:
        return self.start == -np.inf

    @property
    def moment(self) -> datetime | None:
        """The start to the minute, if the readings show it."""
        return None if self.standing else moment_of(np.round(self.start / 60) * 60)

    def extent(self, clock: np.ndarray) -> np.ndarray:
        """The share of its full size at these times."""
        return extents_of([self], clock)[0]


def extents_of(onsets: Sequence[Onset], clock: np.ndarray) -> np.ndarray:
    """(onsets, times)"""
    start, growth, on, off = np.array([(o.start, o.growth, *(o.hours or (0, 24))) for o in onsets]).T[:, :, None]
    extents = np.minimum(np.maximum(clock - start, 0.0) / np.maximum(growth, 1e-3), 1.0)
    for row, onset in enumerate(onsets):
        if onset.first:
            extents[row] = (extents[row] > 0) * np.where(extents[row] < 1, onset.first, 1.0)
    if any(onset.hours for onset in onsets):
        hour = clock % DAY / HOUR
        extents *= (hour >= on) & (hour < off)
    return extents


STANDING = Onset(-np.inf)


@dataclass(frozen=True)
class Change:
    hypothesis: Hypothesis
    place: int  # which of the hypothesis's candidates
    onset: Onset
    size: float = 0.0  # in the hypothesis's unit
    log_onset: float = 0.0  # the log prior probability of the onsets that fit about as well as this one

    @property
    def kind(self) -> str:
        return self.hypothesis.kind

    def others(self, changes: Sequence[Change]) -> list[Change]:
        """All of the `changes` but this one."""
        return [change for change in changes if change is not self]


@dataclass(frozen=True, eq=False)
class Inputs:
    """What a change can alter in one step."""

    values: np.ndarray  # (parameters,)
    blocks: dict[str, slice]
    outflow: np.ndarray  # (nodes,) m3/s

    def block(self, name: str) -> np.ndarray:
        return self.values[self.blocks[name]]


@dataclass(frozen=True, eq=False)
class Signatures:
    """What a unit of a change would do at each of its elements."""

    rows: np.ndarray  # (elements, row) to every group's sensors, by the linearised network; never altered
    loads: np.ndarray  # (elements, shapes) to the series, as a sum of these shapes:
    shapes: np.ndarray  # (shapes, series, steps)
    ends: np.ndarray | None = None  # (pipes, 2) elements; if given, candidates are the POSITIONS between them
    most: np.ndarray | None = None  # (elements,) the largest size of one that is older than the readings
    exact: dict[int, np.ndarray] = field(default_factory=dict)  # rows by EPANET, which stand in for those elements'

    def at(self, elements: np.ndarray) -> np.ndarray:
        """Their rows."""
        rows = self.rows[elements]
        for index, element in enumerate(elements.tolist() if self.exact else ()):
            if element in self.exact:
                rows[index] = self.exact[element]
        return rows

    def mapped(self, function: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """Every element's row through a `function` of rows that takes each on its own."""
        values = function(self.rows)
        if self.exact:
            values[list(self.exact)] = function(np.array(list(self.exact.values())))
        return values

    def weights(self, place: int) -> tuple[np.ndarray, np.ndarray]:
        """The elements that make up a candidate, and the share of each."""
        if self.ends is None:
            return np.array([place]), np.ones(1)
        pipe, position = divmod(place, len(POSITIONS))
        return self.ends[pipe], END_SHARES[:, position]

    def at_candidates(self, at_elements: np.ndarray) -> np.ndarray:
        """Anything linear in the signature, from (k, elements) to (k, candidates)."""
        if self.ends is None:
            return at_elements
        return (at_elements.take(self.ends, axis=1).reshape(-1, 2) @ END_SHARES).reshape(len(at_elements), -1)
