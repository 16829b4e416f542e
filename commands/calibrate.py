"""Calibrate a model on leak-free readings, and save it as an .inp.

Afterwards give any command calibrated.inp as its model, with --sensors sensors.csv for the loggers' offsets.
"""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from typing import Any

from . import _flags
from ._console import show_progress, show_warnings


def add_arguments(parser: ArgumentParser) -> None:
    from ..core.calibration.methods import METHODS

    _flags.add_model(parser)
    _flags.add_out(parser)
    about = " ".join(f"[{name}] {method.when}" for name, method in METHODS.items())
    parser.add_argument("--method", choices=list(METHODS), default="full", help=f"{about} (default: full)")
    _flags.add_data(parser)
    _flags.add_timing(parser, window=False)
    _flags.add_method_options(parser, _options_by_method())


def run(arguments: Namespace) -> None:
    from ..core.calibration.calibrate import calibrate

    options = _flags.read_method_options(arguments, _options_by_method(), arguments.method)
    data, timing = _flags.read_data(arguments), _flags.read_timing(arguments)
    with show_progress() as progress:
        calibration = calibrate(arguments.model, data, arguments.method, timing, arguments.out, progress, **options)
    show_warnings(calibration.warnings)
    print(f"{calibration.summary}\nWritten to {arguments.out}")


def _options_by_method() -> dict[str, Any]:
    from ..core.calibration.methods import METHODS

    return {name: method.options for name, method in METHODS.items()}
