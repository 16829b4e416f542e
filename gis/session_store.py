"""What a session keeps in the QGIS project, as one versioned JSON entry."""

from __future__ import annotations

import dataclasses
import json
import os
from dataclasses import dataclass, field
from datetime import datetime, time
from pathlib import Path
from typing import Any

from qgis.core import QgsProject

from ..core.errors import InputError
from ..core.sensors.readings import Kind
from ..core.sensors.spec import DataFile, DataSpec, SensorRow
from ..core.timing import Period, Timing
from .text import tr

FORMAT = 2
ENTRY = ("leaklocator", "session")
_RECORDS: dict[str, type] = {kind.__name__: kind for kind in (DataFile, DataSpec, SensorRow, Period, Timing)}
# Format 1 kept a form under a name of its page's choosing: the old key, the new one, and the entries' new names.
_MOVED_FORMS: tuple[tuple[str, str, dict[str, str]], ...] = (
    ("assets", "prior/assets", {"id": "id_field"}),
    ("assets/matching", "match/options", {}),
    ("assets/prior", "prior/options", {}),
    ("bursts", "bursts/options", {}),
    ("calibration", "calibrate", {}),
    *((f"calibration/{method}", f"calibrate/{method}", {}) for method in ("full", "patterns", "global", "nodal")),
    ("classifier", "classify", {"file": "classifier"}),
    ("classifier", "train", {}),
    ("classifier/training", "train/options", {}),
    ("crew", "map/options", {}),
    ("feedback", "feedback/options", {}),
    ("locate/valves/layer", "locate/valve_layer", {"name": "valve_name"}),
    ("logger-layer", "loggers/loggers", {}),
    ("logger-layer/options", "loggers/options", {}),
    ("pipeline-options", "pipeline/options", {}),
    ("planning", "place", {}),
    ("planning/hydrants", "place/hydrants", {"name": "hydrant_name"}),
    ("planning/options", "place/options", {}),
)


@dataclass
class Saved:
    """Where everything is and how it was set. It outlives a file that is missing for now."""

    folder: Path | None = None
    model: Path | None = None
    model_hash: str = ""
    crs: str = ""  # WKT; empty for a local grid
    spec: DataSpec | None = None
    timing: Timing = field(default_factory=Timing)
    prior: dict[str, float] | None = None
    results: dict[str, Path] = field(default_factory=dict)  # folders, by name
    analysed: dict[str, list[Any]] = field(default_factory=dict)  # the spec and timing behind each result
    shown: str = ""
    pages: dict[str, dict[str, Any]] = field(default_factory=dict)


def save(project: QgsProject, saved: Saved) -> None:
    home = _home(project)
    project.writeEntry(*ENTRY, json.dumps({"format": FORMAT, **vars(saved)}, default=lambda item: _encode(item, home)))


def load(project: QgsProject) -> Saved:
    text, home = project.readEntry(*ENTRY)[0], _home(project)
    if not text:
        return Saved()
    try:
        if json.loads(text)["format"] <= FORMAT:
            stored = json.loads(text, object_hook=lambda item: _decode(item, home))
            if stored["format"] == 1:
                stored["pages"] = _by_feature(stored.get("pages", {}))
            return Saved(**{name: stored[name] for name in vars(Saved()) if name in stored})
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(tr("The Leak Locator settings in this project are damaged.")) from error
    raise InputError(tr("This project was saved by a newer Leak Locator; update the plugin to open its analysis."))


def _by_feature(pages: dict[str, dict[str, Any]]) -> dict[str, dict[str, Any]]:
    """The pages' states of format 1, under the keys of format 2."""
    moved = {
        new: {names.get(name, name): value for name, value in pages[old].items()}
        for old, new, names in _MOVED_FORMS
        if old in pages
    }
    gone = {old for old, _, _ in _MOVED_FORMS}
    return {**{key: state for key, state in pages.items() if key not in gone}, **moved}


def _home(project: QgsProject) -> Path | None:
    return Path(project.absolutePath()) if project.absolutePath() else None


def _encode(item: Any, home: Path | None) -> dict[str, Any]:
    if isinstance(item, Path):
        return {"$": "Path", "absolute": str(item.absolute()), "relative": _relative(item, home)}
    if isinstance(item, (datetime, time)):
        return {"$": type(item).__name__, "iso": item.isoformat()}
    if type(item).__name__ in _RECORDS:
        return {"$": type(item).__name__, **{part.name: getattr(item, part.name) for part in dataclasses.fields(item)}}
    raise TypeError(f"{type(item).__name__} cannot be kept in a project")


def _decode(item: dict[str, Any], home: Path | None) -> Any:
    kind = item.get("$")
    if not isinstance(kind, str):
        return item
    if kind == "Path":
        return _find(item["absolute"], item["relative"], home)
    if kind in ("datetime", "time"):
        return (datetime if kind == "datetime" else time).fromisoformat(item["iso"])
    parts = {name: tuple(part) if isinstance(part, list) else part for name, part in item.items() if name != "$"}
    if parts.get("kind"):
        parts["kind"] = Kind(parts["kind"])
    return _RECORDS[kind](**parts)


def _relative(path: Path, home: Path | None) -> str | None:
    try:
        return Path(os.path.relpath(path, home)).as_posix() if home else None
    except ValueError:  # on another Windows drive
        return None


def _find(absolute: str, relative: str | None, home: Path | None) -> Path:
    """A file that moved with the project, else one that stayed where it was."""
    if home is None or relative is None:
        return Path(absolute)
    moved = Path(os.path.normpath(home / relative))
    inside = not relative.startswith("..")
    return moved if moved.exists() or (inside and not Path(absolute).exists()) else Path(absolute)
