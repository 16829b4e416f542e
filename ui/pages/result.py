"""Step 5: read the result."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from qgis.PyQt.QtCore import QUrl
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtWidgets import QFileDialog

from ...core.result import Result, Verdict
from ...gis.picture import render_result
from ...gis.rankings import describe_leak, elements_in, tables_of
from ...gis.text import tr
from ..page import Page
from ..plots import Plot
from ..tables import RowsTable
from ..widgets import Choice, Heading, Note, Notes, row

_TONES = {Verdict.LEAK: "info", Verdict.NO_LEAK: "success", Verdict.CANNOT_TELL: "warning"}


class ResultPage(Page):
    title = tr("Result")
    order = 50
    help = "walkthrough.md#5-result"
    needs = "result"
    icon = "result"

    def build(self) -> None:
        self.results, self.views = Choice(), Choice()
        self.results.setAccessibleName(tr("Result on the map"))
        self.views.setAccessibleName(tr("Table"))
        self.results.activated.connect(self.guarded(lambda: self.session.show_result(self.results.value())))
        self.views.currentIndexChanged.connect(self.guarded(self._show_view))
        self.summary, self.warnings, self.table, self.plot = Heading(), Notes(), RowsTable(), Plot()
        self.leaks, self.model_fit = Note(), Note()
        self.next_step = Note(tone="info")
        self.table.chosen.connect(self._zoom_to_row)
        self.zoom = self.button(tr("Zoom to area"), self.zoom_to_area)
        actions = row(
            self.zoom,
            self.button(tr("Crew…"), lambda: self.dock.show_page("crew")),
            self.button(tr("Picture…"), self._save_picture),
            self.button(tr("Files"), self._open_files),
        )
        self.add(self.results, self.summary, self.leaks, self.next_step, self.model_fit)
        self.add(self.warnings, self.views)
        self.add(self.plot, self.table, stretch=1)
        self.add(actions)
        self._shown: Result | None = None

    def refresh(self) -> None:
        session, result = self.session, self.session.result
        self.results.set_choices({name: tr("Result of {name}").format(name=name) for name in session.results})
        self.results.set_value(session.result_name)
        self.results.setVisible(len(session.results) > 1)
        if result is None or result is self._shown:
            return
        self._shown, self._tables = result, tables_of(session.require_network(), result)
        self.summary.say(result.summary, _TONES[result.verdict])
        self.leaks.say("\n".join(map(describe_leak, result.leaks)))
        self.next_step.say(tr("Next: {step}").format(step=result.next_step.text) if result.next_step else "")
        self.model_fit.say(result.model_fit.text if result.model_fit else "")
        self.warnings.show_notes(result.warnings)
        self.zoom.setEnabled(bool(result.search_area or result.leaks))
        self.views.set_choices({key: table.title for key, (table, _) in self._tables.items()})
        self._show_view()

    def zoom_to_area(self) -> None:
        if result := self.session.result:
            self.dock.map.zoom_to([*result.search_area, *(leak.pipe for leak in result.leaks)])

    def _show_view(self) -> None:
        table = self._tables[self.views.value()][0] if self._tables else None
        self.views.setVisible(table is not None)
        self.table.setVisible(table is not None and not table.plot)
        self.plot.setVisible(table is not None and table.plot)
        if table is not None:
            (self.plot if table.plot else self.table).show_table(table)

    def _zoom_to_row(self, values: Sequence[Any]) -> None:
        places = self._tables[self.views.value()][1]
        self.dock.map.zoom_to(elements_in(values, places, "link"), elements_in(values, places, "node"))

    def _save_picture(self) -> None:
        session = self.session
        proposed = str((session.result_folder or session.folder) / "map.png")
        target = QFileDialog.getSaveFileName(self, tr("Save picture"), proposed, tr("Pictures (*.png *.jpg)"))[0]
        if target and session.result:
            drawn = session.require_network(), session.result, session.crs, target, session.readings
            session.tasks.run(
                tr("Drawing the picture"),
                lambda _progress: render_result(*drawn),
                lambda path: self.dock.notify(tr("Saved {path}").format(path=path), "success"),
            )

    def _open_files(self) -> None:
        QDesktopServices.openUrl(QUrl.fromLocalFile(str(self.session.result_folder)))
