"""A model from layers of pipes, nodes and sources."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from qgis.core import QgsCategorizedSymbolRenderer, QgsCoordinateReferenceSystem, QgsRendererCategory, QgsVectorLayer

from ...core.assets.building import BuildOptions, Built, DrawnNode, DrawnPipe, assemble
from ...core.assets.fields import FIELDS, complete_fields
from ...core.concerns import Concern
from ...core.files import atomic_path, protecting, write_csv
from ...core.network.reader import parse_network
from ...core.network.wntr_bridge import import_wntr, inp_of
from ...core.options import checked_options
from ...core.progress import Progress, silent, span
from ...core.units import FLOW_UNITS, FOOT, HEAD_UNITS
from ..geopackage import LayerData, write_geopackage
from ..layers import open_layer
from ..symbols import label_with, marker
from ..text import tr
from .features import Features, read_features
from .frame import metres_per_unit
from .source import Layer, as_source

_DIAMETER_UNITS = {"mm": 1e-3, "in": FOOT / 12, "m": 1.0}
_PLAUSIBLE_DIAMETER = (0.02, 3.0)  # m, of the median pipe
_ROUGHNESS = {"H-W": (120.0, 20, 200), "D-W": (0.1, 1e-4, 30), "C-M": (0.011, 0.005, 0.05)}  # usual, least, most
_CLOSED = {"1", "true", "yes", "closed", "shut"}
_OPEN = {"", "0", "false", "no", "open"}
_GAP_FIELDS = {"kind": str, "element": str, "x": float, "y": float, "distance_m": float, "note": str}


def build_model(
    pipes: Layer,
    nodes: Layer,
    sources: Layer,
    fields: Mapping[str, str | None] | None = None,
    out: str | Path | None = None,
    progress: Progress = silent,
    **options: Any,
) -> Built:
    """Build a WaterNetworkModel in the CRS of `pipes`. The folder `out` gets model.inp, gaps.csv and gaps.gpkg.

    `fields` maps keys of `FIELDS`, such as "diameter", to a field, an expression or a constant. One that is not
    given is sought among the layer's fields by its usual names.
    """
    settings = checked_options(BuildOptions, "build", options)
    import_wntr()
    layers = {
        "pipes": as_source(pipes, "line"),
        "nodes": as_source(nodes, "point"),
        "sources": as_source(sources, "point"),
    }
    mapping, guessed = complete_fields(fields or {}, {role: layer.fields.names() for role, layer in layers.items()})
    crs, read = layers["pipes"].crs, {}
    for number, (role, layer) in enumerate(layers.items()):
        columns = {key: text for key, text in mapping.items() if FIELDS[key].layer == role}
        read[role] = read_features(
            layer, crs, columns, span(progress, number / 10, (number + 1) / 10), lines=role == "pipes"
        )
    drawn, notes = _pipes(read["pipes"], settings)
    middle = np.nanmedian(read["pipes"].points, axis=0)
    if (scale := metres_per_unit(crs, middle)) is None:
        scale = np.full(2, HEAD_UNITS[settings.length_unit])
        notes.append(
            tr("The pipes have no usable CRS, so their coordinates are taken as {unit}.").format(
                unit=settings.length_unit
            )
        )
    junctions = _points(read["nodes"], "node_id", "elevation", settings)
    reservoirs = _points(read["sources"], "source_id", "head", settings)
    built = assemble(drawn, junctions, reservoirs, scale, settings, span(progress, 0.3, 0.8))
    progress(0.8, tr("Checking the model"))
    text = inp_of(built.model)
    if guessed:
        notes.append(
            tr("Fields found by name: {fields}.").format(fields=", ".join(f"{key} = {mapping[key]}" for key in guessed))
        )
    assumed = map(Concern.ASSUMED.warning, notes)
    built = dataclasses.replace(built, warnings=(*built.warnings, *parse_network(text).warnings, *assumed))
    if out is not None:
        rows = [dataclasses.astuple(gap) for gap in built.gaps]
        placed = [(None if gap.x is None else (gap.x, gap.y), *row) for gap, row in zip(built.gaps, rows)]
        with protecting(layer.file for layer in layers.values()):
            write_geopackage(Path(out, "gaps.gpkg"), [LayerData("gaps", "Point", _GAP_FIELDS, placed)], crs)
            write_csv(Path(out, "gaps.csv"), tuple(_GAP_FIELDS), rows)
            with atomic_path(Path(out, "model.inp")) as scratch:
                scratch.write_bytes(text)
    return built


def open_gaps(path: Path, crs: QgsCoordinateReferenceSystem) -> list[QgsVectorLayer]:
    """The styled layer of gaps, if there are any."""
    layer = open_layer(path, "gaps", tr("Gaps"), crs)
    kinds = {
        "island": (tr("Island"), marker("circle", "#cc0000", 3.6)),
        "near miss": (tr("Near miss"), marker("diamond", "#e69f00", 3.8)),
        "stray node": (tr("Node on no pipe"), marker("square", "#0072b2", 2.6)),
        "stray source": (tr("Source on no pipe"), marker("pentagon", "#cc0000", 4.2)),
    }
    present = layer.uniqueValues(layer.fields().indexOf("kind"))
    categories = [
        QgsRendererCategory(kind, symbol, label) for kind, (label, symbol) in kinds.items() if kind in present
    ]
    layer.setRenderer(QgsCategorizedSymbolRenderer("kind", categories))
    label_with(layer, "element")
    return [layer] if layer.featureCount() > 0 else []


def _pipes(features: Features, settings: BuildOptions) -> tuple[list[DrawnPipe], list[str]]:
    diameters = features.numbers("diameter") * _DIAMETER_UNITS[settings.diameter_unit]
    for index in np.flatnonzero(~(diameters > 0)):
        advice = tr('the pipe has no diameter. An expression such as coalesce(nullif("diameter", 0), 100) fills gaps.')
        raise features.refusal(index, advice)
    if not _PLAUSIBLE_DIAMETER[0] <= np.median(diameters) <= _PLAUSIBLE_DIAMETER[1]:
        cause = tr("the median diameter would be {size:g} mm. Check the unit of diameter.")
        raise features.source.refusal(cause.format(size=np.median(diameters) * 1e3))
    usual, least, most = _ROUGHNESS[settings.headloss]
    roughness, notes = features.numbers("roughness"), []
    if lacking := int((~(roughness > 0)).sum()):
        notes.append(tr("{count} pipes have no roughness, and get {usual:g}.").format(count=lacking, usual=usual))
    roughness = np.where(roughness > 0, roughness, usual)
    if not least <= np.median(roughness) <= most:
        cause = tr("a median roughness of {value:g} does not suit the formula {formula}.")
        raise features.source.refusal(cause.format(value=np.median(roughness), formula=settings.headloss))
    roughness *= 1e-3 if settings.headloss == "D-W" else 1.0
    lengths = [
        value * HEAD_UNITS[settings.length_unit] if value > 0 else None for value in features.numbers("length").tolist()
    ]
    closed = []
    for index, text in enumerate(features.texts("closed")):
        if text.lower() not in _CLOSED | _OPEN:
            raise features.refusal(
                index, tr("'{text}' does not say whether the pipe is closed. Use an expression.").format(text=text)
            )
        closed.append(text.lower() in _CLOSED)
    if not any(features.shapes):
        raise features.source.refusal(tr("no pipe is drawn."))
    columns = features.texts("pipe_id"), features.shapes, diameters.tolist(), roughness.tolist(), lengths, closed
    return [DrawnPipe(*row) for row in zip(*columns)], notes


def _points(features: Features, name: str, height: str, settings: BuildOptions) -> list[DrawnNode]:
    heights, points = features.numbers(height) * HEAD_UNITS[settings.length_unit], features.points
    demands = np.nan_to_num(features.numbers("demand")) * FLOW_UNITS[settings.demand_unit]
    for index in np.flatnonzero(np.isnan(points[:, 0])):
        raise features.refusal(index, tr("the point has no usable geometry."))
    for index in np.flatnonzero(np.isnan(heights) & (height == "head")):
        raise features.refusal(index, tr("the source has no head."))
    return [DrawnNode(*row) for row in zip(features.texts(name), points, heights.tolist(), demands.tolist())]
