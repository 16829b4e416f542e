"""The dock's top row: a button for each step, and a menu of the other pages by the job that they do."""

from __future__ import annotations

from typing import Any

from qgis.PyQt.QtCore import QSize, Qt, pyqtSignal
from qgis.PyQt.QtWidgets import QHBoxLayout, QMenu, QSizePolicy, QToolButton, QWidget, QWidgetAction

from ..gis.text import tr
from .page import Page
from .widgets import Heading, icon, tooltip

JOBS = {
    "explain": tr("Check and hand over an answer"),
    "crew": tr("Send a crew"),
    "watch": tr("Watch districts"),
    "improve": tr("Improve the model"),
    "plan": tr("Plan loggers"),
    "prepare": tr("Prepare data"),
    "trunk": tr("Check a trunk main"),
    "": tr("Other"),
}
_FIRST_TOOL = 100
_STYLE = """
QToolButton { border: none; border-bottom: 3px solid rgba(128, 128, 128, 60); border-radius: 0; padding: 3px 0 1px 0;
    margin: 0; background: transparent; }
QToolButton:hover, QToolButton:focus { background: rgba(128, 128, 128, 60); }
QToolButton:checked { border-bottom-color: #0082c8; }
QToolButton::menu-indicator { image: none; }
"""


class Navigation(QWidget):
    chosen = pyqtSignal(str)

    def __init__(self, pages: dict[str, type[Page]]) -> None:
        super().__init__()
        self.setStyleSheet(_STYLE)
        self._row = QHBoxLayout(self)
        self._row.setContentsMargins(0, 0, 0, 0)
        self._row.setSpacing(0)
        self.buttons: dict[str, QToolButton] = {}
        menu = QMenu(self)
        menu.setToolTipsVisible(True)
        self.entries: dict[str, Any] = {}  # the menu's actions
        for name, page in pages.items():
            if page.order < _FIRST_TOOL:
                self.buttons[name] = self._add_button(page.title, page.icon)
        for job, heading in JOBS.items():
            names = [name for name, page in pages.items() if name not in self.buttons and page.job == job]
            if names:
                _add_heading(menu, heading)
            self.entries.update({name: menu.addAction(pages[name].title.replace("&", "&&")) for name in names})
        for name, entry in {**self.buttons, **self.entries}.items():
            entry.setToolTip(tooltip(pages[name].about))
            signal = entry.clicked if name in self.buttons else entry.triggered
            signal.connect(lambda _checked=False, name=name: self.chosen.emit(name))
        self.more = self._add_button(tr("More"), "more")
        self.more.setMenu(menu)
        self.more.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
        self.more.setEnabled(not menu.isEmpty())

    def mark(self, current: str) -> None:
        for name, button in self.buttons.items():
            button.setChecked(name == current)
        self.more.setChecked(current not in self.buttons)

    def _add_button(self, text: str, icon_name: str) -> QToolButton:
        button = QToolButton()
        button.setText(text)
        button.setIcon(icon(icon_name))
        button.setIconSize(QSize(22, 22))
        button.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextUnderIcon)
        button.setCheckable(True)
        button.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        button.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
        button.setMinimumWidth(button.fontMetrics().horizontalAdvance(text) + 4)
        self._row.addWidget(button)
        return button


def _add_heading(menu: QMenu, text: str) -> None:
    """The styles of Windows and macOS leave out the text of Qt's own sections."""
    if not menu.isEmpty():
        menu.addSeparator()
    label, action = Heading(text), QWidgetAction(menu)
    label.setWordWrap(False)
    label.setTextInteractionFlags(Qt.TextInteractionFlag.NoTextInteraction)
    label.setContentsMargins(6, 3, 6, 1)
    label.setMinimumWidth(label.sizeHint().width())
    action.setDefaultWidget(label)
    menu.addAction(action)
