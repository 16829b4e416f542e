import math
import sys

import pytest
from qgis.core import QgsCoordinateReferenceSystem, QgsProject
from qgis.gui import QgsLayerTreeMapCanvasBridge, QgsMapCanvas, QgsMessageBar
from qgis.PyQt.QtCore import QCoreApplication, QEvent, QThreadPool
from qgis.PyQt.QtGui import QFont
from qgis.PyQt.QtWidgets import QApplication, QMainWindow, QMenu

import leaklocator
from leaklocator.core.example.simulate import Imperfections, SimulatedLeak, sensors_at, simulate
from leaklocator.core.example.town import write_example
from leaklocator.core.network.reader import read_network
from leaklocator.core.sensors.spec import DataFile, DataSpec
from leaklocator.core.units import DAY, HOUR


class Interface:
    """The part of QGIS's window that the plugin uses, in real widgets. pytest-qgis's own has no docks or menus."""

    def __init__(self):
        self.window, self.canvas, self.bar = QMainWindow(), QgsMapCanvas(), QgsMessageBar()
        self.canvas.setRenderFlag(False)
        QApplication.setFont(QFont(self.window.font().family(), 9))  # as on Windows; with no screen it would be 12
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


class Village:
    """A grid of streets that is fitted in a moment, with three files of readings. A burst begins in the last."""

    LEAK, DAYS = "E2_1", 3

    def __init__(self, folder):
        nodes = [(x, y) for x in range(4) for y in range(3)]
        pipes = [f"E{x}_{y} J{x}_{y} J{x + 1}_{y} 200 80 110" for x, y in nodes if x < 3]
        pipes += [f"N{x}_{y} J{x}_{y} J{x}_{y + 1} 200 80 110" for x, y in nodes if y < 2]
        day = " ".join(f"{1 - 0.6 * math.cos(math.pi * (hour - 3) / 12):.2f}" for hour in range(24))
        sections = {
            "JUNCTIONS": [f"J{x}_{y} 0 2 day" for x, y in nodes],
            "RESERVOIRS": ["R 50"],
            "PIPES": [*pipes, "Inlet R J0_0 100 150 110"],
            "PATTERNS": [f"day {day}"],
            "OPTIONS": ["Units CMH"],
            "COORDINATES": [*(f"J{x}_{y} {200 * x} {200 * y}" for x, y in nodes), "R -100 0"],
            "END": [],
        }
        self.model, self.files = folder / "village.inp", [folder / f"export-{number}.csv" for number in range(3)]
        self.model.write_text("".join("\n".join([f"[{name}]", *rows, ""]) for name, rows in sections.items()))
        sensors = sensors_at(pressure=["J3_0", "J3_2", "J0_2", "J2_1"], flow=["Inlet"])
        leak = SimulatedLeak(self.LEAK, 8 / HOUR, start=(2 * self.DAYS + 1) * DAY)
        noise = Imperfections(demand_noise=0.05, pressure_noise=0.01, flow_noise=0.005)
        series = simulate(read_network(self.model), sensors, 3 * self.DAYS * DAY, [leak], noise).series
        header = "time," + ",".join(f"{s.name} ({'m3/h' if s.name == 'Inlet' else 'm'})" for s in sensors)
        columns = [each.values * (HOUR if each.sensor.name == "Inlet" else 1) for each in series]
        rows = [",".join([str(time)[:16], *(f"{v:.3f}" for v in row)]) for time, *row in zip(series[0].times, *columns)]
        for number, path in enumerate(self.files):
            path.write_text("\n".join([header, *rows[24 * self.DAYS * number :][: 24 * self.DAYS], ""]))

    def data(self, count=3):
        return DataSpec(tuple(DataFile(path) for path in self.files[:count]))


@pytest.fixture
def village(dock, settle, tmp_path):
    """Its model is in the dock, which agrees to whatever it would ask, and notes the question in `dock.asked`."""
    village, dock.asked = Village(tmp_path), []
    dock.confirm = lambda question, action: dock.asked.append(question) is None
    dock.session.import_model(village.model)
    assert settle() == ""
    return village
