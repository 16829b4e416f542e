"""Match the model to a line layer of assets, and put a result on a copy of it. Needs QGIS."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from pathlib import Path

from . import _flags, _layers
from ._console import show_progress, show_warnings


def add_arguments(parser: ArgumentParser) -> None:
    from ..core.assets.matching import MatchOptions

    _flags.add_model(parser)
    _layers.add_assets(parser)
    parser.add_argument("--result", type=Path, metavar="DIR", help="a result's folder, or its result.json")
    _flags.add_out(parser)
    _flags.add_options(parser, MatchOptions)


def run(arguments: Namespace) -> None:
    _layers.require_qgis()
    from ..gis.assets.match import match_assets

    given = arguments.model, arguments.assets, arguments.result, arguments.crs, arguments.id_field, arguments.out
    with show_progress() as progress:
        found = match_assets(*given, progress, **_flags.read_options(arguments))
    show_warnings(found.warnings)
    print(f"{found.summary}\nWritten to {arguments.out}")
