"""Results on the utility's own asset layer, and a prior from it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ...core.result import Result
from ...features import match, prior
from ...features.declaration.feature import Outcome
from ...gis.text import tr
from ..feature_form import FeatureForm
from ..page import Page
from ..tables import RowsTable
from ..widgets import Heading, Note, Notes, row


class AssetsPage(Page):
    title = tr("Asset map")
    about = tr("Match your own pipe layer to the model, to get your ids and streets in results, reports and sheets.")
    order = 120
    job = "prepare"
    help = "improving.md#your-own-ids-and-streets"
    needs = "model"

    def build(self) -> None:
        self.matching = FeatureForm(self.session, match.FEATURE)
        # The two features share the layer and the tolerance, so each is asked for once.
        both = replace(prior.FEATURE, own_inputs=lambda: [*prior.FEATURE.own_inputs(), *match.NAME_FIELDS])
        self.weighing = FeatureForm(self.session, both, omit=["tolerance_m"], apart=["value"])
        self.match_button = self.button("", self.match, primary=True)
        self.summary, self.warnings, self.table, self.prior = Note(tone="info"), Notes(), RowsTable(), Note()
        self.table.chosen.connect(self._zoom_to_row)
        self.clear_button = self.button(tr("Stop weighing"), lambda: setattr(self.session, "prior", None))
        self.add(self.weighing.rows("assets"), self.matching.rows("options"))
        self.assets = self.weighing.fields["assets"]
        self.named, self.forget = Note(), self.button(tr("Use the model's ids again"), self._forget_names)
        self.add(self.match_button, self.summary, self.warnings, self.table, self.named, self.forget)
        self.add(
            Heading(tr("Suspect some pipes more")),
            Note(tr("Such as old ones, or those that have burst before.")),
            self.weighing.rows("value", "options"),
        )
        self.add(row(self.button(tr("Weigh the pipes"), self.use_prior), self.clear_button), self.prior)
        self._report("", ())

    def refresh(self) -> None:
        weights, named = self.session.prior, len(self.session.assets)
        self.match_button.setText(tr("Match, and show the result") if self._result() else tr("Match to the model"))
        self.named.say(tr("{count} pipes go by your own names.").format(count=named) if named else "")
        self.forget.setVisible(named > 0)
        self.clear_button.setEnabled(bool(weights))
        weighed = tr("{count} pipes are weighed in every search from now on.")
        self.prior.say(weighed.format(count=len(weights)) if weights else tr("Every metre of pipe is equally suspect."))

    def match(self) -> None:
        self.session.check_files()
        source, result = self.assets.source(), self._result()

        def done(outcome: Outcome) -> None:
            title = f"{source.name} ({result.method})" if result else tr("{name} (matched)").format(name=source.name)
            self.show_layers(outcome, "assets", title)
            self.session.assets = outcome.value.names
            self._report(outcome.summary, outcome.warnings, outcome.value.unmatched_pipes)

        shared = {name: self.assets.text(name) for name in ("id_field", "asset_id", "street")}
        self.run_feature(self.matching, tr("Matching assets"), done, "assets", assets=source, result=result, **shared)

    def use_prior(self) -> None:
        def done(outcome: Outcome) -> None:
            self.session.prior = outcome.value.weights
            self._report(outcome.summary, outcome.warnings)

        options = {**self.weighing.entered()["options"], **self.matching.entered()["options"]}
        self.run_feature(self.weighing, tr("Weighing pipes"), done, options=options)

    def _result(self) -> Result | None:
        """One that is out of date is not put on the assets."""
        return None if self.session.result_is_outdated else self.session.result

    def _forget_names(self) -> None:
        self.session.assets = {}

    def _report(self, summary: str, warnings: Sequence[str], unmatched: Sequence[str] = ()) -> None:
        self.summary.say(summary)
        self.warnings.show_notes(warnings)
        self.table.show_rows([tr("Model pipes on no asset")], [(pipe,) for pipe in unmatched])
        self.table.setVisible(bool(unmatched))

    def _zoom_to_row(self, values: Sequence[Any]) -> None:
        self.dock.map.zoom_to(values)
