import json

import pytest
from qgis.core import (
    QgsApplication,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProject,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QDate, QDateTime, QTime

import leaklocator
from leaklocator.core.methods.registry import METHODS
from leaklocator.core.options import describe
from leaklocator.core.result_files import read_result


@pytest.fixture
def run(plugin):
    def run(name, parameters, feedback=None):
        context = QgsProcessingContext()
        context.setProject(QgsProject.instance())
        algorithm = QgsApplication.processingRegistry().createAlgorithmById(f"leaklocator:{name}")
        assert algorithm.checkParameterValues(parameters, context) == (True, "")
        outputs, _ = algorithm.run(parameters, context, feedback or QgsProcessingFeedback(), {}, False)
        for layer in context.layersToLoadOnCompletion():
            QgsProject.instance().addMapLayer(context.takeResultLayer(layer))
        return outputs

    return run


@pytest.fixture
def parameters(example, tmp_path):
    files = {file.kind.name: [str(file.path)] for file in example.data.files}
    return {"MODEL": str(example.model), **files, "CRS": example.crs, "OUTPUT": str(tmp_path / "out")}


def test_import_loads_styled_layers_and_will_not_replace_them(run, example, tmp_path):
    parameters = {"MODEL": str(example.model), "CRS": "EPSG:4326", "OUTPUT": str(tmp_path / "town.gpkg")}
    feedback = QgsProcessingFeedback()
    path = run("import", parameters, feedback)["OUTPUT"]
    assert "outside the area of EPSG:4326" in feedback.textLog() and len(QgsProject.instance().mapLayers()) == 6
    assert QgsVectorLayer(f"{path}|layername=pipes").renderer().symbol().color().name() == "#8fa6b8"
    with pytest.raises(QgsProcessingException, match="open in this project"):
        run("import", parameters)


def test_a_log_of_operations_reaches_the_reader(run, parameters, tmp_path):
    (tmp_path / "log.csv").write_text("time,element,action\n2024-03-11 01:00,nowhere,close\n")
    with pytest.raises(QgsProcessingException, match="line 2"):
        run("locate", {**parameters, "OPERATIONS": str(tmp_path / "log.csv")})


def test_locate_finds_the_leak(run, parameters, example):
    periods = {
        "BASELINE_START": "2024-03-04T00:00",
        "BASELINE_END": "2024-03-11",
        "WINDOW_START": QDateTime(QDate(2024, 3, 11), QTime(6, 0)),
        "WINDOW_END": "2024-03-13 00:00:00",
    }
    outputs = run("locate", {**parameters, **periods, "LEAKS": 1, "SEED": 7, "PRESSURE_UNIT": "m"})
    result = read_result(outputs["RESULT"])
    assert example.leak_pipe in result.search_area and outputs["SUMMARY"] == result.summary
    assert result.record["options"] == {**result.record["options"], "leaks": 1, "seed": 7}
    assert "2024-03-11T06:00" in json.dumps(result.record)
    assert QgsProject.instance().mapLayersByName("Search area")[0].crs().authid() == example.crs


def test_every_option_of_every_method_is_a_parameter(plugin):
    listed = QgsApplication.processingRegistry().algorithmById("leaklocator:locate")
    names = {parameter.name() for parameter in listed.parameterDefinitions()}
    assert {spec.name.upper() for method in METHODS.values() for spec in describe(method.options)} <= names
    assert listed.parameterDefinition("METHOD").options() == list(METHODS)


def test_the_provider_loads_with_no_interface_as_in_qgis_process():
    plugin = leaklocator.classFactory(None)
    plugin.initProcessing()
    listed = QgsApplication.processingRegistry().algorithmById("leaklocator:locate")
    count = listed.countVisibleParameters()  # counted in C++
    plugin.unload()
    assert count > 20


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        ({"PRESSURE": [], "FLOW": None, "LEVEL": []}, "at least one file"),
        ({"PRESSURE": ["missing.csv"]}, "missing.csv"),
        ({"BASELINE_START": "2024-03-04T00:00"}, "Give both"),
        ({"AT": "noon"}, "not a time of day"),
        ({"CRS": "EPSG:0"}, "not a known CRS"),
        ({"LEAKS": -1}, "at least"),
    ],
)
def test_bad_input_is_one_message(run, parameters, wrong, message, tmp_path):
    with pytest.raises(QgsProcessingException, match=message) as refusal:
        run("locate", {**parameters, **wrong})
    assert "Traceback" not in str(refusal.value) and not list(tmp_path.rglob("*.*"))


def test_cancel_writes_nothing(run, parameters, tmp_path):
    feedback = QgsProcessingFeedback()
    feedback.progressChanged.connect(lambda percent: percent > 20 and feedback.cancel())
    with pytest.raises(QgsProcessingException, match="Cancelled"):
        run("locate", parameters, feedback)
    assert not list(tmp_path.rglob("*.*"))


def test_the_summary_and_the_log_follow_the_units(run, parameters):
    feedback = QgsProcessingFeedback()
    outputs = run("locate", {**parameters, "UNITS": "us"}, feedback)
    assert " gpm" in outputs["SUMMARY"] and "m3/h" in read_result(outputs["RESULT"]).summary
    assert "m3/h" not in feedback.textLog() and "What to do: " in feedback.textLog()
