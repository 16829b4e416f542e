"""Taking in what a crew has heard."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.PyQt.QtWidgets import QFileDialog

from ...core.crew.wording import chance
from ...core.errors import InputError
from ...core.result import Table
from ...features import feedback
from ...gis.crew.selection import selected_pipes
from ...gis.text import tr
from ..feature_form import FeatureForm
from ..tables import RowsTable
from ..widgets import Choice, Heading, Notes, form, row
from ._planned import PlannedPage

_SUFFIX = " + crew"
_WIDEST_NAME = 160  # px, so that the chance beside it stays in view


class FeedbackPage(PlannedPage):
    title = tr("Crew feedback")
    about = tr("Mark what the crew heard, and the search area updates. The earlier result is kept.")
    order = 102
    job = "crew"
    help = "results.md#what-the-crew-heard"

    def build(self) -> None:
        self.summary, self.warnings, self.table = Heading(), Notes(), RowsTable()
        self.table.chosen.connect(lambda values: self.dock.map.zoom_to([values[1]]))
        self.source = Choice({"list": tr("Selected in the list"), "map": tr("Selected on the map")})
        self.source.setAccessibleName(tr("Pipes to mark"))
        self.clear = self.button(tr("&Nothing heard"), lambda: self.update_result(clear=self._chosen()))
        self.found = self.button(tr("Leak &found"), lambda: self.update_result(found=self._chosen()))
        self.inputs = FeatureForm(self.session, feedback.FEATURE)
        self.add(self.summary, self.warnings)
        self.add(self.table, stretch=1)
        self.add(form((tr("Pipes"), self.source)), row(self.clear, self.found))
        self.add(
            self.button(tr("&Read the crew's files…"), self._read_files, primary=True), self.inputs.rows("options")
        )

    def show_plan(self) -> None:
        result = self.session.result
        self.summary.say(result.summary if result else "", "info")
        self.warnings.show_notes(self.plan.warnings if self.plan else ())
        rows = [
            (stop.number, stop.pipe, chance(stop.probability), round(stop.length), stop.hotspot, stop.visit)
            for stop in (self.plan.stops if self.plan else ())
        ]
        self.table.show_table(Table("", ("#", "pipe", tr("Chance"), "length_m", tr("Sheet"), "visit"), tuple(rows)))
        self.table.setColumnWidth(1, min(self.table.columnWidth(1), _WIDEST_NAME))

    def update_result(self, **reports: Any) -> None:
        """`reports` are the feature's inputs `returned`, `clear`, `found` and `names`."""
        session = self.session
        if session.result is not None:
            name = session.result_name.removesuffix(_SUFFIX) + _SUFFIX
            if session.tasks.is_running(f"result/{name}"):  # a second task would cancel the first, and lose its marks
                raise InputError(tr("The last marks are still being applied. Try again in a moment."))
            self.run_for_result(self.inputs, name, **reports)

    def _chosen(self) -> list[str]:
        in_list = [values[1] for values in self.table.selected_rows()]
        pipes = in_list if self.source.value() == "list" else selected_pipes(self.session.project)
        if not pipes:
            raise InputError(tr("Select pipes first, in the list or in one of Leak Locator's layers of pipes."))
        return pipes

    def _read_files(self) -> None:
        kinds = tr("Returned files (*.gpkg *.csv *.xlsx);;All files (*)")
        if files := QFileDialog.getOpenFileNames(self, tr("Returned files"), str(self.session.folder), kinds)[0]:
            self.update_result(returned=[Path(file) for file in files], names=self.session.assets)
