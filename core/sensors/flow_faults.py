"""Faults of meters that show beside the model: a wrong unit, and a reversed sign.

A leak raises a flow, and a wrongly modelled valve moves it. So a fault is named only where the readings miss the model
by a large factor. The thresholds are working values with no outside source; ratios are of readings to the model.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..messages import say
from ..network.graph import ONE_WAY
from ..network.model import NodeKind
from .expectation import Expectation
from .findings import Fault, Finding, amount, title, unit_of
from .readings import Kind, Readings, Series
from .unit_names import units_of

_MAIN_FLOW = 0.1  # of the total demand; smaller flows depend too much on the model's details
_RUNNING = 0.05  # of a meter's high readings; below it the flow has stopped, and says nothing of scale or sign

# A wrong unit
_LIKELY_UNITS = ("m3/h", "L/s", "gpm", "m3/d", "m3/s", "L/min", "L/h", "ML/d", "mgd", "cfs")  # commonest first
_HIGH_QUANTILE = 0.95  # of the readings, that counts as high
_FAIR_RATIO = 0.4, 2.5  # the commonest slip, between L/s and m3/h, gives 0.28 or 3.6
_FAIR_RANGE = 0.8, 1.2  # times the model's least and largest flow; a reading between them is never far off
_SNAPSHOT_RATIO = 0.1, 10.0  # for a single reading, which may be from the dead of night
_LONE_RATIO = 0.1, 3.0  # for one meter among others that fit, since it may have a wrongly modelled valve beside it
_UNIT_FITS = 0.5  # log ratio that is left in the right unit, at most
_UNIT_TIES = 0.25  # log ratio by which a commoner unit may fit worse than the best, and still be named
_MANY_CUSTOMERS, _MANY_READINGS = 10, 24  # from which their sum is steady enough for the smaller factor
_DEMAND_FACTOR_MANY, _DEMAND_FACTOR_FEW = 2.8, 30.0  # by which customers' meters together may differ from the model

# A reversed meter
_PEAK_QUANTILE = 0.99  # counts as high here, since a pump may run only briefly
_ONE_DIRECTION = 0.98  # mean sign of the running readings: 99 in 100 go one way
_BACKFLOW = 0.1  # of the model's largest flow; less through a one-way link may be the meter's zero error
_FLOWING = 0.01  # of the model's largest flow; a state with less has no direction
_MAIN_INLET, _MAIN_PIPE = 0.01, _MAIN_FLOW / 2  # of the total demand, from which the model's direction is trusted
_MIRRORED = 0.25, 2.0  # times the model's least and largest flow, between which the reading's size must lie


class _Comparison(NamedTuple):
    """A main meter beside the model."""

    read: float  # m3/s, the median while running
    modelled: float  # m3/s
    unit: str | None  # in which it would fit, if it is far off in its own


def find_flow_units(readings: Readings, expectation: Expectation) -> list[Finding]:
    """Main meters that are several times off the model. If all are, so are the smaller ones in the same unit."""
    meters = readings.of_kind(Kind.FLOW)
    mains = {series: compared for series in meters if (compared := _compare(series, expectation))}
    findings = []
    for series in meters:
        own, unit = mains.get(series), None
        peers = [compared for other, compared in mains.items() if unit_of(other) == unit_of(series)]
        if peers and all(peer.unit for peer in peers):
            ratio = sum(peer.read for peer in peers) / sum(peer.modelled for peer in peers)
            unit = _likely_unit(series, ratio) or peers[0].unit
        elif own and (not _within(own.read / own.modelled, _LONE_RATIO) or _is_inlet(series, expectation)):
            unit = own.unit
        if unit and own:
            stated = say(
                "reads about {found} where the model expects {expected}",
                found=amount(own.read, series),
                expected=amount(own.modelled, series),
            )
        elif unit and series.values.any():
            stated = say("was read in {unit}, like the main meters that do not fit the model", unit=unit_of(series))
        else:
            continue
        message = say(
            "{sensor} {stated}; its unit is probably {unit}.", sensor=title(series.sensor), stated=stated, unit=unit
        )
        findings.append(Finding(series.sensor, Fault.WRONG_UNIT, message))
    return findings


def _compare(series: Series, expectation: Expectation) -> _Comparison | None:
    """None for a meter that is not a main one, or never runs."""
    expected, sizes = np.abs(expectation.of(series.sensor)), np.abs(series.values)
    if not (len(expected) and sizes.any() and np.median(expected) > _MAIN_FLOW * expectation.demand.sum() > 0):
        return None
    running = sizes[sizes > _RUNNING * np.quantile(sizes, _HIGH_QUANTILE)]
    read, modelled = float(np.median(running)), float(np.median(expected))
    is_fair = _within(read / modelled, _FAIR_RATIO if len(sizes) > 1 else _SNAPSHOT_RATIO)
    is_fair |= _FAIR_RANGE[0] * expected.min() <= read <= _FAIR_RANGE[1] * expected.max()
    return _Comparison(read, modelled, None if is_fair else _likely_unit(series, read / modelled))


def _within(ratio: float, limits: tuple[float, float]) -> bool:
    return limits[0] < ratio < limits[1]


def _is_inlet(series: Series, expectation: Expectation) -> bool:
    network = expectation.network
    if expectation.flow_at_nodes:
        return True
    link = network.link_index[series.sensor.element]
    ends = network.node_kind[[network.start[link], network.end[link]]]
    return bool((ends == NodeKind.RESERVOIR).any())


def _likely_unit(series: Series, ratio: float) -> str | None:
    """The unit that would bring a flow of `ratio` times the model's close to it; the commonest of those that do."""
    units = units_of(Kind.FLOW)
    errors = {unit: abs(np.log(ratio * units[unit] / units[unit_of(series)])) for unit in _LIKELY_UNITS}
    errors.pop(unit_of(series), None)
    allowed = min(min(errors.values()) + _UNIT_TIES, _UNIT_FITS)
    return next((unit for unit, error in errors.items() if error < allowed), None)


