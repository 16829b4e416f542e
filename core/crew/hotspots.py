"""Cutting a route into hotspots: runs of it that each fit one sheet at a scale that shows streets."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

MOST_PIPES = 20  # more would crowd a sheet's map with numbers
FEW_PIPES = 10  # up to here a sheet also has room to name their ends
_WIDEST = 1000.0  # m across a sheet, at which its streets can still be told apart
_TYPICAL_PIPES = 8  # across a sheet, where pipes are long
_MANY = 8  # sheets; beyond this a smaller scale is the lesser evil
_MANY_OVER_FEWEST = 1.5  # or, for a long route, this many times the sheets that its pipes need anyway
_WIDENING = 1.3  # of the sheets, each time that there are too many
_AROUND_LONGEST = 1.5  # times its longest pipe, that a sheet may always span
_WIDTH_COST = 0.3  # sheets that a run of full width costs on top of its own; below one, so that fewer sheets come first


def cut(lines: Sequence[np.ndarray]) -> list[slice]:
    """`lines` are the route's pipes in order, in metres."""
    low = np.array([line.min(axis=0) for line in lines])
    high = np.array([line.max(axis=0) for line in lines])
    widest = max(_WIDEST, _TYPICAL_PIPES * float(np.median((high - low).max(axis=1))))
    while len(runs := _fewest_runs(low, high, widest)) > max(_MANY, _MANY_OVER_FEWEST * len(lines) / MOST_PIPES):
        widest *= _WIDENING
    return runs


def hotspot_name(index: int) -> str:
    """A to Z, then AA: letters, since stops and leaks have numbers."""
    return (hotspot_name(index // 26 - 1) if index >= 26 else "") + chr(ord("A") + index % 26)


def _fewest_runs(low: np.ndarray, high: np.ndarray, widest: float) -> list[slice]:
    """Few and compact runs that fit, by dynamic programming. `low` and `high` (pipes, 2) bound each pipe."""
    count = len(low)
    cost, previous = np.zeros(count + 1), np.zeros(count + 1, dtype=int)
    for end in range(1, count + 1):
        starts = np.arange(end - 1, max(end - MOST_PIPES, 0) - 1, -1)
        width = (np.maximum.accumulate(high[starts]) - np.minimum.accumulate(low[starts])).max(axis=1)
        longest = np.maximum.accumulate((high - low)[starts].max(axis=1))
        fits = width <= np.maximum(widest, _AROUND_LONGEST * longest)
        totals = np.where(fits, cost[starts] + 1 + _WIDTH_COST * np.minimum(width / widest, 1) ** 2, np.inf)
        cost[end], previous[end] = totals.min(), starts[totals.argmin()]
    runs, end = [], count
    while end:
        runs.append(slice(int(previous[end]), end))
        end = int(previous[end])
    return runs[::-1]
