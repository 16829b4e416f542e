"""Ranking the districts by their night flow."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..core.messages import joined
from ..core.progress import Progress
from .declaration.feature import Feature, Given, Layers, Outcome, Output
from .declaration.inputs import Input, Out, Periods, Readings, Settings
from .declaration.shared import DISTRICT_NAMES, MAP_CRS, MODEL

if TYPE_CHECKING:
    from ..core.districts.findings import Survey

_LAYERS = Output("LAYERS", "GeoPackage of the districts", "districts.gpkg")


def _inputs() -> list[Input]:
    from ..core.districts.survey import ZoneOptions

    return [MODEL, Readings(), Periods(), DISTRICT_NAMES, Settings(options=ZoneOptions), MAP_CRS, Out()]


def _run(given: Given, progress: Progress) -> Outcome:
    from ..core.districts.survey import zones

    survey = zones(given.network, given.data, given.timing, given.out, progress, given.names, **given.options)
    lines = [
        joined([f"  {rank if zone.status.ranked else '-'}. {zone.name}:", zone.text, zone.loss_text])
        for rank, zone in enumerate(survey.zones, 1)
    ]
    return Outcome(survey, survey.summary, survey.warnings, lines)


def _draw(given: Given, survey: Survey, progress: Progress) -> Layers:
    from ..gis.district_layers import open_districts, write_districts

    path = write_districts(given.network, survey, given.crs, given.out / _LAYERS.file, progress)
    return Layers(lambda: open_districts(path, survey, given.crs))


FEATURE = Feature(
    "zones",
    "Rank districts",
    "Rank the metered districts by their night flow, its rise and the estimated loss.",
    "Balances every zone between the flow meters, and compares its latest nights with the earlier ones. It needs no "
    "pressures. Without periods, the present is the end of the readings, and the start of a rise is found from them.",
    _inputs,
    _run,
    [Output("ZONES", "Table of the districts", "zones.csv"), Output("NIGHTS", "Night flows", "nights.csv"), _LAYERS],
    _draw,
)
