"""Step 5: read the result."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

from qgis.PyQt.QtCore import QTimer, QUrl
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtWidgets import QFileDialog

from ...core.assets.names import Asset
from ...core.messages import joined, say
from ...core.reasons import facts
from ...core.reasons.loggers import logger_chart
from ...core.reasons.odds import trial_sentence
from ...core.result import Result, Verdict
from ...gis.picture import render_result
from ...gis.rankings import elements_in, tables_of
from ...gis.text import tr
from ..chart_view import ChartView
from ..page import Page
from ..plots import Plot
from ..tables import RowsTable
from ..widgets import Choice, Heading, Note, Notes, row, tooltip

_TONES = {Verdict.LEAK: "info", Verdict.NO_LEAK: "success", Verdict.CANNOT_TELL: "warning"}


class ResultPage(Page):
    title = tr("Result")
    order = 50
    help = "results.md"
    needs = "result"
    icon = "result"

    def build(self) -> None:
        self.views = Choice()
        self.views.setAccessibleName(tr("Table"))
        self.views.currentIndexChanged.connect(self.guarded(self._show_view))
        self.summary, self.warnings, self.table, self.plot = Heading(), Notes(), RowsTable(), Plot()
        self.loss, self.leaks, self.dates, self.model_fit = Heading(), Note(), Note(), Note()
        self.next_step, self.trial, self.trial_chart = Note(tone="info"), Note(tone="success"), ChartView()
        self.table.setMinimumHeight(170)
        self.table.chosen.connect(self._choose_row)
        self._laid_out = QTimer(self, singleShot=True, interval=50, timeout=self._bring_trial_into_view)
        self.zoom = self.button(tr("Zoom"), self.zoom_to_area)
        self.zoom.setToolTip(tooltip(tr("Zoom to the search area.")))
        self.onward = {
            name: self.button(text, partial(self.dock.show_page, name), primary=name == "why")
            for name, text in (("why", tr("Why")), ("crew", tr("Crew")), ("report", tr("Report")))
        }
        files = self.button(tr("Picture…"), self._save_picture), self.button(tr("Files"), self._open_files)
        for button in (*self.onward.values(), self.zoom, *files):
            button.setMinimumWidth(50)  # three of the usual width would widen the dock, and cut the answer off
        self.add(self.summary, self.loss, self.leaks, self.dates, row(*self.onward.values()))
        self.add(self.next_step, self.warnings, self.views)
        self.add(self.plot, self.table, stretch=1)
        self.add(self.trial, self.trial_chart, self.model_fit, row(self.zoom, *files))
        self._shown: Result | None = None
        self._assets: dict[str, Asset] = {}

    def refresh(self) -> None:
        session, result, assets = self.session, self.session.result, self.session.assets
        if result is None:
            return
        self.loss.say(facts.loss_line(result, session.preferences.price, session.preferences.currency))
        if result is self._shown and assets == self._assets:
            return
        self._shown, self._assets, self._tables = result, assets, tables_of(session.require_network(), result, assets)
        self.summary.say(result.summary, _TONES[result.verdict])
        self.leaks.say(joined(map(facts.leak_line, result.leaks), "\n"))
        self.dates.say(joined(facts.period_lines(result), "\n"))
        self.next_step.say(say("Next: {step}", step=result.next_step.text) if result.next_step else "")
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
        self._try_pipe("")

    def _choose_row(self, values: Sequence[Any]) -> None:
        places = self._tables[self.views.value()][1]
        links = elements_in(values, places, "link")
        self.dock.map.zoom_to(links, elements_in(values, places, "node"))
        self._try_pipe(links[0] if links else "")

    def _try_pipe(self, pipe: str) -> None:
        result = self._shown
        trial = result.why.trial(pipe) if result and result.why and pipe in result.why.pipes else None
        self.trial.say(trial_sentence(result, trial) if result and trial else "")
        self.trial_chart.setVisible(trial is not None)
        if result and trial:
            self.trial_chart.show_chart(logger_chart(result, trial))
            self._laid_out.start()

    def _bring_trial_into_view(self) -> None:
        self.table.scrollTo(self.table.currentIndex())  # the table has made room for it
        self.dock.scroll.ensureWidgetVisible(self.trial, 0, 0)

    def _save_picture(self) -> None:
        session = self.session
        proposed = str((session.result_folder or session.folder) / "map.png")
        target = QFileDialog.getSaveFileName(self, tr("Save picture"), proposed, tr("Pictures (*.png *.jpg)"))[0]
        if target and session.result:
            drawn = session.require_network(), session.result, session.crs, target, session.readings, session.display
            session.tasks.run(
                tr("Drawing the picture"),
                lambda _progress: render_result(*drawn),
                lambda path: self.dock.notify(tr("Saved {path}").format(path=path), "success"),
            )

    def _open_files(self) -> None:
        QDesktopServices.openUrl(QUrl.fromLocalFile(str(self.session.result_folder)))