def find_demand_units(readings: Readings, expectation: Expectation) -> list[Finding]:
    """Customers differ from the model one by one, so they are compared together, and only for a gross factor."""
    findings = []
    for unit in dict.fromkeys(map(unit_of, readings.of_kind(Kind.DEMAND))):
        meters = [series for series in readings.of_kind(Kind.DEMAND) if unit_of(series) == unit]
        expected = sum(expectation.demand[expectation.network.node_index[series.sensor.element]] for series in meters)
        measured = sum(float(np.mean(series.values)) for series in meters)
        are_many = len(meters) >= _MANY_CUSTOMERS and len(meters[0].values) >= _MANY_READINGS
        factor = _DEMAND_FACTOR_MANY if are_many else _DEMAND_FACTOR_FEW
        is_far = expected > 0 < measured and not 1 / factor < measured / expected < factor
        if is_far and (likely := _likely_unit(meters[0], measured / expected)):
            stated = say(
                "add up to {found} where the model has {expected}",
                found=amount(measured, meters[0]),
                expected=amount(expected, meters[0]),
            )
            message = say(
                "The demands read in {unit} {stated}; their unit is probably {likely}.",
                unit=unit,
                stated=stated,
                likely=likely,
            )
            findings += [Finding(series.sensor, Fault.WRONG_UNIT, message) for series in meters]
    return findings


def find_reversed(series: Series, expectation: Expectation) -> Finding | None:
    """A meter that keeps to the direction opposite to the only one that the link or the model allows."""
    network, expected = expectation.network, expectation.of(series.sensor)
    sizes = np.abs(series.values)
    running = series.values[sizes > _RUNNING * np.quantile(sizes, _PEAK_QUANTILE)]
    if expectation.flow_at_nodes or not len(running) or abs(np.sign(running).mean()) < _ONE_DIRECTION:
        return None
    link, value = network.link_index[series.sensor.element], float(np.median(running))
    largest = np.abs(expected).max(initial=0.0)
    if network.link_kind[link] in ONE_WAY:
        is_reversed = value < -_BACKFLOW * largest and largest > 0
    else:
        flowing = expected[np.abs(expected) > _FLOWING * largest]
        is_main = largest > (_MAIN_INLET if _is_inlet(series, expectation) else _MAIN_PIPE) * expectation.demand.sum()
        fills_tank = network.start[link] in network.tanks or network.end[link] in network.tanks
        is_reversed = is_main and not fills_tank and len(flowing) > 0 and (flowing * value < 0).all()
        is_reversed = is_reversed and _MIRRORED[0] * np.abs(flowing).min() < abs(value) < _MIRRORED[1] * largest
    if not is_reversed:
        return None
    start, end = (network.node_ids[node[link]] for node in (network.start, network.end))
    message = say(
        "{sensor} seems reversed: it reads about {amount}, against the model. Flow from {start} to "
        "{end} counts as positive.",
        sensor=title(series.sensor),
        amount=amount(value, series),
        start=start,
        end=end,
    )
    return Finding(series.sensor, Fault.REVERSED, message)
