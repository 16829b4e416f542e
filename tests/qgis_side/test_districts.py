import runpy
from pathlib import Path
from types import SimpleNamespace

import pytest
from qgis.core import QgsApplication, QgsProcessingContext, QgsProcessingFeedback, QgsProject
from qgis.PyQt.QtWidgets import QApplication

from leaklocator import Verdict, read_result
from leaklocator.core.example.simulate import write_readings
from leaklocator.core.network.reader import read_network
from leaklocator.gis import layers
from leaklocator.gis.preferences import Preferences

TOWN = SimpleNamespace(**runpy.run_path(Path(__file__).parents[1] / "districts" / "conftest.py"))


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("town")
    (model := folder / "town.inp").write_text(TOWN.model_text())
    network = read_network(model)
    burst = write_readings(TOWN.logged(network, {"ne2_3": 7}, days=8, start=5, pressure=TOWN.LOGGERS), folder / "burst")
    sound = write_readings(TOWN.logged(network, days=6), folder / "sound")
    return SimpleNamespace(model=model, burst=burst, sound=sound)


@pytest.fixture
def page(dock, files, settle):
    dock.session.import_model(files.model)
    assert settle() == ""
    dock.session.load_readings(files.burst)
    assert settle() == ""
    dock.show_page("districts")
    dock.page("districts").run_button.click()
    assert settle() == ""
    return dock.page("districts")


def cells(page, row):
    model = page.table.model()
    return [model.index(row, column).data() for column in range(model.columnCount())]


def drawn(table="districts"):
    layer = layers.layers_of(QgsProject.instance(), layers.DISTRICT_GROUP)[table]
    return {feature["zone"]: feature for feature in layer.getFeatures()}


def rename(page, name, settle):
    page.name.setText(name)
    page.rename_button.click()
    return settle()


def test_the_table_the_chart_and_the_layer_follow_the_user_s_units_in_a_narrow_dock(page, iface):
    assert cells(page, 0)[0] == "north\nRisen" and float(cells(page, 0)[2]) == pytest.approx(7, rel=0.15)
    assert "worth" not in page.particulars.text() and page.order_by.count() == 5
    assert drawn()["hill"].geometry().length() == pytest.approx(15 * 150 + 150)
    assert drawn("district_names")["north"]["label"] == "north\nRisen"
    page.session.preferences = Preferences("us", 2.0, "USD")
    assert float(cells(page, 0)[2]) == pytest.approx(7 * 4.403, rel=0.15)
    assert (
        "gpm" in page.chart.sentence.text() and "USD" in page.particulars.text() and "mile" in page.particulars.text()
    )
    page.order_by.set_value("loss_m3_per_day")
    assert float(cells(page, 0)[3]) == pytest.approx(7 * 48, rel=0.2)
    page.table.selectRow(2)
    assert page.name.text() == page.zones[2].name != "north" and "no plain change" in page.chart.sentence.text()
    QApplication.processEvents()
    assert page.minimumSizeHint().width() <= 270


def test_a_name_outlasts_saving_new_readings_and_a_new_model_and_reaches_the_result(page, files, settle, tmp_path):
    dock, session, name = page.dock, page.session, "<b>Old 'Town' [%1%]"
    assert "both be called" in rename(page, "south", settle)
    assert rename(page, name, settle) == "" and name in drawn() and name in page.summary.text()
    page.locate_button.click()
    assert settle() == "" and dock.current == "result"
    assert [leak.zone for leak in session.result.leaks] == [name] and name in session.result.summary

    project = QgsProject.instance()
    assert project.write(str(tmp_path / "town.qgz"))
    project.clear()
    assert project.read(str(tmp_path / "town.qgz")) and settle() == ""
    dock.show_page("districts")
    page = dock.page("districts")
    assert settle() == "" and cells(page, 0)[0] == f"{name}\nRisen" and name in drawn()

    (edited := tmp_path / "edited.inp").write_text("; edited\n" + files.model.read_text())
    dock.confirm = lambda *_: True
    for change in (lambda: session.load_readings(files.sound), lambda: session.import_model(edited)):
        change()
        settle()
        dock.show_page("districts")
        assert session.runs.why_outdated(session.runs.open("zones"))
        page.locate_button.click()
        assert "out of date" in settle()
        page.run_button.click()
        assert settle() == "" and set(drawn()) == {name, "hill", "south"}
        assert not session.runs.why_outdated(session.runs.open("zones"))


def test_a_sound_district_is_cleared_and_other_periods_leave_the_ranking_current(page, settle):
    page.table.selectRow([zone.name for zone in page.zones].index("south"))
    page.locate_button.click()
    assert settle() == ""
    assert page.session.result.verdict is Verdict.NO_LEAK and "in north is allowed for" in page.session.result.summary
    page.session.timing = TOWN.Timing(TOWN.days(0, 2), TOWN.days(2, 4))
    assert not page.session.runs.why_outdated(page.session.runs.open("zones"))


def test_processing_ranks_and_locates_by_name(plugin, files, tmp_path):
    def run(name, **more):
        given = {file.kind.value.upper(): [str(file.path)] for file in files.burst.files}
        given |= {"MODEL": str(files.model), "NAMES": str(names), "OUTPUT": str(tmp_path / name), **more}
        algorithm = QgsApplication.processingRegistry().createAlgorithmById(f"leaklocator:{name}")
        outputs, done = algorithm.run(given, QgsProcessingContext(), QgsProcessingFeedback(), {}, False)
        assert done
        return outputs

    (names := tmp_path / "names.csv").write_text("zone,name\nnorth,Old Town\n")
    outputs = run("zones")
    assert "Start with Old Town" in outputs["SUMMARY"] and Path(outputs["LAYERS"]).is_file()
    assert len(Path(outputs["ZONES"]).read_text().splitlines()) == 4
    assert read_result(run("locate", DISTRICT="Old Town")["RESULT"]).leaks[0].zone == "Old Town"
