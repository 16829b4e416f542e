"""The pages under More show their last run again in a reopened project, in the user's units, and know its age."""

from dataclasses import replace

import numpy as np
import pytest
from qgis.core import QgsExpression, QgsExpressionContext, QgsProject
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QTableView

from leaklocator.core.example.pipeline import write_pipeline_example
from leaklocator.gis.layers import find_group, layers_of
from leaklocator.gis.preferences import Preferences
from leaklocator.ui.plots import Plot
from leaklocator.ui.widgets import Note

PROJECT = QgsProject.instance()
PSI, GPM, FEET = 1.4223, 4.4029, 3.2808  # in a metre of water, a m3/h and a metre


def calibrate(page, settle):
    page.method.set_value("nodal")
    page.run()


def classify(page, settle):
    page.form.set_values({"simulations": 40})
    page.train()
    assert settle() == ""
    page.classify()


def plan(page, settle):
    page.form.set_values({"count": 1})
    page.run()


def run(page, settle):
    page.run()


# By page: how it is run, its group of layers, and its first plot's factor and unit for a reader in the US.
PAGES = {
    "calibration": (calibrate, "calibration", PSI, "psi"),
    "bursts": (run, "bursts", PSI, "psi"),
    "classifier": (classify, "classifier", None, ""),
    "monitor": (run, "monitor", GPM, "gpm"),
    "planning": (plan, "plan", None, ""),
}


def opened(dock, name, settle):
    dock.show_page(name)
    assert settle() == ""
    return dock.page(name)


def shown(page, kind):
    return [widget for widget in page.findChildren(kind) if widget.isVisibleTo(page)]


def words(page):
    """Every note, heading and cell in view."""
    texts = [note.text() for note in shown(page, Note)]
    for model in (table.model() for table in shown(page, QTableView)):
        for column in range(model.columnCount()):
            texts.append(model.headerData(column, Qt.Orientation.Horizontal))
            texts += [model.index(row, column).data() for row in range(model.rowCount())]
    return texts + [plot.accessibleName() for plot in shown(page, Plot)]


def curves(page):
    return np.concatenate([[], *(item.yData for plot in shown(page, Plot)[:1] for item in plot.listDataItems())])


def on_the_map(group):
    """Every title, legend and label."""
    texts = []
    for _, layer in sorted(layers_of(PROJECT, group).items()):
        texts += [layer.name(), *(item.label() for item in layer.renderer().legendSymbolItems())]
        for feature in layer.getFeatures() if layer.labeling() else ():
            context = QgsExpressionContext()
            context.setFeature(feature)
            texts.append(QgsExpression(layer.labeling().settings().fieldName).evaluate(context))
    return texts


def metric(texts):
    return [text for text in texts if any(unit in f"{text} " for unit in ("m3", "m³", " m ", " m.", "(m)", " km"))]


def reopen(tmp_path, settle):
    assert PROJECT.write(str(tmp_path / "town.qgz"))
    PROJECT.clear()
    assert PROJECT.read(str(tmp_path / "town.qgz")) and settle() == ""


def with_fewer_files(dock, settle):
    dock.session.load_readings(replace(dock.session.spec, files=dock.session.spec.files[:2]))
    assert settle() == ""


@pytest.mark.parametrize("name", PAGES)
def test_a_page_comes_back_follows_the_units_and_goes_out_of_date(name, loaded, settle, tmp_path):
    start, group, factor, unit = PAGES[name]
    session, page = loaded.session, opened(loaded, name, settle)
    empty = words(page)
    start(page, settle)
    assert settle() == ""
    said, drawn = words(page), curves(page)
    assert len(said) > len(empty) + 4

    reopen(tmp_path, settle)
    page = opened(loaded, name, settle)
    assert (words(page), loaded.banner.text()) == (said, "")
    assert curves(page) == pytest.approx(drawn, abs=1e-4, nan_ok=True)

    session.preferences = Preferences("us")
    assert metric([*words(page), *on_the_map(group)]) == []
    if factor:
        assert shown(page, Plot)[0].accessibleName().endswith(f"({unit})") and np.nanmax(np.abs(drawn)) > 0.01
        assert curves(page) == pytest.approx(factor * drawn, rel=1e-3, abs=2e-4, nan_ok=True)

    with_fewer_files(loaded, settle)
    assert "out of date. The readings have changed" in loaded.banner.text()
    assert not find_group(PROJECT, group).isVisible()


