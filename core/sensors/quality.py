"""The quality report: what is wrong with the loggers, and the readings that are left without it."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from ..errors import InputError
from ..messages import joined, say
from ..network.model import Network
from .absurd_readings import find_absurd
from .clock_faults import find_out_of_step
from .expectation import Expectation, expect
from .findings import Fault, Finding
from .flow_faults import find_demand_units, find_flow_units, find_reversed
from .gaps import find_gaps
from .head_faults import find_head_faults
from .readings import Clock, Kind, Readings, Series
from .spikes import find_spikes
from .stuck import find_stuck

__all__ = ["Fault", "Finding", "check_quality", "without_absurd", "without_faults"]

_DISTURBED = np.timedelta64(4, "h")  # after an operation: about the length of a step test
_SHOWN_CAUSES = 3
_KEPT: WeakKeyDictionary[Readings, tuple[Network, tuple[Finding, ...]]] = WeakKeyDictionary()


def check_quality(network: Network, readings: Readings, *, keep: bool = False) -> list[Finding]:
    """Find gaps, spikes, stuck loggers, reversed meters, heads as pressure, wrong units or clocks, and the absurd.

    Sensors of weight zero are passed over. Each check sees the readings without the faults found before it.
    With `keep`, a caller that will not change the arrays of either spares later calls on these two the work.
    """
    kept = _KEPT.get(readings)
    findings = kept[1] if kept and kept[0] is network else tuple(_findings(network, readings))
    if keep:
        _KEPT[readings] = network, findings
    return list(findings)


def _findings(network: Network, readings: Readings) -> list[Finding]:
    readings = replace(readings, series=tuple(series for series in readings.series if series.sensor.weight > 0))
    if not readings.series:
        return []
    expectation = _expected(network, readings)
    findings = [] if readings.clock is Clock.SNAPSHOT else find_gaps(readings)
    findings += filter(None, (find_stuck(s, readings.clock, expectation, readings.operated) for s in readings.series))
    findings += find_spikes(_without(readings, findings))
    usable = _undisturbed(_without(readings, findings))
    findings += find_head_faults(usable, expectation, Kind.PRESSURE) + find_head_faults(usable, expectation, Kind.LEVEL)
    findings += find_flow_units(usable, expectation) + find_demand_units(usable, expectation)
    findings += filter(None, (find_reversed(series, expectation) for series in usable.of_kind(Kind.FLOW)))
    findings += filter(None, (find_absurd(s, expectation, readings.clock) for s in _without(readings, findings).series))
    return findings + find_out_of_step(usable)


def without_faults(readings: Readings, findings: Iterable[Finding]) -> Readings:
    """The readings less spikes, stuck or mistimed stretches, and sensors whose values cannot be used.

    Raises InputError if nothing is left.
    """
    findings = list(findings)
    usable = _without(readings, findings)
    if readings.series and not usable.series:
        causes = dict.fromkeys(finding.message for finding in findings if finding.fault is not Fault.GAP)
        raise InputError(say("No logger can be used. {parts}", parts=joined(list(causes)[:_SHOWN_CAUSES])))
    return usable


def without_absurd(network: Network, readings: Readings) -> tuple[Readings, list[str]]:
    """The last guard alone, for readings that get no other check: each series less the absurd, and what that was."""
    expectation, kept, messages = _expected(network, readings), [], []
    for series in readings.series:
        used = len(series.times) and series.sensor.weight > 0
        if finding := used and find_absurd(series, expectation, readings.clock):
            good = ~np.isin(series.times, series.times if finding.times is None else finding.times)
            series = replace(series, times=series.times[good], values=series.values[good])
            messages.append(finding.message)
        kept.append(series)
    return replace(readings, series=tuple(kept)), messages


def _expected(network: Network, readings: Readings) -> Expectation:
    meters = [series.sensor.element for series in readings.of_kind(Kind.FLOW)]
    return expect(network, readings.flow_at_nodes or not all(meter in network.link_index for meter in meters))


def _undisturbed(readings: Readings) -> Readings:
    """Less the hours after an operation, in which the model as given is no guide to a sensor's scale."""
    if not readings.operations:
        return readings
    kept, operated = [], readings.operated
    for series in readings.series:
        calm = np.equal(*(np.searchsorted(operated, series.times - ago, side="right") for ago in (0, _DISTURBED)))
        kept += [replace(series, times=series.times[calm], values=series.values[calm])] if calm.sum() > 1 else []
    return replace(readings, series=tuple(kept))


def _without(readings: Readings, findings: list[Finding]) -> Readings:
    kept: list[Series] = []
    for series in readings.series:
        bad = [finding.times for finding in findings if finding.sensor == series.sensor]
        if any(times is None for times in bad):
            continue
        if some := [times.view(np.int64) for times in bad if times is not None and len(times)]:
            good = ~np.isin(series.times.view(np.int64), np.concatenate(some))
            series = replace(series, times=series.times[good], values=series.values[good])
        if len(series.values):
            kept.append(series)
    return replace(readings, series=tuple(kept))
