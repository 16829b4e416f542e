"""The plugin's groups of layers in a project. They are found by a key, so users may rename and move them.

The loggers, the districts and the model stay on the map. Any other group is an analysis's overlay, and one of those
shows at a time: two sets of colours on the same pipes would be read as one.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from pathlib import Path

from qgis.core import QgsCoordinateReferenceSystem, QgsDataProvider, QgsLayerTreeGroup, QgsProject, QgsVectorLayer

from ..core.errors import InputError
from .text import tr

_GROUP, _TABLE, _FILE = "leaklocator/group", "leaklocator/table", "leaklocator/file"
_OUTDATED = "leaklocator/outdated"  # "shown" or "hidden", as the group was when it fell out of date

MODEL_GROUP, DISTRICT_GROUP, LOGGER_GROUP = "model", "districts", "loggers"
_OVERLAY = ""
_DRAWING_ORDER = (LOGGER_GROUP, _OVERLAY, DISTRICT_GROUP, MODEL_GROUP)  # topmost first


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
    """Put `layers`, topmost first, in a group, in place of any with this key. `hidden` names tables."""
    remove_group(project, key)
    group = project.layerTreeRoot().insertGroup(_place_for(project, key), title)
    group.setCustomProperty(_GROUP, key)
    for layer in layers:
        layer.setCustomProperty(_GROUP, key)
        project.addMapLayer(layer, False)
        group.addLayer(layer).setItemVisibilityChecked(table_of(layer) not in hidden)
    group.setExpanded(False)  # the layer panel opens a group that was empty only on a change
    group.setExpanded(True)
    if is_overlay(key):
        show_only(project, key)
    return group


def is_overlay(key: str) -> bool:
    return _DRAWING_ORDER[_depth(key)] == _OVERLAY


def show_only(project: QgsProject, *keys: str) -> None:
    """Show these overlays, and hide the others."""
    for key in _overlays(project):
        _set_visible(project, key, key in keys)


def mark_outdated(project: QgsProject, key: str, outdated: bool) -> None:
    """Say so in the group's name, and hide it. Once current again it returns, unless another has taken its place."""
    group = find_group(project, key)
    if group is None or bool(was := group.customProperty(_OUTDATED, "")) == outdated:
        return
    mark = f" ({tr('out of date')})"
    group.setName(group.name().removesuffix(mark) + mark * outdated)
    if outdated:
        group.setCustomProperty(_OUTDATED, "shown" if group.itemVisibilityChecked() else "hidden")
        _set_visible(project, key, False)
    else:
        group.removeCustomProperty(_OUTDATED)
        if was == "shown" and not (is_overlay(key) and any(group.isVisible() for group in _overlays(project).values())):
            _set_visible(project, key, True)


def groups_by_folder(project: QgsProject) -> dict[Path, list[str]]:
    """The keys of our groups, by the folder that their files are in."""
    found: dict[Path, list[str]] = {}
    for layer in project.mapLayers().values():
        if key := layer.customProperty(_GROUP, ""):
            keys = found.setdefault(Path(layer.source().partition("|layername=")[0]).parent, [])
            keys += [key] * (key not in keys)
    return found


def all_ours(project: QgsProject) -> bool:
    return all(layer.customProperty(_GROUP, "") for layer in project.mapLayers().values())


def replace_crs(project: QgsProject, old: QgsCoordinateReferenceSystem, new: QgsCoordinateReferenceSystem) -> None:
    """Our layers hold the model's own coordinates, so they follow a correction of its CRS."""
    for layer in project.mapLayers().values():
        if layer.customProperty(_GROUP, "") and layer.crs() == old:
            layer.setCrs(new)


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


def _depth(key: str) -> int:
    family = key.partition("/")[0]
    return _DRAWING_ORDER.index(family if family in _DRAWING_ORDER else _OVERLAY)


def _place_for(project: QgsProject, key: str) -> int:
    """As high as the drawing order allows. Where the user has upset it, being seen comes first."""
    keys = [node.customProperty(_GROUP, "") for node in project.layerTreeRoot().children()]
    above = [index + 1 for index, other in enumerate(keys) if other and _depth(other) < _depth(key)]
    below = [index for index, other in enumerate(keys) if other and _depth(other) > _depth(key)]
    return min([max(above, default=0), *below])


def _overlays(project: QgsProject) -> dict[str, QgsLayerTreeGroup]:
    groups = {group.customProperty(_GROUP, ""): group for group in project.layerTreeRoot().findGroups(True)}
    return {key: group for key, group in groups.items() if key and is_overlay(key)}


def _set_visible(project: QgsProject, key: str, visible: bool) -> None:
    group = find_group(project, key)
    if group is None or group.itemVisibilityChecked() == visible:
        return
    group.setItemVisibilityChecked(visible)
    group.setExpanded(visible)
    for layer in layers_of(project, key).values():  # those that the user has dragged out of it
        if group.findLayer(layer.id()) is None and (node := project.layerTreeRoot().findLayer(layer.id())) is not None:
            node.setItemVisibilityChecked(visible)
