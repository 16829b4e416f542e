"""The base of the algorithms. algorithms/__init__.py says how to add one."""

from __future__ import annotations

from collections.abc import Collection
from pathlib import Path
from typing import TYPE_CHECKING, Any, Callable

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsVectorLayer,
)

from ..core.errors import Cancelled, InputError, MissingPackage
from ..core.progress import Progress, silent
from ..gis.layers import table_of
from ..gis.tasks import explain
from ..gis.text import tr
from .inputs import Inputs

if TYPE_CHECKING:
    from ..core.network.model import Network
    from ..core.result import Result

Opener = Callable[[], "list[QgsVectorLayer]"]


class Algorithm(QgsProcessingAlgorithm):
    key = ""
    title = ""
    about = ""

    def __init__(self, *, listed_only: bool = False) -> None:
        """With `listed_only`, as in the toolbox, `define` and its imports wait until a parameter is asked for."""
        super().__init__()
        self._listed_only, self._defined, self._missing = listed_only, False, ""
        self._on_map: set[Path] = set()
        self._to_load: list[tuple[Opener, Collection[str]]] = []

    def define(self) -> None:
        """Add the parameters and outputs."""
        raise NotImplementedError

    def execute(self, inputs: Inputs, progress: Progress) -> dict[str, Any]:
        """Do the work, and return the outputs."""
        raise NotImplementedError

    def load_when_done(self, opener: Opener, hidden: Collection[str] = ()) -> None:
        """Store the styles of `opener`'s layers in their GeoPackage, and load all but the `hidden` tables."""
        self._to_load.append((opener, hidden))

    def publish(
        self, inputs: Inputs, network: Network, result: Result, folder: Path, progress: Progress = silent
    ) -> dict[str, Any]:
        """Write a Result's files and layers, report it, and return the outputs of `add_result_outputs`."""
        from ..core.result_files import write_result
        from ..gis.result_layers import hidden_tables, open_result_layers, write_result_layers

        crs: QgsCoordinateReferenceSystem = inputs.crs()
        self.refuse_if_on_map(folder / "result.gpkg")
        layers = write_result_layers(network, result, crs, folder / "result.gpkg", progress)
        path = write_result(result, folder)
        inputs.warn(result.warnings)
        inputs.feedback.pushInfo(result.summary)
        self.load_when_done(lambda: open_result_layers(layers, result, crs), hidden_tables(result))
        return {"OUTPUT": str(folder), "RESULT": str(path), "LAYERS": str(layers), "SUMMARY": result.summary}

    def refuse_if_on_map(self, target: Path) -> None:
        """QGIS would go on showing the old file's features, or mix them with the new one's."""
        if target.resolve() in self._on_map:
            raise InputError(tr("is open in this project. Remove its layers, or choose another output."), target)

    def name(self) -> str:
        return self.key

    def displayName(self) -> str:
        return self.title

    def shortHelpString(self) -> str:
        return self.about

    def createInstance(self) -> Algorithm:
        return type(self)()

    def initAlgorithm(self, configuration: dict[str, Any] | None = None) -> None:
        if not self._listed_only:
            self._define_once()

    def parameterDefinitions(self) -> list[Any]:
        self._define_once()
        return super().parameterDefinitions()

    def parameterDefinition(self, name: str) -> Any:
        self._define_once()
        return super().parameterDefinition(name)

    def outputDefinitions(self) -> list[Any]:
        self._define_once()
        return super().outputDefinitions()

    def canExecute(self) -> tuple[bool, str]:
        return not self._missing, self._missing

    def _define_once(self) -> None:
        if not self._defined:
            self._defined = True
            try:
                self.define()
            except ImportError as error:
                self._missing = _install_advice(error)

    def prepareAlgorithm(self, parameters: dict[str, Any], context: QgsProcessingContext, feedback: Any) -> bool:
        layers = context.project().mapLayers().values() if context.project() is not None else ()
        self._on_map = {
            Path(layer.source().split("|")[0]).resolve() for layer in layers if layer.providerType() == "ogr"
        }
        return True

    def processAlgorithm(
        self, parameters: dict[str, Any], context: QgsProcessingContext, feedback: QgsProcessingFeedback | None
    ) -> dict[str, Any]:
        inputs = Inputs(self, parameters, context, feedback or QgsProcessingFeedback())
        try:
            return self.execute(inputs, inputs.progress)
        except Cancelled:
            message = tr("Cancelled.")
        except (InputError, MissingPackage, OSError, MemoryError) as error:
            message = explain(error)
        except ModuleNotFoundError as error:
            message = _install_advice(error)
        raise QgsProcessingException(message)  # out here, so that the user sees no chain of tracebacks

    def postProcessAlgorithm(self, context: QgsProcessingContext, feedback: QgsProcessingFeedback) -> dict[str, Any]:
        for opener, hidden in self._to_load:
            for position, layer in enumerate(reversed(opener())):
                layer.saveStyleToDatabase(table_of(layer), "", True, "")
                if context.project() is not None and table_of(layer) not in hidden:
                    details = QgsProcessingContext.LayerDetails(layer.name(), context.project(), table_of(layer))
                    details.forceName = True
                    details.layerSortKey = position  # read from QGIS 3.32 on
                    context.temporaryLayerStore().addMapLayer(layer)
                    context.addLayerToLoadOnCompletion(layer.id(), details)
        return {}


def _install_advice(error: ImportError) -> str:
    return tr("{cause}. Open Leak Locator from the Plugins menu to install it.").format(cause=error)
