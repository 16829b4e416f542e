"""Leaks that really happened, as further examples."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np

from ..messages import say
from ..network.model import Network
from ..replay.sampling import to_times
from ..sensors.user_tables import read_table
from ..timing import Period
from .examples import Examples
from .features import WINDOW_HOURS, latest_windows
from .leaks import TEST_SHARE

_TEST_EVERY = round(1 / TEST_SHARE)
_WINDOWS_A_LEAK = 60  # more than a simulated leak gets, since real ones are few


@dataclass(frozen=True)
class PastLeak:
    pipe: int
    period: Period


def read_history(path: str | Path, network: Network, day_first: bool | None = None) -> list[PastLeak]:
    """Read the columns pipe, start and end, in order of start. A leak with no end still runs."""
    table, leaks = read_table(path, ("pipe", "start", "end")), []
    rows = zip(table.texts("pipe"), table.dates("start", day_first), table.dates("end", day_first))
    for row, (pipe, start, end) in enumerate(rows):
        if pipe not in network.link_index:
            raise table.refusal(row, say("the model has no pipe '{pipe}'", pipe=pipe))
        if start is None or (end is not None and end <= start):
            raise table.refusal(row, say("the leak on '{pipe}' needs a start, and an end after it or none", pipe=pipe))
        leaks.append(PastLeak(network.link_index[pipe], Period(start, end or datetime.max)))
    return sorted(leaks, key=lambda leak: leak.period.start)


def past_examples(
    leaks: list[PastLeak], zones: np.ndarray, hours: np.ndarray, signal: np.ndarray
) -> tuple[list[Examples], list[Examples]]:
    """Examples of each leak that ran alone for a whole window: those to learn from, and every fifth for the test."""
    running = np.array([leak.period.holds(to_times(hours)) for leak in leaks])
    found = []
    for leak, own in zip(leaks, running):
        alone = own & (running.sum(axis=0) == 1)
        windows, places = latest_windows(hours[alone], signal[alone])
        if len(whole := np.flatnonzero(places == WINDOW_HOURS - 1)) and zones[leak.pipe] >= 0:
            chosen = whole[np.linspace(0, len(whole) - 1, _WINDOWS_A_LEAK).round().astype(int)]
            found.append(Examples(windows[chosen], places[chosen], np.full(len(chosen), zones[leak.pipe] + 1)))
    tested = found[_TEST_EVERY - 1 :: _TEST_EVERY]
    return [examples for examples in found if examples not in tested], tested
