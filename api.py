"""The public Python API. These names keep working in every later release; everything else may change."""

from .core.errors import Cancelled, InputError, MissingPackage
from .core.evidence.build import build_evidence
from .core.example.town import write_example
from .core.inspection import inspect
from .core.locate import locate
from .core.methods.registry import method_options, run_method
from .core.network.reader import read_network
from .core.pipeline.locate import locate_on_pipeline
from .core.result import Leak, Result, Table, Verdict
from .core.result_files import read_result, write_result
from .core.sensors.reader import read_readings
from .core.sensors.readings import Kind
from .core.sensors.spec import DataFile, DataSpec, SensorRow
from .core.timing import Period, Timing

__all__ = [
    "Cancelled",
    "DataFile",
    "DataSpec",
    "InputError",
    "Kind",
    "Leak",
    "MissingPackage",
    "Period",
    "Result",
    "SensorRow",
    "Table",
    "Timing",
    "Verdict",
    "build_evidence",
    "inspect",
    "locate",
    "locate_on_pipeline",
    "method_options",
    "read_network",
    "read_readings",
    "read_result",
    "run_method",
    "write_example",
    "write_result",
]
