"""Faults that show beside the model: a reversed meter, head given as pressure, and a wrong unit.

Models are often some way off, and a leak takes readings further off. So a fault is named only where the readings miss
the model by far, and would fit it well if that fault were undone.
"""

from __future__ import annotations

from collections import Counter

import numpy as np

from ..network.model import LinkKind, NodeKind
from .absurd_readings import is_possible
from .expectation import Expectation
from .findings import NO_TIMES, Fault, Finding, amount, title, unit_of
from .readings import Kind, Readings, Series
from .unit_names import ABSOLUTE, HEADS, units_of

_HEAD = "head"
_LIKELY_UNITS = {
    Kind.PRESSURE: ("m", "bar", "kPa", "psi", "ft", "MPa", "mbar"),
    Kind.LEVEL: ("m", "ft", "cm", "mm"),
    Kind.FLOW: ("m3/h", "L/s", "gpm", "m3/d", "m3/s", "L/min", "L/h", "ML/d", "mgd", "cfs"),
}
_ONE_WAY = (LinkKind.CHECK_PIPE, LinkKind.PUMP, LinkKind.PRV, LinkKind.PSV)
_MAIN_FLOW = 0.1  # of the total demand; smaller flows depend too much on the model's details
_SLACK_M = {Kind.PRESSURE: 5.0, Kind.LEVEL: 0.3}
_ABSOLUTE_SLACK_M = 1.0  # close, since a model may well be 10 m off for other reasons


def find_head_faults(readings: Readings, expectation: Expectation, kind: Kind) -> list[Finding]:
    """Pressures or levels that are heads, in another unit, or far off for no known reason."""
    ranges = {series: found for series in readings.of_kind(kind) if (found := _range(series, expectation))}
    typical = {series: float(np.median(series.values)) for series in ranges}
    suspects = [series for series in ranges if _is_far(series, typical[series], *ranges[series])]
    fits = {series: _explanations(series, typical[series], ranges[series], expectation) for series in suspects}
    votes = Counter(name for found in fits.values() for name in found)
    gross = {series for series in suspects if not 0.4 * ranges[series][0] < typical[series] < 2 * ranges[series][1]}
    model_fits = sum(not fits[series] and series not in gross for series in suspects) <= len(ranges) // 20
    findings = []
    for series in suspects:
        value, (low, high) = typical[series], ranges[series]
        ranked = sorted(fits[series], key=lambda name: (-votes[name], name != _HEAD, fits[series][name]))
        left_out = None  # all of it; but where the model may be the one that is wrong, a warning must do
        # A burst lowers pressures, so a moderate shortfall needs every logger, or this one alone, to show it.
        is_singular = len(ranges) > 2 and (len(suspects) == 1 or max(votes.values(), default=0) == len(ranges))
        if ranked and (series in gross or (model_fits and (value > high or is_singular))):
            fault, advice = _diagnosis([name for name in ranked if votes[name] == votes[ranked[0]]])
            advice += ", or it is absolute pressure" if _seems_absolute(series, value, low, high) else ""
        elif series in gross and kind is Kind.PRESSURE and is_possible(series, expectation):
            fault, advice, left_out = Fault.IMPLAUSIBLE, "check its unit, its place and the model", NO_TIMES
        else:
            continue
        model = (
            f"expects {amount((low + high) / 2, series)}" if kind is Kind.PRESSURE else f"allows {amount(high, series)}"
        )
        message = f"{title(series.sensor)} reads about {amount(value, series)} where the model {model}; {advice}."
        findings.append(Finding(series.sensor, fault, message, left_out))
    named = {finding.sensor for finding in findings}
    return findings + [finding for finding in _find_absolute(ranges, typical) if finding.sensor not in named]


