"""A layer's features as plain arrays and values."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Callable

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCsException,
    QgsExpression,
    QgsFeature,
    QgsFeatureRequest,
    QgsGeometry,
    QgsRectangle,
)
from qgis.PyQt.QtCore import QDate, QDateTime, Qt, QTime, QVariant

from ...core.progress import Progress, silent
from ..text import tr
from .source import Source

_THOUSANDS = re.compile(r"[1-9]\d{0,2},\d{3}")
_DATE = re.compile(r"(\d{4})[-/.]\d\d?[-/.]\d\d?(?:[T ].*)?|\d\d?[-/.]\d\d?[-/.](\d{4})")


@dataclass(frozen=True, eq=False)
class Features:
    source: Source
    originals: list[QgsFeature]  # in the layer's own CRS
    shapes: list[list[np.ndarray]]  # each feature's parts, (points, 2); none where it has no usable geometry
    values: dict[str, list[Any]]  # None for NULL

    @property
    def points(self) -> np.ndarray:
        """Each feature's first point, (features, 2), or NaN."""
        return np.array([shape[0][0] if shape else (np.nan, np.nan) for shape in self.shapes]).reshape(-1, 2)

    def texts(self, column: str) -> list[str]:
        """Empty for NULL, or if the column was not asked for. A whole number has no decimals."""
        values = self.values.get(column, [None] * len(self.shapes))
        whole = (int(value) if isinstance(value, float) and value.is_integer() else value for value in values)
        return ["" if value is None else str(value).strip() for value in whole]

    def numbers(self, column: str, *, years: bool = False) -> np.ndarray:
        """NaN for NULL, or if the column was not asked for. With `years`, a date gives its year."""
        numbers = np.full(len(self.shapes), np.nan)
        for index, value in enumerate(self.values.get(column, ())):
            text = "" if value is None else str(int(value) if isinstance(value, bool) else value).strip()
            if years and (date := _DATE.fullmatch(text)):
                text = date[1] or date[2]
            try:
                numbers[index] = float(text if _THOUSANDS.fullmatch(text) else text.replace(",", ".") or "nan")
            except ValueError:
                advice = tr("the {column} '{text}' is not a plain number. Convert it with an expression, such as CASE.")
                raise self.refusal(index, advice.format(column=column, text=text[:40])) from None
        return np.where(np.isinf(numbers), np.nan, numbers)

    def refusal(self, index: int, cause: str) -> Exception:
        return self.source.refusal(cause, self.originals[index].id())


def read_features(
    source: Source,
    crs: QgsCoordinateReferenceSystem,
    columns: Mapping[str, str | None],
    progress: Progress = silent,
    within: QgsRectangle | None = None,
    *,
    lines: bool = False,
) -> Features:
    """Shapes in `crs`, and for each column a field or an expression. `within` is in `crs` too."""
    readers = {name: _reader(source, text) for name, text in columns.items() if text}
    transform = (
        QgsCoordinateTransform(source.crs, crs, source.transforms) if source.crs.isValid() and crs.isValid() else None
    )
    request = QgsFeatureRequest()
    if within is not None:
        try:
            request.setFilterRect(
                QgsCoordinateTransform(crs, source.crs, source.transforms).transformBoundingBox(within)
                if transform
                else within
            )
        except QgsCsException:
            raise source.refusal(tr("the model does not lie in the area of its CRS. Check the model's CRS.")) from None
    found = Features(source, [], [], {name: [] for name in readers})
    for count, feature in enumerate(source.features.getFeatures(request)):
        if count % 500 == 0:
            progress(min(count / source.count, 1.0), tr("Reading the layer"))
        found.originals.append(feature)
        found.shapes.append([part for part in _parts(feature.geometry(), transform) if (len(part) > 1) == lines])
        for name, read in readers.items():
            found.values[name].append(plain(read(feature)))
    if not found.shapes:
        nowhere = tr("no feature lies near the model. Check the CRS of the model and of the layer.")
        raise source.refusal(tr("it has no features.") if within is None else nowhere)
    return found


def plain(value: Any) -> Any:
    """A Qt value as Python's, with dates as ISO text."""
    if isinstance(value, (QVariant, QDate, QDateTime, QTime)):
        if value.isNull():
            return None
        return value.value() if isinstance(value, QVariant) else value.toString(Qt.DateFormat.ISODate)
    return None if isinstance(value, float) and math.isnan(value) else value


def _reader(source: Source, text: str) -> Callable[[QgsFeature], Any]:
    if (index := source.fields.lookupField(text)) >= 0:
        return lambda feature: feature.attribute(index)
    expression, context = QgsExpression(text), source.expressions
    if expression.hasParserError():
        cause = tr("'{text}' is neither a field nor an expression: {error}")
        raise source.refusal(cause.format(text=text, error=expression.parserErrorString().strip().splitlines()[0]))
    for name in sorted(expression.referencedColumns() - {QgsFeatureRequest.ALL_ATTRIBUTES}):
        if source.fields.lookupField(name) < 0:
            cause = tr("there is no field '{name}'. It has {fields}.")
            raise source.refusal(cause.format(name=name, fields=", ".join(source.fields.names())))
    expression.prepare(context)

    def evaluate(feature: QgsFeature) -> Any:
        context.setFeature(feature)
        value = expression.evaluate(context)
        if expression.hasEvalError():
            raise source.refusal(f"{text}: {expression.evalErrorString()}", feature.id())
        return value

    return evaluate


def _parts(geometry: QgsGeometry, transform: QgsCoordinateTransform | None) -> list[np.ndarray]:
    if geometry.isEmpty():
        return []
    geometry = QgsGeometry(geometry.constGet().segmentize())  # a copy, with any arcs as short straights
    try:
        if transform is not None:
            geometry.transform(transform)
    except QgsCsException:
        return []
    parts = (
        np.array([(point.x(), point.y()) for point in part.vertices()])
        for part in geometry.constParts()
        if part.dimension() < 2
    )
    return [part for part in parts if part.size and np.isfinite(part).all()]
