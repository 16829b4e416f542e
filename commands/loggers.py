"""Tie a point layer of pressure loggers to the model, as a table for `--sensors`. Needs QGIS."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace

from . import _flags, _layers
from ._console import show_progress, show_warnings


def add_arguments(parser: ArgumentParser) -> None:
    from ..core.assets.snapping import SnapOptions

    _flags.add_model(parser)
    parser.add_argument("loggers", metavar="LOGGERS", help=f"the point layer: {_layers.LAYER_HELP}")
    _layers.add_crs(parser)
    about = "the field or expression that gives each logger's"
    parser.add_argument("--name", required=True, metavar="FIELD", help=f"{about} column in the readings")
    parser.add_argument("--elevation", metavar="FIELD", help=f"{about} height above the model's datum")
    _flags.add_out(parser)
    _flags.add_options(parser, SnapOptions)


def run(arguments: Namespace) -> None:
    _layers.require_qgis()
    from ..gis.assets.points import loggers_from_layer

    given = arguments.model, arguments.loggers, arguments.name, arguments.elevation, arguments.crs, arguments.out
    with show_progress() as progress:
        found = loggers_from_layer(*given, progress, **_flags.read_options(arguments))
    show_warnings(found.warnings)
    print(f"{found.summary}\nWritten to {arguments.out / 'sensors.csv'}")
