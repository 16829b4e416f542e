"""A result's next step as a layer of labelled points: where to listen first, a logger's move, or valves to shut."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from qgis.core import QgsSingleSymbolRenderer, QgsVectorLayer

from ..core.network.model import Network
from ..core.planning.valves import TABLE as VALVES
from ..core.result import NextStep, Result
from .geometry import point_on_link
from .geopackage import LayerData
from .symbols import INK, label_with, marker
from .text import tr

TABLE = "next_step"


def next_step_table(network: Network, result: Result) -> LayerData:
    step = result.next_step
    rows = [(point, step.kind, *rest, step.text) for point, *rest in _marks(network, result, step)] if step else []
    return LayerData(TABLE, "Point", {"kind": str, "element": str, "step": int, "label": str, "text": str}, rows)


def _marks(network: Network, result: Result, step: NextStep) -> Iterator[tuple[Any, str, int | None, str]]:
    """Each one's point, element, number and label."""

    def on_link(link: str) -> Any:
        return point_on_link(network, network.link_index[link], 0.5)

    if step.kind == "listen":
        yield on_link(step.elements[0]), step.elements[0], None, tr("Listen here first")
    elif step.kind == "logger":
        for node, label in ((step.elements[0], tr("Put a logger here")), (step.logger, tr("Take this logger"))):
            if node:
                yield network.xy[network.node_index[node]], node, None, label
    else:
        for number, link, name, *_ in result.tables[VALVES].rows:
            yield on_link(link), link, number, tr("{step}: shut {valve}").format(step=number, valve=name or link)


def style_next_step(layer: QgsVectorLayer) -> None:
    layer.setRenderer(QgsSingleSymbolRenderer(marker("square", INK, 2.4)))
    label_with(layer, "label", INK, 8, bold=True, may_yield=True, distance=2.5)
