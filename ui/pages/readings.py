"""Step 2: load the readings and look through them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from qgis.core import QgsPointXY

from ...core.messages import joined
from ...core.sensors.labels import short_name
from ...core.sensors.readings import Clock, Readings, Sensor, Series
from ...gis.logger_layers import fault_text, findings_of, kind_labels, nearest_sensor
from ...gis.text import tr
from ..page import Page
from ..readings_dialog import ReadingsDialog
from ..series_plot import SeriesPlot
from ..tables import RowsTable
from ..widgets import Note, Notes, row

_NAME_WIDTH = 120  # pixels, so that one long name leaves the faults in view


class ReadingsPage(Page):
    title = tr("Readings")
    about = tr("Load pressures, and any flows, tank levels and demands.")
    order = 20
    help = "burst.md#2-readings"
    needs = "model"
    icon = "readings"

    def build(self) -> None:
        self.load_button = self.button(tr("Load readings…"), self.open_dialog, primary=True)
        self.summary, self.warnings, self.table, self.plot = Note(), Notes(), RowsTable(), SeriesPlot()
        self.table.chosen.connect(self._plot_row)
        self.zoom = self.button(tr("Show on map"), self._zoom)
        self.pick, self.faults = self.button(tr("Pick on map"), self._pick), Note()
        self.next = self.button(tr("Next: periods"), lambda: self.dock.show_page("periods"))
        self.operations = self.button(tr("Operations…"), lambda: self.dock.show_page("operations"))
        self.add(row(self.load_button, self.operations), self.summary, self.warnings)
        self.add(self.table, self.plot, stretch=1)
        self.add(self.faults, row(self.zoom, self.pick), self.next)
        self.dialog: ReadingsDialog | None = None
        self._shown: Readings | None = None

    def refresh(self) -> None:
        readings, findings = self.session.readings, self.session.findings
        for widget in (self.table, self.plot, self.zoom, self.pick, self.operations, self.next):
            widget.setVisible(readings is not None)
        self.summary.say(_summary(readings) if readings else "")
        self.warnings.show_notes([*(finding.message for finding in findings), *readings.warnings] if readings else [])
        if readings is None:
            self.faults.say("")
        if readings is None or readings is self._shown:
            return
        self._shown, rows = readings, []
        for series in readings.series:
            sensor = series.sensor
            faults = fault_text(findings_of(sensor, findings))
            rows.append((sensor.name, faults, kind_labels()[sensor.kind], sensor.element, len(series.values), series))
        self.table.show_rows([tr("Logger"), tr("Faults"), tr("Kind"), tr("At"), tr("Readings")], rows)
        self.table.setColumnWidth(0, min(self.table.columnWidth(0), _NAME_WIDTH))
        self.plot.reset()
        self.table.selectRow(0)

    def open_dialog(self) -> None:
        if self.dialog is not None:
            self.dialog.reject()
            self.dialog.deleteLater()
        self.dialog = ReadingsDialog(self.dock, self)
        self.dialog.show()

    def plot_sensor(self, sensor: Sensor) -> None:
        for index, values in enumerate(self.table.rows):
            if values[-1].sensor == sensor:
                self.table.selectRow(index)
                self.table.scrollTo(self.table.model().index(index, 0))

    def _pick(self) -> None:
        def picked(point: QgsPointXY | None) -> None:
            self.dock.notify("")
            if point is not None and self.session.readings:
                self.plot_sensor(nearest_sensor(self.session.require_network(), self.session.readings, point))

        self.dock.notify(tr("Click a logger on the map."))
        self.dock.map.pick(picked)

    def _plot_row(self, values: Sequence[Any]) -> None:
        series: Series = values[-1]
        self.plot.show_series(series.sensor.kind, series.times, {short_name(series.sensor.name): series.values})
        self.faults.say(joined([found.message for found in findings_of(series.sensor, self.session.findings)], "\n"))

    def _zoom(self) -> None:
        sensors = [values[-1].sensor for values in self.table.selected_rows()]
        self.dock.map.zoom_to_sensors(sensors)


def _summary(readings: Readings) -> str:
    sensors, count = len(readings.series), sum(len(series.values) for series in readings.series)
    if readings.clock is not Clock.CALENDAR:
        return tr("{count:,} readings from {sensors} loggers.").format(count=count, sensors=sensors)
    text = tr("{count:,} readings from {sensors} loggers, {first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M}.")
    return text.format(count=count, sensors=sensors, first=readings.first.item(), last=readings.last.item())
