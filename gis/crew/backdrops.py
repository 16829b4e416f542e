"""The user's base layers as a pale picture under each map.

They are drawn in QGIS's render threads, so a slow server blocks nothing, and the pack then needs no connection.
"""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from qgis.core import (
    QgsBilinearRasterResampler,
    QgsCoordinateReferenceSystem,
    QgsLayoutItemMap,
    QgsMapLayer,
    QgsMapRendererParallelJob,
    QgsProject,
    QgsRasterLayer,
    QgsRectangle,
    QgsVectorLayer,
)
from qgis.PyQt import sip
from qgis.PyQt.QtGui import QColor, QImage, QPainter

from ...core.errors import InputError
from ...core.files import atomic_path, write_text
from ..compat import QGIS_VERSION
from ..layers import table_of
from ..text import tr
from .grid import Grid

_DPI = 170
_VEIL = 110  # of 255; white laid over the base map, so that the pipes stand out in grey


def visible_base_layers(project: QgsProject) -> list[QgsMapLayer]:
    """What the project shows besides Leak Locator's own layers, topmost first."""
    root = project.layerTreeRoot()
    shown = root.checkedLayers()
    return [layer for layer in root.layerOrder() if layer in shown and layer.isSpatial() and not table_of(layer)]


def open_base_layers(source: QgsMapLayer | str | Path) -> tuple[list[QgsMapLayer], QgsProject | None]:
    """A layer as it is, a vector or raster file, or the visible layers of a project, which must outlive them."""
    if isinstance(source, QgsMapLayer):
        return [source], None
    path = Path(str(source).split("|")[0])
    if path.suffix.lower() in (".qgz", ".qgs"):
        project = QgsProject()
        if not project.read(str(path)):
            raise InputError(tr("is not a project that QGIS can read."), path)
        return visible_base_layers(project), project
    for kind, provider in ((QgsVectorLayer, "ogr"), (QgsRasterLayer, "gdal")):
        options = kind.LayerOptions()
        options.skipCrsValidation = True
        layer = kind(str(source), path.stem, provider, options)
        if layer.isValid() and layer.isSpatial():
            return [layer], None
    raise InputError(tr("is not a map layer that QGIS can read."), path)


def usable(layers: Sequence[QgsMapLayer], grid: Grid) -> tuple[list[QgsMapLayer], list[str]]:
    """The layers that can be placed under the model, and a warning for each other."""
    kept, warnings = [], []
    for layer in _alive(layers):
        if not layer.isValid():
            warnings.append(tr("The base layer '{name}' cannot be read, and is left out.").format(name=layer.name()))
        elif layer.crs().isValid() and not grid.crs.isValid():
            text = tr("The base layer '{name}' is left out: the model has no CRS by which to place it.")
            warnings.append(text.format(name=layer.name()))
        else:
            kept.append(layer)
    return kept, warnings


def credits_of(layers: Sequence[QgsMapLayer]) -> str:
    credits: list[str] = []
    for layer in layers:
        described = layer.serverProperties() if QGIS_VERSION >= 33800 else layer
        credits += layer.metadata().rights() or [described.attribution()]
    return "; ".join(dict.fromkeys(filter(None, credits)))


def start_drawing(item: QgsLayoutItemMap, layers: Sequence[QgsMapLayer]) -> QgsMapRendererParallelJob:
    settings = item.mapSettings(item.extent(), item.rect().size() * (_DPI / 25.4), _DPI, False)
    settings.setLayers(_alive(layers))
    settings.setBackgroundColor(QColor("white"))
    job = QgsMapRendererParallelJob(settings)
    job.start()
    return job


def save_backdrop(image: QImage, extent: QgsRectangle, target: Path) -> None:
    """A .jpg and its world file."""
    painter = QPainter(image)
    painter.fillRect(image.rect(), QColor(255, 255, 255, _VEIL))
    painter.end()
    save_image(image, target)
    Path(f"{target}.aux.xml").unlink(missing_ok=True)  # GDAL's notes on an earlier picture
    across, down = extent.width() / image.width(), extent.height() / image.height()
    world = across, 0.0, 0.0, -down, extent.xMinimum() + across / 2, extent.yMaximum() - down / 2
    write_text(target.with_suffix(".jgw"), "".join(f"{number!r}\n" for number in world))


def open_backdrop(path: Path, crs: QgsCoordinateReferenceSystem) -> QgsRasterLayer:
    options = QgsRasterLayer.LayerOptions(False)
    options.skipCrsValidation = True
    layer = QgsRasterLayer(str(path), path.stem, "gdal", options)
    layer.setCrs(crs)
    layer.resampleFilter().setZoomedInResampler(QgsBilinearRasterResampler())
    layer.resampleFilter().setZoomedOutResampler(QgsBilinearRasterResampler())
    return layer


def save_image(image: QImage, target: Path) -> None:
    with atomic_path(target) as scratch:
        if not image.save(str(scratch), None, 90 if target.suffix == ".jpg" else -1):
            raise OSError(tr("the folder may be read-only, or the disk full"))


def _alive(layers: Sequence[QgsMapLayer]) -> list[QgsMapLayer]:
    """The user may remove a layer while the sheets are drawn."""
    return [layer for layer in layers if not sip.isdeleted(layer)]
