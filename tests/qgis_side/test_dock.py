"""An analyst's way through the dock."""

import shutil
from dataclasses import replace
from datetime import datetime, timedelta

import pytest
from qgis.core import QgsCoordinateReferenceSystem, QgsCoordinateTransform, QgsPointXY, QgsProject
from qgis.PyQt.QtCore import QDate, Qt, QTime
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QApplication, QFileDialog

from leaklocator.core.evidence import build
from leaklocator.core.methods.registry import METHODS
from leaklocator.core.options import describe
from leaklocator.core.result import Result, Table, Verdict
from leaklocator.core.result_files import read_result
from leaklocator.core.sensors.readings import Kind
from leaklocator.core.sensors.spec import DataFile, DataSpec
from leaklocator.core.timing import Period
from leaklocator.gis.geometry import lines_of
from leaklocator.gis.layers import layers_of
from leaklocator.ui.column_table import ELEMENT, STATUS
from leaklocator.ui.plots import to_seconds


def visit(dock, name):
    dock.navigation.buttons[name].click()
    return dock.page(name)


def open_dialog(dock, settle, *paths):
    page = visit(dock, "readings")
    page.load_button.click()
    page.dialog.add_files(paths)
    settle()
    return page.dialog


def test_from_files_to_the_leak_on_the_map(dock, example, settle, monkeypatch, tmp_path):
    session, model = dock.session, visit(dock, "model")
    model.import_button.click()
    assert settle() == "Choose a model file."
    model.file.set_path(example.model)
    model.crs.setCrs(QgsCoordinateReferenceSystem(example.crs))
    model.import_button.click()
    assert settle() == "" and not model.warnings.notes
    assert layers_of(session.project, "model")["pipes"].featureCount() == len(session.network.pipes)

    dialog = open_dialog(dock, settle, *(file.path for file in example.data.files))
    assert dialog.preview.rows[0][0].startswith("2024-03-04")
    dialog.load_button.click()
    assert settle() == "" and not dialog.isVisible()
    assert layers_of(session.project, "loggers")["loggers"].featureCount() == len(session.readings.series) == 17
    assert abs(session.timing.window.start - example.timing.window.start) <= timedelta(hours=3)

    visit(dock, "locate").run_button.click()
    assert settle() == "" and dock.current == "result"
    page, result = dock.page("result"), session.result
    assert example.leak_pipe in result.search_area and page.summary.text() == result.summary
    assert read_result(session.result_folder).leaks == result.leaks
    assert next(layers_of(session.project, "result/bayes")["leaks"].getFeatures())["pipe"] == result.leaks[0].pipe

    page.table.selectRow(0)
    best, view = lines_of(session.network, [result.leaks[0].pipe]).boundingBox(), dock.map.canvas.extent()
    assert view.contains(best) and view.height() < 1500

    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *arguments: (str(tmp_path / "map.png"), ""))
    page._save_picture()
    assert settle().startswith("Saved") and (tmp_path / "map.png").stat().st_size > 20_000


def test_the_example_is_one_click_away(plugin, settle, example):
    plugin.menu.aboutToShow.emit()
    plugin.menu.actions()[0].trigger()
    assert settle() == "" and plugin.dock.current == "result"
    assert example.leak_pipe in plugin.session.result.search_area


def test_each_step_says_what_to_do_first(dock):
    for name in ("readings", "periods", "locate", "result"):
        dock.navigation.buttons[name].click()
        assert dock._lacking.text() == "Import a model first."
    dock._go_first.click()
    assert dock.current == "model"


def test_the_dialog_saves_a_sensor_table_to_fill_in(modelled, settle, tmp_path):
    text = "time,J20 (bar),High Street\n2024-03-13 00:00,5.1,4.2\n"
    (tmp_path / "p.csv").write_text(text)
    dialog = open_dialog(modelled, settle, tmp_path / "p.csv")
    assert dialog.save.isEnabled()
    dialog.save_sensor_table(tmp_path / "p.csv")
    assert dialog.message.tone == "error" and (tmp_path / "p.csv").read_text() == text
    dialog.save_sensor_table(tmp_path / "s.csv")
    rows = (tmp_path / "s.csv").read_text().splitlines()[1:]
    assert rows == ["J20 (bar),J20,pressure,bar,0.0,1.0", "High Street,,pressure,,0.0,1.0"]


