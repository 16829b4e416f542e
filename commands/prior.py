"""Weigh each pipe by its assets' age, material or bursts, for `locate --prior`. Needs QGIS."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace

from . import _flags, _layers
from ._console import show_progress, show_warnings


def add_arguments(parser: ArgumentParser) -> None:
    from ..core.assets.prior import PriorOptions

    _flags.add_model(parser)
    _layers.add_assets(parser)
    parser.add_argument("--value", required=True, metavar="FIELD", help="the field or QGIS expression to weigh by")
    _flags.add_out(parser)
    _flags.add_options(parser, PriorOptions)


def run(arguments: Namespace) -> None:
    _layers.require_qgis()
    from ..gis.assets.match import prior_from_assets

    given = arguments.model, arguments.assets, arguments.value, arguments.crs, arguments.id_field, arguments.out
    with show_progress() as progress:
        prior = prior_from_assets(*given, progress, **_flags.read_options(arguments))
    show_warnings(prior.warnings)
    print(f"{prior.summary}\nWritten to {arguments.out / 'prior.csv'}")
