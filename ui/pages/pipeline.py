"""Locating a leak on a branched pipeline."""

from __future__ import annotations

from typing import Any

from qgis.PyQt.QtWidgets import QLineEdit, QTabWidget, QVBoxLayout, QWidget

from ...core.errors import InputError
from ...core.messages import Pipe, joined, say
from ...core.result import Result, Verdict
from ...core.sensors.readings import Clock
from ...core.sensors.spec import DataSpec
from ...features import pipeline
from ...gis.pipeline_layers import selected_links, show_stretches
from ...gis.text import tr
from ..feature_form import FeatureForm
from ..page import Page
from ..pipeline_plots import PipelinePlots
from ..readings_dialog import ReadingsDialog
from ..widgets import Heading, Note, Notes, form, row

NAME = "pipeline"  # of the result, and of the page's state
_TONES = {Verdict.LEAK: "info", Verdict.NO_LEAK: "success", Verdict.CANNOT_TELL: "warning"}


class PipelinePage(Page):
    title = tr("Branched pipeline")
    about = tr(
        "Finds a leak on a trunk main and its branches. Needs fast flow and pressure meters at every inlet and outlet."
    )
    order = 170
    job = "trunk"
    help = "trunk-main.md"
    needs = "model"

    def build(self) -> None:
        self.tabs = QTabWidget()
        self.tabs.setDocumentMode(True)
        self.tabs.addTab(self._build_input(), tr("Input"))
        self.tabs.addTab(self._build_findings(), tr("Findings"))
        self.add(self.tabs, stretch=1)
        self.dialog: ReadingsDialog | None = None
        self._shown: Result | None = None

    def _build_input(self) -> QWidget:
        state = self.session.state(NAME)
        self.extent, self.records = Note(), Note()
        self.inputs = FeatureForm(self.session, pipeline.FEATURE)
        options, self.form = self.inputs.rows("options"), self.inputs.fields["options"]
        self.baseline = [QLineEdit(text) for text in state.get("baseline", ("", ""))]
        for field in self.baseline:
            field.textChanged.connect(lambda: self._keep(baseline=[edit.text().strip() for edit in self.baseline]))
        panel = QWidget()
        column = QVBoxLayout(panel)
        column.setContentsMargins(0, 6, 0, 0)
        column.addWidget(self.extent)
        whole = self.button(tr("&Whole model"), lambda: self._keep(pipes=None))
        column.addLayout(row(self.button(tr("Use &selected pipes"), self.use_selection), whole))
        column.addWidget(self.records)
        column.addWidget(self.button(tr("&Load records…"), self.open_dialog))
        column.addLayout(form((tr("Leak-free from"), self.baseline[0]), (tr("Leak-free until"), self.baseline[1])))
        column.addLayout(options)
        column.addWidget(self.button(tr("Locate the lea&k"), self.run, primary=True))
        column.addStretch(1)
        return panel

    def _build_findings(self) -> QWidget:
        self.summary, self.details, self.warnings, self.plots = Heading(), Note(), Notes(), PipelinePlots()
        self.zoom = self.button(tr("&Zoom to leak"), self.zoom_to_leak)
        panel = QWidget()
        column = QVBoxLayout(panel)
        column.setContentsMargins(0, 6, 0, 0)
        for widget in (self.summary, self.details, self.warnings):
            column.addWidget(widget)
        column.addWidget(self.plots, 1)
        column.addLayout(row(self.zoom, self.button(tr("&Tables and files"), self._open_result)))
        return panel

    def refresh(self) -> None:
        pipes, readings = self._pipes(), self.session.readings
        readings = readings if readings and readings.flow_at_nodes else None  # a network's are no records
        self.extent.say(
            tr("Pipeline: {count} selected pipes.").format(count=len(pipes))
            if pipes
            else tr("Pipeline: the whole model.")
        )
        loaded = tr("Records: {count} meters.").format(count=len(readings.series)) if readings else ""
        self.records.say(loaded or tr("Records: none yet. Their columns name the inlet and outlet nodes."))
        dated = readings is not None and readings.clock is Clock.CALENDAR
        for field in self.baseline:
            field.setPlaceholderText(tr("Automatic, or 2024-03-13 06:00") if dated else tr("Automatic, or seconds"))
        result = self.session.results.get(NAME)
        self.tabs.setTabEnabled(1, result is not None)
        if result is not None and result is not self._shown:
            self._show(result)

    def fill_in(self, baseline: tuple[float, float], wave_speed: float) -> None:
        """Enter a baseline in plain seconds and a wave speed, as a user would."""
        for field, seconds in zip(self.baseline, baseline):
            field.setText(f"{seconds:g}")
        self.form.fields["wave_speed"].set_value(wave_speed)

    def use_selection(self) -> None:
        self._keep(pipes=selected_links(self.session.project))

    def open_dialog(self) -> None:
        if self.dialog is not None:
            self.dialog.deleteLater()
        spec = self.session.spec
        self.dialog = ReadingsDialog(
            self.dock, self, spec if spec and spec.flow_at_nodes else DataSpec((), flow_at_nodes=True)
        )
        self.dialog.show()

    def run(self) -> None:
        readings, spec = self.session.readings, self.session.spec
        if readings is None or spec is None or not spec.flow_at_nodes:
            raise InputError(tr("Load the pipeline's records on this page first."))
        baseline = [field.text().strip() for field in self.baseline]
        if any(baseline) and not all(baseline):
            raise InputError(tr("Give both ends of the leak-free period, or neither."))
        then = self.guarded(lambda: show_stretches(self.session))
        self.run_for_result(self.inputs, NAME, then, pipes=self._pipes(), baseline=baseline if all(baseline) else None)

    def zoom_to_leak(self) -> None:
        if self._shown:
            self.dock.map.zoom_to(self._shown.search_area)

    def _pipes(self) -> list[str] | None:
        """The selection, unless it was made in another model."""
        pipes, known = self.session.state(NAME).get("pipes"), self.session.require_network().link_index
        return pipes if pipes and all(pipe in known for pipe in pipes) else None

    def _keep(self, **values: Any) -> None:
        self.session.update_state(NAME, **values)
        self.refresh()

    def _show(self, result: Result) -> None:
        self._shown, found = result, result.record["pipeline"]
        self.summary.say(result.summary, _TONES[result.verdict])
        alarm = tr("Alarm at {time}.").format(time=found["alarm_time"]) if found["alarm_time"] else ""
        second = say("Next likeliest branch: {pipe}.", pipe=Pipe(found["runner_up"])) if found.get("runner_up") else ""
        self.details.say(joined(filter(None, (alarm, second))))
        self.warnings.show_notes(result.warnings)
        self.plots.show_result(result)
        self.zoom.setEnabled(bool(result.leaks))
        self.tabs.setCurrentIndex(1)

    def _open_result(self) -> None:
        self.session.show_result(NAME)
        self.dock.show_page("result")