def test_an_unmatched_logger_is_picked_on_the_map(modelled, settle, tmp_path):
    network, canvas = modelled.session.network, modelled.map.canvas
    (tmp_path / "p.csv").write_text("time;J20;High Street\n2024-03-13 00:00;5,1;4,2\n2024-03-13 01:00;5,0;4,1\n")
    dialog = open_dialog(modelled, settle, tmp_path / "p.csv")
    assert dialog.columns.item(1, STATUS).text().startswith("Left out")

    QgsProject.instance().setCrs(QgsCoordinateReferenceSystem("EPSG:3857"))
    canvas.setDestinationCrs(QgsProject.instance().crs())
    modelled.map.zoom_to(nodes=["J77"])
    to_map = QgsCoordinateTransform(modelled.session.crs, QgsProject.instance().crs(), QgsProject.instance())
    pixel = canvas.getCoordinateTransform().transform(
        to_map.transform(QgsPointXY(*network.xy[network.node_index["J77"]]))
    )
    dialog.columns.setCurrentCell(1, ELEMENT)
    dialog.pick.click()
    assert not dialog.isVisible()
    QTest.mouseClick(canvas.viewport(), Qt.MouseButton.LeftButton, pos=pixel.toQPointF().toPoint())
    settle()
    assert dialog.isVisible() and dialog.columns.item(1, ELEMENT).text() == "J77" and canvas.mapTool() is None

    units = dialog.files.cellWidget(0, 2)
    units.set_value("bar")
    units.activated.emit(units.currentIndex())
    settle()
    dialog.edit_column(1, "height_m", 1.5)
    settle()
    dialog.load_button.click()
    assert settle() == ""
    first = {series.sensor.element: series.values[0] for series in modelled.session.readings.series}
    assert first == pytest.approx({"J20": 5.1 * 10.197, "J77": 4.2 * 10.197 + 1.5}, abs=0.01)


def test_a_column_is_matched_by_keyboard_and_a_wrong_id_refused(modelled, settle, tmp_path):
    (tmp_path / "p.csv").write_text("time,J20,Mill\n2024-03-13 00:00,51,42\n2024-03-13 01:00,50,41\n")
    dialog = open_dialog(modelled, settle, tmp_path / "p.csv")
    for typed, shown in (("Nowhere", ""), ("j5", "J5")):
        dialog.columns.setCurrentCell(1, ELEMENT)
        QTest.keyClick(dialog.columns, Qt.Key.Key_F2)
        editor = dialog.columns.viewport().focusWidget()
        editor.setText(typed)
        QTest.keyClick(editor, Qt.Key.Key_Return)
        settle()
        settle()
        assert dialog.isVisible() and dialog.columns.item(1, ELEMENT).text() == shown
        assert (typed in dialog.message.text()) == (not shown)


def test_bad_readings_stay_in_the_dialog_and_lose_nothing(loaded, settle, tmp_path):
    session, before = loaded.session, loaded.session.readings
    (tmp_path / "p.csv").write_text("time,J5\n03/04/2024 00:00,51\n03/04/2024 01:00,50\n")
    dialog = open_dialog(loaded, settle, tmp_path / "p.csv")
    assert "order of dates" in dialog.message.text()
    dialog.load_button.click()
    settle()
    assert dialog.isVisible() and dialog.load_button.isEnabled() and "p.csv" in dialog.message.text()
    assert session.readings is before
    dialog.order.set_value(True)
    dialog.load_button.click()
    settle()
    assert not dialog.isVisible() and session.readings.last.item() == datetime(2024, 4, 3, 1)


def test_periods_follow_the_bands_and_the_fields(loaded, settle, example):
    session, page = loaded.session, visit(loaded, "periods")
    assert settle() == ""
    measured, modelled = (curve.yData for curve in page.plot.listDataItems())
    assert 0 < abs(measured - modelled).max() < 1

    start, end = datetime(2024, 3, 11, 6), datetime(2024, 3, 12, 6)
    page.bands["window"].setRegion((to_seconds([start, end]) + 100).tolist())
    assert session.timing.window == Period(start, end) == page.edits["window"].period()
    page.edits["window"].start.setDate(QDate(2024, 3, 14))
    assert session.timing.window == Period(start + timedelta(3), end + timedelta(3))
    page.edits["window"].start.setDate(QDate(2024, 3, 10))
    assert "overlap" in page.problem.text()
    page.use_baseline.click()
    assert session.timing.baseline is None and not page.bands["baseline"].isVisible() and not page.problem.text()
    page.propose.click()
    assert settle() == "" and abs(session.timing.baseline.end - example.timing.baseline.end) <= timedelta(hours=3)


def test_a_snapshot_takes_a_time_of_day(modelled, settle, tmp_path):
    (tmp_path / "p.csv").write_text("J16,J20,J44\n56.3,55.6,61.5\n")
    modelled.session.load_readings(DataSpec((DataFile(tmp_path / "p.csv", Kind.PRESSURE),)))
    assert settle() == ""
    page, modelled_at = visit(modelled, "periods"), []
    for hour in (3, 8):
        page.at.setTime(QTime(hour, 0))
        assert settle() == "" and modelled.session.timing.at.hour == hour
        modelled_at.append(page.table.rows[0][2])
    assert modelled_at[0] > modelled_at[1] + 1  # the morning peak draws the pressure down


