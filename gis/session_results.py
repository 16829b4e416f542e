"""The open results of a project, and which of them is on the map."""

from __future__ import annotations

from pathlib import Path
from typing import Callable

from qgis.core import QgsCoordinateReferenceSystem, QgsProject

from ..core.messages import Display
from ..core.network.model import Network
from ..core.result import Result
from . import layers, result_layers
from .session_store import RESULT_KIND, Saved
from .text import tr


def result_group(name: str) -> str:
    """The key of a result's group of layers, and the kind of its runs."""
    return RESULT_KIND + name


def suits(result: Result, network: Network) -> bool:
    """Whether the model has everything that the result names."""
    pipes = {*result.pipe_scores, *result.search_area, *result.blind_pipes, *(leak.pipe for leak in result.leaks)}
    return pipes <= network.link_index.keys() and result.node_scores.keys() <= network.node_index.keys()


class Results:
    """One under each name, which is usually its method's."""

    def __init__(self, project: QgsProject, saved: Callable[[], Saved]) -> None:
        self._project, self._saved = project, saved
        self._network: Network | None = None
        self._all: dict[str, Result] = {}
        self.usable: dict[str, Result] = {}  # those that suit the model; the others wait for their own to return

    def adopt(self, network: Network | None, results: dict[str, Result] | None = None) -> None:
        """Another model, with these results or the present ones."""
        self._network, self._all = network, self._all if results is None else results
        self.usable = {name: result for name, result in self._all.items() if network and suits(result, network)}

    def draw(
        self, name: str, folder: Path, result: Result, crs: QgsCoordinateReferenceSystem, display: Display
    ) -> None:
        """Open it, in place of any of its name."""
        drawn = result_layers.open_result_layers(folder / "result.gpkg", result, crs, display)
        title = tr("Leaks ({name})").format(name=name)
        layers.show_group(self._project, result_group(name), title, drawn, result_layers.hidden_tables(result))
        self.adopt(self._network, {**self._all, name: result})

    def close(self, name: str) -> None:
        """If it was on the map, the latest of the others takes its place."""
        self.adopt(self._network, {other: result for other, result in self._all.items() if other != name})
        saved = self._saved()
        if saved.shown == name:
            saved.shown = max(self.usable, key=lambda other: saved.open.get(result_group(other), 0), default="")
