"""How the model's coordinates lie on the earth, and on the sheets' maps."""

from __future__ import annotations

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCoordinateTransformContext,
    QgsCsException,
    QgsPointXY,
)

from ...core.crew.projection import Projection, metres_between
from ...core.crew.streets import drawing_scale
from ...core.network.model import Network
from ..text import tr


class Grid:
    """An invalid `crs` is a local grid, whose scale is known only from the pipes' lengths."""

    def __init__(
        self, network: Network, crs: QgsCoordinateReferenceSystem, context: QgsCoordinateTransformContext
    ) -> None:
        self.crs, self.map_crs, self.context = crs, crs, context
        self.projection: Projection | None = None
        self.warnings: list[str] = []
        self.metres_per_unit, self.to_scale = drawing_scale(network)
        if not crs.isValid():
            return
        wgs84, area = QgsCoordinateReferenceSystem("EPSG:4326"), crs.bounds()
        bounds = area.xMinimum(), area.yMinimum(), area.xMaximum(), area.yMaximum()
        self.projection = Projection(
            crs.authid() or crs.description() or tr("the model's CRS"),
            lambda points: self._transformed(points, crs, wgs84),
            bounds if bounds[3] > bounds[1] else None,
            crs.isGeographic(),
        )
        self.warnings = self.projection.check(network)
        centre = network.xy.mean(axis=0)
        if crs.isGeographic():  # degrees would squash the streets, so the maps are drawn in UTM
            longitude, latitude = self.projection.place(centre)
            zone = int((longitude + 180) // 6) % 60 + (32601 if latitude >= 0 else 32701)
            self.map_crs = QgsCoordinateReferenceSystem(f"EPSG:{zone}")
        ruler = self.on_map(centre) + np.array([[0.0, 0.0], [100.0, 0.0]])
        self.metres_per_unit = metres_between(*self._transformed(ruler, self.map_crs, wgs84)) / 100
        self.to_scale = True

    def on_map(self, points: np.ndarray) -> np.ndarray:
        points = np.reshape(points, (-1, 2))
        return points if self.map_crs == self.crs else self._transformed(points, self.crs, self.map_crs)

    def _transformed(
        self, points: np.ndarray, source: QgsCoordinateReferenceSystem, target: QgsCoordinateReferenceSystem
    ) -> np.ndarray:
        transform = QgsCoordinateTransform(source, target, self.context)
        if not transform.isValid():  # it would hand the points back unchanged
            return np.full(points.shape, np.nan)
        try:
            moved = [transform.transform(QgsPointXY(x, y)) for x, y in points.tolist()]
        except QgsCsException:
            return np.full(points.shape, np.nan)
        return np.array([(point.x(), point.y()) for point in moved]).reshape(-1, 2)
