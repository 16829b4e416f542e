"""Locating leaks with any method."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from qgis.core import QgsProcessingParameterFile

from ..core.options import Option, describe
from ..core.progress import Progress, span
from ..gis.text import tr
from . import _layers, parameters
from .base import Algorithm
from .inputs import Inputs


class Locate(Algorithm):
    key = "locate"
    title = tr("Locate leaks")
    about = tr(
        "Ranks every pipe and node from an EPANET model and logger readings, and outlines the area to search. "
        "Without periods, they are proposed from the data. An option that is not set has the method's own default."
    )

    def shortHelpString(self) -> str:
        from ..core.methods.registry import METHODS

        return "\n".join([self.about, *(f"<b>{name}</b>: {tr(method.when)}" for name, method in METHODS.items())])

    def define(self) -> None:
        from ..core.methods.registry import METHODS

        parameters.add_model(self)
        self.addParameter(parameters.choice("METHOD", tr("Method"), METHODS, "bayes"))
        parameters.add_data(self)
        parameters.add_periods(self)
        for spec, methods in _options_of_all_methods().values():
            explanation = tr("{help} For {methods}.").format(help=tr(spec.help), methods=", ".join(methods))
            parameters.add(self, parameters.option_parameter(spec), explanation, advanced=spec.name != "leaks")
        prior = QgsProcessingParameterFile("PRIOR", tr("Prior table"), optional=True)
        parameters.add(self, prior, tr("Columns: pipe, weight. Prior from assets writes one."), advanced=True)
        valves = QgsProcessingParameterFile("VALVES", tr("Valve table"), optional=True)
        about = tr("Columns: link, and optionally name. A proposed step test shuts only these; by default, any pipe.")
        parameters.add(self, valves, about, advanced=True)
        _layers.add_layer(self, "VALVE_LAYER", tr("Valves for a step test"), optional=True)
        _layers.add_field(self, "VALVE_NAME", tr("Valve's name"), "VALVE_LAYER")
        parameters.add_result_outputs(self)

    def execute(self, inputs: Inputs, progress: Progress) -> dict[str, Any]:
        from ..core.assets.prior import read_prior
        from ..core.locate import locate
        from ..core.planning.valves import read_valves
        from ..gis.assets.points import valves_from_layer

        inputs.crs()  # these two refuse before the work, not after it
        self.refuse_if_on_map(inputs.output_folder() / "result.gpkg")
        method = inputs.text("METHOD") or "bayes"
        options = {}
        for name, (spec, methods) in _options_of_all_methods().items():
            if inputs.given(name.upper()) and method in methods:
                options[name] = inputs.option(spec)
            elif inputs.given(name.upper()):
                inputs.warn([tr("{method} has no option {name}.").format(method=method, name=name.upper())])
        network = inputs.network()
        prior = read_prior(network, path) if (path := inputs.path("PRIOR")) else None
        valves = read_valves(network, path) if (path := inputs.path("VALVES")) else None
        if inputs.given("VALVE_LAYER"):
            layer, named_by = _layers.source(inputs, "VALVE_LAYER"), inputs.text("VALVE_NAME")
            valves = {**valves_from_layer(network, layer, named_by, inputs.crs()), **(valves or {})}
        result = locate(
            network, inputs.spec(), method, inputs.timing(), None, span(progress, 0.0, 0.9), prior, valves, **options
        )
        return self.publish(inputs, network, result, inputs.output_folder(), span(progress, 0.9, 1.0))


def _options_of_all_methods() -> dict[str, tuple[Option, list[str]]]:
    """Each option with the methods that have it. Defaults and limits differ, so they are left to the method."""
    from ..core.methods.registry import METHODS

    options: dict[str, tuple[Option, list[str]]] = {}
    for name, method in METHODS.items():
        for spec in describe(method.options):
            options.setdefault(spec.name, (replace(spec, default=None, minimum=None, maximum=None), []))[1].append(name)
    return options
