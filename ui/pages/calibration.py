"""Calibrating the model, and taking the calibrated one into use."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from qgis.PyQt.QtCore import QUrl
from qgis.PyQt.QtGui import QDesktopServices

from ...core.calibration.calibrate import MODEL_FILE, Fitted, read_fitted
from ...core.calibration.methods import METHODS
from ...core.errors import certain
from ...core.quantities import Measure
from ...core.sensors.readings import Kind
from ...core.timing import Timing
from ...features import calibrate
from ...features.declaration.feature import Outcome
from ...gis.session_store import Run
from ...gis.text import tr
from ..feature_form import FeatureForm
from ..page import Page
from ..plots import COLOURS, Plot, to_seconds
from ..reader import READER
from ..tables import RowsTable
from ..widgets import Choice, Note, Notes, row

GROUP = "calibration"


class CalibrationPage(Page):
    title = tr("Calibrate the model")
    about = tr(
        "Fits the model to your readings, and finds closed valves and wrong heights. Needs days with no new leak."
    )
    order = 114
    job = "improve"
    help = "improving.md#calibrating-a-model"
    needs = "readings"

    def build(self) -> None:
        self.inputs = FeatureForm(self.session, calibrate.FEATURE)
        self.add(self.inputs.rows())
        chooser = self.inputs.fields["options"]
        chooser.changed.connect(self.guarded(self.refresh))
        self.method, self.forms = chooser.method, chooser.forms
        self.period, self.summary, self.warnings = Note(), Note(tone="info"), Notes()
        self.run_button = self.button(tr("Calibrate"), self.run, primary=True)
        self.use_button = self.button(tr("Use the calibrated model"), self.use)
        self.files_button = self.button(tr("Files"), self._open_files)
        self.views, self.table = Choice(), RowsTable()
        self.errors, self.curves = Plot(dates=True), Plot()
        self.views.setAccessibleName(tr("Table"))
        self.views.currentIndexChanged.connect(self.guarded(self._show_view))
        self.table.chosen.connect(self._show_row)
        self.add(self.period, self.run_button)
        self.add(self.summary, self.warnings, row(self.use_button, self.files_button), self.views)
        self.add(self.table, self.errors, self.curves, stretch=1)
        self.column.addStretch(0)
        READER.changed.connect(self._show_view)
        self.calibration: Fitted | None = None

    def refresh(self) -> None:
        name, calibration, run = self.method.value(), self.calibration, self._run
        period = self._timing().baseline
        self.period.say(
            tr("Fits to the baseline of the Periods step, {period}.").format(period=period)
            if period
            else tr("Fits to all the readings.")
        )
        if period is None and METHODS[name].needs_pressures:
            self.period.say(tr("The days to fit to are chosen from the readings."))
        self.summary.say(calibration.summary if calibration else "")
        self.warnings.show_notes(calibration.warnings if calibration else ())
        for widget in (self.use_button, self.files_button, self.views):
            widget.setVisible(calibration is not None)
        # The offsets and changes suit only the model and readings that were fitted.
        self.use_button.setEnabled(not self._in_use and not self.session.runs.why_outdated(run))
        self.use_button.setText(tr("This model is in use") if self._in_use else tr("Use this model"))
        self._show_view()

    def shown_runs(self) -> list[Run]:
        """Taking the calibrated model into use changes the model, which is no reason to calibrate again."""
        return [] if self._in_use else super().shown_runs()

    def restore(self, run: Run) -> None:
        self.read_run(run, read_fitted, self._adopt)

    def run(self) -> None:
        session, name = self.session, self.method.value()

        def done(outcome: Outcome) -> None:
            self.show_layers(outcome, GROUP, tr("Calibration ({name})").format(name=name))
            self._adopt(outcome.value)

        data = session.spec or session.readings  # read again, so that the sensor table keeps the user's own rows
        self.run_feature(self.inputs, tr("Calibrating"), done, "calibration", data=data, timing=self._timing())

    def use(self) -> None:
        """Make the calibrated model the session's, and take the offsets out of its readings."""
        session, calibration = self.session, self.calibration
        if calibration is None or session.spec is None:
            return
        self.require_current(self._run)
        spec = dataclasses.replace(session.spec, sensors=calibration.sensors, sensors_file=None)

        def loaded() -> None:
            self.dock.notify(tr("Every method now uses the calibrated model. Your own file is unchanged."), "success")

        session.import_model(self._folder / MODEL_FILE, then=lambda: session.load_readings(spec, loaded))

    @property
    def _run(self) -> Run | None:
        return self.session.runs.open(calibrate.FEATURE.name)

    @property
    def _folder(self) -> Path:
        return certain(certain(self._run).folder)

    @property
    def _in_use(self) -> bool:
        return self._run is not None and self.session.model_path == self._folder / MODEL_FILE

    def _adopt(self, calibration: Fitted) -> None:
        self.calibration = calibration
        self.views.set_choices({key: table.title for key, table in calibration.tables.items() if table.rows})
        self.refresh()

    def _timing(self) -> Timing:
        """Patterns and seasons need all the readings, and a leak does not disturb the customers' meters."""
        timing, readings = self.session.timing, self.session.readings
        metered = readings is not None and readings.of_kind(Kind.DEMAND)
        return dataclasses.replace(timing, baseline=None) if self.method.value() == "patterns" and metered else timing

    def _show_view(self) -> None:
        key = self.views.value()
        table = self.calibration.tables.get(key) if self.calibration else None
        self.table.setVisible(table is not None and not table.plot)
        self.curves.setVisible(table is not None and table.plot)
        self.errors.setVisible(table is not None and key == "fit")
        if table is not None:
            (self.curves if table.plot else self.table).show_table(table)
            if key == "fit":
                self._plot(table.rows[0])

    def _show_row(self, values: Sequence[Any]) -> None:
        key = self.views.value()
        element = values[2] if key == "suspects" else values[0]
        is_link = {
            "fit": values[-2] == "flow",
            "suspects": values[-1] is None,
            "head_changes": values[1] == "valve setting",
            "pipe_changes": True,
        }.get(key, False)
        self.dock.map.zoom_to([element] * is_link, [element] * (not is_link))
        if key == "fit":
            self._plot(values)

    def _plot(self, values: Sequence[Any]) -> None:
        if not self.calibration:
            return
        element, kind = values[0], values[-2]
        measure = Measure.PRESSURE if kind == Kind.PRESSURE.value else Measure.FLOW
        label, factor = READER.axis(tr("Error at {element}").format(element=element), measure)
        before, after = self.calibration.before, self.calibration.after
        self.errors.reset()
        self.errors.set_labels("", label)
        for fit, name, colour in ((before, tr("before"), COLOURS[6]), (after, tr("after"), COLOURS[0])):
            errors = fit.errors[:, fit.sensors.index((kind, element))]
            self.errors.curve(to_seconds(fit.times), factor * errors, name, colour)
        if after.held_out.any():
            held_out = to_seconds(after.times[after.held_out])
            self.errors.band(held_out[0], held_out[-1], COLOURS[2], tr("kept for the check"))

    def _open_files(self) -> None:
        QDesktopServices.openUrl(QUrl.fromLocalFile(str(self._folder)))
