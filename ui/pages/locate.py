"""Step 4: choose a method and run it."""

from __future__ import annotations

from ...core.methods.registry import METHODS
from ...core.timing import Timing
from ...features import locate
from ...gis.text import tr
from ..feature_form import FeatureForm
from ..page import Page
from ..valve_choice import ValveChoice
from ..widgets import Heading, Note, Notes


class LocatePage(Page):
    title = tr("Locate")
    order = 40
    help = "burst.md#4-locate"
    needs = "readings"
    icon = "locate"

    def build(self) -> None:
        # A method with the option `methods` runs any of the others.
        single = {name: tr(method.label) for name, method in METHODS.items() if not hasattr(method.options, "methods")}
        inputs = FeatureForm(self.session, locate.FEATURE, ticks={"methods": single})
        self.add(inputs.rows("options"))
        chooser = inputs.fields["options"]
        chooser.changed.connect(self.guarded(self.refresh))
        self.method, self.when, self.forms = chooser.method, chooser.when, chooser.forms
        self.when.say(self.when.text(), "info")
        self.periods, self.clean, self.quality = Note(), Note(), Notes()
        self.run_button = self.button(tr("Locate leaks"), self.run, primary=True)
        self.valves = ValveChoice(self.session, inputs)
        self.add(self.valves, self.run_button)
        self.add(Heading(tr("Periods")), self.periods, Heading(tr("Quality of the readings")), self.clean, self.quality)

    def refresh(self) -> None:
        findings = self.session.findings
        self.periods.say(_periods(self.session.timing, self.session.asked_timing))
        if self.session.prior and METHODS[self.method.value()].uses_prior:
            self.periods.say(f"{self.periods.text()}\n{tr('Pipes are weighted by the prior from your assets.')}")
        self.clean.say("" if findings else tr("No faults found."))
        self.quality.show_notes([finding.message for finding in findings])

    def run(self) -> None:
        """Through the session, which keeps the evidence from one method to the next."""
        name = self.method.value()
        self.session.locate(name, self.forms[name].options(), self._show_result, self.valves.reader())

    def _show_result(self) -> None:
        if self.dock.current == "locate":  # someone who has moved on is not pulled back
            self.dock.show_page("result")
        else:
            self.dock.notify(self.session.result.summary if self.session.result else "", "success")


def _periods(timing: Timing, asked: Timing) -> str:
    if timing.at is not None:
        return tr("A snapshot at {time:%H:%M}, compared with the model.").format(time=timing.at)
    if timing.baseline is None and timing.window is None:
        return tr("Chosen from the data.")
    return tr("{origin}\nBaseline:\n  {baseline}\nLeak:\n  {window}").format(
        origin=tr("Set by you.") if timing == asked else tr("Proposed from the data."),
        baseline=timing.baseline or tr("none; the model is the reference"),
        window=timing.window or tr("everything after the baseline"),
    )
