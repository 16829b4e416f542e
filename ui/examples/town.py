"""A generated town with one leak, imported, loaded and analysed."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from qgis.core import QgsCoordinateReferenceSystem

from ...gis.text import tr

if TYPE_CHECKING:
    from ..dock import Dock

TITLE = tr("A leak in a town")
ORDER = 10


def open_example(dock: Dock, folder: Path) -> None:
    from ...core.example.town import Example, write_example

    session = dock.session

    def load(example: Example) -> None:
        def load_readings() -> None:
            dock.map.zoom_to_network()
            session.timing = example.timing
            session.load_readings(example.data, lambda: session.locate("bayes", then=lambda: dock.show_page("result")))

        session.import_model(
            example.model, QgsCoordinateReferenceSystem(example.crs), load_readings, keep_readings=False
        )

    inputs = folder / "inputs"
    session.tasks.run(
        tr("Generating the example"), lambda progress: write_example(inputs, progress), load, output=inputs
    )
