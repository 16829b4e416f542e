"""Step 2: load the readings and look through them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ...core.sensors.readings import Clock, Readings, Series
from ...gis.logger_layers import kind_labels
from ...gis.text import tr
from ..page import Page
from ..readings_dialog import ReadingsDialog
from ..series_plot import SeriesPlot
from ..tables import RowsTable
from ..widgets import Note, Notes, row


class ReadingsPage(Page):
    title = tr("Readings")
    about = tr("Load pressures, and any flows, tank levels and demands.")
    order = 20
    help = "walkthrough.md#2-readings"
    needs = "model"
    icon = "readings"

    def build(self) -> None:
        self.load_button = self.button(tr("Load readings…"), self.open_dialog, primary=True)
        self.summary, self.warnings, self.table, self.plot = Note(), Notes(), RowsTable(), SeriesPlot()
        self.table.chosen.connect(self._plot_row)
        self.zoom = self.button(tr("Show on map"), self._zoom)
        self.next = self.button(tr("Next: periods"), lambda: self.dock.show_page("periods"))
        self.operations = self.button(tr("Operations…"), lambda: self.dock.show_page("operations"))
        self.add(row(self.load_button, self.operations), self.summary, self.warnings)
        self.add(self.table, self.plot, stretch=1)
        self.add(row(self.zoom, self.next))
        self.dialog: ReadingsDialog | None = None
        self._shown: Readings | None = None

    def refresh(self) -> None:
        readings, findings = self.session.readings, self.session.findings
        for widget in (self.table, self.plot, self.zoom, self.operations, self.next):
            widget.setVisible(readings is not None)
        self.summary.say(_summary(readings) if readings else "")
        self.warnings.show_notes([*(finding.message for finding in findings), *readings.warnings] if readings else [])
        if readings is None or readings is self._shown:
            return
        self._shown, rows = readings, []
        for series in readings.series:
            sensor = series.sensor
            faults = ", ".join(dict.fromkeys(found.fault.value for found in findings if found.sensor == sensor))
            rows.append((sensor.name, kind_labels()[sensor.kind], sensor.element, len(series.values), faults, series))
        self.table.show_rows([tr("Logger"), tr("Kind"), tr("At"), tr("Readings"), tr("Faults")], rows)
        self.plot.reset()
        self.table.selectRow(0)

    def open_dialog(self) -> None:
        if self.dialog is not None:
            self.dialog.reject()
            self.dialog.deleteLater()
        self.dialog = ReadingsDialog(self.dock, self)
        self.dialog.show()

    def _plot_row(self, values: Sequence[Any]) -> None:
        series: Series = values[-1]
        self.plot.show_series(self.session.require_network(), series.sensor.kind, series.times, {"": series.values})

    def _zoom(self) -> None:
        sensors = [values[-1].sensor for values in self.table.selected_rows()]
        self.dock.map.zoom_to_sensors(sensors)


def _summary(readings: Readings) -> str:
    sensors, count = len(readings.series), sum(len(series.values) for series in readings.series)
    if readings.clock is not Clock.CALENDAR:
        return tr("{count:,} readings from {sensors} loggers.").format(count=count, sensors=sensors)
    text = tr("{count:,} readings from {sensors} loggers, {first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M}.")
    return text.format(count=count, sensors=sensors, first=readings.first.item(), last=readings.last.item())
