"""The provider, which finds the algorithms in this package."""

from __future__ import annotations

from pathlib import Path

from qgis.core import QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from ..gis.discovery import subclasses_in
from .base import Algorithm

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
        for algorithm in subclasses_in(__name__.rpartition(".")[0], Algorithm):
            if getattr(algorithm, "key", ""):
                self.addAlgorithm(algorithm(listed_only=self._listed_only))
