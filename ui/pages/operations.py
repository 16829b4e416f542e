"""The log of what staff did: loaded from a file, or entered by picking on the map."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from qgis.core import QgsPointXY
from qgis.PyQt.QtWidgets import QDoubleSpinBox, QFileDialog

from ...core.errors import InputError, certain
from ...core.sensors.operations import as_row, entered, merged, operable, write_operations
from ...core.sensors.readings import Action, LogEntry, Readings
from ...gis.geometry import nearest_link, nearest_node
from ...gis.text import tr
from ..page import Page
from ..period_edit import MomentEdit
from ..tables import RowsTable
from ..widgets import Choice, Note, form, row


class OperationsPage(Page):
    title = tr("Operations")
    about = tr("Valves shut, settings changed and hydrants drawn. They are taken as known, and make a step test.")
    order = 100
    job = "prepare"
    help = "operations.md"
    needs = "readings"

    def build(self) -> None:
        self.entries: tuple[LogEntry, ...] = ()
        self.status, self.table, self.time = Note(), RowsTable(), MomentEdit(tr("Time"))
        self.table.chosen.connect(self._zoom)
        self.action = Choice(
            {
                Action.CLOSE: tr("Close a valve"),
                Action.OPEN: tr("Open a valve"),
                Action.SETTING: tr("Change a setting"),
                Action.DRAW: tr("Draw at a hydrant"),
            }
        )
        self.action.setAccessibleName(tr("Action"))
        self.value = QDoubleSpinBox()
        self.value.setRange(0.0, 1e6)
        self.value.setAccessibleName(tr("Value"))
        self.value.setToolTip(tr("A pressure in m or a flow in m3/h. A draw of 0 ends it."))
        self.action.currentIndexChanged.connect(self.guarded(self._show_entries))
        self.pick_button = self.button(tr("&Pick on map"), self.pick)
        self.remove_button = self.button(tr("&Remove"), self.remove)
        self.use_button = self.button(tr("&Use this log"), self.use, primary=True)
        self.add(self.button(tr("&Load log…"), self._choose_file), self.status)
        self.add(self.table, stretch=1)
        self.add(form((tr("Time"), self.time), (tr("Action"), self.action), (tr("Value (m, m3/h)"), self.value)))
        self.add(row(self.pick_button, self.remove_button), self.use_button)
        self._shown: Readings | None = None

    def refresh(self) -> None:
        readings = self.session.require_readings()
        if readings is not self._shown:
            self._shown, self.entries = readings, readings.operations
            self.time.set_moment(self.entries[-1].time if self.entries else readings.last.item().replace(second=0))
        self._show_entries()

    def load(self, path: Path | None) -> None:
        """Read the readings again with this log, or with none."""
        self.session.load_readings(dataclasses.replace(certain(self.session.spec), operations_file=path))

    def pick(self) -> None:
        network, action = self.session.require_network(), self.action.value()
        if not len(among := operable(network, action)):
            raise InputError(tr("The model has no valve with a setting."))

        def picked(point: QgsPointXY | None) -> None:
            if point is None:
                self.dock.notify("")
            else:
                nearest = nearest_node if action is Action.DRAW else nearest_link
                self.guarded(lambda: self._enter(nearest(network, point, among), action))()

        self.dock.notify(tr("Click on the map where it was done. A right click cancels."))
        self.dock.map.pick(picked)

    def remove(self) -> None:
        chosen = [values[-1] for values in self.table.selected_rows()]
        if not chosen:
            raise InputError(tr("Select the operations to remove first."))
        self.entries = tuple(entry for entry in self.entries if entry not in chosen)
        self._show_entries()

    def use(self) -> None:
        """A new file each time, so that the user's own and those behind earlier results stay as they are."""
        path = self.session.new_folder("operations") / "operations.csv" if self.entries else None
        if path:
            write_operations(path, self.session.require_network(), self.entries)
        self.load(path)

    def _enter(self, element: str, action: Action) -> None:
        entry = entered(self.session.require_network(), self.time.moment(), element, action, self.value.value())
        self.entries = merged(self.entries, [entry])
        self._show_entries()

    def _show_entries(self) -> None:
        network, spec = self.session.require_network(), certain(self.session.spec)
        rows = [(*as_row(network, entry), entry) for entry in self.entries]
        self.table.show_rows((tr("Time"), tr("At"), tr("Action"), tr("Value")), rows)
        edited = self.entries != self.session.require_readings().operations
        if edited:
            self.status.say(tr("These changes do not count until you use this log."), "warning")
        elif spec.operations_file:
            self.status.say(tr("In use: {name}").format(name=Path(spec.operations_file).name), "")
        else:
            self.status.say(tr("No log is in use. Load one, or set a time and an action and pick on the map."), "")
        self.use_button.setEnabled(edited)
        self.value.setEnabled(self.action.value() in (Action.SETTING, Action.DRAW))

    def _zoom(self, values: Sequence[Any]) -> None:
        entry: LogEntry = values[-1]
        self.dock.map.zoom_to(**{"nodes" if entry.action is Action.DRAW else "links": [entry.element]})

    def _choose_file(self) -> None:
        kinds = tr("Tables (*.csv *.txt *.xlsx);;All files (*)")
        if path := QFileDialog.getOpenFileName(self, tr("Log of operations"), str(self.session.folder), kinds)[0]:
            self.load(Path(path))
