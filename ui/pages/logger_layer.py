"""Loggers from one of the project's point layers."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ...core.assets.loggers import SnappedLoggers, with_loggers
from ...core.messages import say
from ...core.quantities import length
from ...core.result import Table
from ...core.sensors.readings import Kind, Sensor
from ...core.sensors.spec import DataSpec
from ...features import loggers
from ...features.declaration.feature import Outcome
from ...gis import fingerprints
from ...gis.logger_layers import kind_labels
from ...gis.session_store import Run
from ...gis.text import tr
from ..feature_form import FeatureForm
from ..page import Page
from ..readings_dialog import ReadingsDialog
from ..tables import RowsTable
from ..widgets import Note, Notes


class LoggerLayerPage(Page):
    title = tr("Loggers from a layer")
    about = tr("Places your loggers and meters in the model. Needs a point layer that names them as the readings do.")
    order = 122
    job = "prepare"
    help = "improving.md#loggers-from-a-point-layer"
    needs = "model"

    def build(self) -> None:
        self.inputs = FeatureForm(self.session, loggers.FEATURE)
        self.summary, self.warnings, self.table = Note(tone="info"), Notes(), RowsTable()
        self.table.chosen.connect(self._zoom_to_row)
        self.load_button = self.button(tr("Choose their readings…"), self.load_readings)
        self.add(self.inputs.rows(), self.button(tr("Use these loggers"), self.run, primary=True), self.load_button)
        self.add(self.summary, self.warnings)
        self.add(self.table, stretch=1)
        self.column.addStretch(0)
        self.warnings.show_notes(())
        self.table.hide()

    def refresh(self) -> None:
        self.load_button.setVisible(self.session.spec is None)

    def restore(self, run: Run) -> None:
        self.summary.say(run.answer)

    def run(self, spec: DataSpec | None = None) -> None:
        """Tie the points, and load `spec`, by default the session's readings, with them."""
        session = self.session
        spec = spec or session.spec

        def done(outcome: Outcome) -> None:
            found = outcome.value
            self._show(found)
            tied = {"nodes": Kind.PRESSURE, "links": Kind.FLOW}
            elements = {key: [r.element for r in found.rows if r.element and r.kind is tied[key]] for key in tied}
            session.set_state("logger-layer/tied", elements)
            if spec is not None:
                applied = say("{summary} The readings were loaded with them.", summary=found.summary)
                session.load_readings(with_loggers(spec, found), lambda: self.summary.say(applied))

        uses = fingerprints.MODEL, fingerprints.CRS  # not the readings, which the run itself changes
        self.run_feature(self.inputs, tr("Tying loggers"), done, "sensors", uses=uses, data=spec)

    def load_readings(self) -> None:
        """The points are tied only once the files are known, since those say what each point measures."""
        self.inputs.entered()
        self.dialog = ReadingsDialog(self.dock, self, use=lambda spec: self.guarded(lambda: self.run(spec))())
        self.dialog.show()

    def _show(self, found: SnappedLoggers) -> None:
        rows = tuple(
            (row.name, kind_labels()[row.kind], row.element, None if far is None else length(far), row.height_m, row)
            for row, far in zip(found.rows, found.distances_m)
        )
        self._rows = {row[:2]: row[-1] for row in rows}
        columns = "name", "kind", say("Tied to"), say("Away"), "height_m"
        self.table.show_table(Table("", columns, tuple(row[:-1] for row in rows)))
        self.table.show()
        self.warnings.show_notes(found.warnings)
        self.summary.say(found.summary, "warning" if found.warnings else "success")

    def _zoom_to_row(self, values: Sequence[Any]) -> None:
        row = self._rows[values[0], values[1]]
        self.dock.map.zoom_to_sensors([Sensor(row.name, row.element, row.kind)])
