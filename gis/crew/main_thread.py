"""Layouts and a project's layers belong to QGIS's main thread, so a task hands it its work in short steps."""

from __future__ import annotations

import time
from concurrent.futures import Future, wait
from functools import cache
from typing import Any, Callable, TypeVar

from qgis.PyQt.QtCore import QCoreApplication, QObject, Qt, QThread, pyqtSignal, pyqtSlot

T = TypeVar("T")
_POLL = 0.05  # s
_BREATH = 0.02  # s between steps, or the next would be served ahead of clicks and repaints
_PATIENCE = 3.0  # s; as QGIS closes, its main thread may be waiting for this one


class _Courier(QObject):
    posted = pyqtSignal(object, object)

    @pyqtSlot(object, object)
    def deliver(self, step: Callable[[], Any], future: Future) -> None:
        if future.set_running_or_notify_cancel():
            try:
                future.set_result(step())
            except Exception as error:
                future.set_exception(error)


def is_main_thread() -> bool:
    return QThread.currentThread() == QCoreApplication.instance().thread()


def on_main_thread(step: Callable[[], T], check: Callable[[], None]) -> T:
    """The value of `step`. `check` is called before and while waiting, and cancels by raising."""
    check()
    if is_main_thread():
        return step()
    time.sleep(_BREATH)
    future = _post(step)
    try:
        while not wait([future], _POLL).done:
            check()
    finally:
        future.cancel()
    return future.result()


def tidy_on_main_thread(step: Callable[[], None]) -> None:
    """A last step, which runs even after a cancel."""
    if is_main_thread():
        step()
    else:
        wait([_post(step)], _PATIENCE)


def _post(step: Callable[[], Any]) -> Future:
    future: Future = Future()
    _courier().posted.emit(step, future)
    return future


@cache
def _courier() -> _Courier:
    courier = _Courier()
    courier.moveToThread(QCoreApplication.instance().thread())
    courier.posted.connect(courier.deliver, Qt.ConnectionType.QueuedConnection)
    return courier
