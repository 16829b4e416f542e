"""A simulated trunk main with a burst, imported, loaded and analysed."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from qgis.core import QgsCoordinateReferenceSystem

from ...gis.text import tr

if TYPE_CHECKING:
    from ..dock import Dock

TITLE = tr("A burst on a branched pipeline")
ORDER = 30


def open_example(dock: Dock, folder: Path) -> None:
    from ...core.example.pipeline import PipelineExample, write_pipeline_example

    session, inputs = dock.session, folder / "inputs"

    def load(example: PipelineExample) -> None:
        def load_readings() -> None:
            dock.map.zoom_to_network()
            session.load_readings(example.data, analyse)

        def analyse() -> None:
            dock.show_page("pipeline")
            page = dock.page("pipeline")
            page.fill_in(example.baseline, example.wave_speed)
            page.run()

        crs = QgsCoordinateReferenceSystem(example.crs)
        session.import_model(example.model, crs, load_readings, keep_readings=False)

    session.tasks.run(
        tr("Generating the example"), lambda progress: write_pipeline_example(inputs, progress), load, output=inputs
    )
