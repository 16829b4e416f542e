"""Opening what a report is about. Unlike a crew, a reader can do without the model."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from ..assets.names import Assets, Names, as_assets, display_for
from ..crew.source import as_result, foreign_model, open_result
from ..errors import InputError
from ..inputs import Model
from ..messages import Display, say
from ..network.model import Network
from ..result import Result
from .options import ReportOptions


@dataclass(frozen=True)
class Subject:
    result: Result
    network: Network | None
    display: Display
    assets: Assets
    options: ReportOptions
    about_model: str = ""  # why there is none, or that it is not the result's own


def open_subject(
    source: Result | str | Path, model: Model | None, units: str | Display, names: Names, options: ReportOptions
) -> Subject:
    result, network = as_result(source), None
    try:
        network = open_result(source, model)[0]
        about_model: str = foreign_model(network, result)
    except InputError:
        if model is not None:
            raise
        about_model = say("There is no map, since the model that the result was made from is missing or has changed.")
        if units == "model":
            about_model += " " + say("Units are metric for that reason.")
    assets = as_assets(names, network)
    return Subject(result, network, display_for(units, network, assets), assets, options, about_model)
