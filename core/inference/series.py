"""What the replay takes as given is evidence too: each metered zone's consumption, and each logged boundary head.

Each is a Gaussian process in time, with its habits and its weather. A leak adds the same flow by night as by day, which
customers do not, so the consumption gives its size.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..network.model import NodeKind
from ..replay.groups import shares, sums
from ..replay.replay import Replay
from ..replay.steps import Steps, label_rows
from ..replay.unmetered import zone_demands
from ..units import DAY, HOUR
from . import kernels, priors
from .changes import Onset
from .sections import Sections
from .variances import inverse, marginalised, updated

_ROWS, _LONGEST_ROW = 200, 4  # rows in a series, whose cube is the work; and hours in a row, so that nights stay apart
_WEATHER = 1.5 * DAY  # correlation time of what the weather does to use
_SPELL = 2 * HOUR  # correlation time of a passing draw, such as a filling pool
_PEAK_HOURS = 2.0  # over which a change in the shape of the day stays alike
_CYCLE = 0.2  # standard deviation over mean, from which use plainly follows the day
_STANDS_OUT = 3.5  # standard deviations, which the best of some hundred steps seldom reaches by chance
_LEARNT = 0.5  # log likelihood; a step that gains less is the last
_ANY_USE, _ANY_HEAD = 3.0, 30.0  # times the mean use, and m: priors so wide that they leave a level free
_FEW_STEPS = 12  # from which nothing is regressed, since three coefficients would fit their noise
_WHOLE_ROW = 0.6  # of its hours; with fewer, a row's mean is of another time of day
_LEAST_NOISE = 0.1  # of its variance, which is left when nearly all is cut off


@dataclass(frozen=True, eq=False)
class Term:
    """One way in which a series varies: how alike it is at two times, and how large at each."""

    kernel: str
    scale: np.ndarray  # (rows,) with the prior in it
    learnt: bool = True


@dataclass(eq=False)
class Process:
    """values ~ N(0, K), with K = Σ variance * outer(scale, scale) * kernel over the terms, + diag(outlying)."""

    values: np.ndarray  # (rows,) NaN where unknown
    terms: list[Term]
    steps: list[np.ndarray]  # (rows,) each: the shapes in which it may change for good
    variances: np.ndarray = field(init=False)  # (terms,)
    outlying: np.ndarray = field(init=False)  # (rows,) variance added for what the others contradict

    def __post_init__(self) -> None:
        self.variances, self.outlying = np.ones(len(self.terms)), np.zeros(len(self.values))

    @property
    def kernels(self) -> list[str]:
        """In a fixed order: a set's differs from process to process, and so would the rounding of their sum."""
        return sorted({term.kernel for term in self.terms})

    def precision(self, correlation: dict[str, np.ndarray]) -> np.ndarray:
        matrix = np.diag(self.outlying)
        for kernel in self.kernels:
            scales = np.array([t.scale * v**0.5 for t, v in zip(self.terms, self.variances) if t.kernel == kernel])
            matrix += scales.T @ scales * correlation[kernel]
        return inverse(matrix, np.isfinite(self.values))

    def learn(self, correlation: dict[str, np.ndarray], precision: np.ndarray, effects: np.ndarray) -> float:
        """One step towards the likeliest variances, beside changes with these `effects` (k, rows) of any size."""
        precision = _beside(precision, effects)
        precision = _beside(precision, self._clearest_step(precision))
        weights, gain = precision @ np.nan_to_num(self.values), 0.0
        weighted = {kernel: precision * correlation[kernel] for kernel in self.kernels}
        for index, term in enumerate(self.terms):
            if term.learnt:
                old, scaled = self.variances[index : index + 1].copy(), term.scale * weights
                found, expected = (
                    scaled @ correlation[term.kernel] @ scaled,
                    term.scale @ weighted[term.kernel] @ term.scale,
                )
                self.variances[index] = updated(old, old * found, old * expected, priors.NOISE_HYPERPRIOR)[0]
                gain += abs(old[0] * (found - expected) * np.log(self.variances[index] / old[0])) / 4
        own = np.maximum(np.diag(precision), 1e-30)
        error, usual = weights / own, np.maximum(1 / own - self.outlying, 0.0)
        self.outlying = np.where(error**2 > priors.OUTLIER**2 * usual, error**2, 0.0) * np.isfinite(self.values)
        return gain

    def _clearest_step(self, precision: np.ndarray) -> np.ndarray:
        """The step, if any, that stands out. Learnt as drift, it would hide the very change that made it."""
        best, weights = (_STANDS_OUT**2, np.zeros((0, len(self.values)))), precision @ np.nan_to_num(self.values)
        later_rows = np.cumsum(np.isfinite(self.values)[::-1])[::-1]
        for shape in self.steps:
            steps = np.triu(np.tile(shape, (len(shape), 1)))
            later = np.cumsum((precision * np.outer(shape, shape))[::-1, ::-1], axis=0).cumsum(axis=1)
            gains = (steps @ weights) ** 2 / (np.diag(later)[::-1] + 1e-9 * np.diag(later).max() + 1e-300)
            gains *= later_rows > 1  # the last row alone is an outlier, if anything
            best = max(best, (float(gains.max()), steps[[gains.argmax()]]), key=lambda each: each[0])
        return best[1]


