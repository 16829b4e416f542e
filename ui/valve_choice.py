"""Choosing the valves that a proposed step test may shut."""

from __future__ import annotations

from typing import TYPE_CHECKING, Callable

from qgis.PyQt.QtWidgets import QLineEdit, QWidget

from ..core.planning.layout import ids_in
from ..gis.assets.points import valves_from_layer
from ..gis.text import tr
from .layer_fields import LayerFields
from .widgets import form, tooltip

if TYPE_CHECKING:
    from ..gis.session import Session

_KEY = "locate/valves"


class ValveChoice(QWidget):
    """A point layer, a list of links, or both."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.layer = LayerFields(
            session, f"{_KEY}/layer", tr("Layer"), "point", {"name": tr("Named by")}, empty=tr("None")
        )
        self.links = QLineEdit(session.state(_KEY).get("links", ""))
        self.links.setPlaceholderText(tr("With no layer, any pipe"))
        self.links.setToolTip(tooltip(tr("The model's ids, separated by commas.")))
        self.links.textChanged.connect(self._store)
        layout = form()
        layout.addRow(self.layer)
        layout.addRow(tr("On links"), self.links)
        self.setLayout(layout)

    def reader(self) -> Callable[[], dict[str, str] | None]:
        """A function that gives today's choice, and may be called in a task."""
        network, crs, name = self._session.require_network(), self._session.crs, self.layer.text("name")
        listed = dict.fromkeys(ids_in(self.links.text()), "")
        if self.layer.layer is None:
            return lambda: listed or None
        source = self.layer.source()
        return lambda: {**listed, **valves_from_layer(network, source, name, crs)}

    def _store(self) -> None:
        self._session.set_state(_KEY, {"links": self.links.text()})
