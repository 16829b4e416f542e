"""List past bursts and repairs, from steps in the residuals of a demand calibration."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace

from . import _flags
from ._console import show_progress, show_warnings


def add_arguments(parser: ArgumentParser) -> None:
    from ..core.calibration.bursts import ResidualOptions

    _flags.add_model(parser)
    _flags.add_out(parser)
    _flags.add_data(parser)
    _flags.add_timing(parser, window=False)
    _flags.add_options(parser, ResidualOptions)


def run(arguments: Namespace) -> None:
    from ..core.calibration.bursts import detect_bursts

    data, timing, options = _flags.read_data(arguments), _flags.read_timing(arguments), _flags.read_options(arguments)
    with show_progress() as progress:
        bursts = detect_bursts(arguments.model, data, timing, arguments.out, progress, **options)
    show_warnings(bursts.warnings)
    print(bursts.summary)
    for logger, kind, start, end, step, _ in bursts.tables["bursts"].rows:
        print(f"  {kind} at logger {logger}, from {start or '?'} to {end or '?'}: {step:+.3f} m")
    print(f"Written to {arguments.out}")
