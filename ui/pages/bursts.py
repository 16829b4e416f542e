"""Past bursts and repairs, from steps in the calibration residuals."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import Any

from ...core.calibration.bursts import Bursts, ResidualOptions, detect_bursts
from ...core.progress import Progress, span
from ...gis import detection_layers, layers
from ...gis.text import tr
from ..options_form import OptionsForm
from ..page import Page
from ..plots import COLOURS, Plot, to_seconds
from ..tables import RowsTable
from ..widgets import Choice, Note, Notes

GROUP = "bursts"


class BurstsPage(Page):
    title = tr("Calibration residuals")
    about = tr("What calibrating the demands leaves at a logger steps at a burst, and back at its repair.")
    order = 115
    needs = "readings"

    def build(self) -> None:
        self.form = OptionsForm(ResidualOptions)
        self.remember("bursts", self.form)
        self.run_button = self.button(tr("Find bursts"), self.run, primary=True)
        self.summary, self.warnings, self.table = Note(tone="info"), Notes(), RowsTable()
        self.logger, self.plot = Choice(), Plot(y_label=tr("Residual (m)"), dates=True)
        self.logger.setAccessibleName(tr("Logger"))
        self.logger.currentIndexChanged.connect(self.guarded(self._draw))
        self.table.chosen.connect(self._show_row)
        self.add(self.form, self.run_button, self.summary, self.warnings)
        self.add(self.table, stretch=1)
        self.add(self.logger)
        self.add(self.plot, stretch=2)
        self.column.addStretch(0)
        self.bursts: Bursts | None = None
        for widget in (self.warnings, self.table, self.logger, self.plot):
            widget.hide()

    def run(self) -> None:
        session, options = self.session, dataclasses.asdict(self.form.options())
        network, readings, timing, crs = (
            session.require_network(),
            session.require_readings(),
            session.timing,
            session.crs,
        )
        folder = session.new_folder("bursts")

        def work(progress: Progress) -> Bursts:
            bursts = detect_bursts(network, readings, timing, folder, span(progress, 0.0, 0.95), **options)
            detection_layers.write_bursts(network, bursts.tables["bursts"], crs, folder)
            return bursts

        def done(bursts: Bursts) -> None:
            layers.show_group(session.project, GROUP, self.title, detection_layers.open_bursts(folder, crs))
            self._show(bursts)

        session.tasks.run(tr("Finding bursts"), work, done, output=folder)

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
        self.plot.curve(hours, self.bursts.residuals[:, self.bursts.loggers.index(name)])
        for logger, kind, start, end, *_ in self.bursts.tables["bursts"].rows:
            if logger == name and start:
                self.plot.band(to_seconds(start), to_seconds(end) if end else hours[-1], COLOURS[1], kind)
