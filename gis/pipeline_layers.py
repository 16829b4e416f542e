"""What a pipeline's result adds to the map: the stretches of pipe that hold the leak."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem, QgsProject, QgsSingleSymbolRenderer, QgsVectorLayer

from ..core.errors import InputError
from ..core.network.model import Network
from ..core.result import Result
from . import layers
from .geometry import point_on_link
from .geopackage import LayerData, write_geopackage
from .layers import MODEL_GROUP
from .result_layers import hidden_tables, open_result_layers
from .session import Session, result_group
from .symbols import line
from .text import tr

_FILE, _TABLE = "stretches.gpkg", "stretches"


def stretch_of(network: Network, link: int, from_m: float, to_m: float) -> np.ndarray:
    """The part of a pipe's drawn line between two chainages, (points, 2). The drawing may have another length."""
    path, shares = network.path(link), np.array([from_m, to_m]) / network.length[link]
    along = np.concatenate([[0.0], np.cumsum(np.hypot(*np.diff(path, axis=0).T))])
    bends = path[(along > shares[0] * along[-1]) & (along < shares[1] * along[-1])]
    return np.vstack([point_on_link(network, link, shares[0]), bends, point_on_link(network, link, shares[1])])


def write_stretches(network: Network, result: Result, crs: QgsCoordinateReferenceSystem, folder: Path) -> None:
    """Write the layer of a result that has a leak."""
    rows = [
        (stretch_of(network, network.link_index[pipe], low, high), pipe, low, high)
        for pipe, low, high in result.tables["stretches"].rows
    ]
    fields = {"pipe": str, "from_m": float, "to_m": float}
    write_geopackage(folder / _FILE, [LayerData(_TABLE, "LineString", fields, rows)], crs)


def open_stretches(folder: Path, crs: QgsCoordinateReferenceSystem) -> QgsVectorLayer:
    layer = layers.open_layer(folder / _FILE, _TABLE, tr("90% stretch"), crs)
    symbol = line("white", 3.6, capstyle="flat")
    symbol.appendSymbolLayer(line("#00b8d9", 2.6, capstyle="flat").takeSymbolLayer(0))
    layer.setRenderer(QgsSingleSymbolRenderer(symbol))
    return layer


def show_stretches(session: Session) -> None:
    """Draw the stretches of the result on the map, in place of its outline round whole pipes."""
    result, folder, key = session.result, session.result_folder, result_group(session.result_name)
    group = layers.find_group(session.project, key)
    if result is None or folder is None or group is None or not result.leaks:
        return
    write_stretches(session.require_network(), result, session.crs, folder)
    drawn = open_result_layers(folder / "result.gpkg", result, session.crs, session.display)
    drawn.insert(1, open_stretches(folder, session.crs))  # under the leak's point
    layers.show_group(session.project, key, group.name(), drawn, {"search_area", *hidden_tables(result)})


def selected_links(project: QgsProject) -> list[str]:
    """The ids of the model's pipes, valves and pumps that are selected on the map."""
    model = layers.layers_of(project, MODEL_GROUP)
    chosen = [model[table] for table in ("pipes", "valves", "pumps") if table in model]
    ids = [str(feature["id"]) for layer in chosen for feature in layer.selectedFeatures()]
    if not ids:
        raise InputError(tr("Select the pipeline's pipes on the map first, in the model's layer of pipes."))
    return ids
