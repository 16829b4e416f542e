"""Symbols, labels and colours that the styles share."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsLineSymbol,
    QgsMarkerSymbol,
    QgsPalLayerSettings,
    QgsTextBufferSettings,
    QgsTextFormat,
    QgsVectorLayer,
    QgsVectorLayerSimpleLabeling,
)
from qgis.PyQt.QtGui import QColor

# Steps of the inferno ramp, most suspect first. They grow lighter in order, so they read in grey and to every eye.
SCORE_COLOURS = ("#420a68", "#932667", "#dd513a", "#fca50a", "#f6d746")
PIPE, INK, LOGGER, AREA = "#8fa6b8", "#33475b", "#0072b2", "#d55e00"


def marker(shape: str, colour: str, size: float, outline: str = "white", **more: Any) -> QgsMarkerSymbol:
    """Sizes are millimetres; `more` are further properties of a simple marker."""
    properties = {"name": shape, "color": colour, "size": size, "outline_color": outline, "outline_width": 0.3, **more}
    return QgsMarkerSymbol.createSimple({name: str(value) for name, value in properties.items()})


def line(colour: str, width: float, **more: Any) -> QgsLineSymbol:
    properties = {"color": colour, "width": width, "capstyle": "round", "joinstyle": "round", **more}
    return QgsLineSymbol.createSimple({name: str(value) for name, value in properties.items()})


def label_with(
    layer: QgsVectorLayer, field: str, colour: str = INK, size: float = 8, *, bold: bool = False, distance: float = 2.0
) -> None:
    """Label the features with a field's text, on a white halo."""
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
    settings.priority, settings.displayAll = (10, True) if bold else (3, False)
    settings.setFormat(text)
    layer.setLabeling(QgsVectorLayerSimpleLabeling(settings))
    layer.setLabelsEnabled(True)
