"""What is not a leak, and a real burst, in the dock."""

import dataclasses

from qgis.core import QgsCoordinateReferenceSystem

from leaklocator.core.result import Change, ModelFit, Result, Verdict
from leaklocator.core.sensors.readings import Kind
from leaklocator.core.sensors.spec import DataFile, DataSpec
from leaklocator.gis.geometry import lines_of
from leaklocator.gis.result_layers import open_result_layers, write_result_layers


def test_changes_are_drawn_at_their_elements_with_their_text_as_text(modelled, tmp_path):
    network, crs = modelled.session.network, modelled.session.crs
    pipe, node = network.link_ids[5], network.node_ids[9]
    valve = Change("valve", (pipe, network.link_ids[6]), "2024-03-07T09:00:00", "a valve near '[% 1 %]' was shut")
    changes = valve, dataclasses.replace(valve, kind="logger", elements=(node,))
    result = Result("bayes", Verdict.NO_LEAK, "No leak.", changes=changes, model_fit=ModelFit(3, 0.4, 0.02))
    (layer,) = open_result_layers(write_result_layers(network, result, crs, tmp_path / "r.gpkg"), result, crs)
    first, second = layer.getFeatures()
    assert first.geometry().distance(lines_of(network, [pipe])) < 1e-6 and first["text"] == valve.text
    assert tuple(second.geometry().asPoint()) == tuple(network.xy[9]) and second["label"] == f"Logger off at {node}"


def test_bristols_real_burst_is_found_with_no_periods_given(dock, settle, shared):
    folder, session = shared / "cases" / "bristol", dock.session
    session.import_model(folder / "model.inp", QgsCoordinateReferenceSystem())
    settle()
    files = DataFile(folder / "pressure.csv.gz", Kind.PRESSURE), DataFile(folder / "flow.csv.gz", Kind.FLOW)
    session.load_readings(DataSpec(files, sensors_file=folder / "sensors.csv"))
    settle()
    dock.navigation.buttons["locate"].click()
    dock.page("locate").run_button.click()
    assert settle() == ""
    (leak,) = session.result.leaks
    assert leak.pipe in (folder / "burst-district.txt").read_text().split()
    assert 9 < leak.flow_m3h < 17 and leak.start[:10] in ("2024-09-20", "2024-09-21")
    assert dock.page("result").model_fit.text() == session.result.model_fit.text
