"""Regenerates docs/images/monitor.png in real QGIS, from four simulated months of the example town.

.venv/bin/python scripts/monitor_screenshot.py [FOLDER]
"""

from __future__ import annotations

import importlib
import os
import sys
import tempfile
from pathlib import Path

ROOT = "LEAKLOCATOR_ROOT"  # QGIS runs this file without telling it where it is
DAYS = 120
# Pipe, m3/h, and in days its start, growth and repair
LEAKS = (("P121", 9, 15, 0, 40), ("P240", 7, 28, 40, 999), ("P8", 12, 55, 0, 75), ("P159", 5, 82, 0, 999))


def take_pictures(target: Path) -> None:
    from qgis import utils
    from qgis.core import QgsCoordinateReferenceSystem
    from qgis.PyQt.QtCore import QEventLoop, Qt, QTimer
    from qgis.PyQt.QtWidgets import QDockWidget, QToolBar

    from leaklocator.core.example import simulate, town
    from leaklocator.core.inputs import as_network, as_readings
    from leaklocator.core.units import DAY, HOUR

    folder = Path(tempfile.mkdtemp())
    example = town.write_example(folder)
    network = as_network(example.model)
    sensors = [series.sensor for series in as_readings(network, example.data).series]
    leaks = [simulate.SimulatedLeak(pipe, flow / HOUR, *(d * DAY for d in days)) for pipe, flow, *days in LEAKS]
    world = simulate.Imperfections(0.05, (), 0.15, 0.02, 0.02, 0.15, 0.005)
    data = simulate.write_readings(simulate.simulate(network, sensors, DAYS * DAY, leaks, world, HOUR / 2), folder)

    window, dock = utils.iface.mainWindow(), utils.plugins["leaklocator"].show_dock()
    layers, session = window.findChild(QDockWidget, "Layers"), dock.session
    for kind in (QDockWidget, QToolBar):
        for panel in window.findChildren(kind, options=Qt.FindChildOption.FindDirectChildrenOnly):
            panel.setVisible(panel in (dock, layers))
    window.setGeometry(0, 0, 1366, 768)
    window.resizeDocks([dock, layers], [300, 220], Qt.Orientation.Horizontal)
    session.folder = folder
    session.import_model(example.model, QgsCoordinateReferenceSystem(example.crs))
    session.tasks.wait()
    session.timing = example.timing
    session.load_readings(data)
    session.tasks.wait()
    dock.show_page("monitor")
    dock.page("monitor").run()
    session.tasks.wait()
    dock.page("monitor").table.selectRow(1)
    utils.iface.mapCanvas().setExtent(session.project.mapLayersByName("Junctions")[0].extent().buffered(120))
    utils.iface.mapCanvas().refresh()
    pause = QEventLoop()
    QTimer.singleShot(3000, pause.quit)
    pause.exec()
    utils.iface.mapCanvas().waitWhileRendering()
    utils.iface.messageBar().clearWidgets()
    window.grab().save(str(target / "monitor.png"))


inside_qgis = ROOT in os.environ
root = Path(os.environ[ROOT]) if inside_qgis else Path(__file__).resolve().parents[1]
sys.path.insert(0, str(root / "scripts"))
screenshots = importlib.import_module("screenshots")
vars(screenshots).update(take_pictures=take_pictures, __file__=str(root / "scripts" / "monitor_screenshot.py"))
if not inside_qgis:
    os.environ[ROOT] = str(root)
    sys.exit(screenshots.launch(Path(sys.argv[1]) if len(sys.argv) > 1 else root / "docs" / "images"))
