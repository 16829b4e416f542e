"""Fields for moments and periods in the loggers' clock time."""

from __future__ import annotations

from datetime import datetime

from qgis.PyQt.QtCore import QDate, QDateTime, Qt, QTime, pyqtSignal
from qgis.PyQt.QtWidgets import QDateTimeEdit, QWidget

from ..core.timing import Period
from ..gis.text import tr
from .widgets import form


class MomentEdit(QDateTimeEdit):
    """Held as UTC, so that this computer's own clock changes neither skip nor shift an hour."""

    def __init__(self, name: str) -> None:
        super().__init__()
        self.setTimeSpec(Qt.TimeSpec.UTC)
        self.setDisplayFormat("yyyy-MM-dd HH:mm")
        self.setCalendarPopup(True)
        self.setKeyboardTracking(False)
        self.setAccessibleName(name)

    def moment(self) -> datetime:
        return datetime.combine(self.date().toPyDate(), self.time().toPyTime())

    def set_moment(self, moment: datetime) -> None:
        """Does not emit `dateTimeChanged`."""
        blocked = self.blockSignals(True)
        day, clock = QDate(moment.year, moment.month, moment.day), QTime(moment.hour, moment.minute, moment.second)
        self.setDateTime(QDateTime(day, clock, Qt.TimeSpec.UTC))
        self.blockSignals(blocked)


class PeriodEdit(QWidget):
    """A start and an end. `changed` is emitted for the user's edits only."""

    changed = pyqtSignal()

    def __init__(self) -> None:
        super().__init__()
        self.start, self.end = MomentEdit(tr("Start")), MomentEdit(tr("End"))
        layout = form((tr("From"), self.start), (tr("To"), self.end))
        layout.setVerticalSpacing(2)
        self.setLayout(layout)
        self.setFocusProxy(self.start)
        self.start.dateTimeChanged.connect(self.changed)
        self.end.dateTimeChanged.connect(self.changed)

    def period(self) -> Period:
        """Raises InputError if it ends before it starts."""
        return Period(self.start.moment(), self.end.moment())

    def set_period(self, period: Period) -> None:
        self.start.set_moment(period.start)
        self.end.set_moment(period.end)
