"""The analysis that belongs to the open project: what every page of the dock shares."""

from __future__ import annotations

import copy
import itertools
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Callable

from qgis.core import QgsCoordinateReferenceSystem, QgsProject
from qgis.PyQt.QtCore import QObject, QStandardPaths, pyqtSignal

from ..core.assets.names import Asset
from ..core.errors import InputError
from ..core.files import sha256
from ..core.messages import Display
from ..core.network.model import Network
from ..core.network.reader import read_network
from ..core.options import Options
from ..core.progress import Progress, span
from ..core.quantities import Units
from ..core.result import Result
from ..core.result_files import write_result
from ..core.sensors.readings import Readings
from ..core.sensors.spec import DataSpec
from ..core.timing import Timing
from . import jobs, layers, logger_layers, model_layers, result_layers, session_store
from .preferences import Preferences
from .session_store import Saved
from .tasks import TaskRunner
from .text import tr

Then = Callable[[], None]
MODEL_GROUP, LOGGER_GROUP = "model", "loggers"


def result_group(name: str) -> str:
    """The key of a result's group of layers."""
    return f"result/{name}"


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
    changed = pyqtSignal()  # after any of those
    reset = pyqtSignal()  # another project is open: its pages' state replaces the last one's
    warned = pyqtSignal(object)

    def __init__(self, project: QgsProject, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self.project = project
        self.tasks = TaskRunner(self)
        self._saved, self._loaded = Saved(), jobs.Loaded()
        self._evidence: jobs.EvidenceCache | None = None
        self._reserved: set[Path] = set()
        self._in_use = False  # until then the project's entry, which may be a newer version's, is left alone
        for signal in (self.model_changed, self.readings_changed, self.timing_changed, self.result_changed):
            signal.connect(self.changed)
        self.display_changed.connect(self.changed)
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
        return self._loaded.readings

    @property
    def findings(self) -> list[Any]:
        """The quality report of the readings."""
        return self._loaded.findings

    @property
    def results(self) -> dict[str, Result]:
        """The latest result under each name, which is usually its method's."""
        return self._loaded.results

    @property
    def result_name(self) -> str:
        return self._saved.shown

    @property
    def result(self) -> Result | None:
        """The result on the map."""
        return self.results.get(self._saved.shown)

    @property
    def result_folder(self) -> Path | None:
        return self._saved.results.get(self._saved.shown)

    @property
    def result_is_outdated(self) -> bool:
        """Whether the files or periods have been changed since the result on the map was computed."""
        present = [self.spec, self.timing]
        return self._saved.analysed.get(self._saved.shown, present) != present

    @property
    def timing(self) -> Timing:
        return self._saved.timing

    @timing.setter
    def timing(self, timing: Timing) -> None:
        if timing != self._saved.timing:
            self._saved.timing, self._evidence = timing, None
            self._store()
            self.timing_changed.emit()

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

    def evidence(self) -> jobs.EvidenceCache:
        """A function of `progress`, to call inside a task, that gives the evidence for the present periods."""
        if self._evidence is None:
            self._evidence = jobs.EvidenceCache(self.require_network(), self.require_readings(), self.timing)
        return self._evidence

    def import_model(
        self,
        path: Path,
        crs: QgsCoordinateReferenceSystem | None = None,
        then: Then | None = None,
        *,
        keep_readings: bool = True,
    ) -> None:
        """Make this .inp the model, in `crs` or the present one. Readings and periods stay if they fit it."""
        crs = QgsCoordinateReferenceSystem(self.crs if crs is None else crs)
        path, folder, spec = Path(path), self.new_folder("model"), self.spec if keep_readings else None

        def work(progress: Progress) -> tuple[jobs.Loaded, str]:
            progress(0.0, tr("Reading the model"))
            network = read_network(path)
            loaded = jobs.Loaded(network)
            model_layers.write_model(network, crs, folder / "model.gpkg", span(progress, 0.2, 0.8))
            try:
                if spec:
                    loaded.readings, loaded.findings = jobs.read_data(network, spec, span(progress, 0.8, 1.0))
                    logger_layers.write_loggers(network, loaded.readings, crs, folder / "loggers.gpkg")
            except InputError as error:
                loaded.readings = None
                loaded.problems.append(tr("The readings do not fit this model. {cause}").format(cause=error))
            return loaded, sha256(path)

        def done(value: tuple[jobs.Loaded, str]) -> None:
            self._adopt_model(path, crs, folder, spec, *value)
            if then:
                then()

        self.tasks.run(tr("Importing the model"), work, done, output=folder)

    def load_readings(
        self, spec: DataSpec, then: Then | None = None, failed: Callable[[str], None] | None = None
    ) -> None:
        """Read these files, draw their loggers, and propose periods unless the present ones lie within them."""
        network, crs, timing, folder = self.require_network(), self.crs, self.timing, self.new_folder("loggers")

        def work(progress: Progress) -> tuple[Readings, list[Any], jobs.EvidenceCache]:
            readings, findings = jobs.read_data(network, spec, span(progress, 0.0, 0.3))
            logger_layers.write_loggers(network, readings, crs, folder / "loggers.gpkg")
            if spec.flow_at_nodes:
                return readings, findings, jobs.EvidenceCache(network, readings, timing)
            return readings, findings, jobs.periods_for(network, readings, timing, span(progress, 0.3, 1.0))

        def done(value: tuple[Readings, list[Any], jobs.EvidenceCache]) -> None:
            self._show_loggers(folder, crs)
            self._loaded.readings, self._loaded.findings, self._evidence = value
            self._saved.spec, self._saved.timing = spec, self._evidence.timing
            self._store()
            self.readings_changed.emit()
            self.timing_changed.emit()
            if then:
                then()

        self.tasks.run(tr("Loading readings"), work, done, failed=failed, key="readings", output=folder)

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
        from ..core.methods.registry import run_method

        evidence, prior, inputs = self.evidence(), self.prior, [self.spec, self.timing]

        def work(progress: Progress) -> Result:
            share, can_shut = 0.0 if evidence.ready else 0.5, valves()
            found = evidence(span(progress, 0.0, share))
            return run_method(found, method, options, span(progress, share, 1.0), prior, can_shut)

        def done() -> None:
            self._saved.analysed[method] = inputs
            self.show_result(method)
            if then:
                then()

        self.produce_result(method, work, done)

    def produce_result(self, name: str, work: Callable[[Progress], Result], then: Then | None = None) -> None:
        """Run `work` in a task, write its Result's files, and put it on the map in place of any called `name`."""
        network, crs, folder = self.require_network(), self.crs, self.new_folder(name)

        def write(progress: Progress) -> Result:
            result = work(span(progress, 0.0, 0.9))
            result_layers.write_result_layers(network, result, crs, folder / "result.gpkg", span(progress, 0.9, 1.0))
            write_result(result, folder)
            return result

        def done(result: Result) -> None:
            drawn = result_layers.open_result_layers(folder / "result.gpkg", result, crs)
            title = tr("Leaks ({name})").format(name=name)
            layers.show_group(self.project, result_group(name), title, drawn, result_layers.hidden_tables(result))
            self._loaded.results[name], self._saved.results[name] = result, folder
            self.show_result(name)
            if then:
                then()

        self.tasks.run(
            tr("Locating leaks ({name})").format(name=name), write, done, key=f"result/{name}", output=folder
        )

    def show_result(self, name: str) -> None:
        """Make this result the one on the map."""
        for other in self._saved.results:
            if (group := layers.find_group(self.project, result_group(other))) is not None:
                group.setItemVisibilityChecked(other == name)
                group.setExpanded(other == name)
        self._saved.shown = name
        self._store()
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
            self.tasks.run(tr("Opening the analysis"), lambda progress: jobs.reopen(wanted, progress), self._adopt)

    def _adopt_model(
        self,
        path: Path,
        crs: QgsCoordinateReferenceSystem,
        folder: Path,
        spec: DataSpec | None,
        loaded: jobs.Loaded,
        model_hash: str,
    ) -> None:
        drawn = model_layers.open_model_layers(folder / "model.gpkg", crs)
        self.tasks.cancel()  # whatever else is running belongs to the last model
        for key in (LOGGER_GROUP, *map(result_group, self._saved.results)):
            layers.remove_group(self.project, key)
        if not crs.isValid() and len(self.project.mapLayers()) == len(layers.layers_of(self.project, MODEL_GROUP)):
            self.project.setCrs(crs)  # a new project is in degrees, which a local grid is not
        layers.show_group(self.project, MODEL_GROUP, path.stem, drawn).setExpanded(False)
        if loaded.readings:
            self._show_loggers(folder, crs)
        before, pipes = self._saved, loaded.network.link_index if loaded.network else {}
        self._saved = Saved(before.folder, path, model_hash, model_layers.crs_text(crs), spec, pages=before.pages)
        if spec:
            self._saved.timing = before.timing
        if before.prior and all(pipe in pipes for pipe in before.prior):
            self._saved.prior = before.prior
        self._store()
        self._adopt(loaded)

    def _show_loggers(self, folder: Path, crs: QgsCoordinateReferenceSystem) -> None:
        drawn = [logger_layers.open_loggers(folder / "loggers.gpkg", crs)]
        layers.show_group(self.project, LOGGER_GROUP, tr("Loggers"), drawn)

    def _adopt(self, loaded: jobs.Loaded) -> None:
        self._loaded, self._evidence = loaded, None
        for signal in (self.model_changed, self.readings_changed, self.timing_changed, self.result_changed):
            signal.emit()
        if loaded.problems:
            self.warned.emit("\n".join(loaded.problems))

    def _clear(self, saved: Saved | None = None) -> None:
        self.tasks.cancel()
        self._saved, self._in_use = saved or Saved(), bool(saved and saved.model)
        self._loaded = jobs.Loaded()
        self.reset.emit()
        self._adopt(self._loaded)

    def _store(self) -> None:
        self._in_use = True
        session_store.save(self.project, self._saved)

    def _store_paths_again(self, *_document: Any) -> None:
        """Paths are relative to the project file, whose place is known only now."""
        if self._in_use:
            self._store()
