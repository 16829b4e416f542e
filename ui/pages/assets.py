"""Results on the utility's own asset layer, and a prior from it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ...features import match, prior
from ...features.declaration.feature import Outcome
from ...gis.text import tr
from ..feature_form import FeatureForm
from ..page import Page
from ..tables import RowsTable
from ..widgets import Heading, Note, Notes, row


class AssetsPage(Page):
    title = tr("Asset map")
    about = tr("Show results on a copy of your own pipe layer, and weigh pipes by what it knows.")
    order = 120
    job = "prepare"
    help = "assets.md#results-on-assets"
    needs = "model"

    def build(self) -> None:
        self.matching = FeatureForm(self.session, match.FEATURE)
        # The two features share the layer and the tolerance, so each is asked for once.
        self.weighing = FeatureForm(self.session, prior.FEATURE, omit=["tolerance_m"], apart=["value"])
        self.match_button = self.button("", self.match, primary=True)
        self.summary, self.warnings, self.table, self.prior = Note(tone="info"), Notes(), RowsTable(), Note()
        self.table.chosen.connect(self._zoom_to_row)
        self.clear_button = self.button(tr("Remove prior"), lambda: setattr(self.session, "prior", None))
        self.add(self.weighing.rows("assets"), self.matching.rows("options"))
        self.assets = self.weighing.fields["assets"]
        self.add(self.match_button, self.summary, self.warnings, self.table)
        self.add(Heading(tr("Prior")), self.weighing.rows("value", "options"))
        self.add(row(self.button(tr("Use as prior"), self.use_prior), self.clear_button), self.prior)
        self._report("", ())

    def refresh(self) -> None:
        weights = self.session.prior
        self.match_button.setText(
            tr("Put the result on the assets") if self.session.result else tr("Match to the model")
        )
        self.clear_button.setEnabled(bool(weights))
        weighed = tr("{count} pipes are weighed in every search from now on.")
        self.prior.say(weighed.format(count=len(weights)) if weights else tr("Every metre of pipe is equally suspect."))

    def match(self) -> None:
        source, result = self.assets.source(), self.session.result

        def done(outcome: Outcome) -> None:
            title = f"{source.name} ({result.method})" if result else tr("{name} (matched)").format(name=source.name)
            self.show_layers(outcome, "assets", title)
            self._report(outcome.summary, outcome.warnings, outcome.value.unmatched_pipes)

        shared = {"assets": source, "id_field": self.assets.text("id_field")}
        self.run_feature(self.matching, tr("Matching assets"), done, "assets", **shared)

    def use_prior(self) -> None:
        def done(outcome: Outcome) -> None:
            self.session.prior = outcome.value.weights
            self._report(outcome.summary, outcome.warnings)

        options = {**self.weighing.entered()["options"], **self.matching.entered()["options"]}
        self.run_feature(self.weighing, tr("Weighing pipes"), done, options=options)

    def _report(self, summary: str, warnings: Sequence[str], unmatched: Sequence[str] = ()) -> None:
        self.summary.say(summary)
        self.warnings.show_notes(warnings)
        self.table.show_rows([tr("Model pipes on no asset")], [(pipe,) for pipe in unmatched])
        self.table.setVisible(bool(unmatched))

    def _zoom_to_row(self, values: Sequence[Any]) -> None:
        self.dock.map.zoom_to(values)
