"""Turning a totalising meter's register, or the volume of each interval, into flows."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..errors import certain
from ..messages import say
from ..units import DAY, HOUR
from .clocks import spans_a_change
from .matching import Column
from .readings import Sensor, Series
from .unit_names import RATES, VOLUMES, units_of

_RISING = 0.8  # share of a register's changes that are rises; one that is reset daily and read hourly has 0.96
_TELLING = 8  # changes; fewer may all be rises by chance
_FAR = 5.0  # times the model's flow: too much to be a flow
_ABSURD = 20.0  # times the model's flow: too much to be an interval's volume
_LARGE_QUANTILE = 0.9  # of a meter's flows, that counts as large; a few jumps do not move it
_LARGEST_STEP = 3.0  # times the meter's large flows, for the step over a rollover or a step backwards
_JUMP = 100.0  # times those, which only a new meter or a misread register gives
_SHORTEST_TURN = 3 * DAY  # s between rollovers; a daily total that ends near 1,000 is reset, and has not rolled over
_NEIGHBOURS = 9  # intervals whose median is the logger's interval at that time
_ON_TIME = 0.1  # share within which an interval is that one; a logger with half of them so is regular


def as_flows(
    series: Series, column: Column, modelled: Callable[[Sensor], float], us_units: bool
) -> tuple[Series | None, str]:
    """The series as flows, if any can be had, and what was done to it. A series of flows comes back as it is.

    Its values are in m3 where the column's unit is a volume. `modelled` gives the size of a sensor's flow in m3/s.
    """
    unit, changes = certain(column.unit), np.diff(series.values)
    rises, falls = int((changes > 0).sum()), int((changes < 0).sum())
    is_rising = rises >= _RISING * (rises + falls) > 0
    if unit not in VOLUMES:
        is_headed_so = column.totalises and not column.unit_stated
        if is_rising and (is_headed_so or _outgrows_a_flow(series, rises, modelled)):
            return _from_unmarked_register(series, ("gal", "kgal") if us_units else ("m3", "L"), modelled)
        return series, ""
    if len(series.values) < 2 or not (_intervals(series) > 0).any():
        return None, say("is a volume with only one reading, which gives no flow; left out")
    usual = _usual(series)
    shared = replace(series, values=series.values / np.r_[usual[0], usual])
    is_sure = (is_rising and rises >= _TELLING) or (column.totalises and (is_rising or not changes.any()))
    if is_sure or is_rising or np.median(shared.values) > _ABSURD * modelled(series.sensor) > 0:
        register, note = _from_register(series)
        if is_sure or not changes.any() or _misfit(register, modelled) < _misfit(shared, modelled):
            note = say(
                "was read as a totaliser's register in {unit}, and its rises as flows{note}", unit=unit, note=note
            )
            return _in_rate(register, unit), note
    return _in_rate(shared, unit), say(
        "was read as the volume of each interval in {unit}, and turned into flows", unit=unit
    )


def _from_unmarked_register(
    series: Series, units: tuple[str, ...], modelled: Callable[[Sensor], float]
) -> tuple[Series | None, str]:
    """The units lie a thousand times apart, so even a rough model tells them."""
    written = series.values / units_of(series.sensor.kind)[certain(series.unit)]
    options = {unit: _from_register(replace(series, values=written * VOLUMES[unit], unit=unit)) for unit in units}
    unit = min(units, key=lambda unit: _misfit(options[unit][0], modelled))
    flows, note = options[unit]
    how = say(
        "keeps rising, so it was read as a totaliser's register in {unit}; state its unit if that is wrong", unit=unit
    )
    return _in_rate(flows, unit), how + note


def _outgrows_a_flow(series: Series, rises: int, modelled: Callable[[Sensor], float]) -> bool:
    """A real flow also rises for hours, each morning, but not to many times the model's or by so small a share."""
    large, step = np.quantile(series.values, _LARGE_QUANTILE), np.median(np.abs(np.diff(series.values)))
    if series.values.min() < 0 or rises < (2 if large > _JUMP * step else _TELLING):
        return False
    return large > _FAR * modelled(series.sensor) > 0


def _from_register(series: Series) -> tuple[Series, str]:
    """The mean flow between each two readings, at the middle of their interval, and a note of the steps left out."""
    before, after, seconds = series.values[:-1], series.values[1:], _intervals(series)
    timed = (seconds > 0) & ~spans_a_change(series.times[:-1], seconds, _usual(series))
    seconds = np.where(timed, seconds, np.nan)
    flows = (after - before) / seconds
    rising = timed & (after > before)
    large = np.sort(flows[rising])[int(_LARGE_QUANTILE * (rising.sum() - 1))] if rising.any() else np.inf
    with np.errstate(invalid="ignore"):
        dropped = timed & (after < before) & ((after < before / 2) | (flows < -_LARGEST_STEP * large))
        lost = flows > _JUMP * large
    moves = np.r_[np.flatnonzero(after != before), len(after) - 1]
    for step in np.flatnonzero(dropped):
        capacity = _capacity(before[step], series)
        over = (capacity - before[step] + after[step]) / seconds[step]
        returns = moves[np.searchsorted(moves[:-1], step, "right")]
        if after[returns] >= before[step] and after[step] == 0:  # zero stood for no reading
            lost[step : returns + 1] = True
        elif 0 <= over <= _LARGEST_STEP * large and after[step] >= 0 and capacity > _SHORTEST_TURN * large:
            flows[step] = over
        else:
            lost[step] = True
    kept = timed & ~lost
    middles = series.times[:-1] + np.diff(series.times) // 2
    note = ""
    if lost.any():
        first = str(series.times[1:][lost][0].astype("datetime64[m]")).replace("T", " ")
        note = say(
            "; left out {count:,} of its steps, where it was reset or jumped, as at {first}",
            count=lost.sum(),
            first=first,
        )
    return replace(series, times=middles[kept], values=flows[kept]), note


def _capacity(volume: float, series: Series) -> float:
    """The volume in m3 at which a register that has reached this one starts again: it has decimal or binary digits."""
    factor = VOLUMES[certain(series.unit)]
    written = max(volume / factor, 1.0)
    binary = (2.0**bits for bits in (16, 32, 64) if 2.0**bits > written)
    return factor * min([10 ** np.floor(np.log10(written) + 1), *binary])


def _intervals(series: Series) -> np.ndarray:
    return np.diff(series.times) / np.timedelta64(1, "s")


def _usual(series: Series) -> np.ndarray:
    """The logger's interval in s around each step, so that a missing row does not halve the next one's flow."""
    from scipy.ndimage import median_filter

    seconds = _intervals(series)
    seconds = np.where(seconds > 0, seconds, seconds + HOUR)  # the clocks went back
    if len(seconds) < _NEIGHBOURS:
        usual = np.full(len(seconds), np.sort(seconds)[(len(seconds) - 1) // 2])
    else:
        usual = median_filter(seconds, _NEIGHBOURS, mode="reflect")
    is_regular = np.mean(np.abs(seconds - usual) < _ON_TIME * usual) >= 0.5
    return np.maximum(usual if is_regular else seconds, 1e-6)


def _misfit(flows: Series, modelled: Callable[[Sensor], float]) -> float:
    size, expected = np.abs(flows.values).mean() if len(flows.values) else 0.0, modelled(flows.sensor)
    return abs(float(np.log(size / expected))) if size and expected else np.inf


def _in_rate(flows: Series, unit: str) -> Series | None:
    return replace(flows, unit=RATES[unit]) if len(flows.values) else None
