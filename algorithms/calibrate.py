"""Calibrating a model."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from qgis.core import QgsProcessingOutputFile, QgsProcessingOutputString

from ..core.options import Option, describe
from ..core.progress import Progress, span
from ..gis.text import tr
from . import parameters
from .base import Algorithm
from .inputs import Inputs


class Calibrate(Algorithm):
    key = "calibrate"
    title = tr("Calibrate a model")
    about = tr(
        "Fits an EPANET model to a leak-free baseline, maps what changed, and saves the calibrated model. "
        "Give other algorithms that model, and the sensor table that holds the loggers' offsets."
    )

    def shortHelpString(self) -> str:
        from ..core.calibration.methods import METHODS

        return "\n".join([self.about, *(f"<b>{name}</b>: {tr(method.when)}" for name, method in METHODS.items())])

    def define(self) -> None:
        from ..core.calibration.methods import METHODS

        parameters.add_model(self)
        parameters.add_data(self)
        parameters.add_periods(self, window=False)
        self.addParameter(parameters.choice("METHOD", tr("Method"), METHODS, "full"))
        for spec, methods in _options().values():
            own = len(methods) < len(METHODS)
            labelled = replace(spec, label=f"{tr(spec.label)} ({', '.join(methods)})") if own else spec
            parameters.add(self, parameters.option_parameter(labelled), tr(spec.help), advanced=own)
        parameters.add_crs(self)
        parameters.add_output_folder(self)
        self.addOutput(QgsProcessingOutputFile("CALIBRATED_MODEL", tr("Calibrated model")))
        self.addOutput(QgsProcessingOutputFile("SENSOR_TABLE", tr("Sensor table with the offsets")))
        self.addOutput(QgsProcessingOutputFile("LAYERS", tr("GeoPackage of the changes")))
        self.addOutput(QgsProcessingOutputString("SUMMARY", tr("Summary")))

    def execute(self, inputs: Inputs, progress: Progress) -> dict[str, Any]:
        from ..core.calibration.calibrate import MODEL_FILE, SENSOR_FILE, calibrate
        from ..gis.calibration_layers import FILE, hidden_tables, open_calibration_layers, write_calibration_layers

        crs, folder, method = inputs.crs(), inputs.output_folder(), inputs.text("METHOD") or "full"
        self.refuse_if_on_map(folder / FILE)
        options = {
            name: inputs.option(spec)
            for name, (spec, methods) in _options().items()
            if method in methods and inputs.given(name.upper())
        }
        work = span(progress, 0.0, 0.95)
        calibration = calibrate(inputs.model(), inputs.spec(), method, inputs.timing(), folder, work, **options)
        layers = write_calibration_layers(calibration, crs, folder)
        inputs.warn(calibration.warnings)
        inputs.feedback.pushInfo(calibration.summary)
        self.load_when_done(lambda: open_calibration_layers(folder, crs), hidden_tables(calibration))
        return {
            "OUTPUT": str(folder),
            "CALIBRATED_MODEL": str(folder / MODEL_FILE),
            "SENSOR_TABLE": str(folder / SENSOR_FILE),
            "LAYERS": str(layers),
            "SUMMARY": calibration.summary,
        }


def _options() -> dict[str, tuple[Option, list[str]]]:
    """Each option, with the methods that have it."""
    from ..core.calibration.methods import METHODS

    options: dict[str, tuple[Option, list[str]]] = {}
    for name, method in METHODS.items():
        for spec in describe(method.options):
            options.setdefault(spec.name, (spec, []))[1].append(name)
    return options
