"""The dialog in which logger files are chosen, previewed and matched to the model."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Callable

from qgis.core import QgsPointXY
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QDialog, QDialogButtonBox, QFileDialog, QPushButton, QVBoxLayout, QWidget

from ..core.errors import InputError
from ..core.progress import Progress
from ..core.sensors.preview import Preview, preview_file, sensor_rows
from ..core.sensors.spec import DataFile, DataSpec
from ..core.sensors.spec_files import write_sensor_table
from ..gis.matching import column_rows, element_near, with_edit
from ..gis.tasks import explain
from ..gis.text import tr
from .column_table import ColumnTable
from .file_table import FileTable
from .page import Host
from .tables import RowsTable
from .widgets import Choice, Heading, Note, PathEdit, emphasise, follow_layout_with_tab, form, row

_PREVIEW, _LOAD = "preview", "readings"  # keys of the tasks


class ReadingsDialog(QDialog):
    """Edits `spec`, by default the session's, and loads it into the session, or else hands it to `use`.

    Open it with `show`: it is not modal, so that a logger's place can be picked on the map.
    """

    def __init__(
        self,
        dock: Host,
        parent: QWidget,
        spec: DataSpec | None = None,
        use: Callable[[DataSpec], None] | None = None,
    ) -> None:
        super().__init__(parent)
        self._dock, self._session, self._use = dock, dock.session, use
        self._network = self._session.require_network()
        self.spec = spec or self._session.spec or DataSpec(())
        self.previews: dict[DataFile, Preview | str] = {}  # a string is why the file cannot be read
        self._loading = False
        self.setWindowTitle(tr("Load readings"))
        self._lay_out()
        self.resize(860, 640)
        self._session.model_changed.connect(self.reject)
        self._session.tasks.busy_changed.connect(self._unlock_when_idle)
        self._set(self.spec)

    def _lay_out(self) -> None:
        self.files, self.preview = FileTable(), RowsTable()
        self.columns = ColumnTable(self._network, self.spec.flow_at_nodes)
        self.files.edited.connect(lambda files: self._set(replace(self.spec, files=files)))
        self.files.itemSelectionChanged.connect(self._show_file)
        # Queued, so that the table is not refilled under the editor that reports the edit.
        self.columns.edited.connect(self.edit_column, Qt.ConnectionType.QueuedConnection)
        self.preview.setMinimumHeight(80)
        self.order = Choice({None: tr("Tell from the file"), True: tr("Day first"), False: tr("Month first")})
        self.order.set_value(self.spec.day_first)
        self.order.currentIndexChanged.connect(lambda: self._set(replace(self.spec, day_first=self.order.value())))
        self.sensors = PathEdit(tr("Sensor table"), tr("Tables (*.csv *.txt *.xlsx *.xls *.ods);;All files (*)"))
        self.sensors.lineEdit().setPlaceholderText(tr("Optional: name, element, kind"))
        self.sensors.set_path(self.spec.sensors_file)
        self.sensors.fileChanged.connect(lambda: self._set(replace(self.spec, sensors_file=self.sensors.path())))
        self.message = Note()
        self.message.setMaximumHeight(110)
        add = self._button(tr("&Add files…"), self._choose_files)
        self.remove = self._button(tr("&Remove"), self.files.remove_current)
        self.pick = self._button(tr("&Pick on map"), self.pick_on_map)
        self.save = self._button(tr("Sa&ve as sensor table…"), self._choose_table)
        self.columns.itemSelectionChanged.connect(lambda: self.pick.setEnabled(self.columns.currentRow() >= 0))
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Cancel)
        self.load_button = emphasise(buttons.addButton(tr("&Load"), QDialogButtonBox.ButtonRole.AcceptRole))
        buttons.accepted.connect(self.load)
        buttons.rejected.connect(self.reject)

        self._fields = QWidget()
        fields = QVBoxLayout(self._fields)
        fields.setContentsMargins(0, 0, 0, 0)
        for title, tools, table, stretch in (
            (tr("Files"), (add, self.remove), self.files, 3),
            (tr("First rows"), (), self.preview, 3),
            (tr("Loggers in this file (double-click or press F2 to change)"), (self.pick, self.save), self.columns, 5),
        ):
            heading = row(Heading(title), *tools)
            heading.setStretch(0, 1)
            fields.addLayout(heading)
            fields.addWidget(table, stretch)
        settings = row()
        settings.addLayout(form((tr("Order of &dates"), self.order)), 2)
        settings.addLayout(form((tr("&Sensor table"), self.sensors)), 3)
        fields.addLayout(settings)
        column = QVBoxLayout(self)
        column.addWidget(self._fields, 1)
        column.addWidget(self.message)
        column.addWidget(buttons)
        follow_layout_with_tab(self)

    def _button(self, text: str, action: Callable[[], None]) -> QPushButton:
        button = QPushButton(text)
        button.setAutoDefault(False)
        button.clicked.connect(lambda: action())
        return button

    def add_files(self, paths: Sequence[Path]) -> None:
        known = {file.path for file in self.spec.files}
        added = [DataFile(path) for path in dict.fromkeys(paths) if path not in known]
        self._set(replace(self.spec, files=(*self.spec.files, *added)))
        if added:
            self.files.selectRow(len(self.spec.files) - len(added))

    def edit_column(self, index: int, field: str, value: Any) -> None:
        """Change a field of the SensorRow of a column of the file in view."""
        preview = self._current_preview()
        if isinstance(preview, Preview) and index < len(preview.columns):
            try:
                self._set(with_edit(self._network, self.spec, preview.columns[index], field, value))
            except InputError as error:
                self.message.say(str(error), "error")

    def pick_on_map(self) -> None:
        index = self.columns.currentRow()
        column = self.columns.columns[index]

        def picked(point: QgsPointXY | None) -> None:
            self._dock.notify("")
            self.show()
            if point is not None:
                element = element_near(self._network, point, column.kind, self.spec.flow_at_nodes)
                self.edit_column(index, "element", element)

        self.hide()
        self._dock.notify(tr("Click on the map where {name} is. A right click cancels.").format(name=column.name))
        self._dock.map.pick(picked)

    def save_sensor_table(self, path: Path) -> None:
        """Write every file's loggers as they are matched now, for filling in or for use on the command line."""
        try:
            if any(path.resolve() == file.path.resolve() for file in self.spec.files):
                raise InputError(tr("is one of the logger files; choose another name."), path)
            write_sensor_table(path, sensor_rows(p for p in self.previews.values() if isinstance(p, Preview)))
        except (InputError, OSError) as error:
            self.message.say(explain(error), "error")
        else:
            said = tr("Saved {name}. Fill in its column 'element', and choose it as the sensor table.")
            self.message.say(said.format(name=path.name), "info")

    def load(self) -> None:
        if self._use:
            self.accept()
            self._use(self.spec)
            return
        self._lock(True)
        self.message.say(tr("Loading…"), "info")
        self._session.load_readings(self.spec, self.accept, lambda cause: self.message.say(cause, "error"))

    def done(self, outcome: int) -> None:
        self._session.tasks.cancel(_PREVIEW)
        if self._loading:
            self._session.tasks.cancel(_LOAD)
        self._dock.map.stop_picking()
        super().done(outcome)

    def _lock(self, loading: bool) -> None:
        self._loading = loading
        self._fields.setEnabled(not loading)
        self.load_button.setEnabled(bool(self.spec.files) and not loading)

    def _unlock_when_idle(self) -> None:
        if self._loading and not self._session.tasks.is_running(_LOAD):
            self._lock(False)
            if self.message.tone != "error":
                self.message.say("")

    def _choose_files(self) -> None:
        near = self.spec.files[-1].path if self.spec.files else self._session.model_path or Path()
        kinds = tr("Logger files (*.csv *.tsv *.txt *.dat *.prn *.gz *.zip *.xlsx *.xlsm *.xls *.ods);;All files (*)")
        names = QFileDialog.getOpenFileNames(self, tr("Add logger files"), str(near.parent), kinds)[0]
        self.add_files([Path(name) for name in names])

    def _choose_table(self) -> None:
        start = str(self.spec.files[0].path.with_name("sensors.csv"))
        if name := QFileDialog.getSaveFileName(self, tr("Save the sensor table"), start, tr("Tables (*.csv)"))[0]:
            self.save_sensor_table(Path(name))

    def _set(self, spec: DataSpec) -> None:
        """Adopt the spec, and preview each of its files in a task."""
        self.spec, network = spec, self._network

        def work(progress: Progress) -> dict[DataFile, Preview | str]:
            previews: dict[DataFile, Preview | str] = {}
            for count, file in enumerate(spec.files):
                progress(count / len(spec.files), tr("Previewing {name}").format(name=file.path.name))
                try:
                    previews[file] = preview_file(network, file, spec)
                except InputError as error:
                    previews[file] = str(error)
            return previews

        self._lock(False)
        self._show_previews(self.previews)
        if spec.files:
            self._session.tasks.run(tr("Previewing files"), work, self._show_previews, key=_PREVIEW)

    def _show_previews(self, previews: dict[DataFile, Preview | str]) -> None:
        self.previews = previews
        self.files.show_files(self.spec.files, previews)
        self.remove.setEnabled(bool(self.spec.files))
        self.save.setEnabled(bool(self.spec.files) and any(isinstance(each, Preview) for each in previews.values()))
        self._show_file()

    def _current_preview(self) -> Preview | str | None:
        index = self.files.currentRow()
        return self.previews.get(self.spec.files[index]) if 0 <= index < len(self.spec.files) else None

    def _show_file(self) -> None:
        preview = self._current_preview()
        if isinstance(preview, Preview):
            self.preview.show_rows(preview.header, preview.rows)
            self.columns.show_columns(*column_rows(self.spec, preview.columns))
            notes = list(preview.warnings)
            if preview.needs_day_order:
                notes.insert(0, tr("Day and month cannot be told apart in this file. Choose the order of dates."))
            self.message.say("\n".join(notes), "warning")
        else:
            self.preview.show_rows((), ())
            self.columns.show_columns((), ())
            start = "" if self.spec.files else tr("Add CSV files or workbooks, as your loggers export them.")
            self.message.say(preview or start, "error" if preview else "info")
        self.pick.setEnabled(self.columns.currentRow() >= 0)
