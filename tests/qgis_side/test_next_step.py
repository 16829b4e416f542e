"""A step test from a layer of valves, in the dock and in Processing."""

from datetime import timedelta
from types import SimpleNamespace

import pytest
from qgis.core import (
    QgsApplication,
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsGeometry,
    QgsPointXY,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProject,
    QgsVectorLayer,
)

from leaklocator.core.example.simulate import MONDAY, Imperfections, SimulatedLeak, sensors_at, simulate, write_readings
from leaklocator.core.network.reader import read_network
from leaklocator.core.result_files import read_result
from leaklocator.core.timing import Period, Timing
from leaklocator.core.units import DAY, HOUR
from leaklocator.gis.layers import layers_of
from leaklocator.gis.session import result_group


@pytest.fixture
def lane(tmp_path):
    """One metered lane of 500 m pipes, with valves on p3 and p5, and one in another district."""
    lines = ["[RESERVOIRS]", "n0 50", "[JUNCTIONS]", *(f"n{n} 0 1" for n in range(1, 7)), "[PIPES]"]
    lines += [f"p{n} n{n - 1} n{n} 500 200 120" for n in range(1, 7)]
    lines += [
        "[COORDINATES]",
        *(f"n{n} {570000 + 500 * n} 5670000" for n in range(7)),
        "[OPTIONS]",
        "Units CMH",
        "[END]",
    ]
    (model := tmp_path / "lane.inp").write_text("\n".join(lines))
    leak, world = SimulatedLeak("p4", 5 / HOUR, 2 * DAY), Imperfections(flow_noise=0.01)
    readings = simulate(read_network(model), sensors_at(flow=["p1"]), 3 * DAY, [leak], world)
    layer = QgsVectorLayer("Point?crs=EPSG:32630&field=tag:string", "Valves", "memory")
    for tag, x, y in (("SV3", 1020, 2), ("SV5", 2020, -1), ("far", 1700, 300)):
        feature = QgsFeature(layer.fields())
        feature.setGeometry(QgsGeometry.fromPointXY(QgsPointXY(570000 + x, 5670000 + y)))
        feature["tag"] = tag
        layer.dataProvider().addFeature(feature)
    return SimpleNamespace(model=model, data=write_readings(readings, tmp_path), layer=layer)


def test_the_dock_shows_the_valves_to_shut_on_the_page_and_the_map(dock, settle, lane):
    session = dock.session
    session.import_model(lane.model, QgsCoordinateReferenceSystem("EPSG:32630"))
    assert settle() == ""
    session.timing = Timing(Period(MONDAY, MONDAY + timedelta(2)))
    session.load_readings(lane.data)
    assert settle() == ""
    QgsProject.instance().addMapLayer(lane.layer)
    dock.show_page("locate")
    page = dock.page("locate")
    page.valves.wanted.click()
    page.valves.layer.layers.setLayer(lane.layer)
    page.valves.layer.fields["valve_name"].setField("tag")
    page.run_button.click()
    assert settle() == "" and "step test" in dock.page("result").next_step.text()
    marks = layers_of(session.project, result_group("bayes"))["next_step"].getFeatures()
    assert [mark["label"] for mark in marks] == ["1: shut SV5", "2: shut SV3"]


def test_processing_takes_the_layer_of_valves(plugin, lane, tmp_path):
    parameters = {"MODEL": str(lane.model), "FLOW": [str(lane.data.files[0].path)], "OUTPUT": str(tmp_path / "out")}
    parameters |= {"BASELINE_START": "2024-03-04T00:00:00", "BASELINE_END": "2024-03-06T00:00:00"}
    parameters |= {"CRS": "EPSG:32630", "VALVE_LAYER": lane.layer, "VALVE_NAME": "tag"}
    algorithm = QgsApplication.processingRegistry().createAlgorithmById("leaklocator:locate")
    outputs, _ = algorithm.run(parameters, QgsProcessingContext(), QgsProcessingFeedback(), {}, False)
    assert read_result(outputs["RESULT"]).record["valves"] == {"p3": "SV3", "p5": "SV5"}
