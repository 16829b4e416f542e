"""A classifier's zones, and the loggers whose residuals stepped, as styled layers."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsGraduatedSymbolRenderer,
    QgsRendererRange,
    QgsSingleSymbolRenderer,
    QgsVectorLayer,
)

from .geopackage import LayerData, write_geopackage
from .layers import open_layer
from .symbols import AREA, SCORE_COLOURS, label_with, line, marker
from .text import tr

if TYPE_CHECKING:
    from ..core.network.model import Network
    from ..core.result import Table

ZONES_FILE, BURSTS_FILE = "zones.gpkg", "bursts.gpkg"


def pipes_by_zone(network: Network, loggers: list[str]) -> dict[str, list[str]]:
    """The ids of the pipes in each logger's zone."""
    from ..core.classifiers.zones import pipe_zones

    zones = pipe_zones(network, np.array([network.node_index[logger] for logger in loggers]))[network.pipes]
    return {name: [network.link_ids[k] for k in network.pipes[zones == zone]] for zone, name in enumerate(loggers)}


def write_zones(network: Network, shares: dict[str, float], crs: QgsCoordinateReferenceSystem, folder: Path) -> Path:
    rows = [
        (network.path(network.link_index[pipe]), pipe, zone, shares[zone])
        for zone, pipes in pipes_by_zone(network, list(shares)).items()
        for pipe in pipes
    ]
    table = LayerData("zones", "LineString", {"id": str, "zone": str, "share": float}, rows)
    return write_geopackage(folder / ZONES_FILE, [table], crs)


def open_zones(folder: Path, crs: QgsCoordinateReferenceSystem) -> list[QgsVectorLayer]:
    layer = open_layer(folder / ZONES_FILE, "zones", tr("Chance that this logger is the nearest"), crs)
    classes = (
        (0.5, 1.0, 0, 1.4, tr("over 50%")),
        (0.2, 0.5, 2, 1.1, tr("20 to 50%")),
        (0.05, 0.2, 3, 0.8, tr("5 to 20%")),
    )
    ranges = [
        QgsRendererRange(low, high, line(SCORE_COLOURS[n], width), label) for low, high, n, width, label in classes
    ]
    layer.setRenderer(QgsGraduatedSymbolRenderer("share", ranges))
    return [layer]


def write_bursts(network: Network, bursts: Table, crs: QgsCoordinateReferenceSystem, folder: Path) -> Path:
    fields = dict(zip(bursts.columns, (str, str, str, str, float, float)))
    rows = [
        (network.xy[network.node_index[logger]], logger, kind, start, end, *rest, f"{kind} {(start or end)[:10]}")
        for logger, kind, start, end, *rest in bursts.rows
    ]
    return write_geopackage(folder / BURSTS_FILE, [LayerData("bursts", "Point", {**fields, "label": str}, rows)], crs)


def open_bursts(folder: Path, crs: QgsCoordinateReferenceSystem) -> list[QgsVectorLayer]:
    layer = open_layer(folder / BURSTS_FILE, "bursts", tr("Loggers that saw a jump"), crs)
    layer.setRenderer(QgsSingleSymbolRenderer(marker("circle", "0,0,0,0", 7, AREA, outline_width=0.7)))
    label_with(layer, "label", AREA, distance=4.0)
    return [layer]
