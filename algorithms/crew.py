"""Sending a crew out, and taking in what it has heard."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingContext,
    QgsProcessingOutputFile,
    QgsProcessingParameterFile,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingParameterString,
)

from ..core.crew.options import FORMATS, FeedbackOptions, PackOptions
from ..core.progress import Progress
from ..gis.text import tr
from . import parameters
from .base import Algorithm
from .inputs import Inputs

_FILES = [kind.upper() for kind in (*FORMATS, "qgz") if kind != "png"]


class CrewPack(Algorithm):
    key = "map"
    title = tr("Make a crew pack")
    about = tr(
        "Turns a result into a walking order, PDF sheets with a checklist for each hotspot, their editable layout, "
        "a GeoPackage for QField, GPX, KML and CSV. GPX, KML and the QR codes need the model's CRS."
    )

    def define(self) -> None:
        _add_result(self)
        parameters.add_crs(self)
        kind = QgsProcessing.SourceType.TypeMapLayer
        under = QgsProcessingParameterMultipleLayers("BASE_LAYERS", tr("Base layers"), kind, optional=True)
        parameters.add(self, under, tr("Drawn under the pipes, topmost first."))
        parameters.add_options(self, PackOptions)
        parameters.add_output_folder(self)
        for name in _FILES:
            self.addOutput(QgsProcessingOutputFile(name, f"crew.{name.lower()}"))

    def prepareAlgorithm(self, values: dict[str, Any], context: QgsProcessingContext, feedback: Any) -> bool:
        # Copies made here belong to the main thread, which draws them; the context moves its own to the task.
        self._base_layers = [layer.clone() for layer in self.parameterAsLayerList(values, "BASE_LAYERS", context)]
        return super().prepareAlgorithm(values, context, feedback)

    def execute(self, inputs: Inputs, progress: Progress) -> dict[str, Any]:
        from ..gis.crew.pack import write_crew_pack

        folder = inputs.output_folder()
        self.refuse_if_on_map(folder / "crew.gpkg")
        pack = write_crew_pack(
            _result_path(inputs),
            folder,
            model=inputs.path("MODEL"),
            crs=inputs.crs(),
            base_layers=self._base_layers,
            progress=progress,
            **vars(inputs.options(PackOptions)),
        )
        inputs.warn([*pack.plan.warnings, *pack.warnings])
        written = {path.suffix[1:].upper(): str(path) for path in pack.files}
        return {"OUTPUT": str(folder), **{name: written.get(name) for name in _FILES}}


class Feedback(Algorithm):
    key = "feedback"
    title = tr("Apply crew feedback")
    about = tr(
        "Updates a result's probabilities and search area with the pipes that a crew found clear or leaking, "
        "allowing for a leak that was missed. It writes a new result, and leaves the earlier one as it is."
    )

    def define(self) -> None:
        _add_result(self, "EARLIER")
        kind = QgsProcessing.SourceType.TypeFile
        label = tr("Returned GeoPackages or checklists")
        parameters.add(self, QgsProcessingParameterMultipleLayers("RETURNED", label, kind, optional=True))
        for name, label in (("CLEAR", tr("Pipes surveyed and clear")), ("FOUND", tr("Pipes with a leak found"))):
            pipes = QgsProcessingParameterString(name, label, optional=True)
            parameters.add(self, pipes, tr("Ids, separated by commas or semicolons."))
        parameters.add_options(self, FeedbackOptions, advanced=True)
        parameters.add_result_outputs(self)

    def execute(self, inputs: Inputs, progress: Progress) -> dict[str, Any]:
        from ..core.crew.feedback import apply_feedback
        from ..core.crew.source import open_result, pipes_in

        inputs.crs()  # these two refuse before anything is written
        self.refuse_if_on_map(inputs.output_folder() / "result.gpkg")
        network, earlier = open_result(_result_path(inputs, "EARLIER"), inputs.path("MODEL"))
        result = apply_feedback(
            earlier,
            self.parameterAsFileList(inputs.parameters, "RETURNED", inputs.context) if inputs.given("RETURNED") else (),
            clear=pipes_in(inputs.text("CLEAR") or "", network),
            found=pipes_in(inputs.text("FOUND") or "", network),
            model=network,
            out=inputs.output_folder(),
            **vars(inputs.options(FeedbackOptions)),
        )
        return self.publish(inputs, network, result, inputs.output_folder(), progress)


def _add_result(algorithm: Algorithm, name: str = "RESULT") -> None:
    parameters.add(algorithm, QgsProcessingParameterFile(name, tr("Result"), fileFilter=tr("Results (*.json)")))
    model = QgsProcessingParameterFile(
        "MODEL", tr("EPANET model"), optional=True, fileFilter=tr("EPANET models (*.inp *.INP)")
    )
    parameters.add(algorithm, model, tr("Default: the model that the result names."))


def _result_path(inputs: Inputs, name: str = "RESULT") -> Path:
    return inputs.path(name) or Path("result.json")
