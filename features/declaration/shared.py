"""Inputs that several features take, and what those that give a Result share."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from ...core.messages import Pipe, say
from ...core.progress import Progress
from ...core.quantities import flow, length
from .feature import Given, Layers, Outcome, Output
from .inputs import Crs, Field, File, Layer

if TYPE_CHECKING:
    from ...core.network.model import Network
    from ...core.result import Result

MODEL = File("model", "EPANET model", required=True, positional=True, filter="EPANET models (*.inp *.INP)")
RESULT = File("result", "Result", filter="Results (*.json)", in_folder="result.json")
# These two go together, where the result is what the feature works on.
THE_RESULT = replace(RESULT, required=True, positional=True)
ITS_MODEL = File("model", "EPANET model", "Default: the model that the result names.", filter=MODEL.filter)
PRIOR = File("prior", "Prior table", "Columns: pipe, weight. A weight is a relative risk per metre.", advanced=True)
DISTRICT_NAMES = File("names", "District names", "Columns: zone (its meter, or a pipe in it), name.", advanced=True)
CRS = Crs("crs", "CRS of the model's coordinates", "Such as EPSG:27700. Default: a local grid, or your layer's CRS.")
MAP_CRS = Crs("crs", "CRS of the model's coordinates", "Leave it empty for a local grid.", only_to_draw=True)
ASSETS = Layer("assets", "Asset layer", required=True, positional=True, short="Assets", geometry="line")
ID_FIELD = Field(
    "id_field",
    "Field with the model's pipe ids",
    "Default: match by geometry.",
    short="Model id, if any",
    layer="assets",
)

_RESULT_LAYERS = Output("LAYERS", "GeoPackage of the result", "result.gpkg")
RESULT_OUTPUTS = (Output("RESULT", "Result file", "result.json"), _RESULT_LAYERS)


def result_of(given: Given) -> Result | None:
    """The input RESULT, read."""
    from ...core.result_files import read_result

    return read_result(given.result) if isinstance(given.result, Path) else given.result


def prior_of(given: Given) -> Mapping[str, float] | None:
    """The input PRIOR, read."""
    if not isinstance(given.prior, Path):
        return given.prior
    from ...core.assets.prior import read_prior

    return read_prior(given.network, given.prior)


def pipes_of(texts: list[str] | None, network: Network) -> list[str]:
    """The pipes in the value of an `Ids` input."""
    from ...core.crew.source import pipes_in

    return [pipe for text in texts or () for pipe in pipes_in(text, network)]


def result_outcome(result: Result, *more: str) -> Outcome:
    """A Result in words, with `more` lines at the end."""
    from ...core.planning.valves import step_lines

    lines: list[str] = []
    for leak in result.leaks:
        if leak.position_m is None:
            place = say("near node {node}", node=leak.node)
        else:
            place = say("{length} from its start", length=length(leak.position_m))
        line = say("pipe {pipe}, {place}: {size}", pipe=Pipe(leak.pipe), place=place, size=flow(leak.flow_m3h))
        if leak.start:
            line = say("{leak}, since {start}", leak=line, start=leak.start[:16].replace("T", " "))
        lines.append("  " + line)
    lines += [f"  {change.kind}: " + change.text for change in result.changes]
    if result.model_fit:
        lines.append(result.model_fit.text)
    if result.next_step:
        lines += [say("Next: {step}", step=result.next_step.text), *("  " + line for line in step_lines(result))]
    return Outcome(result, result.summary, result.warnings, [*lines, *more])


def draw_result(given: Given, result: Result, progress: Progress) -> Layers:
    from ...gis.result_layers import hidden_tables, open_result_layers, write_result_layers

    path = write_result_layers(given.network, result, given.crs, given.out / _RESULT_LAYERS.file, progress)
    return Layers(lambda: open_result_layers(path, result, given.crs, given.display), hidden_tables(result))
