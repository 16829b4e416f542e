"""The answer, its reasons and the loggers, in the dock and on the map."""

import dataclasses

import numpy as np
import pytest
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsExpression,
    QgsExpressionContext,
    QgsMapRendererSequentialJob,
    QgsMapSettings,
    QgsPointXY,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsRectangle,
)
from qgis.PyQt.QtCore import QCoreApplication, QSize, Qt
from qgis.PyQt.QtGui import QColor, QImage
from qgis.PyQt.QtTest import QTest

from leaklocator import Kind, locate, read_network, read_readings, write_result
from leaklocator.algorithms.provider import Provider
from leaklocator.core.assets.names import Asset
from leaklocator.core.charts import Role
from leaklocator.core.sensors.quality import check_quality
from leaklocator.core.sensors.readings import Clock, Readings
from leaklocator.gis.geometry import point_on_link
from leaklocator.gis.layers import layers_of
from leaklocator.gis.logger_layers import open_loggers, write_loggers
from leaklocator.gis.preferences import Preferences
from leaklocator.ui.pages.why import LOGGERS, OVER_TIME

PSI = 1.4223  # in a metre of water


@pytest.fixture(scope="module")
def found(example):
    return locate(example.model, example.data, timing=example.timing)


@pytest.fixture
def show(modelled, settle):
    """Puts a result in the dock, which is 300 pixels wide, and returns one of its pages."""

    def page_of(result, name):
        modelled.session.produce_result("bayes", lambda _progress: result)
        assert settle() == ""
        modelled.setFixedWidth(300)
        modelled.show_page(name)
        for _ in range(3):
            QCoreApplication.processEvents()
        return modelled.page(name)

    return page_of


def evaluated(template, feature):
    context = QgsExpressionContext()
    context.setFeature(feature)
    return QgsExpression.replaceExpressionText(template, context)


def cells(table, row):
    model = table.model()
    columns = range(model.columnCount())
    return {model.headerData(c, Qt.Orientation.Horizontal): model.index(row, c).data() for c in columns}


def pixels(layer, point, colour):
    """The rows and columns of this colour, in a close view with `point` at (100, 100)."""
    view = QgsMapSettings()
    view.setLayers([layer])
    view.setOutputSize(QSize(200, 200))
    view.setOutputDpi(96)
    view.setExtent(QgsRectangle(*(point - 5), *(point + 5)))
    job = QgsMapRendererSequentialJob(view)
    job.start()
    job.waitForFinished()
    image = job.renderedImage().convertToFormat(QImage.Format.Format_RGB32)
    values = np.frombuffer(image.constBits().asstring(image.sizeInBytes()), np.uint32).reshape(200, 200)
    return np.nonzero(values == QColor(colour).rgb())


def test_the_answer_is_whole_in_a_narrow_dock_and_in_the_users_words(show, modelled, found):
    page, session, leak = show(found, "result"), modelled.session, found.leaks[0]
    assert modelled.scroll.widget().width() <= modelled.scroll.viewport().width() <= 300
    assert page.column.itemAt(0).widget() is page.summary
    assert page.summary.height() >= page.summary.heightForWidth(page.summary.width())
    assert page.dates.text() == "Baseline: 2024-03-04 to 2024-03-11\nLeak period: 2024-03-11 to 2024-03-13"
    assert "since 2024-03-11" in page.leaks.text() and page.loss.text().endswith("m3 lost a day.")

    name = "W'1 [% 1+1 %]"
    session.preferences, session.assets = Preferences("us", 2.0, "USD"), {leak.pipe: Asset(name, "Mill Lane")}
    assert "gal lost a day" in page.loss.text() and page.loss.text().endswith(" USD.") and "gpm" in page.leaks.text()
    first, feet = cells(page.table, 0), session.network.length[session.network.link_index[leak.pipe]] / 0.3048
    assert (first["Asset"], first["Street"], first["Model's pipe"]) == (name, "Mill Lane", leak.pipe)
    assert float(first["Length (ft)"]) == pytest.approx(feet, abs=3)
    pins, context = layers_of(session.project, "result/bayes")["leaks"], QgsExpressionContext()
    context.setFeature(next(pins.getFeatures()))
    label = QgsExpression(pins.labeling().settings().fieldName).evaluate(context)
    assert label == f"{name} (Mill Lane): {leak.flow_m3h * 4.4029:.0f} gpm"

    page.table.selectRow(0)
    assert f"on {name} (Mill Lane) fits about as well" in page.trial.text() and page.trial_chart.isVisible()
    for target, button in page.onward.items():
        button.click()
        assert (modelled.current, modelled.message.text()) == (target, "")


