"""Locating a leak on a branched pipeline."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..core.messages import Pipe, say
from ..core.progress import Progress
from .declaration.feature import Feature, Given, Layers, Outcome
from .declaration.inputs import Baseline, Ids, Input, Out, Readings, Settings
from .declaration.shared import MAP_CRS, MODEL, RESULT_OUTPUTS, draw_result, pipes_of, result_outcome

if TYPE_CHECKING:
    from ..core.result import Result


def _inputs() -> list[Input]:
    from ..core.pipeline.options import PipelineOptions

    return [
        MODEL,
        Ids("pipes", "The pipeline's pipes", "Default: the whole model."),
        Readings(pipeline=True),
        Baseline(
            "baseline",
            "Baseline",
            "A leak-free stretch, in plain seconds or as 2024-03-13T06:00. Default: proposed from the data.",
        ),
        Settings(options=PipelineOptions),
        MAP_CRS,
        Out(),
    ]


def _run(given: Given, progress: Progress) -> Outcome:
    from ..core.pipeline.locate import locate_on_pipeline

    result = locate_on_pipeline(
        given.network,
        given.data,
        pipes=pipes_of(given.pipes, given.network) or None,
        baseline=given.baseline,
        out=given.out,
        progress=progress,
        **given.options,
    )
    if not result.leaks:
        return result_outcome(result)
    found = result.record["pipeline"]
    second = Pipe(found["runner_up"]) if found["runner_up"] else say("none")
    return result_outcome(result, say("Alarm at {time}. Runner-up: {pipe}.", time=found["alarm_time"], pipe=second))


def _draw(given: Given, result: Result, progress: Progress) -> Layers:
    from ..gis.pipeline_layers import open_stretches, write_stretches

    layers = draw_result(given, result, progress)
    if not result.leaks:
        return layers
    write_stretches(given.network, result, given.crs, given.out)
    return Layers(lambda: [open_stretches(given.out, given.crs), *layers.open()], layers.hidden)


FEATURE = Feature(
    "pipeline",
    "Locate a leak on a pipeline",
    "Locate a leak on a branched pipeline that is metered at its inlets and outlets.",
    "Finds one leak on a tree of pipes whose inlets and outlets have fast flow and pressure meters. A water balance "
    "raises the alarm, a trial leak on each branch finds the branch, and head losses give the position. "
    "Columns name the inlet and outlet nodes, a reservoir's pressure is its head, and times may be plain seconds.",
    _inputs,
    _run,
    RESULT_OUTPUTS,
    _draw,
)
