"""Locate leaks from a model and logger readings."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from . import _flags, _layers
from ._console import show_progress, show_result


def add_arguments(parser: ArgumentParser) -> None:
    from ..core.methods.registry import METHODS

    _flags.add_model(parser)
    _flags.add_out(parser)
    about = " ".join(f"[{name}] {method.when}" for name, method in METHODS.items()).replace("%", "%%")
    parser.add_argument("--method", choices=list(METHODS), default="bayes", help=f"{about} (default: bayes)")
    about = "a table with the columns pipe and weight: each pipe's relative risk per metre"
    parser.add_argument("--prior", type=Path, metavar="FILE", help=about)
    _flags.add_data(parser)
    _flags.add_timing(parser)
    _flags.add_method_options(parser, _options_by_method())
    group = parser.add_argument_group("valves that a proposed step test may shut (default: one on every pipe)")
    either = group.add_mutually_exclusive_group()
    either.add_argument("--valves", type=Path, metavar="FILE", help="a table with the columns link and optionally name")
    either.add_argument("--valve-layer", metavar="LAYER", help=f"points: {_layers.LAYER_HELP}")
    group.add_argument("--valve-name", metavar="FIELD", help="the field that names each (default: the feature id)")
    _layers.add_crs(parser)


def run(arguments: Namespace) -> None:
    from ..core.assets.prior import read_prior
    from ..core.locate import locate
    from ..core.network.reader import read_network

    options = _flags.read_method_options(arguments, _options_by_method(), arguments.method)
    data, timing = _flags.read_data(arguments), _flags.read_timing(arguments)
    network = read_network(arguments.model)
    prior = read_prior(network, arguments.prior) if arguments.prior else None
    valves = _valves(network, arguments)
    with show_progress() as progress:
        result = locate(network, data, arguments.method, timing, arguments.out, progress, prior, valves, **options)
    show_result(result, arguments.out)


def _valves(network: Any, arguments: Namespace) -> dict[str, str] | None:
    from ..core.planning.valves import read_valves

    if arguments.valve_layer:
        _layers.require_qgis()
        from ..gis.assets.points import valves_from_layer

        return valves_from_layer(network, arguments.valve_layer, arguments.valve_name, arguments.crs)
    return read_valves(network, arguments.valves) if arguments.valves else None


def _options_by_method() -> dict[str, Any]:
    from ..core.methods.registry import METHODS

    return {name: method.options for name, method in METHODS.items()}
