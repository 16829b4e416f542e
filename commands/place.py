"""Map what today's loggers can see, and propose places for more, or for a mobile one in a live search."""

from __future__ import annotations

import dataclasses
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from ..core.errors import InputError
from ..core.progress import span
from . import _flags, _layers
from ._console import show_progress, show_warnings

if TYPE_CHECKING:
    from ..core.network.model import Network


def add_arguments(parser: ArgumentParser) -> None:
    from ..core.planning.place import PlaceOptions

    _flags.add_model(parser)
    _flags.add_out(parser)
    today = parser.add_argument_group("today's sensors")
    today.add_argument("--loggers", nargs="+", metavar="NODE", help="the junctions that have a pressure logger")
    about = "the links that have a flow meter (default: the pumps and the reservoirs' outlets)"
    today.add_argument("--meters", nargs="*", metavar="LINK", help=about)
    today.add_argument("--sensors", type=Path, metavar="FILE", help="a sensor table, for those not given above")
    about = "a result whose search a mobile logger is to narrow; its sensors are the default ones"
    parser.add_argument("--result", type=Path, metavar="DIR", help=about)
    where = parser.add_mutually_exclusive_group()
    about = "a table of the junctions to choose from, with the columns node and optionally name (default: all)"
    where.add_argument("--candidates", type=Path, metavar="FILE", help=about)
    where.add_argument("--hydrants", metavar="LAYER", help=f"points to choose from: {_layers.LAYER_HELP}")
    parser.add_argument("--hydrant-name", metavar="FIELD", help="the field that names each (default: the feature id)")
    _layers.add_crs(parser)
    parser.add_argument("--prior", type=Path, metavar="FILE", help="a table with the columns pipe and weight")
    _flags.add_options(parser, PlaceOptions)


def run(arguments: Namespace) -> None:
    from ..core.assets.prior import read_prior
    from ..core.network.reader import read_network
    from ..core.planning.layout import with_sensor_table
    from ..core.planning.place import place
    from ..core.planning.plan import write_plan
    from ..core.result_files import read_result

    network, out = read_network(arguments.model), arguments.out
    for given in filter(None, (arguments.candidates, arguments.sensors, arguments.prior, arguments.hydrants)):
        file = Path(str(given).partition("|")[0])
        if file.name in ("places.csv", "coverage.csv", "plan.gpkg") and file.parent.resolve() == out.resolve():
            raise InputError("is an input, and would be replaced. Choose another output folder.", file)
    crs = _crs(arguments.crs) if _layers.has_qgis() else None
    loggers, meters = with_sensor_table(network, _ids(arguments.loggers), _ids(arguments.meters), arguments.sensors)
    candidates, warnings = _candidates(network, arguments)
    result = read_result(arguments.result) if arguments.result else None
    prior = read_prior(network, arguments.prior) if arguments.prior else None
    with show_progress() as progress:
        options = _flags.read_options(arguments)
        plan = place(network, loggers, candidates, meters, result, None, span(progress, 0, 0.95), prior, **options)
        plan = dataclasses.replace(plan, warnings=(*plan.warnings, *warnings))
        write_plan(plan, out)
        if crs is not None:
            from ..gis.plan_layers import write_plan_layers

            write_plan_layers(network, plan, crs, out / "plan.gpkg", span(progress, 0.95, 1))
    show_warnings(plan.warnings)
    print(plan.summary)
    for rank, each in enumerate(plan.places, 1):
        name = f" ({each.name})" if each.name else ""
        print(f"  {rank}. node {each.node}{name}: typical error {each.typical_error_m:.0f} m")
    print(f"Written to {out}" + ("; no map is drawn, since this Python has no QGIS." if crs is None else ""))


def _ids(words: list[str] | None) -> list[str] | None:
    from ..core.planning.layout import ids_in

    return None if words is None else ids_in(" ".join(words))


def _crs(text: str | None) -> object:
    from ..gis.assets.frame import as_crs

    return as_crs(text)


def _candidates(network: Network, arguments: Namespace) -> tuple[dict[str, str] | None, list[str]]:
    from ..core.planning.layout import read_candidates

    if arguments.hydrants:
        _layers.require_qgis()
        from ..gis.assets.points import junctions_at

        return junctions_at(network, arguments.hydrants, arguments.hydrant_name, arguments.crs)
    return read_candidates(network, arguments.candidates) if arguments.candidates else None, []
