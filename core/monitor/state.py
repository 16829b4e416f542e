"""What a run leaves for the next, and its file: arrays in an .npz, with JSON that says where they belong."""

from __future__ import annotations

import dataclasses
import json
import zipfile
import zlib
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from ..errors import InputError
from ..files import atomic_path
from ..inference.noise import Noise
from ..messages import Message, revived, say, with_messages
from ..result import ModelFit
from ..sensors.readings import Action, Kind, LogEntry, Sensor, Series
from ..timing import Period
from .days import SensorBehaviour
from .directions import Directions, ReducedBasis
from .discrepancy import Discrepancy
from .faults import Outage
from .kalman import Bank, KalmanFilter
from .location import LocationPosterior
from .options import MonitorOptions, stated_price
from .reference import Reference
from .repairs import Repair
from .tracker_state import TrackerState
from .tracks import Track
from .variance_components import VarianceComponents
from .zone_tracker import ZoneTracker

FORMAT = 4
FILE = "state.npz"
_SUPERSEDED = {1: ("Reference", "Noise", "Directions")}  # by format: classes that `migration` must restate
_DAILY_SD_BEFORE_3 = 0.025  # of a zone's use, which formats 1 and 2 assumed and did not store
# The names that formats 1 and 2 store, and today's.
_CLASSES_BEFORE_3 = {
    "Belief": "KalmanFilter",
    "Blends": "ReducedBasis",
    "Habit": "SensorBehaviour",
    "Learning": "VarianceComponents",
    "Memory": "TrackerState",
    "ModelErrors": "Discrepancy",
    "Whereabouts": "LocationPosterior",
    "ZoneWatch": "ZoneTracker",
}
_FIELDS_BEFORE_3 = {
    "Bank": {"pull": "score"},
    "Blends": {"fields": "vectors", "parts": "coefficients"},
    "Memory": {
        "errors": "discrepancy",
        "belief": "kalman",
        "changes": "sudden_times",
        "upsets": "recalibrated_days",
        "clouded": "poor_fit_days",
        "learning": "components",
    },
    "ModelErrors": {"spread": "sd"},
    "Reference": {"spread": "sd", "passing": "daily_sd", "habitual": "habit_sd"},
    "State": {"habits": "behaviours", "memory": "tracker_state", "watches": "zone_trackers"},
    "Track": {
        "evidence": "log_odds",
        "where": "location",
        "suspects": "places",
        "wander": "process_sd",
        "masked": "leak_effect",
        "doubts": "days_as_two",
        "sightings": "best_pipes",
    },
    "ZoneWatch": {"belief": "kalman", "surprises": "innovations"},
}


@dataclass(eq=False)
class State:
    """Days count from 1970."""

    model: str  # hash of its text
    baseline: Period
    model_start: datetime
    options: MonitorOptions
    tail: list[Series]  # of every sensor in use: the last whole day's readings, and those since
    behaviours: list[SensorBehaviour | None]  # by channel
    warnings: list[str]
    first_day: int
    next_day: int
    tracker_state: TrackerState | None = None  # with pressures
    zone_trackers: list[ZoneTracker] = field(default_factory=list)  # without
    hourly: list[np.ndarray] = field(default_factory=list)  # each day's balance
    outages: list[Outage] = field(default_factory=list)
    repairs: list[Repair] = field(default_factory=list)
    operations: list[LogEntry] = field(default_factory=list)
    heads: list[np.ndarray] = field(default_factory=list)  # each day's, at the boundaries
    model_fit: ModelFit | None = None  # in the baseline
    outdated: bool = False  # it is of format 1, until `migration.upgrade` has seen it


_STORED = (
    *(State, Period, MonitorOptions, Series, Sensor, SensorBehaviour, Outage, Repair, ZoneTracker, ModelFit, LogEntry),
    *(
        TrackerState,
        Reference,
        Noise,
        VarianceComponents,
        ReducedBasis,
        Directions,
        Discrepancy,
        KalmanFilter,
        Bank,
        Track,
        LocationPosterior,
    ),
)


def write_state(state: State, path: Path) -> None:
    arrays: dict[str, Any] = {}
    stacked = dataclasses.replace(state, hourly=np.array(state.hourly), heads=np.array(state.heads))  # type: ignore[arg-type]
    text = json.dumps({"format": FORMAT, "state": _encoded(stacked, arrays)})
    with atomic_path(path) as scratch:
        np.savez(scratch, contents=np.frombuffer(text.encode(), dtype=np.uint8), **arrays)


def read_state(path: str | Path) -> State:
    """Read a state file, or the folder that holds one."""
    path = Path(path) / FILE if Path(path).is_dir() else Path(path)
    try:
        with open(path, "rb") as file, np.lib.npyio.NpzFile(file) as arrays:  # type: ignore[arg-type]
            stored = json.loads(arrays["contents"].tobytes())
            if stored["format"] <= FORMAT:
                state: State = _decoded(stored["state"], arrays, stored["format"])
                state.hourly, state.heads = list(state.hourly), list(state.heads)
                state.outdated = stored["format"] in _SUPERSEDED
                return state
    except OSError as error:
        raise InputError(say("cannot be read: {cause}", cause=error.strerror or error), path) from error
    except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(say("is not a state saved by the monitor, or is damaged."), path) from error
    raise InputError(
        say("has format {format}, from a newer Leak Locator; update to continue from it.", format=stored["format"]),
        path,
    )


def _encoded(value: Any, arrays: dict[str, np.ndarray]) -> Any:
    if isinstance(value, np.ndarray):
        name = f"a{len(arrays)}"
        arrays[name] = value
        return {"array": name}
    if isinstance(value, _STORED):
        fields = {each.name: _encoded(getattr(value, each.name), arrays) for each in dataclasses.fields(value)}
        return {"class": type(value).__name__, "fields": fields}
    if isinstance(value, list):
        return [_encoded(each, arrays) for each in value]
    if isinstance(value, Message):
        return {"said": with_messages({"text": value})}
    if isinstance(value, datetime):
        return {"time": value.isoformat()}
    if isinstance(value, Kind):
        return {"kind": value.value}
    if isinstance(value, Action):
        return {"action": value.value}
    return value.item() if isinstance(value, np.generic) else value


def _decoded(value: Any, arrays: Any, version: int) -> Any:
    if isinstance(value, list):
        return [_decoded(each, arrays, version) for each in value]
    if not isinstance(value, dict):
        return value
    if "array" in value:
        return arrays[value["array"]]
    if "said" in value:
        return revived(value["said"])["text"]
    if "time" in value:
        return datetime.fromisoformat(value["time"])
    if "kind" in value:
        return Kind(value["kind"])
    if "action" in value:
        return Action(value["action"])
    name, fields = value["class"], {key: _decoded(each, arrays, version) for key, each in value["fields"].items()}
    if version < 3:
        name, fields = _in_format_3(name, fields)
    if version < 4 and name == "MonitorOptions":
        fields["price"] = stated_price(fields["price"])
    stored = SimpleNamespace if name in _SUPERSEDED.get(version, ()) else {c.__name__: c for c in _STORED}[name]
    return stored(**fields)


def _in_format_3(name: str, fields: dict[str, Any]) -> tuple[str, dict[str, Any]]:
    renamed = {_FIELDS_BEFORE_3.get(name, {}).get(key, key): value for key, value in fields.items()}
    if name == "ZoneWatch":
        renamed["daily_sd"] = _DAILY_SD_BEFORE_3
    return _CLASSES_BEFORE_3.get(name, name), renamed