def _find_absolute(ranges: dict[Series, tuple[float, float]], typical: dict[Series, float]) -> list[Finding]:
    """Loggers that read one atmosphere too high while all others fit. They stay in use, as a baseline takes it off."""
    high = [series for series in ranges if _seems_absolute(series, typical[series], *ranges[series])]
    if any(_miss(typical[series], *ranges[series]) > _SLACK_M[Kind.PRESSURE] for series in ranges.keys() - high):
        return []
    advice = "reads about an atmosphere more than the model expects; if it is absolute pressure, give its unit as"
    return [
        Finding(s.sensor, Fault.WRONG_UNIT, f"{title(s.sensor)} {advice} '{unit_of(s)}{ABSOLUTE}'.", NO_TIMES)
        for s in high
    ]


def _seems_absolute(series: Series, value: float, low: float, high: float) -> bool:
    is_gauge = series.sensor.kind is Kind.PRESSURE and unit_of(series) in HEADS
    return (
        is_gauge
        and value > high + _SLACK_M[Kind.PRESSURE]
        and _miss(value - HEADS["atm"], low, high) < _ABSOLUTE_SLACK_M
    )


def _is_far(series: Series, value: float, low: float, high: float) -> bool:
    kind = series.sensor.kind
    if _miss(value, low, high) <= max(_SLACK_M[kind], 0.2 * min(abs(value), high)):
        return False
    least, most = np.quantile(series.values, [0.05, 0.95])  # pumps may take a pressure far away for most of the day
    return bool(kind is Kind.LEVEL or least > 1.05 * high or most < 0.95 * low)


def _diagnosis(explanations: list[str]) -> tuple[Fault, str]:
    if explanations[0] != _HEAD:
        return Fault.WRONG_UNIT, f"its unit is probably {explanations[0]}"
    or_else = f", or to be in {explanations[1]}" if explanations[1:] else ""
    return Fault.HEAD_AS_PRESSURE, f"it seems to be head above the datum{or_else}"


def _range(series: Series, expectation: Expectation) -> tuple[float, float] | None:
    network = expectation.network
    if tank := network.tanks.get(network.node_index[series.sensor.element]):
        return tank.min_level, tank.max_level
    expected = expectation.of(series.sensor)
    expected = expected[expected > 0]  # an overloaded or cut-off state says nothing
    return (float(expected.min()), float(expected.max())) if len(expected) > 1 else None


def _miss(value: float, low: float, high: float) -> float:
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
    allowed = max(0.6 * _SLACK_M[sensor.kind], high * np.clip(0.2 * np.log(max(factor, 1.0)), 0.1, 0.5))
    left = {name: _miss(mended, low, high) for name, mended in undone.items() if mended > 0.3 * low}
    return {name: miss for name, miss in left.items() if miss < min(allowed, _miss(value, low, high) / 2)}


def find_flow_units(readings: Readings, expectation: Expectation) -> list[Finding]:
    """Main meters that are several times off the model. If all are, so are the smaller ones in the same unit."""
    meters, verdicts = readings.of_kind(Kind.FLOW), {}
    for series in meters:
        expected, sizes = np.abs(expectation.of(series.sensor)), np.abs(series.values)
        if len(expected) and sizes.any() and np.median(expected) > _MAIN_FLOW * expectation.demand.sum() > 0:
            running = sizes[sizes > 0.05 * np.quantile(sizes, 0.95)]
            value, usual = float(np.median(running)), float(np.median(expected))
            is_far = not 0.4 < value / usual < 2.5 and _miss(value, 0.8 * expected.min(), 1.2 * expected.max()) > 0
            is_far &= len(sizes) > 1 or not 0.1 < value / usual < 10  # a snapshot may be from the dead of night
            verdicts[series] = (value, usual, _likely_flow_unit(series, value / usual) if is_far else None)
    findings = []
    for series in meters:
        peers = [verdict for other, verdict in verdicts.items() if unit_of(other) == unit_of(series)]
        if peers and all(unit for _, _, unit in peers):
            unit = (
                _likely_flow_unit(series, sum(peer[0] for peer in peers) / sum(peer[1] for peer in peers))
                or peers[0][2]
            )
        else:  # one meter alone may have a wrongly modelled valve beside it
            value, usual, unit = verdicts.get(series, (1.0, 1.0, None))
            unit = unit if not 0.1 < value / usual < 3 or _is_inlet(series, expectation) else None
        if unit and series in verdicts:
            value, usual, _ = verdicts[series]
            stated = f"reads about {amount(value, series)} where the model expects {amount(usual, series)}"
        elif unit and series.values.any():
            stated = f"was read in {unit_of(series)}, like the main meters that do not fit the model"
        else:
            continue
        message = f"{title(series.sensor)} {stated}; its unit is probably {unit}."
        findings.append(Finding(series.sensor, Fault.WRONG_UNIT, message))
    return findings


