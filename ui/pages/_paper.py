"""What the pages that put a result on paper share: nothing out of date goes out unasked or unmarked."""

from __future__ import annotations

from pathlib import Path

from qgis.PyQt.QtCore import QUrl
from qgis.PyQt.QtGui import QDesktopServices

from ...core.errors import InputError
from ...gis import fingerprints
from ...gis.session_store import Run
from ...gis.text import tr
from ..page import Page


class Paper:
    """The files of a page's last run of one feature."""

    def __init__(self, page: Page, feature: str) -> None:
        self._page, self._session, self._feature = page, page.session, feature

    def stamp(self) -> str | None:
        """Empty for a current result. For another, the user is asked: the mark for every page, or None for no."""
        session = self._session
        session.check_files()
        if not (why := session.runs.why_outdated(session.result_run)):
            return ""
        question = tr("This result is out of date. {why} Print it anyway? Every page will say that it is out of date.")
        if not self._page.dock.confirm(question.format(why=why), tr("Print anyway")):
            return None
        return tr("OUT OF DATE. {why}").format(why=why)

    def made(self, stamp: str) -> None:
        """Call it when the run has ended."""
        if run := self._session.runs.open(self._feature):
            self._session.set_state(f"{self._feature}/stamped", {"run": run.number} if stamp else {})

    @property
    def run(self) -> Run | None:
        """None once it is out of date, unless its pages say so themselves and are of the result on the map."""
        session = self._session
        if (run := session.runs.open(self._feature)) is None:
            return None
        changes = session.runs.changes_since(run)
        stamped = session.state(f"{self._feature}/stamped").get("run") == run.number
        return run if not changes or (stamped and fingerprints.RESULT not in changes) else None

    def file(self, name: str = "") -> Path | None:
        """One that may go out; with no name, their folder."""
        run = self.run
        return run.folder / name if run and run.folder and (run.folder / name).exists() else None

    def require(self, name: str = "") -> Path:
        self._session.check_files()
        if (path := self.file(name)) is None:
            raise InputError(tr("These files are out of date, or are gone. Make them again."))
        return path

    def open(self, name: str = "") -> None:
        QDesktopServices.openUrl(QUrl.fromLocalFile(str(self.require(name))))
