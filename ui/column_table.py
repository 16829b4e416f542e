"""The table in which a file's columns are matched to the model's elements."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from qgis.PyQt.QtCore import QAbstractItemModel, QModelIndex, Qt, pyqtSignal
from qgis.PyQt.QtWidgets import (
    QAbstractItemView,
    QCompleter,
    QDoubleSpinBox,
    QLineEdit,
    QStyledItemDelegate,
    QTableWidget,
    QTableWidgetItem,
    QWidget,
)

from ..core.network.model import Network
from ..core.quantities import Measure
from ..core.sensors.spec import SensorRow
from ..gis.logger_layers import kind_labels
from ..gis.matching import elements_for, units_for
from ..gis.text import tr
from .reader import READER
from .tables import ATTENTION, tidy
from .widgets import Choice

NAME, KIND, ELEMENT, UNIT, HEIGHT, WEIGHT, STATUS = range(7)
_FIELDS = {KIND: "kind", ELEMENT: "element", UNIT: "unit", HEIGHT: "height_m", WEIGHT: "weight"}


class ColumnTable(QTableWidget):
    """Shows a SensorRow for each column, and emits `edited(row, field, value)`. It changes nothing itself."""

    edited = pyqtSignal(int, str, object)

    def __init__(self, network: Network, flow_at_nodes: bool) -> None:
        super().__init__(0, STATUS + 1)
        self.network, self.flow_at_nodes = network, flow_at_nodes
        self.columns: Sequence[SensorRow] = ()
        height, self.per_metre = READER.axis(tr("Height"), Measure.LENGTH)
        titles = tr("Column"), tr("Kind"), tr("In the model"), tr("Unit"), height, tr("Weight"), tr("Status")
        self.setHorizontalHeaderLabels(titles)
        self.horizontalHeaderItem(HEIGHT).setToolTip(tr("Of a pressure logger above its node."))
        self.horizontalHeaderItem(WEIGHT).setToolTip(tr("Below 1 trusts the logger less; 0 leaves it out."))
        tidy(self, padding=8)
        self.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        self.setEditTriggers(self.editTriggers() | QAbstractItemView.EditTrigger.SelectedClicked)
        self.setItemDelegate(_Editors(self))

    def show_columns(self, columns: Sequence[SensorRow], statuses: Sequence[tuple[str, bool]]) -> None:
        """Each status is its text and whether it needs attention."""
        self.columns = columns
        self.setRowCount(len(columns))
        for index, (column, (status, attention)) in enumerate(zip(columns, statuses)):
            texts = column.name, kind_labels()[column.kind], column.element, column.unit or ""
            for position, text in enumerate(
                (*texts, f"{column.height_m * self.per_metre:g}", f"{column.weight:g}", status)
            ):
                item = QTableWidgetItem(text)
                if position not in _FIELDS:
                    item.setFlags(item.flags() & ~Qt.ItemFlag.ItemIsEditable)
                if attention:
                    item.setBackground(ATTENTION)
                self.setItem(index, position, item)
        for position in range(STATUS):
            self.resizeColumnToContents(position)
            self.setColumnWidth(position, max(self.columnWidth(position), 90))


class _Editors(QStyledItemDelegate):
    def __init__(self, table: ColumnTable) -> None:
        super().__init__(table)
        self._table = table

    def createEditor(self, parent: QWidget, _option: Any, index: QModelIndex) -> QWidget:
        column, network = self._table.columns[index.row()], self._table.network
        if index.column() in (KIND, UNIT):
            editor = Choice(
                kind_labels() if index.column() == KIND else {unit: unit for unit in units_for(column.kind)}
            )
            editor.activated.connect(lambda: self.commitData.emit(editor))
        elif index.column() == ELEMENT:
            editor = QLineEdit()
            ids = elements_for(network, column.kind, self._table.flow_at_nodes)
            editor.setCompleter(QCompleter(list(ids), editor))
            editor.completer().setCaseSensitivity(Qt.CaseSensitivity.CaseInsensitive)
        else:
            editor = QDoubleSpinBox()
            editor.setDecimals(3)
            editor.setRange(0 if index.column() == WEIGHT else -10000, 10000)
        editor.setParent(parent)
        return editor

    def setEditorData(self, editor: Any, index: QModelIndex) -> None:
        value = getattr(self._table.columns[index.row()], _FIELDS[index.column()])
        if index.column() in (KIND, UNIT):
            editor.set_value(value)
        elif index.column() == ELEMENT:
            editor.setText(value)
        else:
            editor.setValue(value * self._table.per_metre if index.column() == HEIGHT else value)

    def setModelData(self, editor: Any, _model: QAbstractItemModel, index: QModelIndex) -> None:
        value, field = editor.text().strip() if index.column() == ELEMENT else editor.value(), _FIELDS[index.column()]
        before = getattr(self._table.columns[index.row()], field)
        if index.column() == HEIGHT:  # an editor that was only opened must not round the height
            per_metre = self._table.per_metre
            value = before if abs(value - before * per_metre) < 0.0006 else round(value / per_metre, 4)
        if value != before:
            self._table.edited.emit(index.row(), field, value)
