"""Runs that fall out of date, periods that follow the data, the list of runs, and the order of layers."""

import json
import os
import shutil
from dataclasses import replace
from datetime import datetime, timedelta

import pytest
from qgis.core import QgsCoordinateReferenceSystem, QgsProject, QgsVectorLayer
from qgis.PyQt.QtCore import QTimer
from qgis.PyQt.QtWidgets import QApplication, QMessageBox

from leaklocator import api
from leaklocator.core.assets.names import Asset
from leaklocator.core.errors import InputError
from leaklocator.core.example.simulate import MONDAY
from leaklocator.core.result import Leak, Result, Verdict
from leaklocator.core.timing import Period, Timing
from leaklocator.features import bursts
from leaklocator.gis import layers, session_store
from leaklocator.ui.feature_form import FeatureForm

PROJECT = QgsProject.instance()


def days(first, last):
    return Period(MONDAY + timedelta(days=first), MONDAY + timedelta(days=last))


def found_on(*pipes):
    chances = dict.fromkeys(pipes, 1 / len(pipes))
    leak = Leak(pipes[0], "J0_0", 5.0, None, pipes, chances)
    return Result("made", Verdict.LEAK, f"On {pipes[0]}.", (leak,), pipes, pipe_scores=chances)


def visible_groups():
    groups = PROJECT.layerTreeRoot().findGroups()
    return [group.customProperty("leaklocator/group") for group in groups if group.isVisible()]


def reopen(settle, path):
    assert PROJECT.write(str(path))
    PROJECT.clear()
    assert PROJECT.read(str(path)) and settle() == ""


def edit(path):
    path.write_text(path.read_text().replace("J1_1 0 2", "J1_1 0 2.1"))


@pytest.fixture
def do(settle):
    def run(action, *arguments):
        action(*arguments)
        assert settle() == ""

    return run


@pytest.fixture
def located(dock, village, do):
    do(dock.session.load_readings, village.data())
    do(dock.session.locate, "bayes")
    return dock.session


def test_proposed_periods_follow_newer_files_and_answer_as_the_command_does(dock, village, do, settle, tmp_path):
    session = dock.session
    do(session.load_readings, village.data(2))
    do(session.locate, "bayes")
    assert session.result.verdict is not Verdict.LEAK
    do(session.load_readings, village.data())
    assert session.timing.window.start == MONDAY + timedelta(days=7) and session.result_is_outdated
    expected = api.locate(village.model, village.data())
    assert village.LEAK in expected.search_area
    for _ in ("with the fit of the proposal", "with a new fit"):
        do(session.locate, "bayes")
        assert (session.result.leaks, session.result.pipe_scores) == (expected.leaks, expected.pipe_scores)
        assert session.result.warnings == expected.warnings and not session.result_is_outdated
        reopen(settle, tmp_path / "p.qgs")


def test_the_users_periods_stay_and_newer_readings_are_pointed_out(dock, village, do):
    session, own = dock.session, Timing(days(0, 4), days(4, 6))
    do(session.load_readings, village.data(2))
    session.timing = own
    dock.show_page("locate")
    assert dock.banner.text() == ""
    do(session.load_readings, village.data())
    assert session.timing == own and "2024-03-10 00:00 to 2024-03-12 23:00" in dock.banner.text()
    do(dock.banner.button.click)
    assert session.timing.window.start == MONDAY + timedelta(days=7) and dock.banner.isHidden()


def test_periods_that_hold_no_readings_are_replaced_with_a_word(dock, village, settle):
    dock.session.timing = Timing(days(-9, -5), days(-5, -1))
    dock.session.load_readings(village.data())
    assert "others were proposed" in settle() and dock.session.timing.window.start > MONDAY


