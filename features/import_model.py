"""Importing an EPANET model as layers."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..core.progress import Progress
from .declaration.feature import Feature, Given, Layers, Outcome
from .declaration.inputs import Out
from .declaration.shared import MAP_CRS, MODEL

if TYPE_CHECKING:
    from ..core.network.model import Network


def _run(given: Given, progress: Progress) -> Outcome:
    from ..gis.geometry import crs_warnings
    from ..gis.model_layers import write_model

    network = given.network
    write_model(network, given.crs, given.out, progress)
    summary = f"Imported {len(network.node_ids):,} nodes and {len(network.link_ids):,} links."
    return Outcome(network, summary, [*network.warnings, *crs_warnings(network, given.crs)])


def _draw(given: Given, network: Network, progress: Progress) -> Layers:
    from ..gis.model_layers import open_model_layers

    return Layers(lambda: open_model_layers(given.out, given.crs))


FEATURE = Feature(
    "import",
    "Import EPANET model",
    "Write a model to a GeoPackage as styled layers.",
    "Writes a model's junctions, tanks, reservoirs, pipes, pumps and valves to a GeoPackage as styled layers. "
    "Missing coordinates are filled in from neighbours, and coordinates that do not fit the CRS are pointed out.",
    lambda: [MODEL, MAP_CRS, Out(label="GeoPackage", geopackage=True)],
    _run,
    draw=_draw,
    command=False,
)
