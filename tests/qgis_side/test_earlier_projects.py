"""Projects and Processing models made with earlier releases. The samples are in tests/compatibility."""

from datetime import datetime

import pytest
from qgis.core import QgsProject

from leaklocator import api
from leaklocator.gis.layers import layers_of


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
