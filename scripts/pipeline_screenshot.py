"""Regenerates docs/images/pipeline.png in real QGIS, with the launcher of screenshots.py.

.venv/bin/python scripts/pipeline_screenshot.py [FOLDER]
"""

from __future__ import annotations

import importlib
import os
import sys
from pathlib import Path

ROOT = "LEAKLOCATOR_ROOT"  # QGIS runs this file without telling it where it is


def take_pictures(target: Path) -> None:
    from qgis import utils
    from qgis.PyQt.QtCore import QEventLoop, Qt, QTimer
    from qgis.PyQt.QtWidgets import QDockWidget, QToolBar

    window, plugin = utils.iface.mainWindow(), utils.plugins["leaklocator"]
    dock, layers = plugin.show_dock(), window.findChild(QDockWidget, "Layers")
    for kind in (QDockWidget, QToolBar):
        for panel in window.findChildren(kind, options=Qt.FindChildOption.FindDirectChildrenOnly):
            panel.setVisible(panel in (dock, layers))
    window.setGeometry(0, 0, 1366, 768)
    window.resizeDocks([dock, layers], [300, 250], Qt.Orientation.Horizontal)
    plugin.open_example("pipeline")
    dock.session.tasks.wait()
    dock.map.zoom_to_network()
    pause = QEventLoop()
    QTimer.singleShot(2000, pause.quit)
    pause.exec()
    utils.iface.mapCanvas().waitWhileRendering()
    utils.iface.messageBar().clearWidgets()
    window.grab().save(str(target / "pipeline.png"))


inside_qgis = ROOT in os.environ
root = Path(os.environ[ROOT]) if inside_qgis else Path(__file__).resolve().parents[1]
sys.path.insert(0, str(root / "scripts"))
screenshots = importlib.import_module("screenshots")
vars(screenshots).update(take_pictures=take_pictures, __file__=str(root / "scripts" / "pipeline_screenshot.py"))
if not inside_qgis:
    os.environ[ROOT] = str(root)
    sys.exit(screenshots.launch(Path(sys.argv[1]) if len(sys.argv) > 1 else root / "docs" / "images"))