def test_the_table_begins_at_the_pin_whatever_its_score(show, found):
    best, *_, pin = list(found.pipe_scores)[:21]
    moved = dataclasses.replace(found, leaks=(dataclasses.replace(found.leaks[0], pipe=pin),))
    rows = show(moved, "result").table.rows
    assert rows[0][:3] == (1, pin, found.pipe_scores[pin]) and best in [row[1] for row in rows[1:7]]


def test_any_pipe_that_is_clicked_is_tried(show, modelled, found):
    page, network, canvas = show(found, "why"), modelled.session.network, modelled.map.canvas
    assert page.runner_up.text() == found.runner_up.text and "night flow was" in page.chart.sentence.text()
    assert page.chart.lines.plotItem.geometry().width() <= page.chart.lines.width()  # the legend has not widened it
    page.pick.click()
    for pipe, words in (("P119", "much worse"), (found.leaks[0].pipe, "about as well")):
        point = QgsPointXY(*point_on_link(network, network.link_index[pipe]))
        canvas.mapTool().canvasClicked.emit(point, Qt.MouseButton.LeftButton)
        assert page.tabs.currentIndex() == LOGGERS and f"on {pipe} fits {words}" in page.trial.text()
        drawn = page.chart.rows.listDataItems()[-1].xData
        assert sorted(drawn) == pytest.approx(sorted(found.why.trial(pipe).predicted))
    modelled.session.preferences = Preferences("us")
    assert page.chart.rows.listDataItems()[-1].xData == pytest.approx(drawn * PSI, rel=2e-3)
    modelled.show_page("result")
    assert canvas.mapTool() is None and not page.pick.isChecked()


def test_the_bars_on_the_map_follow_the_changes_and_show_with_the_page(show, modelled, found):
    show(found, "result")
    session, why = modelled.session, found.why
    bars = layers_of(session.project, "result/bayes")["logger_changes"]
    for page, visible in (("result", False), ("why", True), ("result", False)):
        modelled.show_page(page)
        assert session.project.layerTreeRoot().findLayer(bars.id()).isVisible() == visible
    tallest = 14 * 96 / 25.4 / np.abs([why.measured, why.predicted]).max()
    for logger in (why.measured.argmin(), why.measured.argmax()):
        point = session.network.xy[session.network.node_index[why.loggers[logger]]]
        for role, change in ((Role.MEASURED, why.measured[logger]), (Role.WITH_LEAK, why.predicted[logger])):
            rows, columns = pixels(bars, point, role.value)
            assert 2 * (99.5 - rows.mean()) == pytest.approx(change * tallest, abs=2) and columns.max() < 94
    session.preferences = Preferences("us")
    assert "psi" in bars.renderer().rootRule().children()[0].label()
    assert f"{why.measured.min() * PSI:.2f}"[:4] in evaluated(bars.mapTipTemplate(), next(bars.getFeatures()))


def test_a_result_without_reasons_says_so(show, found):
    show(found, "why").try_pipe("P119")
    page = show(dataclasses.replace(found, why=None, runner_up=None), "why")
    assert "new run" in page.caution.text() and not page.chart.isVisible() and not page.pick.isEnabled()


