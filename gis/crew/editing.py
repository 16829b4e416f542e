"""Putting a pack's layers and layout into the user's own project, over its live base layers."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from qgis.core import QgsCoordinateReferenceSystem, QgsMapLayer, QgsPrintLayout, QgsProject
from qgis.PyQt import sip

from ...core.crew.options import PackOptions
from ...core.crew.plan import Plan
from ...core.progress import Progress
from ..layers import show_group
from ..text import tr
from . import backdrops
from .grid import Grid
from .main_thread import on_main_thread, tidy_on_main_thread
from .sheets import Sheets
from .styles import open_crew_layers


def add_layout(
    project: QgsProject,
    plan: Plan,
    crs: QgsCoordinateReferenceSystem,
    geopackage: Path,
    base_layers: Sequence[QgsMapLayer],
    options: PackOptions,
    progress: Progress,
) -> QgsPrintLayout:
    """Each pack gets its own group and layout, so that edits to an earlier one are kept. It may run in a task."""
    stage, pages = tr("Laying out the sheets"), len(plan.hotspots) + 1
    made: list[Sheets] = []

    def begin() -> None:
        layers = list(open_crew_layers(geopackage, crs).values())
        title = tr("Field crews ({folder})").format(folder=geopackage.parent.name)
        show_group(project, f"crew/{geopackage.parent.name}", title, layers).setExpanded(False)
        made.append(Sheets(project, plan, Grid(plan.network, crs, project.transformContext()), layers, options))

    def add_page(page: int) -> None:
        sheets = made[0]
        under = backdrops.usable(base_layers, sheets.grid)[0]
        sheets.credits = backdrops.credits_of(under)
        sheets.add_page(page).setLayers([*sheets.layers, *under])

    def finish() -> QgsPrintLayout:
        layout, manager = made.pop().layout, project.layoutManager()
        names = (f"{layout.name()} {number}" for number in itertools.count(1))
        layout.setName(next(name for name in names if manager.layoutByName(name) is None))
        layout.undoStack().blockCommands(False)
        manager.addLayout(layout)
        return layout

    def discard() -> None:
        while made:
            sip.delete(made.pop().layout)

    try:
        on_main_thread(begin, lambda: progress(0.0, stage))
        for page in range(pages):
            on_main_thread(partial(add_page, page), partial(progress, page / pages, stage))
        return on_main_thread(finish, lambda: progress(1.0, stage))
    finally:
        tidy_on_main_thread(discard)
