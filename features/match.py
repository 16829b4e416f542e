"""Putting a result on the utility's own asset layer."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..core.progress import Progress
from .declaration.feature import Feature, Given, Layers, Outcome, Output
from .declaration.inputs import Field, File, Input, Out, Settings
from .declaration.shared import ASSETS, CRS, ID_FIELD, MODEL, RESULT, result_of

if TYPE_CHECKING:
    from ..gis.assets.match import AssetMatch

_LAYERS = Output("LAYERS", "GeoPackage of the assets", "matched.gpkg")
NAMES = File("names", "Table of asset names", "From `match`. Columns: pipe, asset_id, street.", in_folder="names.csv")
NAME_FIELDS = (
    Field("asset_id", "Field with your own ids", "Default: one named like asset_id.", short="Your id", layer="assets"),
    Field("street", "Field with street names", "Default: one named like street.", short="Street", layer="assets"),
)


def _inputs() -> list[Input]:
    from ..core.assets.matching import MatchOptions

    return [MODEL, CRS, ASSETS, ID_FIELD, *NAME_FIELDS, RESULT, Settings(options=MatchOptions), Out()]


def _run(given: Given, progress: Progress) -> Outcome:
    from ..gis.assets.match import match_assets

    given.result = result_of(given)
    found = match_assets(
        given.network,
        given.assets,
        given.result,
        given.crs,
        given.id_field,
        given.out,
        progress,
        asset_id=given.asset_id,
        street=given.street,
        **given.options,
    )
    return Outcome(found, found.summary, found.warnings)


def _draw(given: Given, found: AssetMatch, progress: Progress) -> Layers:
    from ..gis.assets.match_layers import open_match_layers

    crs = given.assets.crs if given.assets.crs.isValid() else given.crs
    return Layers(lambda: open_match_layers(given.out / _LAYERS.file, found.scores, given.result, crs))


FEATURE = Feature(
    "match",
    "Put a result on assets",
    "Match the model to a line layer of assets, and put a result on a copy of it. Needs QGIS.",
    "Matches the model's pipes to a line layer, by an id field or by geometry, and writes a copy of the layer "
    "with a result's scores. What did not match gets layers of its own. The asset layer is only read. "
    "names.csv has each pipe's asset id and street, for reports and crew packs.",
    _inputs,
    _run,
    [_LAYERS, Output("NAMES", "Table of asset names", "names.csv")],
    _draw,
)
