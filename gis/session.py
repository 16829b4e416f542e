"""The analysis that belongs to the open project: what every page of the dock shares."""

from __future__ import annotations

import copy
import itertools
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Callable

from qgis.core import QgsCoordinateReferenceSystem, QgsProject
from qgis.PyQt.QtCore import QObject, QStandardPaths, pyqtSignal

from ..core.assets.names import Asset
from ..core.errors import InputError, certain
from ..core.messages import Display
from ..core.network.model import Network
from ..core.options import Options
from ..core.progress import Progress, span
from ..core.quantities import Units
from ..core.result import Result
from ..core.result_files import write_result
from ..core.sensors.readings import Readings
from ..core.sensors.spec import DataSpec
from ..core.timing import Timing
from . import fingerprints, jobs, layers, logger_layers, model_layers, result_layers, session_store
from .fingerprints import Fingerprint, digest, file_digest, readings_digest
from .layer_texts import word_layers
from .layers import LOGGER_GROUP, MODEL_GROUP
from .preferences import Preferences
from .session_runs import Runs
from .session_store import RESULT_KIND, Run, Saved
from .tasks import TaskRunner
from .text import tr

Then = Callable[[], None]


def result_group(name: str) -> str:
    """The key of a result's group of layers."""
    return RESULT_KIND + name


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
        self.runs = Runs(project, lambda: self._saved, self._present, self)
        self._on_disk: Fingerprint = {}  # of the model and the readings, where it is not what was loaded
        self._results: dict[str, Result] = {}
        self._evidence: jobs.EvidenceCache | None = None
        self._reserved: set[Path] = set()
        self._in_use = False  # until then the project's entry, which may be a newer version's, is left alone
        for signal in (self.model_changed, self.readings_changed, self.timing_changed, self.result_changed):
            signal.connect(self.changed)
        self.display_changed.connect(self.changed)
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
        return self._results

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
        return jobs.without_periods(self.timing) if self._saved.proposed else self.timing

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
        return list(self._on_disk)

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
        path = next(path for path in paths if path not in self._reserved and not path.exists())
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
        """Look whether the model's or the readings' files have changed on disk. One that is away for now has not."""
        saved, spec = self._saved, self.spec if self.readings else None
        found = {
            fingerprints.MODEL: (file_digest(saved.model) if saved.model else "", saved.model_hash),
            fingerprints.READINGS: (
                readings_digest(spec) if spec else "",
                saved.readings_hash,
            ),
        }
        on_disk = {part: now for part, (now, loaded) in found.items() if now and now != loaded}
        if on_disk != self._on_disk:
            self._on_disk = on_disk
            self.changed.emit()

    def fingerprint(self, parts: Iterable[str]) -> Fingerprint:
        """Of these parts of the session, for a run that starts now. With the result comes all that it took itself."""
        self.check_files()
        parts, present = set(parts), self._present()
        if fingerprints.MODEL in parts & set(self._on_disk):
            raise InputError(tr("has changed since it was imported. Import it again first."), self.model_path)
        if fingerprints.READINGS in parts & set(self._on_disk):
            raise InputError(tr("The readings' files have changed since they were loaded. Load them again first."))
        inherited = self.result_run.took if self.result_run and fingerprints.RESULT in parts else {}
        return {**{part: present[part] for part in parts}, **inherited}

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
                    loaded.data = _read_data(network, spec, asked, crs, folder, span(progress, 0.5, 1.0))
            except InputError as error:
                loaded.problems.append(tr("The readings do not fit this model. {cause}").format(cause=error))
            return loaded

        def done(loaded: jobs.Loaded) -> None:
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
        return whole and loaded and same and self._loaded.model_hash == self._saved.model_hash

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
            self._take_data(data)
            self._store()
            self.check_files()
            self.readings_changed.emit()
            self.timing_changed.emit()
            if then:
                then()

        self.tasks.run(
            tr("Loading readings"),
            lambda progress: _read_data(network, spec, asked, crs, folder, progress),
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
    ) -> None:
        """Run a method on the evidence, which is computed only if the inputs have changed.

        `valves` is called in the task, and gives those that a step test may shut.
        """
        from ..core.methods.registry import METHODS, run_method

        self.check_files()
        if self.changed_files == [fingerprints.READINGS] and self.spec:
            self.load_readings(self.spec, lambda: self.locate(method, options, then, valves))
            return
        evidence, prior = self.evidence(), self.prior
        parts = [fingerprints.MODEL, fingerprints.READINGS, fingerprints.PERIODS]
        took = self.fingerprint(parts + [fingerprints.PRIOR] * METHODS[method].uses_prior)

        def work(progress: Progress) -> Result:
            share, can_shut = 0.0 if evidence.ready else 0.5, valves()
            found = evidence(span(progress, 0.0, share))
            return run_method(found, method, options, span(progress, share, 1.0), prior, can_shut)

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
            self._draw_result(name, folder, result)
            facts = {"folder": folder, "took": took, "page": page, "title": name, "answer": result.summary}
            self.runs.add(result_group(name), timing=jobs.periods_of(result), **facts)
            self.show_result(name)
            if then:
                then()

        title = tr("Locating leaks ({name})").format(name=name)
        self.tasks.run(title, write, done, key=result_group(name), output=folder)

    def show_result(self, name: str) -> None:
        """Make this result the one on the map, even if it is out of date."""
        self._saved.shown = name
        self._store()
        self._mark_layers()
        layers.show_only(self.project, result_group(name))
        self.result_changed.emit()

    def restore(self, *_document: Any) -> None:
        """Take up the analysis saved in the project."""
        try:
            saved = session_store.load(self.project)
        except InputError as error:
            self._clear()
            self.warned.emit(str(error))
            return
        self._clear(saved)
        if saved.model:
            layers.reconnect_layers(self.project)
            wanted = copy.deepcopy(saved)
            self.tasks.run(tr("Opening the analysis"), lambda progress: jobs.reopen(wanted, progress), self._reopened)

    def _reopened(self, loaded: jobs.Loaded) -> None:
        for run in loaded.completed:
            self.runs.amend(run)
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
        loaded.results = self._loaded.results
        self._adopt(loaded)
        self._store()

    def _take_data(self, data: jobs.Data) -> None:
        self._loaded.data, self._saved.readings_hash, self._evidence = data, data.digest, None
        if data.evidence:
            self._take_proposal(data.evidence)
            data.evidence = None

    def _take_proposal(self, evidence: jobs.EvidenceCache) -> None:
        self._saved.timing, self._saved.proposed, self._evidence = evidence.proposal or evidence.timing, True, evidence

    def _draw_result(self, name: str, folder: Path, result: Result) -> None:
        drawn = result_layers.open_result_layers(folder / "result.gpkg", result, self.crs, self.display)
        title = tr("Leaks ({name})").format(name=name)
        layers.show_group(self.project, result_group(name), title, drawn, result_layers.hidden_tables(result))
        self._loaded.results[name] = result
        self._sort_results()

    def _sort_results(self) -> None:
        network, results = self.network, self._loaded.results
        self._results = {name: result for name, result in results.items() if network and _suits(result, network)}

    def _present(self) -> Fingerprint:
        saved, run = self._saved, self.result_run
        return {
            fingerprints.MODEL: saved.model_hash,
            fingerprints.READINGS: saved.readings_hash,
            fingerprints.PERIODS: digest(self.asked_timing),
            fingerprints.BASELINE: digest(replace(saved.timing, window=None)),
            fingerprints.PRIOR: digest(saved.prior),
            fingerprints.CRS: digest(saved.crs),
            fingerprints.RESULT: str(run.number) if run else "",
            **self._on_disk,
        }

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
        self._sort_results()
        self.check_files()
        for signal in (self.model_changed, self.readings_changed, self.timing_changed, self.result_changed):
            signal.emit()
        if loaded.problems:
            self.warned.emit("\n".join(loaded.problems))

    def _clear(self, saved: Saved | None = None) -> None:
        self.tasks.cancel()
        self._saved, self._in_use = saved or Saved(), bool(saved and saved.model)
        self._loaded, self._results, self._on_disk = jobs.Loaded(), {}, {}
        self.reset.emit()
        self._adopt(self._loaded)

    def _store(self) -> None:
        self._in_use = True
        session_store.save(self.project, self._saved)

    def _store_paths_again(self, *_document: Any) -> None:
        """Paths are relative to the project file, whose place is known only now."""
        if self._in_use:
            self._store()


def _read_data(
    network: Network, spec: DataSpec, asked: Timing, crs: QgsCoordinateReferenceSystem, folder: Path, progress: Progress
) -> jobs.Data:
    data = jobs.read_data(network, spec, span(progress, 0.0, 0.3))
    logger_layers.write_loggers(network, data.readings, crs, folder / "loggers.gpkg", data.findings)
    data.evidence = jobs.periods_for(network, data.readings, asked, span(progress, 0.3, 1.0))
    return data


def _suits(result: Result, network: Network) -> bool:
    """Whether the model has everything that the result names."""
    pipes = {*result.pipe_scores, *result.search_area, *result.blind_pipes, *(leak.pipe for leak in result.leaks)}
    return pipes <= network.link_index.keys() and result.node_scores.keys() <= network.node_index.keys()
