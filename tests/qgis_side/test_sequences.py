"""Random sequences of an analyst's moves, against a plain account of what should be there."""

import random
from dataclasses import dataclass, field
from datetime import timedelta
from pathlib import Path

import pytest
from qgis.core import QgsProject

from leaklocator.core.example.simulate import MONDAY
from leaklocator.core.result_files import read_result
from leaklocator.core.timing import Period, Timing

PROJECT = QgsProject.instance()
MOVES = 24
PERIODS = [
    Timing(
        Period(MONDAY, MONDAY + timedelta(days=split)), Period(MONDAY + timedelta(days=split), MONDAY + timedelta(3))
    )
    for split in (1.5, 2)
]


@dataclass
class Entry:
    name: str
    inputs: tuple  # as `Analyst.inputs` gave them
    folder: Path
    summary: str
    cleared: dict = field(default_factory=dict)


class Analyst:
    """Each move acts through the dock, and notes by itself what should follow."""

    def __init__(self, dock, village, settle, chance):
        self.dock, self.session, self.village, self.settle, self.chance = dock, dock.session, village, settle, chance
        self.files, self.periods, self.entries, self.shown = 1, None, [], None
        self.imported = self.read = village.model.read_text()  # the model's text at the import, and when last read

    def inputs(self):
        return self.village.model.read_text(), [p.read_text() for p in self.village.files[: self.files]], self.periods

    def model_is_current(self):
        return self.imported == self.read == self.village.model.read_text()

    def page(self, name):
        self.dock.show_page(name)
        self.wait()
        return self.dock.page(name)

    def wait(self):
        self.settle()
        assert self.dock.message.tone not in ("error", "warning"), self.dock.message.text()

    def note(self, name, inputs, cleared):
        self.wait()
        self.shown = Entry(name, inputs, self.session.result_folder, self.session.result.summary, cleared)
        assert self.shown.folder not in [entry.folder for entry in self.entries]
        self.entries.append(self.shown)

    def load(self):
        self.files = self.chance.choice([1, 2, 3, 3])
        self.session.load_readings(self.village.data(self.files))

    def overwrite_readings(self):
        path = self.village.files[0]
        text = path.read_text()
        path.write_text(text[:-2] + "\n" if text.endswith("00001\n") else text[:-1] + "00001\n")

    def set_periods(self):
        self.periods = self.session.timing = self.chance.choice(PERIODS)

    def propose(self):
        self.page("periods").propose.click()
        self.periods = None

    def locate(self):
        if not self.model_is_current():
            self.import_model()
        page, name = self.page("locate"), self.chance.choice(["bayes", "bayes", "correlation"])
        page.method.set_value(name)
        page.run_button.click()
        self.note(name, self.inputs(), {})
        if self.periods is None:
            assert self.session.timing.window.end > MONDAY + timedelta(days=self.village.DAYS * self.files, hours=-1)

    def give_feedback(self):
        if self.shown and self.session.result.leaks and self.model_is_current():
            before, pipe = self.shown, self.chance.choice(self.session.result.search_area)
            self.page("feedback").update_result(clear=[pipe])
            cleared = {**before.cleared, pipe: before.cleared.get(pipe, 0) + 1}
            self.note(before.name.removesuffix(" + crew") + " + crew", before.inputs, cleared)

    def edit_model(self):
        texts = ("J1_1 0 2 ", "J1_1 0 2.1 ")
        text = self.village.model.read_text()
        self.village.model.write_text(text.replace(*(texts if texts[0] in text else texts[::-1])))

    def import_model(self):
        asked, text = len(self.dock.asked), self.village.model.read_text()
        self.page("model").import_button.click()
        self.wait()
        assert len(self.dock.asked) - asked == (text != self.imported and bool(self.entries))
        self.imported = self.read = text

    def choose(self):
        page, index = self.page("runs"), self.chance.randrange(len(self.entries))
        page.list.setCurrentRow(len(self.entries) - 1 - index)
        return page, self.entries[index]

    def open(self):
        if self.entries:
            page, self.shown = self.choose()
            page.open_button.click()

    def delete(self):
        if self.entries:
            page, entry = self.choose()
            page.delete_button.click()
            self.entries.remove(entry)
            assert not entry.folder.exists()
            if entry is self.shown:  # any other may take its place
                self.shown = next((other for other in self.entries if other.folder == self.session.result_folder), None)

    def reopen(self):
        path, page, timing = str(self.village.model.with_suffix(".qgs")), self.dock.current, self.session.timing
        assert PROJECT.write(path)
        PROJECT.clear()
        assert PROJECT.read(path)
        self.read = self.village.model.read_text()
        self.wait()
        assert self.dock.current == page if page != "model" else self.dock.current != "model"
        assert self.periods is None or self.session.timing == timing

    def check(self):
        self.wait()
        self.page(self.chance.choice([self.dock.current, "result", "runs"]))
        session, now = self.session, self.inputs()
        assert [run.folder for run in session.runs] == [entry.folder for entry in self.entries]
        for run, entry in zip(session.runs, self.entries):
            stored = read_result(entry.folder)
            assert (stored.summary, stored.record.get("feedback", {}).get("clear", {})) == (
                entry.summary,
                entry.cleared,
            )
            assert bool(session.runs.why_outdated(run)) == (entry.inputs != now)
        assert (session.result and session.result.summary) == (self.shown and self.shown.summary)
        assert session.result_folder == (self.shown and self.shown.folder)
        assert self.periods is None or session.timing == self.periods
        if self.dock.current == "result" and self.shown:
            assert ("out of date" in self.dock.banner.text()) == (self.shown.inputs != now)
        if self.dock.current == "runs":
            listed = self.dock.page("runs").list
            texts = [listed.item(row).text() for row in reversed(range(listed.count()))]
            assert ["Out of date" in text for text in texts] == [entry.inputs != now for entry in self.entries]
        self.check_layers(now)

    def check_layers(self, now):
        first, *overlays, last = PROJECT.layerTreeRoot().findGroups()
        assert (first.name(), last.name()) == ("Loggers", "village") and first.isVisible() and last.isVisible()
        assert all(layer.isValid() for layer in PROJECT.mapLayers().values())
        by_folder, names = {entry.folder: entry for entry in self.entries}, []
        for group in overlays:
            entry = by_folder[self.session.runs.open(group.customProperty("leaklocator/group")).folder]
            assert all(entry.folder in Path(node.layer().source()).parents for node in group.findLayers())
            assert group.name() == f"Leaks ({entry.name})" + " (out of date)" * (entry.inputs != now)
            names.append(entry.name)
            if self.dock.current == "result" and entry is self.shown and entry.inputs == now:
                assert group.isVisible()
            assert entry is self.shown or not group.isVisible()
        assert len(names) == len(set(names))


@pytest.mark.parametrize("seed", range(3))
def test_nothing_is_lost_and_nothing_stale_looks_current(dock, village, settle, seed):
    chance = random.Random(seed)
    analyst = Analyst(dock, village, settle, chance)
    analyst.files = 3
    dock.session.load_readings(village.data())
    moves = ["locate"] * 3 + ["give_feedback", "reopen", "load", "open"] * 2
    moves += ["overwrite_readings", "set_periods", "propose", "edit_model", "import_model", "delete"]
    for move in ["locate", "give_feedback", *chance.choices(moves, k=MOVES)]:
        print(move)  # shown on a failure
        analyst.wait()
        getattr(analyst, move)()
        analyst.check()