def test_a_reopened_calibration_can_be_used_but_not_one_that_is_out_of_date(loaded, settle, tmp_path):
    session, page = loaded.session, opened(loaded, "calibration", settle)
    page.run()
    assert settle() == ""
    made, spec = page.calibration, session.spec
    reopen(tmp_path, settle)
    page = opened(loaded, "calibration", settle)
    with_fewer_files(loaded, settle)
    assert not page.use_button.isEnabled()
    session.load_readings(spec)
    assert settle() == ""
    page.use_button.click()
    assert "now uses the calibrated model" in settle()
    assert session.network.text == made.network.text and loaded.banner.text() == ""
    for used, wanted in zip(session.readings.series, made.readings.series):
        assert used.values == pytest.approx(wanted.values, abs=1e-6)


def test_a_leak_of_an_old_run_of_the_monitor_is_an_old_result(loaded, settle):
    page = opened(loaded, "monitor", settle)
    page.run()
    assert settle() == ""
    with_fewer_files(loaded, settle)
    assert page.resume.isVisibleTo(page) and page.resume.isEnabled()
    page.choose(1)
    page.open_result()
    assert settle() == "" and loaded.session.result_is_outdated


def test_a_plans_legend_is_true_and_what_the_user_renamed_stays(loaded, settle):
    loaded.session.preferences = Preferences("us")
    opened(loaded, "planning", settle).run()
    assert settle() == ""
    drawn = layers_of(PROJECT, "plan")
    best = drawn["smallest_leak"].renderer().ranges()[0]
    assert best.label() == f"up to {GPM * best.upperValue():.3g} gpm (best watched)"
    for layer in (drawn["smallest_leak"], drawn["search_length"]):
        colours = [each.symbol().color() for each in layer.renderer().ranges()]
        assert all(colour.green() >= max(colour.red(), colour.blue()) for colour in colours)  # no purple or red
    drawn["search_length"].setName("Mine")
    loaded.session.preferences = Preferences("metric")
    assert drawn["search_length"].name() == "Mine"
    assert "m3/h" in drawn["smallest_leak"].renderer().ranges()[0].label()


def test_the_pipeline_comes_back_follows_the_units_and_goes_out_of_date(plugin, dock, settle, tmp_path):
    session, example = dock.session, write_pipeline_example(tmp_path / "main")
    session.import_model(example.model, then=lambda: session.load_readings(example.data))
    assert settle() == ""
    page = opened(dock, "pipeline", settle)
    page.fill_in(example.baseline, example.wave_speed)
    page.run()
    assert settle() == ""
    session.preferences = Preferences("metric")
    settle()
    said, drawn = words(page), page.plots.plots["position"].listDataItems()
    drawn = np.concatenate([item.yData for item in drawn])
    reopen(tmp_path, settle)
    page = opened(dock, "pipeline", settle)
    assert words(page) == said and page.summary.isVisibleTo(page)
    session.preferences = Preferences("us")
    settle()
    in_feet = np.concatenate([item.yData for item in page.plots.plots["position"].listDataItems()])
    assert metric(words(page)) == [] and in_feet == pytest.approx(FEET * drawn, rel=1e-3, nan_ok=True)
    session.load_readings(replace(session.spec, day_first=True))
    assert settle() == "" and "out of date" in dock.banner.text()


def test_a_run_is_out_of_date_while_a_table_that_it_read_is_changed(dock, village, settle, tmp_path):
    session, repairs = dock.session, tmp_path / "repairs.csv"
    session.load_readings(village.data())
    assert settle() == ""
    dock.show_page("monitor")
    repairs.write_text("pipe,repaired\n")
    dock.page("monitor").inputs.fields["repairs"].set_path(repairs)
    dock.page("monitor").run()
    assert settle() == ""
    reasons = []
    for rows in ("", "E0_0,2024-03-11\n", ""):
        repairs.write_text(f"pipe,repaired\n{rows}")
        reasons.append(session.runs.why_outdated(session.runs.open("monitor")))
    assert reasons == ["", "repairs.csv has changed.", ""]
