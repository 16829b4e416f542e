"""Running long work in a QgsTask, with progress, cancel and one clear message."""

from __future__ import annotations

import shutil
import time
import traceback
from pathlib import Path
from typing import Any, Callable

from qgis.core import Qgis, QgsApplication, QgsMessageLog, QgsTask
from qgis.PyQt.QtCore import QCoreApplication, QObject, pyqtSignal

from ..core.errors import Cancelled, InputError, MissingPackage
from ..core.messages import message_of
from ..core.progress import Progress
from .compat import task_flags
from .text import tr

Work = Callable[[Progress], Any]

_REPORT_EVERY = 0.05  # s; more often would flood the main thread with signals
_alive: set[Task] = set()  # a task that Python collects never finishes


def explain(error: BaseException) -> str:
    """One message for the user. What is not their input's fault also goes to the log, with its traceback."""
    if isinstance(error, (InputError, MissingPackage)):
        return message_of(error)
    if isinstance(error, OSError):
        return f"{error.filename}: {error.strerror}" if error.filename else str(error)
    if isinstance(error, MemoryError):
        return tr("There is not enough memory. Try a shorter period or fewer loggers.")
    details = "".join(traceback.format_exception(type(error), error, error.__traceback__))
    QgsMessageLog.logMessage(details, "Leak Locator", Qgis.MessageLevel.Critical, notifyUser=False)
    return tr("Unexpected error: {error}. The Log Messages panel has the details.").format(error=repr(error))


class Task(QgsTask):
    """Calls `work(progress)` in another thread, and keeps its value or its error."""

    advanced = pyqtSignal(float, object)
    ended = pyqtSignal()

    def __init__(self, title: str, work: Work, output: Path | None) -> None:
        super().__init__(title, task_flags())
        self.title = title
        self.value: Any = None
        self.error: Exception | None = None
        self.abandoned = False  # outlives the C++ task, which the task manager deletes
        self._work, self._output = work, output
        self._reported = (0.0, "")

    def cancel(self) -> None:
        self.abandoned = True
        super().cancel()

    def run(self) -> bool:
        try:
            self.value = self._work(self._progress)
        except Cancelled:
            self.abandoned = True
        except Exception as error:
            self.error = error
        self._remove_unwanted_output()
        return True

    def finished(self, _succeeded: bool) -> None:
        self._remove_unwanted_output()
        self.ended.emit()
        _alive.discard(self)

    def _remove_unwanted_output(self) -> None:
        if self._output and (self.abandoned or self.error):
            shutil.rmtree(self._output, ignore_errors=True)

    def _progress(self, fraction: float, stage: str) -> None:
        if self.abandoned:
            raise Cancelled
        now = time.monotonic()
        if stage != self._reported[1] or now - self._reported[0] > _REPORT_EVERY:
            self._reported = (now, stage)
            # At 100 the task manager shows the task as done.
            self.setProgress(min(100 * fraction, 99.0))
            self.advanced.emit(float(fraction), stage)


class TaskRunner(QObject):
    """The running tasks of one session."""

    busy_changed = pyqtSignal(bool)
    advanced = pyqtSignal(float, object)  # fraction, stage
    failed = pyqtSignal(object)  # not `str`, which would strip a Message to its English

    def __init__(self, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self._running: dict[Task, str] = {}

    @property
    def busy(self) -> bool:
        return bool(self._running)

    def is_running(self, key: str) -> bool:
        return key in self._running.values()

    def run(
        self,
        title: str,
        work: Work,
        done: Callable[[Any], None],
        *,
        failed: Callable[[str], None] | None = None,
        key: str | None = None,
        output: Path | None = None,
    ) -> None:
        """Run `work(progress)` in the background, then `done(value)` in the main thread.

        `work` gets plain data and touches no layer or widget. An error in either becomes one message, given to
        `failed` or else shown in the dock. After a cancel neither is called. A task cancels an earlier one with the
        same `key`, by default its title. `output` is a new folder, which is removed unless the work succeeds.
        """
        self.cancel(key or title)
        task = Task(title, work, output)
        _alive.add(task)
        self._running[task] = key or title
        task.advanced.connect(self.advanced)
        task.ended.connect(lambda: self._end(task, done, failed or self.failed.emit))
        self.busy_changed.emit(True)
        self.advanced.emit(0.0, title)
        QgsApplication.taskManager().addTask(task)

    def cancel(self, key: str | None = None) -> None:
        """Cancel the task with this key, or all."""
        for task, its_key in list(self._running.items()):
            if key in (None, its_key) and not task.abandoned:
                task.cancel()

    def wait(self, seconds: float = 600.0) -> bool:
        """Process events until every task, and any that it leads to, has ended. False if time ran out."""
        deadline = time.monotonic() + seconds
        while self._running and time.monotonic() < deadline:
            QCoreApplication.processEvents()
            time.sleep(0.005)
        return not self._running

    def _end(self, task: Task, done: Callable[[Any], None], failed: Callable[[str], None]) -> None:
        try:
            if task.abandoned:
                return
            if task.error:
                raise task.error
            task.abandoned = True  # too late to cancel, should `done` start another with this key
            done(task.value)
        except Exception as error:
            failed(explain(error))
        finally:
            task.value = task.error = None
            del self._running[task]
            self.busy_changed.emit(self.busy)
