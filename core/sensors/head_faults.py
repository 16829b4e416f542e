"""Faults of pressures and levels that show beside the model: head given as pressure, and a wrong unit.

Models are often some way off, and a leak takes readings further off. So a fault is named only where the readings miss
the model by far, and would fit it well if that fault were undone. The thresholds are working values with no outside
source. The model's range is that of its states from quiet to busy, or a tank's levels.
"""

from __future__ import annotations

from collections import Counter

import numpy as np

from ..messages import say
from .absurd_readings import is_possible
from .expectation import Expectation
from .findings import NO_TIMES, Fault, Finding, amount, title, unit_of
from .readings import Kind, Readings, Series
from .unit_names import ABSOLUTE, HEADS, units_of

_HEAD = "head"
_LIKELY_UNITS = {
    Kind.PRESSURE: ("m", "bar", "kPa", "psi", "ft", "MPa", "mbar"),
    Kind.LEVEL: ("m", "ft", "cm", "mm"),
}

# A logger is far off where its median misses the model's range by both of these,
_SLACK_M = {Kind.PRESSURE: 5.0, Kind.LEVEL: 0.3}  # what wrong ground levels and friction, or a tank's floor, may do
_SLACK_SHARE = 0.2  # of the pressure
# and where nearly all its readings lie clear of that range, since pumps may take a pressure far away for most of a day.
_NEARLY_ALL = 0.05, 0.95  # quantiles
_CLEAR_OF = 0.95, 1.05  # times the range's ends
_GROSS = 0.4, 2.0  # times the range's ends; beyond them neither a burst nor the model's errors are a likely cause
_LOGGERS_PER_MISFIT = 20  # with more than one in so many far off for no known cause, the model itself is suspect

# Undoing a mistake must at least halve the miss, and leave less than the larger of:
_MENDED_SLACK = 0.6  # of _SLACK_M
_MENDED_PER_LOG, _MENDED_SHARES = 0.2, (0.1, 0.5)  # a share of the range's top, by the log of the factor that it is off
_LEAST_MENDED = 0.3  # of the range's bottom; else any unit that gives nearly zero would fit a low pressure
_ABSOLUTE_SLACK_M = 1.0  # for absolute pressure; close, since a model may well be 10 m off for other reasons


def find_head_faults(readings: Readings, expectation: Expectation, kind: Kind) -> list[Finding]:
    """Pressures or levels that are heads, in another unit, or far off for no known reason."""
    ranges = {series: found for series in readings.of_kind(kind) if (found := _range(series, expectation))}
    typical = {series: float(np.median(series.values)) for series in ranges}
    suspects = [series for series in ranges if _is_far(series, typical[series], *ranges[series])]
    fits = {series: _explanations(series, typical[series], ranges[series], expectation) for series in suspects}
    votes = Counter(name for found in fits.values() for name in found)
    gross = {series for series in suspects if _is_gross(typical[series], *ranges[series])}
    unexplained = sum(not fits[series] and series not in gross for series in suspects)
    model_fits = unexplained <= len(ranges) // _LOGGERS_PER_MISFIT
    findings = []
    for series in suspects:
        value, (low, high) = typical[series], ranges[series]
        ranked = sorted(fits[series], key=lambda name: (-votes[name], name != _HEAD, fits[series][name]))
        left_out = None  # all of it; but where the model may be the one that is wrong, a warning must do
        # A burst lowers pressures, so a moderate shortfall needs every logger, or this one alone, to show it.
        is_singular = len(ranges) > 2 and (len(suspects) == 1 or max(votes.values(), default=0) == len(ranges))
        if ranked and (series in gross or (model_fits and (value > high or is_singular))):
            fault, advice = _diagnosis([name for name in ranked if votes[name] == votes[ranked[0]]])
            advice += say(", or it is absolute pressure") if _seems_absolute(series, value, low, high) else ""
        elif series in gross and kind is Kind.PRESSURE and is_possible(series, expectation):
            fault, advice, left_out = Fault.IMPLAUSIBLE, say("check its unit, its place and the model"), NO_TIMES
        else:
            continue
        model = (
            say("the model expects {amount}", amount=amount((low + high) / 2, series))
            if kind is Kind.PRESSURE
            else say("the model allows {amount}", amount=amount(high, series))
        )
        message = say(
            "{sensor} reads about {amount} where {model}; {advice}.",
            sensor=title(series.sensor),
            amount=amount(value, series),
            model=model,
            advice=advice,
        )
        findings.append(Finding(series.sensor, fault, message, left_out))
    named = {finding.sensor for finding in findings}
    return findings + [finding for finding in _find_absolute(ranges, typical) if finding.sensor not in named]


