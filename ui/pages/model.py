"""Step 1: import the model."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from qgis.core import QgsCoordinateReferenceSystem
from qgis.gui import QgsProjectionSelectionWidget

from ...core.errors import InputError
from ...core.messages import Message, say
from ...core.network.model import LinkKind, Network, NodeKind
from ...core.quantities import distance
from ...gis.geometry import crs_warnings
from ...gis.text import tr
from ..page import Page
from ..widgets import Choice, Heading, Note, Notes, PathEdit, form, tooltip


class ModelPage(Page):
    title = tr("Model")
    about = tr("Import the network's EPANET model. Your file is only read.")
    order = 10
    help = "burst.md#1-model"
    icon = "model"

    def build(self) -> None:
        self.file = PathEdit(tr("EPANET model"), tr("EPANET models (*.inp *.INP);;All files (*)"))
        self.crs = QgsProjectionSelectionWidget()
        self.crs.setOptionVisible(QgsProjectionSelectionWidget.CrsOption.CrsNotSet, True)
        self.crs.setNotSetText(tr("Local grid (no CRS)"))
        self.crs.setToolTip(tooltip(tr("The coordinate reference system in which the model was drawn.")))
        self.folder = PathEdit(tr("Working folder"))
        self.folder.setToolTip(tooltip(tr("Layers and results are written here. Keep it beside the project.")))
        self.import_button = self.button(tr("Import model"), self.import_model, primary=True)
        self.name, self.contents, self.warnings = Heading(), Note(), Notes()
        self.next = self.button(tr("Next: load readings"), lambda: self.dock.show_page("readings"))
        self.example = self.button(tr("Or try an example town"), self.dock.example_wanted.emit)
        self.units = Choice(
            {"model": tr("As in the model"), "metric": tr("Metric: m3/h, m"), "us": tr("US: gpm, psi, ft")}
        )
        self.units.setToolTip(tooltip(tr("For the screen and for paper. Result files keep m3/h and m.")))
        self.units.set_value(self.session.preferences.units)
        self.units.currentIndexChanged.connect(self.guarded(self._choose_units))
        fields = form(
            (tr("Model file"), self.file),
            (tr("CRS"), self.crs),
            (tr("Working folder"), self.folder),
            (tr("Show units"), self.units),
        )
        self.add(fields, self.import_button, self.name, self.contents, self.warnings, self.next, self.example)
        self._shown: object = ()

    def refresh(self) -> None:
        session, network = self.session, self.session.network
        self.folder.lineEdit().setPlaceholderText(str(session.folder))
        self.units.set_value(session.preferences.units)
        if self._shown == (network, session.model_path):
            return
        self._shown = network, session.model_path
        self.file.set_path(session.model_path)
        self.folder.set_path(session.folder if session.model_path else None)
        self.crs.setCrs(session.crs)
        self.name.say(session.model_path.name if network and session.model_path else "")
        self.contents.say(_contents(network) if network else "")
        self.warnings.show_notes([*crs_warnings(network, session.crs), *network.warnings] if network else [])
        self.next.setVisible(network is not None)
        self.example.setVisible(session.model_path is None)

    def import_model(self) -> None:
        path = self.file.path()
        if path is None:
            raise InputError(tr("Choose a model file."))
        self.session.folder = self.folder.path() or self.session.folder
        self.import_file(path, self.crs.crs())

    def import_file(self, path: Path, crs: QgsCoordinateReferenceSystem | None = None) -> None:
        session = self.session
        if session.has_imported(path, session.crs if crs is None else crs):
            self.dock.notify(tr("This model is imported already, and has not changed."))
            return
        question = tr(
            "{name} differs from the model that your runs were made with. They will stay in the list of runs, "
            "with any crew feedback, but will be out of date."
        ).format(name=path.name)
        outdates = len(session.runs) > 0 and path.is_file() and session.is_other_model(path)
        if not outdates or self.dock.confirm(question, tr("Import")):
            session.import_model(path, crs, self.dock.map.zoom_to_network)

    def _choose_units(self) -> None:
        if self.units.value() != self.session.preferences.units:
            self.session.preferences = replace(self.session.preferences, units=self.units.value())


def _contents(network: Network) -> Message:
    return say(
        "Pipes: {pipes:,} ({length}), pumps: {pumps}, valves: {valves}\n"
        "Junctions: {junctions:,}, reservoirs: {reservoirs}, tanks: {tanks}\n"
        "The model's units: {flow} and {pressure}; head loss: {headloss}",
        pipes=len(network.pipes),
        length=distance(network.length.sum()),
        pumps=(network.link_kind == LinkKind.PUMP).sum(),
        valves=(network.link_kind > LinkKind.PUMP).sum(),
        junctions=len(network.junctions),
        reservoirs=(network.node_kind == NodeKind.RESERVOIR).sum(),
        tanks=len(network.tanks),
        flow=network.flow_unit,
        pressure=network.pressure_unit,
        headloss=network.headloss,
    )
