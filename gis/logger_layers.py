"""Loggers and meters as a point layer."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from qgis.core import QgsCategorizedSymbolRenderer, QgsCoordinateReferenceSystem, QgsRendererCategory, QgsVectorLayer

from ..core.network.model import Network
from ..core.sensors.readings import Kind, Readings, Sensor
from .geometry import point_on_link
from .geopackage import LayerData, write_geopackage
from .layers import open_layer
from .symbols import LOGGER, marker
from .text import tr


def kind_labels() -> dict[Kind, str]:
    return {Kind.PRESSURE: tr("Pressure"), Kind.FLOW: tr("Flow"), Kind.LEVEL: tr("Level"), Kind.DEMAND: tr("Demand")}


def place_of(network: Network, sensor: Sensor, flow_at_nodes: bool) -> np.ndarray:
    """A flow meter is drawn in the middle of its link, unless it names a node, as on a pipeline."""
    if sensor.kind is Kind.FLOW and not flow_at_nodes and sensor.element in network.link_index:
        return point_on_link(network, network.link_index[sensor.element])
    return network.xy[network.node_index[sensor.element]]


def write_loggers(network: Network, readings: Readings, crs: QgsCoordinateReferenceSystem, target: Path) -> Path:
    fields = {"name": str, "kind": str, "element": str, "readings": int, "height_m": float, "weight": float}
    rows = []
    for series in readings.series:
        sensor = series.sensor
        values = sensor.name, sensor.kind.value, sensor.element, len(series.values), sensor.height_m, sensor.weight
        rows.append((place_of(network, sensor, readings.flow_at_nodes), *values))
    return write_geopackage(target, [LayerData("loggers", "Point", fields, rows)], crs)


def open_loggers(path: Path, crs: QgsCoordinateReferenceSystem) -> QgsVectorLayer:
    layer = open_layer(path, "loggers", tr("Loggers"), crs)
    symbols = {
        Kind.PRESSURE: marker("equilateral_triangle", LOGGER, 3.8),
        Kind.FLOW: marker("diamond", "#009e73", 3.4),
        Kind.LEVEL: marker("square", "#56b4e9", 2.2),
        Kind.DEMAND: marker("circle", "#009e73", 1.8),
    }
    present = layer.uniqueValues(layer.fields().indexOf("kind"))
    categories = [
        QgsRendererCategory(kind.value, symbols[kind], label)
        for kind, label in kind_labels().items()
        if kind.value in present
    ]
    layer.setRenderer(QgsCategorizedSymbolRenderer("kind", categories))
    layer.setDisplayExpression('"name"')
    layer.setReadOnly(True)
    return layer
