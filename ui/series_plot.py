"""One sensor's readings over time, in the reader's units."""

from __future__ import annotations

import numpy as np

from ..core.charts import gaps_in
from ..core.sensors.labels import short_name
from ..core.sensors.readings import Kind, Sensor
from ..core.units import FLOW_UNITS, HEAD_UNITS
from ..gis.logger_layers import kind_labels
from ..gis.text import tr
from .plots import Plot, to_seconds
from .reader import READER

_GAP = 5  # usual intervals without a reading, across which no line is drawn


def sensor_label(sensor: Sensor) -> str:
    name = short_name(sensor.name)
    name = name if sensor.element in name else f"{name} ({sensor.element})"
    return f"{kind_labels()[sensor.kind]}: {name}"


def display_unit(kind: Kind) -> tuple[str, float]:
    """The reader's unit for this kind of reading, and its size in SI."""
    units = READER.display.units
    unit = {Kind.PRESSURE: units.pressure, Kind.LEVEL: units.length}.get(kind, units.flow)
    return unit, {**HEAD_UNITS, **FLOW_UNITS}[unit]


class SeriesPlot(Plot):
    def __init__(self) -> None:
        super().__init__(dates=True)
        self.setMouseEnabled(x=True, y=False)
        self.getViewBox().setAutoVisible(y=True)
        self._drawn: tuple[Kind, np.ndarray, dict[str, np.ndarray], str] | None = None
        READER.changed.connect(self._draw)

    def show_series(self, kind: Kind, times: np.ndarray, curves: dict[str, np.ndarray], label: str = "") -> None:
        """Draw SI values by name in place of the last ones. Bands and the range of time stay."""
        self._drawn = kind, times, curves, label
        self._draw()

    def _draw(self) -> None:
        if self._drawn is None:
            return
        kind, times, curves, label = self._drawn
        (unit, size), gaps, seconds = display_unit(kind), gaps_in(times, _GAP), to_seconds(times)
        self.remove_curves()
        self.set_labels("", tr("{quantity} ({unit})").format(quantity=label or kind_labels()[kind], unit=unit))
        for name, values in curves.items():
            self.curve(np.insert(seconds, gaps, seconds[gaps]), np.insert(values / size, gaps, np.nan), name)
        self.enableAutoRange(axis="y")
