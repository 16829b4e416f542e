"""A `Chart` from core in the dock: its sentence, its plot and its note."""

from __future__ import annotations

import numpy as np
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QVBoxLayout, QWidget

from ..core.charts import Chart, Role
from ..core.units import DAY
from .plots import Plot, to_seconds
from .reader import READER
from .widgets import Note

_LINES_HEIGHT = 220  # pixels
_AROUND_ROWS = 75  # pixels for the axis and the legend
_NAME_WIDTH = 95  # pixels, which leave most of a narrow dock to the data
_SHAPES = {Role.MEASURED: "o", Role.WITHOUT_LEAK: "s", Role.WITH_LEAK: "d", Role.TRIAL: "x"}


class ChartView(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.sentence, self.lines, self.rows, self.note = Note(), Plot(dates=True), Plot(), Note()
        self.lines.setFixedHeight(_LINES_HEIGHT)
        self.lines.setMouseEnabled(x=True, y=False)
        self.lines.getViewBox().setAutoVisible(y=True)
        self.rows.setMouseEnabled(x=False, y=False)
        self.rows.hideButtons()
        self.rows.invertY()
        font = self.note.font()
        font.setItalic(True)
        self.note.setFont(font)
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        for widget in (self.sentence, self.lines, self.rows, self.note):
            column.addWidget(widget)
        self.show_chart(Chart("", ""))
        READER.changed.connect(self._draw)

    def show_chart(self, chart: Chart) -> None:
        self.chart = chart
        self._draw()

    def _draw(self) -> None:
        chart = self.chart.shown(READER.display)
        self.sentence.say(chart.sentence)
        self.note.say(chart.note)
        for plot, draw, used in (
            (self.rows, self._draw_rows, chart.names),
            (self.lines, self._draw_lines, len(chart.times)),
        ):
            plot.reset()
            plot.setVisible(bool(used))
            plot.setAccessibleDescription(chart.sentence)
            if used:
                draw(chart)

    def _draw_lines(self, chart: Chart) -> None:
        plot, seconds = self.lines, to_seconds(chart.times)
        plot.set_labels("", chart.label)
        for curve in chart.curves:
            line = plot.curve(seconds, curve.values, curve.name, curve.role.value, dashed=curve.role is Role.WITH_LEAK)
            line.setZValue({Role.WITHOUT_LEAK: 0, Role.MEASURED: 1}.get(curve.role, 2))
        marks = [float(to_seconds(moment)) for moment, _ in chart.marks]
        first, last = min([seconds.min(), *marks]), max([seconds.max(), *marks])
        for at, (_, label) in zip(marks, chart.marks):
            plot.mark(at, label, leftwards=at > (first + last) / 2)
        margin = 0.04 * (last - first) or DAY
        plot.setXRange(first - margin, last + margin, padding=0)

    def _draw_rows(self, chart: Chart) -> None:
        plot, rows, font = self.rows, np.arange(len(chart.names)), self.fontMetrics()
        plot.set_labels(chart.label, "")
        plot.setFixedHeight(_AROUND_ROWS + max(len(rows), 3) * (font.height() + 1))
        names = [font.elidedText(name, Qt.TextElideMode.ElideMiddle, _NAME_WIDTH) for name in chart.names]
        plot.getAxis("left").setTicks([list(enumerate(names))])
        plot.getAxis("left").setWidth(max(map(font.horizontalAdvance, names)) + 10)
        for curve in chart.curves:
            plot.points(curve.values, rows, curve.name, curve.role.value, _SHAPES[curve.role], curve.error)
        if errors := [curve.error for curve in chart.curves if curve.error is not None]:
            plot.mark(0.0)  # changes are read against it
            # One logger's long bar may run off the plot, rather than squeeze all the others.
            values, room = np.concatenate([[0.0], *(curve.values for curve in chart.curves)]), np.median(errors)
            plot.setXRange(values.min() - room, values.max() + room)
        plot.setYRange(-0.7, len(rows) - 0.3, padding=0)
