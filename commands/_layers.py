"""What the commands that read GIS layers share."""

from __future__ import annotations

import importlib.util
from argparse import ArgumentParser

from ..core.errors import InputError

LAYER_HELP = "a file, 'FILE|layername=NAME', or a PostGIS URI as QGIS writes it"


def has_qgis() -> bool:
    return importlib.util.find_spec("qgis") is not None


def require_qgis() -> None:
    if not has_qgis():
        raise InputError("Reading a layer needs QGIS, which this Python lacks. Run the command with QGIS's Python.")


def add_crs(parser: ArgumentParser) -> None:
    parser.add_argument("--crs", help="the CRS of the model's coordinates, such as EPSG:32630 (default: the layer's)")


def add_assets(parser: ArgumentParser) -> None:
    parser.add_argument("assets", metavar="ASSETS", help=f"the line layer: {LAYER_HELP}")
    add_crs(parser)
    about = "the field or expression that gives the model's pipe ids (default: match by geometry)"
    parser.add_argument("--id-field", metavar="FIELD", help=about)
