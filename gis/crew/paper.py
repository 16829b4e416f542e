"""One page of a layout, and the items that go on it. Lengths are millimetres on A4; A3 enlarges all a little."""

from __future__ import annotations

import base64
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from qgis.core import (
    Qgis,
    QgsLayoutFrame,
    QgsLayoutItemLabel,
    QgsLayoutItemManualTable,
    QgsLayoutItemPage,
    QgsLayoutItemPicture,
    QgsLayoutPoint,
    QgsLayoutSize,
    QgsLayoutTable,
    QgsPrintLayout,
    QgsTableCell,
    QgsTextFormat,
)
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QColor, QFont, QFontMetricsF

from ..compat import QGIS_VERSION

PAPERS = {"A4": (210.0, 297.0, 1.0), "A3": (297.0, 420.0, 1.2)}  # width and height in mm, and the enlargement
MARGIN = 11.0
GREY, SHADE = "#444444", "#e6e6e6"
POINT = 25.4 / 72  # mm
LEFT, CENTRE, RIGHT = Qt.AlignmentFlag.AlignLeft, Qt.AlignmentFlag.AlignHCenter, Qt.AlignmentFlag.AlignRight
_PADDING = 0.8  # inside a table's cells


class Box(NamedTuple):
    x: float
    y: float
    width: float
    height: float

    @property
    def right(self) -> float:
        return self.x + self.width

    @property
    def bottom(self) -> float:
        return self.y + self.height


class Column(NamedTuple):
    title: str
    width: float  # 0 takes what is left
    align: Any = LEFT
    enlarged: float = 1.0  # its text, against the rest of the table


class Paper:
    def __init__(self, layout: QgsPrintLayout, size: str) -> None:
        width, height, self.zoom = PAPERS[size]
        page = QgsLayoutItemPage(layout)
        page.setPageSize(QgsLayoutSize(width, height))
        layout.pageCollection().addPage(page)
        self.layout, self.index = layout, layout.pageCollection().pageCount() - 1
        self.body = Box(MARGIN, MARGIN, width / self.zoom - 2 * MARGIN, height / self.zoom - 2 * MARGIN)

    def place(self, item: Any, box: Box, name: str = "") -> Any:
        if item.scene() is None:
            self.layout.addLayoutItem(item)
        item.setId(name)
        item.attemptResize(QgsLayoutSize(box.width * self.zoom, box.height * self.zoom))
        item.attemptMove(QgsLayoutPoint(box.x * self.zoom, box.y * self.zoom), page=self.index)
        return item

    def line(self, text: str, box: Box, size: float, **style: Any) -> QgsLayoutItemLabel:
        """One line of text, made smaller if it would not fit."""
        text = " ".join(text.split())
        room = (box.width - 2 * style.get("inset", 0.0)) / max(width_of(text, size, style.get("bold", False)), 1e-3)
        return self.text(text, box, size * min(0.97 * room, 1.0), **style)

    def text(
        self,
        text: str,
        box: Box,
        size: float,
        *,
        bold: bool = False,
        colour: str = "black",
        align: Any = LEFT,
        fill: str = "",
        inset: float = 0.0,
    ) -> QgsLayoutItemLabel:
        label = QgsLayoutItemLabel(self.layout)
        # A label would run "[% ... %]" and replace "$CURRENT_DATE".
        label.setText(re.sub(r"\[(?=%)|\$", lambda match: f"[% char({ord(match[0])}) %]", text))
        if QGIS_VERSION >= 32400:
            label.setTextFormat(self.format(size, bold, colour))
        else:
            label.setFont(font_of(size * self.zoom, bold))
            label.setFontColor(QColor(colour))
        label.setHAlign(align)
        label.setMarginX(inset * self.zoom)
        if fill:
            label.setVAlign(Qt.AlignmentFlag.AlignVCenter)
            label.setBackgroundColor(QColor(fill))
            label.setBackgroundEnabled(True)
        return self.place(label, box)

    def picture(self, svg: str, box: Box, name: str) -> QgsLayoutItemPicture:
        picture = self.place(QgsLayoutItemPicture(self.layout), box, name)
        picture.setPicturePath(f"base64:{base64.b64encode(svg.encode()).decode()}", _svg_format())
        return picture

    def table(self, columns: Sequence[Column], rows: Sequence[Sequence[str]], box: Box, size: float) -> None:
        """Rows of equal height under a header. No text is cut short: it is made smaller, or split over two lines."""
        spare = box.width - sum(column.width for column in columns)
        widths = [(column.width or spare) - 2 * _PADDING - 0.2 for column in columns]
        height = box.height / (len(rows) + 1)

        def cell(text: str, column: int, header: bool) -> QgsTableCell:
            text, fitted = _fitted(
                text, size - 1 if header else size * columns[column].enlarged, header, widths[column], height
            )
            made = QgsTableCell(text)
            if header or fitted != size:  # a format of its own makes a cell slow to save
                made.setTextFormat(self.format(fitted, header))
            made.setHorizontalAlignment(columns[column].align)
            made.setVerticalAlignment(Qt.AlignmentFlag.AlignVCenter)
            made.setBackgroundColor(QColor(SHADE if header else "white"))
            return made

        table = QgsLayoutItemManualTable.create(self.layout)
        self.layout.addMultiFrame(table)
        table.setCellMargin(_PADDING * self.zoom)
        table.setGridStrokeWidth(0.2 * self.zoom)
        table.setGridColor(QColor(GREY))
        table.setContentTextFormat(self.format(size))
        table.setEmptyTableBehavior(QgsLayoutTable.EmptyTableMode.HideTable)
        texts = [[column.title for column in columns], *rows]
        table.setTableContents([[cell(text, c, r == 0) for c, text in enumerate(row)] for r, row in enumerate(texts)])
        table.setColumnWidths([width * self.zoom for width in widths])
        table.setRowHeights([(height - 2 * _PADDING - 0.2) * self.zoom] * len(texts))
        frame = QgsLayoutFrame(self.layout, table)
        table.addFrame(frame)
        self.place(frame, box._replace(height=box.height + 1.5))

    def format(self, size: float, bold: bool = False, colour: str = "black") -> QgsTextFormat:
        text = QgsTextFormat.fromQFont(font_of(size * self.zoom, bold))
        text.setColor(QColor(colour))
        return text


