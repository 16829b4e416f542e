"""The report's page, names from the asset page, and what may go on paper."""

import shutil
import subprocess
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import pytest
from qgis.core import QgsApplication, QgsProcessingContext, QgsProcessingFeedback, QgsProject, QgsVectorLayer

from leaklocator.benchmarks.assets import write_layer
from leaklocator.core.assets.names import Asset
from leaklocator.core.messages import Display
from leaklocator.core.report.document import Document, Figure, Heading, Text
from leaklocator.core.timing import Period
from leaklocator.gis.layers import find_group
from leaklocator.gis.report_pdf import _top, _typeset

PROJECT = QgsProject.instance()


@pytest.fixture
def located(loaded, settle):
    loaded.session.locate("bayes")
    assert settle() == ""
    return loaded


def opened(dock, name):
    dock.show_page(name)
    return dock.page(name)


def outdate(session):
    window = session.timing.window
    session.timing = replace(session.timing, window=Period(window.start, window.end - timedelta(days=1)))


def test_names_and_price_reach_the_report_and_an_old_hotspot_leaves_the_map(located, settle, tmp_path):
    session, town = located.session, located.session.network
    pipes = [town.link_ids[link] for link in town.pipes]
    columns = {"tag": [f"W/{pipe}" for pipe in pipes], "Street_Name": [f"{pipe} Road" for pipe in pipes]}
    path = write_layer(tmp_path / "mains.gpkg", [town.path(link) for link in town.pipes], **columns)
    mains, assets = PROJECT.addMapLayer(QgsVectorLayer(str(path), "mains")), opened(located, "assets")
    assets.assets.layers.setLayer(mains)
    assets.assets.fields["asset_id"].setField("tag")
    assets.match_button.click()
    assert settle() == "" and session.assets == {pipe: Asset(f"W/{pipe}", f"{pipe} Road") for pipe in pipes}
    assert find_group(PROJECT, "assets").isVisible()

    session.preferences = replace(session.preferences, units="us")
    page, best = opened(located, "report"), session.result.leaks[0].pipe
    for price, cause in (("dear", "must be a number"), ("3.785411784", "Give the currency")):
        page.price.setText(price)
        page.write_button.click()
        assert cause in settle()
    page.currency.setText("USD")
    page.write_button.click()
    assert "The report is in" in settle() and session.preferences.price == pytest.approx(1.0)
    text = page.paper.file("report.html").read_text(encoding="utf-8")
    assert f"W/{best} ({best} Road)" in text and " USD" in text and " gpm" in text and "OUT OF DATE" not in text
    assert page.paper.file("report.pdf").read_bytes().startswith(b"%PDF") and page.opening["report.pdf"].isEnabled()

    opened(located, "assets")
    outdate(session)
    assert not find_group(PROJECT, "assets").isVisible()
    assets.match_button.click()
    assert settle() == "" and not PROJECT.mapLayersByName("Assets to search")
    assets.forget.click()
    assert not session.assets


@pytest.mark.skipif(not shutil.which("pdftotext"), reason="needs poppler")
@pytest.mark.parametrize(("name", "action"), [("report", "write"), ("crew", "export")])
def test_nothing_out_of_date_goes_on_paper_unasked_or_unmarked(located, settle, monkeypatch, name, action):
    session, page, asked, answers = located.session, opened(located, name), [], [True, False]
    monkeypatch.setattr(located, "confirm", lambda question, _action: (asked.append(question), answers.pop())[1])

    def printed():
        getattr(page, action)()
        settle()
        path = page.paper.file(f"{name}.pdf")
        return path and subprocess.check_output(["pdftotext", "-raw", path, "-"], text=True).split("\f")[:-1]

    assert not any("OUT OF DATE" in sheet for sheet in printed()) and not asked
    outdate(session)
    assert printed() is None and "The periods have changed." in asked[0]
    assert len(list(session.folder.glob(f"{name}-*"))) == 1
    assert all("OUT OF DATE. The periods have changed." in sheet for sheet in printed())
    session.locate("bayes")
    settle()
    assert page.paper.file() is None


def test_processing_writes_a_report(located, tmp_path):
    algorithm, feedback = (
        QgsApplication.processingRegistry().createAlgorithmById("leaklocator:report"),
        QgsProcessingFeedback(),
    )
    values = {"RESULT": str(located.session.result_folder / "result.json"), "PRICE": 2.0, "CURRENCY": "GBP"}
    outputs, succeeded = algorithm.run({**values, "OUTPUT": str(tmp_path / "out")}, QgsProcessingContext(), feedback)
    assert succeeded, feedback.textLog()
    assert " GBP" in Path(outputs["REPORT"]).read_text(encoding="utf-8") and not outputs["PDF"]


def test_a_figure_stays_whole_and_under_its_heading_on_a_page_of_any_height():
    chart = (Heading("Night flow", 3), Text("It rose.", "lead"), Figure("<svg/>", 100))
    document = Document("Report", "", (*[Text("A line.")] * 8, *chart), Display())
    for height in range(200, 420):
        text, ((top, _),) = _typeset(document, height)
        assert _top(text, text.find("Night flow").block()) // height == top // height == (top + 99) // height, height
