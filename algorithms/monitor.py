"""Finding every leak in a long record."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingOutputFile, QgsProcessingOutputString, QgsProcessingParameterFile

from ..core.options import describe
from ..core.progress import Progress, span
from ..gis.text import tr
from . import parameters
from .base import Algorithm
from .inputs import Inputs


class Monitor(Algorithm):
    key = "monitor"
    title = tr("Monitor leaks over time")
    about = tr(
        "Goes through months or years of readings a day at a time, and lists every leak: when, where and how large. "
        "It needs a baseline, best a week in which no leak began, or the state.npz of an earlier run to go on from. "
        "With flows and levels alone, alarms name a zone."
    )

    def define(self) -> None:
        from ..core.monitor.options import MonitorOptions

        parameters.add_model(self)
        parameters.add_data(self)
        parameters.add_periods(self, window=False)
        repairs = QgsProcessingParameterFile("REPAIRS", tr("List of repairs"), optional=True)
        parameters.add(self, repairs, tr("Columns: pipe, repaired."))
        state = QgsProcessingParameterFile("STATE", tr("Saved state to go on from"), extension="npz", optional=True)
        parameters.add(self, state, tr("The state.npz in an earlier run's output folder."))
        for spec in describe(MonitorOptions):
            # Left unset, an option keeps the saved state's value.
            parameter = parameters.option_parameter(spec)
            parameter.setDefaultValue(None)
            default = "" if spec.default is None else " " + tr("Default: {value:g}.").format(value=spec.default)
            parameters.add(self, parameter, tr(spec.help) + default, advanced=spec.name != "price")
        parameters.add_crs(self)
        parameters.add_output_folder(self)
        self.addOutput(QgsProcessingOutputFile("EVENTS", tr("Table of events")))
        self.addOutput(QgsProcessingOutputFile("LAYERS", tr("GeoPackage of the events")))
        self.addOutput(QgsProcessingOutputString("SUMMARY", tr("Summary")))

    def execute(self, inputs: Inputs, progress: Progress) -> dict[str, Any]:
        from ..core.monitor.options import MonitorOptions
        from ..core.monitor.run import monitor
        from ..gis.monitor_layers import FILE, open_monitor_layers, write_monitor_layers

        crs, folder = inputs.crs(), inputs.output_folder()
        self.refuse_if_on_map(folder / FILE)
        given = {spec.name: inputs.option(spec) for spec in describe(MonitorOptions) if inputs.given(spec.name.upper())}
        network = inputs.network()
        report = monitor(
            network,
            inputs.spec(),
            inputs.period("BASELINE"),
            model_start=inputs.moment("MODEL_START"),
            repairs=inputs.path("REPAIRS"),
            state=inputs.path("STATE"),
            out=folder,
            progress=span(progress, 0.0, 0.97),
            **given,
        )
        layers = write_monitor_layers(network, report, crs, folder / FILE, span(progress, 0.97, 1.0))
        inputs.warn(report.notes)
        inputs.feedback.pushInfo(report.summary)
        if report.model_fit:
            inputs.feedback.pushInfo(report.model_fit.text)
        self.load_when_done(lambda: open_monitor_layers(layers, report, crs))
        events = str(folder / "events.csv")
        return {"OUTPUT": str(folder), "EVENTS": events, "LAYERS": str(layers), "SUMMARY": report.summary}
