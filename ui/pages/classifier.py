"""Training a zone classifier, classifying with it, and searching the zone that it names."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ...core.classifiers.classifier import read_classifier
from ...core.classifiers.classify import Classification
from ...core.classifiers.options import PACKAGES
from ...core.classifiers.train import CLASSIFIER_FILE, Training
from ...core.errors import InputError
from ...core.result import Table
from ...features import classify, train
from ...features.declaration.feature import Outcome
from ...gis import detection_layers, layers
from ...gis.text import tr
from ..feature_form import FeatureForm
from ..installer_dialog import ensure_packages
from ..page import Page
from ..tables import RowsTable
from ..widgets import Choice, Heading, Note, Notes

GROUP = "classifier"
_SEARCH = "ga-heads"


class ClassifierPage(Page):
    title = tr("Zone classifier")
    about = tr("Learn from simulated leaks which logger lies nearest a real one.")
    order = 116
    job = "watch"
    help = "calibration.md#zone-classifiers"
    needs = "readings"

    def build(self) -> None:
        self.training, self.classifying = (FeatureForm(self.session, each.FEATURE) for each in (train, classify))
        self.train_button = self.button(tr("Train"), self.train)
        self.classify_button = self.button(tr("Classify"), self.classify, primary=True)
        self.search_button = self.button("", self.search_zone)
        self.summary, self.warnings, self.views, self.table = Note(tone="info"), Notes(), Choice(), RowsTable()
        self.views.setAccessibleName(tr("Table"))
        self.views.currentIndexChanged.connect(self.guarded(self._show_view))
        self.table.chosen.connect(self._zoom_to_row)
        self.add(Heading(tr("Train on the baseline")), self.training.rows())
        self.add(self.train_button, Heading(tr("Classify the leak period")), self.classifying.rows())
        self.form, self.file = self.training.fields["options"], self.classifying.fields["classifier"]
        self.add(self.classify_button, self.summary, self.warnings, self.search_button, self.views)
        self.add(self.table, stretch=1)
        self.column.addStretch(0)
        self.report: Training | Classification | None = None
        self._show(None)

    def train(self) -> None:
        def done(outcome: Outcome) -> None:
            self.file.set_path(outcome.out / CLASSIFIER_FILE)
            self._show(outcome.value)

        if ensure_packages(self, PACKAGES[self.form.options().learner]):
            self.run_feature(self.training, tr("Training the classifier"), done, "classifier")

    def classify(self) -> None:
        def done(outcome: Outcome) -> None:
            hidden = () if outcome.value.zone else ("zones",)
            layers.show_group(self.session.project, GROUP, tr("Classifier"), outcome.layers.open(), hidden)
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
