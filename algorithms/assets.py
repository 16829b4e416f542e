"""Working with the utility's own layers."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any

from qgis.core import QgsProcessingOutputFile, QgsProcessingParameterFile

from ..core.progress import Progress
from ..gis.text import tr
from . import _layers, parameters
from .base import Algorithm
from .inputs import Inputs


class MatchAssets(Algorithm):
    key = "match"
    title = tr("Put a result on assets")
    about = tr(
        "Matches the model's pipes to a line layer, by an id field or by geometry, and writes a copy of the layer "
        "with a result's scores. What did not match gets layers of its own. The asset layer is only read."
    )

    def define(self) -> None:
        from ..core.assets.matching import MatchOptions

        _layers.add_assets(self)
        self.addParameter(QgsProcessingParameterFile("RESULT", tr("Result file"), extension="json", optional=True))
        parameters.add_options(self, MatchOptions)
        _layers.add_outputs(self)
        self.addOutput(QgsProcessingOutputFile("LAYERS", tr("GeoPackage of the assets")))

    def execute(self, inputs: Inputs, progress: Progress) -> dict[str, Any]:
        from ..core.assets.matching import MatchOptions
        from ..core.result_files import read_result
        from ..gis.assets.match import match_assets
        from ..gis.assets.match_layers import open_match_layers

        assets, target, path = (
            _layers.source(inputs, "ASSETS"),
            inputs.output_folder() / "matched.gpkg",
            inputs.path("RESULT"),
        )
        self.refuse_if_on_map(target)
        result, options = read_result(path) if path else None, asdict(inputs.options(MatchOptions))
        found = match_assets(
            inputs.model(), assets, result, inputs.crs(), inputs.text("ID_FIELD"), target.parent, progress, **options
        )
        crs = assets.crs if assets.crs.isValid() else inputs.crs()
        self.load_when_done(lambda: open_match_layers(target, found.scores, result, crs))
        return {**_layers.report(inputs, found.summary, found.warnings), "LAYERS": str(target)}


class PriorFromAssets(Algorithm):
    key = "prior"
    title = tr("Prior from assets")
    about = tr(
        "Weighs each pipe by a field or expression of its assets, such as age, material or past bursts. "
        "Give the table to Locate leaks or Plan loggers as their prior."
    )

    def define(self) -> None:
        from ..core.assets.prior import PriorOptions

        _layers.add_assets(self)
        _layers.add_field(self, "VALUE", tr("Field or expression"), "ASSETS", optional=False)
        parameters.add_options(self, PriorOptions)
        _layers.add_outputs(self)
        self.addOutput(QgsProcessingOutputFile("PRIOR", tr("Prior table")))

    def execute(self, inputs: Inputs, progress: Progress) -> dict[str, Any]:
        from ..core.assets.prior import PriorOptions
        from ..gis.assets.match import prior_from_assets

        given = (
            inputs.model(),
            _layers.source(inputs, "ASSETS"),
            inputs.text("VALUE") or "",
            inputs.crs(),
            inputs.text("ID_FIELD"),
        )
        prior = prior_from_assets(*given, inputs.output_folder(), progress, **asdict(inputs.options(PriorOptions)))
        return {
            **_layers.report(inputs, prior.summary, prior.warnings),
            "PRIOR": str(inputs.output_folder() / "prior.csv"),
        }


class LoggersFromLayer(Algorithm):
    key = "loggers"
    title = tr("Loggers from a layer")
    about = tr(
        "Ties each pressure logger of a point layer to the nearer end of its nearest pipe, and writes a sensor table "
        "with its height above that junction."
    )

    def define(self) -> None:
        from ..core.assets.snapping import SnapOptions

        parameters.add_model(self)
        parameters.add_crs(self)
        _layers.add_layer(self, "LOGGERS", tr("Logger layer"))
        _layers.add_field(self, "NAME", tr("Name, as in the readings"), "LOGGERS", optional=False)
        _layers.add_field(self, "ELEVATION", tr("Elevation"), "LOGGERS", tr("Above the model's datum."))
        parameters.add_options(self, SnapOptions)
        _layers.add_outputs(self)
        self.addOutput(QgsProcessingOutputFile("SENSORS", tr("Sensor table")))

    def execute(self, inputs: Inputs, progress: Progress) -> dict[str, Any]:
        from ..core.assets.snapping import SnapOptions
        from ..gis.assets.points import loggers_from_layer

        given = (
            inputs.model(),
            _layers.source(inputs, "LOGGERS"),
            inputs.text("NAME") or "",
            inputs.text("ELEVATION"),
            inputs.crs(),
        )
        found = loggers_from_layer(*given, inputs.output_folder(), progress, **asdict(inputs.options(SnapOptions)))
        return {
            **_layers.report(inputs, found.summary, found.warnings),
            "SENSORS": str(inputs.output_folder() / "sensors.csv"),
        }


class BuildModel(Algorithm):
    key = "build"
    title = tr("Build a model from layers")
    about = tr(
        "Joins layers of pipes, nodes and sources into an EPANET model through WNTR, and maps the gaps in them. "
        "Each value is a field, an expression or a constant; one left empty is sought by its usual names."
    )

    def define(self) -> None:
        from ..core.assets.building import BuildOptions
        from ..core.assets.fields import FIELDS

        for role, label in {"pipes": tr("Pipes"), "nodes": tr("Nodes"), "sources": tr("Sources")}.items():
            _layers.add_layer(self, role.upper(), label, lines=role == "pipes")
            for key, field in FIELDS.items():
                if field.layer == role:
                    _layers.add_field(self, key.upper(), tr(field.label), role.upper())
        parameters.add_options(self, BuildOptions)
        _layers.add_outputs(self)
        self.addOutput(QgsProcessingOutputFile("MODEL", tr("EPANET model")))

    def execute(self, inputs: Inputs, progress: Progress) -> dict[str, Any]:
        from ..core.assets.building import BuildOptions
        from ..core.assets.fields import FIELDS
        from ..gis.assets.build import build_model, open_gaps

        pipes, nodes, sources = (_layers.source(inputs, name) for name in ("PIPES", "NODES", "SOURCES"))
        out, fields, crs = inputs.output_folder(), {key: inputs.text(key.upper()) for key in FIELDS}, pipes.crs
        self.refuse_if_on_map(out / "gaps.gpkg")
        built = build_model(pipes, nodes, sources, fields, out, progress, **asdict(inputs.options(BuildOptions)))
        self.load_when_done(lambda: open_gaps(out / "gaps.gpkg", crs))
        return {**_layers.report(inputs, built.summary, built.warnings), "MODEL": str(out / "model.inp")}
