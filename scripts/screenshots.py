"""Regenerates docs/images by driving the plugin in real QGIS, in a new profile on a virtual screen.

    .venv/bin/python scripts/screenshots.py [FOLDER]

It needs xvfb-run. The script starts QGIS, which then runs this same file to take the pictures.
"""

from __future__ import annotations

import os
import site
import subprocess
import sys
import tempfile
import traceback
from pathlib import Path

TARGET = "LEAKLOCATOR_SCREENSHOTS"
DOCK_WIDTH = 300  # pixels, as QGIS first opens it
SETTINGS = """[qgis]
stylesheet\\fontPointSize=9
showTips=false
[core]
NewsFeed\\httpsfeedqgisorg\\disabled=true
[PythonPlugins]
leaklocator=true
"""


def launch(target: Path) -> int:
    root = Path(__file__).resolve().parents[1]
    target.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        profile = Path(scratch, "profiles", "default")
        (profile / "python" / "plugins").mkdir(parents=True)
        (profile / "python" / "plugins" / "leaklocator").symlink_to(root)
        (profile / "QGIS").mkdir()
        (profile / "QGIS" / "QGIS3.ini").write_text(SETTINGS)
        variables = {TARGET: str(target.resolve()), "PYTHONPATH": site.getsitepackages()[0], "QT_QPA_PLATFORM": "xcb"}
        variables["TMPDIR"] = tempfile.mkdtemp(dir=scratch)  # QGIS marks layers in its temporary folder as scratch
        screen = ["xvfb-run", "-a", "-s", "-screen 0 1366x768x24 -dpi 96"]
        qgis = [
            "qgis",
            "--nologo",
            "--noversioncheck",
            "--profiles-path",
            scratch,
            "--code",
            str(Path(__file__).resolve()),
        ]
        return subprocess.run([*screen, *qgis], env={**os.environ, **variables}, timeout=900, check=False).returncode


def take_pictures(target: Path) -> None:
    from qgis import utils
    from qgis.core import QgsApplication
    from qgis.PyQt.QtCore import QEventLoop, Qt, QTimer
    from qgis.PyQt.QtWidgets import QDockWidget, QToolBar

    iface, plugin = utils.iface, utils.plugins["leaklocator"]
    window, dock = iface.mainWindow(), plugin.show_dock()

    def shoot(name: str, widget=dock) -> None:
        dock.session.tasks.wait()
        pause = QEventLoop()
        QTimer.singleShot(2000, pause.quit)  # a zoom flashes its target
        pause.exec()
        iface.mapCanvas().waitWhileRendering()
        iface.messageBar().clearWidgets()
        if dock.message.text() and dock.message.tone == "error":
            raise RuntimeError(dock.message.text())
        widget.grab().save(str(target / f"{name}.png"))

    for panel in window.findChildren(QDockWidget):
        panel.setVisible(panel is dock or panel.objectName() == "Layers")
    for bar in window.findChildren(QToolBar, options=Qt.FindChildOption.FindDirectChildrenOnly):
        bar.setVisible(bar.objectName() in ("mFileToolBar", "mMapNavToolBar", "mPluginToolBar"))
    window.insertToolBar(window.findChild(QToolBar, "mMapNavToolBar"), window.findChild(QToolBar, "mPluginToolBar"))
    window.setGeometry(0, 0, 1366, 738)
    window.resizeDocks([dock, window.findChild(QDockWidget, "Layers")], [DOCK_WIDTH, 260], Qt.Orientation.Horizontal)
    QgsApplication.processEvents()
    plugin.open_example()
    dock.session.tasks.wait()
    iface.mapCanvas().setExtent(dock.session.project.mapLayersByName("Junctions")[0].extent().buffered(120))
    iface.mapCanvas().refresh()
    shoot("overview", window)
    for page in ("periods", "why"):
        dock.show_page(page)
        shoot(page)
    dock.show_page("readings")
    dock.page("readings").open_dialog()
    shoot("load-readings", dock.page("readings").dialog)
    dock.page("readings").dialog.reject()
    dock.show_page("districts")
    dock.page("districts").run()
    shoot("districts", window)
    dock.show_page("locate")
    dock.page("locate").method.set_value("compare")
    dock.page("locate").run()
    dock.session.tasks.wait()
    dock.page("result").views.set_value("methods.csv")
    shoot("agreement", window)


def run_inside_qgis() -> None:
    errors = []
    sys.excepthook = lambda _kind, error, _trace: errors.append(error)  # QGIS would show it and carry on
    try:
        take_pictures(Path(os.environ[TARGET]))
    except Exception as error:
        errors.append(error)
    for error in errors:
        traceback.print_exception(type(error), error, error.__traceback__, file=sys.__stderr__)
    sys.__stderr__.flush()
    os._exit(bool(errors))  # QGIS would ask whether to save the project


if TARGET in os.environ:
    from qgis.PyQt.QtCore import QTimer

    QTimer.singleShot(0, run_inside_qgis)
elif __name__ == "__main__":
    sys.exit(
        launch(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).resolve().parents[1] / "docs" / "images")
    )
