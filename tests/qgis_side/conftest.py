import sys

import pytest
from qgis.core import QgsCoordinateReferenceSystem, QgsProject
from qgis.gui import QgsLayerTreeMapCanvasBridge, QgsMapCanvas, QgsMessageBar
from qgis.PyQt.QtCore import QCoreApplication, QEvent, QThreadPool
from qgis.PyQt.QtGui import QFont
from qgis.PyQt.QtWidgets import QMainWindow, QMenu

import leaklocator
from leaklocator.core.example.town import write_example


class Interface:
    """The part of QGIS's window that the plugin uses, in real widgets. pytest-qgis's own has no docks or menus."""

    def __init__(self):
        self.window, self.canvas, self.bar = QMainWindow(), QgsMapCanvas(), QgsMessageBar()
        self.canvas.setRenderFlag(False)
        self.window.setFont(QFont(self.window.font().family(), 9))  # as on Windows; with no screen it would be 12
        self.window.setCentralWidget(self.canvas)
        self.window.resize(1366, 600)  # what a 768-pixel screen leaves under the menus and toolbars
        self.bridge = QgsLayerTreeMapCanvasBridge(QgsProject.instance().layerTreeRoot(), self.canvas)
        self.menu, self.toolbar = QMenu(), self.window.addToolBar("Plugins")
        self.addDockWidget, self.removeDockWidget = self.window.addDockWidget, self.window.removeDockWidget
        self.addToolBarIcon, self.removeToolBarIcon = self.toolbar.addAction, self.toolbar.removeAction
        self.window.show()

    def mainWindow(self):
        return self.window

    def mapCanvas(self):
        return self.canvas

    def messageBar(self):
        return self.bar

    def addPluginToMenu(self, name, action):
        self.menu.addAction(action)

    def removePluginMenu(self, name, action):
        self.menu.removeAction(action)

    def newProject(self, prompt):
        QgsProject.instance().clear()
        return True


@pytest.fixture(scope="session")
def iface(qgis_app):
    return Interface()


@pytest.fixture(scope="session")
def example(tmp_path_factory):
    return write_example(tmp_path_factory.mktemp("example"))


@pytest.fixture
def edited_model(example, tmp_path):
    """The example's model, in a file with other content."""
    path = tmp_path / "edited.inp"
    path.write_text("; edited\n" + example.model.read_text())
    return path


@pytest.fixture
def plugin(iface, monkeypatch):
    """The loaded plugin. An exception that escapes a slot, which QGIS would show as a traceback, fails the test."""
    escaped = []
    monkeypatch.setattr(sys, "excepthook", lambda kind, error, trace: escaped.append(error))
    QgsProject.instance().clear()
    iface.canvas.setDestinationCrs(QgsCoordinateReferenceSystem())
    plugin = leaklocator.classFactory(iface)
    plugin.initGui()
    yield plugin
    plugin.unload()
    QThreadPool.globalInstance().waitForDone(20_000)  # a worker may still hold a task that is about to be deleted
    QgsProject.instance().clear()
    QCoreApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    if escaped:
        raise escaped[0]


@pytest.fixture
def dock(plugin, tmp_path):
    dock = plugin.show_dock()
    dock.session.folder = tmp_path / "work"
    return dock


@pytest.fixture
def settle(plugin):
    """Waits for the tasks, and returns the dock's message."""

    def wait():
        QCoreApplication.processEvents()
        assert plugin.session.tasks.wait(120)
        return plugin.dock.message.text()

    return wait


@pytest.fixture
def modelled(dock, example, settle):
    """The dock with the example's model."""
    dock.session.import_model(example.model, QgsCoordinateReferenceSystem(example.crs))
    assert settle() == ""
    return dock


@pytest.fixture
def loaded(modelled, example, settle):
    """The dock with the example's model, readings and periods."""
    modelled.session.timing = example.timing
    modelled.session.load_readings(example.data)
    assert settle() == ""
    return modelled
