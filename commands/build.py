"""Build an EPANET model from layers of pipes, nodes and sources, and report its gaps. Needs QGIS and WNTR."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace

from . import _flags, _layers
from ._console import show_progress, show_warnings


def add_arguments(parser: ArgumentParser) -> None:
    from ..core.assets.building import BuildOptions
    from ..core.assets.fields import FIELDS

    for role in ("pipes", "nodes", "sources"):
        parser.add_argument(role, metavar=role.upper(), help=_layers.LAYER_HELP)
    _flags.add_out(parser)
    group = parser.add_argument_group("fields", "Each is a field, a QGIS expression or a constant.")
    for key, field in FIELDS.items():
        usual = f" (default: the first of {', '.join(field.names)})" if field.names else ""
        group.add_argument(f"--{key.replace('_', '-')}", metavar="FIELD", help=f"{field.layer}: {field.label}{usual}")
    _flags.add_options(parser, BuildOptions)


def run(arguments: Namespace) -> None:
    _layers.require_qgis()
    from ..core.assets.fields import FIELDS
    from ..gis.assets.build import build_model

    fields, options = {key: getattr(arguments, key) for key in FIELDS}, _flags.read_options(arguments)
    with show_progress() as progress:
        built = build_model(
            arguments.pipes, arguments.nodes, arguments.sources, fields, arguments.out, progress, **options
        )
    show_warnings(built.warnings)
    print(f"{built.summary}\nWritten to {arguments.out}")
