"""Reading a CRS from its name."""

from __future__ import annotations

from qgis.core import QgsCoordinateReferenceSystem

from ..core.errors import InputError
from .picture import start_qgis
from .text import tr


def as_crs(crs: QgsCoordinateReferenceSystem | str | None) -> QgsCoordinateReferenceSystem:
    """From a CRS or a name such as "EPSG:27700". None is a local grid, whose CRS is invalid."""
    start_qgis()
    found = QgsCoordinateReferenceSystem(crs or "")
    if crs and isinstance(crs, str) and not found.isValid():
        raise InputError(tr("'{text}' is not a known CRS. Give one such as EPSG:27700.").format(text=crs))
    return found
