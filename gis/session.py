"""What every page of the dock shares: the project's analysis, and the tasks that import, load and locate for it."""

from __future__ import annotations

import copy
from pathlib import Path
from typing import Any, Callable

from qgis.core import QgsCoordinateReferenceSystem, QgsProject
from qgis.PyQt.QtCore import QObject

from ..core.errors import InputError, certain
from ..core.messages import message_of, say
from ..core.options import Options
from ..core.progress import Progress, span
from ..core.result import Result
from ..core.result_files import read_result, write_result
from ..core.sensors.spec import DataSpec
from ..core.timing import Timing
from . import fingerprints, jobs, layers, logger_layers, model_layers, result_layers, session_store
from .fingerprints import Fingerprint, file_digest
from .layers import LOGGER_GROUP, MODEL_GROUP
from .session_results import result_group
from .session_state import SessionState
from .session_store import Run
from .text import tr

Then = Callable[[], None]
_OPENING = "opening"


class Session(SessionState):
    """Methods that take `then` run as tasks, call it on success, and change nothing otherwise.

    Each import and result gets a new folder, so no earlier file is touched.
    """

    def __init__(self, project: QgsProject, parent: QObject | None = None) -> None:
        super().__init__(project, parent)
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
    def is_opening(self) -> bool:
        return self.tasks.is_running(_OPENING)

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

    def _show_loggers(self, folder: Path, crs: QgsCoordinateReferenceSystem) -> None:
        drawn = [logger_layers.open_loggers(folder / "loggers.gpkg", crs)]
        layers.show_group(self.project, LOGGER_GROUP, tr("Loggers"), drawn)
