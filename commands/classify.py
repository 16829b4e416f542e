"""Name the zone of a leak, hour by hour, with a trained classifier.

To search that zone alone, give it to: locate --method ga-heads --zone LOGGER.
"""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from pathlib import Path

from . import _flags
from ._console import show_progress, show_warnings


def add_arguments(parser: ArgumentParser) -> None:
    _flags.add_model(parser)
    _flags.add_out(parser)
    parser.add_argument("--classifier", type=Path, required=True, metavar="FILE", help="classifier.npz, from 'train'")
    _flags.add_data(parser)
    _flags.add_timing(parser)


def run(arguments: Namespace) -> None:
    from ..core.classifiers.classify import classify

    data, timing = _flags.read_data(arguments), _flags.read_timing(arguments)
    with show_progress() as progress:
        classification = classify(arguments.model, data, arguments.classifier, timing, arguments.out, progress)
    show_warnings(classification.warnings)
    print(f"{classification.summary}\nWritten to {arguments.out}")
