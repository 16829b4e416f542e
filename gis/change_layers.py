"""The changes other than leaks as a layer: a labelled point for each, at its likeliest element."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from qgis.core import QgsSingleSymbolRenderer, QgsVectorLayer

from ..core.network.model import LinkKind, Network
from ..core.result import Change
from .geometry import point_on_link
from .geopackage import LayerData
from .symbols import CHANGE, label_with, marker
from .text import tr

TABLE = "changes"


def change_table(network: Network, changes: Sequence[Change]) -> LayerData:
    rows = [
        (_point(network, c), c.kind, c.elements[0], ", ".join(c.elements[1:]), c.start, c.text, _label(c))
        for c in changes
    ]
    return LayerData(TABLE, "Point", dict.fromkeys(("kind", "element", "or", "start", "text", "label"), str), rows)


def style_changes(layer: QgsVectorLayer) -> None:
    layer.setRenderer(QgsSingleSymbolRenderer(marker("star", CHANGE, 6.5, "black")))
    label_with(layer, "label", CHANGE, 9, bold=True, distance=3.0)


def is_on_link(network: Network, change: Change) -> bool:
    """A node and a link may have the same id, so the kind decides."""
    link = network.link_index.get(change.elements[0])
    if link is None or change.elements[0] not in network.node_index:
        return link is not None
    return change.kind in ("valve", "meter") or (change.kind == "setting" and network.link_kind[link] > LinkKind.PIPE)


def _point(network: Network, change: Change) -> Any:
    if is_on_link(network, change):
        return point_on_link(network, network.link_index[change.elements[0]], 0.5)
    return network.xy[network.node_index[change.elements[0]]]


def _label(change: Change) -> str:
    labels = {
        "valve": tr("Valve moved near {element}"),
        "setting": tr("Setting changed at {element}"),
        "logger": tr("Logger off at {element}"),
        "meter": tr("Meter off at {element}"),
        "demand": tr("Demand changed"),
    }
    return labels[change.kind].format(element=change.elements[0])
