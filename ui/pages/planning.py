"""Planning loggers."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ...core.planning.layout import loggers_and_meters
from ...core.result import Result
from ...features import place
from ...features.declaration.feature import Outcome
from ...gis.text import tr
from ..feature_form import FeatureForm
from ..page import Page
from ..tables import RowsTable
from ..widgets import Note, Notes, row, tooltip


class PlanningPage(Page):
    title = tr("Plan loggers")
    about = tr("Map what today's loggers can see, and find where more would help most. No readings are needed.")
    order = 126
    job = "plan"
    help = "planning.md"
    needs = "model"

    def build(self) -> None:
        self.inputs = FeatureForm(self.session, place.FEATURE, omit=["seed"])
        self.add(self.inputs.rows("loggers", "meters", "hydrants", "options"))
        self.loggers, self.meters, self.form = (self.inputs.fields[name] for name in ("loggers", "meters", "options"))
        self.form.fields["count"].setPlaceholderText(tr("0, or 1 to narrow"))
        self.mobile_button = self.button(tr("Narrow this search"), lambda: self.run(self.session.result))
        self.mobile_button.setToolTip(tooltip(tr("Where a mobile logger would best narrow the result on the map.")))
        self.summary, self.warnings, self.table = Note(tone="info"), Notes(), RowsTable()
        self.table.chosen.connect(self._zoom_to_row)
        self.add(
            row(self.button(tr("Plan"), self.run, primary=True), self.mobile_button),
            self.summary,
            self.warnings,
        )
        self.add(self.table, stretch=1)
        self.warnings.show_notes(())

    def refresh(self) -> None:
        loggers, meters = self._known()
        self.loggers.setPlaceholderText(", ".join(loggers) or tr("None"))
        self.meters.setPlaceholderText(
            tr("Pumps and reservoirs") if meters is None else ", ".join(meters) or tr("None")
        )
        self.mobile_button.setEnabled(bool(self.session.result and self.session.result.leaks))

    def run(self, result: Result | None = None) -> None:
        def done(outcome: Outcome) -> None:
            plan, group = outcome.value, self.show_layers(outcome, "plan", tr("Logger plan"))
            for node in group.children():
                node.setExpanded(node.itemVisibilityChecked())
            self.summary.say(plan.summary)
            self.warnings.show_notes(plan.warnings)
            rows = [
                (rank, each.name or each.node, round(each.typical_error_m), each)
                for rank, each in enumerate(plan.places, 1)
            ]
            today = [("", tr("Today"), round(plan.typical_error_m), None)]
            self.table.show_rows([tr("Rank"), tr("Place"), tr("Typical error (m)")], [*today, *rows])

        typed, known = self.inputs.entered(), (None, None) if result else self._known()
        sensors = {name: typed[name] or ids for name, ids in zip(("loggers", "meters"), known)}
        self.run_feature(self.inputs, tr("Planning loggers"), done, "plan", result=result, **sensors)

    def _known(self) -> tuple[list[str], list[str] | None]:
        """The loggers and meters of the readings, or else the loggers that were taken from a layer."""
        session = self.session
        if session.readings is None or session.readings.flow_at_nodes:
            return session.state("logger-layer/tied").get("nodes", []), None
        return loggers_and_meters(session.require_network(), [series.sensor for series in session.readings.series])

    def _zoom_to_row(self, values: Sequence[Any]) -> None:
        if values[-1] is not None:
            self.dock.map.zoom_to(nodes=[values[-1].node])
