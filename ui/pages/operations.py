"""The log of what staff did: loaded from a file, or entered by picking on the map."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from qgis.core import QgsPointXY
from qgis.PyQt.QtWidgets import QDoubleSpinBox, QFileDialog, QLabel

from ...core.errors import InputError, certain
from ...core.quantities import Measure
from ...core.sensors.operations import as_row, entered, merged, operable, unit_of, write_operations
from ...core.sensors.readings import Action, LogEntry, Readings
from ...core.units import FLOW_UNITS, HOUR
from ...gis.geometry import nearest_link, nearest_node
from ...gis.text import tr
from ..page import Page
from ..period_edit import MomentEdit
from ..tables import RowsTable
from ..widgets import Choice, Note, form, row

_MEASURES = {"m": Measure.PRESSURE, "m3/h": Measure.FLOW}


class OperationsPage(Page):
    title = tr("Valve and hydrant operations")
    about = tr(
        "Keeps staff's work from being taken for a leak, and reads step tests. Needs what was done, where and when."
    )
    order = 100
    job = "prepare"
    help = "inputs.md#the-log-of-operations"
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
        self.value.setToolTip(tr("A valve's new pressure or flow, or a hydrant's flow. A draw of 0 ends it."))
        self.value_label = QLabel()
        self.action.currentIndexChanged.connect(self.guarded(self._show_entries))
        self.pick_button = self.button(tr("&Pick on map"), self.pick)
        self.remove_button = self.button(tr("&Remove"), self.remove)
        self.use_button = self.button(tr("&Use this log"), self.use, primary=True)
        self.add(self.button(tr("&Load log…"), self._choose_file), self.status)
        self.add(self.table, stretch=1)
        self.add(form((tr("Time"), self.time), (tr("Action"), self.action), (self.value_label, self.value)))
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
        network = self.session.require_network()
        value = self.value.value() / self._unit(element, action)[1]
        entry = entered(network, self.time.moment(), element, action, value)
        self.entries = merged(self.entries, [entry])
        self._show_entries()

    def _show_entries(self) -> None:
        network, spec = self.session.require_network(), certain(self.session.spec)
        rows = [(*as_row(network, entry)[:3], self._value_of(entry), entry) for entry in self.entries]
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
        label = tr("Flow ({flow})") if self.action.value() is Action.DRAW else tr("Setting ({pressure} or {flow})")
        self.value_label.setText(label.format(**vars(self.session.display.units)))

    def _unit(self, element: str, action: Action) -> tuple[str, float]:
        """The user's unit for this operation's value, and the factor from m or m3/h to it."""
        measure = _MEASURES.get(unit_of(self.session.require_network(), element, action) or "")
        return self.session.display.units.unit(measure) if measure else ("", 1.0)

    def _value_of(self, entry: LogEntry) -> str:
        if entry.value is None:
            return ""
        unit, factor = self._unit(entry.element, entry.action)
        return f"{entry.value * (HOUR if unit in FLOW_UNITS else 1) * factor:.5g} {unit}".strip()

    def _zoom(self, values: Sequence[Any]) -> None:
        entry: LogEntry = values[-1]
        self.dock.map.zoom_to(**{"nodes" if entry.action is Action.DRAW else "links": [entry.element]})

    def _choose_file(self) -> None:
        kinds = tr("Tables (*.csv *.txt *.xlsx);;All files (*)")
        if path := QFileDialog.getOpenFileName(self, tr("Log of operations"), str(self.session.folder), kinds)[0]:
            self.load(Path(path))
