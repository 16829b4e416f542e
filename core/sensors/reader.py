"""Reading logger files into Readings."""

from __future__ import annotations

import numpy as np

from ..errors import InputError
from ..network.model import Network
from ..progress import Progress, silent
from ..units import FLOW_UNITS, HEAD_UNITS
from .readings import TIME, Clock, Kind, Readings, Sensor, Series
from .spec import DataSpec


def read_readings(network: Network, spec: DataSpec, progress: Progress = silent) -> Readings:
    """Read every file of `spec`, and join each sensor's readings in time."""
    import pandas as pd

    units = {
        Kind.PRESSURE: HEAD_UNITS[spec.pressure_unit or network.pressure_unit],
        Kind.LEVEL: HEAD_UNITS[spec.level_unit or network.length_unit],
        Kind.FLOW: FLOW_UNITS[spec.flow_unit or network.flow_unit],
        Kind.DEMAND: FLOW_UNITS[spec.demand_unit or network.flow_unit],
    }
    parts: dict[Sensor, list[tuple[np.ndarray, np.ndarray]]] = {}
    clock = Clock.CALENDAR
    for number, file in enumerate(spec.files):
        progress(number / len(spec.files), "Reading loggers")
        table, kind = pd.read_csv(file.path), file.kind or Kind.PRESSURE
        stamps = table.iloc[:, 0]
        if stamps.dtype.kind in "if":
            clock, times = Clock.SECONDS, np.round(stamps.to_numpy() * 1e6).astype(np.int64).astype(TIME)
        else:
            times = pd.to_datetime(stamps).to_numpy().astype(TIME)
        known = network.link_index if kind is Kind.FLOW and not spec.flow_at_nodes else network.node_index
        for name in table.columns[1:]:
            if name not in known:
                raise InputError(f"'{name}' is not in the model", file.path, 1)
            values = table[name].to_numpy(float) * units[kind]
            parts.setdefault(Sensor(name, name, kind), []).append((times[values == values], values[values == values]))
    series = []
    for sensor, pieces in parts.items():
        times, first = np.unique(np.concatenate([piece[0] for piece in pieces]), return_index=True)
        series.append(Series(sensor, times, np.concatenate([piece[1] for piece in pieces])[first]))
    return Readings(tuple(series), clock, tuple(file.path for file in spec.files))
