"""Update a result with what a crew has heard. The earlier result is left as it is."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from pathlib import Path

from ..core.crew.options import FeedbackOptions
from . import _flags
from ._console import show_result
from .map import add_result


def add_arguments(parser: ArgumentParser) -> None:
    add_result(parser)
    flags = {
        "--returned": (Path, "FILE", "GeoPackages or checklists in which the crew has set the status of pipes"),
        "--clear": (str, "PIPE", "pipes that were surveyed, with nothing heard"),
        "--found": (str, "PIPE", "pipes on which a leak was found"),
    }
    for flag, (kind, metavar, about) in flags.items():
        parser.add_argument(flag, type=kind, nargs="+", action="extend", default=[], metavar=metavar, help=about)
    _flags.add_options(parser, FeedbackOptions, "options of the update")


def run(arguments: Namespace) -> None:
    from ..core.crew.feedback import apply_feedback

    result = apply_feedback(
        arguments.result,
        arguments.returned,
        clear=arguments.clear,
        found=arguments.found,
        model=arguments.model,
        out=arguments.out,
        **_flags.read_options(arguments),
    )
    show_result(result, arguments.out)
