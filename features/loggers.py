"""Loggers from one of the utility's point layers."""

from __future__ import annotations

from ..core.progress import Progress
from .declaration.feature import Feature, Given, Outcome, Output
from .declaration.inputs import Field, Input, Layer, Out, Readings, Settings
from .declaration.shared import CRS, MODEL

_TABLE = Output("SENSORS", "Sensor table", "sensors.csv")


def _inputs() -> list[Input]:
    from ..core.assets.snapping import SnapOptions

    return [
        MODEL,
        CRS,
        Layer("loggers", "Logger layer", required=True, positional=True, short="Loggers"),
        Field("name", "Name in the readings", required=True, layer="loggers"),
        Field(
            "kind",
            "What each measures",
            "Pressure, flow, level or demand. Needed only where the readings do not say.",
            layer="loggers",
        ),
        Field("elevation", "Elevation, if known", "Above the model's datum.", layer="loggers"),
        Readings(required=False),
        Settings(options=SnapOptions),
        Out(),
    ]


def _run(given: Given, progress: Progress) -> Outcome:
    from ..gis.assets.points import loggers_from_layer

    found = loggers_from_layer(
        given.network,
        given.loggers,
        given.name,
        given.elevation,
        given.crs,
        given.out,
        progress,
        data=given.data,
        kind=given.kind,
        **given.options,
    )
    return Outcome(found, found.summary, found.warnings, closing=f"Written to {given.out / _TABLE.file}")


FEATURE = Feature(
    "loggers",
    "Loggers from a layer",
    "Tie a point layer of loggers and meters to the model, as a table for `--sensors`. Needs QGIS.",
    "Ties the sensors of a point layer to the model, and writes a sensor table: a pressure logger goes to the nearer "
    "end of its nearest pipe, a flow meter to its nearest link and a level to its tank. Give the readings, or a field "
    "that says what each point measures.",
    _inputs,
    _run,
    [_TABLE],
)
