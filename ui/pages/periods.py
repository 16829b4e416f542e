"""Step 3: compare the readings with the model, and set the periods."""

from __future__ import annotations

from dataclasses import replace
from datetime import timedelta
from typing import Any

from qgis.PyQt.QtCore import QTime
from qgis.PyQt.QtWidgets import QCheckBox, QLabel, QTimeEdit, QVBoxLayout, QWidget

from ...core.errors import InputError
from ...core.evidence.comparison import Trace, measured_against_modelled
from ...core.inference.periods import whole_record
from ...core.replay.steps import model_start
from ...core.sensors.readings import Clock, Series
from ...core.timing import Period, Timing
from ...gis.symbols import AREA
from ...gis.text import tr
from ..page import Page
from ..period_edit import MomentEdit, PeriodEdit
from ..plots import COLOURS, to_moment, to_seconds
from ..series_plot import SeriesPlot, display_unit, sensor_label
from ..tables import RowsTable
from ..widgets import Choice, Note, form, row, tooltip

_SNAP = 900  # s; a dragged edge lands on a quarter of an hour


class PeriodsPage(Page):
    title = tr("Periods")
    about = tr("Drag the bands to before and during the leak.")
    order = 30
    help = "burst.md#3-periods"
    needs = "readings"
    icon = "periods"

    def build(self) -> None:
        self.traces: dict[Any, Trace] = {}
        self._compared: tuple = ()
        self._series_view, self._snapshot_view, self.problem = QWidget(), QWidget(), Note(tone="warning")
        self._build_series_view()
        self.at, self.table = QTimeEdit(), RowsTable()
        self.at.setDisplayFormat("HH:mm")
        self.at.setKeyboardTracking(False)
        self.at.timeChanged.connect(lambda clock: self._change(at=clock.toPyTime()))
        self._snapshot_view.setLayout(form((tr("Time of day of the snapshot"), self.at)))
        self._snapshot_view.layout().addRow(self.table)
        self.propose = self.button(tr("Propose from data"), self.session.propose_periods)
        self.add(self._series_view, self._snapshot_view, stretch=1)
        self.add(
            self.problem, row(self.propose, self.button(tr("Next: locate"), lambda: self.dock.show_page("locate")))
        )

    def _build_series_view(self) -> None:
        self.sensor, self.plot, self.difference = Choice(), SeriesPlot(), QCheckBox(tr("Difference"))
        self.sensor.setAccessibleName(tr("Logger"))
        self.difference.setToolTip(tooltip(tr("Measured minus modelled, in which a leak shows as a step.")))
        self.sensor.currentIndexChanged.connect(self.guarded(self._draw))
        self.difference.toggled.connect(self.guarded(self._draw))
        self.bands = {
            "baseline": self.plot.band(0, 1, COLOURS[2], tr("Baseline"), movable=True),
            "window": self.plot.band(0, 1, AREA, tr("Leak"), movable=True),
        }
        self.edits = {name: PeriodEdit() for name in self.bands}
        for name in self.bands:
            self.bands[name].sigRegionChangeFinished.connect(lambda _band, name=name: self._dragged(name))
            self.edits[name].changed.connect(lambda name=name: self._typed(name))
        self.use_baseline = QCheckBox(tr("Baseline"))
        self.use_baseline.setToolTip(tooltip(tr("Without one, the model alone is the reference, which is less exact.")))
        self.use_baseline.clicked.connect(self.guarded(self._switch_baseline))
        self.own_start, self.model_start = QCheckBox(tr("Model starts")), MomentEdit(tr("Model time zero"))
        self.own_start.setToolTip(tooltip(tr("Model time zero. Default: the last Monday up to the first reading.")))
        self.own_start.clicked.connect(self.guarded(self._set_model_start))
        self.model_start.dateTimeChanged.connect(self.guarded(self._set_model_start))
        leak_label = QLabel(tr("Leak period"))
        column = QVBoxLayout(self._series_view)
        column.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(3)
        column.addLayout(row(self.sensor, self.difference))
        column.addWidget(self.plot, 1)
        for widget in (self.use_baseline, self.edits["baseline"], leak_label, self.edits["window"]):
            column.addWidget(widget)
        column.addLayout(row(self.own_start, self.model_start))

    def refresh(self) -> None:
        readings, timing = self.session.require_readings(), self.session.timing
        snapshot = readings.clock is Clock.SNAPSHOT
        self._snapshot_view.setVisible(snapshot)
        self._series_view.setVisible(not snapshot)
        self.propose.setVisible(not snapshot)
        self._show_timing(timing)
        if self._compared != (readings, timing.model_start, timing.at):
            self._compared, self.traces = (readings, timing.model_start, timing.at), {}
            self.sensor.set_choices({series: sensor_label(series.sensor) for series in readings.series})
            self._draw()
            self._show_periods(whole_record(readings), timing)
            self._compare()
        elif snapshot:
            self._list_snapshot()  # the units may have changed

    def _show_periods(self, whole: Period, timing: Timing) -> None:
        """In months of readings the bands would be too thin to drag, so the view begins around them."""
        periods = [period for period in (timing.baseline, timing.window) if period] or [whole]
        start, end = min(period.start for period in periods), max(period.end for period in periods)
        around = max(start - (end - start), whole.start), min(end + (end - start), whole.end)
        self.plot.setXRange(*to_seconds(around).tolist())

    def _show_timing(self, timing: Timing) -> None:
        network, readings = self.session.require_network(), self.session.require_readings()
        whole = whole_record(readings)
        shown = {"baseline": timing.baseline, "window": timing.window or whole}
        for name, period in shown.items():
            band = self.bands[name]
            band.setVisible(period is not None)
            self.edits[name].setEnabled(period is not None)
            self.edits[name].set_period(period or whole)
            if period:
                band.blockSignals(True)
                band.setRegion(to_seconds([period.start, period.end]).tolist())
                band.blockSignals(False)
        self.use_baseline.setChecked(timing.baseline is not None)
        self.own_start.setChecked(timing.model_start is not None)
        self.model_start.setEnabled(timing.model_start is not None)
        self.model_start.set_moment(model_start(network, readings, timing))
        at = timing.at
        self.at.blockSignals(True)
        self.at.setTime(QTime(at.hour, at.minute) if at else QTime(0, 0).addSecs(network.start_clock))
        self.at.blockSignals(False)
        baseline, window = timing.baseline, timing.window
        overlap = baseline and window and baseline.start < window.end and window.start < baseline.end
        self.problem.say(tr("The baseline and the leak period overlap.") if overlap else "")

    def _compare(self) -> None:
        inputs, wanted = (
            (self.session.require_network(), self.session.require_readings(), self.session.timing),
            self._compared,
        )

        def done(traces: list[Trace]) -> None:
            if wanted == self._compared:
                self.traces = {trace.sensor: trace for trace in traces}
                self._draw()

        title = tr("Comparing with the model")
        self.session.tasks.run(title, lambda progress: measured_against_modelled(*inputs, progress), done)

    def _draw(self) -> None:
        series = self.sensor.value()
        if self.session.require_readings().clock is Clock.SNAPSHOT:
            self._list_snapshot()
            return
        trace, kind = self.traces.get(series.sensor), series.sensor.kind
        self.difference.setEnabled(trace is not None)
        if trace is None:
            self.plot.show_series(kind, series.times, {tr("Measured"): series.values})
        elif self.difference.isChecked():
            self.plot.show_series(kind, trace.times, {"": trace.measured - trace.modelled}, tr("Difference"))
        else:
            curves = {tr("Measured"): trace.measured, tr("Modelled"): trace.modelled}
            self.plot.show_series(kind, trace.times, curves)

    def _list_snapshot(self) -> None:
        def values(series: Series) -> tuple:
            unit, size = display_unit(series.sensor.kind)
            trace = self.traces.get(series.sensor)
            return sensor_label(series.sensor), series.values[0] / size, trace and trace.modelled[0] / size, unit

        rows = [values(series) for series in self.session.require_readings().series]
        self.table.show_rows([tr("Logger"), tr("Measured"), tr("Modelled"), tr("Unit")], rows)

    def _change(self, **parts: Any) -> None:
        self.session.timing = replace(self.session.timing, **parts)

    def _dragged(self, name: str) -> None:
        start, end = (round(edge / _SNAP) * _SNAP for edge in self.bands[name].getRegion())
        self._change(**{name: Period(to_moment(start), to_moment(max(end, start + _SNAP)))})
        self._show_timing(self.session.timing)

    def _typed(self, name: str) -> None:
        edit, before = self.edits[name], getattr(self.session.timing, name)
        try:
            period = edit.period()
        except InputError:  # one end has passed the other, which then moves along with it
            start, end = edit.start.moment(), edit.end.moment()
            length = before.end - before.start if before else timedelta(days=1)
            period = Period(end - length, end) if before and start == before.start else Period(start, start + length)
        self._change(**{name: period})

    def _switch_baseline(self) -> None:
        whole = whole_record(self.session.require_readings())
        window = self.session.timing.window or whole
        if not self.use_baseline.isChecked():
            self._change(baseline=None, window=window)
        elif window.start > whole.start:
            self._change(baseline=Period(whole.start, window.start))
        else:
            middle = (window.start + (window.end - window.start) / 2).replace(microsecond=0)
            self._change(baseline=Period(window.start, middle), window=Period(middle, window.end))

    def _set_model_start(self) -> None:
        self._change(model_start=self.model_start.moment() if self.own_start.isChecked() else None)
