"""The provider, which lists the algorithms."""

from __future__ import annotations

from pathlib import Path

from qgis.core import QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from ..features import all_features
from .algorithm import Algorithm

_ICON = Path(__file__).resolve().parents[1] / "resources" / "icons" / "leaklocator.svg"


class Provider(QgsProcessingProvider):
    def __init__(self, *, listed_only: bool = False) -> None:
        """`listed_only` spares QGIS's start the algorithms' imports. qgis_process needs them whole."""
        super().__init__()
        self._listed_only = listed_only

    def id(self) -> str:
        return "leaklocator"

    def name(self) -> str:
        return "Leak Locator"

    def icon(self) -> QIcon:
        return QIcon(str(_ICON))

    def svgIconPath(self) -> str:
        return str(_ICON)

    def loadAlgorithms(self) -> None:
        for feature in all_features().values():
            if feature.algorithm:
                self.addAlgorithm(Algorithm(feature, listed_only=self._listed_only))
