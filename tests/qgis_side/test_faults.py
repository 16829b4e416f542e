"""Whatever goes wrong, there is one message, no scratch file, and the earlier result is whole."""

import itertools
import os
import shutil
import sqlite3
import tempfile
import threading
import time
from contextlib import closing
from pathlib import Path

import pytest
from qgis.core import QgsProject

from leaklocator.core.errors import InputError
from leaklocator.core.result import Result, Verdict
from leaklocator.gis import tasks
from leaklocator.gis.layers import layers_of


def ranking(session, summary="Earlier."):
    scores = {pipe: 1 / rank for rank, pipe in enumerate(session.network.link_ids, 1)}
    return Result("test", Verdict.LEAK, summary, pipe_scores=scores)


def contents(folder):
    return {
        path: path.is_file() and path.read_bytes()
        for path in folder.rglob("*")
        if path.name[-4:] not in ("-wal", "-shm")
    }


def endless(started):
    def work(progress):
        while True:
            started.set()
            progress(0.5, "Working")
            time.sleep(0.002)

    return work


@pytest.fixture
def earlier(modelled, settle):
    """Checks that the session, its layers and its files are as they were after a first result."""
    session = modelled.session
    result = ranking(session)
    session.produce_result("test", lambda progress: result)
    assert settle() == ""
    folder, layers = session.folder, set(session.project.mapLayers())
    files = contents(folder)

    def unharmed():
        return session.result is result and set(session.project.mapLayers()) == layers and contents(folder) == files

    return unharmed


def test_cancelling_at_any_point_changes_nothing(modelled, earlier, settle, edited_model, monkeypatch):
    session, report = modelled.session, tasks.Task._progress
    later = ranking(session, "Later.")
    for start in (lambda: session.import_model(edited_model), lambda: session.produce_result("test", lambda p: later)):
        for point in itertools.count():
            calls = itertools.count()

            def cancel_there(task, *arguments, calls=calls, point=point):
                report(task, *arguments)
                task.abandoned |= next(calls) == point

            monkeypatch.setattr(tasks.Task, "_progress", cancel_there)
            files, network, result = contents(session.folder), session.network, session.result
            start()
            assert settle() == ""
            if next(calls) <= point:
                break
            assert (contents(session.folder), session.network, session.result) == (files, network, result)
        assert point > 0
    assert session.result is later


def test_a_cancel_that_comes_after_the_work_still_counts(modelled, earlier, settle):
    session = modelled.session
    session.produce_result("test", lambda progress: ranking(session, "Later."))
    while not (session.folder / "test-2" / "result.json").exists():
        time.sleep(0.01)
    time.sleep(0.05)
    modelled.cancel.click()
    assert settle() == "Cancelled." and earlier()


def test_two_tasks_at_once_both_finish(modelled, settle):
    session = modelled.session
    for name in ("one", "two"):
        session.produce_result(name, lambda progress, name=name: ranking(session, name))
    assert modelled.progress.isVisible()
    assert settle() == "" and not modelled.progress.isVisible()
    assert {name: result.summary for name, result in session.results.items()} == {"one": "one", "two": "two"}
    assert layers_of(session.project, "result/one") and layers_of(session.project, "result/two")


def test_a_second_run_replaces_the_first(modelled, settle):
    session, started = modelled.session, threading.Event()
    session.produce_result("test", endless(started))
    assert started.wait(20)
    session.produce_result("test", lambda progress: ranking(session, "Second."))
    assert settle() == "" and session.result.summary == "Second."


def test_a_run_on_the_last_model_is_dropped(modelled, settle, edited_model):
    session, started = modelled.session, threading.Event()
    session.import_model(edited_model)
    session.produce_result("test", endless(started))
    assert settle() == "" and session.result is None


@pytest.mark.parametrize("how", ["close the project", "unload"])
def test_leaving_mid_run(plugin, modelled, earlier, how):
    session, started = modelled.session, threading.Event()
    folder = session.folder
    files = contents(folder)
    session.produce_result("test", endless(started))
    assert started.wait(20)
    if how == "unload":
        plugin.unload()
    else:
        QgsProject.instance().clear()
        assert session.tasks.wait(20) and session.network is None
        assert not QgsProject.instance().mapLayers() and not QgsProject.instance().isDirty()
    assert not tasks._alive and contents(folder) == files


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions")
def test_a_read_only_working_folder(modelled, earlier, settle):
    session, user = modelled.session, os.geteuid()
    with tempfile.TemporaryDirectory() as folder:
        Path(folder).chmod(0o555)
        session.folder = Path(folder)
        os.seteuid(user or 65534)  # root may write anywhere
        try:
            session.produce_result("test", lambda progress: ranking(session, "Later."))
            message = settle()
        finally:
            os.seteuid(user)
        assert "cannot be written: Permission denied" in message and not os.listdir(folder)
    assert earlier()


@pytest.mark.parametrize("room", [0, 120_000])
def test_a_full_disk(modelled, earlier, settle, edited_model, room, capfd):
    resource = pytest.importorskip("resource")
    session, limits = modelled.session, resource.getrlimit(resource.RLIMIT_FSIZE)
    with capfd.disabled():  # captured output goes to a file too
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
        try:
            session.import_model(edited_model)
            message = settle()
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert message and "Unexpected" not in message and earlier()


def test_a_locked_geopackage_does_not_stop_the_next_run(modelled, earlier, settle):
    session = modelled.session
    locked = session.result_folder / "result.gpkg"
    with closing(sqlite3.connect(locked)) as other:
        other.execute("BEGIN IMMEDIATE")
        session.produce_result("test", lambda progress: ranking(session, "Later."))
        assert settle() == ""
    assert session.result.summary == "Later." and locked.exists()


def test_a_broken_model_loses_nothing(modelled, earlier, settle, tmp_path):
    (tmp_path / "broken.inp").write_text("[JUNCTIONS]\nA 1\n[RESERVOIRS]\nR 9\n[PIPES]\nP R Nowhere 1 100 100\n[END]\n")
    modelled.session.import_model(tmp_path / "broken.inp")
    message = settle()
    assert "broken.inp, line 6" in message and "Nowhere" in message and earlier()


@pytest.mark.parametrize(
    ("error", "message"),
    [(InputError("<b>bad</b>", "a.csv", 3), "a.csv, line 3: <b>bad</b>"), (KeyError(1), "Unexpected")],
)
def test_an_error_is_one_message(modelled, earlier, settle, error, message):
    def work(progress):
        raise error

    modelled.session.produce_result("test", work)
    assert settle().startswith(message) and earlier()


def test_a_model_that_does_not_converge(dock, settle, example, tmp_path):
    text = example.model.read_text().replace("[OPTIONS]", "[OPTIONS]\nTrials 1\nUnbalanced STOP\nAccuracy 0.00001")
    (tmp_path / "stiff.inp").write_text(text.replace("[END]", "[STATUS]\nTrunk Closed\nRiser Closed\n[END]"))
    session = dock.session
    session.import_model(tmp_path / "stiff.inp", then=lambda: session.load_readings(example.data))
    assert settle() == "" and session.readings is not None
    session.locate("bayes")
    assert "stiff.inp: EPANET finds no solution" in settle() and session.result is None
    assert not list(session.folder.glob("bayes*"))


def test_a_deleted_working_folder_is_made_again(modelled, earlier, settle):
    session = modelled.session
    shutil.rmtree(session.folder)
    session.produce_result("test", lambda progress: ranking(session, "Later."))
    assert settle() == "" and session.result.summary == "Later."
