"""The coordinates in which layers are compared: the model's, with the metres that a unit spans."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransformContext,
    QgsCsException,
    QgsDistanceArea,
    QgsPointXY,
)

from ...core.assets.lines import path_length
from ...core.concerns import Concern
from ...core.network.model import Network
from ..crs import as_crs
from ..text import tr
from .source import Source


@dataclass(frozen=True, eq=False)
class Frame:
    crs: QgsCoordinateReferenceSystem  # invalid for a local grid
    scale: np.ndarray  # (2,) m in a unit of x and of y
    warnings: tuple[str, ...] = ()


def frame_for(network: Network, model_crs: QgsCoordinateReferenceSystem | str | None, source: Source) -> Frame:
    """Where the model or the layer has no CRS, the two are taken to share coordinates."""
    crs, warnings = as_crs(model_crs), []
    if crs.isValid() != source.crs.isValid():
        text = (
            tr("The layer has no CRS, and is taken to be in the model's.")
            if crs.isValid()
            else tr("The model has no CRS, and is taken to be in the layer's.")
        )
        warnings.append(Concern.PLACEMENT.warning(text))
    scale = metres_per_unit(crs if crs.isValid() else source.crs, np.median(network.xy, axis=0))
    if scale is None:
        drawn = np.array([path_length(network.path(link)) for link in network.pipes])
        ratios = network.length[network.pipes][drawn > 0] / drawn[drawn > 0]
        scale = np.full(2, np.median(ratios) if len(ratios) else 1.0)
    return Frame(crs, scale, tuple(warnings))


def metres_per_unit(crs: QgsCoordinateReferenceSystem, place: np.ndarray) -> np.ndarray | None:
    """On the ground, along x and y at this place; None where the CRS cannot say."""
    if not crs.isValid():
        return None
    ruler, step = QgsDistanceArea(), 1e-4 if crs.isGeographic() else 10.0
    ruler.setSourceCrs(crs, QgsCoordinateTransformContext())
    ruler.setEllipsoid("EPSG:7030")
    here = QgsPointXY(*place.tolist())
    try:
        scale = (
            np.array([ruler.measureLine(here, QgsPointXY(*(place + way).tolist())) for way in np.eye(2) * step]) / step
        )
    except QgsCsException:
        return None
    return scale if np.isfinite(scale).all() and scale.min() > 0 else None