def test_a_file_counts_by_its_content(dock, village, located, do):
    path = village.files[2]
    text, stat = path.read_text(), path.stat()
    path.write_text(text)
    dock.show_page("result")
    assert dock.banner.isHidden()
    path.write_text(text[:-2] + ("1" if text[-2] != "1" else "2") + "\n")
    os.utime(path, ns=(stat.st_atime_ns, stat.st_mtime_ns))  # the same size and date, as a copy may have
    dock.show_page("result")
    assert "out of date. The readings have changed" in dock.banner.text() and visible_groups() == ["loggers", "model"]
    with pytest.raises(InputError, match="out of date"):
        dock.page("result").require_current(located.result_run)
    path.write_text(text)
    dock.show_page("result")
    assert dock.banner.isHidden() and visible_groups() == ["loggers", "result/bayes", "model"]
    assert layers.find_group(PROJECT, "result/bayes").name() == "Leaks (bayes)"

    path.write_text(text.splitlines(keepends=True)[0] + "".join(text.splitlines(keepends=True)[1:13]))
    do(located.locate, "bayes")
    assert located.readings.last.item() == MONDAY + timedelta(days=6, hours=11) and not located.result_is_outdated


def test_nothing_runs_on_a_model_that_has_changed_on_disk_until_it_is_imported(dock, village, located, do):
    edit(village.model)
    with pytest.raises(InputError, match="Import it again"):
        located.locate("bayes")
    dock.show_page("locate")
    do(dock.banner.button.click)
    do(located.locate, "bayes")
    assert [located.runs.changes_since(run) for run in located.runs] == [["model"], []]


def test_a_model_that_was_read_while_edited_does_not_pass_for_the_imported_one(dock, village, settle, tmp_path):
    text = village.model.read_text()
    edit(village.model)
    reopen(settle, tmp_path / "p.qgs")
    village.model.write_text(text)
    with pytest.raises(InputError, match="Import it again"):
        dock.session.fingerprint(["model"])


def test_importing_again_loses_nothing_and_a_changed_model_is_asked_about(dock, village, located, do, settle):
    do(lambda: dock.page("feedback").update_result(clear=[village.LEAK]))
    dock.show_page("model")
    page, result, drawn = dock.page("model"), located.result, set(PROJECT.mapLayers())
    page.import_button.click()
    assert "has not changed" in settle() and not dock.asked
    assert located.result is result and set(PROJECT.mapLayers()) == drawn and not located.result_is_outdated

    page.crs.setCrs(QgsCoordinateReferenceSystem("EPSG:27700"))
    do(page.import_button.click)
    assert {layer.crs().authid() for layer in PROJECT.mapLayers().values()} == {"EPSG:27700"}
    assert not dock.asked and not located.result_is_outdated

    edit(village.model)
    agree, network = dock.confirm, located.network
    dock.confirm = lambda question, action: False
    do(page.import_button.click)
    assert located.network is network
    dock.confirm = agree
    do(page.import_button.click)
    assert len(dock.asked) == 1 and located.network is not network
    assert [located.runs.changes_since(run) for run in located.runs] == [["model"], ["model"]]
    assert located.result.record["feedback"]["clear"] == {village.LEAK: 1}


@pytest.mark.parametrize("role", ["AcceptRole", "RejectRole"])
def test_a_question_gives_the_button_that_was_pressed(dock, role):
    def press():
        box, wanted = QApplication.activeModalWidget(), getattr(QMessageBox.ButtonRole, role)
        next(button for button in box.buttons() if box.buttonRole(button) == wanted).click()

    QTimer.singleShot(0, press)
    assert dock.confirm("Sure?", "Delete") == (role == "AcceptRole")


def test_another_network_keeps_old_runs_off_its_pages_and_names_only_on_the_same_pipes(dock, village, do):
    session = dock.session
    do(session.produce_result, "made", lambda progress: found_on("E2_1"))
    session.assets = {pipe: Asset(f"A-{pipe}", "") for pipe in ("E0_0", "E2_0", "E2_1")}
    text = village.model.read_text()
    village.model.write_text(text.replace("E2_1 ", "Other ").replace("J3_0 600 0", "J3_0 900 0"))
    do(session.import_model, village.model)
    assert session.result is None and len(session.runs) == 1 and list(session.assets) == ["E0_0"]
    village.model.write_text(text)
    do(session.import_model, village.model)
    assert session.result.summary == "On E2_1." and not session.result_is_outdated


