"""Train a classifier that names the logger nearest a leak.

It learns from leaks simulated in the model, over the baseline's own readings, and is tested on other pipes and days.
"""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from pathlib import Path

from . import _flags
from ._console import show_progress, show_warnings


def add_arguments(parser: ArgumentParser) -> None:
    from ..core.classifiers.options import TrainingOptions

    _flags.add_model(parser)
    _flags.add_out(parser)
    parser.add_argument("--history", type=Path, metavar="FILE", help="past leaks, with the columns pipe, start, end")
    _flags.add_data(parser)
    _flags.add_timing(parser, window=False)
    _flags.add_options(parser, TrainingOptions)


def run(arguments: Namespace) -> None:
    from ..core.classifiers.train import CLASSIFIER_FILE, train

    data, timing, options = _flags.read_data(arguments), _flags.read_timing(arguments), _flags.read_options(arguments)
    with show_progress() as progress:
        training = train(arguments.model, data, timing, arguments.history, arguments.out, progress, **options)
    show_warnings(training.warnings)
    print(f"{training.summary}\nWritten to {arguments.out / CLASSIFIER_FILE}")
