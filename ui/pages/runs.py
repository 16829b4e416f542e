"""The list of earlier runs, to reopen, compare or delete."""

from __future__ import annotations

from qgis.PyQt.QtCore import QUrl
from qgis.PyQt.QtGui import QDesktopServices, QPalette
from qgis.PyQt.QtWidgets import QListWidgetItem, QVBoxLayout, QWidget

from ...core.errors import InputError, certain
from ...core.messages import joined
from ...core.methods.overlap import Overlap
from ...core.timing import Period
from ...gis import comparing
from ...gis.session_store import Run
from ...gis.text import tr
from ..entry_list import EntryList
from ..page import Page
from ..widgets import Choice, Heading, Note, row


class RunsPage(Page):
    title = tr("Runs")
    about = tr("This project's runs, latest first.")
    order = 109
    job = "explain"
    help = "results.md#runs-and-projects"

    def build(self) -> None:
        self.runs: list[Run] = []
        self._compared: tuple[int, ...] = ()
        self.empty, self.list = Note(), EntryList()
        self.list.setAccessibleName(self.title)
        self.list.setMinimumHeight(200)
        self.list.currentRowChanged.connect(self._offer)
        self.list.itemActivated.connect(self.guarded(self.open))
        self.open_button, self.files_button = self.button(tr("Open"), self.open), self.button(tr("Files"), self._files)
        self.delete_button = self.button(tr("Delete…"), self.delete)
        self.other, self.compare_button = Choice(), self.button(tr("Compare with"), self.compare)
        self.other.setAccessibleName(tr("Run to compare with"))
        self.overlap, self.answers, self.comparison = Heading(), Note(), QWidget()
        column = QVBoxLayout(self.comparison)
        column.setContentsMargins(0, 0, 0, 0)
        column.addWidget(self.overlap)
        column.addWidget(self.answers)
        self.add(self.empty)
        self.add(self.list, stretch=1)
        self.add(row(self.open_button, self.files_button, self.delete_button), row(self.compare_button, self.other))
        self.add(self.comparison)

    @property
    def chosen(self) -> Run | None:
        return self.runs[self.list.currentRow()] if self.list.currentRow() >= 0 else None

    def shown_runs(self) -> list[Run]:
        """The comparison, for as long as it is on the page. Each entry of the list says for itself how old it is."""
        runs = self.session.runs
        run = runs.open(comparing.KIND)
        return [run] if run and self._compared and not runs.changes_since(run) else []

    def refresh(self) -> None:
        session, before = self.session, self.chosen
        self.list.blockSignals(True)
        self.list.clear()
        self.runs = [run for run in reversed(list(session.runs)) if run.kind != comparing.KIND]
        for run in self.runs:
            item = QListWidgetItem(self._entry(run), self.list)
            if session.runs.changes_since(run):
                item.setForeground(self.palette().brush(QPalette.ColorRole.PlaceholderText))
        numbers = [run.number for run in self.runs]
        self.list.setCurrentRow(numbers.index(before.number) if before and before.number in numbers else 0)
        self.list.blockSignals(False)
        self.empty.say("" if self.runs else tr("Nothing has been run yet."))
        self.comparison.setVisible(bool(self.shown_runs()) and set(self._compared) <= set(numbers))
        self._offer()

    def open(self) -> None:
        run, session = self.chosen, self.session
        if run is None or not self.open_button.isEnabled():
            return

        def opened() -> None:
            if session.result is None:
                self.dock.notify(tr("It is on the map. The present model lacks some of its pipes, so that is all."))
            else:
                self.dock.show_page("result")

        if run.result_name:
            session.open_run(run, opened)
        else:
            self.dock.show_page(run.page)

    def compare(self) -> None:
        first = self.chosen
        second = next((run for run in self.runs if run.number == self.other.value()), None)
        if first is None or second is None:
            raise InputError(tr("Choose two results to compare."))

        def show(overlap: Overlap) -> None:
            self._compared = first.number, second.number
            self.overlap.say(overlap.summary, "info")
            self.answers.say(joined([joined([_name(run), run.answer], ": ") for run in (first, second)], "\n\n"))
            self.refresh()
            self.dock.map.zoom_to([*overlap.both, *overlap.only_first, *overlap.only_second])

        comparing.compare_runs(self.session, (first, second), [_name(first), _name(second)], show)

    def delete(self) -> None:
        if (run := self.chosen) is None:
            return
        if self.session.tasks.busy:  # it may be reading this run
            raise InputError(tr("Wait for the running task to end, or cancel it."))
        question = tr("Delete {run}? This cannot be undone.").format(run=_name(run))
        if run.folder:
            question += "\n\n" + tr("The files that it wrote in {folder} go with it.").format(folder=run.folder)
        if self.dock.confirm(question, tr("Delete")):
            self.session.delete_run(run)
            if run.number in self._compared:
                comparing.discard(self.session)
            if run.folder and run.folder.exists():
                self.dock.notify(tr("{folder} was kept, since it holds other files.").format(folder=run.folder))

    def _entry(self, run: Run) -> str:
        session = self.session
        why = session.runs.why_outdated(run)
        state = tr("Out of date. {why}").format(why=why) if why else tr("Current.")
        if run == session.result_run:
            state += " " + tr("In use.")
        periods = {tr("Baseline"): run.timing.baseline, tr("Leak"): run.timing.window} if run.timing else {}
        lines = [
            _name(run),
            f"{run.when:%Y-%m-%d %H:%M}. {state}" if run.when else state,
            *(f"{name}: {_brief(period)}" for name, period in periods.items() if period),
            session.display(run.answer),
        ]
        return "\n".join(filter(None, lines))

    def _offer(self, *_row: int) -> None:
        run, runs = self.chosen, self.session.runs
        on_its_page = run is not None and runs.is_open(run) and run.page in self.dock.page_classes
        self.open_button.setEnabled(bool(run and (run.result_name or on_its_page)))
        self.files_button.setEnabled(bool(run and run.folder))
        self.delete_button.setEnabled(run is not None)
        others = [other for other in self.runs if other.result_name and other != run] if run and run.result_name else []
        self.other.set_choices({other.number: _name(other) for other in others})
        for widget in (self.other, self.compare_button):
            widget.setEnabled(bool(others))

    def _files(self) -> None:
        QDesktopServices.openUrl(QUrl.fromLocalFile(str(certain(self.chosen).folder)))


def _name(run: Run) -> str:
    return tr("Run {number} ({title})").format(number=run.number, title=run.title)


def _brief(period: Period) -> str:
    if period.start.date() == period.end.date():
        return f"{period.start:%Y-%m-%d %H:%M}\N{EN DASH}{period.end:%H:%M}"
    return tr("{start:%Y-%m-%d} to {end:%Y-%m-%d}").format(start=period.start, end=period.end)
