"""How the open project words things, for the widgets that show a Message, a Quantity or a Pipe."""

from __future__ import annotations

from typing import TYPE_CHECKING

from qgis.PyQt.QtCore import QObject, pyqtSignal

from ..core.messages import Display
from ..core.quantities import Measure
from ..gis.text import tr

if TYPE_CHECKING:
    from ..gis.session import Session


class Reader(QObject):
    changed = pyqtSignal()
    display = Display(translate=tr)

    def follow(self, session: Session) -> None:
        """QGIS has one open project, so the last session to be followed is the one on screen."""
        for signal in (session.display_changed, session.model_changed):  # the units are the model's by default
            signal.connect(lambda: self._adopt(session.display))
        self._adopt(session.display)

    def axis(self, title: str, measure: Measure) -> tuple[str, float]:
        """The title with the unit, and the factor that takes held values to that unit."""
        unit, factor = self.display.units.unit(measure)
        return f"{title} ({unit})", factor

    def _adopt(self, display: Display) -> None:
        if display != self.display:
            self.display = display
            self.changed.emit()


READER = Reader()
