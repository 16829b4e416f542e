"""The state of the analysis that belongs to the open project."""

from __future__ import annotations

import copy
import itertools
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from qgis.core import QgsCoordinateReferenceSystem, QgsProject
from qgis.PyQt.QtCore import QObject, QStandardPaths, pyqtSignal

from ..core.assets.names import Asset
from ..core.errors import InputError
from ..core.messages import Display, joined
from ..core.network.model import Network
from ..core.quantities import Units
from ..core.result import Result
from ..core.sensors.readings import Readings
from ..core.sensors.spec import DataSpec
from ..core.timing import Period, Timing
from . import fingerprints, jobs, layers, session_store
from .fingerprints import Fingerprint
from .layer_texts import word_layers
from .preferences import Preferences
from .session_inputs import Inputs
from .session_results import Results, result_group
from .session_runs import Runs
from .session_store import Run, Saved
from .tasks import TaskRunner
from .text import tr


class SessionState(QObject):
    """Model, readings, periods and results, saved with the project.

    Read the properties, and change them through the methods. `Session` adds those that run as tasks.
    """

    model_changed = pyqtSignal()
    readings_changed = pyqtSignal()
    timing_changed = pyqtSignal()
    result_changed = pyqtSignal()
    display_changed = pyqtSignal()  # the preferences or the assets' names
    changed = pyqtSignal()  # after any of those, and when a run is added, removed or out of date
    reset = pyqtSignal()  # another project is open: its pages' state replaces the last one's
    restored = pyqtSignal()  # and its files have been read
    warned = pyqtSignal(object)

    def __init__(self, project: QgsProject, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self.project = project
        self.tasks = TaskRunner(self)
        self._saved, self._loaded = Saved(), jobs.Loaded()
        self._inputs = Inputs(lambda: self._saved)
        self.runs = Runs(project, lambda: self._saved, self._inputs.present, self)
        self._results = Results(project, lambda: self._saved)
        self._evidence: jobs.EvidenceCache | None = None
        self._reserved: set[Path] = set()
        self._in_use = False  # until then the project's entry, which may be a newer version's, is left alone
        for signal in (self.model_changed, self.readings_changed, self.timing_changed, self.result_changed):
            signal.connect(self.changed)
        self.display_changed.connect(self.changed)
        self.runs.removed.connect(self._close_result)
        for signal in (self.display_changed, self.model_changed):  # the units are the model's by default
            signal.connect(self._word_layers)
        self.runs.changed.connect(self._store)
        self.runs.changed.connect(self.changed)
        self.changed.connect(self._mark_layers)

    @property
    def network(self) -> Network | None:
        return self._loaded.network

    @property
    def model_path(self) -> Path | None:
        return self._saved.model

    @property
    def crs(self) -> QgsCoordinateReferenceSystem:
        """Invalid for a local grid."""
        wkt = self._saved.crs
        return QgsCoordinateReferenceSystem.fromWkt(wkt) if wkt else QgsCoordinateReferenceSystem()

    @property
    def spec(self) -> DataSpec | None:
        return self._saved.spec

    @property
    def readings(self) -> Readings | None:
        return self._loaded.data.readings if self._loaded.data else None

    @property
    def findings(self) -> list[Any]:
        """The quality report of the readings."""
        return self._loaded.data.findings if self._loaded.data else []

    @property
    def results(self) -> dict[str, Result]:
        """The open result under each name, which is usually its method's; but none of pipes that the model lacks."""
        return self._results.usable

    @property
    def result_name(self) -> str:
        return self._saved.shown

    @property
    def result(self) -> Result | None:
        """The result on the map."""
        return self.results.get(self._saved.shown)

    @property
    def result_run(self) -> Run | None:
        return self.runs.open(result_group(self._saved.shown))

    @property
    def result_folder(self) -> Path | None:
        return self.result_run.folder if self.result_run else None

    @property
    def result_is_outdated(self) -> bool:
        return bool(self.runs.why_outdated(self.result_run))

    @property
    def timing(self) -> Timing:
        """The periods on show, whether the user set them or they were proposed."""
        return self._saved.timing

    @timing.setter
    def timing(self, timing: Timing) -> None:
        before = self._saved.timing
        if timing != before:
            self._saved.proposed &= (timing.baseline, timing.window) == (before.baseline, before.window)
            self._saved.timing, self._evidence = timing, None
            self._store()
            self.timing_changed.emit()

    @property
    def asked_timing(self) -> Timing:
        """What a run is given. It holds no proposed periods, so that the run does as a command with none would."""
        return self._saved.asked_timing

    @property
    def unseen_readings(self) -> Period | None:
        """The newest readings, where they lie beyond the periods that the user has set."""
        return jobs.readings_after(self.readings, self.asked_timing) if self.readings else None

    @property
    def page(self) -> str:
        """The dock's page, which is saved with the project but is no reason to save it."""
        return self._saved.page

    @page.setter
    def page(self, name: str) -> None:
        self._saved.page = name

    @property
    def changed_files(self) -> list[str]:
        """`fingerprints.MODEL` and `READINGS`, if at the last `check_files` their files were not as when loaded."""
        return list(self._inputs.on_disk)

    @property
    def prior(self) -> dict[str, float] | None:
        """Relative weights by pipe id, passed to every method."""
        return self._saved.prior

    @prior.setter
    def prior(self, prior: dict[str, float] | None) -> None:
        self._saved.prior = {pipe: float(weight) for pipe, weight in prior.items()} if prior else None
        self._store()
        self.changed.emit()

    @property
    def preferences(self) -> Preferences:
        return Preferences(**self.state("preferences"))

    @preferences.setter
    def preferences(self, preferences: Preferences) -> None:
        self.set_state("preferences", vars(preferences))
        self.display_changed.emit()

    @property
    def assets(self) -> dict[str, Asset]:
        """The utility's own id and street for the model's pipes, once an asset layer has been matched."""
        return {pipe: Asset(*names) for pipe, names in self._saved.pages.get("asset-names", {}).items()}

    @assets.setter
    def assets(self, assets: Mapping[str, Asset]) -> None:
        self.set_state("asset-names", {pipe: list(asset) for pipe, asset in assets.items()})
        self.display_changed.emit()

    @property
    def district_names(self) -> dict[str, str]:
        """The user's own, by `District.key`. Those of districts that the present meters do not bound are kept too."""
        return self.state("district-names")

    @district_names.setter
    def district_names(self, names: Mapping[str, str]) -> None:
        self.set_state("district-names", dict(names))

    @property
    def display(self) -> Display:
        """Words a Message or a Quantity for this user. It is plain data, so a task may have it."""
        names = {pipe: asset.label(pipe) for pipe, asset in self.assets.items()}
        return Display(Units.named(self.preferences.units, self.network), tr, names)

    @property
    def folder(self) -> Path:
        """The working folder: as chosen, else beside the project, else among the user's documents."""
        if self._saved.folder:
            return self._saved.folder
        if self.project.absolutePath():
            return Path(self.project.absolutePath()) / f"{self.project.baseName()}-leaklocator"
        documents = QStandardPaths.writableLocation(QStandardPaths.StandardLocation.DocumentsLocation)
        return Path(documents) / "Leak Locator"

    @folder.setter
    def folder(self, folder: Path) -> None:
        self._saved.folder = folder
        self._store()

    def new_folder(self, name: str) -> Path:
        """A path in the working folder that nothing uses, such as `bayes-3`. It is not created."""
        stem = re.sub(r"[^\w-]+", "-", name)
        paths = (self.folder / f"{stem}-{number}" for number in itertools.count(1))
        taken = {*self._reserved, *(run.folder for run in self.runs)}  # a listed run's folder may have been deleted
        path = next(path for path in paths if path not in taken and not path.exists())
        self._reserved.add(path)
        return path

    def state(self, page: str) -> dict[str, Any]:
        """What a page last kept with `set_state`."""
        return copy.deepcopy(self._saved.pages.get(page, {}))

    def set_state(self, page: str, state: dict[str, Any]) -> None:
        """Keep JSON values, Paths (which follow a moved project), datetimes, Periods, Timings and DataSpecs."""
        if state != self._saved.pages.get(page, {}):
            self._saved.pages[page] = copy.deepcopy(state)
            self._store()

    def update_state(self, page: str, **values: Any) -> None:
        """Like `set_state`, keeping the rest of it."""
        self.set_state(page, {**self.state(page), **values})

    def require_network(self) -> Network:
        if self.network is None:
            raise InputError(tr("Import a model first."))
        return self.network

    def require_readings(self) -> Readings:
        self.require_network()
        if self.readings is None:
            raise InputError(tr("Load readings first."))
        return self.readings

    def check_files(self) -> None:
        """Look whether the model's or the readings' files have changed on disk."""
        if self._inputs.check_files(self._loaded):
            self.changed.emit()

    def fingerprint(self, parts: Iterable[str]) -> Fingerprint:
        """Of these parts of the session, for a run that starts now. Refuses those whose files have changed."""
        self.check_files()
        return self._inputs.taken(parts, self.result_run)

    def evidence(self) -> jobs.EvidenceCache:
        """A function of `progress`, to call inside a task, that gives the evidence for the present periods."""
        if self._evidence is None:
            self._evidence = jobs.EvidenceCache(self.require_network(), self.require_readings(), self.asked_timing)
        return self._evidence

    def show_result(self, name: str) -> None:
        """Make this result the one on the map, even if it is out of date."""
        self._saved.shown = name
        self._store()
        self._mark_layers()
        layers.show_only(self.project, result_group(name))
        self.result_changed.emit()

    def delete_run(self, run: Run) -> None:
        """With its layers, and the files that it wrote."""
        for path in [self.model_path, *(fingerprints.files_of(self.spec) if self.spec else [])]:
            if run.holds(path):
                raise InputError(tr("is in use, so the run that wrote it cannot be deleted."), path)
        self.runs.delete(run)

    def _take_data(self, data: jobs.Data) -> None:
        self._loaded.data, self._saved.readings_hash, self._evidence = data, data.digest, None
        if data.evidence:
            self._take_proposal(data.evidence)
            data.evidence = None

    def _take_proposal(self, evidence: jobs.EvidenceCache) -> None:
        self._saved.timing, self._saved.proposed, self._evidence = evidence.proposal or evidence.timing, True, evidence

    def _close_result(self, run: Run) -> None:
        if run.result_name:
            shown = self._saved.shown
            self._results.close(run.result_name)
            if shown != self._saved.shown and self.result and not self.result_is_outdated:
                layers.show_only(self.project, result_group(self._saved.shown))
            self.result_changed.emit()

    def _word_layers(self) -> None:
        if self.network is not None:
            word_layers(self.project.mapLayers().values(), self.display)

    def _mark_layers(self) -> None:
        if self.network is not None:  # until then, not all is known
            self.runs.mark_layers()

    def _adopt(self, loaded: jobs.Loaded) -> None:
        self._loaded, self._evidence = loaded, None
        if loaded.data:
            self._take_data(loaded.data)
        self._results.adopt(loaded.network)
        self.check_files()
        for signal in (self.model_changed, self.readings_changed, self.timing_changed, self.result_changed):
            signal.emit()
        if loaded.problems:
            self.warned.emit(joined(loaded.problems, "\n"))

    def _clear(self, saved: Saved | None = None) -> None:
        self.tasks.cancel()
        self._saved, self._in_use = saved or Saved(), bool(saved and saved.model)
        self._loaded, self._inputs.on_disk = jobs.Loaded(), {}
        self._results.adopt(None, {})
        self.reset.emit()
        self._adopt(self._loaded)

    def _store(self) -> None:
        self._in_use = True
        session_store.save(self.project, self._saved)

    def _store_paths_again(self, *_document: Any) -> None:
        """Paths are relative to the project file, whose place is known only now."""
        if self._in_use:
            self._store()
