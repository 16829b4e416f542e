"""What a session keeps in the QGIS project, as one versioned JSON entry."""

from __future__ import annotations

import dataclasses
import json
import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime, time
from pathlib import Path
from typing import Any

from qgis.core import QgsProject

from ..core.errors import InputError
from ..core.messages import revived, with_messages
from ..core.sensors.readings import Kind
from ..core.sensors.spec import DataFile, DataSpec, SensorRow
from ..core.timing import Period, Timing
from .fingerprints import MODEL, PERIODS, READINGS, Fingerprint, digest
from .text import tr

FORMAT = 2
ENTRY = ("leaklocator", "session")
RESULT_KIND = "result/"  # before a result's name; also the key of its group of layers
UNKNOWN = "unknown"  # the readings behind a run of format 1, until its own record has been read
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


@dataclass(frozen=True)
class Run:
    """One run of a feature or a method, as the project remembers it."""

    number: int  # never given twice in a project
    kind: str  # the feature's name, or RESULT_KIND and the result's
    folder: Path | None = None
    took: Fingerprint = field(default_factory=dict)
    page: str = ""  # of the dock, where it was started
    title: str = ""
    when: datetime | None = None
    timing: Timing | None = None  # the periods that it used
    answer: str = ""
    files: Sequence[str] = ()  # the names of those that it wrote in its folder, which alone are deleted with it

    def with_files(self) -> Run:
        """Taking all that is now in its folder for its own."""
        there = self.folder.iterdir() if self.folder and self.folder.is_dir() else ()
        return dataclasses.replace(self, files=sorted(path.name for path in there))

    def holds(self, path: object) -> bool:
        """Whether this is its folder, or a path in it."""
        return isinstance(path, Path) and self.folder in (path, *path.parents)

    @property
    def result_name(self) -> str:
        """Empty unless it gave a Result."""
        return self.kind.removeprefix(RESULT_KIND) if self.kind.startswith(RESULT_KIND) else ""


_RECORDS: dict[str, type] = {kind.__name__: kind for kind in (DataFile, DataSpec, SensorRow, Period, Timing, Run)}


@dataclass
class Saved:
    """Where everything is and how it was set. It outlives a file that is missing for now."""

    folder: Path | None = None
    model: Path | None = None
    model_hash: str = ""
    crs: str = ""  # WKT; empty for a local grid
    spec: DataSpec | None = None
    readings_hash: str = ""  # of the spec and its files, when they were last read
    timing: Timing = field(default_factory=Timing)
    proposed: bool = False  # the periods came from the data, and follow it
    prior: dict[str, float] | None = None
    runs: list[Run] = field(default_factory=list)
    last_run: int = 0
    open: dict[str, int] = field(default_factory=dict)  # a run's number, by its kind
    shown: str = ""  # the name of a result
    page: str = ""  # of the dock, when the project was saved
    pages: dict[str, dict[str, Any]] = field(default_factory=dict)

    @property
    def asked_timing(self) -> Timing:
        return dataclasses.replace(self.timing, baseline=None, window=None) if self.proposed else self.timing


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
            if "runs" not in stored:
                stored.update(_as_runs(stored))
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
    price = pages.get("monitor/options", {}).get("price")
    if isinstance(price, (int, float)) and price != 1:  # which the form held where none was given
        moved["preferences"] = {"price": price}
    gone = {old for old, _, _ in _MOVED_FORMS}
    return {**{key: state for key, state in pages.items() if key not in gone}, **moved}


def _as_runs(stored: dict[str, Any]) -> dict[str, Any]:
    """The results and the monitor's run of format 1, which kept only the last of each."""
    model, runs = {MODEL: stored.get("model_hash", "")}, list[Run]()
    for name, folder in stored.get("results", {}).items():
        took = {**model, READINGS: UNKNOWN}
        if analysed := stored.get("analysed", {}).get(name.removesuffix(" + crew")):
            took[PERIODS] = digest(analysed[1])
            if analysed[0] != stored.get("spec"):
                took[READINGS] = "other"
        runs.append(Run(len(runs) + 1, RESULT_KIND + name, folder, took, "pipeline" * (name == "pipeline"), name))
    monitor = stored.get("pages", {}).get("monitor", {})
    if monitor.get("folder"):
        took = {**(model if monitor.get("model") == stored.get("model") else {MODEL: "other"}), READINGS: UNKNOWN}
        runs.append(Run(len(runs) + 1, "monitor", monitor["folder"], took, "monitor", tr("Monitor")))
    return {"runs": runs, "last_run": len(runs), "open": {run.kind: run.number for run in runs}}


def _home(project: QgsProject) -> Path | None:
    return Path(project.absolutePath()) if project.absolutePath() else None


def _encode(item: Any, home: Path | None) -> dict[str, Any]:
    if isinstance(item, Path):
        return {"$": "Path", "absolute": str(item.absolute()), "relative": _relative(item, home)}
    if isinstance(item, (datetime, time)):
        return {"$": type(item).__name__, "iso": item.isoformat()}
    if type(item).__name__ in _RECORDS:
        parts = {part.name: getattr(item, part.name) for part in dataclasses.fields(item)}
        return {"$": type(item).__name__, **(with_messages(parts) if isinstance(item, Run) else parts)}
    raise TypeError(f"{type(item).__name__} cannot be kept in a project")


def _decode(item: dict[str, Any], home: Path | None) -> Any:
    kind = item.get("$")
    if not isinstance(kind, str):
        return item
    if kind == "Path":
        return _find(item["absolute"], item["relative"], home)
    if kind in ("datetime", "time"):
        return (datetime if kind == "datetime" else time).fromisoformat(item["iso"])
    if kind == "Run":
        return Run(**revived({name: part for name, part in item.items() if name != "$"}))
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
