"""A list whose entries are a few lines each, wrapped to its width. The first line of each is its heading."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from qgis.PyQt.QtCore import QRect, QSize, Qt
from qgis.PyQt.QtGui import QFont, QFontMetrics, QPalette
from qgis.PyQt.QtWidgets import QListView, QListWidget, QStyle, QStyledItemDelegate

_MARGIN = 4  # pixels
_WRAP = Qt.TextFlag.TextWordWrap


class EntryList(QListWidget):
    def __init__(self) -> None:
        super().__init__()
        self.setItemDelegate(_Entry(self))
        self.setResizeMode(QListView.ResizeMode.Adjust)
        self.setWordWrap(True)  # makes it ask for the heights again when its width changes
        self.setVerticalScrollMode(QListView.ScrollMode.ScrollPerPixel)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOn)  # or its coming would change the wrapping
        self.setAlternatingRowColors(True)


class _Entry(QStyledItemDelegate):
    """Qt's own cuts the last line of such a text short."""

    def sizeHint(self, option: Any, index: Any) -> QSize:
        bottom = max(box.bottom() for _, _, box in self._parts(index))
        return QSize(self.parent().viewport().width(), bottom + 1 + _MARGIN)

    def paint(self, painter: Any, option: Any, index: Any) -> None:
        view, roles = self.parent(), QPalette.ColorRole
        selected = bool(option.state & QStyle.StateFlag.State_Selected)
        painter.save()
        if selected:
            painter.fillRect(option.rect, option.palette.brush(roles.Highlight))
        own = index.data(Qt.ItemDataRole.ForegroundRole) or view.palette().brush(roles.Text)
        painter.setPen(option.palette.color(roles.HighlightedText) if selected else own.color())
        for text, font, box in self._parts(index):
            painter.setFont(font)
            painter.drawText(box.translated(option.rect.topLeft()), _WRAP, text)
        painter.restore()

    def _parts(self, index: Any) -> Iterator[tuple[str, QFont, QRect]]:
        top, width = _MARGIN, self.parent().viewport().width() - 2 * _MARGIN
        for number, text in enumerate(index.data().split("\n", 1)):
            font = QFont(self.parent().font())
            font.setBold(number == 0)
            height = QFontMetrics(font).boundingRect(QRect(0, 0, width, 0), _WRAP, text).height()
            yield text, font, QRect(_MARGIN, top, width, height)
            top += height
