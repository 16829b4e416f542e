"""Opening a result together with the model that it was made from."""

from __future__ import annotations

import dataclasses
from collections.abc import Collection
from pathlib import Path, PureWindowsPath

from ..concerns import Concern
from ..errors import InputError
from ..files import sha256
from ..inputs import Model, as_network
from ..messages import say
from ..monitor.events import Event
from ..monitor.report import FILE, MonitorReport, read_report
from ..network.model import Network
from ..outputs import recorded_files
from ..result import Result
from ..result_files import read_result


def open_result(result: Result | str | Path, model: Model | None = None) -> tuple[Network, Result]:
    """The model, by default the one that the result names, and the result, which may be a folder or a result.json."""
    path = None if isinstance(result, Result) else Path(result)
    result = as_result(result)
    network = as_network(_recorded_model(_model_of(result), path) if model is None else model)
    named = [*result.search_area, *result.pipe_scores]
    named += [pipe for leak in result.leaks for pipe in (leak.pipe, *leak.search_area, *leak.pipe_probability)]
    pipes = {network.link_ids[link] for link in network.pipes.tolist()}
    if (stranger := next((pipe for pipe in named if pipe not in pipes), None)) is not None:
        raise InputError(
            say("has no pipe '{pipe}', so the result was made from another model.", pipe=stranger), network.source
        )
    if foreign := foreign_model(network, result):
        warning = Concern.UNRELIABLE.warning(foreign)
        result = dataclasses.replace(result, warnings=tuple(dict.fromkeys((*result.warnings, warning))))
    return network, result


def as_result(result: Result | str | Path) -> Result:
    """An event of the monitor takes the record of the run in whose folder it lies."""
    if isinstance(result, Result):
        return result
    path, result = Path(result).absolute(), read_result(result)
    run = (path if path.is_dir() else path.parent).parent.parent / FILE
    if result.method != "monitor" or result.record.get("inputs") or not run.is_file():
        return result
    report = read_report(run)
    return next((event_result(report, event) for event in report.events if event.result == result), result)


def event_result(report: MonitorReport, event: Event) -> Result:
    """An event's result, with the record of the run and how the event stands, so that it can be used by itself."""
    files = list(recorded_files(report.record.get("inputs")))
    has_model = bool(files) and files[0]["path"].lower().endswith(".inp")
    inputs = {"model": files[0] if has_model else None, "data": files[has_model:]}
    times = {"start_time": event.start_time, "end_time": event.end_time, "until": report.until}
    facts = {name: time and time.isoformat() for name, time in times.items()}
    record = {**report.record, "inputs": inputs, "event": {"status": event.status, "flow_m3h": event.flow_m3h, **facts}}
    return dataclasses.replace(event.result, record=record, model_fit=report.model_fit)


def foreign_model(network: Network, result: Result) -> str:
    """A warning if this is not the file that the result names; else empty."""
    recorded, source = _model_of(result), network.source
    if not (recorded and source and source.is_file()) or sha256(source) == recorded.get("sha256"):
        return ""
    return say("{model} is not the file that the result was made from, though its pipes fit.", model=source.name)


def _model_of(result: Result) -> dict[str, str]:
    return (result.record.get("inputs") or {}).get("model") or {}


def _recorded_model(recorded: dict[str, str], result_path: Path | None) -> Path:
    """The unchanged model, where it was or, if the folders have moved, near the result."""
    if not recorded.get("path"):
        raise InputError(say("The result does not name its model, so give the model too."), result_path)
    places = [Path(recorded["path"])]
    if result_path is not None:
        folder = (result_path if result_path.is_dir() else result_path.parent).absolute()
        name = PureWindowsPath(recorded["path"]).name  # takes either kind of slash
        places += [above / name for above in (folder, *folder.parents)]
        places += [above / recorded["path"] for above in folder.parents]  # where a relative path may have begun
    present = [place for place in places if place.is_file()]
    for place in present:
        if sha256(place) == recorded.get("sha256"):
            return place
    if present:
        raise InputError(say("this model has changed since the result was made. Give the model to use."), present[0])
    raise InputError(say("this model is no longer there. Give the model to use."), places[0])


def pipes_in(text: str, network: Network, also: Collection[str] = ()) -> list[str]:
    """The ids in a typed list, the model's and those `also` known. An id may itself hold spaces or commas."""
    pipes, known = [text], {*network.link_index, *also}
    for separator in (";", ",", None):
        parts = [[pipe] if pipe.strip() in known else pipe.split(separator) for pipe in pipes]
        pipes = [pipe.strip() for part in parts for pipe in part if pipe.strip()]
    return pipes
