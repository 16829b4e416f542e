"""Building a model from the utility's layers."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..core.progress import Progress
from .declaration.feature import Feature, Given, Layers, Outcome, Output
from .declaration.inputs import Field, Input, Layer, Out, Settings

if TYPE_CHECKING:
    from ..core.assets.building import Built

_GAPS = Output("LAYERS", "GeoPackage of the gaps", "gaps.gpkg")


def _inputs() -> list[Input]:
    from ..core.assets.building import BuildOptions
    from ..core.assets.fields import FIELDS

    inputs: list[Input] = []
    for layer in (
        Layer("pipes", "Pipes", required=True, positional=True, geometry="line"),
        Layer("nodes", "Nodes", required=True, positional=True),
        Layer("sources", "Sources", required=True, positional=True),
    ):
        inputs.append(layer)
        for key, field in FIELDS.items():
            if field.layer == layer.name:
                usual = f"Default: the first of {', '.join(field.names)}." if field.names else ""
                inputs.append(Field(key, field.label, usual, layer=layer.name))
    return [*inputs, Settings(options=BuildOptions), Out()]


def _run(given: Given, progress: Progress) -> Outcome:
    from ..core.assets.fields import FIELDS
    from ..gis.assets.build import build_model

    fields = {key: getattr(given, key) for key in FIELDS}
    built = build_model(given.pipes, given.nodes, given.sources, fields, given.out, progress, **given.options)
    return Outcome(built, built.summary, built.warnings)


def _draw(given: Given, built: Built, progress: Progress) -> Layers:
    from ..gis.assets.build import open_gaps

    crs = given.pipes.crs
    return Layers(lambda: open_gaps(given.out / _GAPS.file, crs))


FEATURE = Feature(
    "build",
    "Build a model from layers",
    "Build an EPANET model from layers of pipes, nodes and sources, and report its gaps. Needs QGIS and WNTR.",
    "Joins layers of pipes, nodes and sources into an EPANET model through WNTR, and maps the gaps in them. "
    "Each value is a field, an expression or a constant; one left empty is sought by its usual names.",
    _inputs,
    _run,
    [Output("MODEL", "EPANET model", "model.inp"), _GAPS],
    _draw,
)
