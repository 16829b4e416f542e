"""Leaving faulty readings out of an analysis."""

from __future__ import annotations

from ..concerns import Concern
from ..messages import say
from ..network.model import Network
from .quality import Fault, check_quality, without_faults
from .readings import Kind, Readings

_ALL_STILL = 0.9  # of the pressure readings; loggers do not all stick at once, so with more these are steady states


def screened_readings(network: Network, readings: Readings) -> tuple[Readings, list[str]]:
    """The readings less their faults, and every warning so far."""
    findings, warnings = check_quality(network, readings), [*network.warnings, *readings.warnings]
    total = sum(len(series.times) for series in readings.of_kind(Kind.PRESSURE) if series.sensor.weight > 0)
    stuck = {finding.sensor: finding.times for finding in findings if finding.fault is Fault.STUCK}
    still = sum(
        len(series.times) if (times := stuck[series.sensor]) is None else len(times)
        for series in readings.of_kind(Kind.PRESSURE)
        if series.sensor in stuck
    )
    if total and still > _ALL_STILL * total:
        findings = [finding for finding in findings if finding.fault is not Fault.STUCK]
        warnings.append(
            Concern.ASSUMED.warning(
                say("No pressure varies, so the readings are taken as steady states. Check that they are not frozen.")
            )
        )
    return without_faults(readings, findings), [*warnings, *(finding.message for finding in findings)]
