"""Choosing the valves that a proposed step test may shut."""

from __future__ import annotations

from typing import Callable

from qgis.PyQt.QtWidgets import QCheckBox, QLineEdit, QWidget

from ..core.planning.layout import ids_in
from ..gis.assets.points import valves_from_layer
from ..gis.session import Session
from ..gis.text import tr
from .feature_form import FeatureForm
from .widgets import form, tooltip

_KEY = "locate/valves"


class ValveChoice(QWidget):
    """A point layer, a list of links, or both. They are out of sight until wanted, to keep the page short."""

    def __init__(self, session: Session, inputs: FeatureForm) -> None:
        super().__init__()
        self._session = session
        self.links = QLineEdit(session.state(_KEY).get("links", ""))
        self.links.setToolTip(tooltip(tr("The model's ids, separated by commas.")))
        self.links.textChanged.connect(self._store)
        self.wanted, self._fields = QCheckBox(tr("Propose step tests with my valves")), QWidget()
        self.wanted.setChecked(session.state(_KEY).get("wanted", False))
        self.wanted.toggled.connect(self._store)
        fields, layout = inputs.rows("valve_layer"), form()
        self.layer = inputs.fields["valve_layer"]
        fields.addRow(tr("On links"), self.links)
        self._fields.setLayout(fields)
        layout.addRow(self.wanted)
        layout.addRow(self._fields)
        self.setLayout(layout)
        self._fields.setVisible(self.wanted.isChecked())

    def reader(self) -> Callable[[], dict[str, str] | None]:
        """A function that gives today's choice, and may be called in a task."""
        if not self.wanted.isChecked():
            return lambda: None
        network, crs, name = self._session.require_network(), self._session.crs, self.layer.text("valve_name")
        listed = dict.fromkeys(ids_in(self.links.text()), "")
        if self.layer.layer is None:
            return lambda: listed or None
        source = self.layer.source()
        return lambda: {**listed, **valves_from_layer(network, source, name, crs)}

    def _store(self) -> None:
        self._fields.setVisible(self.wanted.isChecked())
        self._session.set_state(_KEY, {"wanted": self.wanted.isChecked(), "links": self.links.text()})
