"""What the monitor follows from day to day: a leak, or another change."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from .belief import Belief
from .whereabouts import Whereabouts

MODEL = 0  # the owner of the states that are the model's errors
CERTAIN = 30.0  # log odds that need no second day
_YOUNG = 5.0  # days in which a leak may still double overnight
_WANDER = 0.002  # of a settled size, in a day
_BEND = 3.0  # how far from linear a leak is, per share of the consumption
_RESUMES = 20  # most days after settling, in which growth is still the same leak's


@dataclass(eq=False)
class Track:
    """Its states are its size, its growth in a day, and for a young leak its coordinates. Days count from 1970."""

    number: int
    onset: float  # as the test that found it had it
    abrupt: bool
    found: int
    evidence: float  # log odds when found
    where: Whereabouts | None = None  # of a leak
    parameter: int | None = None  # of a valve, an instrument or a zone's demand: its row of a frame's Jacobian
    node: int | None = None  # of a customer
    suspects: list[int] = field(default_factory=list)  # links or nodes at which a valve or a customer fits, best first
    shut: bool = False  # it is a valve that is shut in EPANET, and its size is a share of that effect
    wander: float = 0.0  # standard deviation that its size gains in a day
    size: float = 0.0  # about which the day is linearised; m3/s, or the parameter's unit
    remainder: np.ndarray | None = None  # (nodes,) by which an old leak's effect differs from that of its points
    centre: np.ndarray | None = None  # (modes,) about which yesterday was linearised
    masked: float = 0.0  # the effect of the known leaks on the instrument
    drops: np.ndarray | None = None  # (2, loggers) m of pressure, as measured and as modelled, at full size
    older: bool = False  # it is the end of a leak from before the baseline, so its size is negative
    placed_again: bool = False  # whether its place has been sought a second time
    doubts: int = 0  # days in a row on which it has looked like two leaks
    settled: int | None = None
    ended: float | None = None
    alarm: int | None = None  # the day at whose end it was raised
    dispatch: int | None = None
    dispatch_pipe: int | None = None
    history: list[list[float]] = field(default_factory=list)  # day, size, its standard deviation
    sightings: list[list[float]] = field(default_factory=list)  # day, likeliest pipe, probability near it

    def age(self, day: int) -> float:
        return max(day + 0.5 - self.onset, 1.0)

    def may_grow(self, day: int) -> bool:
        return self.settled is None or day - self.settled <= min((self.settled - self.onset) / 2, _RESUMES)

    def leap(self, day: int) -> float:
        """The scale of a sudden growth. A larger step beside an older leak is a new one."""
        return abs(self.size) * min(_YOUNG / self.age(day), 1.0) + 1e-9

    def peak(self) -> float:
        return max((abs(size) for _, size, _ in self.history), default=abs(self.size))

    def highest(self, start: float, end: float) -> float:
        """A leak's highest flow between two times, m3/s."""
        sizes = [size for day, size, _ in self.history if start <= day < end]
        flow = max(sizes + [0.0] * (self.found > start), default=0.0)
        return flow * (self.where.flow_per_size if self.where else 1.0)

    def advance(self, belief: Belief, day: int, consumption: float) -> None:
        level, rate, *coordinates = belief.of(self.number)
        if self.where and coordinates:
            # A large leak bends the flows, so its coordinates shift, the more when its likeliest place has moved.
            bend, centre = min(_BEND * abs(belief.mean[level]) / consumption, 0.5), self.where.centre
            moved, self.centre = centre - (centre if self.centre is None else self.centre), centre
            shift = np.outer(moved, moved) + np.diag(self.where.mismatch**2)
            belief.covariance[np.ix_(coordinates, coordinates)] += bend**2 * shift
        if self.settled is None:
            age = self.age(day)
            pace = max(abs(belief.mean[rate]), (abs(belief.mean[level]) + belief.covariance[level, level] ** 0.5) / age)
            belief.covariance[rate, rate] += ((0.1 + 1 / age) * pace) ** 2
            belief.accrue(level, rate)
        belief.covariance[level, level] += (_WANDER * belief.mean[level]) ** 2 + self.wander**2

    def record(self, belief: Belief, day: int) -> tuple[float, float]:
        """Note the day's size and its standard deviation, and return them."""
        level = belief.of(self.number)[0]
        size, spread = float(belief.mean[level]), float(np.sqrt(belief.covariance[level, level]))
        self.history.append([day, size, spread])
        return size, spread

    def settle_if_steady(self, belief: Belief, day: int) -> None:
        """A size that has stopped changing is held, so that a new leak beside it is seen as new."""
        age = self.age(day)
        count = max(4, int(age / 5))
        if self.settled is not None or len(self.history) < count:
            return
        days, sizes, spreads = np.array(self.history[-count:]).T
        days -= days.mean()
        slope = days @ sizes / (days @ days)
        scatter = np.sqrt(np.sum((sizes - sizes.mean() - slope * days) ** 2) / (count - 2))
        error = max(scatter, 0.3 * float(np.median(spreads))) / np.sqrt(days @ days)
        if abs(slope) + 2 * error < 0.4 * abs(sizes.mean()) / age:
            self.settled = day
            belief.clear(belief.of(self.number)[1])
