"""Two runs' search areas as one layer: the pipes that they share, and those of each alone."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from qgis.core import QgsCategorizedSymbolRenderer, QgsCoordinateReferenceSystem, QgsRendererCategory, QgsVectorLayer

from ..core.methods.overlap import Overlap
from ..core.network.model import Network
from ..core.result import Result
from .geometry import point_on_link
from .geopackage import LayerData, write_geopackage
from .layers import open_layer
from .symbols import INK, label_with, line, marker
from .text import tr

_FILE = "overlap.gpkg"
_COLOURS = {"both": "#000000", "first": "#e69f00", "second": "#009e73"}  # none of a result's own


def write_overlap(
    network: Network,
    overlap: Overlap,
    results: Sequence[Result],
    names: Sequence[str],
    crs: QgsCoordinateReferenceSystem,
    folder: Path,
) -> None:
    parts = {"both": overlap.both, "first": overlap.only_first, "second": overlap.only_second}
    pipes = [(network.path(network.link_index[pipe]), pipe, part) for part, ids in parts.items() for pipe in ids]
    places = [
        (point_on_link(network, network.link_index[leak.pipe]), leak.pipe, part, name)
        for part, name, result in zip(("first", "second"), names, results)
        for leak in result.leaks
    ]
    tables = [
        LayerData("places", "Point", {"pipe": str, "part": str, "run": str}, places),
        LayerData("areas", "LineString", {"pipe": str, "part": str}, pipes),
    ]
    write_geopackage(folder / _FILE, tables, crs)


def open_overlap(folder: Path, names: Sequence[str], crs: QgsCoordinateReferenceSystem) -> list[QgsVectorLayer]:
    own = dict(zip(("first", "second"), names))
    places = open_layer(folder / _FILE, "places", tr("Most likely places"), crs)
    marks = [QgsRendererCategory(part, marker("diamond", _COLOURS[part], 4.5), name) for part, name in own.items()]
    places.setRenderer(QgsCategorizedSymbolRenderer("part", marks))
    label_with(places, "run", INK, 8, bold=True, distance=3.0)
    labels = {"both": tr("In both"), **{part: tr("Only in {run}").format(run=name) for part, name in own.items()}}
    areas = open_layer(folder / _FILE, "areas", tr("Search areas"), crs)
    lines = [QgsRendererCategory(part, line(_COLOURS[part], 1.2), label) for part, label in labels.items()]
    areas.setRenderer(QgsCategorizedSymbolRenderer("part", lines))
    return [places, areas]
