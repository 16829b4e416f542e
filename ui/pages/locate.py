"""Step 4: choose a method and run it."""

from __future__ import annotations

from qgis.PyQt.QtWidgets import QVBoxLayout

from ...core.methods.registry import METHODS
from ...core.options import describe
from ...core.timing import Timing
from ...gis.text import tr
from ..options_form import OptionsForm
from ..page import Page
from ..valve_choice import ValveChoice
from ..widgets import Choice, Heading, Note, Notes, follow_layout_with_tab, form


class LocatePage(Page):
    title = tr("Locate")
    order = 40
    needs = "readings"
    icon = "locate"

    def build(self) -> None:
        self.method = Choice({name: tr(method.label) for name, method in METHODS.items()})
        self.method.set_value(self.session.state("locate").get("method"))
        self.method.currentIndexChanged.connect(self.guarded(self._choose))
        self.when, self.periods, self.clean, self.quality = Note(tone="info"), Note(), Note(), Notes()
        self.run_button = self.button(tr("Locate leaks"), self.run, primary=True)
        self.forms: dict[str, OptionsForm] = {}
        self._form_area = QVBoxLayout()
        self.valves = ValveChoice(self.session)
        self.add(form((tr("Method"), self.method)), self.when, self._form_area, self.valves, self.run_button)
        self.add(Heading(tr("Periods")), self.periods, Heading(tr("Quality of the readings")), self.clean, self.quality)
        self._show_method()

    def refresh(self) -> None:
        findings = self.session.findings
        self.valves.layer.hide_own_layers()
        self.periods.say(_periods(self.session.timing))
        if self.session.prior and METHODS[self.method.value()].uses_prior:
            self.periods.say(f"{self.periods.text()}\n{tr('Pipes are weighted by the prior from your assets.')}")
        self.clean.say("" if findings else tr("No faults found."))
        self.quality.show_notes([finding.message for finding in findings])

    def run(self) -> None:
        name = self.method.value()
        self.session.locate(name, self.forms[name].options(), self._show_result, self.valves.reader())

    def _show_result(self) -> None:
        if self.dock.current == "locate":  # someone who has moved on is not pulled back
            self.dock.show_page("result")
        else:
            self.dock.notify(self.session.result.summary if self.session.result else "", "success")

    def _choose(self) -> None:
        self.session.set_state("locate", {"method": self.method.value()})
        self._show_method()
        self.refresh()

    def _show_method(self) -> None:
        name = self.method.value()
        method = METHODS[name]
        if name not in self.forms:
            runs_others = any(spec.name == "methods" for spec in describe(method.options))
            others = {other: tr(METHODS[other].label) for other in METHODS if other != name}
            self.forms[name] = OptionsForm(method.options, ticks={"methods": others} if runs_others else None)
            self.remember(f"locate/{name}", self.forms[name])
            self._form_area.addWidget(self.forms[name])
            follow_layout_with_tab(self.dock.widget())
        for other, options_form in self.forms.items():
            options_form.setVisible(other == name)
        self.when.say(tr(method.when))


def _periods(timing: Timing) -> str:
    if timing.at is not None:
        return tr("A snapshot at {time:%H:%M}, compared with the model.").format(time=timing.at)
    if timing.baseline is None and timing.window is None:
        return tr("Chosen from the data.")
    return tr("Baseline: {baseline}\nLeak: {window}").format(
        baseline=timing.baseline or tr("none; the model is the reference"),
        window=timing.window or tr("everything after the baseline"),
    )
