"""Monitor: every leak in the readings, on a timeline and on the map."""

from __future__ import annotations

import dataclasses
from datetime import datetime, timedelta
from typing import TYPE_CHECKING

from qgis.PyQt.QtCore import QUrl
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtWidgets import QVBoxLayout, QWidget

from ....core.crew.source import event_result
from ....core.errors import certain
from ....core.messages import Pipe, joined, say
from ....core.result import Table
from ....core.timing import Period, Timing
from ....features import monitor
from ....features.declaration.feature import Outcome
from ....gis import fingerprints, layers
from ....gis.session_store import Run
from ....gis.text import tr
from ...feature_form import FeatureForm
from ...options_form import Fold
from ...page import Page
from ...period_edit import PeriodEdit
from ...reader import READER
from ...tables import RowsTable
from ...widgets import Choice, Heading, Note, Notes, row, tooltip
from .timeline import Timeline

if TYPE_CHECKING:
    from ....core.monitor.events import Event
    from ....core.monitor.report import MonitorReport

GROUP = "monitor"
_VIEWS = {
    "leaks": tr("Leaks over time"),
    "cost": tr("Cost of lost water"),
    "night_flow_m3h": tr("Minimum night flow"),
    "unmetered_m3": tr("Inflow that no customer's meter records"),
}


