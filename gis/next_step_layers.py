"""A result's next step as a layer of labelled points: where to listen first, a logger's move, or valves to shut."""

from __future__ import annotations

from qgis.core import QgsSingleSymbolRenderer, QgsVectorLayer

from ..core.network.model import Network
from ..core.planning.valves import TABLE as VALVES
from ..core.result import Result
from .geometry import point_on_link
from .geopackage import LayerData
from .symbols import INK, label_with, marker
from .text import tr

TABLE = "next_step"


def next_step_table(network: Network, result: Result) -> LayerData:
    step, fields = result.next_step, {"kind": str, "element": str, "step": int, "label": str, "text": str}
    if step is None:
        return LayerData(TABLE, "Point", fields, [])
    if step.kind == "logger":
        labels = {step.elements[0]: tr("Put a logger here"), step.logger: tr("Take this logger")}
        marks = [(network.xy[network.node_index[node]], node, None, label) for node, label in labels.items() if node]
    else:
        links = [(step.elements[0], None, tr("Listen here first"))]
        if step.kind == "step-test":
            shut = tr("{step}: shut {valve}")
            links = [
                (link, n, shut.format(step=n, valve=name or link)) for n, link, name, *_ in result.tables[VALVES].rows
            ]
        marks = [(point_on_link(network, network.link_index[link], 0.5), link, *rest) for link, *rest in links]
    return LayerData(TABLE, "Point", fields, [(point, step.kind, *rest, step.text) for point, *rest in marks])


def style_next_step(layer: QgsVectorLayer) -> None:
    layer.setRenderer(QgsSingleSymbolRenderer(marker("square", INK, 3.0)))
    label_with(layer, "label", INK, 8, bold=True, distance=2.5)
