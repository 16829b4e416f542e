"""Gaps in a logger's readings. They are reported, and leave nothing out."""

from __future__ import annotations

import numpy as np

from ..messages import say
from .findings import NO_TIMES, Fault, Finding, moment, title
from .readings import Clock, Readings, Series

_BETWEEN_CAMPAIGNS = np.timedelta64(3, "D")  # a pause of every logger that is longer than this was meant
_CHANGEOVER = np.timedelta64(1, "D")  # at each end of such a pause, in which loggers are collected and set out
_USUAL_QUANTILE = 0.9  # of the intervals; high, so that a logger with two rates is held to its slower one
_GAP_INTERVALS = 3.5  # so one or two missing readings are no gap
_CLOCK_CHANGE, _CLOCK_CHANGE_INTERVALS = np.timedelta64(3600, "s"), 1.5  # nor is the hour skipped in spring
_GAP_INTERVALS_IN_SECONDS = 10  # for a fast record in plain seconds, where a few dropped samples are usual


def find_gaps(readings: Readings) -> list[Finding]:
    """One finding for each logger with gaps, or for each set of loggers with the same ones."""
    first, last = readings.first, readings.last
    gaps = {series: _gaps(series, first, last, readings.clock) for series in readings.series}
    findings, reported = [], set()
    for series, own in gaps.items():
        own = [gap for gap in own if gap[1] - gap[0] < _BETWEEN_CAMPAIGNS or _others_read(readings, gap)]
        if own and tuple(own) not in reported:
            others = tuple(other.sensor for other in gaps if other is not series and gaps[other] == gaps[series])
            alike = len(others)
            start, end = (moment(time, readings.clock) for time in max(own, key=lambda gap: gap[1] - gap[0]))
            who = title(series.sensor) + (say(", like {alike} more of the loggers,", alike=alike) if alike else "")
            more = say(", the longest of {count} gaps", count=len(own)) if own[1:] else ""
            findings.append(
                Finding(
                    series.sensor,
                    Fault.GAP,
                    say("{who} has a gap from {start} to {end}{more}.", who=who, start=start, end=end, more=more),
                    NO_TIMES,
                    others,
                )
            )
            reported.add(tuple(own))
    return findings


def _gaps(series: Series, first: np.datetime64, last: np.datetime64, clock: Clock) -> list[tuple]:
    if len(series.times) < 3:
        return []
    times = np.concatenate([[first], series.times, [last]])
    steps = np.diff(times)
    usual = np.sort(steps[1:-1])[int(_USUAL_QUANTILE * (len(steps) - 3))]
    if clock is Clock.CALENDAR:
        longest = max(_GAP_INTERVALS * usual, _CLOCK_CHANGE + _CLOCK_CHANGE_INTERVALS * usual)
    else:
        longest = _GAP_INTERVALS_IN_SECONDS * usual
    return [(times[row], times[row + 1]) for row in np.flatnonzero(steps > longest)]


def _others_read(readings: Readings, gap: tuple) -> bool:
    inside = np.array([gap[0] + _CHANGEOVER, gap[1] - _CHANGEOVER])
    return any(np.ptp(np.searchsorted(series.times, inside)) for series in readings.series)
