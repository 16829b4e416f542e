"""Which readings are fitted, and the baseline and window that the fit suggests where the user gave none."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from datetime import timedelta

import numpy as np

from ..errors import InputError
from ..messages import say
from ..replay.sampling import moment_of
from ..replay.steps import Steps, label_rows
from ..sensors.readings import Clock, Readings
from ..timing import Period, Timing
from ..units import DAY, HOUR
from .changes import Change

_SEARCHED = 42  # days with readings; the monitor is the tool for longer records
_OLDER_SPELL, _ENOUGH_DAYS = 7, 4  # after a gap of so many days, a spell of so many stands alone
_HISTORY = timedelta(days=28)  # of readings before a window that has no baseline
_LONGEST_BASELINE = timedelta(days=14)  # two of each weekday; older readings are of another season
_LAST_DAYS = 7  # of each period, which thinning keeps whole
SHORTEST_RECORD = 30  # hours; within one day a change cannot be told from the day's own cycle


def checked(readings: Readings, timing: Timing) -> Timing:
    """The timing with its window filled in where that needs no fit."""
    whole = whole_record(readings)
    if readings.clock is Clock.SNAPSHOT:
        if timing.baseline or timing.window:
            raise InputError(
                say("A snapshot has no times, so it takes no baseline or window. Give its time of day instead.")
            )
        return dataclasses.replace(timing, window=whole)
    if timing.window is None and timing.baseline:
        if whole.end <= timing.baseline.end:
            raise InputError(
                say(
                    "No readings follow the baseline, {baseline}. Shorten it, or give a window.",
                    baseline=timing.baseline,
                )
            )
        timing = dataclasses.replace(timing, window=Period(timing.baseline.end, whole.end))
    baseline, window = timing.baseline, timing.window
    if baseline and window and baseline.start < window.end and window.start < baseline.end:
        raise InputError(
            say("The baseline, {baseline}, overlaps the window, {window}.", baseline=baseline, window=window)
        )
    return timing


def fitted_periods(readings: Readings, timing: Timing) -> list[Period]:
    """The window first. With a window alone, every sensor still counts from its own first reading."""
    if timing.window is None:
        return [_recent(readings)]
    if timing.baseline:
        return [timing.window, timing.baseline]
    if readings.clock is Clock.SNAPSHOT or whole_record(readings).start >= timing.window.start:
        return [timing.window]
    return [timing.window, Period(timing.window.start - _HISTORY, timing.window.start)]


def thinned(steps: Steps) -> Steps:
    """At most six weeks of whole days: the last week of each period, and others evenly. Work grows as their square."""
    day = label_rows(steps.period, steps.clock // DAY)
    if day.max() < _SEARCHED + 2:
        return steps
    last = np.concatenate([np.unique(day[steps.period == period])[-_LAST_DAYS:] for period in np.unique(steps.period)])
    rest = np.setdiff1d(day, last)
    return steps[np.isin(day, [*last, *rest[np.linspace(0, len(rest) - 1, _SEARCHED - len(last)).astype(int)]])]


def whole_record(readings: Readings) -> Period:
    first, last = readings.first.item(), readings.last.item()
    return Period(first.replace(second=0, microsecond=0), last.replace(second=0, microsecond=0) + timedelta(minutes=1))


def suggested(timing: Timing, record: Period, steps: Steps, changes: Sequence[Change]) -> Timing:
    """Split the record where its first leak began, else its first other change; failing both, a day before its end."""
    hours = np.unique(steps.clock // HOUR) * HOUR
    if len(hours) < SHORTEST_RECORD:
        return dataclasses.replace(timing, window=record)
    new = [change for change in changes if not change.onset.standing]
    leaks = [change.onset.start for change in new if change.kind == "leak"]
    notable = [change.onset.start for change in new if change.hypothesis.moves_water]
    split = min(leaks or notable or [hours[-24 if len(hours) >= 2 * DAY / HOUR else 24]])
    start = moment_of(np.round(split / 60) * 60)
    end = min(moment_of(hours[hours < split - 1.0][-1] + HOUR), start) if hours[0] < split - 1.0 else start
    baseline = Period(max(record.start, end - _LONGEST_BASELINE), end)
    return dataclasses.replace(timing, baseline=baseline, window=Period(start, record.end))


def _recent(readings: Readings) -> Period:
    """The last weeks of readings, back to a long gap if there are enough since."""
    whole = whole_record(readings)
    days = np.unique(np.concatenate([np.unique(s.times.astype("datetime64[D]")) for s in readings.series]))[-_SEARCHED:]
    spells = np.flatnonzero(np.diff(days).astype(int) > _OLDER_SPELL) + 1
    first = max([0, *spells[len(days) - spells >= _ENOUGH_DAYS]])
    return Period(max(whole.start, days[first].astype("datetime64[s]").item()), whole.end)
