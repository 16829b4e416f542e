"""A read-only table of any length."""

from __future__ import annotations

import math
from collections.abc import Sequence
from numbers import Real
from typing import Any

from qgis.PyQt.QtCore import QAbstractTableModel, QItemSelectionModel, QModelIndex, QSize, Qt, pyqtSignal
from qgis.PyQt.QtGui import QColor, QKeyEvent, QKeySequence
from qgis.PyQt.QtWidgets import QAbstractItemView, QApplication, QTableView

from ..core.columns import readable
from ..core.files import guard_cell
from ..core.result import Table
from ..gis.score_classes import Probability, Share
from ..gis.text import tr
from .reader import READER
from .widgets import tooltip

Rows = Sequence[Sequence[Any]]
ATTENTION = QColor(230, 159, 0, 60)


def tidy(table: QTableView, padding: int = 6) -> None:
    """Close rows that fill the width, and a Tab key that leaves the table."""
    table.setTabKeyNavigation(False)
    table.setWordWrap(False)
    table.verticalHeader().hide()
    table.verticalHeader().setDefaultSectionSize(table.fontMetrics().height() + padding)
    table.horizontalHeader().setStretchLastSection(True)
    table.horizontalHeader().setHighlightSections(False)
    table.horizontalHeader().setResizeContentsPrecision(50)


def cell_text(value: Any) -> str:
    if isinstance(value, bool):
        return tr("yes") if value else ""
    if isinstance(value, (Probability, Share)):
        return str(value)
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.0f}" if abs(value) >= 1000 else f"{value:.4g}"
    return "" if value is None else READER.display(value)


def _copied(value: Any) -> str:
    """Text is guarded once it is worded, since an asset's name may look like a formula."""
    return cell_text(value) if isinstance(value, Real) else str(guard_cell(cell_text(value)))


class _Model(QAbstractTableModel):
    columns: Sequence[str] = ()
    rows: Rows = ()

    def rowCount(self, parent: QModelIndex | None = None) -> int:
        return 0 if parent is not None and parent.isValid() else len(self.rows)

    def columnCount(self, parent: QModelIndex | None = None) -> int:
        return 0 if parent is not None and parent.isValid() else len(self.columns)

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = Qt.ItemDataRole.DisplayRole) -> Any:
        shown = role == Qt.ItemDataRole.DisplayRole and orientation == Qt.Orientation.Horizontal
        return READER.display(self.columns[section]) if shown and section < len(self.columns) else None

    def data(self, index: QModelIndex, role: int = Qt.ItemDataRole.DisplayRole) -> Any:
        row = self.rows[index.row()]
        value = row[index.column()] if index.column() < len(row) else None
        if role == Qt.ItemDataRole.DisplayRole:
            return cell_text(value)
        if role == Qt.ItemDataRole.ToolTipRole and isinstance(value, str):
            return tooltip(value)
        if role == Qt.ItemDataRole.TextAlignmentRole and isinstance(value, Real) and not isinstance(value, bool):
            return int(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        if role == Qt.ItemDataRole.TextAlignmentRole and isinstance(value, bool):
            return int(Qt.AlignmentFlag.AlignCenter)
        return None


class RowsTable(QTableView):
    """Emits `chosen` with a row's values when it is reached by mouse or keyboard. Copy takes the selected rows.

    `rows` and `chosen` have the values as they were given, whatever units and names are shown.
    """

    chosen = pyqtSignal(object)

    def __init__(self) -> None:
        super().__init__()
        self._model = _Model(self)
        self.rows: Rows = ()
        self._table: Table | None = None
        self.setModel(self._model)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setShowGrid(False)
        self.setMinimumHeight(120)
        tidy(self)
        self.selectionModel().selectionChanged.connect(self._choose)
        self.activated.connect(self._choose)
        READER.changed.connect(self._word)

    def show_rows(self, columns: Sequence[str], rows: Rows) -> None:
        """Under headings that are in words already. A Quantity in a cell is shown with its unit."""
        self._table, self.rows = None, rows
        self._fill(columns, rows)

    def show_table(self, table: Table) -> None:
        """As `core.columns.readable` words it."""
        self._table, self.rows = table, table.rows
        shown = readable(table, READER.display)
        self._fill(shown.columns, shown.rows)

    def _word(self) -> None:
        if self._table is None:
            self._fill(self._model.columns, self.rows)
        else:
            self.show_table(self._table)

    def _fill(self, columns: Sequence[str], rows: Rows) -> None:
        self._model.beginResetModel()
        self._model.columns, self._model.rows = columns, rows
        self._model.endResetModel()
        self.horizontalHeader().setStretchLastSection(False)  # else it never again gets narrower
        for column in range(len(columns)):
            self.resizeColumnToContents(column)
            self.setColumnWidth(column, self.columnWidth(column) + 6)
        self.horizontalHeader().setStretchLastSection(True)

    def selectRow(self, row: int) -> None:
        """That row alone. Qt's own adds to the selection while Ctrl or Shift is held, as for a click on the map."""
        flags = QItemSelectionModel.SelectionFlag
        if 0 <= row < len(self.rows):
            self.selectionModel().setCurrentIndex(self._model.index(row, 0), flags.ClearAndSelect | flags.Rows)

    def selected_rows(self) -> Rows:
        return [self.rows[row] for row in self._selected()]

    def _selected(self) -> list[int]:
        return sorted(index.row() for index in self.selectionModel().selectedRows())

    def sizeHint(self) -> QSize:
        return QSize(300, self.minimumHeight())

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.matches(QKeySequence.StandardKey.Copy):
            rows = [self._model.columns, *(self._model.rows[row] for row in self._selected())]
            lines = ("\t".join(map(_copied, row)) for row in rows)
            QApplication.clipboard().setText("\n".join(lines))
        else:
            super().keyPressEvent(event)

    def _choose(self, *_selection: Any) -> None:
        if len(selected := self.selectionModel().selectedRows()) == 1:
            self.chosen.emit(self.rows[selected[0].row()])
