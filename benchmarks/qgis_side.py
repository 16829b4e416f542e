"""How long QGIS takes to start the plugin and import a large model, and how long its main thread is held up."""

from __future__ import annotations

import multiprocessing
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any


def run() -> dict[str, object]:
    """Measured in a new process, so that every import is paid for."""
    from ._shared import SHARED

    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(_measure, (SHARED / "networks" / "BWSN_2.inp",))


def _measure(model: Path) -> dict[str, object]:
    from unittest.mock import Mock

    from qgis.core import QgsProject
    from qgis.gui import QgsLayerTreeMapCanvasBridge, QgsMapCanvas
    from qgis.PyQt.QtWidgets import QMainWindow

    from leaklocator import classFactory
    from leaklocator.core.result import Result, Verdict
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
    figures: dict[str, object] = {
        "Starting the plugin (CPU s)": round(started - began, 3),
        "First opening of the dock (CPU s)": round(time.process_time() - started, 2),
    }
    session = dock.session
    with tempfile.TemporaryDirectory() as folder:
        session.folder = Path(folder)
        figures |= _timed("BWSN_2 import", dock, lambda: session.import_model(model, then=dock.map.zoom_to_network))
        network = session.network
        pipes, nodes = [network.link_ids[pipe] for pipe in network.pipes], network.node_ids
        scores = ({name: 1 / rank for rank, name in enumerate(names, 1)} for names in (pipes, nodes))
        everything = Result("all", Verdict.LEAK, "", (), tuple(pipes[:700]), "score", *scores)
        figures |= _timed(
            "BWSN_2 result layers and table",
            dock,
            lambda: session.produce_result("all", lambda _: everything, lambda: dock.show_page("result")),
        )
        plugin.unload()
        QgsProject.instance().clear()
    return figures


def _timed(label: str, dock: Any, start: Callable[[], None]) -> dict[str, object]:
    """Runs until the map is drawn, with a timer that notices whenever the main thread cannot serve it."""
    from qgis.PyQt.QtCore import QEventLoop, QTimer

    loop, timer, ticks, cpu = QEventLoop(), QTimer(), [time.monotonic()], time.process_time()
    busy, own_cpu = [ticks[0]], [time.thread_time()]

    def tick() -> None:
        ticks.append(time.monotonic())
        own_cpu.append(time.thread_time())
        if dock.session.tasks.busy or dock.map.canvas.isDrawing():
            busy[0] = ticks[-1]
        elif ticks[-1] - busy[0] > 0.5:
            loop.quit()

    timer.timeout.connect(tick)
    timer.start(10)
    start()
    loop.exec()
    timer.stop()
    if dock.message.tone == "error" and dock.message.text():
        raise RuntimeError(dock.message.text())
    return {
        f"{label}, until drawn (s)": round(busy[0] - ticks[0], 2),
        f"{label} (CPU s)": round(time.process_time() - cpu, 2),
        f"{label}, longest block of QGIS (s)": _longest_gap(ticks),
        f"{label}, longest block of QGIS (its CPU s)": _longest_gap(own_cpu),
    }


def _longest_gap(times: list[float]) -> float:
    return round(max(later - earlier for earlier, later in zip(times, times[1:])), 2)
