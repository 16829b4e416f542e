"""Projects and Processing models made with earlier releases. The samples are in tests/compatibility."""

import json
from datetime import datetime

import pytest
from qgis.core import QgsProject, QgsVectorLayer

from leaklocator import api
from leaklocator.gis.layers import layers_of
from leaklocator.gis.session_store import ENTRY


@pytest.mark.parametrize("door", ["in_python_with_qgis", "in_processing"])
def test_every_public_name_is_still_offered(qgis_app, withdrawn, door):
    assert withdrawn(door) == []


def test_a_project_opens_with_its_results_feedback_and_monitor(plugin, settle, stored):
    dock, project, folder = plugin.show_dock(), QgsProject.instance(), stored / "town-leaklocator"
    assert project.read(str(stored / "town.qgs")) and settle() == ""
    session, days = dock.session, [datetime(2024, 3, day) for day in (4, 11, 13, 16)]
    assert (session.model_path, session.crs.authid()) == (stored / "town.inp", "EPSG:32630")
    assert session.timing == api.Timing(api.Period(*days[:2]), api.Period(*days[2:]))
    assert session.spec.sensors == (api.SensorRow("J16", "J16", api.Kind.PRESSURE, "m", 0.25, 0.5),)
    assert len(session.readings.series) == 9
    results = {"bayes": "bayes-1", "bayes + crew": "bayes-crew-1"}
    assert session.results == {name: api.read_result(folder / own) for name, own in results.items()}
    assert session.result.record["feedback"]["clear"] == {"P45": 1} and not session.result_is_outdated
    for group in ("model", "loggers", "monitor", *(f"result/{name}" for name in results)):
        assert layers_of(project, group) and all(layer.isValid() for layer in layers_of(project, group).values())
    for page in ("readings", "periods", "locate", "result", "crew", "feedback", "monitor"):
        dock.show_page(page)
        assert settle() == ""
    assert dock.page("locate").forms["bayes"].options().leaks == 1

    monitor = dock.page("monitor")
    (old,) = monitor.report.events
    monitor.run(resume=True)
    assert settle() == ""
    (new,) = monitor.report.events
    assert (new.alarm_time, new.dispatch_time, new.dispatch_pipe) == (old.alarm_time, old.dispatch_time, "P45")


def test_the_forms_of_a_project_of_format_1_are_filled_in_as_they_were(loaded, settle, tmp_path):
    project, file = QgsProject.instance(), {"$": "Path", "absolute": str(tmp_path / "a"), "relative": None}
    lines, points = (
        project.addMapLayer(QgsVectorLayer(f"{kind}?crs=EPSG:32630&field=tag:string", kind, "memory")).id()
        for kind in ("LineString", "Point")
    )
    loaded.session.produce_result("bayes", lambda progress: api.Result("bayes", api.Verdict.NO_LEAK, ""))
    settle()
    pages = {
        "assets": {"layer": lines, "id": "tag", "value": "2"},
        "assets/matching": {"tolerance_m": 7},
        "assets/prior": {"meaning": "age"},
        "build/pipes": {"layer": lines, "pipe_id": "tag"},
        "bursts": {"hours": 30},
        "calibration": {"method": "global"},
        "calibration/global": {"generations": 11},
        "classifier": {"history": file, "file": file},
        "classifier/training": {"seed": 5},
        "crew": {"paper": "A3"},
        "feedback": {"miss": 0.3},
        "locate/valves/layer": {"layer": points, "name": "tag"},
        "logger-layer": {"layer": points, "name": "tag"},
        "logger-layer/options": {"reach_m": 9},
        "monitor": {"repairs": file},
        "pipeline-options": {"wave_speed": 900},
        "planning": {"loggers": "J1", "meters": "P1"},
        "planning/hydrants": {"layer": points, "name": "tag"},
        "planning/options": {"count": 4},
    }
    stored = json.loads(project.readEntry(*ENTRY)[0])
    project.writeEntry(*ENTRY, json.dumps({**stored, "format": 1, "pages": pages}))
    loaded.session.restore()
    assert settle() == ""

    def entered(page, form="inputs"):
        values = getattr(loaded.page(page), form).entered()
        return {**values.pop("options", {}), **values}.items()

    assert entered("assets", "weighing") >= {"id_field": "tag", "value": "2", "meaning": "age"}.items()
    assert entered("assets", "matching") >= {"tolerance_m": 7}.items()
    assert loaded.page("build").layers["pipes"].text("pipe_id") == "tag"
    assert entered("bursts") >= {"hours": 30}.items()
    assert entered("calibration") >= {"method": "global", "generations": 11}.items()
    assert entered("classifier", "training") >= {"history": tmp_path / "a", "seed": 5}.items()
    assert entered("classifier", "classifying") >= {"classifier": tmp_path / "a"}.items()
    assert entered("crew") >= {"paper": "A3"}.items() and entered("feedback") >= {"miss": 0.3}.items()
    assert loaded.page("locate").valves.layer.text("valve_name") == "tag"
    assert entered("logger_layer") >= {"name": "tag", "reach_m": 9}.items()
    assert entered("monitor") >= {"repairs": tmp_path / "a"}.items()
    assert entered("pipeline") >= {"wave_speed": 900}.items()
    assert entered("planning") >= {"loggers": ["J1"], "meters": ["P1"], "hydrant_name": "tag", "count": 4}.items()
