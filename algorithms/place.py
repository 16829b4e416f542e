"""Planning loggers."""

from __future__ import annotations

from dataclasses import asdict, replace
from typing import Any

from qgis.core import QgsProcessingOutputFile, QgsProcessingParameterFile, QgsProcessingParameterString

from ..core.progress import Progress, span
from ..gis.text import tr
from . import _layers, parameters
from .base import Algorithm
from .inputs import Inputs


class Place(Algorithm):
    key = "place"
    title = tr("Plan loggers")
    about = tr(
        "Maps the smallest detectable leak and the expected search length of each pipe, and proposes places for new "
        "loggers. It needs no readings. Given a result, it proposes where a mobile logger would narrow that search."
    )

    def define(self) -> None:
        from ..core.planning.place import PlaceOptions

        parameters.add_model(self)
        parameters.add_crs(self)
        loggers = QgsProcessingParameterString("LOGGERS", tr("Junctions with a logger today"), optional=True)
        parameters.add(self, loggers, tr("Ids, separated by commas."))
        meters = QgsProcessingParameterString("METERS", tr("Links with a flow meter"), optional=True)
        parameters.add(self, meters, tr("Ids, separated by commas. Default: the pumps and the reservoirs' outlets."))
        sensors = QgsProcessingParameterFile("SENSORS", tr("Sensor table"), optional=True)
        parameters.add(self, sensors, tr("For the loggers or meters that are not given above."))
        _layers.add_layer(self, "HYDRANTS", tr("Hydrants to choose from"), optional=True)
        _layers.add_field(self, "HYDRANT_NAME", tr("Hydrant's name"), "HYDRANTS")
        result = QgsProcessingParameterFile("RESULT", tr("Result of a live search"), extension="json", optional=True)
        parameters.add(self, result, tr("Its sensors are the default ones."))
        prior = QgsProcessingParameterFile("PRIOR", tr("Prior table"), optional=True)
        parameters.add(self, prior, tr("Columns: pipe, weight."), advanced=True)
        parameters.add_options(self, PlaceOptions)
        _layers.add_outputs(self)
        self.addOutput(QgsProcessingOutputFile("LAYERS", tr("GeoPackage of the plan")))

    def execute(self, inputs: Inputs, progress: Progress) -> dict[str, Any]:
        from ..core.assets.prior import read_prior
        from ..core.planning.layout import ids_in, with_sensor_table
        from ..core.planning.place import PlaceOptions, place
        from ..core.planning.plan import write_plan
        from ..core.result_files import read_result
        from ..gis.assets.points import junctions_at
        from ..gis.plan_layers import hidden_plan_tables, open_plan_layers, write_plan_layers

        network, crs, target = inputs.network(), inputs.crs(), inputs.output_folder() / "plan.gpkg"
        self.refuse_if_on_map(target)
        listed = (ids_in(inputs.text(name) or "") or None for name in ("LOGGERS", "METERS"))
        loggers, meters = with_sensor_table(network, next(listed), next(listed), inputs.path("SENSORS"))
        candidates, warnings = None, list[str]()
        if inputs.given("HYDRANTS"):
            candidates, warnings = junctions_at(
                network, _layers.source(inputs, "HYDRANTS"), inputs.text("HYDRANT_NAME"), crs
            )
        result = read_result(path) if (path := inputs.path("RESULT")) else None
        prior = read_prior(network, path) if (path := inputs.path("PRIOR")) else None
        options = asdict(inputs.options(PlaceOptions))
        plan = place(network, loggers, candidates, meters, result, None, span(progress, 0.0, 0.95), prior, **options)
        plan = replace(plan, warnings=(*plan.warnings, *warnings))
        write_plan_layers(network, plan, crs, target, span(progress, 0.95, 1.0))
        write_plan(plan, target.parent)
        self.load_when_done(lambda: open_plan_layers(target, plan, crs), hidden_plan_tables(plan))
        return {**_layers.report(inputs, plan.summary, plan.warnings), "LAYERS": str(target)}
