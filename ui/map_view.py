"""Showing and picking the model's elements on QGIS's map."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, Callable

from qgis.core import QgsCoordinateTransform, QgsCsException, QgsGeometry, QgsPointXY, QgsRectangle
from qgis.gui import QgsMapCanvas, QgsMapToolEmitPoint, QgsRubberBand
from qgis.PyQt.QtCore import QObject, Qt, pyqtSignal
from qgis.PyQt.QtGui import QColor

from ..core.charts import Role
from ..core.sensors.readings import Kind, Sensor
from ..gis import layers
from ..gis.geometry import extent_of, lines_of, typical_span
from ..gis.logger_layers import selected_sensor
from ..gis.result_layers import word_result_layers
from ..gis.session import Session, result_group


class MapView(QObject):
    """Takes and gives coordinates in the model's CRS, whatever the map's is."""

    sensor_selected = pyqtSignal(object)  # in the layer of loggers

    def __init__(self, canvas: QgsMapCanvas, session: Session) -> None:
        super().__init__(session)
        self.canvas, self._session = canvas, session
        self._picker: QgsMapToolEmitPoint | None = None
        self._tool_before: Any = None
        self._highlight: QgsRubberBand | None = None
        self._revealed = ""  # the id of a layer that is on only for the page in view
        canvas.selectionChanged.connect(self._selected)
        for signal in (session.display_changed, session.result_changed):
            signal.connect(self._word_layers)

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

    def highlight(self, link: str) -> None:
        """Mark this link in place of the last one, or with "" none."""
        if self._highlight is not None:
            self.canvas.scene().removeItem(self._highlight)
            self._highlight = None
        if link and self._session.network:
            self._highlight = QgsRubberBand(self.canvas)
            self._highlight.setColor(QColor(Role.TRIAL.value))
            self._highlight.setWidth(6)
            self._highlight.setToGeometry(lines_of(self._session.network, [link]), self._session.crs)

    def reveal(self, table: str) -> None:
        """Switch on this layer of the result, or with "" none, until the next call. One that was on stays on."""
        project = self._session.project
        layer = layers.layers_of(project, result_group(self._session.result_name)).get(table)
        wanted = "" if layer is None else layer.id()
        if wanted == self._revealed:
            return
        if (before := project.layerTreeRoot().findLayer(self._revealed)) is not None:
            before.setItemVisibilityChecked(False)
        node, self._revealed = project.layerTreeRoot().findLayer(wanted), ""
        if node is not None and not node.itemVisibilityChecked():
            node.setItemVisibilityChecked(True)
            self._revealed = wanted

    def pick(self, picked: Callable[[QgsPointXY | None], None], *, repeat: bool = False) -> None:
        """Call `picked` with the next place clicked, or None after a right click or a change of tool.

        With `repeat`, call it for every click until then.
        """
        self.stop_picking()
        self._tool_before, self._picker = self.canvas.mapTool(), QgsMapToolEmitPoint(self.canvas)

        def finish(point: QgsPointXY | None) -> None:
            if point is None or not repeat:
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

    def _selected(self, layer: Any) -> None:
        readings = self._session.readings
        if readings and layer is layers.layers_of(self._session.project, layers.LOGGER_GROUP).get("loggers"):
            sensor = selected_sensor(layer, readings)
            if sensor is not None:
                self.sensor_selected.emit(sensor)

    def _word_layers(self) -> None:
        session = self._session
        for name, result in session.results.items():
            drawn = layers.layers_of(session.project, result_group(name))
            word_result_layers(drawn, result, session.display)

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
