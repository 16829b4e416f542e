"""Past bursts and repairs, from steps in the calibration residuals."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ...core.calibration.bursts import Bursts, read_bursts
from ...core.quantities import Measure
from ...features.bursts import FEATURE
from ...features.declaration.feature import Outcome
from ...gis.session_store import Run
from ...gis.text import tr
from ..feature_form import FeatureForm
from ..page import Page
from ..plots import COLOURS, Plot, to_seconds
from ..reader import READER
from ..tables import RowsTable
from ..widgets import Choice, Note, Notes

GROUP = "bursts"


class BurstsPage(Page):
    title = tr("Past bursts and repairs")
    about = tr(
        "Lists when bursts began and were repaired, from sudden jumps in pressure. Needs 3 days of pressures or more."
    )
    order = 115
    job = "watch"
    help = "districts.md#past-bursts-and-repairs"
    needs = "readings"

    def build(self) -> None:
        self.inputs = FeatureForm(self.session, FEATURE)
        self.run_button = self.button(tr("Find bursts"), self.run, primary=True)
        self.summary, self.warnings, self.table = Note(tone="info"), Notes(), RowsTable()
        self.logger, self.plot = Choice(), Plot(dates=True)
        self.logger.setAccessibleName(tr("Logger"))
        self.logger.currentIndexChanged.connect(self.guarded(self._draw))
        READER.changed.connect(self._draw)
        self.table.chosen.connect(self._show_row)
        self.add(self.inputs.rows(), self.run_button, self.summary, self.warnings)
        self.add(self.table, stretch=1)
        self.add(self.logger)
        self.add(self.plot, stretch=2)
        self.column.addStretch(0)
        self.bursts: Bursts | None = None
        for widget in (self.warnings, self.table, self.logger, self.plot):
            widget.hide()

    def run(self) -> None:
        def done(outcome: Outcome) -> None:
            self.show_layers(outcome, GROUP, self.title)
            self._show(outcome.value)

        self.run_feature(self.inputs, tr("Finding bursts"), done, "bursts")

    def restore(self, run: Run) -> None:
        self.read_run(run, read_bursts, self._show)

    def _show(self, bursts: Bursts) -> None:
        self.bursts, table = bursts, bursts.tables["bursts"]
        self.summary.say(bursts.summary)
        self.warnings.show_notes(bursts.warnings)
        self.table.show_table(table)
        self.table.setVisible(bool(table.rows))
        self.logger.set_choices({name: tr("Logger {name}").format(name=name) for name in bursts.loggers})
        self.logger.set_value(table.rows[-1][0] if table.rows else None)
        self.logger.show()
        self.plot.show()
        self._draw()

    def _show_row(self, values: Sequence[Any]) -> None:
        self.logger.set_value(values[0])
        self.dock.map.zoom_to(nodes=[values[0]])

    def _draw(self) -> None:
        if not self.bursts:
            return
        hours, name = self.bursts.hours, self.logger.value()
        self.plot.reset()
        label, factor = READER.axis(tr("Unexplained pressure"), Measure.PRESSURE)
        self.plot.set_labels("", label)
        self.plot.curve(hours, factor * self.bursts.residuals[:, self.bursts.loggers.index(name)])
        for logger, kind, start, end, *_ in self.bursts.tables["bursts"].rows:
            if logger == name and start:
                self.plot.band(to_seconds(start), to_seconds(end) if end else hours[-1], COLOURS[1], tr(kind))
