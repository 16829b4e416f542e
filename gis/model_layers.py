"""A Network as styled junction, tank, reservoir, pipe, pump and valve layers."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsLineSymbol,
    QgsMarkerLineSymbolLayer,
    QgsMarkerSymbol,
    QgsProperty,
    QgsSingleSymbolRenderer,
    QgsSymbol,
    QgsSymbolLayer,
    QgsVectorLayer,
)

from ..core.network.model import HeadlossFormula, LinkKind, Network, NodeKind
from ..core.progress import Progress, silent
from ..core.units import HOUR
from .geopackage import LayerData, write_geopackage
from .layers import open_layer
from .symbols import INK, PIPE, line, marker
from .text import tr


def crs_text(crs: QgsCoordinateReferenceSystem) -> str:
    """WKT, or nothing for a local grid."""
    return crs.toWkt(QgsCoordinateReferenceSystem.WktVariant.WKT_PREFERRED) if crs.isValid() else ""


def write_model(network: Network, crs: QgsCoordinateReferenceSystem, target: Path, progress: Progress = silent) -> Path:
    """Write all six tables, whatever the model's units, in the units that their fields name."""
    return write_geopackage(target, [*_node_tables(network), *_link_tables(network)], crs, progress)


def open_model_layers(path: Path, crs: QgsCoordinateReferenceSystem) -> list[QgsVectorLayer]:
    """The styled layers, topmost first."""
    pipes = line(PIPE, 0.45)
    by_diameter = QgsProperty.fromExpression('scale_linear("diameter_mm", 80, 500, 0.35, 1.2)')
    pipes.symbolLayer(0).setDataDefinedProperty(QgsSymbolLayer.Property.PropertyStrokeWidth, by_diameter)
    dashed_if_closed = QgsProperty.fromExpression("if(\"status\" = 'closed', 'dash', 'solid')")
    pipes.symbolLayer(0).setDataDefinedProperty(QgsSymbolLayer.Property.PropertyStrokeStyle, dashed_if_closed)
    styles: dict[str, tuple[str, QgsSymbol]] = {
        "reservoirs": (tr("Reservoirs"), marker("pentagon", INK, 4.2)),
        "tanks": (tr("Tanks"), marker("square", INK, 3.2)),
        "pumps": (tr("Pumps"), _line_with(marker("filled_arrowhead", INK, 4.4))),
        "valves": (tr("Valves"), _line_with(marker("diamond", "white", 2.6, INK))),
        "junctions": (tr("Junctions"), marker("circle", PIPE, 0.9, outline_style="no")),
        "pipes": (tr("Pipes"), pipes),
    }
    layers = []
    for table, (title, symbol) in styles.items():
        layer = open_layer(path, table, title, crs)
        layer.setRenderer(QgsSingleSymbolRenderer(symbol))
        layer.setDisplayExpression('"id"')
        layer.setReadOnly(True)  # the analysis reads the .inp, so an edit here would silently do nothing
        layers.append(layer)
    return layers


def _line_with(middle: QgsMarkerSymbol) -> QgsLineSymbol:
    markers = QgsMarkerLineSymbolLayer.create({"placement": "centralpoint", "placements": "CentralPoint"})
    markers.setSubSymbol(middle)
    symbol = line(INK, 0.5)
    symbol.appendSymbolLayer(markers)
    return symbol


def _node_tables(network: Network) -> list[LayerData]:
    def row(node: int, *values: float) -> tuple:
        return (network.xy[node], network.node_ids[node], network.elevation[node], *values)

    junctions = [row(node, network.base_demand[node] * HOUR) for node in network.junctions]
    reservoirs = [row(node) for node in np.flatnonzero(network.node_kind == NodeKind.RESERVOIR).tolist()]
    tanks = [
        row(node, tank.initial_level, tank.min_level, tank.max_level, tank.diameter)
        for node, tank in network.tanks.items()
    ]
    sizes = dict.fromkeys(("initial_level_m", "min_level_m", "max_level_m", "diameter_m"), float)
    return [
        LayerData("junctions", "Point", {"id": str, "elevation_m": float, "base_demand_m3h": float}, junctions),
        LayerData("reservoirs", "Point", {"id": str, "head_m": float}, reservoirs),
        LayerData("tanks", "Point", {"id": str, "elevation_m": float, **sizes}, tanks),
    ]


def _link_tables(network: Network) -> list[LayerData]:
    def row(link: int, *values: object) -> tuple:
        ends = network.node_ids[network.start[link]], network.node_ids[network.end[link]]
        status = "open" if network.initially_open[link] else "closed"
        return (network.path(link), network.link_ids[link], *ends, status, *values)

    kind, diameter = network.link_kind, np.round(network.diameter * 1e3, 6)
    roughness_field = dict(zip(HeadlossFormula, ("hazen_williams_c", "roughness_mm", "manning_n")))[network.headloss]
    roughness = network.roughness * (1e3 if network.headloss is HeadlossFormula.DARCY_WEISBACH else 1.0)
    pipes = [
        row(i, network.length[i], diameter[i], roughness[i], network.minor_loss[i], kind[i] == LinkKind.CHECK_PIPE)
        for i in network.pipes
    ]
    pumps = [row(i, network.setting[i]) for i in np.flatnonzero(kind == LinkKind.PUMP).tolist()]
    valves = [
        row(i, LinkKind(kind[i]).name, diameter[i], network.setting[i], network.minor_loss[i])
        for i in np.flatnonzero(kind > LinkKind.PUMP).tolist()
    ]
    link = dict.fromkeys(("id", "start_node", "end_node", "status"), str)
    pipe = dict.fromkeys(("length_m", "diameter_mm", roughness_field, "minor_loss"), float)
    valve = dict.fromkeys(("diameter_mm", "setting_in_model_units", "minor_loss"), float)
    return [
        LayerData("pipes", "LineString", {**link, **pipe, "check_valve": bool}, pipes),
        LayerData("pumps", "LineString", {**link, "speed": float}, pumps),
        LayerData("valves", "LineString", {**link, "type": str, **valve}, valves),
    ]