def test_the_quality_report_is_shown_before_a_run(modelled, settle, example, tmp_path):
    header, *rows = example.data.files[0].path.read_text().splitlines()
    stuck = [",".join([row.split(",")[0], "55.0", *row.split(",")[2:]]) for row in rows]
    (tmp_path / "p.csv").write_text("\n".join([header, *stuck]))
    modelled.session.load_readings(DataSpec((DataFile(tmp_path / "p.csv", Kind.PRESSURE),)))
    settle()
    assert "J16" in visit(modelled, "locate").quality.notes[0]
    assert "stuck" in visit(modelled, "readings").table.rows[0]


def test_every_method_has_its_form_and_shares_the_evidence(loaded, settle, monkeypatch):
    built, build_evidence = [], build.build_evidence
    monkeypatch.setattr(build, "build_evidence", lambda *inputs: built.append(1) or build_evidence(*inputs))
    session, page = loaded.session, visit(loaded, "locate")
    for name, method in METHODS.items():
        page.method.set_value(name)
        assert page.when.text() == method.when and page.forms[name].isVisible()
        assert list(page.forms[name].fields) == [spec.name for spec in describe(method.options)]
        assert page.forms[name].options() == method.options()
    session.prior = dict.fromkeys(session.network.link_ids[:40], 2.0)
    for name in ("correlation", "bayes"):
        visit(loaded, "locate").method.set_value(name)
        page.run_button.click()
        assert settle() == "" and session.result.method == name
    assert len(built) == 1 and session.result.record["prior"] == session.prior
    shown = {layer.id() for layer in session.project.layerTreeRoot().checkedLayers()}
    assert layers_of(session.project, "result/bayes")["leaks"].id() in shown
    assert layers_of(session.project, "result/correlation")["leaks"].id() not in shown


def test_another_window_neither_reads_nor_screens_again(loaded, settle, monkeypatch):
    for name in ("gis.jobs.read_network", "core.sensors.reader.read_readings", "core.sensors.quality.find_spikes"):
        monkeypatch.setattr(f"leaklocator.{name}", None)
    session, window = loaded.session, loaded.session.timing.window
    shorter = replace(window, end=window.end - timedelta(hours=6))
    session.timing = replace(session.timing, window=shorter)
    session.locate("bayes")
    assert settle() == "" and session.result.record["window"][1] == shorter.end.isoformat()


def test_a_wrong_option_is_named_by_its_label(loaded, settle):
    page = visit(loaded, "locate")
    page.forms["bayes"].fields["leaks"].setText("two")
    page.run_button.click()
    assert settle() == "'Number of leaks' must be a whole number, not 'two'." and loaded.session.result is None


def test_a_methods_tables_are_plotted_or_zoom_the_map(modelled, settle):
    tables = {
        "convergence": Table("Convergence", ("generation", "best"), ((1, 0.5), (2, 0.9)), plot=True),
        "pairs": Table("Pairs", ("first_node", "second_node", "note", "frequency"), (("J5", "J200", "=1+1", 0.5),)),
    }
    result = Result("test", Verdict.CANNOT_TELL, "<b>Plain</b>", blind_pipes=("P1",), tables=tables)
    modelled.session.produce_result("test", lambda progress: result)
    assert settle() == ""
    page, network = visit(modelled, "result"), modelled.session.network
    assert page.summary.textFormat() == Qt.TextFormat.PlainText and page.table.rows[0][0] == "P1"
    page.views.set_value("convergence.csv")
    assert page.plot.isVisible() and list(page.plot.listDataItems()[0].yData) == [0.5, 0.9]
    page.views.set_value("pairs.csv")
    page.table.selectRow(0)
    assert all(
        modelled.map.canvas.extent().contains(QgsPointXY(*network.xy[network.node_index[n]])) for n in ("J5", "J200")
    )
    QTest.keyClick(page.table, Qt.Key.Key_C, Qt.KeyboardModifier.ControlModifier)
    assert QApplication.clipboard().text().splitlines()[1] == "J5\tJ200\t'=1+1\t0.5"
    pair = next(layers_of(modelled.session.project, "result/test")["node_pairs"].getFeatures())
    assert pair.geometry().asPolyline()[1] == QgsPointXY(*network.xy[network.node_index["J200"]])


def test_another_model_keeps_the_readings_that_fit_it(loaded, settle, example, tmp_path):
    session = loaded.session
    session.import_model(shutil.copy(example.model, tmp_path / "calibrated.inp"))
    assert settle() == "" and len(session.readings.series) == 17 and session.timing == example.timing
    assert session.crs.authid() == example.crs and len(session.project.mapLayers()) == 7
    (tmp_path / "other.inp").write_text("[JUNCTIONS]\nA 1\n[RESERVOIRS]\nR 9\n[PIPES]\nP R A 1 100 100\n[END]\n")
    session.import_model(tmp_path / "other.inp")
    assert "do not fit" in settle() and session.readings is None and not layers_of(session.project, "loggers")
