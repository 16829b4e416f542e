"""Sending a crew out: sheets, a walking order and files for phones."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.PyQt.QtWidgets import QCheckBox

from ...features import crew_pack
from ...features.declaration.feature import Outcome
from ...gis.crew.backdrops import visible_base_layers
from ...gis.crew.editing import add_layout
from ...gis.crew.pack import NEED_CRS, Pack
from ...gis.text import tr
from ..feature_form import FeatureForm
from ..plots import Plot
from ..widgets import Note, Notes, row
from ._paper import Paper
from ._planned import PlannedPage


class CrewPage(PlannedPage):
    title = tr("Field crews")
    about = tr("Sheets and phone files with the order in which to listen.")
    order = 101
    job = "crew"
    help = "results.md#sending-a-crew"

    def build(self) -> None:
        formats = {
            "pdf": tr("PDF sheets"),
            "png": tr("PNG pictures of the sheets"),
            "gpkg": tr("GeoPackage for QField on a phone"),
            "gpx": tr("GPX for a GPS receiver"),
            "kml": tr("KML for a phone's map"),
            "csv": tr("CSV checklist for a spreadsheet"),
        }
        self.inputs = FeatureForm(self.session, crew_pack.FEATURE, omit=["stamp"], ticks={"formats": formats})
        self.with_base = QCheckBox(tr("Print the map's visible layers too"))
        self.with_base.setChecked(True)
        self.no_crs, self.warnings, self.plot = Note(tone="info"), Notes(), Plot()
        self.plot.setFixedHeight(220)
        self.export_button = self.button(tr("&Make the crew pack"), self.export, primary=True)
        self.paper = Paper(self, crew_pack.FEATURE.name)
        self.open_pdf = self.button(tr("Open &PDF"), lambda: self.paper.open("crew.pdf"))
        self.edit = self.button(tr("&Edit layout"), self.edit_layout)
        self.open_files = self.button(tr("&Files"), self.paper.open)
        self.add(self.export_button, row(self.open_pdf, self.edit, self.open_files), self.warnings, self.plot)
        self.add(self.no_crs, self.inputs.rows("options"), self.with_base)
        self.form = self.inputs.fields["options"]
        self.add(self.button(tr("Next: crew feedback"), lambda: self.dock.show_page("feedback")))
        self.pack: Pack | None = None
        self._packed: Path | None = None  # its folder

    def refresh(self) -> None:
        super().refresh()
        placed = self.session.crs.isValid()
        self.no_crs.say(
            "" if placed else tr("For GPX, KML and QR codes, give the model's coordinate system on the Model page.")
        )
        for kind in NEED_CRS:
            self.form.fields["formats"].boxes[kind].setEnabled(placed)
        if self._packed != self.paper.file():  # an earlier result's sheets must not go out by mistake
            self.pack = None
        self.warnings.show_notes(self.pack.warnings if self.pack else ())
        self.open_pdf.setEnabled(self.paper.file("crew.pdf") is not None)
        self.edit.setEnabled(self.pack is not None and self.paper.file("crew.gpkg") is not None)
        self.open_files.setEnabled(self.paper.file() is not None)

    def show_plan(self) -> None:
        walks = [walk for walk in self.plan.walks if walk.stops] if self.plan else []
        self.plot.reset()
        self.plot.setVisible(bool(walks))
        if (words := self.words()) is None:
            return
        known = all(walk.is_probability for walk in walks)
        x_label = tr("Pipe listened on ({unit})").format(unit=words.length_unit)
        self.plot.set_labels(x_label, tr("Chance found (%)") if known else tr("Suspects covered (%)"))
        for walk in walks:
            points = [(metres / words.metres, 100 * share) for metres, share in walk.curve().rows]
            name = tr("Leak {number}").format(number=walk.number) if len(walks) > 1 else ""
            self.plot.curve([x for x, _ in points], [y for _, y in points], name)
        self.plot.setYRange(0, 100)
        self.plot.getAxis("left").setTicks([[(share, str(share)) for share in (0, 50, 100)]])

    def export(self) -> None:
        if self.session.result is None or (stamp := self.paper.stamp()) is None:
            return
        formats = self.form.options().wanted - (set() if self.session.crs.isValid() else NEED_CRS)
        others = {
            "options": vars(self.form.options(formats=",".join(sorted(formats)), stamp=stamp)),
            "names": self.session.assets,
            "base_layers": self._base_layers(),
        }

        def done(outcome: Outcome) -> None:
            self.pack, self._packed = outcome.value, outcome.out
            self.paper.made(stamp)
            self.dock.notify(tr("The crew pack is in {folder}").format(folder=outcome.out), "success")

        self.run_feature(self.inputs, tr("Making the crew pack"), done, "crew", **others)

    def edit_layout(self) -> None:
        session, geopackage = self.session, self.paper.require("crew.gpkg")
        if self.pack:
            parts = session.project, self.pack.plan, session.crs, geopackage, self._base_layers(), self.form.options()
            session.tasks.run(
                tr("Laying out the sheets"),
                lambda progress: add_layout(*parts, progress),
                self.dock.iface.openLayoutDesigner,
            )

    def _base_layers(self) -> list[Any]:
        return visible_base_layers(self.session.project) if self.with_base.isChecked() else []
