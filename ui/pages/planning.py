"""Planning loggers."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ...core.messages import say
from ...core.planning.layout import loggers_and_meters
from ...core.planning.plan import LoggerPlan, read_plan
from ...core.result import Result, Table
from ...features import place
from ...features.declaration.feature import Outcome
from ...gis import fingerprints
from ...gis.session_store import Run
from ...gis.text import tr
from ..feature_form import FeatureForm
from ..page import Page
from ..tables import RowsTable
from ..widgets import Note, Notes, row, tooltip


class PlanningPage(Page):
    title = tr("Plan loggers")
    about = tr("Maps what today's loggers can see, and finds where more would help most. Needs only the model.")
    order = 126
    job = "plan"
    help = "improving.md#where-to-put-loggers"
    needs = "model"

    def build(self) -> None:
        self.inputs = FeatureForm(self.session, place.FEATURE, omit=["seed"])
        self.add(self.inputs.rows("loggers", "meters", "hydrants", "options"))
        self.loggers, self.meters, self.form = (self.inputs.fields[name] for name in ("loggers", "meters", "options"))
        self.mobile_button = self.button(tr("Narrow the search"), lambda: self.run(self.session.result))
        self.mobile_button.setToolTip(tooltip(tr("Where a mobile logger would best narrow the result on the map.")))
        self.summary, self.warnings, self.table = Note(tone="info"), Notes(), RowsTable()
        self.table.chosen.connect(self._zoom_to_row)
        self.add(
            row(self.button(tr("Plan"), self.run, primary=True), self.mobile_button),
            self.summary,
            self.warnings,
        )
        self.add(self.table, stretch=1)
        self.column.addStretch(0)
        self.warnings.show_notes(())
        self.table.hide()

    def refresh(self) -> None:
        loggers, meters = self._known()
        self.loggers.setPlaceholderText(", ".join(loggers) or tr("None"))
        self.meters.setPlaceholderText(
            tr("Pumps and reservoirs") if meters is None else ", ".join(meters) or tr("None")
        )
        self.mobile_button.setEnabled(bool(self.session.result and self.session.result.leaks))

    def run(self, result: Result | None = None) -> None:
        def done(outcome: Outcome) -> None:
            for node in self.show_layers(outcome, "plan", tr("Logger plan")).children():
                node.setExpanded(node.itemVisibilityChecked())
            self._show(outcome.value)

        typed, known = self.inputs.entered(), (None, None) if result else self._known()
        sensors = {name: typed[name] or ids for name, ids in zip(("loggers", "meters"), known)}
        uses = self.inputs.taken(self.inputs.values(result=result))
        if result:
            self.require_current(self.session.result_run)
        elif not (typed["loggers"] and typed["meters"]):
            uses.append(fingerprints.READINGS)  # which say where today's sensors are
        self.run_feature(self.inputs, tr("Planning loggers"), done, "plan", uses=uses, result=result, **sensors)

    def restore(self, run: Run) -> None:
        self.read_run(run, read_plan, self._show)

    def _show(self, plan: LoggerPlan) -> None:
        self.summary.say(plan.summary)
        self.warnings.show_notes(plan.warnings)
        self._places = {rank: each.node for rank, each in enumerate(plan.places, 1)}
        rows = [(rank, each.name or each.node, round(each.typical_error_m)) for rank, each in enumerate(plan.places, 1)]
        today = "", say("Today"), round(plan.typical_error_m)
        self.table.show_table(Table("", ("#", say("New logger"), "typical_error_m"), (today, *rows)))
        self.table.show()

    def _known(self) -> tuple[list[str], list[str] | None]:
        """The loggers and meters of the readings, or else the loggers that were taken from a layer."""
        session = self.session
        if session.readings is None or session.readings.flow_at_nodes:
            tied = session.state("logger-layer/tied")
            return tied.get("nodes", []), tied.get("links") or None
        return loggers_and_meters(session.require_network(), [series.sensor for series in session.readings.series])

    def _zoom_to_row(self, values: Sequence[Any]) -> None:
        if values[0] in self._places:
            self.dock.map.zoom_to(nodes=[self._places[values[0]]])
