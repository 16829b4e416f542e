"""Training a zone classifier, classifying with it, and searching the zone that it names."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ...core.calibration.report import Report, read_report
from ...core.classifiers.classifier import read_classifier
from ...core.classifiers.classify import Classification, read_classification
from ...core.classifiers.options import PACKAGES
from ...core.classifiers.train import CLASSIFIER_FILE, REPORT_FILE
from ...core.errors import InputError
from ...core.result import Table
from ...features import classify, train
from ...features.declaration.feature import Outcome
from ...gis import detection_layers, layers
from ...gis.session_store import Run
from ...gis.text import tr
from ..feature_form import FeatureForm
from ..installer_dialog import ensure_packages
from ..page import Page
from ..tables import RowsTable
from ..widgets import Choice, Heading, Note, Notes

GROUP = "classifier"
_SEARCH = "ga-heads"


class ClassifierPage(Page):
    title = tr("Nearest logger to a leak")
    about = tr("A second opinion that names the logger nearest a leak. Needs 2 days of pressures from before the leak.")
    order = 116
    job = "watch"
    help = "reference.md#nearest-logger-to-a-leak"
    needs = "readings"

    def build(self) -> None:
        self.training, self.classifying = (FeatureForm(self.session, each.FEATURE) for each in (train, classify))
        self.train_button = self.button(tr("Train"), self.train)
        self.classify_button = self.button(tr("Name the logger"), self.classify, primary=True)
        self.search_button = self.button("", self.search_zone)
        self.summary, self.warnings, self.views, self.table = Note(tone="info"), Notes(), Choice(), RowsTable()
        self.views.setAccessibleName(tr("Table"))
        self.views.currentIndexChanged.connect(self.guarded(self._show_view))
        self.table.chosen.connect(self._zoom_to_row)
        self.add(Heading(tr("1. Learn from simulated leaks")), self.training.rows())
        self.add(self.train_button, Heading(tr("2. Apply it to the leak period")), self.classifying.rows())
        self.form, self.file = self.training.fields["options"], self.classifying.fields["classifier"]
        self.add(self.classify_button, self.summary, self.warnings, self.search_button, self.views)
        self.add(self.table, stretch=1)
        self.column.addStretch(0)
        self.report: Report | None = None
        self._show(None)

    def shown_runs(self) -> list[Run]:
        """The later of the training and its use. A classifier is meant to be applied to newer readings."""
        return super().shown_runs()[-1:]

    def restore(self, run: Run) -> None:
        if run in self.shown_runs():
            trained = run.kind == train.FEATURE.name
            self.read_run(run, _read_training if trained else read_classification, self._show)

    def train(self) -> None:
        def done(outcome: Outcome) -> None:
            self.file.set_path(outcome.out / CLASSIFIER_FILE)
            self._show(outcome.value)

        if ensure_packages(self, PACKAGES[self.form.options().learner]):
            self.run_feature(self.training, tr("Training the classifier"), done, "classifier")

    def classify(self) -> None:
        def done(outcome: Outcome) -> None:
            hidden = () if outcome.value.zone else ("zones",)
            layers.show_group(self.session.project, GROUP, self.title, outcome.layers.open(), hidden)
            self._show(outcome.value)

        if (path := self.file.path()) is None:
            raise InputError(tr("Train a classifier first, or choose one."))
        if ensure_packages(self, PACKAGES[read_classifier(path).learner]):
            self.run_feature(self.classifying, tr("Classifying"), done, "zones")

    def search_zone(self) -> None:
        """Go to the Locate page, set for the genetic search within the zone."""
        if not isinstance(self.report, Classification):
            return
        page = self.dock.page("locate")
        page.method.set_value(_SEARCH)
        page.forms[_SEARCH].set_values({"zone": self.report.zone})
        page.forms[_SEARCH].changed.emit()
        self.dock.show_page("locate")

    def _show(self, report: Report | None) -> None:
        self.report, zone = report, report.zone if isinstance(report, Classification) else None
        self.summary.say(report.summary if report else "")
        self.warnings.show_notes(report.warnings if report else ())
        self.search_button.setText(tr("Locate near {logger}…").format(logger=(zone or "").replace("&", "&&")))
        self.search_button.setVisible(zone is not None)
        self.views.set_choices({key: table.title for key, table in report.tables.items()} if report else {})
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
        loggers = list(report.shares if isinstance(report, Classification) else report.record["loggers"])
        if all(logger in network.node_index for logger in loggers):
            zones = detection_layers.pipes_by_zone(network, loggers)
            self.dock.map.zoom_to(zones.get(values[table.columns.index("zone")], ()))


def _read_training(folder: Path) -> Report:
    return read_report(folder / REPORT_FILE)
