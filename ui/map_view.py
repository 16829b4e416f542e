"""Showing and picking the model's elements on QGIS's map."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, Callable

from qgis.core import QgsCoordinateTransform, QgsCsException, QgsGeometry, QgsPointXY, QgsRectangle
from qgis.gui import QgsMapCanvas, QgsMapToolEmitPoint
from qgis.PyQt.QtCore import Qt

from ..core.sensors.readings import Kind, Sensor
from ..gis.geometry import extent_of, lines_of, typical_span
from ..gis.session import Session


class MapView:
    """Takes and gives coordinates in the model's CRS, whatever the map's is."""

    def __init__(self, canvas: QgsMapCanvas, session: Session) -> None:
        self.canvas, self._session = canvas, session
        self._picker: QgsMapToolEmitPoint | None = None
        self._tool_before: Any = None

    def zoom_to_network(self) -> None:
        if self._session.network:
            self._zoom(extent_of(self._session.network), margin=0.03)

    def zoom_to(self, links: Iterable[str] = (), nodes: Iterable[str] = ()) -> None:
        """Bring these elements into view with a few streets around them, and flash them."""
        network = self._session.network
        if network is None:
            return
        places = [QgsPointXY(*network.xy[network.node_index[node]]) for node in nodes if node in network.node_index]
        shapes = [lines_of(network, links), *map(QgsGeometry.fromPointXY, places)]
        shapes = [shape for shape in shapes if not shape.isEmpty()]
        if not shapes:
            return
        extent = shapes[0].boundingBox()
        for shape in shapes[1:]:
            extent.combineExtentWith(shape.boundingBox())
        self._zoom(extent.buffered(4 * typical_span(network)), margin=0.0)
        self.canvas.flashGeometries(shapes, self._session.crs, flashes=2)

    def zoom_to_sensors(self, sensors: Sequence[Sensor]) -> None:
        links = self._session.require_network().link_index
        meters = [sensor for sensor in sensors if sensor.kind is Kind.FLOW and sensor.element in links]
        self.zoom_to([meter.element for meter in meters], [other.element for other in sensors if other not in meters])

    def pick(self, picked: Callable[[QgsPointXY | None], None]) -> None:
        """Call `picked` with the next place clicked, or None after a right click or a change of tool."""
        self.stop_picking()
        self._tool_before, self._picker = self.canvas.mapTool(), QgsMapToolEmitPoint(self.canvas)

        def finish(point: QgsPointXY | None) -> None:
            self.stop_picking()
            picked(point)

        def clicked(point: QgsPointXY, button: Qt.MouseButton) -> None:
            try:
                place = self._transform(to_map=False).transform(point) if button == Qt.MouseButton.LeftButton else None
            except QgsCsException:
                place = None
            finish(place)

        def abandoned() -> None:
            self._tool_before = None  # the user has chosen another
            finish(None)

        self._picker.canvasClicked.connect(clicked)
        self._picker.deactivated.connect(abandoned)
        self.canvas.setMapTool(self._picker)

    def stop_picking(self) -> None:
        picker, self._picker = self._picker, None
        if picker is None:
            return
        picker.blockSignals(True)
        if self._tool_before is not None:
            self.canvas.setMapTool(self._tool_before)
        elif picker.isActive():
            self.canvas.unsetMapTool(picker)
        picker.deleteLater()

    def _transform(self, *, to_map: bool) -> QgsCoordinateTransform:
        ends = self._session.crs, self.canvas.mapSettings().destinationCrs()
        source, destination = ends if to_map else ends[::-1]
        return QgsCoordinateTransform(source, destination, self._session.project)

    def _zoom(self, extent: QgsRectangle, margin: float) -> None:
        try:
            extent = self._transform(to_map=True).transformBoundingBox(extent)
        except QgsCsException:  # the Model page says that the coordinates do not fit the CRS
            return
        self.canvas.setExtent(extent.buffered(margin * max(extent.width(), extent.height())))
        self.canvas.refresh()
