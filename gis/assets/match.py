"""Results on a line layer of assets, and a prior from it."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem

from ...core.assets.matching import Matching, MatchOptions, match_by_geometry, match_by_id
from ...core.assets.names import Asset, write_names
from ...core.assets.prior import PriorOptions, asset_risks, pipe_prior, write_prior
from ...core.assets.scores import name_pipes, score_assets
from ...core.errors import InputError
from ...core.files import protecting, write_csv
from ...core.inference.search_area import pipe_ids
from ...core.inputs import Model, as_network
from ...core.messages import joined, say
from ...core.network.model import Network
from ...core.options import checked_options
from ...core.progress import Progress, silent, span
from ...core.result import Result
from ...core.result_files import read_result
from ..geometry import extent_of
from ..text import tr
from .features import Features, read_features
from .frame import Frame, frame_for
from .match_layers import write_match_layers
from .source import Layer, Source, as_source

# The fields that are taken unless others are chosen, likeliest first, in lower case and without spaces or underscores.
_USUAL_IDS = ("assetid", "facilityid", "assetref", "assetno", "asset", "gisid", "mainid", "pipeid", "id")
_USUAL_STREETS = ("street", "streetname", "road", "roadname", "address", "strasse", "straße", "rue", "calle", "straat")


@dataclass(frozen=True)
class AssetMatch:
    """Assets are named by their feature ids."""

    summary: str
    matches: tuple[tuple[str, int, float], ...]  # pipe, asset, and the share of the pipe that lies on it
    unmatched_pipes: tuple[str, ...]
    unmatched_assets: tuple[int, ...]
    scores: dict[int, float]
    warnings: tuple[str, ...]
    names: dict[str, Asset] = field(default_factory=dict)  # the utility's own id and street, by pipe


@dataclass(frozen=True)
class AssetPrior:
    summary: str
    weights: dict[str, float]  # by pipe id, as `locate` takes them
    warnings: tuple[str, ...]


def match_assets(
    model: Model,
    assets: Layer,
    result: Result | str | Path | None = None,
    crs: QgsCoordinateReferenceSystem | str | None = None,
    id_field: str | None = None,
    out: str | Path | None = None,
    progress: Progress = silent,
    *,
    asset_id: str | None = None,
    street: str | None = None,
    **options: Any,
) -> AssetMatch:
    """Match the model's pipes to a line layer, by `id_field` or else by geometry, and carry a `result` over to it.

    `crs` is the model's. `asset_id` and `street` are fields or expressions; by default, fields with usual names.
    The folder `out` gets matched.gpkg, with a copy of the assets, matches.csv and names.csv.
    """
    settings = checked_options(MatchOptions, "match", options)
    network, assets = as_network(model), as_source(assets, "line")
    result = read_result(result) if isinstance(result, (str, Path)) else result
    naming = {"asset_id": asset_id or _usual(assets, _USUAL_IDS), "street": street or _usual(assets, _USUAL_STREETS)}
    columns = {"id": id_field, **naming}
    matching, features, frame = _match(network, assets, crs, columns, settings, span(progress, 0.0, 0.7))
    names = name_pipes(matching, features.texts("asset_id"), features.texts("street"))
    told = say(
        "{count} pipes are named from {fields}.", count=len(names), fields=", ".join(filter(None, naming.values()))
    )
    scored = score_assets(matching, result) if result else None
    pipes, ids = pipe_ids(network), [feature.id() for feature in features.originals]
    rows = zip(matching.pipe.tolist(), matching.asset.tolist(), matching.of_pipe.round(4).tolist())
    found = AssetMatch(
        joined([matching.summary, told]) if names else matching.summary,
        tuple((pipes[pipe], ids[asset], share) for pipe, asset, share in rows),
        pipe_ids(network, matching.unmatched_pipes),
        tuple(ids[asset] for asset in matching.unmatched_assets),
        {key: score for key, score in zip(ids, scored.score.tolist()) if not np.isnan(score)} if scored else {},
        (*(scored.warnings if scored else ()), *frame.warnings, *matching.warnings),
        names,
    )
    if out is not None:
        paired = {pipe for pipe, _, _ in found.matches}
        lone = [(pipe, None, 0.0) for pipe in pipes if pipe not in paired]
        with protecting([assets.file]):
            write_match_layers(matching, scored, features, frame, Path(out, "matched.gpkg"), span(progress, 0.7, 1.0))
            write_csv(Path(out, "matches.csv"), ("pipe", "asset_fid", "share_of_pipe"), [*found.matches, *lone])
            write_names(Path(out, "names.csv"), names)
    return found


def prior_from_assets(
    model: Model,
    assets: Layer,
    value: str,
    crs: QgsCoordinateReferenceSystem | str | None = None,
    id_field: str | None = None,
    out: str | Path | None = None,
    progress: Progress = silent,
    **options: Any,
) -> AssetPrior:
    """Each pipe's relative risk per metre, from the field or expression `value`. The folder `out` gets prior.csv."""
    settings = checked_options(PriorOptions, "prior", options)
    network, assets = as_network(model), as_source(assets, "line")
    if not value:
        raise InputError(tr("Choose the field or expression that the prior comes from."))
    matching, features, frame = _match(network, assets, crs, {"id": id_field, "value": value}, settings, progress)
    values = features.numbers("value", years=settings.meaning == "year")
    weights = pipe_prior(matching, asset_risks(values, matching.asset_lengths, settings.meaning))
    if out is not None:
        with protecting([assets.file]):
            write_prior(Path(out, "prior.csv"), weights)
    summary = tr("{count} of {total} pipes have a weight, from {low:.3g} to {high:.3g}.").format(
        count=len(weights), total=len(network.pipes), low=min(weights.values()), high=max(weights.values())
    )
    if len(weights) < len(network.pipes):
        summary += " " + tr("The others get the median.")
    return AssetPrior(f"{summary} {matching.summary}", weights, (*frame.warnings, *matching.warnings))


def _usual(source: Source, usual: tuple[str, ...]) -> str | None:
    fields = {re.sub(r"[\W_]", "", name.lower()): name for name in reversed(source.fields.names())}
    return next((fields[name] for name in usual if name in fields), None)


def _match(
    network: Network,
    source: Source,
    crs: Any,
    columns: dict[str, str | None],
    settings: MatchOptions,
    progress: Progress,
) -> tuple[Matching, Features, Frame]:
    frame = frame_for(network, crs, source)
    # A utility's layer may cover many districts, of which the model is one.
    around = None if columns["id"] else extent_of(network).buffered(3 * settings.tolerance_m / frame.scale.min())
    features = read_features(source, frame.crs, columns, span(progress, 0.0, 0.5), around, lines=True)
    if columns["id"]:
        return match_by_id(network, features.texts("id"), features.shapes, frame.scale), features, frame
    matching = match_by_geometry(network, features.shapes, frame.scale, settings.tolerance_m, span(progress, 0.5, 1.0))
    return matching, features, frame