class Series:
    """The processes of a record: first the `zones`' consumption, then the heads of the channels `heads`."""

    def __init__(self, replay: Replay, steps: Steps) -> None:
        channels, network = replay.channels, replay.network
        width = min(len(np.unique(steps.clock // HOUR)) // _ROWS + 1, _LONGEST_ROW)
        row = label_rows(steps.period, steps.stage, steps.clock // (width * HOUR))
        row = np.arange(len(steps)) if len(steps) <= _ROWS else row
        self._steps, self.row = steps, row
        self.averaging = (row == np.arange(row.max() + 1)[:, None]) * shares(steps.weight, row)  # (rows, steps)
        self.clock = clock = self.averaging @ steps.clock
        self.sections = sections = Sections(replay, steps)
        self._layout = channels.log.layout[steps.stage]
        layout = self._layout[self.averaging.argmax(axis=1)]
        self._tested = self.averaging @ sections.tested > 0.5
        self._with_tanks = replay.zones.of_node[channels.tanks]
        slot, self._unseen = _slots(clock % DAY // (width * HOUR), self._tested, 24 // width)
        self._correlation = {
            "always": np.ones((len(clock), len(clock))),
            "never": np.eye(len(clock)),
            "layout": 1.0 * (layout[:, None] == layout),
            "habit": kernels.periodic(clock),
            "hour": 1.0 * (slot[:, None] == slot),
            "weekend": kernels.periodic(clock, _PEAK_HOURS) * np.outer(*[kernels.is_weekend(clock)] * 2),
            "weekday": kernels.periodic(clock, _PEAK_HOURS) * (clock[:, None] // DAY % 7 == clock // DAY % 7),
            "date": 1.0 * (clock[:, None] // DAY == clock // DAY),
            "morning": kernels.periodic(clock) * (clock[:, None] // DAY == clock // DAY),
            "weather": kernels.fading(clock, _WEATHER),
            "shape": kernels.fading(clock, _WEATHER) * kernels.periodic(clock, _PEAK_HOURS),
            "spell": kernels.fading(clock, _SPELL),
            "drift": kernels.drifting(clock),
        }
        self.measured, self.modelled = zone_demands(replay, steps)  # (steps, zones) m3/s
        has_pipes = np.bincount(replay.zones.of_node[network.start[np.setdiff1d(network.pipes, channels.meters)]])
        inhabited = np.isin(np.arange(len(replay.zones)), np.flatnonzero(has_pipes)) | self.modelled.any(axis=0)
        self.zones = np.flatnonzero(np.isfinite(self.measured).any(axis=0) & inhabited)
        usual = np.array([usual_by_hour(steps, sections.whole(z, self.measured[:, z])) for z in self.zones])
        self.usual = usual = usual.reshape(-1, len(steps))  # (zones, steps) m3/s, with nothing cut off
        self.expected = np.array([sections.expected(*each) for each in zip(self.zones, usual)]).reshape(usual.shape)
        lowest = np.maximum(usual.min(axis=1, keepdims=True), 0.0)
        self.most_leaking = priors.LEAK_OVER_NIGHT_FLOW * lowest[:, 0] + priors.LEAK_SLACK * np.abs(usual).mean(axis=1)
        # Where use has no day cycle, nothing tells weather from a leak, and a lasting rise had better be reported.
        cyclic = np.minimum(
            usual.std(axis=1, keepdims=True) / (_CYCLE * np.abs(usual).mean(axis=1, keepdims=True) + 1e-12), 1.0
        )
        self.daytime = usual - (1 - priors.CUSTOMERS_AT_NIGHT * cyclic) * lowest  # the use that weather moves
        self.anomaly = np.nan_to_num(self.measured.T[self.zones] - self.expected)  # (zones, steps) m3/s
        self.anomaly -= self.anomaly[:, ~sections.tested].mean(axis=1, keepdims=True)
        self.processes = [self._consumption(*each) for each in zip(self.zones.tolist(), usual, self.daytime)]

        heads = steps.values.copy()
        heads[:, replay.pins.columns] = np.where(replay.pinned(steps), heads[:, replay.pins.columns], np.nan)
        heads[:, channels.source_heads] = np.where(steps.unread, np.nan, heads[:, channels.source_heads])
        reservoirs = channels.sources[network.node_kind[channels.sources] == NodeKind.RESERVOIR]
        columns = [*np.unique(replay.pins.columns).tolist(), *map(channels.head_column, reservoirs.tolist())]
        self.heads = [column for column in columns if np.isfinite(heads[:, column]).any()]
        supplied = np.where(np.isfinite(self.measured), self.measured, self.modelled * steps.guess).sum(axis=1)
        self.processes += [self._head(heads[:, column], supplied) for column in self.heads]
        self.precisions = [process.precision(self._correlation) for process in self.processes]

    def __len__(self) -> int:
        return len(self.processes)

    @cached_property
    def values(self) -> np.ndarray:
        """(series, rows); zero where unknown."""
        return np.nan_to_num([process.values for process in self.processes]).reshape(len(self), len(self.clock))

    def learn(self, effects: np.ndarray, most: int) -> None:
        """Up to so many steps for each process, beside changes with these `effects` (k, series, rows)."""
        tests = np.eye(len(self.clock))[self._tested]  # what a step test shows must not be learnt as noise
        for index, process in enumerate(self.processes):
            for _ in range(most):
                gain = process.learn(self._correlation, self.precisions[index], np.vstack([effects[:, index], tests]))
                self.precisions[index] = process.precision(self._correlation)
                if gain < _LEARNT:
                    break

    def without_anomaly(self, index: int, flows: np.ndarray) -> np.ndarray:
        """The meters' `flows` (meters, steps) had this series' zone consumed just what was expected."""
        anomaly, flows = self.anomaly[index], flows.copy()
        for steps in (self._layout == each for each in np.unique(self._layout)):
            basis = np.column_stack([np.ones(len(anomaly)), self.expected[index], anomaly])[steps]
            if len(basis) > _FEW_STEPS:
                slopes = np.linalg.lstsq(basis, flows[:, steps].T, rcond=1e-9)[0][-1][:, None]
            else:  # each meter is taken to carry its share
                consumed = np.maximum(self.expected[index] + anomaly, priors.FLOW_FLOOR)
                slopes = np.clip(flows / consumed, -1.0, 1.0)[:, steps]
            flows[:, steps] -= slopes * anomaly[steps]
        return flows

    def _rows(self, at_steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each row's mean, and its noise over that of an hour. NaN for a row that lacks many steps."""
        weight = self._steps.weight * np.isfinite(at_steps)
        hours, means = sums(weight, self.row), sums(shares(weight, self.row) * np.nan_to_num(at_steps), self.row)
        whole = hours > _WHOLE_ROW * sums(self._steps.weight, self.row)
        return np.where(whole, means, np.nan), np.maximum(hours, 1e-3) ** -0.5

    def _consumption(self, zone: int, usual: np.ndarray, daytime: np.ndarray) -> Process:
        steps, prior, mean = self._steps, priors.CONSUMPTION, max(float(np.abs(usual).mean()), 1e-4)
        hourly = np.interp(np.arange(24), steps.hour, usual, period=24)
        slope = (np.roll(hourly, -1) - np.roll(hourly, 1))[steps.hour] / 2  # in an hour
        values, noise = self._rows(self.measured[:, zone] - self.sections.expected(zone, usual))
        modelled = self.modelled[:, zone] / np.maximum(self.sections.kept(zone), 1e-9)
        irregular = (modelled - usual_by_hour(steps, modelled)) * mean / max(float(modelled.mean()), 1e-9)
        use, daytime, slope, irregular = (self.averaging @ part for part in (np.abs(usual), daytime, slope, irregular))
        steady = np.full(len(use), mean)
        switched = ~self._tested | (zone in self._with_tanks)  # a meter reads a step test's few minutes truly
        pulses = np.sqrt(use * mean)  # households draw independently, so their noise goes as the root of the use
        terms = [
            # The usual use came from these readings, so each hour's is left free, or they would count twice.
            Term("hour", _ANY_USE * steady, learnt=False),
            Term("always", prior["irregular"] * irregular),
            Term("weekend", prior["weekend"] * daytime),
            Term("weekend", prior["lie-in"] * slope),
            Term("weekday", prior["weekday"] * pulses),
            Term("date", prior["date"] * use),
            Term("morning", prior["shift"] * slope),
            Term("weather", prior["weather"] * use),
            Term("weather", prior["daytime"] * daytime),
            Term("weather", prior["night"] * steady),
            Term("shape", prior["shape"] * daytime),
            Term("spell", prior["spell"] * use),
            Term("never", prior["noise"] * pulses * noise),
            Term("never", prior["meter"] * steady * noise),
            Term("never", prior["switch"] * switched * use * np.maximum(noise / noise.min() - 1, 0.0)),
            Term("never", priors.FLOW_FLOOR * noise, learnt=False),
            Term("drift", prior["season"] * daytime),
            Term("drift", prior["seepage"] * steady),
        ]
        working = self.averaging @ Onset(-np.inf, hours=priors.CUSTOMER_HOURS).extent(steps.clock)
        return Process(values, self._as_operated(zone, usual, terms), [steady, daytime, working])

    def _as_operated(self, zone: int, usual: np.ndarray, terms: list[Term]) -> list[Term]:
        """A whole zone's terms, shrunk to what is supplied, with the errors in what staff cut off and drew."""
        if not self._steps.stage.any():
            return terms
        sections, kept = self.sections, self.averaging @ self.sections.kept(zone)
        noise = np.sqrt(np.maximum(kept, _LEAST_NOISE))
        return [
            *(Term(t.kernel, t.scale * (noise if t.kernel == "never" else kept), t.learnt) for t in terms),
            *(Term("always", self.averaging @ error, learnt=False) for error in sections.errors(zone, usual)),
            Term("spell", priors.UNSEEN_HOUR * self._unseen * kept * (self.averaging @ usual), learnt=False),
            Term("layout", priors.DRAW_ERROR * self.averaging @ sections.drawn(zone), learnt=False),
        ]

    def _head(self, heads: np.ndarray, supplied: np.ndarray) -> Process:
        values, noise = self._rows(heads)
        prior, ones = priors.BOUNDARY, np.ones(len(values))
        load = self.averaging @ supplied / max(float(np.abs(supplied).mean()), 1e-9)
        terms = [
            Term("layout", _ANY_HEAD * ones, learnt=False),
            *(Term(kernel, prior[kernel] * ones) for kernel in ("habit", "hour", "weekend", "drift")),
            *(Term("always", prior["droop"] * load**power) for power in (1, 2)),
            *(Term(kernel, prior["day"] * ones) for kernel in ("weather", "spell")),
            Term("never", prior["noise"] * noise),
            Term("never", priors.HEAD_FLOOR * ones, learnt=False),
        ]
        return Process(values - np.median(heads[np.isfinite(heads)]), terms, [ones])


def _beside(precision: np.ndarray, effects: np.ndarray) -> np.ndarray:
    """The precision once the `effects` (k, rows) are added in any amounts."""
    information = ((effects @ precision) * effects).sum(axis=1)
    return marginalised(precision, effects[information > 0], np.diag(1e-6 * information[information > 0]))


def _slots(slot: np.ndarray, tested: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Each row's slot of the day; one that was read only in a test is given the nearest other. Also which those are."""
    seen = np.unique(slot[~tested])
    nearest = seen[np.abs((slot[:, None] - seen + count / 2) % count - count / 2).argmin(axis=1)]
    return nearest, nearest != slot


def usual_by_hour(steps: Steps, values: np.ndarray) -> np.ndarray:
    """For each step, the median of the values at its hour of the day."""
    hour, known = steps.hour, np.isfinite(values)
    hours = np.unique(hour[known])
    return np.interp(hour, hours, [np.median(values[known & (hour == each)]) for each in hours], period=24)