@pytest.mark.parametrize(("left", "landed"), [("model", "result"), ("periods", "periods"), ("runs", "runs")])
def test_a_reopened_project_lands_where_the_user_was(dock, located, settle, tmp_path, left, landed):
    dock.show_page(left)
    settle()
    assert PROJECT.write(str(tmp_path / "p.qgs"))
    PROJECT.clear()
    dock.show_page("model")
    PROJECT.read(str(tmp_path / "p.qgs"))
    assert not dock.page("model").import_button.isVisible()
    assert settle() == "" and dock.current == landed and dock.page(landed).isVisible() and not PROJECT.isDirty()


def test_a_pages_run_knows_what_it_took_and_comes_back(dock, village, located, do, settle, tmp_path, monkeypatch):
    dock.show_page("bursts")
    do(dock.page("bursts").run)
    (run,) = located.runs.of_page("bursts")
    located.prior = {village.LEAK: 3.0}
    assert dock.banner.isHidden() and located.runs.changes_since(located.result_run) == ["prior"]
    restored = []
    monkeypatch.setattr(dock.page_classes["bursts"], "restore", lambda page, run: restored.append(run))
    reopen(settle, tmp_path / "p.qgs")
    assert restored == [replace(run, files=list(run.files))] and dock.banner.isHidden()
    do(located.load_readings, village.data(2))
    assert "The readings have changed" in dock.banner.text()
    assert layers.find_group(PROJECT, "bursts").name().endswith("(out of date)")
    assert FeatureForm(located, bursts.FEATURE).taken({"model": located.network}) == ["model"]


def test_what_is_made_from_a_result_is_as_old_as_that_result(dock, village, located, do):
    took = located.fingerprint(["result"])
    made = located.runs.add("sheet", took=took)
    do(located.load_readings, village.data(2))
    assert located.runs.changes_since(made) == ["readings"]
    do(lambda: dock.page("feedback").update_result(clear=[village.LEAK]))
    assert located.result_is_outdated and set(located.runs.changes_since(made)) == {"readings", "result"}


def test_results_of_format_1_are_dated_by_their_own_records(plugin, settle, stored):
    session = plugin.show_dock().session
    assert PROJECT.read(str(stored / "town.qgs")) and settle() == ""
    assert [(run.kind, session.runs.changes_since(run)) for run in session.runs] == [
        ("result/bayes", []),
        ("result/bayes + crew", []),
        ("monitor", []),
    ]
    assert session.result_run.timing == session.timing and session.result_run.answer == session.result.summary
    path = session.spec.files[0].path
    PROJECT.clear()
    path.write_text("".join(path.read_text().splitlines(keepends=True)[:-1]))
    assert PROJECT.read(str(stored / "town.qgs")) and settle() == ""
    assert [session.runs.changes_since(run) for run in session.runs] == [["readings"]] * 3


def test_one_overlay_shows_at_a_time_under_the_loggers(dock, village, located, do):
    def group(key):
        layers.show_group(PROJECT, key, key, [QgsVectorLayer("Point?crs=EPSG:4326", key, "memory")])

    PROJECT.addMapLayer(QgsVectorLayer("Point?crs=EPSG:4326", "The user's", "memory"))
    group(layers.DISTRICT_GROUP)
    group("plan")
    assert visible_groups() == ["loggers", "plan", "districts", "model"]
    group("plan")
    dock.show_page("result")
    assert visible_groups() == ["loggers", "result/bayes", "districts", "model"]
    assert len(layers.layers_of(PROJECT, "plan")) == 1
    edit(village.model)
    do(located.import_model, village.model)
    do(located.locate, "correlation")
    assert visible_groups() == ["loggers", "result/correlation", "districts", "model"]
    assert all(node.isVisible() for node in PROJECT.layerTreeRoot().findLayers() if node.name() == "The user's")


