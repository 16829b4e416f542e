"""Finding past bursts in calibration residuals."""

from __future__ import annotations

import dataclasses
from typing import Any

from qgis.core import QgsProcessingOutputFile, QgsProcessingOutputString

from ..core.progress import Progress, span
from ..gis.text import tr
from . import parameters
from .base import Algorithm
from .inputs import Inputs


class FindBursts(Algorithm):
    key = "bursts"
    title = tr("Find bursts in calibration residuals")
    about = tr(
        "Calibrates nodal demands at every hour, and lists the steps in what is left at each logger: down at a burst, "
        "and back at its repair. It does not see a leak that grows slowly."
    )

    def define(self) -> None:
        from ..core.calibration.bursts import ResidualOptions

        parameters.add_model(self)
        parameters.add_data(self)
        parameters.add_periods(self, window=False)
        parameters.add_options(self, ResidualOptions)
        parameters.add_crs(self)
        parameters.add_output_folder(self)
        self.addOutput(QgsProcessingOutputFile("LAYERS", tr("GeoPackage of the bursts")))
        self.addOutput(QgsProcessingOutputString("SUMMARY", tr("Summary")))

    def execute(self, inputs: Inputs, progress: Progress) -> dict[str, Any]:
        from ..core.calibration.bursts import ResidualOptions, detect_bursts
        from ..gis.detection_layers import BURSTS_FILE, open_bursts, write_bursts

        crs, folder, network = inputs.crs(), inputs.output_folder(), inputs.network()
        self.refuse_if_on_map(folder / BURSTS_FILE)
        options = dataclasses.asdict(inputs.options(ResidualOptions))
        bursts = detect_bursts(network, inputs.spec(), inputs.timing(), folder, span(progress, 0.0, 0.95), **options)
        layers = write_bursts(network, bursts.tables["bursts"], crs, folder)
        inputs.warn(bursts.warnings)
        inputs.feedback.pushInfo(bursts.summary)
        self.load_when_done(lambda: open_bursts(folder, crs))
        return {"OUTPUT": str(folder), "LAYERS": str(layers), "SUMMARY": bursts.summary}
