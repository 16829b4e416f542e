"""A user's layer, made safe to read inside a task."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any, Union

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsDataSourceUri,
    QgsExpressionContext,
    QgsExpressionContextUtils,
    QgsFields,
    QgsProject,
    QgsProviderRegistry,
    QgsVectorLayer,
    QgsVectorLayerFeatureSource,
    QgsWkbTypes,
)

from ...core.errors import InputError
from ..picture import start_qgis
from ..text import tr

_POSTGIS = re.compile(r"\b(dbname|service)=.*\btable=", re.DOTALL)
_DIMENSIONS = {"point": 0, "line": 1}


class Source:
    """Make it in the layer's thread, and read it in any. It sees the layer's filter and unsaved edits."""

    def __init__(self, layer: Any, context: Any = None, uri: str = "") -> None:
        """`layer` is a QgsVectorLayer, or a Processing feature source with its context and its layer's `uri`."""
        self.name: str = layer.sourceName()
        self.fields = QgsFields(layer.fields())
        self.crs = QgsCoordinateReferenceSystem(layer.sourceCrs())
        self.wkb_type = layer.wkbType()
        self.count = max(layer.featureCount(), 1)
        self.file = (layer.source() if context is None else uri).partition("|")[0]
        self._layer = layer  # one that we opened must outlive its reader
        if context is None:
            self.features = QgsVectorLayerFeatureSource(layer)
            self.transforms = QgsProject.instance().transformContext()
            self.expressions = QgsExpressionContext(QgsExpressionContextUtils.globalProjectLayerScopes(layer))
        else:
            self.features, self.transforms = layer, context.transformContext()
            self.expressions = QgsExpressionContext(context.expressionContext())
            self.expressions.appendScope(layer.createExpressionContextScope())
        self.expressions.setFields(self.fields)

    def refusal(self, cause: str, feature: int | None = None) -> InputError:
        place = tr("Layer '{name}'") if feature is None else tr("Layer '{name}', feature {feature}")
        return InputError(f"{place.format(name=self.name, feature=feature)}: {cause}")


Layer = Union[Source, QgsVectorLayer, str, Path]


def as_source(layer: Layer, kind: str) -> Source:
    """A layer of `kind` "point" or "line". Text is a file, `file|layername=name`, or QGIS's PostGIS URI."""
    start_qgis()
    if isinstance(layer, (str, Path)):
        layer = _open(str(layer), kind)
    if isinstance(layer, QgsVectorLayer) and not layer.isValid():
        raise InputError(tr("The layer '{name}' cannot be read; its source is unavailable.").format(name=layer.name()))
    source = layer if isinstance(layer, Source) else Source(layer)
    if not _may_hold(source.wkb_type, kind):
        raise source.refusal(tr("it must hold points.") if kind == "point" else tr("it must hold lines."))
    return source


def _may_hold(wkb_type: Any, kind: str) -> bool:
    dimension = QgsWkbTypes.geometryType(wkb_type)
    return getattr(dimension, "value", dimension) in (_DIMENSIONS[kind], 3)  # 3: mixed, as in a CAD drawing


def _open(text: str, kind: str) -> QgsVectorLayer:
    options = QgsVectorLayer.LayerOptions(False)
    options.skipCrsValidation = True
    if _POSTGIS.search(text):
        table = QgsDataSourceUri(text).table()  # the URI may hold a password, so no message repeats it
        layer = QgsVectorLayer(text, table, "postgres", options)
        if not layer.isValid():
            refusal = tr("The PostGIS table '{table}' cannot be opened. Check the connection, and the table's name.")
            raise InputError(refusal.format(table=table))
        return layer
    file, _, choice = text.partition("|")
    if not Path(file).exists():
        raise InputError(tr("there is no such file."), file)
    if not choice:
        found = QgsProviderRegistry.instance().providerMetadata("ogr").querySublayers(file)
        fitting = [each for each in found if _may_hold(each.wkbType(), kind)]
        if len(fitting) > 1:
            names = ", ".join(each.name() for each in fitting)
            raise InputError(
                tr("has several layers ({names}). Name one, as in FILE|layername=NAME.").format(names=names), file
            )
        text = fitting[0].uri() if fitting else text
    named = re.search(r"\|layername=([^|]*)", text)
    layer = QgsVectorLayer(text, named[1] if named else Path(file).name, "ogr", options)
    if not layer.isValid():
        raise InputError(tr("holds no layer that QGIS can read."), text)
    return layer
