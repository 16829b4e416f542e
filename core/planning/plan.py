"""A plan for loggers as plain data, and as files."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..messages import say, with_messages
from ..outputs import Content, read_stored, write_run
from ..result import Table

FORMAT = 1


@dataclass(frozen=True)
class Place:
    node: str
    name: str  # of the hydrant, where the candidates had names
    typical_error_m: float  # with this logger and those before it


@dataclass(frozen=True)
class Coverage:
    """What a layout of loggers can do, by pipe id."""

    smallest_leak_m3h: dict[str, float | None]  # None where no leak would show
    search_length_m: dict[str, float]


@dataclass(frozen=True)
class LoggerPlan:
    summary: str
    loggers: tuple[str, ...]  # today's
    meters: tuple[str, ...]
    leak_m3h: float  # the size that errors and search lengths are for
    typical_error_m: float  # today's
    places: tuple[Place, ...]  # most useful first
    today: Coverage | None = None  # a live search has neither
    proposed: Coverage | None = None
    warnings: tuple[str, ...] = ()
    record: dict[str, Any] = field(default_factory=dict)  # the model with its hash, options and version


def write_plan(plan: LoggerPlan, folder: str | Path) -> Path:
    """Write places.csv, coverage.csv and plan.json, and return the path of the last."""
    places = tuple((rank, *dataclasses.astuple(place)) for rank, place in enumerate(plan.places, 1))
    columns = coverage_columns(plan)
    rows = tuple((pipe, *(each[pipe] for each in columns.values())) for pipe in columns.get("search_length_m", ()))
    stored = {"format": FORMAT, **dataclasses.asdict(dataclasses.replace(plan, today=None, proposed=None))}
    stored = {key: value for key, value in stored.items() if key not in ("today", "proposed", "record")} | plan.record
    files: dict[str, Content] = {
        "places.csv": Table(say("Places"), ("rank", "node", "name", "typical_error_m"), places),
        "coverage.csv": Table(say("Coverage"), ("pipe", *columns), rows),
        "plan.json": with_messages(stored),
    }
    write_run(folder, files, plan.record)
    return Path(folder, "plan.json")


def read_plan(folder: Path) -> LoggerPlan:
    """The plan without its coverage and record."""

    def build(stored: dict[str, Any]) -> LoggerPlan:
        places = tuple(Place(**place) for place in stored["places"])
        sensors, figures = (
            (tuple(stored["loggers"]), tuple(stored["meters"])),
            (stored["leak_m3h"], stored["typical_error_m"]),
        )
        return LoggerPlan(stored["summary"], *sensors, *figures, places, warnings=tuple(stored["warnings"]))

    return read_stored(folder / "plan.json", FORMAT, build)


def coverage_columns(plan: LoggerPlan) -> dict[str, dict[str, Any]]:
    """Each figure by pipe id: today's, and under `proposed_` those with the new loggers too."""
    layouts = {"": plan.today, "proposed_": plan.proposed}
    return {prefix + name: values for prefix, each in layouts.items() if each for name, values in vars(each).items()}
