"""Loggers from one of the project's point layers."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from ...core.assets.snapping import SnapOptions, SnappedLoggers, with_loggers
from ...core.sensors.spec import DataSpec
from ...gis.assets.points import loggers_from_layer
from ...gis.text import tr
from ..layer_fields import LayerFields
from ..options_form import OptionsForm
from ..page import Page
from ..readings_dialog import ReadingsDialog
from ..tables import RowsTable
from ..widgets import Note, Notes


class LoggerLayerPage(Page):
    title = tr("Loggers from a layer")
    about = tr("Tie your own logger points to the model's junctions, each at its own elevation.")
    order = 122
    needs = "model"

    def build(self) -> None:
        fields = {"name": tr("Name in the readings"), "elevation": tr("Elevation, if known")}
        self.loggers = LayerFields(self.session, "logger-layer", tr("Loggers"), "point", fields)
        self.form = OptionsForm(SnapOptions)
        self.remember("logger-layer/options", self.form)
        self.summary, self.warnings, self.table = Note(tone="info"), Notes(), RowsTable()
        self.table.chosen.connect(self._zoom_to_row)
        self.add(self.loggers, self.form, self.button(tr("Use these loggers"), self.run, primary=True))
        self.load_button = self.button(tr("Load their readings…"), self.load_readings)
        self.add(self.summary, self.warnings, self.load_button)
        self.load_button.hide()
        self.add(self.table, stretch=1)
        self.warnings.show_notes(())

    def refresh(self) -> None:
        self.loggers.hide_own_layers()

    def run(self) -> None:
        session, options, folder = self.session, asdict(self.form.options()), self.session.new_folder("sensors")
        texts = self.loggers.text("name"), self.loggers.text("elevation")
        given = session.require_network(), self.loggers.source(), *texts, session.crs, folder

        def done(found: SnappedLoggers) -> None:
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

        session.tasks.run(
            tr("Tying loggers"), lambda progress: loggers_from_layer(*given, progress, **options), done, output=folder
        )

    def load_readings(self) -> None:
        self.dialog = ReadingsDialog(self.dock, self, with_loggers(self.session.spec or DataSpec(()), self._found))
        self.dialog.show()

    def _zoom_to_row(self, values: Sequence[Any]) -> None:
        self.dock.map.zoom_to(nodes=[values[1]])