def _find_absolute(ranges: dict[Series, tuple[float, float]], typical: dict[Series, float]) -> list[Finding]:
    """Loggers that read one atmosphere too high while all others fit. They stay in use, as a baseline takes it off."""
    high = [series for series in ranges if _seems_absolute(series, typical[series], *ranges[series])]
    if any(_miss(typical[series], *ranges[series]) > _SLACK_M[Kind.PRESSURE] for series in ranges.keys() - high):
        return []
    return [
        Finding(
            s.sensor,
            Fault.WRONG_UNIT,
            say(
                "{sensor} reads about an atmosphere more than the model expects; if it is absolute pressure, "
                "give its unit as '{unit}{absolute}'.",
                sensor=title(s.sensor),
                unit=unit_of(s),
                absolute=ABSOLUTE,
            ),
            NO_TIMES,
        )
        for s in high
    ]


def _seems_absolute(series: Series, value: float, low: float, high: float) -> bool:
    is_relative = series.sensor.kind is Kind.PRESSURE and unit_of(series) in HEADS
    return (
        is_relative
        and value > high + _SLACK_M[Kind.PRESSURE]
        and _miss(value - HEADS["atm"], low, high) < _ABSOLUTE_SLACK_M
    )


def _is_far(series: Series, value: float, low: float, high: float) -> bool:
    kind = series.sensor.kind
    if _miss(value, low, high) <= max(_SLACK_M[kind], _SLACK_SHARE * min(abs(value), high)):
        return False
    least, most = np.quantile(series.values, _NEARLY_ALL)
    return bool(kind is Kind.LEVEL or most < _CLEAR_OF[0] * low or least > _CLEAR_OF[1] * high)


def _is_gross(value: float, low: float, high: float) -> bool:
    return not _GROSS[0] * low < value < _GROSS[1] * high


def _diagnosis(explanations: list[str]) -> tuple[Fault, str]:
    if explanations[0] != _HEAD:
        return Fault.WRONG_UNIT, say("its unit is probably {explanation}", explanation=explanations[0])
    or_else = say(", or to be in {explanation}", explanation=explanations[1]) if explanations[1:] else ""
    return Fault.HEAD_AS_PRESSURE, say("it seems to be head above the datum{or_else}", or_else=or_else)


def _range(series: Series, expectation: Expectation) -> tuple[float, float] | None:
    """The least and the most, in m, that the model expects; None where it cannot say."""
    network = expectation.network
    if tank := network.tanks.get(network.node_index[series.sensor.element]):
        return tank.min_level, tank.max_level
    expected = expectation.of(series.sensor)
    expected = expected[expected > 0]  # an overloaded or cut-off state says nothing
    return (float(expected.min()), float(expected.max())) if len(expected) > 1 else None


def _miss(value: float, low: float, high: float) -> float:
    """The distance from the range; zero inside it."""
    return max(low - value, value - high, 0.0)


def _explanations(
    series: Series, value: float, expected: tuple[float, float], expectation: Expectation
) -> dict[str, float]:
    """Each mistake whose undoing makes the value fit, with the distance in m that is left."""
    sensor, units = series.sensor, units_of(series.sensor.kind)
    written = (value - sensor.height_m) / units[unit_of(series)]
    undone = {unit: written * units[unit] + sensor.height_m for unit in _LIKELY_UNITS[sensor.kind]}
    undone[_HEAD] = value - expectation.datum(sensor)
    # The grosser the mistake, the less closely its undoing need fit.
    low, high = expected
    factor = max(value / high, low / value) if value > 0 < high else 1.0
    share = np.clip(_MENDED_PER_LOG * np.log(max(factor, 1.0)), *_MENDED_SHARES)
    allowed = max(_MENDED_SLACK * _SLACK_M[sensor.kind], high * share)
    left = {name: _miss(mended, low, high) for name, mended in undone.items() if mended > _LEAST_MENDED * low}
    return {name: miss for name, miss in left.items() if miss < min(allowed, _miss(value, low, high) / 2)}
