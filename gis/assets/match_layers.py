"""A styled copy of the assets with their scores, and what did not match. All are in the asset layer's CRS."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import (
    QgsCoordinateTransform,
    QgsCsException,
    QgsFields,
    QgsGeometry,
    QgsSingleSymbolRenderer,
    QgsVectorLayer,
)

from ...core.assets.matching import Matching
from ...core.assets.scores import AssetScores
from ...core.inference.search_area import pipe_ids
from ...core.progress import Progress
from ...core.result import Result, Verdict
from ..geopackage import LayerData, to_geometry, write_geopackage
from ..layers import open_layer
from ..result_layers import style_by_score
from ..score_classes import score_kind
from ..symbols import INK, line
from ..text import tr
from .features import Features, plain
from .frame import Frame

_FOUND = {"asset_fid": int, "pipes": str, "matched_share": float}
_SCORED = {"rank": int, "score": float, "in_search_area": bool, "search_length_m": float}
_LEAST_SEARCH = 0.5  # m


def write_match_layers(
    matching: Matching, scored: AssetScores | None, features: Features, frame: Frame, target: Path, progress: Progress
) -> Path:
    network, source = matching.network, features.source
    names, pipes = pipe_ids(network), [[] for _ in features.originals]  # type: ignore[var-annotated]
    for pipe, asset in zip(matching.pipe.tolist(), matching.asset.tolist()):
        pipes[asset].append(names[pipe])
    columns: list[Any] = [
        [each.id() for each in features.originals],
        map(" ".join, pipes),
        matching.asset_cover.round(3),
    ]
    if scored:
        columns += [scored.rank, scored.score, scored.search_length > _LEAST_SEARCH, scored.search_length.round(1)]
    fields = {**_FOUND, **(_SCORED if scored else {})}
    attributes = [[plain(value) for value in feature.attributes()] for feature in features.originals]
    fields |= _own_fields(source.fields, attributes, {"fid", "geom", *_FOUND, *_SCORED})
    rows = [
        (_as_lines(feature.geometry()) if shape else None, *ours, *own)
        for feature, shape, ours, own in zip(features.originals, features.shapes, zip(*columns), attributes)
    ]
    transform, cover = QgsCoordinateTransform(frame.crs, source.crs, source.transforms), matching.pipe_cover
    lone = [
        (_moved(to_geometry(network.path(network.pipes[pipe])), transform), names[pipe], round(cover[pipe], 3))
        for pipe in matching.unmatched_pipes
    ]
    tables = [
        LayerData("assets", "MultiLineString", fields, rows),
        LayerData("unmatched_assets", "MultiLineString", fields, [rows[asset] for asset in matching.unmatched_assets]),
        LayerData("unmatched_pipes", "LineString", {"id": str, "matched_share": float}, lone),
    ]
    if scored:
        inside = [row for row, length in zip(rows, scored.search_length) if length > _LEAST_SEARCH]
        tables.append(LayerData("assets_to_search", "MultiLineString", fields, inside))
    return write_geopackage(target, tables, source.crs if source.crs.isValid() else frame.crs, progress)


def open_match_layers(path: Path, scores: dict[int, float], result: Result | None, crs: Any) -> list[QgsVectorLayer]:
    """The styled layers that have anything in them, topmost first. `crs` is the asset layer's, or else the model's."""
    styles = {
        "unmatched_pipes": (tr("Model pipes on no asset"), line("#cc0000", 0.7, line_style="dash")),
        "unmatched_assets": (tr("Assets not in the model"), line("#009e73", 0.5, line_style="dot")),
        "assets": (tr("Matched assets"), line(INK, 0.4)),
    }
    if result:
        styles["assets_to_search"] = (tr("Assets to search"), line("255,190,130,170", 3.6))
    layers = {table: open_layer(path, table, title, crs) for table, (title, _) in styles.items()}
    for table, (_, symbol) in styles.items():
        layers[table].setRenderer(QgsSingleSymbolRenderer(symbol))
    # With no evidence of a leak, the least unlikely assets must not look like places to dig.
    if result and result.verdict is Verdict.LEAK and scores:
        layers["assets"].setName(tr("Assets by {score}").format(score=result.score_name))
        by_name = {str(asset): score for asset, score in scores.items()}
        style_by_score(
            layers["assets"],
            by_name,
            lambda colour, weight: line(colour, 0.6 + weight),
            kind=score_kind(result.score_name),
        )
    return [layer for layer in layers.values() if layer.featureCount() > 0]


def _own_fields(fields: QgsFields, rows: list[list[Any]], taken: set[str]) -> dict[str, type]:
    """The layer's fields, renamed where a GeoPackage would take them for ours. Anything but a number becomes text."""
    kept: dict[str, type] = {}
    for index, name in enumerate(fields.names()):
        while name.lower() in taken:
            name = f"source_{name}"
        taken.add(name.lower())
        kinds = {type(row[index]) for row in rows} - {type(None)}
        kept[name] = next((kind for kind in (bool, int, float) if kinds == {kind}), str)
    return kept


def _as_lines(geometry: QgsGeometry) -> QgsGeometry:
    flat = geometry.constGet().segmentize()
    flat.dropZValue()
    flat.dropMValue()
    lines = QgsGeometry(flat)
    lines.convertToMultiType()
    return lines


def _moved(geometry: QgsGeometry, transform: QgsCoordinateTransform) -> QgsGeometry | None:
    try:
        if transform.isValid():
            geometry.transform(transform)
    except QgsCsException:
        return None
    return geometry
