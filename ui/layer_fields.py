"""Choosing one of the project's layers, and fields or expressions of it."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsMapLayerProxyModel, QgsProject, QgsVectorLayer
from qgis.gui import QgsFieldExpressionWidget, QgsMapLayerComboBox
from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import QComboBox, QWidget

from ..core.errors import InputError
from ..gis.assets.source import Source, as_source
from ..gis.layers import table_of
from ..gis.session import Session
from ..gis.text import tr
from .widgets import form


class LayerFields(QWidget):
    """A layer of `kind` "point" or "line" that is not one of ours. The choices are saved with the project as `key`."""

    changed = pyqtSignal()

    def __init__(
        self, session: Session, key: str, label: str, kind: str, fields: dict[str, str], empty: str = ""
    ) -> None:
        """`fields` are labels by name; the page lays out any that has none. `empty` is the text for no layer."""
        super().__init__()
        self._session, self._key, self._kind, self._label = session, key, kind, label
        self.layers = QgsMapLayerComboBox()
        filters = QgsMapLayerProxyModel.Filter
        self.layers.setFilters(filters.PointLayer if kind == "point" else filters.LineLayer)
        self.layers.setAllowEmptyLayer(True, empty)
        self.layers.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.fields = {name: QgsFieldExpressionWidget() for name in fields}
        self.setLayout(
            form((label, self.layers), *((fields[name], field) for name, field in self.fields.items() if fields[name]))
        )
        self._hide_own_layers()
        stored = session.state(key)
        self.layers.setLayer(session.project.mapLayer(stored.get("layer", "")))
        for name, field in self.fields.items():
            field.setAllowEmptyFieldName(True)
            field.setAccessibleName(fields[name])
            field.setLayer(self.layer)
            field.setField(stored.get(name, ""))
            field.setEnabled(self.layer is not None)
            field.fieldChanged[str].connect(self._store)
        self.layers.layerChanged.connect(self._follow_layer)
        session.changed.connect(self._hide_own_layers)

    @property
    def layer(self) -> QgsVectorLayer | None:
        return self.layers.currentLayer()

    def source(self) -> Source:
        if self.layer is None:
            raise InputError(tr("Choose a layer for '{label}'.").format(label=self._label))
        return as_source(self.layer, self._kind)

    def text(self, name: str) -> str:
        return self.fields[name].currentText().strip()

    def showEvent(self, event: Any) -> None:
        self._hide_own_layers()
        super().showEvent(event)

    def _hide_own_layers(self) -> None:
        self.layers.setExceptedLayerList(
            [each for each in QgsProject.instance().mapLayers().values() if table_of(each)]
        )

    def _follow_layer(self) -> None:
        for field in self.fields.values():
            field.setLayer(self.layer)
            field.setField("")
            field.setEnabled(self.layer is not None)
        self.changed.emit()
        self._store()

    def _store(self) -> None:
        if self.layer is not None or self._session.state(self._key):
            texts = {name: self.text(name) for name in self.fields}
            self._session.set_state(self._key, {"layer": self.layer.id(), **texts} if self.layer is not None else {})
