"""Taking the loggers' offsets out: of the readings, and through a sensor table out of their files."""

from __future__ import annotations

import dataclasses

import numpy as np

from ..errors import InputError
from ..inputs import Data, as_readings
from ..network.model import Network
from ..sensors.readings import Kind, Readings
from ..sensors.spec import DataSpec, SensorRow
from ..sensors.spec_files import table_rows

_SAME = 1e-5  # m; above the rounding of the heights to six places


def less_offsets(readings: Readings, offsets: dict[str, float]) -> Readings:
    series = list(readings.series)
    for index, old in enumerate(series):
        if old.sensor.kind is Kind.PRESSURE and (offset := offsets.get(old.sensor.element)):
            sensor = dataclasses.replace(old.sensor, height_m=round(old.sensor.height_m - offset, 6))
            series[index] = dataclasses.replace(old, sensor=sensor, values=old.values - offset)
    return dataclasses.replace(readings, series=tuple(series))


def sensor_table(data: Data, corrected: Readings) -> tuple[SensorRow, ...]:
    """The user's own rows with new heights, and a row for every other pressure logger."""
    own = table_rows(data) if isinstance(data, DataSpec) else []
    for sensor in (series.sensor for series in corrected.series):
        same = [
            index
            for index, row in enumerate(own)
            if row.kind is sensor.kind and (row.name == sensor.name or row.element == sensor.element)
        ]
        if not same and (sensor.kind is Kind.PRESSURE or not isinstance(data, DataSpec)):
            # Files may head one logger's column in several ways, and each of those holds its node's id.
            names = [sensor.name, *{sensor.element} - {sensor.name, *(row.name for row in own)}]
            own += [
                SensorRow(name, sensor.element, sensor.kind, None, sensor.height_m, sensor.weight) for name in names
            ]
        elif same:  # loggers that followed one another at a node keep the difference of their heights
            first = next((own[index] for index in same if own[index].name == sensor.name), own[same[0]])
            for index in same:
                height = round(own[index].height_m + sensor.height_m - first.height_m, 6)
                own[index] = dataclasses.replace(own[index], height_m=height)
    return tuple(own)


def reads_alike(network: Network, data: DataSpec, sensors: tuple[SensorRow, ...], corrected: Readings) -> bool:
    """Whether the files, read with the new sensor table, give the corrected readings."""
    try:
        again = as_readings(network, dataclasses.replace(data, sensors=sensors, sensors_file=None))
    except InputError:
        return False
    found = {(series.sensor.kind, series.sensor.element): series.values for series in again.series}
    pairs = [(found.get((s.sensor.kind, s.sensor.element), np.empty(0)), s.values) for s in corrected.series]
    return all(len(new) == len(old) and np.allclose(new, old, rtol=0, atol=_SAME) for new, old in pairs)
