"""Monitor: every leak in the readings, on a timeline and on the map."""

from __future__ import annotations

import dataclasses
from datetime import datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING

from qgis.PyQt.QtCore import QUrl
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtWidgets import QToolButton, QVBoxLayout, QWidget

from ....core.errors import InputError
from ....core.timing import Period, Timing
from ....features import monitor
from ....features.declaration.feature import Outcome
from ....gis import layers
from ....gis.text import tr
from ...feature_form import FeatureForm
from ...page import Page
from ...period_edit import PeriodEdit
from ...tables import RowsTable
from ...widgets import Choice, Heading, Note, Notes, row
from .timeline import Timeline

if TYPE_CHECKING:
    from ....core.monitor.events import Event
    from ....core.monitor.report import MonitorReport

GROUP = "monitor"


class MonitorPage(Page):
    title = tr("Monitor")
    about = tr("Every leak in months or years of readings.")
    order = 110
    job = "watch"
    help = "monitor.md"
    needs = "readings"

    def build(self) -> None:
        self.report: MonitorReport | None = None
        self.chosen: Event | None = None
        self._build_settings()
        self._build_findings()
        self.add(self.toggle, self.settings)
        self.add(self.findings, stretch=1)
        self._readings: object = None
        self._opened: tuple[object, object] = None, None

    def _build_settings(self) -> None:
        self.baseline, self.inputs = PeriodEdit(), FeatureForm(self.session, monitor.FEATURE)
        fields, self.options = self.inputs.rows("repairs", "options"), self.inputs.fields["options"]
        self.options.changed.connect(self.guarded(self._show_report))
        self.resume = self.button(tr("Go on from last run"), lambda: self.run(resume=True))
        self.settings, self.toggle = QWidget(), QToolButton()
        self.toggle.setText(tr("Settings"))
        self.toggle.setCheckable(True)
        self.toggle.setChecked(True)
        self.toggle.toggled.connect(self.settings.setVisible)
        column = _column(self.settings)
        column.addWidget(Note(tr("Baseline, best a week in which no leak began:")))
        column.addWidget(self.baseline)
        column.addLayout(fields)
        column.addLayout(row(self.button(tr("Monitor"), self.run, primary=True), self.resume))

    def _build_findings(self) -> None:
        views = {
            "leaks": tr("Leaks over time"),
            "cost": tr("Cost of lost water"),
            "night_flow_m3h": tr("Minimum night flow (m3/h)"),
            "unmetered_m3": tr("Unmetered inflow (m3 a day)"),
        }
        self.summary, self.notes, self.details, self.views = Heading(), Notes(), Note(tone="info"), Choice(views)
        self.timeline, self.table, self.findings = Timeline(), RowsTable(), QWidget()
        self.model_fit, self.changes = Note(), RowsTable()
        self.changes.chosen.connect(lambda values: self.guarded(lambda: self.choose_change(values[0]))())
        self.views.setAccessibleName(tr("Plot"))
        self.views.currentIndexChanged.connect(self.guarded(self._show_view))
        self.timeline.picked.connect(lambda number: self.table.selectRow(number - 1))
        self.table.chosen.connect(lambda values: self.guarded(lambda: self.choose(values[0]))())
        self.evidence = self.button(tr("Evidence"), self.open_result)
        self.evidence.setToolTip(tr("Open this leak as a result, with its ranked pipes and the loggers that see it."))
        column = _column(self.findings)
        stretched = self.timeline, self.table, self.changes
        for widget in (self.summary, self.model_fit, self.notes, self.views, *stretched, self.details):
            column.addWidget(widget, int(widget in stretched))
        column.addLayout(row(self.evidence, self.button(tr("Files"), self._open_files)))

    def refresh(self) -> None:
        session, saved = self.session, self.session.state(GROUP)
        if session.readings is not self._readings:
            self._readings, readings = session.readings, session.require_readings()
            first = datetime.combine(readings.first.item().date(), datetime.min.time())
            week = Period(first, first + timedelta(days=7))
            baseline = saved.get("baseline", week)
            held = any(baseline.holds(series.times).any() for series in readings.series)
            self.baseline.set_period(baseline if held else week)
        folder = saved.get("folder") if saved.get("model") == session.model_path else None
        self.resume.setEnabled(folder is not None)
        if (folder, session.network) != self._opened:
            self._opened, self.report = (folder, session.network), None
            self._show_report()
            if folder:
                self._reopen(folder)

    def run(self, resume: bool = False) -> None:
        session, network = self.session, self.session.require_network()
        state = session.state(GROUP).get("folder") if resume else None
        timing = Timing() if resume else Timing(self.baseline.period(), model_start=session.timing.model_start)

        def done(outcome: Outcome) -> None:
            self.show_layers(outcome, GROUP, tr("Monitor"))
            baseline = {"baseline": timing.baseline} if timing.baseline else {}
            session.update_state(GROUP, folder=outcome.out, model=session.model_path, **baseline)
            self._opened = outcome.out, network
            self._adopt(outcome.value)

        self.run_feature(self.inputs, tr("Monitoring"), done, GROUP, timing=timing, state=state)

    def choose(self, number: int) -> None:
        """Show this leak's search area on the map, and what is known of it."""
        if self.report is None:
            return
        self.chosen = event = self.report.events[number - 1]
        self.timeline.highlight(number)
        self.details.say(_story(event))
        self.evidence.setEnabled(True)
        if (events := layers.layers_of(self.session.project, GROUP).get("events")) is not None:
            events.selectByExpression(f'"number" = {number:d}')
        self.dock.map.zoom_to(event.result.search_area)

    def choose_change(self, number: int) -> None:
        """Show on the map where this change, counted from 1, is likeliest."""
        if self.report is not None:
            from ....gis.monitor_layers import links_at

            change = self.report.changes[number - 1]
            self.details.say(
                tr("{text} (at {elements}).").format(text=change.text, elements=", ".join(change.elements))
            )
            self.dock.map.zoom_to(links_at(self.session.require_network(), change))

    def open_result(self) -> None:
        if event := self.chosen:
            name = tr("monitor, leak {number}").format(number=event.number)
            self.session.produce_result(name, lambda _progress: event.result, lambda: self.dock.show_page("result"))

    def _reopen(self, folder: Path) -> None:
        from ....core.monitor.report import read_report

        self.session.tasks.run(tr("Opening the monitor's report"), lambda _progress: read_report(folder), self._adopt)

    def _adopt(self, report: MonitorReport) -> None:
        self.report, self.chosen = report, None
        self.resume.setEnabled(True)
        self.toggle.setChecked(False)
        self._show_report()
        if (events := layers.layers_of(self.session.project, GROUP).get("events")) is not None:
            events.selectionChanged.connect(self._follow_map)

    def _follow_map(self, *_selection: object) -> None:
        selected = layers.layers_of(self.session.project, GROUP)["events"].selectedFeatures()
        if len(selected) == 1 and (self.chosen is None or self.chosen.number != selected[0]["number"]):
            self.table.selectRow(selected[0]["number"] - 1)

    def _show_report(self) -> None:
        from ....gis.monitor_layers import status_text

        self.findings.setVisible(self.report is not None)
        self.toggle.setVisible(self.report is not None)
        if self.report is None:
            self.toggle.setChecked(True)
            return
        self.report = report = dataclasses.replace(self.report, price=self.options.options().price)
        self.chosen = None
        self.summary.say(report.summary)
        self.notes.show_notes(report.notes)
        self.model_fit.say(report.model_fit.text if report.model_fit else "")
        changes = [(number, each.start[:10], each.text) for number, each in enumerate(report.changes, 1)]
        self.changes.show_rows(("#", tr("Start"), tr("Other change")), changes)
        self.changes.setVisible(bool(changes))
        rows = [
            (
                *(event.number, f"{event.alarm_time:%Y-%m-%d}", event.pipe or event.zone, round(event.flow_m3h, 1)),
                *(report.cost_of(event.volume_m3), status_text(event.status)),
            )
            for event in report.events
        ]
        self.table.show_rows(("#", tr("Alarm"), tr("Place"), "m3/h", tr("Cost"), tr("Status")), rows)
        self.details.say(tr("Click a leak to see where it is.") if rows else "")
        self.evidence.setEnabled(False)
        self._show_view()

    def _show_view(self) -> None:
        if self.report is None:
            return
        if self.views.value() == "leaks":
            self.timeline.show_leaks(self.report)
            self.timeline.highlight(self.chosen.number if self.chosen else None)
        elif self.views.value() == "cost":
            self.timeline.show_cost(self.report)
        else:
            self.timeline.show_zones(self.report, self.views.value(), self.views.currentText())

    def _open_files(self) -> None:
        if not (folder := self.session.state(GROUP).get("folder")):
            raise InputError(tr("Run the monitor first."))
        QDesktopServices.openUrl(QUrl.fromLocalFile(str(folder)))


def _column(widget: QWidget) -> QVBoxLayout:
    column = QVBoxLayout(widget)
    column.setContentsMargins(0, 0, 0, 0)
    return column


def _story(event: Event) -> str:
    if event.start_time is None:
        return tr("Later readings did not bear this alarm out.")
    parts = [event.result.summary, tr("Began {time:%Y-%m-%d}.").format(time=event.start_time)]
    if event.dispatch_time:
        placed = tr("Ready for a crew on {time:%Y-%m-%d}, at {pipe}.")
        parts.append(placed.format(time=event.dispatch_time, pipe=event.dispatch_pipe))
    if event.end_time:
        parts.append(tr("Ended {time:%Y-%m-%d}.").format(time=event.end_time))
    return " ".join(parts)
