"""Planning loggers."""

from __future__ import annotations

from collections.abc import Container
from dataclasses import replace
from typing import TYPE_CHECKING

from ..core.errors import InputError
from ..core.messages import say
from ..core.progress import Progress, span
from ..core.quantities import length
from ..gis.headless import has_qgis
from .declaration.feature import Feature, Given, Layers, Outcome, Output
from .declaration.inputs import Field, File, Ids, Input, Layer, Out, Settings
from .declaration.shared import CRS, MODEL, PRIOR, RESULT, prior_of, result_of

if TYPE_CHECKING:
    from ..core.planning.plan import LoggerPlan

_LAYERS = Output("LAYERS", "GeoPackage of the plan", "plan.gpkg")


def _inputs() -> list[Input]:
    from ..core.planning.place import PlaceOptions

    return [
        MODEL,
        CRS,
        Ids("loggers", "Junctions with a logger today", short="Loggers today"),
        Ids(
            "meters",
            "Links with a flow meter",
            "Default: the pumps and the reservoirs' outlets.",
            short="Flow meters",
            may_be_empty=True,
        ),
        File("sensors", "Sensor table", "For the loggers or meters that are not given by their ids."),
        File(
            "candidates", "Junctions to choose from", "Columns: node, and optionally name. Default: all.", advanced=True
        ),
        Layer("hydrants", "Hydrants to choose from", short="Hydrants to use", empty="All junctions"),
        Field("hydrant_name", "Hydrant's name", "Default: the feature id.", short="Hydrant's name", layer="hydrants"),
        replace(RESULT, label="Result of a live search", help="Its sensors are the default ones."),
        PRIOR,
        Settings(options=PlaceOptions),
        Out(),
    ]


def _run(given: Given, progress: Progress) -> Outcome:
    from ..core.planning.layout import with_sensor_table
    from ..core.planning.place import place
    from ..core.planning.plan import write_plan

    network, out, closing = given.network, given.out, None
    if can_draw := has_qgis():  # the map is the answer, so the command draws it too
        from ..gis.crs import as_crs
        from ..gis.plan_layers import write_plan_layers

        crs = as_crs(given.crs)
    listed = _ids(given.loggers, network.node_index), _ids(given.meters, network.link_index)
    loggers, meters = with_sensor_table(network, *listed, given.sensors)
    (candidates, warnings), result, prior = _candidates(given), result_of(given), prior_of(given)
    plan = place(network, loggers, candidates, meters, result, None, span(progress, 0, 0.95), prior, **given.options)
    plan = replace(plan, warnings=(*plan.warnings, *warnings))
    write_plan(plan, out)
    if can_draw:
        write_plan_layers(network, plan, crs, out / _LAYERS.file, span(progress, 0.95, 1))
    else:
        closing = f"Written to {out}; no map is drawn, since this Python has no QGIS."
    lines = []
    for rank, each in enumerate(plan.places, 1):
        name = f" ({each.name})" if each.name else ""
        lines.append(
            f"  {rank}. "
            + say("node {node}: typical error {error}", node=each.node + name, error=length(each.typical_error_m))
        )
    return Outcome(plan, plan.summary, plan.warnings, lines, closing)


def _ids(texts: list[str] | None, known: Container[str]) -> list[str] | None:
    from ..core.planning.layout import ids_in

    return None if texts is None else [name for text in texts for name in ([text] if text in known else ids_in(text))]


def _candidates(given: Given) -> tuple[dict[str, str] | None, list[str]]:
    """The junctions to choose from, with their names; and warnings."""
    from ..core.planning.layout import read_candidates

    if not given.hydrants:
        return read_candidates(given.network, given.candidates) if given.candidates else None, []
    if given.candidates:
        raise InputError(say("Give either a table of candidates or a layer of hydrants, not both."))
    from ..gis.assets.points import junctions_at

    return junctions_at(given.network, given.hydrants, given.hydrant_name, given.crs)


def _draw(given: Given, plan: LoggerPlan, progress: Progress) -> Layers:
    from ..gis.plan_layers import hidden_plan_tables, open_plan_layers

    return Layers(
        lambda: open_plan_layers(given.out / _LAYERS.file, plan, given.crs, given.display), hidden_plan_tables(plan)
    )


FEATURE = Feature(
    "place",
    "Plan loggers",
    "Map what today's loggers can see, and propose places for more, or for a mobile one in a live search.",
    "Maps the smallest detectable leak and the expected search length of each pipe, and proposes places for new "
    "loggers. It needs no readings. Given a result, it proposes where a mobile logger would narrow that search.",
    _inputs,
    _run,
    [_LAYERS],
    _draw,
)
