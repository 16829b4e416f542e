"""The base of the dock's pages. ui/pages/__init__.py says how to add one."""

from __future__ import annotations

from collections.abc import Collection
from pathlib import Path
from typing import Any, Callable, Protocol

from qgis.PyQt.QtWidgets import QLayout, QPushButton, QVBoxLayout, QWidget

from ..core.errors import InputError, certain
from ..features.declaration.feature import Outcome
from ..gis import layers
from ..gis.fingerprints import of_files
from ..gis.session import Session
from ..gis.session_store import Run
from ..gis.tasks import explain
from ..gis.text import tr
from .feature_form import FeatureForm
from .map_view import MapView
from .widgets import emphasise


class Host(Protocol):
    """What a page may use of the dock that holds it."""

    iface: Any
    session: Session
    map: MapView
    page_classes: dict[str, Any]
    scroll: Any  # the area that holds the page
    current: str  # the name of the page in view
    example_wanted: Any  # a signal

    def page(self, name: str) -> Any: ...

    def show_page(self, name: str) -> None: ...

    def notify(self, text: str, tone: str = "info") -> None: ...

    def confirm(self, question: str, action: str) -> bool: ...


class Page(QWidget):
    title = ""
    about = ""
    order = 1000
    needs = ""  # "model", "readings" or "result"
    job = ""  # under which heading of the More menu it stands: a key of `JOBS` in navigation.py
    help = "burst.md"  # its section of the manual in docs/, as a link there would name it
    icon = "leaklocator"  # in resources/icons; shown for steps
    page_name = ""  # of its module; set by the dock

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

    def restore(self, run: Run) -> None:
        """Show this run again from its folder. Called after `build`, for the page's last run of each feature."""

    def shown_runs(self) -> list[Run]:
        """The runs whose findings are on the page. The dock says when one is out of date, and shows their layers."""
        result = self.session.result_run if self.needs == "result" else None
        own = [run for run in self.session.runs.of_page(self.page_name) if not (result and run.result_name)]
        return [*filter(None, [result]), *own]

    def require_current(self, run: Run | None) -> None:
        """Refuse to print or use a run that is out of date."""
        self.session.check_files()
        if why := self.session.runs.why_outdated(run):
            raise InputError(tr("This is out of date. {why} Run it again first.").format(why=why))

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
        self,
        form: FeatureForm,
        title: str,
        done: Callable[[Outcome], Any],
        folder: str = "",
        *,
        uses: Collection[str] | None = None,
        **others: Any,
    ) -> None:
        """Run the form's feature in a task, with `others` in place of the form's and the session's values.

        `folder` names a new folder for its files and layers; without one, it writes and draws nothing.
        `uses` names the parts of the session that it depends on, where they are not those among its values.
        """
        session, feature, values = self.session, form.feature, form.values(**others)
        took = session.fingerprint(form.taken(values) if uses is None else uses)
        took |= of_files(form.files(values))
        out = session.new_folder(folder) if folder else None
        work = feature.prepare({**values, "out": out}, draw=out is not None)
        timing = values.get("timing")
        timing = session.timing if timing == session.asked_timing else timing
        facts = {"folder": out, "took": took, "page": self.page_name, "title": tr(feature.title), "timing": timing}

        def record(outcome: Outcome) -> None:
            session.runs.add(feature.name, answer=outcome.summary, **facts)
            done(outcome)
            session.changed.emit()  # its layers may be out of date already

        session.tasks.run(title, work, record, output=out)

    def run_for_result(
        self, form: FeatureForm, name: str, then: Callable[[], None] | None = None, **others: Any
    ) -> None:
        """Like `run_feature`, for one whose value is a Result: the session writes it and puts it on the map."""
        values = form.values(**others)
        work, took = form.feature.prepare(values, draw=False), self.session.fingerprint(form.taken(values))
        self.session.produce_result(name, lambda progress: work(progress).value, then, took, self.page_name)

    def read_run(self, run: Run, read: Callable[[Path], Any], show: Callable[[Any], Any]) -> None:
        """For `restore`: read a run's folder in a task and show that, unless another run has ended meanwhile."""
        folder = certain(run.folder)

        def done(found: Any) -> None:
            if self.session.runs.is_open(run):
                show(found)

        self.session.tasks.run(tr("Opening {name}").format(name=folder.name), lambda _progress: read(folder), done)

    def show_layers(self, outcome: Outcome, key: str, title: str) -> Any:
        """Put a run's layers in a group, in place of any with this key, and return the group."""
        return layers.show_group(self.session.project, key, title, outcome.layers.open(), outcome.layers.hidden)
