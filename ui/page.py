"""The base of the dock's pages. ui/pages/__init__.py says how to add one."""

from __future__ import annotations

from typing import Any, Callable, Protocol

from qgis.PyQt.QtWidgets import QLayout, QPushButton, QVBoxLayout, QWidget

from ..features.declaration.feature import Outcome
from ..gis import layers
from ..gis.session import Session
from ..gis.tasks import explain
from .feature_form import FeatureForm
from .map_view import MapView
from .widgets import emphasise


class Host(Protocol):
    """What a page may use of the dock that holds it."""

    iface: Any
    session: Session
    map: MapView
    current: str  # the name of the page in view
    example_wanted: Any  # a signal

    def page(self, name: str) -> Any: ...

    def show_page(self, name: str) -> None: ...

    def notify(self, text: str, tone: str = "info") -> None: ...


class Page(QWidget):
    title = ""
    about = ""
    order = 1000
    needs = ""  # "model", "readings" or "result"
    job = ""  # under which heading of the More menu it stands: a key of `JOBS` in navigation.py
    help = "walkthrough.md"  # its section of the manual in docs/, as a link there would name it
    icon = "leaklocator"  # in resources/icons; shown for steps

    def __init__(self, dock: Host) -> None:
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

    def run_feature(
        self, form: FeatureForm, title: str, done: Callable[[Outcome], Any], folder: str = "", **others: Any
    ) -> None:
        """Run the form's feature in a task, with `others` in place of the form's and the session's values.

        `folder` names a new folder for its files and layers; without one, it writes and draws nothing.
        """
        values = form.values(**others)
        out = self.session.new_folder(folder) if folder else None
        work = form.feature.prepare({**values, "out": out}, draw=out is not None)
        self.session.tasks.run(title, work, done, output=out)

    def run_for_result(
        self, form: FeatureForm, name: str, then: Callable[[], None] | None = None, **others: Any
    ) -> None:
        """Like `run_feature`, for one whose value is a Result: the session writes it and puts it on the map."""
        work = form.feature.prepare(form.values(**others), draw=False)
        self.session.produce_result(name, lambda progress: work(progress).value, then)

    def show_layers(self, outcome: Outcome, key: str, title: str) -> Any:
        """Put a run's layers in a group, in place of any with this key, and return the group."""
        return layers.show_group(self.session.project, key, title, outcome.layers.open(), outcome.layers.hidden)
