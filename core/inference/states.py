"""States: the steps of one group within one span of time. A state's mean residual is one observation."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..replay.groups import Groups, cluster, shares, sums
from ..replay.log import Log
from ..replay.replay import Replay
from ..replay.steps import Steps, label_rows
from ..units import DAY

OBSERVATIONS = 1000  # states times sensors, roughly; the work grows with its cube
_CLUSTERS = (3, 8)  # fewer blur night and day; more add time and no accuracy
_BRIEF = (6.0, 0.1)  # hours, and share of its segment: an outage that is shorter than either is left out
_CLUSTER_SHARE = 0.8  # of the root of the states that can be afforded; the rest go to spans of time
_LAYOUTS = 3  # lasting ones, up to which each has the full count of clusters
_NEAR = 2 * DAY  # spans are narrow this close to a cut or to the end, and widen with the distance


@dataclass(frozen=True, eq=False)
class States:
    """States are numbered by group, and within a group by time."""

    groups: Groups
    of_step: np.ndarray
    loads: np.ndarray  # (steps, axes) as `replay.groups.loads` gives them
    starts: np.ndarray  # (spans,) s since 1970, halfway between two steps

    @classmethod
    def of(
        cls,
        replay: Replay,
        steps: Steps,
        known: np.ndarray,
        loads: np.ndarray,
        cuts: Iterable[float] = (),
        breaks: Iterable[float] | None = None,
    ) -> States:
        """No group reaches across one of the `cuts`, where the flows changed, and no state across one of the `breaks`.

        Without `breaks`, a group is one state.
        """
        channels, cuts = replay.channels, np.sort([*cuts])
        segment, pinned = np.searchsorted(cuts, steps.clock, side="right"), replay.pinned(steps)
        measured = np.array([series is not None for series in channels.series[channels.source_heads]])
        outage = label_rows(np.isnan(steps.values[:, channels.meter_flows]), pinned, steps.unread & measured)
        outage, lasting = _without_brief(outage, segment, steps.weight * known.any(axis=1))
        known = known & lasting[:, None]
        known[:, replay.pins.columns] &= ~pinned
        read = known.any(axis=1)
        sensors = max(float(known[read].sum(axis=1).mean()), 1.0) if read.any() else 1.0
        count = int(np.clip(_CLUSTER_SHARE * np.sqrt(OBSERVATIONS / sensors), *_CLUSTERS))
        labels = label_rows(segment, outage, *_by_layout(channels.log, steps, loads, count))
        groups = Groups.of(channels, steps, known, labels)
        budget = max(int(OBSERVATIONS / sensors / count), 1)
        span = segment if breaks is None else _spans(steps.clock, np.sort([*cuts, *breaks]), budget)
        of_step = np.unique(groups.group_of_step * len(steps) + span, return_inverse=True)[1]
        first = np.flatnonzero(np.diff(span)) + 1
        return cls(groups, of_step, loads, (steps.clock[first] + steps.clock[first - 1]) / 2)

    def __len__(self) -> int:
        return int(self.of_step.max()) + 1

    @cached_property
    def group(self) -> np.ndarray:
        """Of each state."""
        return self.groups.group_of_step[np.unique(self.of_step, return_index=True)[1]]

    @cached_property
    def group_loads(self) -> np.ndarray:
        """(groups, axes)"""
        labels = self.groups.group_of_step
        return sums(self.loads * shares(self.groups.steps.weight, labels)[:, None], labels)

    @cached_property
    def observed(self) -> np.ndarray:
        """(states, sensors)"""
        return sums(1.0 * self.groups.known, self.of_step) > 0

    @cached_property
    def averaging(self) -> np.ndarray:
        """(states, steps): each step's part in its state."""
        weight = self.groups.steps.weight * (self.groups.known.any(axis=1) + 1e-9)
        return (self.of_step == np.arange(len(self))[:, None]) * shares(weight, self.of_step)

    def means(self, at_steps: np.ndarray) -> np.ndarray:
        """(steps, sensors) to (states, sensors); zero where a sensor is missing."""
        parts = shares(self.groups.steps.weight[:, None] * self.groups.known, self.of_step)
        return sums(parts * np.nan_to_num(at_steps), self.of_step)

    def expanded(self, rows: np.ndarray) -> np.ndarray:
        """(..., row) of the groups to (..., states, sensors)."""
        return rows.reshape(*rows.shape[:-1], len(self.groups), -1)[..., self.group, :] * self.observed

    def gathered(self, at_states: np.ndarray) -> np.ndarray:
        """The transpose of `expanded`."""
        member = 1.0 * (self.group == np.arange(len(self.groups))[:, None])
        return (member @ (at_states * self.observed)).reshape(*at_states.shape[:-2], -1)


def _by_layout(log: Log, steps: Steps, loads: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Each step's layout, and its cluster of loads. A brief layout is one group, and many lasting ones get few each."""
    layout, brief = log.layout[steps.stage], log.brief(steps.stage, steps.weight)
    count = int(np.clip(_LAYOUTS * count // max(len(np.unique(layout[~brief])), 1), 2, count))
    clusters = np.full(len(steps), -1)
    if not brief.all():
        clusters[~brief] = cluster(loads[~brief], steps.weight[~brief], count)
    return layout, clusters


def _without_brief(outage: np.ndarray, segment: np.ndarray, hours: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each step's label of what is not being read, with brief ones given their segment's commonest; and which last."""
    outage, lasting = outage.copy(), np.ones(len(outage), dtype=bool)
    for members in (segment == each for each in np.unique(segment)):
        totals = np.bincount(outage[members], hours[members])
        brief = (totals < max(_BRIEF[0], _BRIEF[1] * totals.sum())) & (totals < totals.max() / 2)
        lasting[members] = ~brief[outage[members]]
        outage[members & ~lasting] = totals.argmax()
    return outage, lasting


def _spans(clock: np.ndarray, cuts: np.ndarray, count: int) -> np.ndarray:
    """A rising label for each step: days, counted from each cut, and joined until there are `count`."""
    segment = np.searchsorted(cuts, clock, side="right")
    first = np.searchsorted(segment, segment)
    days = label_rows(segment, (clock - clock[first]) // DAY)
    begins = list(np.flatnonzero(np.diff(days, prepend=-1)))
    landmarks = np.append(cuts, clock[-1])
    while len(begins) > count:
        ends = np.array([*begins[2:], len(clock)]) - 1
        earlier, later = clock[begins[:-1]], clock[ends]
        away = np.abs((earlier + later)[:, None] / 2 - landmarks).min(axis=1)
        cost = np.where(segment[begins[:-1]] == segment[ends], (later - earlier) / np.sqrt(away + _NEAR), np.inf)
        if np.isinf(cost.min()):
            break
        del begins[int(cost.argmin()) + 1]
    return np.searchsorted(begins, np.arange(len(clock)), side="right") - 1
