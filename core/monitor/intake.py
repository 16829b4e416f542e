"""The readings that a run follows: checked on the baseline for a first run, or joined to a saved state's."""

from __future__ import annotations

import dataclasses
import hashlib

import numpy as np

from ..concerns import Concern
from ..errors import InputError
from ..messages import say
from ..network.model import Network
from ..replay.sampling import moment_of, to_clock
from ..sensors.findings import title
from ..sensors.operations import merged
from ..sensors.quality import check_quality, without_absurd, without_faults
from ..sensors.readings import Readings, Series
from ..timing import Period
from ..units import DAY
from .days import between, in_order
from .state import State

_NEVER = 2e11  # s since 1970, later than any reading
_LEAST_BASELINE = 0.9 * DAY  # s from its first reading to its last: a day, less a logging interval
_WEEK_BASELINE = 6 * DAY  # s, from which it reaches into every day of the week


def model_hash(network: Network) -> str:
    return hashlib.sha256(network.text).hexdigest()


def clocks_of(period: Period) -> tuple[float, float]:
    start, end = to_clock(np.array([period.start, period.end], dtype="datetime64[us]")).tolist()
    return start, end


def first_readings(network: Network, readings: Readings, baseline: Period) -> tuple[Readings, list[str]]:
    """The readings from the baseline on, of the sensors that worked in it, and the warnings about the others."""
    start, end = clocks_of(baseline)
    whole = {series.sensor: in_order(series) for series in readings.series if series.sensor.weight > 0}
    early = [part for series in whole.values() if len((part := between(series, start, end)).times)]
    longest = max((np.ptp(to_clock(part.times)) for part in early), default=0.0)
    if longest < _LEAST_BASELINE:
        first, last = (moment_of(float(to_clock(np.array(time)))) for time in (readings.first, readings.last))
        raise InputError(
            say(
                "The baseline, {baseline}, must hold at least a day of readings, and best a week. The "
                "readings run from {first} to {last}.",
                baseline=baseline,
                first=f"{first:%Y-%m-%d %H:%M}",
                last=f"{last:%Y-%m-%d %H:%M}",
            )
        )
    inside = dataclasses.replace(readings, series=tuple(early))
    findings = check_quality(network, inside)
    working = without_faults(inside, findings).series
    warnings = [finding.message for finding in findings]
    unused = set(whole) - {series.sensor for series in working}
    warnings += [
        Concern.FAULTY_SENSOR.warning(
            say("{sensor} has no usable readings in the baseline, and is left out.", sensor=title(s)), s.element
        )
        for s in whole
        if s in unused
    ]
    if longest < _WEEK_BASELINE:
        warnings.append(
            Concern.BASELINE.warning(
                say("The baseline is shorter than a week, so another weekday's demand may pass for a leak.")
            )
        )
    later = tuple(between(whole[series.sensor], end, _NEVER) for series in working)
    possible, absurd = without_absurd(network, dataclasses.replace(readings, series=later))
    return dataclasses.replace(readings, series=tuple(map(_joined, working, possible.series))), warnings + absurd


def continued_readings(network: Network, readings: Readings, state: State) -> tuple[Readings, list[str]]:
    """The state's last readings, and then those that it has not seen."""
    if state.model != model_hash(network):
        raise InputError(say("is not the model of the saved state. Use that one, or start afresh."), network.source)
    readings, absurd = without_absurd(network, readings)
    fresh = {(s.sensor.kind, s.sensor.element): in_order(s) for s in readings.series if s.sensor.weight > 0}
    joined, matched = [], False
    for old in state.tail:
        new = fresh.pop((old.sensor.kind, old.sensor.element), None)
        since = max([state.next_day * DAY, *(to_clock(old.times[-1:]) + 1e-3).tolist()])
        joined.append(_joined(old, between(new, since, _NEVER)) if new else old)
        matched = matched or new is not None
    if not matched:
        raise InputError(say("None of these readings is from a sensor that the saved state follows."))
    warnings = [
        Concern.LEFT_OUT.warning(
            say("{sensor} is not followed by the saved state, and is left out.", sensor=title(series.sensor)),
            series.sensor.element,
        )
        for series in fresh.values()
    ]
    operations = merged(state.operations, readings.operations)  # a valve stays shut when its row is not given again
    return dataclasses.replace(readings, series=tuple(joined), operations=operations), warnings + absurd


def tail_of(readings: Readings, next_day: int) -> list[Series]:
    return [between(series, (next_day - 1) * DAY, _NEVER) for series in readings.series]


def _joined(first: Series, second: Series) -> Series:
    times, values = np.concatenate([first.times, second.times]), np.concatenate([first.values, second.values])
    return dataclasses.replace(first, times=times, values=values)
