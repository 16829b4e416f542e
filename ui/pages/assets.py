"""Results on the utility's own asset layer, and a prior from it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from ...core.assets.matching import MatchOptions
from ...core.assets.prior import PriorOptions
from ...gis import layers
from ...gis.assets.match import AssetMatch, AssetPrior, match_assets, prior_from_assets
from ...gis.assets.match_layers import open_match_layers
from ...gis.text import tr
from ..layer_fields import LayerFields
from ..options_form import OptionsForm
from ..page import Page
from ..tables import RowsTable
from ..widgets import Heading, Note, Notes, form, row


class AssetsPage(Page):
    title = tr("Asset map")
    about = tr("Show results on a copy of your own pipe layer, and weigh pipes by what it knows.")
    order = 120
    needs = "model"

    def build(self) -> None:
        fields = {"id": tr("Model id, if any"), "value": ""}
        self.assets = LayerFields(self.session, "assets", tr("Assets"), "line", fields)
        self.matching, self.weighing = OptionsForm(MatchOptions), OptionsForm(PriorOptions, omit=["tolerance_m"])
        self.remember("assets/matching", self.matching)
        self.remember("assets/prior", self.weighing)
        self.match_button = self.button("", self.match, primary=True)
        self.summary, self.warnings, self.table, self.prior = Note(tone="info"), Notes(), RowsTable(), Note()
        self.table.chosen.connect(self._zoom_to_row)
        self.clear_button = self.button(tr("Remove prior"), lambda: setattr(self.session, "prior", None))
        self.add(self.assets, self.matching, self.match_button, self.summary, self.warnings, self.table)
        self.add(Heading(tr("Prior")), form((tr("Weigh by"), self.assets.fields["value"])), self.weighing)
        self.add(row(self.button(tr("Use as prior"), self.use_prior), self.clear_button), self.prior)
        self._report("", ())

    def refresh(self) -> None:
        prior = self.session.prior
        self.assets.hide_own_layers()
        self.match_button.setText(
            tr("Put the result on the assets") if self.session.result else tr("Match to the model")
        )
        self.clear_button.setEnabled(bool(prior))
        weighed = tr("{count} pipes are weighed in every search from now on.")
        self.prior.say(weighed.format(count=len(prior)) if prior else tr("Every metre of pipe is equally suspect."))

    def match(self) -> None:
        session, source, folder = self.session, self.assets.source(), self.session.new_folder("assets")
        result, options = session.result, asdict(self.matching.options())
        given = session.require_network(), source, result, session.crs, self.assets.text("id"), folder

        def done(found: AssetMatch) -> None:
            crs = source.crs if source.crs.isValid() else session.crs
            drawn = open_match_layers(folder / "matched.gpkg", found.scores, result, crs)
            title = f"{source.name} ({result.method})" if result else tr("{name} (matched)").format(name=source.name)
            layers.show_group(session.project, "assets", title, drawn)
            self._report(found.summary, found.warnings, found.unmatched_pipes)

        session.tasks.run(
            tr("Matching assets"), lambda progress: match_assets(*given, progress, **options), done, output=folder
        )

    def use_prior(self) -> None:
        session, options = self.session, asdict(self.weighing.options(**asdict(self.matching.options())))
        given = (
            session.require_network(),
            self.assets.source(),
            self.assets.text("value"),
            session.crs,
            self.assets.text("id"),
        )

        def done(prior: AssetPrior) -> None:
            session.prior = prior.weights
            self._report(prior.summary, prior.warnings)

        session.tasks.run(
            tr("Weighing pipes"), lambda progress: prior_from_assets(*given, None, progress, **options), done
        )

    def _report(self, summary: str, warnings: Sequence[str], unmatched: Sequence[str] = ()) -> None:
        self.summary.say(summary)
        self.warnings.show_notes(warnings)
        self.table.show_rows([tr("Model pipes on no asset")], [(pipe,) for pipe in unmatched])
        self.table.setVisible(bool(unmatched))

    def _zoom_to_row(self, values: Sequence[Any]) -> None:
        self.dock.map.zoom_to(values)
