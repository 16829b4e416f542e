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
from ..result import ModelFit
from ..sensors.readings import Action, Kind, LogEntry, Sensor, Series
from ..timing import Period
from .belief import Bank, Belief
from .days import Habit
from .directions import Blends, Directions
from .faults import Outage
from .learning import Learning
from .memory import Memory
from .model_errors import ModelErrors
from .options import MonitorOptions
from .reference import Reference
from .repairs import Repair
from .tracks import Track
from .whereabouts import Whereabouts
from .zone_watch import ZoneWatch

FORMAT = 2
FILE = "state.npz"
_SUPERSEDED = {1: ("Reference", "Noise", "Directions")}  # by format: classes that `migration` must restate


@dataclass(eq=False)
class State:
    """Days count from 1970."""

    model: str  # hash of its text
    baseline: Period
    model_start: datetime
    options: MonitorOptions
    tail: list[Series]  # of every sensor in use: the last whole day's readings, and those since
    habits: list[Habit | None]  # by channel
    warnings: list[str]
    first_day: int
    next_day: int
    memory: Memory | None = None  # with pressures
    watches: list[ZoneWatch] = field(default_factory=list)  # without
    hourly: list[np.ndarray] = field(default_factory=list)  # each day's balance
    outages: list[Outage] = field(default_factory=list)
    repairs: list[Repair] = field(default_factory=list)
    operations: list[LogEntry] = field(default_factory=list)
    heads: list[np.ndarray] = field(default_factory=list)  # each day's, at the boundaries
    model_fit: ModelFit | None = None  # in the baseline
    outdated: bool = False  # it is of an earlier format, until `migration.upgrade` has seen it


_STORED = (
    *(State, Period, MonitorOptions, Series, Sensor, Habit, Outage, Repair, ZoneWatch, ModelFit, LogEntry),
    *(Memory, Reference, Noise, Learning, Blends, Directions, ModelErrors, Belief, Bank, Track, Whereabouts),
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
                state: State = _decoded(stored["state"], arrays, _SUPERSEDED.get(stored["format"], ()))
                state.hourly, state.heads = list(state.hourly), list(state.heads)
                state.outdated = stored["format"] < FORMAT
                return state
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror or error}", path) from error
    except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError("is not a state saved by the monitor, or is damaged.", path) from error
    raise InputError(f"has format {stored['format']}, from a newer Leak Locator; update to continue from it.", path)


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
    if isinstance(value, datetime):
        return {"time": value.isoformat()}
    if isinstance(value, Kind):
        return {"kind": value.value}
    if isinstance(value, Action):
        return {"action": value.value}
    return value.item() if isinstance(value, np.generic) else value


def _decoded(value: Any, arrays: Any, superseded: tuple[str, ...]) -> Any:
    if isinstance(value, list):
        return [_decoded(each, arrays, superseded) for each in value]
    if not isinstance(value, dict):
        return value
    if "array" in value:
        return arrays[value["array"]]
    if "time" in value:
        return datetime.fromisoformat(value["time"])
    if "kind" in value:
        return Kind(value["kind"])
    if "action" in value:
        return Action(value["action"])
    stored = SimpleNamespace if value["class"] in superseded else {c.__name__: c for c in _STORED}[value["class"]]
    return stored(**{name: _decoded(each, arrays, superseded) for name, each in value["fields"].items()})
