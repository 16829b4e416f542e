"""What the monitor follows from day to day: a leak, or another change."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..errors import certain
from ..inference import priors
from .kalman import KalmanFilter
from .location import LocationPosterior

MODEL = 0  # the owner of the states that are the model discrepancy
FADED_SDS, FADING_DAYS = 2, 3  # a size within so many sds of zero, so many days after it was found, is not seen
CERTAIN = 30.0  # log odds that need no second day
YOUNG_DAYS = 5  # in which a leak may still double overnight
UNSEEN_DAYS = 20  # for which a growing leak may have run before the onset that was found
_RANGE_SDS = 3  # that a newly found size may be off
_BEND, _MOST_BEND = 3.0, 0.5  # how far from linear a leak is, per share of the consumption; and at most
_RESUMES = 20  # most days after settling, in which growth is still the same leak's
# Whether a size has settled.
_LEAST_TREND_DAYS, _TREND_PARTS = 4, 5  # its trend is fitted to so many days, or to the last fifth of its age
_LEAST_SCATTER = 0.3  # of the filter's sd, whose estimates are smoother than their errors
_STEADY = 0.4  # of its mean growth so far, below which the trend must lie by two sds


def size_range(size: float, sd: float) -> float:
    """The scale of the prior that the filter is given for a change that a test has just found."""
    return abs(size) + _RANGE_SDS * sd


@dataclass(eq=False)
class Track:
    """Its states are its size, its growth in a day, and for a young leak its coordinates. Days count from 1970."""

    number: int
    onset: float  # as the test that found it had it
    abrupt: bool
    found: int  # the day
    log_odds: float  # when found
    location: LocationPosterior | None = None  # of a leak
    parameter: int | None = None  # of a valve, an instrument or a zone's demand: its row of the Jacobian
    node: int | None = None  # of a customer
    places: list[int] = field(default_factory=list)  # links or nodes at which a valve or a customer fits, best first
    shut: bool = False  # it is a valve that is shut in EPANET, and its size is a share of that effect
    process_sd: float = 0.0  # that its size gains in a day
    size: float = 0.0  # about which the day is linearised; m3/s, or the parameter's unit
    remainder: np.ndarray | None = None  # (nodes,) by which an old leak's effect differs from that of its points
    centre: np.ndarray | None = None  # (modes,) about which yesterday was linearised
    leak_effect: float = 0.0  # the effect of the known leaks on the instrument
    drops: np.ndarray | None = None  # (2, loggers) m of pressure, as measured and as modelled, at full size
    older: bool = False  # it is the end of a leak from before the baseline, so its size is negative
    placed_again: bool = False  # whether its place has been sought a second time
    days_as_two: int = 0  # days in a row on which it has looked like two leaks
    settled: int | None = None  # the day from which its size is held steady
    ended: float | None = None
    alarm: int | None = None  # the day at whose end it was raised
    dispatch: int | None = None
    dispatch_pipe: int | None = None
    history: list[list[float]] = field(default_factory=list)  # day, size, its standard deviation
    best_pipes: list[list[float]] = field(default_factory=list)  # day, likeliest pipe, probability near it

    def age(self, day: int) -> float:
        return max(day + 0.5 - self.onset, 1.0)

    def may_grow(self, day: int) -> bool:
        return self.settled is None or day - self.settled <= min((self.settled - self.onset) / 2, _RESUMES)

    def leap(self, day: int) -> float:
        """The scale of a sudden growth. A larger step beside an older leak is a new one."""
        return abs(self.size) * min(YOUNG_DAYS / self.age(day), 1.0) + 1e-9

    def peak(self) -> float:
        return self._peak if self.history else abs(self.size)

    @cached_property
    def _peak(self) -> float:
        return max((abs(size) for _, size, _ in self.history), default=0.0)

    def rescale_history(self, share: float) -> None:
        self._peak = self._peak * abs(share)
        self.history = [[day, size * share, sd] for day, size, sd in self.history]

    def pipe(self) -> int:
        """Where a leak was last placed, or its likeliest pipe if it has been split since. It indexes network.pipes."""
        if self.best_pipes:
            return int(self.best_pipes[-1][1])
        pipes, probability = certain(self.location).of_pipes()
        return int(pipes[probability.argmax()])

    def highest(self, start: float, end: float) -> float:
        """A leak's highest flow between two times, m3/s."""
        sizes = [size for day, size, _ in self.history if start <= day < end]
        flow = max(sizes + [0.0] * (self.found > start), default=0.0)
        return flow * (self.location.flow_per_size if self.location else 1.0)

    def advance(self, kalman: KalmanFilter, day: int, consumption: float) -> None:
        """The filter's prediction for one day: size ← size + growth, with process noise on both.

        The growth's sd is GROWTH_DRIFT + 1 / age, times the growth now or its mean so far, whichever is more. A size
        that the readings have lost sight of, as in a long gap, is held: its trend would go on without bound.
        """
        level, rate, *coordinates = kalman.of(self.number)
        if self.location and coordinates:
            # A large leak bends the flows, so its coordinates shift, the more when its likeliest place has moved.
            bend, centre = min(_BEND * abs(kalman.mean[level]) / consumption, _MOST_BEND), self.location.centre
            moved, self.centre = centre - (centre if self.centre is None else self.centre), centre
            shift = np.outer(moved, moved) + np.diag(self.location.mismatch**2)
            kalman.covariance[np.ix_(coordinates, coordinates)] += bend**2 * shift
        size, sd = abs(kalman.mean[level]), kalman.covariance[level, level] ** 0.5
        if self.settled is None and (size > FADED_SDS * sd or day - self.found <= FADING_DAYS):
            age = self.age(day)
            pace = max(abs(kalman.mean[rate]), (size + sd) / age)
            kalman.covariance[rate, rate] += ((priors.GROWTH_DRIFT + 1 / age) * pace) ** 2
            kalman.accrue(level, rate)
        kalman.covariance[level, level] += (priors.SIZE_DRIFT * kalman.mean[level]) ** 2 + self.process_sd**2

    def record(self, kalman: KalmanFilter, day: int) -> tuple[float, float]:
        """Note the day's size and its standard deviation, and return them."""
        level = kalman.of(self.number)[0]
        size, sd = float(kalman.mean[level]), float(np.sqrt(kalman.covariance[level, level]))
        self._peak = max(self._peak, abs(size))
        self.history.append([day, size, sd])
        return size, sd

    def settle_if_steady(self, kalman: KalmanFilter, day: int) -> None:
        """A size that has stopped changing is held, so that a new leak beside it is seen as new."""
        age = self.age(day)
        count = max(_LEAST_TREND_DAYS, int(age / _TREND_PARTS))
        if self.settled is not None or len(self.history) < count:
            return
        days, sizes, sds = np.array(self.history[-count:]).T
        days -= days.mean()
        slope = days @ sizes / (days @ days)
        scatter = np.sqrt(np.sum((sizes - sizes.mean() - slope * days) ** 2) / (count - 2))
        error = max(scatter, _LEAST_SCATTER * float(np.median(sds))) / np.sqrt(days @ days)
        if abs(slope) + 2 * error < _STEADY * abs(sizes.mean()) / age:
            self.settled = day
            kalman.clear(kalman.of(self.number)[1])
