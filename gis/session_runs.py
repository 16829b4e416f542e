"""The runs made in a project: which are open, which are out of date, and what that means for their layers."""

from __future__ import annotations

import re
import shutil
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Any, Callable

from qgis.core import QgsProject
from qgis.PyQt.QtCore import QObject, pyqtSignal

from . import layers
from .fingerprints import Fingerprint, differences, in_words
from .session_store import Run, Saved


class Runs(QObject):
    """Of each kind one run is open, usually the last: only its layers are in the project."""

    changed = pyqtSignal()
    removed = pyqtSignal(object)  # a Run that was open

    def __init__(
        self, project: QgsProject, saved: Callable[[], Saved], present: Callable[[], Fingerprint], parent: QObject
    ) -> None:
        super().__init__(parent)
        self._project, self._saved, self._present = project, saved, present

    def __iter__(self) -> Iterator[Run]:
        """Oldest first."""
        return iter(list(self._saved().runs))

    def __len__(self) -> int:
        return len(self._saved().runs)

    def open(self, kind: str) -> Run | None:
        """The open run of a kind: a feature's name, or "result/" and a result's."""
        number = self._saved().open.get(kind)
        return next((run for run in self if run.number == number), None)

    def of_page(self, page: str) -> list[Run]:
        """The open runs that this page made."""
        return [run for run in self if run.page == page and self.is_open(run)]

    def is_open(self, run: Run) -> bool:
        return self._saved().open.get(run.kind) == run.number

    def changes_since(self, run: Run) -> list[str]:
        """The parts of its fingerprint that no longer match."""
        return differences(run.took, self._present())

    def why_outdated(self, run: Run | None) -> str:
        """Empty for a run that is current."""
        return in_words(self.changes_since(run)) if run else ""

    def add(self, kind: str, **facts: Any) -> Run:
        """Record a run that has just ended, as the open one of its kind. `facts` are fields of Run."""
        saved = self._saved()
        saved.last_run += 1
        run = Run(saved.last_run, kind, when=datetime.now().replace(microsecond=0), **facts).with_files()
        saved.runs = [*(other for other in saved.runs if other.folder or other.kind != kind), run]
        self.make_open(run)
        return run

    def make_open(self, run: Run) -> None:
        """The layers of the kind's other runs are for the caller to replace."""
        self._saved().open[run.kind] = run.number
        self.changed.emit()

    def amend(self, run: Run) -> None:
        """Put it in place of the run with its number."""
        saved = self._saved()
        saved.runs = [run if each.number == run.number else each for each in saved.runs]

    def delete(self, run: Run) -> None:
        """Forget it, take its layers off the map, and delete the files that it wrote."""
        for key in self.groups_of(run):
            layers.remove_group(self._project, key)
        saved = self._saved()
        saved.runs = [each for each in saved.runs if each.number != run.number]
        for state in saved.pages.values():
            for name in [name for name, value in state.items() if run.holds(value)]:
                del state[name]
        if self.is_open(run):
            del saved.open[run.kind]
            self.removed.emit(run)
        self.changed.emit()
        if run.folder:
            _delete_files(run.folder, set(run.files))

    def groups_of(self, run: Run, by_folder: dict[Path, list[str]] | None = None) -> list[str]:
        """The keys of the groups that show its files. An open result has one even if it has nothing to draw."""
        by_folder = layers.groups_by_folder(self._project) if by_folder is None else by_folder
        keys = by_folder.get(run.folder, []) if run.folder else []
        own = run.result_name and self.is_open(run) and layers.find_group(self._project, run.kind) is not None
        return keys or ([run.kind] if own else [])

    def mark_layers(self) -> None:
        present, by_folder = self._present(), layers.groups_by_folder(self._project)
        for run in self:
            for key in self.groups_of(run, by_folder):
                layers.mark_outdated(self._project, key, bool(differences(run.took, present)))


def _delete_files(folder: Path, names: set[str]) -> None:
    """A project may come from anyone, so only a folder that is named as ours are is touched."""
    if folder.is_symlink() or not folder.is_dir() or not re.fullmatch(r"[\w-]+-\d+", folder.name):
        return
    for path in list(folder.iterdir()):
        if re.sub(r"(?<=\.gpkg)-(wal|shm)$", "", path.name) not in names:
            continue
        if path.is_dir() and not path.is_symlink():
            shutil.rmtree(path)
        else:
            path.unlink(missing_ok=True)
    if not any(folder.iterdir()):
        folder.rmdir()
