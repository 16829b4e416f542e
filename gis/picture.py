"""A result as a picture: the summary, the whole network, a close-up and a legend. Needs no display."""

from __future__ import annotations

import tempfile
from functools import cache
from pathlib import Path

from qgis.core import (
    QgsApplication,
    QgsCoordinateReferenceSystem,
    QgsLayerTree,
    QgsLayerTreeModel,
    QgsLegendRenderer,
    QgsLegendSettings,
    QgsMapRendererCustomPainterJob,
    QgsMapSettings,
    QgsRectangle,
    QgsRenderContext,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QCoreApplication, QRect, QRectF, Qt
from qgis.PyQt.QtGui import QColor, QFont, QImage, QPainter

from ..core.errors import InputError
from ..core.files import atomic_path
from ..core.messages import Display
from ..core.network.model import Network
from ..core.quantities import Units
from ..core.result import Result
from ..core.sensors.readings import Readings
from .geometry import extent_of, lines_of, typical_span
from .headless import prepare_qt
from .layers import table_of
from .logger_layers import open_loggers, write_loggers
from .model_layers import open_model_layers, write_model
from .result_layers import hidden_tables, open_result_layers, write_result_layers
from .symbols import INK
from .text import tr

_DPI = 110
_WIDTH, _HEIGHT = 1600, 1000
_TITLE = QRect(24, 12, 1552, 84)
_OVERVIEW = QRect(24, 104, 1040, 872)
_CLOSE_UP = QRect(1080, 104, 496, 400)
_LEGEND = QRect(1080, 516, 496, 460)


def render_result(
    network: Network,
    result: Result,
    crs: QgsCoordinateReferenceSystem | str | None,
    target: str | Path,
    readings: Readings | None = None,
    display: Display | None = None,
) -> Path:
    """Draw the result into a .png or .jpg. `crs` may be a name such as "EPSG:32630", or None for a local grid."""
    start_qgis()
    target, crs = Path(target), QgsCoordinateReferenceSystem(crs or "")
    display = display or Display(Units.named("model", network), tr)
    if target.suffix.lower() not in (".png", ".jpg", ".jpeg"):
        raise InputError(tr("a picture's name must end in .png or .jpg."), target)
    with tempfile.TemporaryDirectory(prefix="leaklocator-") as scratch:
        layers = _layers(network, result, crs, readings, Path(scratch), display)
        try:
            image = _compose(network, result, layers, display(result.summary))
        finally:
            layers.clear()  # closes the files, so that Windows lets them be removed
    with atomic_path(target) as path:
        if not image.save(str(path)):
            raise OSError(tr("the folder may be read-only, or the disk full"))
    return target


@cache
def start_qgis() -> QCoreApplication:
    """The running application, or a new one with no display, which lives as long as the process."""
    if QCoreApplication.instance() is not None:
        return QCoreApplication.instance()
    prepare_qt()
    application = QgsApplication([], True)
    application.initQgis()
    return application


def _layers(
    network: Network,
    result: Result,
    crs: QgsCoordinateReferenceSystem,
    readings: Readings | None,
    folder: Path,
    display: Display,
) -> list[QgsVectorLayer]:
    layers = open_result_layers(write_result_layers(network, result, crs, folder / "result.gpkg"), result, crs, display)
    if readings is not None:
        layers.insert(0, open_loggers(write_loggers(network, readings, crs, folder / "loggers.gpkg"), crs))
    layers += open_model_layers(write_model(network, crs, folder / "model.gpkg"), crs)
    left_out = {*hidden_tables(result), "junctions"}
    return [layer for layer in layers if table_of(layer) not in left_out and layer.featureCount() > 0]


def _blank(width: int, height: int) -> QImage:
    image = QImage(width, height, QImage.Format.Format_ARGB32_Premultiplied)
    image.setDotsPerMeterX(round(_DPI / 0.0254))
    image.setDotsPerMeterY(round(_DPI / 0.0254))
    image.fill(QColor("white"))
    return image


def _compose(network: Network, result: Result, layers: list[QgsVectorLayer], title: str) -> QImage:
    image = _blank(_WIDTH, _HEIGHT)
    painter = QPainter(image)
    try:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        _draw_title(painter, title)
        whole = extent_of(network)
        overview = _draw_map(painter, _OVERVIEW, layers, whole.buffered(0.04 * max(whole.width(), whole.height())))
        legend = _LEGEND.united(_CLOSE_UP)
        if result.leaks:
            area = lines_of(network, result.leaks[0].search_area or [result.leaks[0].pipe]).boundingBox()
            close_up = _draw_map(painter, _CLOSE_UP, layers, area.buffered(1.5 * typical_span(network)))
            _outline(painter, overview, close_up.visibleExtent())
            legend = _LEGEND
        _draw_legend(painter, legend, layers)
    finally:
        painter.end()
    return image


def _draw_title(painter: QPainter, text: str) -> None:
    font, flags = QFont(), int(Qt.AlignmentFlag.AlignVCenter) | int(Qt.TextFlag.TextWordWrap)
    font.setBold(True)
    for size in range(26, 11, -2):
        font.setPixelSize(size)
        painter.setFont(font)
        if painter.boundingRect(_TITLE, flags, text).height() <= _TITLE.height():
            break
    painter.setPen(QColor(INK))
    painter.drawText(_TITLE, flags, text)


def _draw_map(painter: QPainter, frame: QRect, layers: list[QgsVectorLayer], extent: QgsRectangle) -> QgsMapSettings:
    settings = QgsMapSettings()
    settings.setLayers(layers)
    settings.setDestinationCrs(layers[0].crs())
    settings.setOutputSize(frame.size())
    settings.setOutputDpi(_DPI)
    settings.setExtent(extent)
    settings.setBackgroundColor(QColor("#fbfbf9"))
    tile = _blank(frame.width(), frame.height())
    tile_painter = QPainter(tile)
    QgsMapRendererCustomPainterJob(settings, tile_painter).renderSynchronously()
    tile_painter.end()
    painter.drawImage(frame.topLeft(), tile)
    painter.setPen(QColor("#b9c2ca"))
    painter.drawRect(frame)
    return settings


def _outline(painter: QPainter, overview: QgsMapSettings, extent: QgsRectangle) -> None:
    """Show on the overview what the close-up covers."""
    to_pixels = overview.mapToPixel().transform
    corners = to_pixels(extent.xMinimum(), extent.yMaximum()), to_pixels(extent.xMaximum(), extent.yMinimum())
    frame = QRectF(*(corner.toQPointF() for corner in corners)).translated(_OVERVIEW.x(), _OVERVIEW.y())
    painter.setPen(QColor("#7c8791"))
    painter.drawRect(frame.intersected(QRectF(_OVERVIEW)))


def _draw_legend(painter: QPainter, frame: QRect, layers: list[QgsVectorLayer]) -> None:
    tree = QgsLayerTree()
    model_group = tree.addGroup(tr("Model"))
    for layer in layers:
        if table_of(layer) in ("reservoirs", "tanks", "pumps", "valves", "pipes"):
            model_group.addLayer(layer)
        else:
            tree.insertLayer(len(tree.children()) - 1, layer)
    model, settings = QgsLayerTreeModel(tree), QgsLegendSettings()
    settings.setColumnCount(2)
    settings.setColumnSpace(6)
    model_group.setCustomProperty("legend/title-style", "subgroup")
    renderer = QgsLegendRenderer(model, settings)
    context = QgsRenderContext.fromQPainter(painter)
    size = renderer.minimumSize(context)  # mm
    scale = min(0.85 * _DPI / 25.4, frame.width() / size.width(), frame.height() / size.height())
    painter.save()
    painter.translate(frame.topLeft())
    painter.scale(scale, scale)
    renderer.drawLegend(context)
    painter.restore()