def _is_inlet(series: Series, expectation: Expectation) -> bool:
    network = expectation.network
    if expectation.flow_at_nodes:
        return True
    link = network.link_index[series.sensor.element]
    ends = network.node_kind[[network.start[link], network.end[link]]]
    return bool((ends == NodeKind.RESERVOIR).any())


def _likely_flow_unit(series: Series, ratio: float) -> str | None:
    """The unit that would bring a flow of `ratio` times the model's close to it; the commonest of those that do."""
    units = units_of(Kind.FLOW)
    errors = {unit: abs(np.log(ratio * units[unit] / units[unit_of(series)])) for unit in _LIKELY_UNITS[Kind.FLOW]}
    errors.pop(unit_of(series), None)
    return next((unit for unit, error in errors.items() if error < min(min(errors.values()) + 0.25, 0.5)), None)


def find_demand_units(readings: Readings, expectation: Expectation) -> list[Finding]:
    """Customers differ from the model one by one, so they are judged together, and only for a gross factor."""
    findings = []
    for unit in {unit_of(series) for series in readings.of_kind(Kind.DEMAND)}:
        meters = [series for series in readings.of_kind(Kind.DEMAND) if unit_of(series) == unit]
        expected = sum(expectation.demand[expectation.network.node_index[series.sensor.element]] for series in meters)
        measured = sum(float(np.mean(series.values)) for series in meters)
        factor = 2.8 if len(meters) >= 10 and len(meters[0].values) >= 24 else 30
        is_far = expected > 0 < measured and not 1 / factor < measured / expected < factor
        if is_far and (likely := _likely_flow_unit(meters[0], measured / expected)):
            stated = f"add up to {amount(measured, meters[0])} where the model has {amount(expected, meters[0])}"
            message = f"The demands read in {unit} {stated}; their unit is probably {likely}."
            findings += [Finding(series.sensor, Fault.WRONG_UNIT, message) for series in meters]
    return findings


def find_reversed(series: Series, expectation: Expectation) -> Finding | None:
    """A meter that keeps to the direction opposite to the only one that the link or the model allows."""
    network, expected = expectation.network, expectation.of(series.sensor)
    sizes = np.abs(series.values)
    running = series.values[sizes > 0.05 * np.quantile(sizes, 0.99)]
    if expectation.flow_at_nodes or not len(running) or abs(np.sign(running).mean()) < 0.98:
        return None
    link, value = network.link_index[series.sensor.element], float(np.median(running))
    largest = np.abs(expected).max(initial=0.0)
    if network.link_kind[link] in _ONE_WAY:
        is_reversed = value < -0.1 * largest and largest > 0
    else:
        flowing = expected[np.abs(expected) > 0.01 * largest]
        is_main = largest > (0.01 if _is_inlet(series, expectation) else _MAIN_FLOW / 2) * expectation.demand.sum()
        fills_tank = network.start[link] in network.tanks or network.end[link] in network.tanks
        is_reversed = is_main and not fills_tank and len(flowing) > 0 and (flowing * value < 0).all()
        is_reversed = is_reversed and 0.25 * np.abs(flowing).min() < abs(value) < 2 * largest
    if not is_reversed:
        return None
    start, end = (network.node_ids[node[link]] for node in (network.start, network.end))
    message = (
        f"{title(series.sensor)} seems reversed: it reads about {amount(value, series)}, against the model. "
        f"Flow from {start} to {end} counts as positive."
    )
    return Finding(series.sensor, Fault.REVERSED, message)
