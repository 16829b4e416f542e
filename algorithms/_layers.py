"""Parameters for the user's own layers."""

from __future__ import annotations

from typing import TYPE_CHECKING

from qgis.core import (
    QgsFeatureRequest,
    QgsProcessing,
    QgsProcessingAlgorithm,
    QgsProcessingOutputString,
    QgsProcessingParameterExpression,
    QgsProcessingParameterFeatureSource,
)

from ..core.errors import InputError
from ..gis.text import tr
from . import parameters
from .inputs import Inputs

if TYPE_CHECKING:
    from ..gis.assets.source import Source


def add_layer(
    algorithm: QgsProcessingAlgorithm, name: str, label: str, *, lines: bool = False, optional: bool = False
) -> None:
    kind = QgsProcessing.SourceType.TypeVectorLine if lines else QgsProcessing.SourceType.TypeVectorPoint
    algorithm.addParameter(QgsProcessingParameterFeatureSource(name, label, [kind], optional=optional))


def add_field(
    algorithm: QgsProcessingAlgorithm, name: str, label: str, layer: str, help: str = "", *, optional: bool = True
) -> None:
    """A field or an expression of the layer in the parameter `layer`."""
    parameters.add(algorithm, QgsProcessingParameterExpression(name, label, None, layer, optional), help)


def add_assets(algorithm: QgsProcessingAlgorithm) -> None:
    """MODEL, CRS, ASSETS and ID_FIELD."""
    parameters.add_model(algorithm)
    parameters.add_crs(algorithm)
    add_layer(algorithm, "ASSETS", tr("Asset layer"), lines=True)
    add_field(
        algorithm,
        "ID_FIELD",
        tr("Field with the model's pipe ids"),
        "ASSETS",
        tr("Leave it empty to match by geometry."),
    )


def add_outputs(algorithm: QgsProcessingAlgorithm) -> None:
    """OUTPUT and SUMMARY."""
    parameters.add_output_folder(algorithm)
    algorithm.addOutput(QgsProcessingOutputString("SUMMARY", tr("Summary")))


def source(inputs: Inputs, name: str) -> Source:
    from ..gis.assets.source import Source

    found = inputs.algorithm.parameterAsSource(inputs.parameters, name, inputs.context)
    if found is None:
        raise InputError(tr("The layer for {name} cannot be opened.").format(name=name))
    found.setInvalidGeometryCheck(QgsFeatureRequest.InvalidGeometryCheck.GeometryNoCheck)  # they are reported instead
    layer = inputs.algorithm.parameterAsVectorLayer(inputs.parameters, name, inputs.context)
    return Source(found, inputs.context, layer.source() if layer is not None else "")


def report(inputs: Inputs, summary: str, warnings: tuple[str, ...]) -> dict[str, str]:
    """Show these, and return the outputs of `add_outputs`."""
    inputs.warn(warnings)
    inputs.feedback.pushInfo(summary)
    return {"OUTPUT": str(inputs.output_folder()), "SUMMARY": summary}
