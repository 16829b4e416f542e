"""Small widgets that the pages share. All of them show users' text as plain text, in the theme's colours.

They word a Message, a Quantity or a Pipe as the open project asks, and again when that changes.
"""

from __future__ import annotations

import html
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from qgis.gui import QgsFileWidget
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QIcon
from qgis.PyQt.QtWidgets import (
    QAbstractButton,
    QAbstractScrollArea,
    QComboBox,
    QFormLayout,
    QHBoxLayout,
    QLabel,
    QLayout,
    QPushButton,
    QScrollArea,
    QSizePolicy,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from ..core.concerns import Severity, grouped
from ..gis.text import tr
from .reader import READER

ICONS = Path(__file__).resolve().parents[1] / "resources" / "icons"
_TONES = {"info": "0, 114, 178", "success": "0, 158, 115", "warning": "230, 159, 0", "error": "213, 60, 0"}
_SEVERITY_TONES = {Severity.NOTE: "info", Severity.CAUTION: "warning", Severity.SERIOUS: "error"}


def icon(name: str) -> QIcon:
    return QIcon(str(ICONS / f"{name}.svg"))


def tooltip(text: str) -> str:
    """Text for a tooltip, which then wraps and cannot be taken for HTML."""
    return f"<p>{html.escape(READER.display(text))}</p>" if text else ""


class Note(QLabel):
    """Wrapped text that hides when empty. A tone of "info", "success", "warning" or "error" puts it in a box."""

    def __init__(self, text: str = "", tone: str = "") -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setWordWrap(True)
        self.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.setMinimumWidth(50)  # a long path must not widen the dock
        self.tone = tone
        self.say(text, tone)
        READER.changed.connect(self._word)

    def say(self, text: Any, tone: str | None = None) -> None:
        self.tone = self.tone if tone is None else tone
        colour = _TONES.get(self.tone)
        box = f"QLabel {{ background: rgba({colour}, 38); border-left: 3px solid rgb({colour}); padding: 6px; }}"
        if (style := box if colour else "") != self.styleSheet():  # setting it again drops an inherited font
            self.setStyleSheet(style)
        self._said = text or ""
        self._word()
        # Showing a widget that has no parent yet would flash a window.
        if not text or self.parent() is not None:
            self.setVisible(bool(text))

    def _word(self) -> None:
        self.setText(READER.display(self._said))


class Heading(Note):
    def __init__(self, text: str = "") -> None:
        super().__init__(text)
        font = self.font()
        font.setBold(True)
        self.setFont(font)


class Notes(QWidget):
    """Any number of warnings, grouped by kind: the worst in view, the other kinds a click away, and then every one."""

    def __init__(self) -> None:
        super().__init__()
        self.notes: Sequence[str] = ()
        self.boxes: list[Note] = []
        self.toggle, self.every = QToolButton(), QToolButton()
        self._column = QVBoxLayout(self)
        self._column.setContentsMargins(0, 0, 0, 0)
        self._column.setSpacing(3)
        self._column.addLayout(row(self.toggle, self.every))
        for button in (self.toggle, self.every):
            button.setCheckable(True)
            button.setAutoRaise(True)
            button.toggled.connect(self._update)
        self.every.setText(tr("List every one"))
        self.show_notes(())

    def show_notes(self, notes: Sequence[str]) -> None:
        self.notes, self._groups = notes, grouped(notes)
        self._update()
        self.setVisible(bool(notes))

    def _update(self) -> None:
        opened = self.toggle.isChecked()
        shown = self._groups if opened else self._groups[:1]
        examples = None if opened and (self.every.isChecked() or len(shown) == 1) else 1
        while len(self.boxes) < len(shown):
            self.boxes.append(Note())
            self._column.insertWidget(len(self.boxes) - 1, self.boxes[-1])
        for box, group in zip(self.boxes, shown):
            box.say(group.text(examples), _SEVERITY_TONES[group.severity])
        for box in self.boxes[len(shown) :]:
            box.say("")
        count = sum(len(group.warnings) for group in self._groups)
        self.toggle.setText(tr("Show fewer") if opened else tr("Show {count} more").format(count=count - 1))
        self.toggle.setVisible(count > 1)
        self.every.setVisible(opened and count > len(self._groups) > 1)


class PathEdit(QgsFileWidget):
    """Chooses an existing file that matches `file_filter`, a file to `save`, or with no filter a folder."""

    def __init__(self, title: str, file_filter: str = "", *, save: bool = False) -> None:
        super().__init__()
        modes = QgsFileWidget.StorageMode
        self.setStorageMode(modes.SaveFile if save else modes.GetFile if file_filter else modes.GetDirectory)
        self.setDialogTitle(title)
        self.setFilter(file_filter)
        self.setAccessibleName(title)
        self.setFocusProxy(self.lineEdit())

    def path(self) -> Path | None:
        text = self.filePath().strip().strip('"')
        return Path(text).expanduser() if text else None

    def set_path(self, path: Path | None) -> None:
        self.setFilePath(str(path or ""))


class Choice(QComboBox):
    """A drop-down list of values, each with a label, that never widens the dock."""

    def __init__(self, labels: dict | None = None) -> None:
        super().__init__()
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.setMinimumContentsLength(6)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
        self._values: list = []
        self.set_choices(labels or {})
        READER.changed.connect(self._word)

    def set_choices(self, labels: dict) -> None:
        """Replace the list, silently, keeping the present value where it is still offered."""
        present, blocked = self.value(), self.blockSignals(True)
        self.clear()
        self._values, self._labels = list(labels), list(labels.values())
        self.addItems([READER.display(label) for label in self._labels])
        self.set_value(present)
        self.blockSignals(blocked)

    def value(self) -> Any:
        return self._values[self.currentIndex()] if self._values else None

    def set_value(self, value: object) -> None:
        if value in self._values:
            self.setCurrentIndex(self._values.index(value))

    def _word(self) -> None:
        for index, label in enumerate(self._labels):
            self.setItemText(index, READER.display(label))


def emphasise(button: QPushButton) -> QPushButton:
    """Mark a page's main action."""
    button.setStyleSheet(
        "QPushButton { background: #0072b2; color: white; font-weight: bold; padding: 5px 12px;"
        " border: 2px solid #0072b2; border-radius: 3px; }"
        "QPushButton:hover { background: #005f95; }"
        "QPushButton:focus { border-color: #8fd0f5; }"
        "QPushButton:disabled { background: rgba(128, 128, 128, 70); color: gray; border-color: transparent; }"
    )
    return button


def row(*widgets: QWidget) -> QHBoxLayout:
    layout = QHBoxLayout()
    for widget in widgets:
        layout.addWidget(widget)
    return layout


def form(*rows: tuple[str | QLabel, QWidget]) -> QFormLayout:
    """Labelled fields; a label goes above its field where the dock is too narrow for both."""
    layout = QFormLayout()
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setRowWrapPolicy(QFormLayout.RowWrapPolicy.WrapLongRows)
    layout.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
    for label, widget in rows:
        layout.addRow(label, widget)
    return layout


def drop_mnemonics(container: QWidget) -> None:
    """In the main window Alt and a letter opens QGIS's menus, and a second claim on the key would disable both."""
    labels = [label for label in container.findChildren(QLabel) if label.buddy() is not None]
    for widget in (*labels, *container.findChildren(QAbstractButton)):
        widget.setText(re.sub(r"(?<!&)&(?=\w)", "", widget.text()))


def follow_layout_with_tab(container: QWidget) -> None:
    """Make the Tab key go through a widget's fields as they are laid out, not as they were created."""
    fields = list(_fields_in(container.layout()))
    for first, second in zip(fields, fields[1:]):
        QWidget.setTabOrder(first, second)


def _fields_in(layout: QLayout) -> Iterator[QWidget]:
    for item in map(layout.itemAt, range(layout.count())):
        widget = item.widget()
        if widget is None:
            yield from _fields_in(item.layout()) if item.layout() is not None else ()
        elif isinstance(widget, QScrollArea):
            yield from _fields_in(widget.widget().layout()) if widget.widget().layout() is not None else ()
        elif widget.layout() is not None and not isinstance(widget, QAbstractScrollArea):
            yield from _fields_in(widget.layout())
        elif widget.focusPolicy() not in (Qt.FocusPolicy.NoFocus, Qt.FocusPolicy.ClickFocus):
            yield widget
