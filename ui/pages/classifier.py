"""Training a zone classifier, classifying with it, and searching the zone that it names."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import Any

from ...core.classifiers.classifier import read_classifier
from ...core.classifiers.classify import Classification, classify
from ...core.classifiers.options import PACKAGES, TrainingOptions
from ...core.classifiers.train import CLASSIFIER_FILE, Training, train
from ...core.errors import InputError
from ...core.progress import Progress, span
from ...core.result import Table
from ...gis import detection_layers, layers
from ...gis.text import tr
from ..installer_dialog import ensure_packages
from ..options_form import OptionsForm
from ..page import Page
from ..tables import RowsTable
from ..widgets import Choice, Heading, Note, Notes, PathEdit, form, tooltip

GROUP = "classifier"
_SEARCH = "ga-heads"


class ClassifierPage(Page):
    title = tr("Zone classifier")
    about = tr("Learn from simulated leaks which logger lies nearest a real one.")
    order = 116
    needs = "readings"

    def build(self) -> None:
        self.form = OptionsForm(TrainingOptions)
        self.remember("classifier/training", self.form)
        self.history = PathEdit(tr("Past leaks"), tr("Tables (*.csv *.xlsx);;All files (*)"))
        self.history.setToolTip(tooltip(tr("Optional: a table with the columns pipe, start and end.")))
        self.file = PathEdit(tr("Classifier"), tr("Classifiers (*.npz)"))
        kept = self.session.state("classifier")
        for name, field in (("history", self.history), ("file", self.file)):
            field.set_path(kept.get(name))
            field.fileChanged.connect(self.guarded(self._keep_paths))
        self.train_button = self.button(tr("Train"), self.train)
        self.classify_button = self.button(tr("Classify"), self.classify, primary=True)
        self.search_button = self.button("", self.search_zone)
        self.summary, self.warnings, self.views, self.table = Note(tone="info"), Notes(), Choice(), RowsTable()
        self.views.setAccessibleName(tr("Table"))
        self.views.currentIndexChanged.connect(self.guarded(self._show_view))
        self.table.chosen.connect(self._zoom_to_row)
        self.add(Heading(tr("Train on the baseline")), self.form, form((tr("Past leaks"), self.history)))
        self.add(self.train_button, Heading(tr("Classify the leak period")), form((tr("Classifier"), self.file)))
        self.add(self.classify_button, self.summary, self.warnings, self.search_button, self.views)
        self.add(self.table, stretch=1)
        self.column.addStretch(0)
        self.report: Training | Classification | None = None
        self._show(None)

    def train(self) -> None:
        session, options, history = self.session, self.form.options(), self.history.path()
        if not ensure_packages(self, PACKAGES[options.learner]):
            return
        inputs = session.require_network(), session.require_readings(), session.timing
        folder = session.new_folder("classifier")

        def work(progress: Progress) -> Training:
            return train(*inputs, history, folder, progress, **dataclasses.asdict(options))

        def done(training: Training) -> None:
            self.file.set_path(folder / CLASSIFIER_FILE)
            self._show(training)

        session.tasks.run(tr("Training the classifier"), work, done, output=folder)

    def classify(self) -> None:
        session, path = self.session, self.file.path()
        if path is None:
            raise InputError(tr("Train a classifier first, or choose one."))
        if not ensure_packages(self, PACKAGES[read_classifier(path).learner]):
            return
        network, readings, timing, crs = (
            session.require_network(),
            session.require_readings(),
            session.timing,
            session.crs,
        )
        folder = session.new_folder("zones")

        def work(progress: Progress) -> Classification:
            found = classify(network, readings, path, timing, folder, span(progress, 0.0, 0.95))
            detection_layers.write_zones(network, found.shares, crs, folder)
            return found

        def done(found: Classification) -> None:
            hidden = () if found.zone else ("zones",)
            layers.show_group(
                session.project, GROUP, tr("Classifier"), detection_layers.open_zones(folder, crs), hidden
            )
            self._show(found)

        session.tasks.run(tr("Classifying"), work, done, output=folder)

    def search_zone(self) -> None:
        """Go to the Locate page, set for the genetic search within the zone."""
        if not isinstance(self.report, Classification):
            return
        page = self.dock.page("locate")
        page.method.set_value(_SEARCH)
        page.forms[_SEARCH].set_values({"zone": self.report.zone})
        page.forms[_SEARCH].changed.emit()
        self.dock.show_page("locate")

    def _show(self, report: Training | Classification | None) -> None:
        self.report, zone = report, report.zone if isinstance(report, Classification) else None
        self.summary.say(report.summary if report else "")
        self.warnings.show_notes(report.warnings if report else ())
        self.search_button.setText(tr("Search the zone of {logger}…").format(logger=(zone or "").replace("&", "&&")))
        self.search_button.setVisible(zone is not None)
        self.views.set_choices({key: tr(table.title) for key, table in report.tables.items()} if report else {})
        self.views.setVisible(report is not None)
        self.table.setVisible(report is not None)
        self._show_view()

    def _table(self) -> Table | None:
        return self.report.tables[self.views.value()] if self.report else None

    def _show_view(self) -> None:
        if table := self._table():
            self.table.show_table(table)

    def _zoom_to_row(self, values: Sequence[Any]) -> None:
        table, report, network = self._table(), self.report, self.session.require_network()
        if not (table and report):
            return
        loggers = list(report.shares if isinstance(report, Classification) else report.classifier.loggers)
        if all(logger in network.node_index for logger in loggers):
            zones = detection_layers.pipes_by_zone(network, loggers)
            self.dock.map.zoom_to(zones.get(values[table.columns.index("zone")], ()))

    def _keep_paths(self) -> None:
        self.session.set_state("classifier", {"history": self.history.path(), "file": self.file.path()})
