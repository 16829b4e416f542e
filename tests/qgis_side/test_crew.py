import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from qgis.core import (
    QgsApplication,
    QgsLayoutItemMap,
    QgsProcessingAlgRunnerTask,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProject,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QEventLoop

from leaklocator.core.result import Leak, Result, Verdict
from leaklocator.core.result_files import read_result, write_result
from leaklocator.gis.layers import layers_of

CHANCES = {"P45": 0.6, "P43": 0.3, "P58": 0.1}
RESULT = Result("bayes", Verdict.LEAK, "", (Leak("P45", "J29", 14.0, None, tuple(CHANCES), CHANCES),), tuple(CHANCES))


@pytest.fixture
def located(modelled, settle):
    modelled.session.produce_result("bayes", lambda _progress: RESULT)
    assert settle() == ""
    return modelled


@pytest.fixture
def roads(plugin):
    return QgsProject.instance().addMapLayer(QgsVectorLayer("LineString?crs=EPSG:4326", "Roads", "memory"))


def test_one_click_makes_the_pack_and_another_opens_its_layout(located, roads, settle, iface, monkeypatch):
    opened = []
    monkeypatch.setattr(iface, "openLayoutDesigner", opened.append, raising=False)
    located.show_page("crew")
    page = located.page("crew")
    page.export_button.click()
    assert "The crew pack is in" in settle()
    assert [path.suffix for path in page.pack.files] == [".pdf", ".qgz", ".gpkg", ".gpx", ".kml", ".csv"]
    assert (page.pack.files[0].parent / "base-maps" / "page-2.jpg").is_file()
    assert page.plot.listDataItems()[0].yData[-1] == pytest.approx(100)
    page.edit.click()
    assert settle() == "" and opened == QgsProject.instance().layoutManager().printLayouts()
    maps = [item for item in opened[0].items() if isinstance(item, QgsLayoutItemMap)]
    assert len(maps) == 2 and all(item.layers()[-1] == roads for item in maps)


def test_a_cancelled_pack_leaves_nothing(located, settle):
    session = located.session
    session.tasks.advanced.connect(lambda _fraction, stage: stage == "Printing the sheets" and session.tasks.cancel())
    located.page("crew").export()
    assert settle() == "" and not list(session.folder.glob("crew-*"))


def test_marks_from_the_list_and_the_map_update_the_search(located, settle):
    session, earlier = located.session, located.session.result_folder
    located.show_page("feedback")
    page = located.page("feedback")
    settle()
    page.clear.click()
    assert "Select pipes first" in settle()
    page.table.selectRow([values[1] for values in page.table.rows].index("P45"))
    page.clear.click()
    assert settle() == "" and session.result.leaks[0].pipe == "P43"
    layers_of(session.project, "model")["pipes"].selectByExpression("\"id\" = 'P58'")
    page.source.set_value("map")
    page.found.click()
    assert settle() == "" and page.summary.text().startswith("Found on P58") and not page.table.rows
    assert read_result(earlier).leaks == session.results["bayes"].leaks == RESULT.leaks


def test_processing_goes_out_and_back_in_the_background(roads, example, tmp_path):
    def run(name, **values):
        context, feedback, loop, outputs = QgsProcessingContext(), QgsProcessingFeedback(), QEventLoop(), {}
        context.setProject(QgsProject.instance())
        algorithm = QgsApplication.processingRegistry().algorithmById(f"leaklocator:{name}")
        values |= {"MODEL": str(example.model), "CRS": example.crs, "OUTPUT": str(tmp_path / name)}
        task = QgsProcessingAlgRunnerTask(algorithm, values, context, feedback)
        task.executed.connect(lambda _succeeded, results: (outputs.update(results), loop.quit()))
        QgsApplication.taskManager().addTask(task)
        loop.exec()
        assert outputs, feedback.textLog()
        return outputs

    earlier = str(write_result(RESULT, tmp_path / "result"))
    made = run("map", RESULT=earlier, BASE_LAYERS=[roads.id()], FORMATS="pdf,csv")
    assert Path(made["PDF"]).read_bytes().startswith(b"%PDF") and not made["GPX"]
    assert (tmp_path / "map" / "base-maps" / "page-1.jpg").is_file()
    Path(made["CSV"]).write_text(Path(made["CSV"]).read_text().replace("P45,to do", "P45,clear"))
    updated = run("feedback", EARLIER=earlier, RETURNED=[made["CSV"], made["GPKG"]], CLEAR="P43, P1")
    assert read_result(updated["RESULT"]).record["feedback"]["clear"] == {"P45": 1, "P43": 1, "P1": 1}
    with closing(sqlite3.connect(updated["LAYERS"])) as layers:
        assert layers.execute("SELECT pipe FROM leaks").fetchall() == [("P58",)]
