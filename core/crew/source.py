"""Opening a result together with the model that it was made from."""

from __future__ import annotations

import dataclasses
from pathlib import Path, PureWindowsPath

from ..errors import InputError
from ..files import sha256
from ..inputs import Model, as_network
from ..network.model import Network
from ..result import Result
from ..result_files import read_result


def open_result(result: Result | str | Path, model: Model | None = None) -> tuple[Network, Result]:
    """The model, by default the one that the result names, and the result, which may be a folder or a result.json."""
    path = None if isinstance(result, Result) else Path(result)
    result = result if isinstance(result, Result) else read_result(result)
    recorded = (result.record.get("inputs") or {}).get("model") or {}
    network = as_network(_recorded_model(recorded, path) if model is None else model)
    named = [*result.search_area, *result.pipe_scores]
    named += [pipe for leak in result.leaks for pipe in (leak.pipe, *leak.search_area, *leak.pipe_probability)]
    pipes = {network.link_ids[link] for link in network.pipes.tolist()}
    if (stranger := next((pipe for pipe in named if pipe not in pipes), None)) is not None:
        raise InputError(f"has no pipe '{stranger}', so the result was made from another model.", network.source)
    if recorded and network.source and network.source.is_file() and sha256(network.source) != recorded.get("sha256"):
        warning = f"{network.source.name} is not the file that the result was made from, though its pipes fit."
        result = dataclasses.replace(result, warnings=tuple(dict.fromkeys((*result.warnings, warning))))
    return network, result


def _recorded_model(recorded: dict[str, str], result_path: Path | None) -> Path:
    """The unchanged model, where it was or, if the folders have moved, near the result."""
    if not recorded.get("path"):
        raise InputError("The result does not name its model, so give the model too.", result_path)
    places = [Path(recorded["path"])]
    if result_path is not None:
        folder = (result_path if result_path.is_dir() else result_path.parent).absolute()
        name = PureWindowsPath(recorded["path"]).name  # takes either kind of slash
        places += [folder / name, folder.parent / name]
    present = [place for place in places if place.is_file()]
    for place in present:
        if sha256(place) == recorded.get("sha256"):
            return place
    state = "has changed since the result was made" if present else "is no longer there"
    raise InputError(f"this model {state}. Give the model to use.", (present or places)[0])


def pipes_in(text: str, network: Network) -> list[str]:
    """The ids in a typed list. An id may itself hold spaces or commas, though never a semicolon."""
    pipes = [text]
    for separator in (";", ",", None):
        parts = [[pipe] if pipe.strip() in network.link_index else pipe.split(separator) for pipe in pipes]
        pipes = [pipe.strip() for part in parts for pipe in part if pipe.strip()]
    return pipes
