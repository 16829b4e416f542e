"""Every page and dialog is built, used and painted under PyQt6. `make test-qt6` runs this on a stand-in for QGIS."""

import sys
from contextlib import nullcontext

import pytest
from qgis.core import QgsProject
from qgis.inert import Inert
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QT_VERSION_STR, QEvent, QPoint, Qt
from qgis.PyQt.QtGui import QColor, QDesktopServices, QPainter, QPalette
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import (
    QAbstractButton,
    QAbstractSpinBox,
    QApplication,
    QComboBox,
    QDialog,
    QFileDialog,
    QGraphicsView,
    QMainWindow,
    QMessageBox,
    QTableView,
)

import leaklocator
from leaklocator.gis import geopackage, picture
from leaklocator.ui.help import HelpWindow
from leaklocator.ui.installer_dialog import InstallerDialog
from leaklocator.ui.pages import page_classes

APPLICATION = QApplication([])
# These only print, train or start afresh.
LEFT_ALONE = ("Make the crew pack", "Train", "Name the logger", "Or try an example town", "Import model")


class Interface(Inert):
    def __init__(self):
        self.window = QMainWindow()
        self.addDockWidget, self.removeDockWidget = self.window.addDockWidget, self.window.removeDockWidget
        self.window.show()

    def mainWindow(self):
        return self.window

    def newProject(self, prompt):
        QgsProject.instance().clear()
        return True


def agree(box):
    next(each for each in box.buttons() if box.buttonRole(each) == QMessageBox.ButtonRole.AcceptRole).click()


@pytest.fixture(scope="module")
def plugin(tmp_path_factory):
    assert QT_VERSION_STR.startswith("6.")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("QGIS_CUSTOM_CONFIG_PATH", str(tmp_path_factory.mktemp("profile")))
        patch.setattr(geopackage, "_write_layer", lambda path, *layer: path.touch())
        patch.setattr(geopackage, "_flushed_once", nullcontext)
        patch.setattr(geopackage, "_check_complete", Inert())
        patch.setattr(QDesktopServices, "openUrl", Inert())
        for name in ("getOpenFileName", "getOpenFileNames", "getSaveFileName"):
            patch.setattr(QFileDialog, name, lambda *arguments, **options: ("", ""))
        patch.setattr(QMessageBox, "exec", agree)
        plugin = leaklocator.classFactory(Interface())
        plugin.initGui()
        yield plugin
        plugin.unload()
    APPLICATION.sendPostedEvents(None, QEvent.Type.DeferredDelete)


@pytest.fixture
def settle(plugin, monkeypatch):
    """Waits for the tasks and paints every window. An error in a slot, a task or a paint fails the test."""
    escaped = []
    monkeypatch.setattr(sys, "excepthook", lambda kind, error, trace: escaped.append(error))

    def wait():
        APPLICATION.processEvents()
        assert plugin.session.tasks.wait(300)
        for window in APPLICATION.topLevelWidgets():
            assert not window.isVisible() or not window.grab().isNull()
        if escaped:
            raise escaped[0]
        assert "Unexpected error" not in plugin.dock.message.text()
        return plugin.dock.message.text()

    return wait


@pytest.fixture
def town(plugin, settle):
    if not (plugin.session and "bayes" in plugin.session.results):
        plugin.menu.aboutToShow.emit()
        plugin.menu.actions()[0].trigger()
        assert settle() == "" and plugin.session.result.leaks
    plugin.dock.notify("")
    return plugin.dock


def in_use(container, kind):
    for widget in container.findChildren(kind):
        if sip.isdeleted(widget):  # by an earlier step
            continue
        if widget.isVisible() and widget.isEnabled() and widget.window() is container.window():
            yield widget


def work_through(container, settle):
    """Use each list, table, number and plot as a user would."""
    for choice in in_use(container, QComboBox):
        first = choice.currentIndex()
        for index in (*range(min(choice.count(), 8)), first):
            choice.setCurrentIndex(index)
            settle()
    for table in in_use(container, QTableView):
        table.selectRow(0)
        QTest.keyClick(table, Qt.Key.Key_C, Qt.KeyboardModifier.ControlModifier)
        QTest.mouseClick(table.horizontalHeader().viewport(), Qt.MouseButton.LeftButton, pos=QPoint(12, 6))
        settle()
    for number in in_use(container, QAbstractSpinBox):
        number.stepUp()
        number.stepDown()
        settle()
    for plot in in_use(container, QGraphicsView):
        QTest.mouseMove(plot.viewport())
        QTest.mouseClick(plot.viewport(), Qt.MouseButton.LeftButton)
        settle()


@pytest.mark.parametrize("name", [name for name in page_classes() if name != "pipeline"])
def test_each_page_can_be_used(town, settle, name):
    town.show_page(name)
    assert settle() == "" and town.page(name).isVisible()
    for button in in_use(town.page(name), QAbstractButton):
        if button.text() not in LEFT_ALONE:
            button.click()
            settle()
            for dialog in APPLICATION.topLevelWidgets():
                if isinstance(dialog, QDialog) and dialog.isVisible():
                    dialog.reject()
            town.show_page(name)
    work_through(town.page(name), settle)


def test_readings_are_loaded_again_through_their_dialog(town, settle):
    town.show_page("readings")
    page, before = town.page("readings"), town.session.readings
    page.load_button.click()
    settle()
    work_through(page.dialog, settle)
    page.dialog.load_button.click()
    assert settle() == "" and not page.dialog.isVisible()
    assert town.session.readings is not before and len(town.session.readings.series) == len(before.series)


def test_plots_follow_a_dark_theme(town, settle):
    town.show_page("model")
    light, dark = APPLICATION.palette(), QPalette(QColor("#303030"))
    APPLICATION.setPalette(dark)
    try:
        town.show_page("periods")
        settle()
        assert town.page("periods").plot.backgroundBrush().color().lightness() < 128
    finally:
        APPLICATION.setPalette(light)


def test_the_installer_says_what_is_wrong(town, settle, tmp_path):
    dialog = InstallerDialog(None, "base", tmp_path)
    dialog.show()
    dialog.wheels.setFilePath(str(tmp_path / "nowhere"))
    dialog.install_button.click()
    settle()
    assert "not a folder" in dialog.status.text()
    dialog.reject()


def test_the_maps_title_is_drawn():
    image = picture._blank(1600, 100)
    blank, painter = image.copy(), QPainter(image)
    picture._draw_title(painter, "A leak")
    painter.end()
    assert image != blank


def test_the_pipeline_example_is_plotted(plugin, settle):
    plugin.open_example("pipeline")
    assert settle() == "" and plugin.session.result.leaks[0].position_m
    work_through(plugin.dock.page("pipeline"), settle)


def test_the_manual_opens_at_a_section_with_its_pictures_and_tables(settle, town):
    window = HelpWindow(town)
    for topic in ("burst.md#2-readings", "districts.md#the-monitor"):
        window.show_topic(topic)
        settle()
        assert window.browser.verticalScrollBar().value() > 0
    assert window.browser.cursorForPosition(QPoint(20, 8)).block().text() == "The monitor"
    window.close()
