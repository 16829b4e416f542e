"""Locating a leak on a branched pipeline."""

from __future__ import annotations

import dataclasses
from typing import Any

from qgis.core import QgsProcessingParameterString

from ..core.errors import InputError
from ..core.pipeline.options import PipelineOptions
from ..core.progress import Progress, span
from ..gis.text import tr
from . import parameters
from .base import Algorithm
from .inputs import Inputs


class LocateOnPipeline(Algorithm):
    key = "pipeline"
    title = tr("Locate a leak on a pipeline")
    about = tr(
        "Finds one leak on a tree of pipes whose inlets and outlets have fast flow and pressure meters. A mass balance "
        "raises the alarm, a bank of observers chooses the branch, and the steady head losses give the position. "
        "Columns name the inlet and outlet nodes, a reservoir's pressure is its head, and times may be plain seconds."
    )

    def define(self) -> None:
        parameters.add_model(self)
        pipes = QgsProcessingParameterString("PIPES", tr("The pipeline's pipes"), optional=True)
        parameters.add(self, pipes, tr("Ids, separated by commas. Default: the whole model."))
        parameters.add_data(self, operations=False)
        for name, label in (("BASELINE_START", tr("Baseline start")), ("BASELINE_END", tr("Baseline end"))):
            about = tr("Of a leak-free stretch: plain seconds, or as 2024-03-13T06:00. Default: from the data.")
            parameters.add(self, QgsProcessingParameterString(name, label, optional=True), about)
        parameters.add_options(self, PipelineOptions)
        parameters.add_result_outputs(self)

    def execute(self, inputs: Inputs, progress: Progress) -> dict[str, Any]:
        from ..core.pipeline.locate import locate_on_pipeline
        from ..gis.pipeline_layers import open_stretches, write_stretches

        crs, network = inputs.crs(), inputs.network()
        pipes = [name.strip() for name in (inputs.text("PIPES") or "").split(",") if name.strip()]
        result = locate_on_pipeline(
            network,
            inputs.spec(),
            pipes=pipes or None,
            baseline=_baseline(inputs),
            progress=span(progress, 0.0, 0.9),
            **dataclasses.asdict(inputs.options(PipelineOptions)),
        )
        folder = inputs.output_folder()
        outputs = self.publish(inputs, network, result, folder, span(progress, 0.9, 1.0))
        if result.leaks:
            write_stretches(network, result, crs, folder)
            self.load_when_done(lambda: [open_stretches(folder, crs)])
        return outputs


def _baseline(inputs: Inputs) -> tuple[str, str] | None:
    start, end = inputs.text("BASELINE_START"), inputs.text("BASELINE_END")
    if bool(start) != bool(end):
        raise InputError(tr("Give both BASELINE_START and BASELINE_END, or neither."))
    return (start, end) if start and end else None
