"""Parameters that the algorithms share. `Inputs` reads them back."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingAlgorithm,
    QgsProcessingOutputFile,
    QgsProcessingOutputString,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterCrs,
    QgsProcessingParameterDateTime,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFile,
    QgsProcessingParameterFolderDestination,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingParameterNumber,
    QgsProcessingParameterString,
)

from ..core.options import Option, describe
from ..core.units import FLOW_UNITS, HEAD_UNITS
from ..gis.text import tr


def add(algorithm: QgsProcessingAlgorithm, parameter: Any, help: str = "", *, advanced: bool = False) -> None:
    parameter.setHelp(help)
    if advanced:
        parameter.setFlags(parameter.flags() | QgsProcessingParameterDefinition.Flag.FlagAdvanced)
    algorithm.addParameter(parameter)


def choice(name: str, label: str, choices: Collection[str], default: str | None = None) -> QgsProcessingParameterEnum:
    """A choice that scripts give by name, so that a new one does not renumber the others."""
    return QgsProcessingParameterEnum(
        name, label, list(choices), defaultValue=default, optional=default is None, usesStaticStrings=True
    )


def add_model(algorithm: QgsProcessingAlgorithm) -> None:
    """MODEL."""
    add(
        algorithm, QgsProcessingParameterFile("MODEL", tr("EPANET model"), fileFilter=tr("EPANET models (*.inp *.INP)"))
    )


def add_crs(algorithm: QgsProcessingAlgorithm) -> None:
    """CRS."""
    parameter = QgsProcessingParameterCrs("CRS", tr("CRS of the model's coordinates"), optional=True)
    add(algorithm, parameter, tr("Leave it empty for a local grid."))


def add_data(algorithm: QgsProcessingAlgorithm, *, operations: bool = True) -> None:
    """PRESSURE, FLOW, LEVEL, DEMAND and DATA, each any number of files; SENSORS; OPERATIONS; the units; DATE_ORDER."""
    files = {
        "PRESSURE": tr("Pressure files"),
        "FLOW": tr("Flow files"),
        "LEVEL": tr("Tank level files"),
        "DEMAND": tr("Demand files"),
        "DATA": tr("Files or workbooks of mixed kinds"),
    }
    for name, label in files.items():
        kind = QgsProcessing.SourceType.TypeFile
        add(algorithm, QgsProcessingParameterMultipleLayers(name, label, kind, optional=True))
    sensors = QgsProcessingParameterFile("SENSORS", tr("Sensor table"), optional=True)
    add(algorithm, sensors, tr("Columns: name, element, kind, and optionally unit, height_m, weight."), advanced=True)
    if operations:
        log = QgsProcessingParameterFile("OPERATIONS", tr("Log of operations"), optional=True)
        add(algorithm, log, tr("Columns: time, element, action (close, open, setting or draw) and value."))
    units = {
        "PRESSURE_UNIT": (tr("Pressure unit"), HEAD_UNITS),
        "FLOW_UNIT": (tr("Flow unit"), FLOW_UNITS),
        "LEVEL_UNIT": (tr("Level unit"), HEAD_UNITS),
        "DEMAND_UNIT": (tr("Demand unit"), FLOW_UNITS),
    }
    for name, (label, known) in units.items():
        add(
            algorithm, choice(name, label, known), tr("For files that state none. Default: the model's."), advanced=True
        )
    order = choice("DATE_ORDER", tr("Order of dates"), ("day-first", "month-first"))
    add(algorithm, order, tr("Needed only where the file leaves it open, as in 03/04/2024."), advanced=True)


def add_periods(algorithm: QgsProcessingAlgorithm, *, window: bool = True) -> None:
    """BASELINE_START and _END, MODEL_START, and with `window` also WINDOW_START and _END, and AT."""
    moments = {"BASELINE_START": tr("Baseline start"), "BASELINE_END": tr("Baseline end")}
    if window:
        moments.update(WINDOW_START=tr("Leak period start"), WINDOW_END=tr("Leak period end"))
    for name, label in moments.items():
        parameter = QgsProcessingParameterDateTime(name, label, optional=True)
        add(algorithm, parameter, tr("A period includes its start and excludes its end."))
    start = QgsProcessingParameterDateTime("MODEL_START", tr("Moment of model time zero"), optional=True)
    add(algorithm, start, tr("Default: the last Monday up to the first reading."), advanced=True)
    if window:
        at = QgsProcessingParameterString("AT", tr("Time of day of a snapshot (HH:MM)"), optional=True)
        add(algorithm, at, tr("For readings with no time column."), advanced=True)


def add_options(
    algorithm: QgsProcessingAlgorithm, options: type, omit: Collection[str] = (), *, advanced: bool = False
) -> None:
    """A parameter for each option of an Options dataclass, named in upper case."""
    for spec in describe(options):
        if spec.name not in omit:
            add(algorithm, option_parameter(spec), tr(spec.help), advanced=advanced)


def option_parameter(spec: Option) -> QgsProcessingParameterDefinition:
    name, label, default = spec.name.upper(), tr(spec.label), spec.default
    if spec.choices:
        return choice(name, label, spec.choices, default)
    if spec.kind is bool and default is None:
        return choice(name, label, ("yes", "no"))
    if spec.kind is bool:
        return QgsProcessingParameterBoolean(name, label, default)
    if spec.kind is str:
        return QgsProcessingParameterString(name, label, default, optional=True)
    kinds = QgsProcessingParameterNumber.Type
    number = QgsProcessingParameterNumber(
        name, label, kinds.Integer if spec.kind is int else kinds.Double, default, True
    )
    if spec.minimum is not None:
        number.setMinimum(spec.minimum)
    if spec.maximum is not None:
        number.setMaximum(spec.maximum)
    return number


def add_output_folder(algorithm: QgsProcessingAlgorithm) -> None:
    """OUTPUT."""
    add(algorithm, QgsProcessingParameterFolderDestination("OUTPUT", tr("Output folder")))


def add_result_outputs(algorithm: QgsProcessingAlgorithm) -> None:
    """The parameters CRS and OUTPUT, and the outputs RESULT, LAYERS and SUMMARY, for `Algorithm.publish`."""
    add_crs(algorithm)
    add_output_folder(algorithm)
    algorithm.addOutput(QgsProcessingOutputFile("RESULT", tr("Result file")))
    algorithm.addOutput(QgsProcessingOutputFile("LAYERS", tr("GeoPackage of the result")))
    algorithm.addOutput(QgsProcessingOutputString("SUMMARY", tr("Summary")))
