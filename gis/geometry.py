"""Places in a Network on the map, and whether they suit a CRS."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCoordinateTransformContext,
    QgsCsException,
    QgsDistanceArea,
    QgsGeometry,
    QgsPointXY,
    QgsRectangle,
)

from ..core.concerns import Concern
from ..core.network.model import Network
from .geopackage import to_geometry
from .text import tr

_AREA_MARGIN = 3.0  # degrees; a grid is often used somewhat beyond its official area


def point_on_link(network: Network, link: int, fraction: float = 0.5) -> np.ndarray:
    """The point this far along the link's line, from its start node."""
    path = network.path(link)
    along = np.concatenate([[0.0], np.cumsum(np.hypot(*np.diff(path, axis=0).T))])
    return np.array([np.interp(fraction * along[-1], along, path[:, axis]) for axis in (0, 1)])


def lines_of(network: Network, links: Iterable[str]) -> QgsGeometry:
    """These links as one multi-line. Ids that the model lacks are passed over."""
    known = [network.link_index[link] for link in links if link in network.link_index]
    return QgsGeometry.collectGeometry([to_geometry(network.path(link)) for link in known])


def extent_of(network: Network) -> QgsRectangle:
    points = np.vstack([network.xy, *network.vertices])
    return QgsRectangle(*points.min(axis=0).tolist(), *points.max(axis=0).tolist())


def typical_span(network: Network) -> float:
    """The median distance between a link's ends, in map units: the scale of a street."""
    spans = np.hypot(*(network.xy[network.start] - network.xy[network.end]).T)
    return float(np.median(spans[spans > 0])) if spans.any() else 1.0


def nearest_node(network: Network, point: QgsPointXY, among: np.ndarray | None = None) -> str:
    nodes = np.arange(len(network.node_ids)) if among is None else among
    return network.node_ids[nodes[np.argmin(np.hypot(*(network.xy[nodes] - (point.x(), point.y())).T))]]


def nearest_link(network: Network, point: QgsPointXY, among: np.ndarray | None = None) -> str:
    place, links = QgsGeometry.fromPointXY(point), np.arange(len(network.link_ids)) if among is None else among
    distances = [to_geometry(network.path(link)).distance(place) for link in links.tolist()]
    return network.link_ids[links[np.argmin(distances)]]


def crs_warnings(network: Network, crs: QgsCoordinateReferenceSystem) -> list[str]:
    """Signs that the coordinates are not in this CRS: they lie outside its area, or pipes have other lengths in it."""
    if not crs.isValid():
        return []
    name, extent = crs.authid() or crs.description(), extent_of(network)
    if not _within_area_of_use(extent, crs):
        outside = tr(
            "The model's coordinates (x {x0:g} to {x1:g}, y {y0:g} to {y1:g}) lie outside the area of {crs}. "
            "Choose the CRS that the model was drawn in, or a local grid."
        )
        x0, y0, x1, y1 = extent.xMinimum(), extent.yMinimum(), extent.xMaximum(), extent.yMaximum()
        return [Concern.PLACEMENT.warning(outside.format(x0=x0, x1=x1, y0=y0, y1=y1, crs=name))]
    ratio = _drawn_over_stated_length(network, crs)
    if not 0.5 < ratio < 2.0:
        scale = tr(
            "In {crs} the pipes are drawn {ratio:.3g} times as long as the model says. "
            "The CRS or its unit may be wrong, or the drawing is schematic."
        )
        return [Concern.PLACEMENT.warning(scale.format(crs=name, ratio=ratio))]
    return []


def _within_area_of_use(extent: QgsRectangle, crs: QgsCoordinateReferenceSystem) -> bool:
    to_degrees = QgsCoordinateTransform(crs, QgsCoordinateReferenceSystem("EPSG:4326"), QgsCoordinateTransformContext())
    corners = (extent.xMinimum(), extent.yMinimum()), (extent.xMaximum(), extent.yMaximum())
    try:
        places = [to_degrees.transform(QgsPointXY(*corner)) for corner in corners]
    except QgsCsException:
        return False
    area = crs.bounds()
    if area.isEmpty() or area.xMinimum() > area.xMaximum():  # unknown, or across the date line
        area = QgsRectangle(-180, -90, 180, 90)
    return all(area.buffered(_AREA_MARGIN).contains(place) for place in places)


def _drawn_over_stated_length(network: Network, crs: QgsCoordinateReferenceSystem) -> float:
    ruler = QgsDistanceArea()
    ruler.setSourceCrs(crs, QgsCoordinateTransformContext())
    ruler.setEllipsoid("EPSG:7030")
    sample = network.pipes[:: max(len(network.pipes) // 200, 1)]
    try:
        ratios = [ruler.measureLength(to_geometry(network.path(pipe))) / network.length[pipe] for pipe in sample]
    except QgsCsException:
        return float("inf")
    return float(np.median(ratios)) if ratios else 1.0
