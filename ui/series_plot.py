"""One sensor's readings over time, in the model's own units."""

from __future__ import annotations

import numpy as np

from ..core.network.model import Network
from ..core.sensors.readings import Kind, Sensor
from ..core.units import FLOW_UNITS, HEAD_UNITS
from ..gis.logger_layers import kind_labels
from ..gis.text import tr
from .plots import Plot, to_seconds

_GAP = 5  # usual intervals without a reading, across which no line is drawn


def sensor_label(sensor: Sensor) -> str:
    name = sensor.name if sensor.element in sensor.name else f"{sensor.name} ({sensor.element})"
    return f"{kind_labels()[sensor.kind]}: {name}"


def display_unit(network: Network, kind: Kind) -> tuple[str, float]:
    """The model's unit for this kind of reading, and its size in SI."""
    unit = {Kind.PRESSURE: network.pressure_unit, Kind.LEVEL: network.length_unit}.get(kind, network.flow_unit)
    return unit, {**HEAD_UNITS, **FLOW_UNITS}[unit]


class SeriesPlot(Plot):
    def __init__(self) -> None:
        super().__init__(dates=True)
        self.setMouseEnabled(x=True, y=False)
        self.getViewBox().setAutoVisible(y=True)

    def show_series(
        self, network: Network, kind: Kind, times: np.ndarray, curves: dict[str, np.ndarray], label: str = ""
    ) -> None:
        """Draw SI values by name in place of the last ones. Bands and the range of time stay."""
        unit, size = display_unit(network, kind)
        self.remove_curves()
        self.set_labels("", tr("{quantity} ({unit})").format(quantity=label or kind_labels()[kind], unit=unit))
        seconds = to_seconds(times)
        steps = np.diff(seconds)
        gaps = np.flatnonzero(steps > _GAP * np.median(steps)) + 1 if len(steps) else np.empty(0, int)
        for name, values in curves.items():
            shown = np.insert(values / size, gaps, np.nan)
            self.curve(np.insert(seconds, gaps, seconds[gaps]), shown, name)
        self.enableAutoRange(axis="y")
