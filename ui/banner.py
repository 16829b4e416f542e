"""The one notice over a page that what it shows is out of date, with the remedy."""

from __future__ import annotations

from typing import Callable

from qgis.PyQt.QtWidgets import QPushButton, QVBoxLayout, QWidget

from ..gis import fingerprints
from ..gis.session_store import Run
from ..gis.text import tr
from .page import Host, Page
from .widgets import Note

Remedy = tuple[str, Callable[[], None]]
_ON_THE_PERIODS = ("readings", "periods", "locate", "result")  # the pages that say when the periods lag behind


class Banner(QWidget):
    def __init__(self, dock: Host) -> None:
        super().__init__()
        self._dock, self._note, self.button = dock, Note(tone="warning"), QPushButton()
        self._remedy: Remedy | None = None
        self.button.clicked.connect(self._apply_remedy)
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(2)
        column.addWidget(self._note)
        column.addWidget(self.button)

    def text(self) -> str:
        return self._note.text()

    def show_for(self, page: Page | None) -> None:
        """The first notice that has a remedy gives the button, so they stand in the order in which to mend them."""
        found = (self._files(), self._periods(page), self._runs(page)) if page else ()
        notices = [notice for notice in found if notice[0]]
        self._remedy = next((remedy for _, remedy in notices if remedy), None)
        self._note.say("\n\n".join(text for text, _ in notices))
        self.button.setText(self._remedy[0] if self._remedy else "")
        self.button.setVisible(self._remedy is not None)
        self.setVisible(bool(notices))

    def _files(self) -> tuple[str, Remedy | None]:
        session = self._dock.session
        if fingerprints.MODEL in session.changed_files and session.model_path:
            text = tr("{name} has changed since it was imported.").format(name=session.model_path.name)
            return text, (tr("Import it again"), lambda: self._dock.page("model").import_file(session.model_path))
        if (spec := session.spec) and session.changed_files:
            text = tr("The readings' files have changed since they were loaded.")
            return text, (tr("Load them again"), lambda: session.load_readings(spec))
        return "", None

    def _periods(self, page: Page) -> tuple[str, Remedy | None]:
        session = self._dock.session
        if page.page_name not in _ON_THE_PERIODS or not (unseen := session.unseen_readings):
            return "", None
        text = tr("The newest readings, {period}, lie outside the periods that you set, and are not looked at.")
        return text.format(period=unseen), (tr("Propose periods again"), session.propose_periods)

    def _runs(self, page: Page) -> tuple[str, Remedy | None]:
        runs = self._dock.session.runs
        for run in page.shown_runs():
            if why := runs.why_outdated(run):
                if not run.result_name:
                    return tr("The last run on this page is out of date. {why}").format(why=why), None
                text = tr("This result is out of date. {why}").format(why=why)
                return text, self._run_again(run) if page.needs == "result" else None
        return "", None

    def _run_again(self, run: Run) -> Remedy:
        started_on = self._dock.page_classes.get(run.page)
        name = run.page if started_on and started_on.needs != "result" else "locate"
        title = self._dock.page_classes[name].title
        return tr("Go to {page}").format(page=title), lambda: self._dock.show_page(name)

    def _apply_remedy(self) -> None:
        if self._remedy:
            self._dock.page(self._dock.current).guarded(self._remedy[1])()
