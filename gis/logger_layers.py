"""Loggers and meters as a point layer, with their names and faults."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem, QgsPointXY, QgsRuleBasedRenderer, QgsVectorLayer

from ..core.messages import Display
from ..core.network.model import Network
from ..core.sensors.findings import Fault, Finding
from ..core.sensors.labels import short_name
from ..core.sensors.readings import Kind, Readings, Sensor
from .geometry import point_on_link
from .geopackage import LayerData, write_geopackage
from .layers import open_layer
from .symbols import LOGGER, html_of, label_with, marker
from .text import tr

_PASSING = (Fault.GAP, Fault.SPIKE)  # which leave the rest of a logger's readings sound


def kind_labels() -> dict[Kind, str]:
    return {Kind.PRESSURE: tr("Pressure"), Kind.FLOW: tr("Flow"), Kind.LEVEL: tr("Level"), Kind.DEMAND: tr("Demand")}


def place_of(network: Network, sensor: Sensor, flow_at_nodes: bool) -> np.ndarray:
    """A flow meter is drawn in the middle of its link, unless it names a node, as on a pipeline."""
    if sensor.kind is Kind.FLOW and not flow_at_nodes and sensor.element in network.link_index:
        return point_on_link(network, network.link_index[sensor.element])
    return network.xy[network.node_index[sensor.element]]


def fault_labels() -> dict[Fault, str]:
    return {
        Fault.GAP: tr("gaps"),
        Fault.SPIKE: tr("spikes"),
        Fault.STUCK: tr("stuck"),
        Fault.REVERSED: tr("reversed"),
        Fault.HEAD_AS_PRESSURE: tr("reads head"),
        Fault.WRONG_UNIT: tr("wrong unit"),
        Fault.IMPLAUSIBLE: tr("implausible"),
        Fault.OUT_OF_STEP: tr("wrong clock"),
    }


def findings_of(sensor: Sensor, findings: Sequence[Finding]) -> list[Finding]:
    return [found for found in findings if sensor in (found.sensor, *found.alike)]


def fault_text(findings: Sequence[Finding]) -> str:
    return ", ".join(dict.fromkeys(fault_labels()[found.fault] for found in findings))


def write_loggers(
    network: Network,
    readings: Readings,
    crs: QgsCoordinateReferenceSystem,
    target: Path,
    findings: Sequence[Finding] = (),
) -> Path:
    """`findings` are the quality report."""
    fields = {"name": str, "kind": str, "element": str, "readings": int, "height_m": float, "weight": float}
    rows, display = [], Display(translate=tr)
    for series in readings.series:
        sensor, own = series.sensor, findings_of(series.sensor, findings)
        values = sensor.name, sensor.kind.value, sensor.element, len(series.values), sensor.height_m, sensor.weight
        state = "faulty" if any(found.fault not in _PASSING for found in own) else "patchy" if own else "sound"
        report = "\n".join(display(found.message) for found in own)
        place = place_of(network, sensor, readings.flow_at_nodes)
        rows.append((place, *values, state, fault_text(own), report, short_name(sensor.name)))
    fields.update(state=str, faults=str, report=str, label=str)
    return write_geopackage(target, [LayerData("loggers", "Point", fields, rows)], crs)


def open_loggers(path: Path, crs: QgsCoordinateReferenceSystem) -> QgsVectorLayer:
    layer = open_layer(path, "loggers", tr("Loggers"), crs)
    symbols = {
        Kind.PRESSURE: marker("equilateral_triangle", LOGGER, 3.8),
        Kind.FLOW: marker("diamond", "#009e73", 3.4),
        Kind.LEVEL: marker("square", "#56b4e9", 2.2),
        Kind.DEMAND: marker("circle", "#009e73", 1.8),
    }
    rules = [
        *(("kind", kind.value, symbols[kind], label) for kind, label in kind_labels().items()),
        ("state", "patchy", marker("circle", "transparent", 5.0, "#555555", outline_style="dot"), tr("Gaps or spikes")),
        ("state", "faulty", marker("circle", "transparent", 5.4, "#d7191c", outline_width=0.7), tr("Faulty")),
    ]
    root = QgsRuleBasedRenderer.Rule(None)
    for field, value, symbol, label in rules:
        if value in layer.uniqueValues(layer.fields().indexOf(field)):
            root.appendChild(QgsRuleBasedRenderer.Rule(symbol, 0, 0, f"\"{field}\" = '{value}'", label))
    layer.setRenderer(QgsRuleBasedRenderer(root))
    label_with(layer, "label", LOGGER, 7, distance=2.2)
    layer.setDisplayExpression('"name"')
    layer.setMapTipTemplate(f"<b>{html_of('name')}</b><br>{html_of('report')}")
    layer.setReadOnly(True)
    return layer


def selected_sensor(layer: QgsVectorLayer, readings: Readings) -> Sensor | None:
    """The sensor that is selected in the layer, or the first of those at one place; None for a wider selection."""
    features = sorted(layer.selectedFeatures(), key=lambda feature: feature.id())
    if len({feature.geometry().asWkt() for feature in features}) != 1:
        return None
    wanted = features[0]["kind"], features[0]["element"]
    return next((s.sensor for s in readings.series if (s.sensor.kind.value, s.sensor.element) == wanted), None)


def nearest_sensor(network: Network, readings: Readings, point: QgsPointXY) -> Sensor:
    sensors = [series.sensor for series in readings.series]
    return min(sensors, key=lambda sensor: point.distance(*place_of(network, sensor, readings.flow_at_nodes).tolist()))
