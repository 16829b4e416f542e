"""What differs between QGIS 3.22 and 4, and between Qt 5 and 6."""

from __future__ import annotations

from typing import Any

from qgis.core import Qgis, QgsField, QgsPalLayerSettings, QgsTask, QgsWkbTypes
from qgis.PyQt import QtCore, QtGui

QGIS_VERSION: int = Qgis.QGIS_VERSION_INT


def field(name: str, kind: type) -> QgsField:
    """A field that holds `str`, `int`, `float` or `bool`."""
    if QGIS_VERSION >= 33800:
        types, text = QtCore.QMetaType.Type, "QString"
    else:
        types, text = QtCore.QVariant.Type, "String"
    return QgsField(name, getattr(types, {str: text, int: "LongLong", float: "Double", bool: "Bool"}[kind]))


def wkb_type(name: str) -> Any:
    """The geometry type called "Point", "LineString", "MultiPolygon", "NoGeometry" and so on."""
    return getattr(Qgis.WkbType if QGIS_VERSION >= 33000 else QgsWkbTypes.Type, name)


def start_label_at(settings: QgsPalLayerSettings, right: float, down: float) -> None:
    """Make a label begin this many millimetres from its point."""
    if QGIS_VERSION >= 32600:
        settings.placement, settings.quadOffset = Qgis.LabelPlacement.OverPoint, Qgis.LabelQuadrantPosition.Right
    else:
        settings.placement = QgsPalLayerSettings.Placement.OverPoint
        settings.quadOffset = QgsPalLayerSettings.QuadrantPosition.QuadrantRight
    settings.xOffset, settings.yOffset = right, down


def task_flags() -> Any:
    """A task that can be cancelled and leaves the reporting to us."""
    flags = QgsTask.Flag.CanCancel | QgsTask.Flag.CancelWithoutPrompt
    return flags | QgsTask.Flag.Silent if QGIS_VERSION >= 32600 else flags


def action_class() -> Any:
    """QAction, which Qt 6 moved to QtGui."""
    if hasattr(QtGui, "QAction"):
        return QtGui.QAction
    from qgis.PyQt import QtWidgets

    return QtWidgets.QAction