def font_of(size: float, bold: bool = False) -> QFont:
    font = QFont(QFont().family())
    font.setPointSizeF(size)
    font.setBold(bold)
    return font


def width_of(text: str, size: float, bold: bool = False) -> float:
    font = font_of(size, bold)
    font.setPixelSize(200)  # small sizes are rounded to pixels
    return QFontMetricsF(font).horizontalAdvance(text) / 200 * size * POINT


def wrapped(text: str, size: float, width: float, bold: bool = False) -> list[str]:
    """Broken here rather than by the label, so that the text's height is known."""
    lines = [""]
    for word in text.split():
        longer = f"{lines[-1]} {word}".strip()
        if lines[-1] and width_of(longer, size, bold) > 0.97 * width:
            lines.append(word)
        else:
            lines[-1] = longer
    return lines


def _fitted(text: str, size: float, bold: bool, width: float, height: float) -> tuple[str, float]:
    def largest(*lines: str) -> float:
        widest = max(max(width_of(line, size, bold) for line in lines), 1e-3)
        return min(
            size * min(0.96 * width / widest, 1.0),
            (height - 2 * _PADDING + 0.6 * (len(lines) - 1)) / (1.2 * POINT * len(lines)),
        )

    middle = len(text) // 2
    spaces = [place for place, letter in enumerate(text) if letter == " " and abs(place - middle) <= middle / 2]
    cut = min(spaces, key=lambda place: abs(place - middle), default=middle)
    if largest(text) >= min(6.5, largest(text[:cut], text[cut:])):
        return text, largest(text)
    return f"{text[:cut]}\n{text[cut:].lstrip()}", largest(text[:cut], text[cut:])


def _svg_format() -> Any:
    return Qgis.PictureFormat.SVG if hasattr(Qgis, "PictureFormat") else QgsLayoutItemPicture.Format.FormatSVG
