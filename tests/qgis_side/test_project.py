"""Saving, reopening and moving a project."""

import json
import shutil
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import pytest
from qgis.core import QgsCoordinateReferenceSystem, QgsProject

from leaklocator.core.sensors.readings import Kind
from leaklocator.core.sensors.spec import SensorRow
from leaklocator.gis import session_store
from leaklocator.gis.layers import layers_of


def save(path):
    path.parent.mkdir(exist_ok=True)
    assert QgsProject.instance().write(str(path))
    QgsProject.instance().clear()


def test_a_moved_project_is_found_as_it_was(plugin, settle, example, tmp_path):
    home, project = tmp_path / "before", QgsProject.instance()
    shutil.copytree(example.model.parent, home)
    project.write(str(home / "town.qgz"))
    dock = plugin.show_dock()
    session = dock.session
    session.import_model(home / "town.inp", QgsCoordinateReferenceSystem(example.crs))
    settle()
    files = tuple(replace(file, path=home / file.path.name) for file in example.data.files)
    session.timing = example.timing
    session.load_readings(
        replace(example.data, files=files, sensors=(SensorRow("J16", "J16", Kind.PRESSURE, weight=0.5),))
    )
    settle()
    dock.show_page("locate")
    dock.page("locate").forms["bayes"].fields["leaks"].setText("1")
    dock.page("locate").method.set_value("correlation")
    dock.page("locate").run()
    session.set_state("other", {"file": home / "town.inp", "when": datetime(2024, 1, 2, 3)})
    assert settle() == ""
    result, layers, sensors = session.result, set(project.mapLayers()), session.spec.sensors
    save(home / "town.qgz")
    assert session.network is None and session.result is None and session.state("other") == {}

    plugin.unload()
    home = home.rename(tmp_path / "после переезда")
    plugin.initGui()
    assert project.read(str(home / "town.qgz"))
    assert settle() == ""
    session = plugin.session
    assert (session.timing, session.spec.sensors, session.crs.authid()) == (example.timing, sensors, example.crs)
    assert (session.result.leaks, session.result.pipe_scores) == (result.leaks, result.pipe_scores)
    assert len(session.readings.series) == 17 and home in session.folder.parents and not session.result_is_outdated
    assert session.state("other") == {"file": home / "town.inp", "when": datetime(2024, 1, 2, 3)}
    assert set(project.mapLayers()) == layers and all(layer.isValid() for layer in project.mapLayers().values())
    page = plugin.dock.page("locate")
    assert page.method.value() == "correlation" and not project.isDirty()
    page.method.set_value("bayes")
    assert page.forms["bayes"].options().leaks == 1
    renderer = layers_of(project, "result/correlation")["candidate_pipes"].renderer()
    assert renderer.rangeForValue(max(result.pipe_scores.values())) is not None

    session.timing = replace(session.timing, baseline=None)
    plugin.dock.show_page("result")
    assert "changed" in plugin.dock.banner.text()


def test_a_project_that_moves_without_its_files(modelled, settle, tmp_path, example):
    save(tmp_path / "a" / "town.qgs")
    moved = shutil.move(tmp_path / "a", tmp_path / "far" / "away") / Path("town.qgs")
    QgsProject.instance().read(str(moved))
    assert settle() == "" and modelled.session.model_path == example.model
    pipes = layers_of(QgsProject.instance(), "model")["pipes"]
    assert pipes.isValid() and pipes.featureCount() > 200 and pipes.renderer().symbol().color().name() == "#8fa6b8"


def test_a_missing_or_changed_model_is_reported_and_not_forgotten(dock, settle, example, tmp_path):
    model, project = Path(shutil.copy(example.model, tmp_path)), QgsProject.instance()
    dock.session.import_model(model)
    settle()
    save(tmp_path / "town.qgs")
    model.unlink()
    project.read(str(tmp_path / "town.qgs"))
    assert "town.inp" in settle() and dock.session.network is None
    save(tmp_path / "town.qgs")
    model.write_text("; edited\n" + example.model.read_text())
    project.read(str(tmp_path / "town.qgs"))
    assert settle() == "" and "has changed" in dock.banner.text() and dock.session.network is not None
    assert not dock.session.crs.isValid() and not layers_of(project, "model")["pipes"].crs().isValid()


@pytest.mark.parametrize(
    ("entry", "complaint"),
    [(json.dumps({"format": session_store.FORMAT + 1}), "newer"), ("{", "damaged"), ("[]", "damaged")],
)
def test_settings_that_cannot_be_read_are_refused_and_kept(plugin, settle, tmp_path, entry, complaint):
    project = QgsProject.instance()
    project.writeEntry(*session_store.ENTRY, entry)
    save(tmp_path / "p.qgs")
    project.read(str(tmp_path / "p.qgs"))
    assert complaint in settle()
    project.write()
    assert project.readEntry(*session_store.ENTRY)[0] == entry


def test_a_project_without_an_analysis_is_left_alone(plugin, tmp_path):
    plugin.show_dock()
    save(tmp_path / "p.qgs")
    assert "leaklocator" not in (tmp_path / "p.qgs").read_text()
