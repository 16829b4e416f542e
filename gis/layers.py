"""The plugin's groups of layers in a project. They are found by a key, so users may rename and move them."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from pathlib import Path

from qgis.core import QgsCoordinateReferenceSystem, QgsDataProvider, QgsLayerTreeGroup, QgsProject, QgsVectorLayer

from ..core.errors import InputError
from .text import tr

_GROUP, _TABLE, _FILE = "leaklocator/group", "leaklocator/table", "leaklocator/file"


def open_layer(path: Path, table: str, title: str, crs: QgsCoordinateReferenceSystem) -> QgsVectorLayer:
    """A table of a GeoPackage, without asking for a CRS where the model is on a local grid."""
    options = QgsVectorLayer.LayerOptions(False)
    options.skipCrsValidation = True
    layer = QgsVectorLayer(f"{path}|layername={table}", title, "ogr", options)
    if not layer.isValid():
        raise InputError(tr("has no readable layer '{table}'.").format(table=table), path)
    layer.setCrs(crs)
    layer.setCustomProperty(_TABLE, table)
    layer.setCustomProperty(_FILE, str(path))
    return layer


def table_of(layer: QgsVectorLayer) -> str:
    return layer.customProperty(_TABLE, "")


def show_group(
    project: QgsProject, key: str, title: str, layers: Sequence[QgsVectorLayer], hidden: Collection[str] = ()
) -> QgsLayerTreeGroup:
    """Put `layers`, topmost first, in a group at the top, in place of any with this key. `hidden` names tables."""
    remove_group(project, key)
    group = project.layerTreeRoot().insertGroup(0, title)
    group.setCustomProperty(_GROUP, key)
    for layer in layers:
        layer.setCustomProperty(_GROUP, key)
        project.addMapLayer(layer, False)
        group.addLayer(layer).setItemVisibilityChecked(table_of(layer) not in hidden)
    group.setExpanded(False)  # the layer panel opens a group that was empty only on a change
    group.setExpanded(True)
    return group


def find_group(project: QgsProject, key: str) -> QgsLayerTreeGroup | None:
    groups = project.layerTreeRoot().findGroups(True)
    return next((group for group in groups if group.customProperty(_GROUP) == key), None)


def layers_of(project: QgsProject, key: str) -> dict[str, QgsVectorLayer]:
    """A group's layers by table name, wherever the user has moved them."""
    return {table_of(layer): layer for layer in project.mapLayers().values() if layer.customProperty(_GROUP) == key}


def reconnect_layers(project: QgsProject) -> None:
    """QGIS stores relative paths, which break when a project moves and its working folder stays."""
    for layer in project.mapLayers().values():
        path = Path(layer.customProperty(_FILE, ""))
        if not layer.isValid() and path.is_file():
            crs = layer.crs()
            layer.setDataSource(
                f"{path}|layername={table_of(layer)}", layer.name(), "ogr", QgsDataProvider.ProviderOptions()
            )
            layer.setCrs(crs)


def remove_group(project: QgsProject, key: str) -> None:
    """Remove our layers. A group to which the user has added their own stays, as theirs."""
    project.removeMapLayers([layer.id() for layer in layers_of(project, key).values()])
    group = find_group(project, key)
    if group is None:
        return
    if group.children():
        group.removeCustomProperty(_GROUP)
    else:
        group.parent().removeChildNode(group)
