"""Loggers from one of the project's point layers."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ...core.assets.loggers import with_loggers
from ...core.sensors.spec import DataSpec
from ...features import loggers
from ...features.declaration.feature import Outcome
from ...gis.text import tr
from ..feature_form import FeatureForm
from ..page import Page
from ..readings_dialog import ReadingsDialog
from ..tables import RowsTable
from ..widgets import Note, Notes


class LoggerLayerPage(Page):
    title = tr("Loggers from a layer")
    about = tr("Tie your own logger points to the model's junctions, each at its own elevation.")
    order = 122
    job = "prepare"
    help = "assets.md#loggers-from-a-point-layer"
    needs = "model"

    def build(self) -> None:
        self.inputs = FeatureForm(self.session, loggers.FEATURE)
        self.summary, self.warnings, self.table = Note(tone="info"), Notes(), RowsTable()
        self.table.chosen.connect(self._zoom_to_row)
        self.add(self.inputs.rows(), self.button(tr("Use these loggers"), self.run, primary=True))
        self.load_button = self.button(tr("Load their readings…"), self.load_readings)
        self.add(self.summary, self.warnings, self.load_button)
        self.load_button.hide()
        self.add(self.table, stretch=1)
        self.warnings.show_notes(())

    def run(self) -> None:
        session = self.session

        def done(outcome: Outcome) -> None:
            found = outcome.value
            rows = [(row.name, row.element, far, row.height_m) for row, far in zip(found.rows, found.distances_m)]
            self.table.show_rows([tr("Logger"), tr("Junction"), tr("Away (m)"), tr("Above (m)")], rows)
            self.warnings.show_notes(found.warnings)
            session.set_state("logger-layer/tied", {"nodes": [row.element for row in found.rows if row.element]})
            self._found = found
            self.load_button.setVisible(session.spec is None)
            self.summary.say(found.summary)
            if session.spec is not None:
                applied = tr("{summary} The readings were loaded again with them.").format(summary=found.summary)
                session.load_readings(with_loggers(session.spec, found), lambda: self.summary.say(applied))

        self.run_feature(self.inputs, tr("Tying loggers"), done, "sensors")

    def load_readings(self) -> None:
        self.dialog = ReadingsDialog(self.dock, self, with_loggers(self.session.spec or DataSpec(()), self._found))
        self.dialog.show()

    def _zoom_to_row(self, values: Sequence[Any]) -> None:
        self.dock.map.zoom_to(nodes=[values[1]])
