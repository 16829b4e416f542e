"""The dock: navigation, the page in view, one message, and the progress of the running tasks."""

from __future__ import annotations

from typing import Any

from qgis.gui import QgisInterface, QgsDockWidget, QgsScrollArea
from qgis.PyQt.QtCore import QSize, Qt, pyqtSignal
from qgis.PyQt.QtWidgets import (
    QApplication,
    QFrame,
    QHBoxLayout,
    QMessageBox,
    QProgressBar,
    QPushButton,
    QScrollArea,
    QVBoxLayout,
    QWidget,
)

from ..gis import layers
from ..gis.session import Session
from ..gis.tasks import explain
from ..gis.text import tr
from .banner import Banner
from .help import help_button
from .map_view import MapView
from .navigation import Navigation
from .page import Page
from .pages import page_classes
from .reader import READER
from .widgets import Heading, Note, drop_mnemonics, follow_layout_with_tab, row


class _Body(QWidget):
    def sizeHint(self) -> QSize:
        return QSize(400, 560)


class _MessageBox(QScrollArea):
    """As tall as its message, up to a limit beyond which it scrolls."""

    _TALLEST = 170  # pixels

    def __init__(self, message: Note) -> None:
        super().__init__()
        self.setWidget(message)
        self.setWidgetResizable(True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.hide()

    def fit(self) -> None:
        self.setVisible(bool(self.widget().text()))
        self._fit_height()

    def resizeEvent(self, event: Any) -> None:
        self._fit_height()
        super().resizeEvent(event)

    def _fit_height(self) -> None:
        self.setFixedHeight(min(max(self.widget().heightForWidth(self.width()), 0), self._TALLEST))


class Dock(QgsDockWidget):
    example_wanted = pyqtSignal()

    def __init__(self, iface: QgisInterface, session: Session) -> None:
        super().__init__(tr("Leak Locator"), iface.mainWindow())
        self.setObjectName("LeakLocatorDock")
        self.iface, self.session = iface, session
        self.map = MapView(iface.mapCanvas(), session)
        self.page_classes = page_classes()
        self.current = next(iter(self.page_classes), "")
        self._pages: dict[str, Page] = {}
        self._step_first, self._opening = "", False
        READER.follow(session)
        self._lay_out()
        session.changed.connect(self._refresh)
        session.reset.connect(self._start_afresh)
        session.runs.removed.connect(lambda run: self._drop(run.page))
        session.tasks.busy_changed.connect(self._after_opening)
        self.map.sensor_selected.connect(self._plot_sensor)
        session.restored.connect(self._land)
        QApplication.instance().applicationStateChanged.connect(self._check_files)
        session.warned.connect(lambda text: self.notify(text, "warning"))
        session.tasks.failed.connect(lambda text: self.notify(text, "error"))
        session.tasks.busy_changed.connect(self._busy_row.setVisible)
        session.tasks.advanced.connect(self._advance)
        self._refresh()

    def page(self, name: str) -> Any:
        """The page in the module of this name, built if it has not been."""
        if name not in self._pages:
            page = self.page_classes[name](self)
            page.page_name = name
            page.hide()
            page.build()
            if not any(page.column.stretch(index) for index in range(page.column.count())):
                page.column.addStretch(1)
            self._pages[name] = page
            self._content.insertWidget(self._content.count() - 1, page, 1000)
            follow_layout_with_tab(self.widget())
            for run in self.session.runs.of_page(name):
                if run.folder:
                    page.restore(run)
        return self._pages[name]

    def show_page(self, name: str) -> None:
        self.current = self.session.page = name
        self.session.check_files()
        self._refresh()
        self._show_overlay()

    def confirm(self, question: str, action: str) -> bool:
        """Ask before doing `action`, which labels the button that does it."""
        box = QMessageBox(QMessageBox.Icon.Question, tr("Leak Locator"), question, parent=self)
        box.setTextFormat(Qt.TextFormat.PlainText)
        wanted = box.addButton(action, QMessageBox.ButtonRole.AcceptRole)
        box.setDefaultButton(box.addButton(QMessageBox.StandardButton.Cancel))
        box.exec()
        return box.clickedButton() is wanted

    def notify(self, text: str, tone: str = "info") -> None:
        """Show one message in place of the last; `tone` is "info", "success", "warning" or "error"."""
        self.message.say(text, tone)
        self._message_box.fit()
        if text and tone in ("warning", "error"):
            self.setUserVisible(True)

    def _lay_out(self) -> None:
        self.navigation = Navigation(self.page_classes)
        self.navigation.chosen.connect(self._navigate)
        self._title, self._about, self._lacking = Heading(), Note(), Note(tone="info")
        self._go_first, self.banner = QPushButton(), Banner(self)
        self._go_first.clicked.connect(lambda: self._navigate(self._step_first))
        content = QWidget()
        # In place of the page's own, so that one wide row is squeezed rather than pushing all the text out of sight.
        content.setMinimumWidth(260)
        self._content = QVBoxLayout(content)
        self._content.setContentsMargins(6, 4, 6, 4)
        self.help = help_button(lambda: self.page_classes[self.current].help)
        heading, top = QVBoxLayout(), QHBoxLayout()
        heading.addWidget(self._title)
        heading.addWidget(self._about)
        top.addLayout(heading, 1)
        top.addWidget(self.help, 0, Qt.AlignmentFlag.AlignTop)
        self._content.addLayout(top)
        for widget in (self.banner, self._lacking, self._go_first):
            self._content.addWidget(widget)
        self._content.addStretch(1)
        self.scroll = QgsScrollArea()
        self.scroll.setWidget(content)
        self.scroll.setWidgetResizable(True)
        self.scroll.setFrameShape(QFrame.Shape.NoFrame)
        self.scroll.setFocusPolicy(Qt.FocusPolicy.NoFocus)

        self.message, self.progress, self.cancel = Note(), QProgressBar(), QPushButton(tr("Cancel"))
        self._message_box = _MessageBox(self.message)
        self.cancel.clicked.connect(self._cancel)
        self._busy_row = QWidget()
        self._busy_row.setLayout(row(self.progress, self.cancel))
        self._busy_row.layout().setContentsMargins(8, 0, 8, 4)
        self._busy_row.hide()

        body = _Body()
        column = QVBoxLayout(body)
        column.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(4)
        for widget in (self.navigation, self.scroll, self._message_box, self._busy_row):
            column.addWidget(widget)
        self.setWidget(body)

    def _navigate(self, name: str) -> None:
        self.notify("")
        self.show_page(name)

    def _refresh(self) -> None:
        if not self.current:
            return
        kind = self.page_classes[self.current]
        self.navigation.mark(self.current)
        self._title.say("" if self.current in self.navigation.buttons and kind.about else kind.title)
        self._about.say(kind.about)
        self._step_first, advice = self._first_step_for(kind.needs)
        self._opening = self.session.is_opening and self.session.network is None
        if self._opening:  # nothing is to be pressed, least of all "Import model"
            self._step_first, advice = self.current, tr("Opening the project's analysis…")
        self._lacking.say(advice)
        self._go_first.setVisible(bool(advice) and not self._opening)
        for name, page in self._pages.items():
            if name != self.current or advice:
                page.hide()
        if advice:
            self.banner.show_for(None)
            self._go_first.setText(tr("Go to {page}").format(page=self.page_classes[self._step_first].title))
            return
        try:
            page = self.page(self.current)
            self.banner.show_for(page)
            page.refresh()
            drop_mnemonics(page)
            page.show()
        except Exception as error:
            self.notify(explain(error), "error")

    def _show_overlay(self) -> None:
        """The map follows the page, to its latest run that is current and has layers."""
        page, runs = self._pages.get(self.current), self.session.runs
        for run in reversed(page.shown_runs() if page and not self._step_first else []):
            keys = [key for key in runs.groups_of(run) if layers.is_overlay(key)]
            if keys and not runs.changes_since(run):
                layers.show_only(self.session.project, *keys)
                return

    def _land(self) -> None:
        """A reopened project shows the page where the user was; but not the first, whose work is done."""
        session, first = self.session, next(iter(self.page_classes))
        if session.page in self.page_classes and session.page != first:
            self.current = session.page
        elif session.network is None:
            self.current = first
        else:
            self.current = "result" if session.result else "locate" if session.readings else "readings"
        self._refresh()

    def _after_opening(self) -> None:
        if self._opening and not self.session.is_opening:  # it was cancelled, or has failed
            self._refresh()

    def _check_files(self, state: Any) -> None:
        """Files are changed in other programs, so look when the user comes back from one."""
        if state == Qt.ApplicationState.ApplicationActive:
            self.session.check_files()

    def _first_step_for(self, needs: str) -> tuple[str, str]:
        """The page to visit before one that `needs` this, and why."""
        session = self.session
        if needs and session.network is None:
            return "model", tr("Import a model first.")
        if needs == "result" and session.result is not None:
            return "", ""
        if needs in ("readings", "result") and session.readings is None:
            return "readings", tr("Load readings first.")
        return ("locate", tr("Run a method first.")) if needs == "result" else ("", "")

    def _plot_sensor(self, sensor: Any) -> None:
        """Beside what the result expects where its reasons are in view, and else as it was read."""
        if self.isVisible() and not (self.current == "why" and self.page("why").plot_sensor(sensor)):
            self._navigate("readings")
            self.page("readings").plot_sensor(sensor)

    def _start_afresh(self) -> None:
        """Pages are built again for each project, so that none shows the last one's state."""
        self.map.stop_picking()
        self.notify("")
        for name in list(self._pages):
            self._drop(name)

    def _drop(self, name: str) -> None:
        if (page := self._pages.pop(name, None)) is not None:
            page.hide()
            self._content.removeWidget(page)
            page.deleteLater()

    def _advance(self, fraction: float, stage: str) -> None:
        self.progress.setValue(round(100 * fraction))
        self.progress.setFormat(READER.display(stage))

    def _cancel(self) -> None:
        self.session.tasks.cancel()
        self.notify(tr("Cancelled."))
