"""Showing how a model and its readings are understood."""

from __future__ import annotations

import json
from dataclasses import dataclass

from ..core.errors import InputError
from ..core.messages import say
from ..core.options import Options, option
from ..core.progress import Progress
from .declaration.feature import Feature, Given, Outcome
from .declaration.inputs import Input, Out, Readings, Settings
from .declaration.shared import MODEL


def _inputs() -> list[Input]:
    return [
        MODEL,
        Readings(required=False),
        Settings(options=_InspectOptions),
        Out(
            help="Write sensors.csv there instead: a sensor table of these files' loggers, to fill in.", required=False
        ),
    ]


@dataclass(frozen=True)
class _InspectOptions(Options):
    json: bool = option(bool, False, "JSON", "Print JSON rather than text.")


def _run(given: Given, progress: Progress) -> Outcome:
    from ..core.inspection import describe_inspection, inspect, write_blank_sensor_table

    if given.out:
        if given.data is None:
            raise InputError(say("No readings are given, so there are no loggers to list in a sensor table."))
        return Outcome(None, write_blank_sensor_table(given.model, given.data, given.out), closing="")
    found = inspect(given.network, given.data)
    text = json.dumps(found, indent=1) if given.options.get("json") else describe_inspection(found, given.display)
    return Outcome(found, text, closing="")


FEATURE = Feature(
    "inspect",
    "Check a model and readings",
    "Show how a model and its readings are understood, and what looks wrong in them.",
    "Describes the model and, if readings are given, each sensor and the faults found in its readings.",
    _inputs,
    _run,
    algorithm=False,
)
