"""Planning loggers."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any

from qgis.PyQt.QtWidgets import QLineEdit

from ...core.planning.layout import ids_in, loggers_and_meters
from ...core.planning.place import PlaceOptions, place
from ...core.planning.plan import LoggerPlan, write_plan
from ...core.progress import Progress, span
from ...core.result import Result
from ...gis import layers
from ...gis.assets.points import junctions_at
from ...gis.plan_layers import hidden_plan_tables, open_plan_layers, write_plan_layers
from ...gis.text import tr
from ..layer_fields import LayerFields
from ..options_form import OptionsForm
from ..page import Page
from ..tables import RowsTable
from ..widgets import Note, Notes, form, row, tooltip


class PlanningPage(Page):
    title = tr("Plan loggers")
    about = tr("Map what today's loggers can see, and find where more would help most. No readings are needed.")
    order = 126
    needs = "model"

    def build(self) -> None:
        self.loggers, self.meters = QLineEdit(), QLineEdit()
        for name, edit in (("loggers", self.loggers), ("meters", self.meters)):
            edit.setText(self.session.state("planning").get(name, ""))
            edit.setToolTip(tooltip(tr("The model's ids, separated by commas.")))
            edit.textChanged.connect(self._store)
        named = {"name": tr("Named by")}
        self.hydrants = LayerFields(
            self.session, "planning/hydrants", tr("Choose among"), "point", named, empty=tr("All junctions")
        )
        self.form = OptionsForm(PlaceOptions, omit=["seed"])
        self.form.fields["count"].setPlaceholderText(tr("0, or 1 to narrow"))
        self.remember("planning/options", self.form)
        self.mobile_button = self.button(tr("Narrow this search"), lambda: self.run(self.session.result))
        self.mobile_button.setToolTip(tooltip(tr("Where a mobile logger would best narrow the result on the map.")))
        self.summary, self.warnings, self.table = Note(tone="info"), Notes(), RowsTable()
        self.table.chosen.connect(self._zoom_to_row)
        self.add(form((tr("Loggers today"), self.loggers), (tr("Flow meters"), self.meters)), self.hydrants, self.form)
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
        self.hydrants.hide_own_layers()

    def run(self, result: Result | None = None) -> None:
        session, options, name = self.session, asdict(self.form.options()), self.hydrants.text("name")
        network, crs, prior, folder = session.require_network(), session.crs, session.prior, session.new_folder("plan")
        known_loggers, known_meters = (None, None) if result else self._known()
        loggers, meters = ids_in(self.loggers.text()) or known_loggers, ids_in(self.meters.text()) or known_meters
        hydrants = None if self.hydrants.layer is None else self.hydrants.source()

        def work(progress: Progress) -> LoggerPlan:
            candidates, warnings = junctions_at(network, hydrants, name, crs) if hydrants else (None, [])
            plan = place(
                network, loggers, candidates, meters, result, None, span(progress, 0.0, 0.95), prior, **options
            )
            plan = replace(plan, warnings=(*warnings, *plan.warnings))
            write_plan_layers(network, plan, crs, folder / "plan.gpkg", span(progress, 0.95, 1.0))
            write_plan(plan, folder)
            return plan

        def done(plan: LoggerPlan) -> None:
            drawn = open_plan_layers(folder / "plan.gpkg", plan, crs)
            group = layers.show_group(session.project, "plan", tr("Logger plan"), drawn, hidden_plan_tables(plan))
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

        session.tasks.run(tr("Planning loggers"), work, done, output=folder)

    def _known(self) -> tuple[list[str], list[str] | None]:
        """The loggers and meters of the readings, or else the loggers that were taken from a layer."""
        session = self.session
        if session.readings is None or session.readings.flow_at_nodes:
            return session.state("logger-layer/tied").get("nodes", []), None
        return loggers_and_meters(session.require_network(), [series.sensor for series in session.readings.series])

    def _store(self) -> None:
        self.session.set_state("planning", {"loggers": self.loggers.text(), "meters": self.meters.text()})

    def _zoom_to_row(self, values: Sequence[Any]) -> None:
        if values[-1] is not None:
            self.dock.map.zoom_to(nodes=[values[-1].node])
