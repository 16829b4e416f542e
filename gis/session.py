"""The analysis that belongs to the open project: what every page of the dock shares."""

from __future__ import annotations

import copy
import itertools
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Callable

from qgis.core import QgsCoordinateReferenceSystem, QgsProject
from qgis.PyQt.QtCore import QObject, QStandardPaths, pyqtSignal

from ..core.assets.names import Asset
from ..core.errors import InputError, certain
from ..core.messages import Display, joined, message_of, say
from ..core.network.model import Network
from ..core.options import Options
from ..core.progress import Progress, span
from ..core.quantities import Units
from ..core.result import Result
from ..core.result_files import read_result, write_result
from ..core.sensors.readings import Readings
from ..core.sensors.spec import DataSpec
from ..core.timing import Period, Timing
from . import fingerprints, jobs, layers, logger_layers, model_layers, result_layers, session_store
from .fingerprints import Fingerprint, file_digest
from .layer_texts import word_layers
from .layers import LOGGER_GROUP, MODEL_GROUP
from .preferences import Preferences
from .session_inputs import Inputs
from .session_results import Results, result_group
from .session_runs import Runs
from .session_store import Run, Saved
from .tasks import TaskRunner
from .text import tr

Then = Callable[[], None]
_OPENING = "opening"


class Session(QObject):
    """Model, readings, periods and results, saved with the project.

    Read the properties, and change them through the methods. Those that take `then` run as tasks, call it on
    success, and change nothing otherwise. Each import and result gets a new folder, so no earlier file is touched.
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
        project.cleared.connect(self._clear)
        project.readProject.connect(self.restore)
        project.writeProject.connect(self._store_paths_again)

    def close(self) -> None:
        """Stop the tasks and let go of the project."""
        self.project.cleared.disconnect(self._clear)
        self.project.readProject.disconnect(self.restore)
        self.project.writeProject.disconnect(self._store_paths_again)
        self.tasks.cancel()
        self.tasks.wait(30)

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
    def is_opening(self) -> bool:
        return self.tasks.is_running(_OPENING)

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

    def import_model(
        self,
        path: Path,
        crs: QgsCoordinateReferenceSystem | None = None,
        then: Then | None = None,
        *,
        keep_readings: bool = True,
    ) -> None:
        """Make this .inp the model, in `crs` or the present one. Readings and periods stay if they fit it.

        Every run stays, and is out of date if the model's content differs.
        """
        crs = QgsCoordinateReferenceSystem(self.crs if crs is None else crs)
        path, spec, asked = Path(path), self.spec if keep_readings else None, self.asked_timing
        if keep_readings and self.has_imported(path, crs):
            if then:
                then()
            return
        folder = self.new_folder("model")

        def work(progress: Progress) -> jobs.Loaded:
            progress(0.0, tr("Reading the model"))
            loaded = jobs.read_model(path)
            network = certain(loaded.network)
            model_layers.write_model(network, crs, folder / "model.gpkg", span(progress, 0.1, 0.5))
            try:
                if spec:
                    loaded.data = jobs.load_data(network, spec, asked, crs, folder, span(progress, 0.5, 1.0))
            except InputError as error:
                loaded.problems.append(say("The readings do not fit this model. {cause}", cause=message_of(error)))
            return loaded

        def done(loaded: jobs.Loaded) -> None:
            if loaded.data and asked != self.asked_timing:  # the user has set periods meanwhile
                loaded.data.evidence = None
            self._adopt_model(path, crs, folder, spec, loaded)
            if then:
                then()

        self.tasks.run(tr("Importing the model"), work, done, output=folder)

    def has_imported(self, path: Path, crs: QgsCoordinateReferenceSystem) -> bool:
        """Whether importing would change nothing, not even bring back layers or readings that have gone."""
        self.check_files()
        drawn = layers.layers_of(self.project, MODEL_GROUP)
        whole = "pipes" in drawn and all(layer.isValid() for layer in drawn.values())
        loaded = self.network is not None and (self.spec is None or self.readings is not None)
        same = (path, crs) == (self.model_path, self.crs) and not self.is_other_model(path)
        return whole and loaded and same and fingerprints.MODEL not in self.changed_files

    def is_other_model(self, path: Path) -> bool:
        return file_digest(path) != self._saved.model_hash

    def load_readings(
        self, spec: DataSpec, then: Then | None = None, failed: Callable[[str], None] | None = None
    ) -> None:
        """Read these files, draw their loggers, and propose periods unless the user's own lie within them."""
        network, crs, asked, folder = self.require_network(), self.crs, self.asked_timing, self.new_folder("loggers")

        def done(data: jobs.Data) -> None:
            self._show_loggers(folder, crs)
            self._saved.spec = spec
            if asked != self.asked_timing:  # the user has set periods meanwhile
                data.evidence = None
            replaced = data.evidence is not None and asked != jobs.without_periods(asked)
            self._take_data(data)
            self._store()
            self.check_files()
            self.readings_changed.emit()
            self.timing_changed.emit()
            if replaced:
                self.warned.emit(tr("One of your periods holds none of these readings, so others were proposed."))
            if then:
                then()

        self.tasks.run(
            tr("Loading readings"),
            lambda progress: jobs.load_data(network, spec, asked, crs, folder, progress),
            done,
            failed=failed,
            key="readings",
            output=folder,
        )

    def propose_periods(self) -> None:
        """Put periods from the data in place of the user's. They follow the data from then on."""
        readings = self.require_readings()
        evidence = jobs.EvidenceCache(self.require_network(), readings, jobs.without_periods(self.timing))

        def done(_evidence: object) -> None:
            if readings is self.readings:
                self._take_proposal(evidence)
                self._store()
                self.timing_changed.emit()

        self.tasks.run(tr("Proposing periods"), evidence, done)

    def locate(
        self,
        method: str,
        options: Options | None = None,
        then: Then | None = None,
        valves: Callable[[], Any] = lambda: None,
        district: str | None = None,
    ) -> None:
        """Run a method on the evidence, which is computed only if the inputs have changed.

        `valves` is called in the task, and gives those that a step test may shut. `district` reports only its leaks.
        """
        from ..core.districts.layout import fitting_names
        from ..core.districts.locating import run_in_districts
        from ..core.methods.registry import METHODS

        self.check_files()
        if self.changed_files == [fingerprints.READINGS] and self.spec:
            self.load_readings(self.spec, lambda: self.locate(method, options, then, valves, district))
            return
        evidence, prior, readings, kept = self.evidence(), self.prior, self.require_readings(), self.district_names
        parts = [fingerprints.MODEL, fingerprints.READINGS, fingerprints.PERIODS]
        took = self.fingerprint(parts + [fingerprints.PRIOR] * METHODS[method].uses_prior)

        def work(progress: Progress) -> Result:
            share, can_shut = 0.0 if evidence.ready else 0.5, valves()
            found = evidence(span(progress, 0.0, share))
            names, rest = fitting_names(found.network, readings, kept), span(progress, share, 1.0)
            return run_in_districts(found, readings, method, options, rest, prior, can_shut, district, names)

        def done() -> None:
            if evidence is self._evidence and evidence.proposal not in (None, self.timing):
                self._take_proposal(evidence)
                self._store()
                self.timing_changed.emit()
            if then:
                then()

        self.produce_result(method, work, done, took)

    def produce_result(
        self,
        name: str,
        work: Callable[[Progress], Result],
        then: Then | None = None,
        took: Fingerprint | None = None,
        page: str = "",
    ) -> None:
        """Run `work` in a task, write its Result's files, and put it on the map in place of any called `name`.

        `took` is what it depends on: by default, the model and the readings as they are now.
        """
        network, crs, folder = self.require_network(), self.crs, self.new_folder(name)
        took = self.fingerprint([fingerprints.MODEL, fingerprints.READINGS]) if took is None else took
        # It becomes the present result, so it does not depend on which that is.
        took = {part: value for part, value in took.items() if part not in (fingerprints.RESULT, fingerprints.CRS)}

        def write(progress: Progress) -> Result:
            result = work(span(progress, 0.0, 0.9))
            result_layers.write_result_layers(network, result, crs, folder / "result.gpkg", span(progress, 0.9, 1.0))
            write_result(result, folder)
            return result

        def done(result: Result) -> None:
            self._results.draw(name, folder, result, self.crs, self.display)
            facts = {"folder": folder, "took": took, "page": page, "title": name, "answer": result.summary}
            run = self.runs.add(result_group(name), timing=jobs.periods_of(result), **facts)
            self.show_result(name)
            if then:
                then()
                self.runs.amend(run.with_files())  # it may have drawn more

        title = tr("Locating leaks ({name})").format(name=name)
        self.tasks.run(title, write, done, key=result_group(name), output=folder)

    def show_result(self, name: str) -> None:
        """Make this result the one on the map, even if it is out of date."""
        self._saved.shown = name
        self._store()
        self._mark_layers()
        layers.show_only(self.project, result_group(name))
        self.result_changed.emit()

    def open_run(self, run: Run, then: Then | None = None) -> None:
        """Put an earlier run's result on the map, in place of any of its name."""
        folder, name = certain(run.folder), run.result_name

        def done(result: Result) -> None:
            if run not in self.runs:  # deleted meanwhile
                return
            if not (self.runs.is_open(run) and name in self.results and self.runs.groups_of(run)):
                self._results.draw(name, folder, result, self.crs, self.display)
                self.runs.make_open(run)
            self.show_result(name)
            if then:
                then()

        self.tasks.run(tr("Opening the run"), lambda _progress: read_result(folder / "result.json"), done)

    def delete_run(self, run: Run) -> None:
        """With its layers, and the files that it wrote."""
        for path in [self.model_path, *(fingerprints.files_of(self.spec) if self.spec else [])]:
            if run.holds(path):
                raise InputError(tr("is in use, so the run that wrote it cannot be deleted."), path)
        self.runs.delete(run)

    def restore(self, *_document: Any) -> None:
        """Take up the analysis saved in the project."""
        try:
            saved = session_store.load(self.project)
        except InputError as error:
            self._clear()
            self.warned.emit(message_of(error))
            return
        self._clear(saved)
        if saved.model:
            layers.reconnect_layers(self.project)
            wanted = copy.deepcopy(saved)
            title = tr("Opening the analysis")
            self.tasks.run(title, lambda progress: jobs.reopen(wanted, progress), self._reopened, key=_OPENING)
            self.changed.emit()

    def _reopened(self, loaded: jobs.Loaded) -> None:
        for run in loaded.completed:
            self.runs.amend(run)
        self._results.adopt(None, loaded.results)
        self._adopt(loaded)
        self.restored.emit()

    def _adopt_model(
        self, path: Path, crs: QgsCoordinateReferenceSystem, folder: Path, spec: DataSpec | None, loaded: jobs.Loaded
    ) -> None:
        drawn, saved = model_layers.open_model_layers(folder / "model.gpkg", crs), self._saved
        if loaded.model_hash != saved.model_hash:
            self.tasks.cancel()  # whatever else is running belongs to the last model
        else:
            layers.replace_crs(self.project, self.crs, crs)
        layers.remove_group(self.project, LOGGER_GROUP)
        if not crs.isValid() and layers.all_ours(self.project):
            self.project.setCrs(crs)  # a new project is in degrees, which a local grid is not
        layers.show_group(self.project, MODEL_GROUP, path.stem, drawn).setExpanded(False)
        if loaded.data:
            self._show_loggers(folder, crs)
        saved.model, saved.model_hash, saved.crs, saved.spec = path, loaded.model_hash, model_layers.crs_text(crs), spec
        if not spec:
            saved.timing, saved.proposed, saved.readings_hash = Timing(), False, ""
        if saved.prior and not saved.prior.keys() <= certain(loaded.network).link_index.keys():
            saved.prior = None
            loaded.problems.append(tr("The weights of the pipes were for another model, and have been removed."))
        if names := saved.pages.get("asset-names"):
            same = jobs.same_pipes(self.network, certain(loaded.network), names)
            saved.pages["asset-names"] = {pipe: names[pipe] for pipe in same}
        self._adopt(loaded)
        self._store()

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

    def _show_loggers(self, folder: Path, crs: QgsCoordinateReferenceSystem) -> None:
        drawn = [logger_layers.open_loggers(folder / "loggers.gpkg", crs)]
        layers.show_group(self.project, LOGGER_GROUP, tr("Loggers"), drawn)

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
