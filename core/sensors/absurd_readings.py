"""The last guard: readings that no state of the model comes near, whatever the reason."""

from __future__ import annotations

import numpy as np

from ..messages import say
from ..network.model import LinkKind
from .expectation import Expectation
from .findings import Fault, Finding, amount, moment, title, unit_of
from .readings import Clock, Kind, Series
from .unit_names import HEADS, units_of

_VACUUM_M = -HEADS["atm"]
_MOST_PRESSURE = 3.0, 20.0  # times the model's highest, and m more: room for a wrong valve or pump
_ANY_NETWORK_M = 600.0  # where the model cannot say; the strongest mains are rated for 60 bar
_MOST_LEVEL = 1.5  # times the tank's depth; room for a depth that the model has wrong
_MOST_FLOW = 20.0  # times all that the network draws or the link carries, which no burst reaches
_FASTEST = 15.0  # m/s; a pipe that has broken right off runs at about 10
_OVER_MODELLED = 3.0  # times the model's flow, always allowed, as its pipe may be a stand-in of no true diameter
_LEAST_COUNT = 6  # readings that must rise by exactly one to be row numbers
_COUNTING = 0.9  # share of the steps that must; the rest may be gaps


def find_absurd(series: Series, expectation: Expectation, clock: Clock) -> Finding | None:
    """A sensor that counts its rows, or whose readings, or some of them, lie beyond what is possible."""
    sensor, values = series.sensor, series.values
    steps = np.diff(values) / units_of(sensor.kind)[unit_of(series)]
    if len(values) >= _LEAST_COUNT and np.mean(np.abs(steps - 1) < 1e-9) > _COUNTING:
        message = say(
            "{sensor} rises by exactly 1 with each reading; check that its column is not a row number.",
            sensor=title(sensor),
        )
        return Finding(sensor, Fault.IMPLAUSIBLE, message)
    low, high = _possible(series, expectation)
    beyond = (values < low) | (values > high)
    is_whole = not is_possible(series, expectation)
    if not is_whole and (not beyond.any() or clock is Clock.SECONDS):  # a surge may go anywhere for a moment
        return None
    value = float(np.sort(values[beyond])[beyond.sum() // 2])
    limit = (
        say("the model rules out more than {amount}", amount=amount(high if value > high else low, series))
        if value > high
        else say("the model rules out less than {amount}", amount=amount(high if value > high else low, series))
    )
    if is_whole:
        advice = (
            say("check its unit and its place, and that it is no total")
            if sensor.kind is Kind.FLOW
            else say("check its unit and its place")
        )
        return Finding(
            sensor,
            Fault.IMPLAUSIBLE,
            say(
                "{sensor} reads about {amount}, but {limit}; {advice}.",
                sensor=title(sensor),
                amount=amount(value, series),
                limit=limit,
                advice=advice,
            ),
        )
    times = series.times[beyond]
    some = say(
        "{count:,} of its readings, from {first} to {last}",
        count=len(times),
        first=moment(times[0], clock),
        last=moment(times[-1], clock),
    )
    return Finding(
        sensor,
        Fault.IMPLAUSIBLE,
        say(
            "{sensor} reads about {amount} in {some}, but {limit}.",
            sensor=title(sensor),
            amount=amount(value, series),
            some=some,
            limit=limit,
        ),
        times,
    )


def is_possible(series: Series, expectation: Expectation) -> bool:
    """Whether most of the readings are."""
    low, high = _possible(series, expectation)
    return bool(np.mean((series.values < low) | (series.values > high)) < 0.5)


def _possible(series: Series, expectation: Expectation) -> tuple[float, float]:
    """The least and the most, in SI, that the sensor could read."""
    network, sensor = expectation.network, series.sensor
    expected = float(np.abs(expectation.of(sensor)).max(initial=0.0))
    if sensor.kind is Kind.LEVEL:
        depth = network.tanks[network.node_index[sensor.element]].max_level
        return (1 - _MOST_LEVEL) * depth, _MOST_LEVEL * depth
    if sensor.kind is Kind.PRESSURE:
        times, more = _MOST_PRESSURE
        highest = float(expectation.of(sensor).max(initial=0.0))
        ground = float(network.elevation[network.node_index[sensor.element]]) - expectation.datum(sensor)
        return _VACUUM_M, times * highest + more if highest else _ANY_NETWORK_M + ground
    most = _MOST_FLOW * max(float(np.abs(expectation.demand).sum()), expected) or np.inf
    if sensor.kind is Kind.FLOW and not expectation.flow_at_nodes:
        link = network.link_index[sensor.element]
        if network.link_kind[link] <= LinkKind.PIPE:
            most = min(most, max(_FASTEST * np.pi / 4 * float(network.diameter[link]) ** 2, _OVER_MODELLED * expected))
    return -most, most