@pytest.fixture
def listed(dock, village, do):
    """The page of runs, with two of one name."""
    for pipes in (("E0_0", "E1_0", "N0_0"), ("E2_0", "E1_0")):
        do(dock.session.produce_result, "made", lambda progress, pipes=pipes: found_on(*pipes))
    dock.show_page("runs")
    return dock.page("runs")


def test_two_runs_are_compared_on_the_page_and_the_map(dock, listed, do):
    do(listed.compare_button.click)
    assert "400 m apart" in listed.overlap.text() and "share 200 m of pipe, out of 800 m" in listed.overlap.text()
    assert listed.answers.text() == "Run 2 (made): On E2_0.\n\nRun 1 (made): On E0_0."
    drawn = {each["pipe"]: each["part"] for each in layers.layers_of(PROJECT, "comparison")["areas"].getFeatures()}
    assert drawn == {"E1_0": "both", "E2_0": "first", "E0_0": "second", "N0_0": "second"}
    assert visible_groups() == ["comparison", "model"]
    dock.session.preferences = replace(dock.session.preferences, units="us")
    assert "1,310 ft apart" in listed.overlap.text()
    do(listed.compare_button.click)
    assert len(list(dock.session.folder.glob("comparison-*"))) == 1 and listed.list.count() == 2
    do(listed.delete_button.click)
    assert not layers.layers_of(PROJECT, "comparison") and not listed.comparison.isVisible()


def test_an_earlier_run_is_opened_again(dock, listed, do):
    listed.list.setCurrentRow(1)
    do(listed.open_button.click)
    assert dock.current == "result" and dock.session.result.summary == "On E0_0."
    assert [each["pipe"] for each in layers.layers_of(PROJECT, "result/made")["leaks"].getFeatures()] == ["E0_0"]


def test_deleting_asks_and_takes_only_what_the_run_wrote(dock, listed, do, settle):
    first, second = (run.folder for run in dock.session.runs)
    agree, dock.confirm = dock.confirm, lambda question, action: False
    do(listed.delete_button.click)
    assert len(dock.session.runs) == 2
    dock.confirm = agree
    (second / "notes.txt").write_text("mine")
    listed.delete_button.click()
    assert "was kept" in settle() and [path.name for path in second.iterdir()] == ["notes.txt"]
    assert (
        dock.session.result is None
        and not layers.layers_of(PROJECT, "result/made")
        and (first / "result.json").exists()
    )
    do(listed.delete_button.click)
    assert not first.exists() and listed.list.count() == 0 and len(dock.asked) == 2


def test_a_run_cannot_take_the_model_in_use_or_a_folder_that_is_not_ours(dock, village, listed, do, tmp_path):
    session = dock.session
    first, second = session.runs
    do(session.import_model, shutil.copy(village.model, first.folder))
    with pytest.raises(InputError, match="is in use"):
        session.delete_run(first)
    (tmp_path / "Documents").mkdir()
    (kept := tmp_path / "Documents" / "result.json").write_text("mine")
    session.delete_run(replace(second, folder=kept.parent))
    assert kept.exists()


def test_a_listed_runs_folder_is_not_given_to_another(dock, listed, settle, tmp_path, plugin):
    folders = {run.folder for run in dock.session.runs}
    shutil.rmtree(min(folders))
    plugin.unload()
    plugin.initGui()
    assert settle() == "" and plugin.session.new_folder("made") not in folders


def test_an_answer_keeps_its_makings_in_the_project(located):
    answer = session_store.load(PROJECT).runs[0].answer
    assert answer.values.keys() == located.result.summary.values.keys()
    assert json.loads(PROJECT.readEntry(*session_store.ENTRY)[0])["proposed"]
    assert abs(located.result_run.when - datetime.now()) < timedelta(minutes=5)
