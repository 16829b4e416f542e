"""The leaks over time, as stacked bands that can be clicked."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtGui import QColor

from ....core.quantities import Measure
from ....core.units import DAY
from ....gis.text import tr
from ...plots import COLOURS, Plot, to_seconds
from ...reader import READER

if TYPE_CHECKING:
    from ....core.monitor.report import MonitorReport

_FADED, _PLAIN, _CHOSEN = 70, 190, 255  # opacity
_ZONE_AXES = {
    "night_flow_m3h": (tr("Night flow"), Measure.FLOW),
    "unmetered_m3": (tr("Unmetered a day"), Measure.VOLUME),
}


class Timeline(Plot):
    """Emits `picked` with the number of the leak whose band was clicked."""

    picked = pyqtSignal(int)

    def __init__(self) -> None:
        super().__init__(dates=True)
        self._days, self._tops = np.zeros(0), np.zeros((0, 0))
        self._numbers: list[int] = []
        self._bands: dict[int, Any] = {}
        self.scene().sigMouseClicked.connect(self._click)
        axis = self.getAxis("bottom")
        axis.tickValues = partial(_on_month_starts, axis.tickValues)

    def show_leaks(self, report: MonitorReport) -> None:
        label, factor = READER.axis(tr("Lost water"), Measure.FLOW)
        self._begin(label)
        self._days, flows = report.daily_flows()
        flows = factor * flows
        self._days, self._tops = to_seconds(self._days), np.cumsum(flows, axis=0)
        self._numbers = [event.number for event in report.events]
        for number, top, flow in zip(self._numbers, self._tops, flows):
            if (running := np.flatnonzero(flow)).size:
                days = slice(max(running[0] - 1, 0), running[-1] + 2)
                x, upper, lower = self._days[days], top[days], (top - flow)[days]
                outline = np.append(x, x[::-1]), np.append(upper, lower[::-1])
                self._bands[number] = self.plot(*outline, pen=None, fillLevel="enclosed", antialias=True)
        self.plot(self._days, np.zeros(len(self._days)), pen=COLOURS[-1])
        self.highlight(None)

    def show_cost(self, report: MonitorReport) -> None:
        self._begin(tr("Cost so far") + f" ({report.currency})" * bool(report.currency))
        days, costs = report.running_cost()
        self.curve(to_seconds(days), costs)

    def show_zones(self, report: MonitorReport, column: str) -> None:
        label, factor = READER.axis(*_ZONE_AXES[column])
        self._begin(label)
        for zone, (days, values) in report.zone_series(column).items():
            self.curve(to_seconds(days), factor * values, zone)

    def highlight(self, chosen: int | None) -> None:
        for number, band in self._bands.items():
            colour = QColor(COLOURS[(number - 1) % (len(COLOURS) - 1)])
            colour.setAlpha(_PLAIN if chosen is None else _CHOSEN if number == chosen else _FADED)
            band.setFillBrush(colour)

    def leak_at(self, seconds: float, flow: float) -> int | None:
        if not self._bands or flow < 0:
            return None
        above = np.flatnonzero(self._tops[:, np.abs(self._days - seconds).argmin()] > flow)
        return self._numbers[above[0]] if len(above) else None

    def _begin(self, label: str) -> None:
        self.reset()
        self._bands = {}
        self.set_labels("", label)

    def _click(self, event: Any) -> None:
        point = self.plotItem.vb.mapSceneToView(event.scenePos())
        if (number := self.leak_at(point.x(), point.y())) is not None:
            self.picked.emit(number)


def _on_month_starts(evenly: Any, low: float, high: float, size: float) -> Any:
    """Ticks that are labelled with a month must stand at its first day."""
    levels = evenly(low, high, size)
    if not levels or levels[0][0] < 28 * DAY or max(abs(low), abs(high)) > 3e10:
        return levels
    spacing, (first, last) = levels[0][0], np.array([low, high]).astype("datetime64[s]").astype("datetime64[M]")
    months = np.arange(first + 1, last + 1)
    return [(spacing, to_seconds(months[months.astype(int) % round(spacing / (30.5 * DAY)) == 0]).tolist())]
