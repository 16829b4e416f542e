"""Steps in the heads that the replay takes as given: at a source, or at a valve's outlet. No residual shows those."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..inference import priors
from ..inference.bayes_factor import mixed_log_factor
from ..network.model import NodeKind
from ..replay.replay import Replay
from ..replay.steps import Steps

_BEFORE, _AFTER = 7, 3  # days that are compared: a whole week, and enough to show that a step lasts
_LEAST_BEFORE = 3  # days, which give an sd
_ACCEPTED = 3.0  # log odds, about 20 to 1


class HeadStep(NamedTuple):
    start: float  # days after the first
    size: float  # m
    odds: float  # log


def boundaries(replay: Replay) -> list[tuple[int, str]]:
    """The channel of each such head, and the id of its valve or reservoir."""
    network, channels = replay.network, replay.channels
    reservoirs = channels.sources[network.node_kind[channels.sources] == NodeKind.RESERVOIR].tolist()
    logged = [(channels.head_column(node), network.node_ids[node]) for node in reservoirs]
    valves = zip(replay.pins.columns.tolist(), (network.link_ids[link] for link in replay.pins.links))
    return [*valves, *(each for each in logged if channels.series[each[0]])]


def hourly_heads(replay: Replay, steps: Steps | None) -> np.ndarray:
    """One day's, (24, boundaries) m; NaN where unknown."""
    columns = [column for column, _ in boundaries(replay)]
    if steps is None or not columns:
        return np.full((24, len(columns)), np.nan)
    heads, sources = steps.values.copy(), replay.channels.source_heads
    heads[:, sources] = np.where(steps.unread, np.nan, heads[:, sources])
    in_hour = (steps.hour == np.arange(24)[:, None]) * steps.weight
    covered = in_hour @ np.isfinite(heads[:, columns])
    return in_hour @ np.nan_to_num(heads[:, columns]) / np.where(covered > 0, covered, np.nan)


def head_steps(heads: np.ndarray, watched_from: int) -> Iterator[HeadStep]:
    """The lasting steps in one boundary's heads (days, 24) m, from the day `watched_from` on.

    A step is a day's mean departure from the week before, with twice the variance of that week's daily means. It
    begins at the hour from which the sum of (departure / step - 1/2) is largest, which is the least-squares hour.
    """
    known, since = np.ma.masked_invalid(heads), 0
    for day in range(watched_from, len(heads)):
        before = known[max(since, day - 1 - _BEFORE) : day - 1]  # the step may have come yesterday evening
        if np.count_nonzero(before.count(axis=1)) < _LEAST_BEFORE or not known[day].count():
            continue
        usual = np.ma.median(before, axis=0)
        daily_sd = np.hypot((before - usual).mean(axis=1).std(ddof=1), priors.BOUNDARY["day"])
        after = (known[day : day + _AFTER] - usual).mean(axis=1)
        if after.mask.any() or not after.min() * after.max() > 0:
            continue
        # The first day may be only a part of one, but the step must last.
        size = float(np.median(after.data[min(1, len(after) - 1) :]))
        information = np.array(daily_sd**-2.0 / 2)
        odds = float(mixed_log_factor(size * information, information, priors.SETTING.scales, signed=True))
        odds += float(np.log(priors.SETTING.odds * priors.ONE_TEST))
        if odds > _ACCEPTED and abs(size) > priors.SETTING.least and abs(after[0]) > abs(size) / 2:
            hours = ((known[day - 1 : day + 1] - usual) / size - 0.5).filled(0.0).ravel()
            yield HeadStep(day - 1 + int(np.cumsum(hours[::-1])[::-1].argmax()) / 24, size, odds)
            since = day + 1