class MonitorPage(Page):
    title = tr("Monitor for leaks")
    about = tr("Lists every leak with its start, place and size. Needs weeks to years of readings.")
    order = 110
    job = "watch"
    help = "districts.md#the-monitor"
    needs = "readings"

    def build(self) -> None:
        self.report: MonitorReport | None = None
        self.chosen: Event | None = None
        self._build_settings()
        self._build_findings()
        self.add(self.settings)
        self.add(self.findings, stretch=1)
        self.column.addStretch(0)
        self._readings: object = None
        self.session.display_changed.connect(self._show_report)
        READER.changed.connect(self._show_view)
        self._show_report()

    def _build_settings(self) -> None:
        self.baseline = PeriodEdit()
        self.inputs = FeatureForm(self.session, monitor.FEATURE, omit=("price", "currency"))
        fields, self.options = self.inputs.rows("repairs", "options"), self.inputs.fields["options"]
        self.resume = self.button(tr("Continue last run"), lambda: self.run(resume=True))
        self.resume.setToolTip(tooltip(tr("Go through only the readings that are newer than the last run's.")))
        self.settings = Fold(tr("Settings"))
        column = _column(self.settings.body)
        column.addWidget(Note(tr("Days to compare with, best a week in which no leak began:")))
        column.addWidget(self.baseline)
        column.addLayout(fields)
        column.addLayout(row(self.button(tr("Monitor"), self.run, primary=True), self.resume))

    def _build_findings(self) -> None:
        self.summary, self.notes, self.details, self.views = Heading(), Notes(), Note(tone="info"), Choice(_VIEWS)
        self.timeline, self.table, self.findings = Timeline(), RowsTable(), QWidget()
        self.model_fit, self.changes = Note(), RowsTable()
        self.changes.chosen.connect(lambda values: self.guarded(lambda: self.choose_change(values[0]))())
        self.views.setAccessibleName(tr("Plot"))
        self.views.currentIndexChanged.connect(self.guarded(self._show_view))
        self.timeline.picked.connect(lambda number: self.table.selectRow(number - 1))
        self.table.chosen.connect(lambda values: self.guarded(lambda: self.choose(values[0]))())
        self.evidence = self.button(tr("Open as a result"), self.open_result)
        self.evidence.setToolTip(
            tooltip(tr("See this leak's ranked pipes and the loggers that see it, and send a crew."))
        )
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
        run = self._run
        self.resume.setEnabled(run is not None and fingerprints.MODEL not in session.runs.changes_since(run))
        if session.runs.why_outdated(run):
            self.settings.set_open(True)  # with the buttons that bring it up to date

    def restore(self, run: Run) -> None:
        from ....core.monitor.report import read_report

        self.read_run(run, read_report, self._adopt)

    def run(self, resume: bool = False) -> None:
        session, money = self.session, self.session.preferences
        state = certain(self._run).folder if resume else None
        timing = Timing() if resume else Timing(self.baseline.period(), model_start=session.timing.model_start)

        def done(outcome: Outcome) -> None:
            self.show_layers(outcome, GROUP, tr("Monitor"))
            if timing.baseline:
                session.update_state(GROUP, baseline=timing.baseline)
            self._adopt(outcome.value)

        options = {**self.inputs.entered()["options"], "price": money.price, "currency": money.currency}
        uses = fingerprints.MODEL, fingerprints.READINGS  # it has a baseline of its own
        self.run_feature(
            self.inputs, tr("Monitoring"), done, GROUP, uses=uses, timing=timing, state=state, options=options
        )

    @property
    def _run(self) -> Run | None:
        return self.session.runs.open(monitor.FEATURE.name)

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
            self.details.say(say("{text} (at {elements}).", text=change.text, elements=", ".join(change.elements)))
            self.dock.map.zoom_to(links_at(self.session.require_network(), change))

    def open_result(self) -> None:
        if event := self.chosen:
            name = tr("monitor, leak {number}").format(number=event.number)
            result = event_result(certain(self.report), event)
            self.session.produce_result(
                name, lambda _progress: result, lambda: self.dock.show_page("result"), certain(self._run).took
            )

    def _adopt(self, report: MonitorReport) -> None:
        self.report, self.chosen = report, None
        self.settings.set_open(bool(self.session.runs.why_outdated(self._run)))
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
        self.settings.toggle.setVisible(self.report is not None)
        if self.report is None:
            self.settings.set_open(True)
            return
        money = self.session.preferences
        self.report = report = dataclasses.replace(self.report, price=money.price, currency=money.currency)
        self.views.set_choices({key: text for key, text in _VIEWS.items() if key != "cost" or money.price is not None})
        self.chosen = None
        self.summary.say(report.summary)
        self.notes.show_notes(report.notes)
        self.model_fit.say(report.model_fit.text if report.model_fit else "")
        changes = [(number, each.start[:10], each.text) for number, each in enumerate(report.changes, 1)]
        self.changes.show_rows(("#", tr("Start"), tr("Other change")), changes)
        self.changes.setVisible(bool(changes))
        rows = tuple(
            (
                *(event.number, f"{event.alarm_time:%Y-%m-%d}", Pipe(event.pipe) if event.pipe else event.zone),
                *(event.flow_m3h, status_text(event.status)),
                *(() if money.price is None else (round(event.volume_m3 * money.price),)),
            )
            for event in report.events
        )
        cost = say("Cost ({currency})", currency=money.currency) if money.currency else "cost"
        columns = ("#", "alarm_time", say("Place"), "flow_m3h", "status", *(() if money.price is None else (cost,)))
        self.table.show_table(Table("", columns, rows))
        self.table.setVisible(bool(rows))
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
            self.timeline.show_zones(self.report, self.views.value())

    def _open_files(self) -> None:
        QDesktopServices.openUrl(QUrl.fromLocalFile(str(certain(self._run).folder)))


def _column(widget: QWidget) -> QVBoxLayout:
    column = QVBoxLayout(widget)
    column.setContentsMargins(0, 0, 0, 0)
    return column


def _story(event: Event) -> str:
    if event.start_time is None:
        return tr("Later readings did not bear this alarm out.")
    parts = [event.result.summary, say("Began {day}.", day=f"{event.start_time:%Y-%m-%d}")]
    if event.dispatch_time:
        day, pipe = f"{event.dispatch_time:%Y-%m-%d}", Pipe(event.dispatch_pipe or "")
        parts.append(say("Ready for a crew on {day}, at {pipe}.", day=day, pipe=pipe))
    if event.end_time:
        parts.append(say("Ended {day}.", day=f"{event.end_time:%Y-%m-%d}"))
    return joined(parts)
