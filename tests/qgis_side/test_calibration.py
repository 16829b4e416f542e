import dataclasses
import os

import pytest
from qgis.core import QgsApplication, QgsProcessingContext, QgsProcessingFeedback, QgsProject

from leaklocator.core.sensors.readings import Kind
from leaklocator.gis import layers


def opened(dock, name):
    dock.show_page(name)
    return dock.page(name)


def test_one_click_makes_the_calibrated_model_the_sessions(loaded, example, settle):
    session, page, original = loaded.session, opened(loaded, "calibration"), example.model.read_bytes()
    page.forms["full"].set_values({"hold_out": 2})
    page.run_button.click()
    assert settle() == ""
    assert {"logger_fit", "pipe_changes"} <= set(layers.layers_of(session.project, "calibration"))
    assert all(row[4] < row[3] for row in page.table.rows if row[-2] == "pressure" and row[3] > 0.05)
    for index in range(page.views.count()):
        page.views.setCurrentIndex(index)
        page.table.selectRow(0)
    page.use_button.click()
    assert "now uses the calibrated model" in settle()
    assert session.network.text == page.calibration.network.text and session.timing == example.timing
    for used, wanted in zip(session.readings.of_kind(Kind.PRESSURE), page.calibration.readings.of_kind(Kind.PRESSURE)):
        assert used.values == pytest.approx(wanted.values, abs=1e-6)
    assert not page.use_button.isEnabled() and example.model.read_bytes() == original


def test_the_classified_zone_goes_on_to_the_search(loaded, example, settle):
    page = opened(loaded, "classifier")
    page.classify_button.click()
    assert "Train a classifier first" in settle()
    page.form.set_values({"simulations": 100})
    page.train_button.click()
    assert settle() == ""
    page.table.selectRow(1)
    page.classify_button.click()
    assert settle() == ""
    zones = layers.layers_of(loaded.session.project, "classifier")["zones"]
    assert next(pipe["share"] for pipe in zones.getFeatures() if pipe["id"] == example.leak_pipe) > 0.05
    page.search_button.click()
    search = loaded.page("locate")
    assert (loaded.current, search.method.value()) == ("locate", "ga-heads")
    assert search.forms["ga-heads"].options().zone == page.report.zone is not None


def test_the_residuals_show_the_examples_burst(loaded, settle):
    page = opened(loaded, "bursts")
    page.run_button.click()
    assert settle() == ""
    ((_, kind, start, end, *_),) = page.table.rows
    assert kind == "burst" and "2024-03-10 16:00" <= start <= "2024-03-11 08:00" and end is None
    assert layers.layers_of(loaded.session.project, "bursts")["bursts"].featureCount() == 1


def test_processing_calibrates_trains_classifies_and_finds_bursts(plugin, example, tmp_path):
    start, end = (moment.isoformat() for moment in dataclasses.astuple(example.timing.baseline))
    shared = {file.kind.name: [str(file.path)] for file in example.data.files}
    shared |= {"MODEL": str(example.model), "BASELINE_START": start, "BASELINE_END": end}

    def run(name, **own):
        context = QgsProcessingContext()
        context.setProject(QgsProject.instance())
        algorithm = QgsApplication.processingRegistry().createAlgorithmById(f"leaklocator:{name}")
        parameters = {**shared, "OUTPUT": str(tmp_path / name), **own}
        return algorithm.run(parameters, context, QgsProcessingFeedback(), {}, False)[0]

    calibrated = run("calibrate", METHOD="global", HOLD_OUT=1, GENERATIONS=6)
    assert "held-out" in calibrated["SUMMARY"] and os.path.isfile(calibrated["LAYERS"])
    shared |= {"MODEL": calibrated["CALIBRATED_MODEL"], "SENSORS": calibrated["SENSOR_TABLE"]}
    assert run("classify", CLASSIFIER=run("train", SIMULATIONS=70)["CLASSIFIER"])["ZONE"].startswith("J")
    assert "Bursts found: 1" in run("bursts")["SUMMARY"]
