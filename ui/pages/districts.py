"""The metered districts, ranked by their night flow, with a chart each and a way to locate in one."""

from __future__ import annotations

from typing import Any

from qgis.PyQt.QtWidgets import QAbstractItemView, QHeaderView, QLineEdit, QVBoxLayout, QWidget

from ...core.districts import wording
from ...core.districts.findings import Survey, Zone, read_zones
from ...core.districts.layout import fitting_names, with_name
from ...core.methods.registry import method_options
from ...core.timing import Timing
from ...features.declaration.feature import Outcome
from ...features.zones import FEATURE
from ...gis import fingerprints
from ...gis.layers import DISTRICT_GROUP
from ...gis.session_store import Run
from ...gis.text import tr
from ..chart_view import ChartView
from ..feature_form import FeatureForm
from ..page import Page
from ..tables import RowsTable
from ..widgets import Choice, Note, Notes, form, row, tooltip

_ROWS_IN_VIEW = 5


class DistrictsPage(Page):
    title = tr("Districts")
    about = tr("Which district to look at first, by its night flow. It needs only the flow meters.")
    order = 100
    job = "watch"
    help = "districts.md"
    needs = "readings"

    def build(self) -> None:
        self.survey: Survey | None = None
        self.zones: list[Zone] = []  # as the table has them
        self._chosen = ""  # a district's id
        self._shown: Zone | None = None
        self.inputs = FeatureForm(self.session, FEATURE, omit=("price", "currency"))
        self.run_button = self.button(tr("Rank districts"), self.run, primary=True)
        self.summary, self.warnings, self.order_by, self.table = Note(tone="info"), Notes(), Choice(), RowsTable()
        self.name, self.chart, self.particulars = QLineEdit(), ChartView(), Note()
        self.span = Choice({days: self.session.display(label) for days, label in wording.SPANS.items()})
        self.span.setAccessibleName(tr("Nights in the chart"))
        self.span.currentIndexChanged.connect(self.guarded(self._draw))
        self.name.setAccessibleName(tr("Name of the district"))
        self.name.setToolTip(tooltip(tr("Type your own name for it, or none for its default.")))
        self.name.returnPressed.connect(self.guarded(self.rename))
        self.rename_button = self.button(tr("Rename"), self.rename)
        self.locate_button = self.button(tr("Locate here"), self.locate, primary=True)
        self.zoom_button = self.button(tr("Show on map"), self.zoom)
        self.order_by.currentIndexChanged.connect(self.guarded(self.refresh))
        self.table.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        self.table.verticalHeader().setDefaultSectionSize(2 * self.fontMetrics().height() + 6)
        self.table.chosen.connect(self._choose)
        self.found = QWidget()
        column = QVBoxLayout(self.found)
        column.setContentsMargins(0, 0, 0, 0)
        column.addWidget(self.summary)
        column.addLayout(form((tr("Order by"), self.order_by)))
        column.addWidget(self.table)
        column.addLayout(row(self.name, self.rename_button))
        column.addLayout(row(self.locate_button, self.zoom_button))
        for widget in (self.chart, self.span, self.particulars, self.warnings):
            column.addWidget(widget)
        self.add(self.run_button, self.found, self.inputs.rows("options"))
        self.found.hide()

    def run(self) -> None:
        """On all the readings: the session's periods are those of one search."""
        session, money = self.session, self.session.preferences
        names = fitting_names(session.require_network(), session.require_readings(), session.district_names)
        options = {**self.inputs.entered()["options"], "price": money.price, "currency": money.currency}
        self.run_feature(
            self.inputs,
            tr("Ranking the districts"),
            self._show_outcome,
            "districts",
            uses=[fingerprints.MODEL, fingerprints.READINGS, fingerprints.CRS],
            timing=Timing(model_start=session.timing.model_start),
            names=names,
            options=options,
        )

    def restore(self, run: Run) -> None:
        if folder := run.folder:
            self.session.tasks.run(tr("Opening the districts"), lambda _progress: read_zones(folder), self._show)

    def refresh(self) -> None:
        if self.survey is None:
            return
        money, orders = self.session.preferences, _orders()
        if money.price is None:
            del orders["loss_m3_per_day"]
        self.order_by.set_choices(orders)
        self.zones = self.survey.ordered(self.order_by.value())
        table = wording.ranking(
            self.zones, self.order_by.value(), self.session.display.units, money.price, money.currency
        )
        self.table.show_rows(table.columns, table.rows)
        header = self.table.horizontalHeader()
        header.setStretchLastSection(False)
        header.setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        header.setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)  # a long name gives way to the figures
        rows = min(len(self.zones), _ROWS_IN_VIEW) * self.table.verticalHeader().defaultSectionSize()
        self.table.setFixedHeight(header.sizeHint().height() + rows + 2 * self.table.frameWidth())
        self.table.selectRow(self.zones.index(self.zone))

    @property
    def zone(self) -> Zone:
        """The one that is chosen, or else the first."""
        return next((zone for zone in self.zones if zone.district.id == self._chosen), self.zones[0])

    def rename(self) -> None:
        """The ranking is made again, so that its layer and its files have the name too."""
        session, district = self.session, self.zone.district
        if self.name.text() != district.name:
            self.require_current(session.runs.open(FEATURE.name))
            inputs = session.require_network(), session.require_readings(), session.district_names
            session.district_names = with_name(*inputs, district.key, self.name.text())
            self.run()

    def locate(self) -> None:
        self.require_current(self.session.runs.open(FEATURE.name))
        assumed = self.inputs.entered()["options"]
        options = method_options("bayes", night_use=assumed["night_use"], background=assumed["background"])
        self.session.locate("bayes", options, self._show_result, district=self.zone.district.key)

    def zoom(self) -> None:
        self.dock.map.zoom_to(self.zone.district.pipes, [self.zone.district.node])

    def _show_outcome(self, outcome: Outcome) -> None:
        self.show_layers(outcome, DISTRICT_GROUP, self.title).setExpanded(False)
        self._show(outcome.value)

    def _show(self, survey: Survey) -> None:
        self.survey = survey
        self.found.show()
        self.summary.say(survey.summary)
        self.warnings.show_notes(survey.warnings)
        self.run_button.setText(tr("Rank again"))
        self.run_button.setStyleSheet("")  # the main action is now to locate
        self.refresh()

    def _choose(self, *_row: Any) -> None:
        zone, money = self.zones[self.table.selectionModel().selectedRows()[0].row()], self.session.preferences
        if zone is not self._shown:  # a mere refresh keeps what the user has typed or chosen
            self._chosen, self._shown = zone.district.id, zone
            self.name.setText(zone.name)
            self.name.setCursorPosition(0)
            self.span.set_value(wording.telling_span(zone))
            self._draw()
        self.particulars.say(wording.particulars(zone, self.session.display.units, money.price, money.currency))

    def _draw(self) -> None:
        self.chart.show_chart(wording.night_chart(self.zone, self.span.value()))
        self.span.setVisible(bool(self.zone.nights))

    def _show_result(self) -> None:
        if self.dock.current == self.page_name:  # someone who has moved on is not pulled back
            self.dock.show_page("result")
        elif self.session.result:
            self.dock.notify(self.session.result.summary, "success")


def _orders() -> dict[str | None, str]:
    """By the name of a Zone's figure."""
    return {
        None: tr("New rises, then loss"),
        "night_flow_m3h": tr("Night flow"),
        "rise_m3h": tr("Rise"),
        "loss_m3h": tr("Loss"),
        "loss_m3h_per_km": tr("Loss by length of main"),
        "loss_m3_per_day": tr("Cost a day"),
    }
