"""The plugin in a real QGIS with a map, and the timing of what its dock does."""

import tempfile
import time
from contextlib import contextmanager
from pathlib import Path
from unittest.mock import Mock

_SETTLED = 0.5  # s without a task or drawing, after which the work is over
_PATIENCE = 600  # s, after which it is taken to hang


@contextmanager
def open_dock():
    """The dock, and the CPU seconds that it took to start the plugin and then to open the dock."""
    from qgis.core import QgsProject
    from qgis.gui import QgsLayerTreeMapCanvasBridge, QgsMapCanvas
    from qgis.PyQt.QtWidgets import QMainWindow

    from leaklocator import classFactory
    from leaklocator.gis.picture import start_qgis

    start_qgis()
    window, canvas = QMainWindow(), QgsMapCanvas()
    window.setCentralWidget(canvas)
    window.resize(1366, 700)
    window.show()
    QgsLayerTreeMapCanvasBridge(QgsProject.instance().layerTreeRoot(), canvas, window)
    iface = Mock(mainWindow=lambda: window, mapCanvas=lambda: canvas, addDockWidget=window.addDockWidget)
    began = time.process_time()
    plugin = classFactory(iface)
    plugin.initGui()
    started = time.process_time()
    dock = plugin.show_dock()
    with tempfile.TemporaryDirectory() as folder:
        dock.session.folder = Path(folder)
        try:
            yield dock, (started - began, time.process_time() - started)
        finally:
            plugin.unload()
            QgsProject.instance().clear()


def timed(dock, start):
    """Seconds until the tasks are `done` and until the map is `drawn`, and the longest `block` of the main thread."""
    from qgis.PyQt.QtCore import QEventLoop, QTimer

    loop, timer, ticks = QEventLoop(), QTimer(), [time.monotonic()]
    over = {}  # the first tick since which each has been so; work that blocks the thread has no tick of its own

    def tick():
        ticks.append(time.monotonic())
        busy = dock.session.tasks.busy
        for state, pending in (("done", busy), ("drawn", busy or dock.map.canvas.isDrawing())):
            over[state] = None if pending else over.get(state) or ticks[-1]
        if (over["drawn"] and ticks[-1] - over["drawn"] > _SETTLED) or ticks[-1] - ticks[0] > _PATIENCE:
            loop.quit()

    timer.timeout.connect(tick)
    timer.start(10)
    start()
    loop.exec()
    timer.stop()
    if not over["drawn"]:
        raise TimeoutError("QGIS is still busy")
    if dock.message.tone == "error" and dock.message.text():
        raise RuntimeError(dock.message.text())
    block = max(later - earlier for earlier, later in zip(ticks, ticks[1:]))
    return {"done": over["done"] - ticks[0], "drawn": over["drawn"] - ticks[0], "block": block}
