"""The Processing algorithm of any feature."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
)

from ..core.concerns import grouped
from ..core.errors import Cancelled, InputError, MissingPackage
from ..core.messages import Display
from ..features.declaration.feature import Feature, Layers
from ..features.declaration.inputs import BaseLayers, Input, Methods
from ..gis.layers import table_of
from ..gis.tasks import explain
from ..gis.text import tr
from . import parameters as definitions
from .inputs import Inputs


class Algorithm(QgsProcessingAlgorithm):
    def __init__(self, feature: Feature, *, listed_only: bool = False) -> None:
        """With `listed_only`, as in the toolbox, the inputs and their imports wait until a parameter is asked for."""
        super().__init__()
        self._feature, self._listed_only, self._defined, self._missing = feature, listed_only, False, ""
        self._inputs: Sequence[Input] = ()
        self._on_map: set[Path] = set()
        self._base_layers: dict[str, list[Any]] = {}
        self._layers = Layers(list)

    def name(self) -> str:
        return self._feature.name

    def displayName(self) -> str:
        return tr(self._feature.title)

    def shortHelpString(self) -> str:
        self._define_once()
        methods = [pair for each in self._inputs if isinstance(each, Methods) for pair in each.methods.items()]
        return "\n".join([tr(self._feature.about), *(f"<b>{name}</b>: {tr(method.when)}" for name, method in methods)])

    def createInstance(self) -> Algorithm:
        return Algorithm(self._feature)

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
                self._inputs = self._feature.inputs()
            except ImportError as error:
                self._missing = _install_advice(error)
            else:
                definitions.define(self, self._inputs, self._feature.outputs)

    def prepareAlgorithm(self, parameters: dict[str, Any], context: QgsProcessingContext, feedback: Any) -> bool:
        layers = context.project().mapLayers().values() if context.project() is not None else ()
        self._on_map = {
            Path(layer.source().split("|")[0]).resolve() for layer in layers if layer.providerType() == "ogr"
        }
        # Copies made here belong to the main thread, which draws them; the context moves its own to the task.
        self._base_layers = {
            each.name: [layer.clone() for layer in self.parameterAsLayerList(parameters, each.name.upper(), context)]
            for each in self._inputs
            if isinstance(each, BaseLayers)
        }
        return True

    def processAlgorithm(
        self, parameters: dict[str, Any], context: QgsProcessingContext, feedback: QgsProcessingFeedback | None
    ) -> dict[str, Any]:
        inputs = Inputs(self, parameters, context, feedback or QgsProcessingFeedback())
        try:
            return self._execute(inputs)
        except Cancelled:
            message = tr("Cancelled.")
        except (InputError, MissingPackage, OSError, MemoryError) as error:
            message = Display(translate=tr)(explain(error))
        except ModuleNotFoundError as error:
            message = _install_advice(error)
        raise QgsProcessingException(message)  # out here, so that the user sees no chain of tracebacks

    def _execute(self, inputs: Inputs) -> dict[str, Any]:
        values = {**inputs.values(self._inputs), **self._base_layers}
        files = {"OUTPUT": values["out"], **self._feature.files_in(values["out"])}
        for target in files.values():
            # QGIS would go on showing the old file's features, or mix them with the new one's.
            if target.suffix.lower() == ".gpkg" and target.resolve() in self._on_map:
                raise InputError(tr("is open in this project. Remove its layers, or choose another output."), target)
        outcome = self._feature.prepare(values, draw=True)(inputs.progress)
        self._layers = outcome.layers
        display = replace(outcome.display, translate=tr)
        for group in grouped(outcome.warnings):
            inputs.feedback.pushWarning(display(group.text()))
        for line in (outcome.summary, *outcome.details):
            inputs.feedback.pushInfo(display(line))
        paths = {name: str(path) for name, path in files.items()}
        return {**paths, "SUMMARY": display(outcome.summary), **outcome.outputs}

    def postProcessAlgorithm(self, context: QgsProcessingContext, feedback: QgsProcessingFeedback) -> dict[str, Any]:
        """Store the layers' styles in their GeoPackage, and load all but the hidden ones."""
        for position, layer in enumerate(reversed(self._layers.open())):
            layer.saveStyleToDatabase(table_of(layer), "", True, "")
            if context.project() is not None and table_of(layer) not in self._layers.hidden:
                details = QgsProcessingContext.LayerDetails(layer.name(), context.project(), table_of(layer))
                details.forceName = True
                details.layerSortKey = position  # read from QGIS 3.32 on
                context.temporaryLayerStore().addMapLayer(layer)
                context.addLayerToLoadOnCompletion(layer.id(), details)
        return {}


def _install_advice(error: ImportError) -> str:
    return tr("{cause}. Open Leak Locator from the Plugins menu to install it.").format(cause=error)
