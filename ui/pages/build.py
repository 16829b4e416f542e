"""A model from the project's layers, for a utility that has no .inp."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

from qgis.core import QgsPointXY

from ...core.assets.fields import usual_field
from ...core.quantities import length
from ...features import build
from ...features.declaration.feature import Outcome
from ...gis import layers
from ...gis.geometry import nearest_node
from ...gis.session_store import Run
from ...gis.text import tr
from ..feature_form import FeatureForm
from ..installer_dialog import ensure_packages
from ..layer_fields import LayerFields
from ..page import Page
from ..tables import RowsTable
from ..widgets import Heading, Note, Notes


class BuildPage(Page):
    title = tr("Build a model from layers")
    about = tr(
        "Makes a model if you have none. Needs layers of pipes, nodes and sources. A value is a field or a number."
    )
    order = 124
    job = "prepare"
    help = "improving.md#a-model-from-layers"

    def build(self) -> None:
        self.inputs = FeatureForm(self.session, build.FEATURE)
        self.layers: dict[str, LayerFields] = {}
        for role in ("pipes", "nodes", "sources"):
            self.add(self.inputs.rows(role))
            self.column.addSpacing(8)
            self.layers[role] = self.inputs.fields[role]
            self.layers[role].changed.connect(partial(self._offer_fields, role))
        self.summary, self.warnings, self.table = Note(tone="info"), Notes(), RowsTable()
        self.table.chosen.connect(self._zoom_to_row)
        self.add(Heading(tr("Joins and units")), self.inputs.rows("options"))
        self.add(self.button(tr("Build and import"), self.run, primary=True))
        self.add(self.summary, self.warnings, self.table)
        self.warnings.show_notes(())
        self.table.hide()

    def restore(self, run: Run) -> None:
        self.summary.say(run.answer)

    def run(self) -> None:
        session, pipes = self.session, self.inputs.entered()["pipes"]

        def show(outcome: Outcome) -> None:
            built = outcome.value
            layers.remove_group(session.project, "gaps")
            if drawn := outcome.layers.open():
                layers.show_group(session.project, "gaps", tr("Gaps in {name}").format(name=pipes.name), drawn)
            self.summary.say(built.summary, "warning" if built.gaps else "success")
            self.warnings.show_notes(built.warnings)
            rows = [
                (gap.kind, gap.element, gap.distance_m and length(gap.distance_m), gap.note, gap) for gap in built.gaps
            ]
            self.table.show_rows([tr("Gap"), tr("At"), tr("Distance"), tr("Note")], rows)
            self.table.setVisible(bool(rows))
            self.dock.map.zoom_to_network()

        def done(outcome: Outcome) -> None:
            session.import_model(outcome.out / "model.inp", pipes.crs, lambda: show(outcome))

        if ensure_packages(self, "wntr"):
            self.run_feature(self.inputs, tr("Building the model"), done, "built")

    def _offer_fields(self, role: str) -> None:
        chooser = self.layers[role]
        for key, field in chooser.fields.items():
            field.setField(usual_field(key, chooser.layer.fields().names() if chooser.layer is not None else ()) or "")

    def _zoom_to_row(self, values: Sequence[Any]) -> None:
        gap = values[-1]
        if gap.x is not None and self.session.network is not None:
            self.dock.map.zoom_to(nodes=[nearest_node(self.session.network, QgsPointXY(gap.x, gap.y))])
