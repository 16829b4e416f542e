"""The one notice over a page that what it shows is out of date, with the remedy."""

from __future__ import annotations

from typing import Callable

from qgis.PyQt.QtWidgets import QPushButton, QVBoxLayout, QWidget

from ..gis import fingerprints
from ..gis.text import tr
from .page import Host, Page
from .widgets import Note

Remedy = tuple[str, Callable[[], None]]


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
        notices = [notice for notice in (self._files(), self._runs(page)) if notice[0]] if page else []
        self._remedy = next((remedy for _, remedy in notices if remedy), None)
        self._note.say("\n".join(text for text, _ in notices))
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

    def _runs(self, page: Page) -> tuple[str, Remedy | None]:
        runs = self._dock.session.runs
        for run in page.shown_runs():
            if why := runs.why_outdated(run):
                if not run.result_name:
                    return tr("The last run on this page is out of date. {why}").format(why=why), None
                again = (tr("Locate again"), lambda: self._dock.show_page("locate")) if page.needs == "result" else None
                return tr("This result is out of date. {why}").format(why=why), again
        return "", None

    def _apply_remedy(self) -> None:
        if self._remedy:
            self._dock.page(self._dock.current).guarded(self._remedy[1])()
