"""The base of the dock's pages. ui/pages/__init__.py says how to add one."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Callable

from qgis.PyQt.QtWidgets import QLayout, QPushButton, QVBoxLayout, QWidget

from ..gis.tasks import explain
from .widgets import emphasise

if TYPE_CHECKING:
    from .dock import Dock
    from .options_form import OptionsForm


class Page(QWidget):
    title = ""
    about = ""
    order = 1000
    needs = ""  # "model", "readings" or "result"
    icon = "leaklocator"  # in resources/icons; shown for steps

    def __init__(self, dock: Dock) -> None:
        super().__init__()
        self.dock, self.session = dock, dock.session
        self.column = QVBoxLayout(self)
        self.column.setContentsMargins(0, 0, 0, 0)

    def build(self) -> None:
        """Create the widgets."""
        raise NotImplementedError

    def refresh(self) -> None:
        """Show the session as it now is. Called only while the page is in view and has what it `needs`."""

    def add(self, *items: QWidget | QLayout, stretch: int = 0) -> None:
        """Append widgets or layouts; those with `stretch` share the spare height."""
        for item in items:
            if isinstance(item, QLayout):
                self.column.addLayout(item, stretch)
            else:
                self.column.addWidget(item, stretch)

    def button(self, text: str, action: Callable[[], Any], *, primary: bool = False) -> QPushButton:
        """A button whose errors become one message in the dock."""
        button = QPushButton(text)
        button.clicked.connect(self.guarded(action))
        if primary:
            emphasise(button)
        return button

    def guarded(self, action: Callable[[], Any]) -> Callable[..., None]:
        """A slot that calls `action` without the signal's arguments, and shows any error in the dock."""

        def slot(*_arguments: Any) -> None:
            self.dock.notify("")
            try:
                action()
            except Exception as error:
                self.dock.notify(explain(error), "error")

        return slot

    def remember(self, key: str, form: OptionsForm) -> None:
        """Fill the form from the project, and keep its changes there, as the session's state `key`."""
        form.set_values(self.session.state(key))
        form.changed.connect(lambda: self.session.set_state(key, form.values()))
