"""Why the result points where it does, and how a leak elsewhere would fit."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsPointXY
from qgis.PyQt.QtCore import QEvent
from qgis.PyQt.QtWidgets import QCheckBox, QTabBar, QVBoxLayout, QWidget

from ...core.reasons import facts, over_time
from ...core.reasons.loggers import logger_chart
from ...core.reasons.odds import trial_sentence
from ...core.result import Result
from ...core.sensors.readings import Kind, Sensor
from ...gis import logger_change_layers
from ...gis.geometry import nearest_link
from ...gis.text import tr
from ..chart_view import ChartView
from ..page import Page
from ..widgets import Choice, Note, row, tooltip

NIGHTS, LOGGERS, OVER_TIME = range(3)


class WhyPage(Page):
    title = tr("Why there")
    order = 100
    job = "explain"
    needs = "result"
    help = "results.md#why-there"

    def build(self) -> None:
        self.summary, self.caution, self.runner_up = Note(tone="info"), Note(tone="warning"), Note()
        self.tabs, self.zone, self.trace, self.chart = QTabBar(), Choice(), Choice(), ChartView()
        for title in (tr("Night flow"), tr("Loggers"), tr("Over time")):
            self.tabs.addTab(title)
        self.zone.setAccessibleName(tr("District"))
        self.trace.setAccessibleName(tr("Logger or district"))
        for signal in (self.tabs.currentChanged, self.zone.currentIndexChanged, self.trace.currentIndexChanged):
            signal.connect(self.guarded(self._draw))
        self.difference = QCheckBox(tr("Difference"))
        self.difference.setToolTip(tooltip(tr("Take away what is expected with no leak, so that the leak is a step.")))
        self.difference.setChecked(True)
        self.difference.toggled.connect(self.guarded(self._draw))
        self.trial, self.pick = Note(tone="success"), self.button(tr("Try a pipe"), self._toggle_picking)
        self.pick.setCheckable(True)
        self.pick.setToolTip(tooltip(tr("Click any pipe on the map to see how a leak there would fit.")))
        self._reasons = QWidget()
        column = QVBoxLayout(self._reasons)
        column.setContentsMargins(0, 0, 0, 0)
        column.addWidget(self.tabs)
        column.addLayout(row(self.zone, self.trace, self.difference))
        column.addWidget(self.trial)
        column.addWidget(self.chart)
        back = self.button(tr("Back to result"), lambda: self.dock.show_page("result"))
        self.add(self.summary, self.caution, self.runner_up, row(back, self.pick), self._reasons)
        self._shown: Result | None = None
        self._tried = ""

    def refresh(self) -> None:
        result = self.session.result
        if result is None or result is self._shown:
            return
        self._shown, self._tried = result, ""
        self.summary.say(result.summary)
        self.caution.say(facts.caution(result))
        self.runner_up.say(result.runner_up.text if result.runner_up else "")
        self._reasons.setVisible(result.why is not None)
        self.pick.setEnabled(result.why is not None)
        self._stop_picking()
        for choice, labels in (
            (self.zone, dict(enumerate(over_time.zone_labels(result.why))) if result.why else {}),
            (self.trace, over_time.traces(result)),
        ):
            choice.set_choices({})  # the last result's choice means something else here
            choice.set_choices(labels)
        if not over_time.night_flow_chart(result).curves and self.tabs.currentIndex() == NIGHTS:
            self.tabs.setCurrentIndex(LOGGERS)
        self._draw()

    def try_pipe(self, pipe: str) -> None:
        self._tried = pipe
        self.tabs.setCurrentIndex(LOGGERS)
        self._draw()

    def plot_sensor(self, sensor: Sensor) -> bool:
        """Whether the result has a trace of it, which is then shown."""
        trace = (
            over_time.trace_of(self._shown, sensor.element) if self._shown and sensor.kind is Kind.PRESSURE else None
        )
        if trace is not None:
            self.trace.set_value(trace)
            self.tabs.setCurrentIndex(OVER_TIME)
        return trace is not None

    def showEvent(self, event: QEvent) -> None:
        self._draw_on_map()
        super().showEvent(event)

    def hideEvent(self, event: Any) -> None:
        if not event.spontaneous():  # as it is when the window is minimised
            self._stop_picking()
            self.dock.map.highlight("")
            self.dock.map.reveal("")
        super().hideEvent(event)

    def _draw(self) -> None:
        result, tab = self._shown, self.tabs.currentIndex()
        self._draw_on_map()
        if result is None or result.why is None:
            return
        trial = result.why.trial(self._tried) if self._tried and tab == LOGGERS else None
        self.trial.say(trial_sentence(result, trial) if trial else "")
        self.zone.setVisible(tab == NIGHTS and self.zone.count() > 1)
        for widget in (self.trace, self.difference):
            widget.setVisible(tab == OVER_TIME and self.trace.count() > 0)
        if tab == NIGHTS:
            self.chart.show_chart(over_time.night_flow_chart(result, self.zone.value() or 0))
        elif tab == LOGGERS:
            self.chart.show_chart(logger_chart(result, trial))
        else:
            self.chart.show_chart(
                over_time.trace_chart(result, self.trace.value(), difference=self.difference.isChecked())
            )

    def _draw_on_map(self) -> None:
        if self.isVisible():
            self.dock.map.highlight(self._tried)
            self.dock.map.reveal(logger_change_layers.TABLE)

    def _toggle_picking(self) -> None:
        if self.pick.isChecked():
            self.tabs.setCurrentIndex(LOGGERS)
            self.dock.notify(tr("Click any pipe on the map. A right click ends it."))
            self.dock.map.pick(self._picked, repeat=True)
        else:
            self.dock.map.stop_picking()

    def _stop_picking(self) -> None:
        if self.pick.isChecked():
            self.pick.setChecked(False)
            self.dock.map.stop_picking()

    def _picked(self, point: QgsPointXY | None) -> None:
        if point is None:
            self.pick.setChecked(False)
            self.dock.notify("")
        else:
            network = self.session.require_network()
            self.guarded(lambda: self.try_pipe(nearest_link(network, point, network.pipes)))()
