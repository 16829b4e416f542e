"""Turn a result into sheets, a walking order and phone files for a field crew.

PDF, PNG and GeoPackage need QGIS, which is started without a display. GPX and KML need the model's CRS.
"""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from pathlib import Path

from ..core.crew.options import PackOptions
from . import _flags
from ._console import show_progress, show_warnings


def add_arguments(parser: ArgumentParser) -> None:
    add_result(parser)
    parser.add_argument("--crs", help="the CRS of the model's coordinates, such as EPSG:27700 (default: a local grid)")
    parser.add_argument(
        "--base-layer",
        dest="base_layers",
        action="append",
        default=[],
        metavar="FILE",
        help="a vector or raster file, or a QGIS project, to draw under the pipes; give any number, topmost first",
    )
    _flags.add_options(parser, PackOptions, "options of the pack")


def add_result(parser: ArgumentParser) -> None:
    parser.add_argument("result", type=Path, metavar="RESULT", help="a result's folder, or its result.json")
    parser.add_argument("--model", type=Path, metavar="MODEL.inp", help="default: the model that the result names")
    _flags.add_out(parser)


def run(arguments: Namespace) -> None:
    from ..core.crew.wording import Wording
    from ..gis.crew.pack import write_crew_pack

    with show_progress() as progress:
        pack = write_crew_pack(
            arguments.result,
            arguments.out,
            model=arguments.model,
            crs=arguments.crs,
            base_layers=arguments.base_layers,
            progress=progress,
            **_flags.read_options(arguments),
        )
    show_warnings([*pack.plan.warnings, *pack.warnings])
    print(pack.plan.result.summary)
    words = Wording(pack.plan.network)
    for hotspot in pack.plan.hotspots:
        first, length = hotspot.stops[0], words.rough_length(hotspot.length)
        print(f"  hotspot {hotspot.name}, leak {first.leak}: {length} of pipe, starting on {first.pipe}")
    print(f"Written to {arguments.out}: {', '.join(path.name for path in pack.files)}")
