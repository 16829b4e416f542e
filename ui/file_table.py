"""The list of logger files, each with its kind and unit."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import QAbstractItemView, QTableWidget, QTableWidgetItem

from ..core.sensors.preview import Preview
from ..core.sensors.spec import DataFile
from ..gis.logger_layers import kind_labels
from ..gis.matching import units_for
from ..gis.text import tr
from .tables import ATTENTION, tidy
from .widgets import Choice, tooltip

NAME, KIND, UNIT, STATUS = range(4)


class FileTable(QTableWidget):
    """Emits `edited` with the files as the user wants them. It changes nothing itself."""

    edited = pyqtSignal(object)

    def __init__(self) -> None:
        super().__init__(0, STATUS + 1)
        self._files: tuple[DataFile, ...] = ()
        self.setHorizontalHeaderLabels([tr("File"), tr("Holds"), tr("Unit, if not stated"), tr("Status")])
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        self.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        tidy(self, padding=10)
        for column, characters in ((NAME, 30), (KIND, 20), (UNIT, 20)):
            self.setColumnWidth(column, characters * self.fontMetrics().averageCharWidth())

    def show_files(self, files: tuple[DataFile, ...], previews: Mapping[DataFile, Preview | str]) -> None:
        blocked, current, self._files = self.blockSignals(True), self.currentRow(), files
        self.setRowCount(len(files))
        for index, file in enumerate(files):
            text, attention = _status(previews.get(file))
            name, status = QTableWidgetItem(file.path.name), QTableWidgetItem(text)
            name.setToolTip(tooltip(str(file.path)))
            if attention:
                status.setBackground(ATTENTION)
            self.setItem(index, NAME, name)
            self.setItem(index, STATUS, status)
            kinds: dict[Any, str] = {None: tr("Tell from the file"), **kind_labels()}
            units: dict[Any, str] = {None: tr("The model's"), **{unit: unit for unit in units_for(file.kind)}}
            self._offer(index, KIND, "kind", kinds)
            self._offer(index, UNIT, "unit", units)
        self.selectRow(min(max(current, 0), len(files) - 1))
        self.blockSignals(blocked)

    def remove_current(self) -> None:
        self.edited.emit(tuple(file for index, file in enumerate(self._files) if index != self.currentRow()))

    def _offer(self, index: int, column: int, field: str, labels: dict[Any, str]) -> None:
        choice = self.cellWidget(index, column)
        if choice is None:
            choice = Choice()
            choice.activated.connect(lambda: self._change(index, field, choice.value()))
            self.setCellWidget(index, column, choice)
        choice.set_choices(labels)
        choice.set_value(getattr(self._files[index], field))

    def _change(self, index: int, field: str, value: Any) -> None:
        file = replace(self._files[index], **{field: value})
        if file.unit not in units_for(file.kind):
            file = replace(file, unit=None)
        self.selectRow(index)
        self.edited.emit((*self._files[:index], file, *self._files[index + 1 :]))


def _status(preview: Preview | str | None) -> tuple[str, bool]:
    """What to say of a file, and whether it needs attention."""
    if preview is None:
        return "…", False
    if isinstance(preview, str):
        return tr("Cannot be read"), True
    matched = [column for column in preview.columns if column.element]
    parts = [tr("{matched} of {all} matched").format(matched=len(matched), all=len(preview.columns))]
    if assumed := sorted({column.unit or "" for column in matched if not column.unit_stated}):
        parts.append(tr("read as {units}").format(units=", ".join(assumed)))
    if preview.needs_day_order:
        parts.append(tr("order of dates unclear"))
    return "; ".join(parts), preview.needs_day_order or any(c.note and not c.element for c in preview.columns)
