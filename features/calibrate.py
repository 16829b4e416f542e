"""Calibrating a model."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..core.progress import Progress
from .declaration.feature import Feature, Given, Layers, Outcome, Output
from .declaration.inputs import Input, Methods, Out, Periods, Readings
from .declaration.shared import MAP_CRS, MODEL

if TYPE_CHECKING:
    from ..core.calibration.calibrate import Calibration


def _inputs() -> list[Input]:
    from ..core.calibration.methods import METHODS

    return [MODEL, Readings(), Periods(window=False), Methods(methods=METHODS, default="full"), MAP_CRS, Out()]


def _run(given: Given, progress: Progress) -> Outcome:
    from ..core.calibration.calibrate import calibrate

    found = calibrate(given.network, given.data, given.method, given.timing, given.out, progress, **given.options)
    return Outcome(found, found.summary, found.warnings)


def _draw(given: Given, calibration: Calibration, progress: Progress) -> Layers:
    from ..gis.calibration_layers import hidden_tables, open_calibration_layers, write_calibration_layers

    write_calibration_layers(calibration, given.crs, given.out)
    return Layers(lambda: open_calibration_layers(given.out, given.crs, given.display), hidden_tables(calibration))


FEATURE = Feature(
    "calibrate",
    "Calibrate a model",
    "Calibrate a model on leak-free readings, and save it as an .inp.",
    "Fits an EPANET model to a leak-free baseline, lists what changed, and saves the calibrated model. Afterwards "
    "use calibrated.inp as the model, with the sensor table sensors.csv, which holds the loggers' offsets.",
    _inputs,
    _run,
    [
        Output("CALIBRATED_MODEL", "Calibrated model", "calibrated.inp"),
        Output("SENSOR_TABLE", "Sensor table with the offsets", "sensors.csv"),
        Output("LAYERS", "GeoPackage of the changes", "calibration.gpkg"),
    ],
    _draw,
)
