"""Building the crew's project and layout, and printing it, in steps that are each too short to hold QGIS up."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, Callable, TypeVar

from qgis.core import (
    Qgis,
    QgsLayoutExporter,
    QgsLayoutItemMap,
    QgsLayoutRenderContext,
    QgsProject,
    QgsReferencedRectangle,
)
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QMarginsF, QSize
from qgis.PyQt.QtGui import QImage, QPageSize, QPainter, QPdfWriter

from ...core.crew.options import PackOptions
from ...core.crew.plan import Plan
from ...core.errors import InputError
from ...core.files import atomic_path, refuse_if_input
from ...core.progress import Progress
from ..text import tr
from . import backdrops, project_file
from .grid import Grid
from .main_thread import is_main_thread, on_main_thread, tidy_on_main_thread
from .sheets import Sheets
from .styles import open_crew_layers

T = TypeVar("T")
_PDF_DPI, _PNG_DPI = 300, 150


def print_sheets(
    plan: Plan,
    grid: Grid,
    geopackage: Path,
    base_layers: Sequence[Any],
    options: PackOptions,
    formats: Collection[str],
    progress: Progress,
) -> tuple[list[Path], list[str]]:
    """Write the project, and the PDF or PNGs, beside the GeoPackage. Returns the files and any warnings."""
    press = _Press(plan, grid, geopackage, options, progress)
    try:
        press.step(press.open_project)
        for source in base_layers:
            press.step(press.add_base_layers, source)
        pages = range(len(plan.hotspots) + 1)
        for page in pages:
            press.report(0.5 * page / len(pages), tr("Laying out the sheets"))
            press.lay_out(page)
        files = [press.write_pdf(pages)] if "pdf" in formats else []
        files += press.write_pngs(pages) if "png" in formats else []
        files.append(press.write_project(pages))
        return files, list(dict.fromkeys(press.warnings))
    finally:
        tidy_on_main_thread(press.close)


class _Press:
    """Holds the QGIS objects. Whatever touches them goes through `step`."""

    def __init__(self, plan: Plan, grid: Grid, geopackage: Path, options: PackOptions, progress: Progress) -> None:
        self._plan, self._grid, self._geopackage, self._options = plan, grid, geopackage, options
        self._progress, self._done = progress, (0.0, tr("Laying out the sheets"))
        self._base_layers: list[Any] = []
        self._owned = ExitStack()
        self._job: Any = None
        self.warnings: list[str] = []

    def report(self, fraction: float, stage: str) -> None:
        self._done = fraction, stage
        self._progress(fraction, stage)

    def step(self, work: Callable[..., T], *arguments: Any) -> T:
        return on_main_thread(lambda: work(*arguments), lambda: self._progress(*self._done))

    def close(self) -> None:
        if self._job is not None:
            self._job.cancel()
        self._job, self._base_layers = None, []
        self._owned.close()

    def open_project(self) -> None:
        project = self._project = QgsProject()
        self._owned.callback(sip.delete, project)  # now and in this thread, which also closes the files
        project.setFilePathStorage(Qgis.FilePathType.Relative)  # whatever the user prefers; QField needs that
        project.setCrs(self._grid.map_crs)
        project.setTransformContext(self._grid.context)
        layers = list(open_crew_layers(self._geopackage, self._grid.crs).values())
        for layer in layers:
            project.layerTreeRoot().addLayer(project.addMapLayer(layer, False))
        self._sheets = Sheets(project, self._plan, self._grid, layers, self._options)
        self._layout = self._sheets.layout
        self._owned.callback(sip.delete, self._layout)
        context = self._layout.renderContext()
        context.setTextRenderFormat(Qgis.TextRenderFormat.AlwaysText)  # so that a pipe's id can be searched for
        context.setFlag(QgsLayoutRenderContext.Flag.FlagForceVectorOutput, True)
        context.setFlag(QgsLayoutRenderContext.Flag.FlagUseAdvancedEffects, False)

    def add_base_layers(self, source: Any) -> None:
        layers, project = backdrops.open_base_layers(source)
        if project is not None:
            self._owned.callback(sip.delete, project)
        layers, warnings = backdrops.usable(layers, self._grid)
        self._base_layers += layers
        self.warnings += warnings
        self._sheets.credits = backdrops.credits_of(self._base_layers)

    def lay_out(self, page: int) -> None:
        item = self.step(self._sheets.add_page, page)
        if page == 0:
            self.step(self._open_at, item)
        if self._base_layers:
            self.step(self._start_backdrop, item)
            while not is_main_thread() and self.step(lambda: self._job.isActive()):
                continue  # each step begins with a pause
            target = self._geopackage.parent / "base-maps" / f"page-{page + 1}.jpg"
            backdrops.save_backdrop(*self.step(self._finish_backdrop), target)
            self.step(self._lay_under, item, target)

    def write_pdf(self, pages: range) -> Path:
        target = self._geopackage.with_suffix(".pdf")
        with atomic_path(target) as scratch:
            scratch.touch()  # names the cause, where Qt would only fail
            self._painter = QPainter()
            try:
                self.step(self._begin_pdf, scratch)
                for page in pages:
                    self.report(0.5 + 0.3 * page / len(pages), tr("Printing the sheets"))
                    self.step(self._print, page)
            finally:
                tidy_on_main_thread(self._end_pdf)
            if not scratch.read_bytes().rstrip().endswith(b"%%EOF"):
                raise OSError(tr("the PDF could not be completed; the disk may be full"))
        return target

    def write_pngs(self, pages: range) -> list[Path]:
        folder, stem = self._geopackage.parent, self._geopackage.stem
        targets = [folder / f"{stem}-{page + 1:02}.png" for page in pages]
        for page, target in zip(pages, targets):
            self.report(0.8 + 0.17 * page / len(pages), tr("Drawing the sheets"))
            backdrops.save_image(self.step(self._picture, page), target)
        for stale in set(folder.glob(f"{stem}-[0-9][0-9].png")) - set(targets):  # pages of a longer, earlier pack
            with suppress(InputError):  # one that is a base layer of this pack stays
                refuse_if_input(stale)
                stale.unlink()
        return targets

    def write_project(self, pages: range) -> Path:
        self.report(0.97, tr("Saving the layout"))
        target = self._geopackage.with_suffix(".qgz")
        items = [self.step(project_file.page_xml, self._layout, page) for page in pages]
        with atomic_path(target) as scratch:
            self.step(project_file.save_with_blank_pages, self._project, self._layout, scratch)
            project_file.fill_pages(scratch, items)
        return target

    def _open_at(self, item: QgsLayoutItemMap) -> None:
        self._project.viewSettings().setDefaultViewExtent(QgsReferencedRectangle(item.extent(), item.crs()))

    def _start_backdrop(self, item: QgsLayoutItemMap) -> None:
        self._job = backdrops.start_drawing(item, self._base_layers)

    def _finish_backdrop(self) -> tuple[QImage, Any]:
        job, self._job = self._job, None
        job.waitForFinished()
        self.warnings += [tr("A base layer was not drawn: {cause}").format(cause=e.message) for e in job.errors()]
        return job.renderedImage(), job.mapSettings().visibleExtent()

    def _lay_under(self, item: QgsLayoutItemMap, path: Path) -> None:
        layer = self._project.addMapLayer(backdrops.open_backdrop(path, self._grid.map_crs), False)
        # The overview's picture is the coarsest, so on a phone it lies under the others.
        self._project.layerTreeRoot().insertLayer(len(self._sheets.layers), layer).setExpanded(False)
        item.setLayers([*self._sheets.layers, layer])

    def _begin_pdf(self, path: Path) -> None:
        self._writer = QPdfWriter(str(path))
        self._writer.setPageSize(QPageSize(getattr(QPageSize.PageSizeId, self._options.paper)))
        self._writer.setPageMargins(QMarginsF())
        self._writer.setResolution(_PDF_DPI)
        self._writer.setTitle(self._layout.name())
        self._writer.setCreator("Leak Locator")
        self._layout.renderContext().setDpi(_PDF_DPI)
        if not self._painter.begin(self._writer):
            raise OSError(tr("the folder may be read-only, or the disk full"))

    def _print(self, page: int) -> None:
        if page:
            self._writer.newPage()
        QgsLayoutExporter(self._layout).renderPage(self._painter, page)

    def _end_pdf(self) -> None:
        if self._painter.isActive():
            self._painter.end()
        self._writer = None

    def _picture(self, page: int) -> QImage:
        return QgsLayoutExporter(self._layout).renderPageToImage(page, QSize(), _PNG_DPI)
