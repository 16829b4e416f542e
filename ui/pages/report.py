"""A report to hand to a manager."""

from __future__ import annotations

import math
from dataclasses import replace

from qgis.PyQt.QtCore import QLocale
from qgis.PyQt.QtWidgets import QLabel, QLineEdit

from ...core.errors import InputError
from ...core.quantities import Measure
from ...core.reasons.facts import loss_line
from ...features import report
from ...features.declaration.feature import Outcome
from ...gis.text import tr
from ..feature_form import FeatureForm
from ..page import Page
from ..widgets import Heading, Note, Notes, form, row
from ._paper import Paper

_GALLONS = 1000  # in which water is priced


class ReportPage(Page):
    title = tr("Report")
    about = tr("The answer, its evidence and its cost on a few pages, as a PDF and a web page.")
    order = 100
    job = "explain"
    help = "results.md#a-report"
    needs = "result"

    def build(self) -> None:
        self.inputs = FeatureForm(self.session, report.FEATURE, omit=["price", "currency", "pdf", "stamp"])
        self.paper = Paper(self, report.FEATURE.name)
        self.summary, self.loss, self.warnings = Heading(), Note(), Notes()
        self.price, self.currency, self.price_label = QLineEdit(), QLineEdit(), QLabel()
        self.price.setPlaceholderText(tr("Leave money out"))
        self.currency.setPlaceholderText(tr("Such as EUR"))
        self.price_label.setBuddy(self.price)
        for field in (self.price, self.currency):
            field.editingFinished.connect(self.guarded(self._keep_price))
        money = form((tr("Currency"), self.currency))
        money.insertRow(0, self.price_label, self.price)
        self.write_button = self.button(tr("&Write the report"), self.write, primary=True)
        self.opening = {
            "report.pdf": self.button(tr("Open &PDF"), lambda: self.paper.open("report.pdf")),
            "report.html": self.button(tr("Web page"), lambda: self.paper.open("report.html")),
            "": self.button(tr("&Files"), self.paper.open),
        }
        self.add(self.summary, self.loss, self.inputs.rows("options"), money, self.write_button)
        self.add(row(*self.opening.values()), self.warnings)
        self._shown: tuple[str, str, float] | None = None  # the price and currency in the fields, and m3 in a unit

    def refresh(self) -> None:
        result, preferences = self.session.result, self.session.preferences
        self.summary.say(result.summary if result else "", "info")
        self.loss.say(loss_line(result, preferences.price, preferences.currency) if result else "")
        unit, factor = self.session.display.units.unit(Measure.VOLUME)
        per = _GALLONS / factor if unit == "gal" else 1.0
        self.price_label.setText(tr("Price of 1,000 gal") if unit == "gal" else tr("Price of 1 m3"))
        shown = "" if preferences.price is None else f"{preferences.price * per:.6g}", preferences.currency, per
        if shown != self._shown:  # and otherwise what is being typed stays
            self._shown = shown
            self.price.setText(shown[0])
            self.currency.setText(shown[1])
        for name, button in self.opening.items():
            button.setEnabled(self.paper.file(name) is not None)

    def write(self) -> None:
        self._keep_price()
        preferences = self.session.preferences
        if preferences.price is not None and not preferences.currency:
            raise InputError(tr("Give the currency of the price, or leave the price empty."))
        if (stamp := self.paper.stamp()) is None:
            return

        def done(outcome: Outcome) -> None:
            self.paper.made(stamp)
            self.warnings.show_notes(outcome.warnings)
            self.dock.notify(tr("The report is in {folder}").format(folder=outcome.out), "success")

        settings = {"price": preferences.price, "currency": preferences.currency, "pdf": True, "stamp": stamp}
        options = {**self.inputs.entered()["options"], **settings}
        self.run_feature(
            self.inputs, tr("Writing the report"), done, "report", options=options, names=self.session.assets
        )

    def _keep_price(self) -> None:
        preferences, text = self.session.preferences, self.price.text().strip()
        if self._shown is None:
            return
        price = preferences.price if text == self._shown[0] else _number(text) / self._shown[2] if text else None
        wanted = replace(preferences, price=price, currency=self.currency.text().strip())
        if wanted != preferences:
            self.session.preferences = wanted


def _number(text: str) -> float:
    try:
        number = float(text.replace(QLocale().decimalPoint(), "."))
    except ValueError:
        number = math.nan
    if not 0 <= number < math.inf:
        raise InputError(tr("The price must be a number of 0 or more, not '{text}'.").format(text=text))
    return number
