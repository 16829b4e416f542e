"""A model from the project's layers, for a utility that has no .inp."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict
from functools import partial
from typing import Any

from qgis.core import QgsPointXY

from ...core.assets.building import BuildOptions, Built
from ...core.assets.fields import FIELDS, usual_field
from ...gis import layers
from ...gis.assets.build import build_model, open_gaps
from ...gis.geometry import nearest_node
from ...gis.text import tr
from ..installer_dialog import ensure_packages
from ..layer_fields import LayerFields
from ..options_form import OptionsForm
from ..page import Page
from ..tables import RowsTable
from ..widgets import Heading, Note, Notes


class BuildPage(Page):
    title = tr("Build a model from layers")
    about = tr("Join your pipes, nodes and sources into a model. A value is a field, an expression or a constant.")
    order = 124

    def build(self) -> None:
        self.layers: dict[str, LayerFields] = {}
        for role, label in {"pipes": tr("Pipes"), "nodes": tr("Nodes"), "sources": tr("Sources")}.items():
            fields = {key: tr(field.label) for key, field in FIELDS.items() if field.layer == role}
            self.layers[role] = LayerFields(
                self.session, f"build/{role}", label, "line" if role == "pipes" else "point", fields
            )
            self.layers[role].changed.connect(partial(self._offer_fields, role))
            self.add(self.layers[role])
            self.column.addSpacing(8)
        self.form = OptionsForm(BuildOptions)
        self.remember("build/options", self.form)
        self.summary, self.warnings, self.table = Note(tone="info"), Notes(), RowsTable()
        self.table.chosen.connect(self._zoom_to_row)
        self.add(
            Heading(tr("Snapping and units")), self.form, self.button(tr("Build and import"), self.run, primary=True)
        )
        self.add(self.summary, self.warnings, self.table)
        self.warnings.show_notes(())
        self.table.hide()

    def refresh(self) -> None:
        for chooser in self.layers.values():
            chooser.hide_own_layers()

    def run(self) -> None:
        session, options = self.session, asdict(self.form.options())
        pipes, nodes, sources = (chooser.source() for chooser in self.layers.values())
        fields = {key: self.layers[field.layer].text(key) for key, field in FIELDS.items()}
        if not ensure_packages(self, "wntr"):
            return
        folder = session.new_folder("built")

        def show(built: Built) -> None:
            layers.remove_group(session.project, "gaps")
            if drawn := open_gaps(folder / "gaps.gpkg", pipes.crs):
                layers.show_group(session.project, "gaps", tr("Gaps in {name}").format(name=pipes.name), drawn)
            self.summary.say(built.summary, "warning" if built.gaps else "success")
            self.warnings.show_notes(built.warnings)
            rows = [(gap.kind, gap.element, gap.distance_m, gap.note, gap) for gap in built.gaps]
            self.table.show_rows([tr("Gap"), tr("At"), tr("Metres"), tr("Note")], rows)
            self.table.setVisible(bool(rows))
            self.dock.map.zoom_to_network()

        session.tasks.run(
            tr("Building the model"),
            lambda progress: build_model(pipes, nodes, sources, fields, folder, progress, **options),
            lambda built: session.import_model(folder / "model.inp", pipes.crs, lambda: show(built)),
            output=folder,
        )

    def _offer_fields(self, role: str) -> None:
        chooser = self.layers[role]
        for key, field in chooser.fields.items():
            field.setField(usual_field(key, chooser.layer.fields().names() if chooser.layer is not None else ()) or "")

    def _zoom_to_row(self, values: Sequence[Any]) -> None:
        gap = values[-1]
        if gap.x is not None and self.session.network is not None:
            self.dock.map.zoom_to(nodes=[nearest_node(self.session.network, QgsPointXY(gap.x, gap.y))])
