"""The districts on the map: their pipes in a colour each, and a label with the name and what the night flow did."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from qgis.core import (
    QgsCategorizedSymbolRenderer,
    QgsCoordinateReferenceSystem,
    QgsNullSymbolRenderer,
    QgsRendererCategory,
    QgsVectorLayer,
)

from ..core.progress import Progress, silent
from .geometry import lines_of, point_on_link
from .geopackage import LayerData, write_geopackage
from .layers import open_layer
from .symbols import label_with, line
from .text import tr

if TYPE_CHECKING:
    from ..core.districts.findings import Survey
    from ..core.districts.layout import District
    from ..core.network.model import Network

# Pale, and with no purple, red or orange: those are a result's, and mean "suspect".
_COLOURS = ("#7fb8de", "#8fd1a8", "#d9cf8a", "#76cfd0", "#bfa98f", "#a9b4e6", "#b9d77e", "#a6a6a6")
_WIDTH = 1.1  # mm; wider than the model's pipes, which it lies with
_TEXTS = ("zone", "status", "since", "currency", "last_night", "meters", "id", "text")
_COUNTS = ("rank", "nights", "loggers")


def write_districts(
    network: Network, survey: Survey, crs: QgsCoordinateReferenceSystem, path: Path, progress: Progress = silent
) -> Path:
    """A feature for each row of zones.csv, and a point for its label."""
    from ..core.districts.wording import LABELS

    table, shapes, labels = survey.table, [], []
    for zone, row in zip(survey.zones, table.rows):
        shapes.append((lines_of(network, zone.district.pipes) if zone.district.pipes else None, *row))
        remark = f"\n{tr(LABELS[zone.status])}" if zone.status.rising else ""
        labels.append((_middle(network, zone.district), zone.name, zone.name.replace("+", " +\n") + remark))
    kinds: dict[str, type] = {**dict.fromkeys(_TEXTS, str), **dict.fromkeys(_COUNTS, int)}
    fields = {name: kinds.get(name, float) for name in table.columns}
    tables = [
        LayerData("districts", "MultiLineString", fields, shapes),
        LayerData("district_names", "Point", {"zone": str, "label": str}, labels),
    ]
    return write_geopackage(path, tables, crs, progress)


def open_districts(path: Path, survey: Survey, crs: QgsCoordinateReferenceSystem) -> list[QgsVectorLayer]:
    names = open_layer(path, "district_names", tr("District names"), crs)
    names.setRenderer(QgsNullSymbolRenderer())
    label_with(names, "label", size=9, bold=True, distance=0.0)
    districts = open_layer(path, "districts", tr("Districts"), crs)
    # In the order of their ids, so that a district keeps its colour whatever its rank or name.
    ordered = sorted((zone.district for zone in survey.zones), key=lambda district: district.id)
    categories = [
        QgsRendererCategory(district.id, line(_COLOURS[index % len(_COLOURS)], _WIDTH), district.name)
        for index, district in enumerate(ordered)
    ]
    districts.setRenderer(QgsCategorizedSymbolRenderer("id", categories))
    districts.setDisplayExpression('"zone"')
    return [names, districts]


def _middle(network: Network, district: District) -> np.ndarray:
    """On the pipe nearest to its centre, which a crooked district's centre itself may not be."""
    links = np.array([network.link_index[pipe] for pipe in district.pipes], dtype=int)
    if not len(links):
        return network.xy[network.node_index[district.node]]
    middles = (network.xy[network.start[links]] + network.xy[network.end[links]]) / 2
    centre = np.average(middles, axis=0, weights=network.length[links] + 1e-9)
    return point_on_link(network, int(links[np.hypot(*(middles - centre).T).argmin()]))
