from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest
from qgis.core import (
    QgsApplication,
    QgsDateTimeRange,
    QgsFeatureRequest,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProject,
    QgsVectorLayerTemporalContext,
)
from qgis.PyQt.QtCore import QDateTime

from leaklocator.core.example.simulate import write_readings
from leaklocator.gis.layers import layers_of
from leaklocator.gis.preferences import Preferences
from leaklocator.ui.plots import to_seconds


def shown_at(layer, moment):
    context, now = QgsVectorLayerTemporalContext(), QDateTime(moment)
    context.setLayer(layer)
    chosen = layer.temporalProperties().createFilterString(context, QgsDateTimeRange(now, now.addSecs(3600)))
    return [feature["number"] for feature in layer.getFeatures(QgsFeatureRequest().setFilterExpression(chosen))]


def test_the_page_runs_shows_and_explains_a_leak(loaded, example, settle):
    loaded.show_page("monitor")
    page, burst = loaded.page("monitor"), example.timing.window.start
    assert page.baseline.period() == example.timing.baseline
    assert not page.resume.isEnabled()
    page.run()
    assert settle() == ""
    (event,) = page.report.events
    assert example.leak_pipe in event.result.search_area

    events = layers_of(QgsProject.instance(), "monitor")["events"]
    assert shown_at(events, burst - timedelta(days=2)) == []
    assert shown_at(events, burst + timedelta(days=1)) == [1]

    assert page.timeline.leak_at(to_seconds(burst + timedelta(days=1)), 5.0) == 1
    assert page.timeline.leak_at(to_seconds(burst - timedelta(days=3)), 5.0) is None
    events.selectAll()  # as a click on the map does
    assert page.chosen == event
    assert event.result.summary in page.details.text()

    assert len(page.table.rows[0]) == 5 and "cost" not in page.summary.text() and page.views.count() == 3
    loaded.session.preferences = Preferences(price=3.0, currency="EUR")
    assert page.table.rows[0][5] == round(3 * event.volume_m3) and "EUR" in page.summary.text()
    for view in ("cost", "night_flow_m3h", "unmetered_m3", "leaks"):
        page.views.set_value(view)
        assert page.timeline.listDataItems()

    page.run(resume=True)
    assert settle() == ""
    assert page.report.events == (event,)
    page.table.selectRow(0)
    page.open_result()
    assert settle() == ""
    assert (loaded.current, loaded.session.result.leaks) == ("result", event.result.leaks)
    assert loaded.session.result.record["event"]["status"] == event.status


def test_the_algorithm_writes_events_and_layers(plugin, example, tmp_path):
    baseline, context = example.timing.baseline, QgsProcessingContext()
    context.setProject(QgsProject.instance())
    parameters = {file.kind.name: [str(file.path)] for file in example.data.files if file.kind.name != "PRESSURE"}
    parameters |= {"BASELINE_START": baseline.start.isoformat(), "BASELINE_END": baseline.end.isoformat()}
    parameters |= {"MODEL": str(example.model), "CRS": example.crs, "OUTPUT": str(tmp_path), "PRICE": 2}
    algorithm = QgsApplication.processingRegistry().createAlgorithmById("leaklocator:monitor")
    outputs, _ = algorithm.run(parameters, context, QgsProcessingFeedback(), {}, False)
    assert outputs["SUMMARY"].startswith("1 leak")
    drawn = {layer.name(): layer for layer in map(context.takeResultLayer, context.layersToLoadOnCompletion())}
    (area,) = drawn["Search areas"].getFeatures()
    assert area["cost"] == pytest.approx(2 * area["volume_m3"])
    assert area.geometry().length() > 10_000  # with no pressures, the whole zone


def test_a_logger_that_steps_is_listed_and_drawn(loaded, example, settle):
    readings, start = loaded.session.readings, example.timing.baseline.end + timedelta(hours=5)
    logger, *others = readings.series
    stepped = replace(logger, values=logger.values + 3.0 * (logger.times >= np.datetime64(start)))
    loaded.session.load_readings(
        write_readings(replace(readings, series=(stepped, *others)), example.model.parent / "off")
    )
    assert settle() == ""
    loaded.show_page("monitor")
    page = loaded.page("monitor")
    page.run()
    assert settle() == ""
    (change,) = page.report.changes
    assert page.changes.rows == [(1, change.start[:10], change.text)]
    assert page.model_fit.text() == page.report.model_fit.text
    (point,) = layers_of(QgsProject.instance(), "monitor")["changes"].getFeatures()
    assert (point["kind"], point["element"]) == ("logger", logger.sensor.element)
    page.changes.selectRow(0)
    assert change.text in page.details.text()
