"""A sheet's map, with its scale bar, north arrow and legend."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from qgis.core import (
    QgsExpressionContextUtils,
    QgsLayoutItemLegend,
    QgsLayoutItemMap,
    QgsLayoutItemPicture,
    QgsLayoutItemScaleBar,
    QgsLayoutMeasurement,
    QgsLegendRenderer,
    QgsLegendStyle,
    QgsMapLayerLegendUtils,
    QgsRectangle,
    QgsUnitTypes,
    QgsVectorLayer,
)
from qgis.PyQt.QtGui import QColor

from ...core.crew.drawings import NORTH_ARROW, round_up
from ...core.crew.wording import Wording
from ..compat import QGIS_VERSION
from ..text import tr
from .grid import Grid
from .paper import CENTRE, GREY, Box, Paper, font_of, width_of

LEGEND_HEIGHT = 13.0
_NARROWEST = 250.0  # m across a map, so that a short pipe still has a street corner in view
_CLEARANCE = 13.0  # mm between the pipes and the frame, for labels and the scale bar


def add_map(
    paper: Paper, box: Box, grid: Grid, points: np.ndarray, layers: Sequence[QgsVectorLayer], hotspot: str
) -> QgsLayoutItemMap:
    """A map that shows `points`. `hotspot` is a name, or "" for the overview."""
    points, size = grid.on_map(points), np.array([box.width, box.height])
    per_mm = max((np.ptp(points, axis=0) / (size - 2 * _CLEARANCE)).max(), _NARROWEST / grid.metres_per_unit / size[0])
    centre = (points.min(axis=0) + points.max(axis=0)) / 2
    item = paper.place(QgsLayoutItemMap(paper.layout), box, tr("Map {name}").format(name=hotspot).strip())
    QgsExpressionContextUtils.setLayoutItemVariable(item, "hotspot", hotspot)
    item.setCrs(grid.map_crs)
    item.setLayers(list(layers))
    item.setKeepLayerSet(True)
    item.zoomToExtent(QgsRectangle(*(centre - per_mm * size / 2).tolist(), *(centre + per_mm * size / 2).tolist()))
    item.setFrameEnabled(True)
    item.setFrameStrokeWidth(QgsLayoutMeasurement(0.25))
    return item


def add_bearings(paper: Paper, box: Box, grid: Grid, item: QgsLayoutItemMap, words: Wording) -> None:
    """The north arrow and scale bar, or a plain statement where the drawing supports none."""
    arrow = paper.picture(NORTH_ARROW, Box(box.right - 14, box.y + 2.5, 11.5, 11.5), tr("North arrow"))
    arrow.setLinkedMap(item)
    item.addLabelBlockingItem(arrow)
    if grid.projection:
        arrow.setNorthMode(QgsLayoutItemPicture.NorthMode.TrueNorth)
    else:
        paper.line(tr("of the grid"), Box(box.right - 15.5, box.y + 14.2, 14.5, 3.4), 6.5, align=CENTRE, fill="white")
    corner = Box(box.x + 1.5, box.bottom - 10.5, 60, 9)
    if not grid.to_scale:
        paper.line(tr("Drawing not to scale"), Box(corner.x, corner.y + 4, 36, 5), 8, fill="white", inset=1.0)
        return
    per_unit = words.metres / grid.metres_per_unit  # map units in a metre or a foot
    bar = QgsLayoutItemScaleBar(paper.layout)
    bar.setLinkedMap(item)
    bar.setStyle("Single Box")
    bar.setUnits(QgsUnitTypes.DistanceUnit.DistanceUnknownUnit)
    bar.setMapUnitsPerScaleBarUnit(per_unit)
    bar.setUnitLabel(words.length_unit if grid.projection else tr("{unit} (approx.)").format(unit=words.length_unit))
    bar.setNumberOfSegments(2)
    bar.setNumberOfSegmentsLeft(0)
    bar.setUnitsPerSegment(round_up(item.extent().width() / per_unit / 13) * per_unit)
    bar.setHeight(1.5 * paper.zoom)
    bar.setLabelBarSpace(0.9 * paper.zoom)
    bar.setTextFormat(paper.format(7.5))
    bar.setBackgroundColor(QColor("white"))
    bar.setBackgroundEnabled(True)
    paper.place(bar, corner, tr("Scale bar")).resizeToMinimumWidth()
    item.addLabelBlockingItem(bar)


def add_legend(paper: Paper, box: Box, layers: Sequence[QgsVectorLayer], labels: Sequence[str]) -> None:
    """The symbols with these labels, in one row or two. QGIS would share out one legend's rows unevenly."""
    labels = [rule.label() for layer in layers for rule in _rules(layer) if rule.label() in labels]
    fits = sum(width_of(label, 7.5) + 14 for label in labels) < box.width
    rows = [labels] if fits else [labels[: len(labels) // 2], labels[len(labels) // 2 :]]
    for number, row in enumerate(rows):
        _add_legend_row(
            paper, box._replace(y=box.y + number * 0.38 * box.height, height=0.38 * box.height), layers, row
        )


def _rules(layer: QgsVectorLayer) -> list[Any]:
    return layer.renderer().rootRule().children()


def _add_legend_row(paper: Paper, box: Box, layers: Sequence[QgsVectorLayer], labels: Sequence[str]) -> None:
    legend = QgsLayoutItemLegend(paper.layout)
    legend.setAutoUpdateModel(False)
    root = legend.model().rootGroup()
    root.removeAllChildren()
    for layer in layers:
        if order := [index for index, rule in enumerate(_rules(layer)) if rule.label() in labels]:
            node = root.addLayer(layer)
            QgsLegendRenderer.setNodeLegendStyle(node, QgsLegendStyle.Style.Hidden)
            QgsMapLayerLegendUtils.setLegendNodeOrder(node, order)
            legend.model().refreshLayerLegend(node)
    legend.setColumnCount(len(labels))
    legend.setSplitLayer(True)
    legend.setBoxSpace(0.0)
    legend.setColumnSpace(4.0 * paper.zoom)
    legend.setSymbolWidth(7.0)
    legend.setSymbolHeight(3.0)
    legend.setMaximumSymbolSize(3.0)
    legend.setStyleMargin(QgsLegendStyle.Style.Symbol, QgsLegendStyle.Side.Top, 0.0)
    legend.setStyleMargin(QgsLegendStyle.Style.SymbolLabel, QgsLegendStyle.Side.Left, 2.5)
    legend.setBackgroundEnabled(False)
    if QGIS_VERSION >= 33000:
        legend.rstyle(QgsLegendStyle.Style.SymbolLabel).setTextFormat(paper.format(7.5, colour=GREY))
    else:
        legend.setStyleFont(QgsLegendStyle.Style.SymbolLabel, font_of(7.5 * paper.zoom))
    paper.place(legend, box, tr("Legend"))
