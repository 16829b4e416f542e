"""The curves behind a pipeline's result: the mass balance, the observers' residuals and the position."""

from __future__ import annotations

from datetime import datetime
from typing import Any

import numpy as np
from qgis.PyQt.QtWidgets import QVBoxLayout, QWidget

from ..core.messages import Pipe
from ..core.quantities import Measure
from ..core.result import Result
from ..core.sensors.readings import Clock
from ..gis.text import tr
from .plots import COLOURS, Plot, to_seconds
from .reader import READER

_NAMED = 4  # observers in the legend; the rest are grey
_GREY = "#b4b4b4"


class PipelinePlots(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.plots: dict[str, Plot] = {}
        self._column = QVBoxLayout(self)
        self._column.setContentsMargins(0, 0, 0, 0)
        self._column.setSpacing(2)
        self._result: Result | None = None
        READER.changed.connect(self._draw)

    def show_result(self, result: Result) -> None:
        self._result = result
        self._draw()

    def _draw(self) -> None:
        if (result := self._result) is None:
            return
        for plot in self.plots.values():
            plot.hide()
            plot.deleteLater()
        self.plots = {}
        found = result.record["pipeline"]
        dated = found["clock"] == Clock.CALENDAR.value
        zero = to_seconds(datetime.fromisoformat(found["time_zero"])) if dated else 0.0
        axes = {
            "balance": READER.axis(tr("In - out"), Measure.FLOW),
            "observers": (tr("Misfit by branch"), 1.0),
            "position": READER.axis(tr("Position"), Measure.LENGTH),
        }
        for name in (name for name in axes if name in result.tables):
            label, factor = axes[name]
            plot = self.plots[name] = Plot("", label, dates=dated)
            plot.setMinimumHeight(115)
            plot.getAxis("left").setWidth(52)
            self._column.addWidget(plot, 1)
            times, *curves = np.array(result.tables[name].rows, dtype=float).T
            draw = {"balance": _draw_balance, "observers": _draw_observers, "position": _draw_position}[name]
            draw(plot, times + zero, [factor * curve for curve in curves], result)
        plot.set_labels("" if dated else tr("Time (s)"), label)
        if found["alarm_s"] is not None:
            alarm = found["alarm_s"] + zero
            self.plots["balance"].band(alarm, alarm, COLOURS[1], tr("Alarm"))


def _draw_balance(plot: Plot, times: np.ndarray, curves: list[Any], result: Result) -> None:
    plot.curve(times, curves[0])
    plot.curve(times, curves[1], tr("Alarm level"), dashed=True)


def _draw_observers(plot: Plot, times: np.ndarray, curves: list[Any], result: Result) -> None:
    plot.setLogMode(y=True)
    for curve in curves[_NAMED:]:
        plot.curve(times, curve, colour=_GREY)
    for name, curve, colour in zip(result.tables["observers"].columns[1 : _NAMED + 1], curves, COLOURS):
        plot.curve(times, curve, READER.display(Pipe(name)), colour)


def _draw_position(plot: Plot, times: np.ndarray, curves: list[Any], result: Result) -> None:
    plot.curve(times, curves[0])
    for number, end in enumerate(result.leaks[0].position_interval_m or ()):
        level = np.full(len(times), end * READER.display.units.unit(Measure.LENGTH)[1])
        plot.curve(times, level, "" if number else tr("90% stretch"), COLOURS[2], dashed=True)