@pytest.mark.parametrize(("case", "plotted"), [("meters", [True, False, True]), ("snapshot", [False, True, True])])
def test_every_tab_has_a_sentence_with_only_meters_or_a_snapshot(show, modelled, example, case, plotted):
    readings = read_readings(modelled.session.network, example.data)
    if case == "meters":
        meters = tuple(each for each in readings.series if each.sensor.kind is not Kind.PRESSURE)
        result = locate(example.model, Readings(meters), timing=example.timing)
    else:
        last = tuple(dataclasses.replace(s, times=s.times[-1:], values=s.values[-1:]) for s in readings.series)
        result = locate(example.model, Readings(last, Clock.SNAPSHOT), "correlation")
    page = show(result, "why")
    page.try_pipe("P119")
    for tab, has_plot in enumerate(plotted):
        page.tabs.setCurrentIndex(tab)
        assert modelled.message.text() == "" and page.chart.sentence.text()
        assert (page.chart.lines.isVisible() or page.chart.rows.isVisible()) == has_plot


def test_selecting_a_logger_plots_it(loaded, show, found):
    page, session = show(found, "why"), loaded.session
    loggers, series = layers_of(session.project, "loggers")["loggers"], session.readings.series
    loggers.selectByIds([4])
    assert page.tabs.currentIndex() == OVER_TIME and page.chart.chart.title == series[3].sensor.element
    meter = next(index for index, each in enumerate(series) if each.sensor.kind is Kind.FLOW)
    QTest.keyClick(page, Qt.Key.Key_C, Qt.KeyboardModifier.ControlModifier)  # Qt now takes Ctrl to be held
    loggers.selectByIds([meter + 1])
    assert loaded.current == "readings"
    assert loaded.page("readings").plot.listDataItems()[0].yData == pytest.approx(series[meter].values * 3600)
    loaded.show_page("result")
    loggers.selectAll()
    assert loaded.current == "result"


def test_loggers_show_their_names_and_faults(qgis_app, example, tmp_path):
    network, crs = read_network(example.model), QgsCoordinateReferenceSystem()
    readings = read_readings(network, example.data)
    series, kept = list(readings.series), np.r_[:100, 300:864]
    named = dataclasses.replace(series[0].sensor, name="<i>A</i> & B")
    series[0] = dataclasses.replace(series[0], sensor=named, values=np.full(864, series[0].values[0]))
    series[1:3] = [dataclasses.replace(each, times=each.times[kept], values=each.values[kept]) for each in series[1:3]]
    readings = dataclasses.replace(readings, series=tuple(series))
    path = write_loggers(network, readings, crs, tmp_path / "l.gpkg", check_quality(network, readings))
    layer = open_loggers(path, crs)
    features = list(layer.getFeatures())
    assert [feature["faults"] for feature in features[:4]] == ["stuck", "gaps", "gaps", ""]
    assert layer.labelsEnabled() and layer.labeling().settings().fieldName == "label"
    assert [features[0]["label"], features[3]["label"]] == ["<i>A</i> & B", series[3].sensor.element]
    assert features[3]["name"] == f"{series[3].sensor.element} (m)"
    tip = evaluated(layer.mapTipTemplate(), features[0])
    assert tip.startswith("<b>&lt;i&gt;A&lt;/i&gt; &amp; B</b>") and "stuck" in tip and "<i>" not in tip
    ringed = [len(pixels(layer, network.xy[network.node_index[s.sensor.element]], "#d7191c")[0]) for s in series[:4]]
    assert ringed[0] > 20 and not any(ringed[1:])


def test_processing_tries_a_pipe(qgis_app, found, tmp_path):
    provider = Provider()
    provider.refreshAlgorithms()
    parameters = {"RESULT": str(write_result(found, tmp_path)), "PIPE": "P119", "OUTPUT": str(tmp_path / "tried")}
    outputs, done = (
        provider.algorithm("trial").create().run(parameters, QgsProcessingContext(), QgsProcessingFeedback())
    )
    assert done and "much worse" in outputs["SUMMARY"] and (tmp_path / "tried" / "trial.csv").is_file()
    assert float(outputs["FLOW_M3H"]) == pytest.approx(found.why.trial("P119").flow_m3h, rel=1e-3)
