"""The pipeline's page, map and algorithm, in QGIS."""

import numpy as np
import pytest
from qgis.core import QgsApplication, QgsProcessingContext, QgsProcessingFeedback, QgsProject

from leaklocator.core.example.pipeline import write_pipeline_example
from leaklocator.core.network.reader import read_network
from leaklocator.core.result_files import read_result
from leaklocator.gis.geopackage import to_geometry
from leaklocator.gis.layers import find_group, layers_of
from leaklocator.gis.pipeline_layers import stretch_of


@pytest.fixture(scope="module")
def trunk(tmp_path_factory):
    return write_pipeline_example(tmp_path_factory.mktemp("trunk"))


@pytest.fixture
def page(dock, trunk, settle):
    dock.session.import_model(trunk.model)
    settle()
    dock.show_page("pipeline")
    return dock.page("pipeline")


def test_the_example_puts_the_leak_and_its_stretch_on_the_pipes_own_line(plugin, dock, settle):
    plugin.open_example("pipeline")
    assert settle() == ""
    page, network, (leak,) = dock.page("pipeline"), dock.session.network, dock.session.result.leaks
    assert "on Main3" in page.summary.text()
    assert "Alarm at 3" in page.details.text()
    assert [len(plot.listDataItems()) for plot in page.plots.plots.values()] == [2, 10, 3]

    drawn, pipe = layers_of(QgsProject.instance(), "result/pipeline"), to_geometry(network.path(2))
    point = next(drawn["leaks"].getFeatures()).geometry()
    stretch = next(drawn["stretches"].getFeatures()).geometry()
    assert pipe.lineLocatePoint(point) == pytest.approx(leak.position_m, abs=0.2)
    assert stretch.length() == pytest.approx(np.ptp(leak.position_interval_m), abs=0.2)
    assert pipe.buffer(0.01, 2).contains(stretch)
    assert stretch.distance(point) < 0.01
    assert drawn["candidate_pipes"].featureCount() == 10
    assert not find_group(QgsProject.instance(), "result/pipeline").findLayer(drawn["search_area"]).isVisible()


def test_a_stretch_follows_the_bends(trunk):
    network = read_network(trunk.model)
    assert stretch_of(network, 2, 0, network.length[2]) == pytest.approx(network.path(2))
    assert to_geometry(stretch_of(network, 2, 300, 1400)).length() == pytest.approx(1100, abs=0.2)


def test_the_page_says_what_is_missing(page, dock, trunk, settle):
    def refusal(action):
        page.guarded(action)()
        return settle()

    assert "records on this page first" in refusal(page.run)
    assert "Select the pipeline's pipes" in refusal(page.use_selection)
    dock.notify("")
    page.open_dialog()
    page.dialog.add_files([file.path for file in trunk.data.files])
    settle()
    page.dialog.load()
    assert settle() == ""
    assert "14 meters" in page.records.text()
    assert "Give the wave speed" in refusal(page.run)
    page.baseline[0].setText("0")
    assert "both ends" in refusal(page.run)

    page.fill_in(trunk.baseline, trunk.wave_speed)
    layers_of(QgsProject.instance(), "model")["pipes"].selectByExpression("id <> 'Main5'")
    page.use_selection()
    assert "9 selected pipes" in page.extent.text()
    assert "N4 (joins Main5)" in refusal(page.run)
    assert dock.session.state("pipeline")["baseline"] == ["0", "300"]


def test_a_leak_free_record_shows_the_balance_alone(page, dock, trunk, settle):
    dock.session.load_readings(trunk.data)
    settle()
    page.fill_in((500, 700), trunk.wave_speed)  # nothing new happens after this
    page.run()
    assert settle() == ""
    assert not dock.session.result.leaks
    assert list(page.plots.plots) == ["balance"]
    assert not page.zoom.isEnabled()


def test_the_algorithm(plugin, trunk, tmp_path):
    pressure, flow = (str(file.path) for file in trunk.data.files)
    parameters = {"MODEL": str(trunk.model), "PRESSURE": [pressure], "FLOW": [flow], "WAVE_SPEED": 1050}
    parameters.update(BASELINE_START=0, BASELINE_END=300, CRS=trunk.crs, OUTPUT=str(tmp_path))
    context, feedback = QgsProcessingContext(), QgsProcessingFeedback()
    context.setProject(QgsProject.instance())
    algorithm = QgsApplication.processingRegistry().createAlgorithmById("leaklocator:pipeline")
    outputs, succeeded = algorithm.run(parameters, context, feedback)
    assert succeeded, feedback.textLog()
    result = read_result(outputs["RESULT"])
    assert result.leaks[0].pipe == "Main3"
    assert result.record["baseline"] == ["1970-01-01T00:00:00", "1970-01-01T00:05:00"]
    assert "stretches" in {details.outputName for details in context.layersToLoadOnCompletion().values()}
