"""The public Python API. These names keep working in every later release; everything else may change."""

from __future__ import annotations

import importlib
from typing import Any

from .core.assets.prior import read_prior
from .core.calibration.bursts import detect_bursts
from .core.calibration.calibrate import calibrate
from .core.classifiers.classify import classify
from .core.classifiers.train import train
from .core.crew.feedback import apply_feedback
from .core.districts.findings import Survey, Zone, read_zones
from .core.districts.survey import zones
from .core.errors import Cancelled, InputError, MissingPackage
from .core.evidence.build import build_evidence
from .core.example.pipeline import write_pipeline_example
from .core.example.town import write_example
from .core.inspection import inspect
from .core.locate import locate
from .core.methods.registry import method_options, run_method
from .core.monitor.report import read_report
from .core.monitor.run import monitor
from .core.network.reader import read_network
from .core.network.wntr_bridge import to_wntr
from .core.pipeline.locate import locate_on_pipeline
from .core.planning.place import place
from .core.planning.valves import read_valves
from .core.result import Change, Leak, ModelFit, NextStep, Result, RunnerUp, Table, Verdict
from .core.result_files import read_result, write_result
from .core.sensors.reader import read_readings
from .core.sensors.readings import Kind
from .core.sensors.spec import DataFile, DataSpec, SensorRow
from .core.timing import Period, Timing
from .core.trial import Trial, try_leak
from .gis.crew.pack import write_crew_pack
from .gis.report import write_report

__all__ = [
    "Cancelled",
    "Change",
    "DataFile",
    "DataSpec",
    "InputError",
    "Kind",
    "Leak",
    "MissingPackage",
    "ModelFit",
    "NextStep",
    "Period",
    "Result",
    "RunnerUp",
    "SensorRow",
    "Survey",
    "Table",
    "Timing",
    "Trial",
    "Verdict",
    "Zone",
    "apply_feedback",
    "build_evidence",
    "calibrate",
    "classify",
    "detect_bursts",
    "inspect",
    "locate",
    "locate_on_pipeline",
    "method_options",
    "monitor",
    "place",
    "read_network",
    "read_prior",
    "read_readings",
    "read_report",
    "read_result",
    "read_valves",
    "read_zones",
    "run_method",
    "to_wntr",
    "train",
    "try_leak",
    "write_crew_pack",
    "write_example",
    "write_pipeline_example",
    "write_report",
    "write_result",
    "zones",
]

# Just as public, but they import QGIS, so they load on first use. The values are their modules.
WITH_QGIS = {
    "build_model": "build",
    "loggers_from_layer": "points",
    "match_assets": "match",
    "prior_from_assets": "match",
    "valves_from_layer": "points",
}


def __getattr__(name: str) -> Any:
    if name not in WITH_QGIS:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f".gis.assets.{WITH_QGIS[name]}", __package__), name)
