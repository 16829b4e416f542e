"""Calibrating the model, and taking the calibrated one into use."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from qgis.PyQt.QtCore import QUrl
from qgis.PyQt.QtGui import QDesktopServices

from ...core.calibration.calibrate import MODEL_FILE, Calibration, calibrate
from ...core.calibration.methods import METHODS
from ...core.progress import Progress, span
from ...core.sensors.readings import Kind
from ...core.timing import Timing
from ...gis import calibration_layers, layers
from ...gis.text import tr
from ..options_form import OptionsForm
from ..page import Page
from ..plots import COLOURS, Plot, to_seconds
from ..tables import RowsTable
from ..widgets import Choice, Note, Notes, form, row

GROUP = "calibration"


class CalibrationPage(Page):
    title = tr("Calibration")
    about = tr("Fit the model to the baseline, and find closed valves and wrong elevations.")
    order = 114
    needs = "readings"

    def build(self) -> None:
        self.method = Choice({name: tr(method.label) for name, method in METHODS.items()})
        self.method.set_value(self.session.state("calibration").get("method"))
        self.method.currentIndexChanged.connect(self.guarded(self._choose))
        self.when, self.period, self.summary, self.warnings = Note(), Note(), Note(tone="info"), Notes()
        self.forms = {name: OptionsForm(method.options) for name, method in METHODS.items()}
        for name, options in self.forms.items():
            self.remember(f"calibration/{name}", options)
        self.run_button = self.button(tr("Calibrate"), self.run, primary=True)
        self.use_button = self.button(tr("Use the calibrated model"), self.use)
        self.files_button = self.button(tr("Files"), self._open_files)
        self.views, self.table = Choice(), RowsTable()
        self.errors, self.curves = Plot(dates=True), Plot()
        self.views.setAccessibleName(tr("Table"))
        self.views.currentIndexChanged.connect(self.guarded(self._show_view))
        self.table.chosen.connect(self._show_row)
        self.add(form((tr("Method"), self.method)), self.when, *self.forms.values(), self.period, self.run_button)
        self.add(self.summary, self.warnings, row(self.use_button, self.files_button), self.views)
        self.add(self.table, self.errors, self.curves, stretch=1)
        self.column.addStretch(0)
        self.calibration: Calibration | None = None
        self._folder = Path()
        self._inputs: tuple[object, object] = None, None

    def refresh(self) -> None:
        session, name, calibration = self.session, self.method.value(), self.calibration
        self.when.say(tr(METHODS[name].when))
        for other, options in self.forms.items():
            options.setVisible(other == name)
        period = self._timing().baseline
        self.period.say(
            tr("Fitted to {period}.").format(period=period) if period else tr("Fitted to all the readings.")
        )
        if period is None and METHODS[name].needs_pressures:
            self.period.say(tr("The baseline is chosen from the data."))
        self.summary.say(calibration.summary if calibration else "")
        self.warnings.show_notes(calibration.warnings if calibration else ())
        for widget in (self.use_button, self.files_button, self.views):
            widget.setVisible(calibration is not None)
        # The offsets and changes suit only the model and readings that were fitted.
        self.use_button.setEnabled(self._inputs == (session.network, session.readings))
        in_use = session.model_path == self._folder / MODEL_FILE
        self.use_button.setText(tr("The calibrated model is in use") if in_use else tr("Use the calibrated model"))
        self._show_view()

    def run(self) -> None:
        session, name, timing = self.session, self.method.value(), self._timing()
        network, readings, spec, crs = session.require_network(), session.require_readings(), session.spec, session.crs
        options, folder = dataclasses.asdict(self.forms[name].options()), session.new_folder("calibration")

        def work(progress: Progress) -> Calibration:
            # The files are read again, so that the sensor table keeps the user's own rows.
            calibration = calibrate(
                network, spec or readings, name, timing, folder, span(progress, 0.0, 0.95), **options
            )
            calibration_layers.write_calibration_layers(calibration, crs, folder)
            return calibration

        def done(calibration: Calibration) -> None:
            drawn = calibration_layers.open_calibration_layers(folder, crs)
            hidden = calibration_layers.hidden_tables(calibration)
            layers.show_group(session.project, GROUP, tr("Calibration ({name})").format(name=name), drawn, hidden)
            self.calibration, self._folder, self._inputs = calibration, folder, (network, readings)
            self.views.set_choices({key: tr(table.title) for key, table in calibration.tables.items() if table.rows})
            self.refresh()

        session.tasks.run(tr("Calibrating"), work, done, output=folder)

    def use(self) -> None:
        """Make the calibrated model the session's, and take the offsets out of its readings."""
        session, calibration = self.session, self.calibration
        if calibration is None or session.spec is None:
            return
        spec = dataclasses.replace(session.spec, sensors=calibration.sensors, sensors_file=None)

        def loaded() -> None:
            if (group := layers.find_group(session.project, GROUP)) is not None:
                group.setItemVisibilityChecked(False)
            self.dock.notify(tr("Every method now uses the calibrated model. Your own file is unchanged."), "success")

        session.import_model(self._folder / MODEL_FILE, then=lambda: session.load_readings(spec, loaded))

    def _timing(self) -> Timing:
        """Patterns and seasons need all the readings, and a leak does not disturb the customers' meters."""
        timing, readings = self.session.timing, self.session.readings
        metered = readings is not None and readings.of_kind(Kind.DEMAND)
        return dataclasses.replace(timing, baseline=None) if self.method.value() == "patterns" and metered else timing

    def _choose(self) -> None:
        self.session.set_state("calibration", {"method": self.method.value()})
        self.refresh()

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
        element, kind, unit = values[0], values[-2], values[-1]
        before, after = self.calibration.before, self.calibration.after
        self.errors.reset()
        self.errors.set_labels("", tr("Error at {element} ({unit})").format(element=element, unit=unit))
        for fit, name, colour in ((before, tr("before"), COLOURS[6]), (after, tr("after"), COLOURS[0])):
            self.errors.curve(to_seconds(fit.times), fit.errors[:, fit.sensors.index((kind, element))], name, colour)
        if after.held_out.any():
            held_out = to_seconds(after.times[after.held_out])
            self.errors.band(held_out[0], held_out[-1], COLOURS[2], tr("held out"))

    def _open_files(self) -> None:
        QDesktopServices.openUrl(QUrl.fromLocalFile(str(self._folder)))
