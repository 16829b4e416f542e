"""From the model's coordinates to the longitudes and latitudes that phones use."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Callable

import numpy as np

from ..concerns import Concern
from ..errors import InputError, MissingPackage
from ..messages import say
from ..network.model import Network
from .streets import drawing_scale

_MARGIN = 3.0  # degrees; a grid is often used somewhat beyond its official area
_SCALE_SLACK = 2.0  # by which drawn and stated lengths may differ; feet taken for metres differ by 3.3
_RADIUS, _ECCENTRICITY_SQUARED = 6378137.0, 0.00669438  # WGS84


@dataclass(frozen=True)
class Projection:
    name: str
    to_degrees: Callable[[np.ndarray], np.ndarray]  # (points, 2) to WGS84 longitude and latitude; not finite if none
    area: tuple[float, float, float, float] | None  # of use: west, south, east, north
    geographic: bool

    def place(self, point: np.ndarray) -> tuple[float, float]:
        longitude, latitude = self.to_degrees(np.reshape(point, (1, 2)))[0].tolist()
        return longitude, latitude

    def aspect(self, network: Network) -> float:
        """The length on the ground of a unit of x over that of a unit of y."""
        return float(np.cos(np.radians(self.place(network.xy[0])[1]))) if self.geographic else 1.0

    def check(self, network: Network) -> list[str]:
        """Refuse a CRS that would send a crew to another country, and warn of one that looks wrong."""
        points = np.vstack([network.xy, *network.vertices])
        corners = np.array([points.min(axis=0), points.max(axis=0)])
        degrees = self.to_degrees(corners)
        if not (np.isfinite(degrees).all() and all(self._holds(*corner) for corner in degrees)):
            (x0, y0), (x1, y1) = corners
            raise InputError(
                say(
                    "The model's coordinates (x {x0:g} to {x1:g}, y {y0:g} to {y1:g}) lie outside the area of "
                    "{crs}. Choose the CRS that the model was drawn in, or none.",
                    x0=x0,
                    x1=x1,
                    y0=y0,
                    y1=y1,
                    crs=self.name,
                )
            )
        diagonal = float(np.hypot(*np.ptp(corners, axis=0) * (self.aspect(network), 1.0)))
        ratio = (
            metres_between(*degrees) / (diagonal * drawing_scale(network, self.aspect(network))[0]) if diagonal else 1.0
        )
        if 1 / _SCALE_SLACK < ratio < _SCALE_SLACK:
            return []
        warning = say(
            "In {crs} the pipes are drawn {ratio:.3g} times as long as the model says. "
            "The CRS may be wrong, or the drawing schematic: check a known place before trusting the coordinates.",
            crs=self.name,
            ratio=ratio,
        )
        return [Concern.PLACEMENT.warning(warning)]

    def _holds(self, longitude: float, latitude: float) -> bool:
        west, south, east, north = self.area or (-180.0, -90.0, 180.0, 90.0)
        width = (east - west) % 360 or 360.0  # an area may cross the date line
        within = (longitude - west + _MARGIN) % 360 <= width + 2 * _MARGIN
        return within and abs(longitude) <= 180 and max(south - _MARGIN, -90) <= latitude <= min(north + _MARGIN, 90)


def metres_between(first: np.ndarray, second: np.ndarray) -> float:
    """On the ellipsoid, for two places in one town, each a longitude and a latitude in degrees.

    hypot(N cos(lat) dlon, M dlat),  N = a / sqrt(w),  M = a (1 - e^2) / w^1.5,  w = 1 - e^2 sin^2(lat)
    """
    latitude = np.radians((first[1] + second[1]) / 2)
    squeeze = 1 - _ECCENTRICITY_SQUARED * np.sin(latitude) ** 2
    east = ((second[0] - first[0] + 180) % 360 - 180) * np.cos(latitude) / np.sqrt(squeeze)
    north = (second[1] - first[1]) * (1 - _ECCENTRICITY_SQUARED) / squeeze**1.5
    return float(_RADIUS * np.radians(np.hypot(east, north)))


def pyproj_projection(name: str) -> Projection:
    """The projection called, say, "EPSG:27700", where there is no QGIS."""
    try:
        import pyproj
    except ImportError as error:
        raise MissingPackage("pyproj", say("Using a CRS outside QGIS")) from error
    try:
        crs = pyproj.CRS.from_user_input(name)
        transformer = pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
    except pyproj.exceptions.ProjError as error:
        raise InputError(say("'{name}' is not a known CRS. Give one such as EPSG:27700.", name=name)) from error
    return Projection(
        ":".join(crs.to_authority() or (crs.name,)),
        lambda points: np.column_stack(transformer.transform(points[:, 0].tolist(), points[:, 1].tolist())),
        crs.area_of_use.bounds if crs.area_of_use else None,
        crs.is_geographic,
    )
