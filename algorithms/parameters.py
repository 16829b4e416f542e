"""The parameters of each kind of input. `Inputs` reads them back."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace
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
    QgsProcessingParameterExpression,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterFile,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterFolderDestination,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingParameterNumber,
    QgsProcessingParameterString,
)

from ..core.options import Option
from ..core.quantities import UNIT_SYSTEMS
from ..core.units import FLOW_UNITS, HEAD_UNITS
from ..features.declaration import inputs as kinds
from ..features.declaration.feature import Output
from ..gis.text import file_filter, tr


def define(algorithm: QgsProcessingAlgorithm, inputs: Sequence[kinds.Input], outputs: Sequence[Output]) -> None:
    for each in inputs:
        if isinstance(each, kinds.Readings):
            _add_data(algorithm, operations=not each.pipeline)
        elif isinstance(each, kinds.Periods):
            _add_periods(algorithm, window=each.window)
        elif isinstance(each, kinds.Settings):
            _add_options(algorithm, each)
        elif isinstance(each, kinds.Baseline):
            for end, label in (("START", tr("Baseline start")), ("END", tr("Baseline end"))):
                parameter = QgsProcessingParameterString(f"{name_of(each)}_{end}", label, optional=True)
                _add(algorithm, parameter, tr(each.help))
        else:
            hint = tr("Ids, separated by commas.") if isinstance(each, kinds.Ids) else ""
            _add(algorithm, _parameter(each), f"{hint} {tr(each.help)}".strip(), advanced=each.advanced)
    for output in outputs:
        kind = QgsProcessingOutputFile if output.file else QgsProcessingOutputString
        algorithm.addOutput(kind(output.name, tr(output.label)))
    algorithm.addOutput(QgsProcessingOutputString("SUMMARY", tr("Summary")))


def name_of(each: kinds.Input) -> str:
    return each.parameter or each.name.upper()


def _parameter(each: kinds.Input) -> QgsProcessingParameterDefinition:
    name, label, optional, types = name_of(each), tr(each.label), not each.required, QgsProcessing.SourceType
    if isinstance(each, kinds.File) and each.many:
        return QgsProcessingParameterMultipleLayers(name, label, types.TypeFile, optional=optional)
    if isinstance(each, kinds.File):
        return QgsProcessingParameterFile(name, label, optional=optional, fileFilter=file_filter(each.filter))
    if isinstance(each, kinds.Layer):
        geometry = types.TypeVectorLine if each.geometry == "line" else types.TypeVectorPoint
        return QgsProcessingParameterFeatureSource(name, label, [geometry], optional=optional)
    if isinstance(each, kinds.Field):
        return QgsProcessingParameterExpression(name, label, None, each.layer.upper(), optional)
    if isinstance(each, kinds.BaseLayers):
        return QgsProcessingParameterMultipleLayers(name, label, types.TypeMapLayer, optional=optional)
    if isinstance(each, kinds.Crs):
        return QgsProcessingParameterCrs(name, label, optional=optional)
    if isinstance(each, kinds.UnitSystem):
        return _choice(name, label, UNIT_SYSTEMS)
    if isinstance(each, kinds.Out) and each.geopackage:
        return QgsProcessingParameterFileDestination(name, label, "GeoPackage (*.gpkg)")
    if isinstance(each, kinds.Out):
        return QgsProcessingParameterFolderDestination(name, label)
    return QgsProcessingParameterString(name, label, optional=optional)


def _add(algorithm: QgsProcessingAlgorithm, parameter: Any, help: str = "", *, advanced: bool = False) -> None:
    parameter.setHelp(help)
    if advanced:
        parameter.setFlags(parameter.flags() | QgsProcessingParameterDefinition.Flag.FlagAdvanced)
    algorithm.addParameter(parameter)


def _choice(name: str, label: str, choices: Collection[str], default: str | None = None) -> QgsProcessingParameterEnum:
    """A choice that scripts give by name, so that a new one does not renumber the others."""
    return QgsProcessingParameterEnum(
        name, label, list(choices), defaultValue=default, optional=default is None, usesStaticStrings=True
    )


def _add_data(algorithm: QgsProcessingAlgorithm, *, operations: bool) -> None:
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
        _add(algorithm, QgsProcessingParameterMultipleLayers(name, label, kind, optional=True))
    sensors = QgsProcessingParameterFile("SENSORS", tr("Sensor table"), optional=True)
    _add(algorithm, sensors, tr("Columns: name, element, kind, and optionally unit, height_m, weight."), advanced=True)
    if operations:
        log = QgsProcessingParameterFile("OPERATIONS", tr("Log of operations"), optional=True)
        _add(algorithm, log, tr("Columns: time, element, action (close, open, setting or draw) and value."))
    units = {
        "PRESSURE_UNIT": (tr("Pressure unit"), HEAD_UNITS),
        "FLOW_UNIT": (tr("Flow unit"), FLOW_UNITS),
        "LEVEL_UNIT": (tr("Level unit"), HEAD_UNITS),
        "DEMAND_UNIT": (tr("Demand unit"), FLOW_UNITS),
    }
    for name, (label, known) in units.items():
        _add(
            algorithm,
            _choice(name, label, known),
            tr("For files that state none. Default: the model's."),
            advanced=True,
        )
    order = _choice("DATE_ORDER", tr("Order of dates"), ("day-first", "month-first"))
    _add(algorithm, order, tr("Needed only where the file leaves it open, as in 03/04/2024."), advanced=True)


def _add_periods(algorithm: QgsProcessingAlgorithm, *, window: bool) -> None:
    """BASELINE_START and _END, MODEL_START, and with `window` also WINDOW_START and _END, and AT."""
    moments = {"BASELINE_START": tr("Baseline start"), "BASELINE_END": tr("Baseline end")}
    if window:
        moments.update(WINDOW_START=tr("Leak period start"), WINDOW_END=tr("Leak period end"))
    for name, label in moments.items():
        parameter = QgsProcessingParameterDateTime(name, label, optional=True)
        _add(algorithm, parameter, tr("A period includes its start and excludes its end."))
    start = QgsProcessingParameterDateTime("MODEL_START", tr("Moment of model time zero"), optional=True)
    _add(algorithm, start, tr("Default: the last Monday up to the first reading."), advanced=True)
    if window:
        at = QgsProcessingParameterString("AT", tr("Time of day of a snapshot (HH:MM)"), optional=True)
        _add(algorithm, at, tr("For readings with no time column."), advanced=True)


def _add_options(algorithm: QgsProcessingAlgorithm, settings: kinds.Settings) -> None:
    """A parameter for each option of any method, named in upper case, and METHOD if there is a choice."""
    count = len(settings.by_method())
    if isinstance(settings, kinds.Methods):
        _add(algorithm, _choice("METHOD", tr("Method"), settings.methods, settings.default))
    for specs in settings.by_option().values():
        spec, shared = next(iter(specs.values())), len(specs) == count
        about, asides = tr(spec.help), ", ".join(filter(None, (spec.unit()[0], *(() if shared else specs))))
        label = f"{tr(spec.label)} ({asides})" if asides else tr(spec.label)
        if settings.unset and count > 1:  # the limits, too, are each method's own
            spec = replace(spec, default=None, minimum=None, maximum=None)
        elif settings.unset and spec.default is not None:
            spec, about = replace(spec, default=None), f"{about} {tr('Default: {value}.').format(value=spec.default)}"
        _add(algorithm, _option_parameter(spec, label), about, advanced=spec.expert or not shared)


def _option_parameter(spec: Option, label: str) -> QgsProcessingParameterDefinition:
    name, default = spec.name.upper(), spec.default
    if spec.choices:
        return _choice(name, label, spec.choices, default)
    if spec.kind is bool and default is None:
        return _choice(name, label, ("yes", "no"))
    if spec.kind is bool:
        return QgsProcessingParameterBoolean(name, label, default)
    if spec.kind is str:
        return QgsProcessingParameterString(name, label, default, optional=True)
    types = QgsProcessingParameterNumber.Type
    number = QgsProcessingParameterNumber(
        name, label, types.Integer if spec.kind is int else types.Double, default, True
    )
    if spec.minimum is not None:
        number.setMinimum(spec.minimum)
    if spec.maximum is not None:
        number.setMaximum(spec.maximum)
    return number
