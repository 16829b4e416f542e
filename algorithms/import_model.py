"""Importing an EPANET model as layers."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingParameterFileDestination

from ..core.progress import Progress
from ..gis.text import tr
from . import parameters
from .base import Algorithm
from .inputs import Inputs


class ImportModel(Algorithm):
    key = "import"
    title = tr("Import EPANET model")
    about = tr(
        "Writes a model's junctions, tanks, reservoirs, pipes, pumps and valves to a GeoPackage as styled layers. "
        "Missing coordinates are filled in from neighbours, and coordinates that do not fit the CRS are pointed out."
    )

    def define(self) -> None:
        parameters.add_model(self)
        parameters.add_crs(self)
        self.addParameter(QgsProcessingParameterFileDestination("OUTPUT", tr("GeoPackage"), "GeoPackage (*.gpkg)"))

    def execute(self, inputs: Inputs, progress: Progress) -> dict[str, Any]:
        from ..gis.geometry import crs_warnings
        from ..gis.model_layers import open_model_layers, write_model

        network, crs = inputs.network(), inputs.crs()
        inputs.warn([*network.warnings, *crs_warnings(network, crs)])
        target = Path(self.parameterAsFileOutput(inputs.parameters, "OUTPUT", inputs.context))
        if target.suffix.lower() != ".gpkg":
            target = target.with_name(f"{target.name}.gpkg")
        self.refuse_if_on_map(target)
        write_model(network, crs, target, progress)
        self.load_when_done(lambda: open_model_layers(target, crs))
        return {"OUTPUT": str(target)}
