"""Symbols, labels and colours that the styles share."""

from __future__ import annotations

import base64
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsExpression,
    QgsLineSymbol,
    QgsMarkerSymbol,
    QgsPalLayerSettings,
    QgsSvgMarkerSymbolLayer,
    QgsTextBufferSettings,
    QgsTextFormat,
    QgsVectorLayer,
    QgsVectorLayerSimpleLabeling,
)
from qgis.PyQt.QtGui import QColor

from .compat import start_label_at

# Steps of the inferno ramp, most suspect first. They grow lighter in order, so they read in grey and to every eye.
SCORE_COLOURS = ("#420a68", "#932667", "#dd513a", "#fca50a", "#f6d746")
PIPE, INK, LOGGER, AREA = "#8fa6b8", "#33475b", "#0072b2", "#d55e00"
CHANGE = "#007c91"
_PIN = Path(__file__).resolve().parents[1] / "resources" / "icons" / "pin.svg"


def marker(shape: str, colour: str, size: float, outline: str = "white", **more: Any) -> QgsMarkerSymbol:
    """Sizes are millimetres; `more` are further properties of a simple marker."""
    properties = {"name": shape, "color": colour, "size": size, "outline_color": outline, "outline_width": 0.3, **more}
    return QgsMarkerSymbol.createSimple({name: str(value) for name, value in properties.items()})


def line(colour: str, width: float, **more: Any) -> QgsLineSymbol:
    properties = {"color": colour, "width": width, "capstyle": "round", "joinstyle": "round", **more}
    return QgsLineSymbol.createSimple({name: str(value) for name, value in properties.items()})


def pin() -> QgsMarkerSymbol:
    """A map pin, which leaves the place itself in view. It is embedded, so that the style works without the plugin."""
    picture = f"base64:{base64.b64encode(_PIN.read_bytes()).decode()}"
    symbol = QgsMarkerSymbol()
    symbol.changeSymbolLayer(0, QgsSvgMarkerSymbolLayer.create({"name": picture, "size": "6", "offset": "0,-4"}))
    return symbol


def html_of(field: str) -> str:
    """For a map tip: the field's text, which stays text."""
    escaped = (
        f"""replace(coalesce("{field}", ''), array('&', '<', '>', '\\n'), array('&amp;', '&lt;', '&gt;', '<br>'))"""
    )
    return f"[% {escaped} %]"


def relabel(layer: QgsVectorLayer, texts: Sequence[str]) -> None:
    """Give the features these labels, in order, in place of the stored ones. Their look stays, as do a user's own."""
    if not isinstance(layer.labeling(), QgsVectorLayerSimpleLabeling):
        return
    settings = layer.labeling().settings()
    expression = f"array_get(array({', '.join(map(QgsExpression.quotedString, texts))}), $id - 1)"
    is_ours = settings.fieldName == "label" or settings.fieldName.startswith("array_get(array(")
    if is_ours and settings.fieldName != expression:
        settings.fieldName, settings.isExpression = expression, True
        layer.setLabeling(QgsVectorLayerSimpleLabeling(settings))
        layer.triggerRepaint()


def label_with(
    layer: QgsVectorLayer,
    field: str,
    colour: str = INK,
    size: float = 8,
    *,
    bold: bool = False,
    may_yield: bool = False,
    distance: float = 2.0,
    offset: tuple[float, float] | None = None,
) -> None:
    """Label the features with a field's text, on a white halo: at a `distance`, or starting at an `offset` (mm).

    A bold label is always drawn, unless it `may_yield` to one that it would cover.
    """
    halo = QgsTextBufferSettings()
    halo.setEnabled(True)
    halo.setSize(0.9)
    text = QgsTextFormat()
    font = text.font()
    font.setBold(bold)
    text.setFont(font)
    text.setSize(size)
    text.setColor(QColor(colour))
    text.setBuffer(halo)
    settings = QgsPalLayerSettings()
    settings.fieldName, settings.dist = field, distance
    settings.priority, settings.displayAll = (10, not may_yield) if bold else (3, False)
    if offset:
        start_label_at(settings, *offset)
    settings.setFormat(text)
    layer.setLabeling(QgsVectorLayerSimpleLabeling(settings))
    layer.setLabelsEnabled(True)
