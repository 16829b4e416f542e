"""Locating leaks with any method."""

from __future__ import annotations

from ..core.files import FromFile
from ..core.progress import Progress
from .declaration.feature import Feature, Given, Outcome
from .declaration.inputs import Field, File, Input, Layer, Methods, Out, Periods, Readings
from .declaration.shared import CRS, DISTRICT_NAMES, MODEL, PRIOR, RESULT_OUTPUTS, draw_result, prior_of, result_outcome


def _inputs() -> list[Input]:
    from ..core.methods.registry import METHODS

    return [
        MODEL,
        Readings(),
        Periods(),
        Methods(methods=METHODS, default="bayes", unset=True),
        Input("district", "District", "Report only the leaks in this one: its name, or a meter or pipe of it."),
        DISTRICT_NAMES,
        PRIOR,
        File(
            "valves",
            "Valve table",
            "Columns: link, and optionally name. A proposed step test shuts only these; by default, any pipe.",
            advanced=True,
        ),
        Layer("valve_layer", "Valves for a step test", short="Layer", empty="None"),
        Field("valve_name", "Valve's name", "Default: the feature id.", short="Named by", layer="valve_layer"),
        CRS,
        Out(),
    ]


def _run(given: Given, progress: Progress) -> Outcome:
    from ..core.locate import locate

    network, prior, valves = given.network, prior_of(given), _valves(given)
    arguments = (given.data, given.method, given.timing, given.out, progress, prior, valves)
    return result_outcome(locate(network, *arguments, given.district, given.names, **given.options))


def _valves(given: Given) -> dict[str, str] | None:
    """Those of the table and those of the layer."""
    from ..core.planning.valves import read_valves

    listed = read_valves(given.network, given.valves) if given.valves else None
    if not given.valve_layer:
        return listed
    from ..gis.assets.points import valves_from_layer

    drawn = valves_from_layer(given.network, given.valve_layer, given.valve_name, given.crs)
    return FromFile({**drawn, **(listed or {})}, given.valves)


FEATURE = Feature(
    "locate",
    "Locate leaks",
    "Locate leaks from a model and logger readings.",
    "Ranks every pipe and node from an EPANET model and logger readings, and outlines the area to search. "
    "Without periods, they are proposed from the data. An option that is not set has the method's own default.",
    _inputs,
    _run,
    RESULT_OUTPUTS,
    draw_result,
)
