"""From a result to everything a crew takes along. QGIS is imported only if it is there."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...core.assets.names import Names, as_assets, display_for
from ...core.crew import exports
from ...core.crew.options import USUAL_FORMATS, PackOptions
from ...core.crew.plan import Plan
from ...core.crew.planning import plan_search
from ...core.crew.projection import Projection, pyproj_projection
from ...core.crew.reports import refuse_if_marked
from ...core.crew.source import open_result
from ...core.errors import InputError
from ...core.files import protecting
from ...core.inputs import Model
from ...core.messages import Display, say
from ...core.network.model import Network
from ...core.options import checked_options
from ...core.progress import Progress, silent, span
from ...core.result import Result
from ..headless import has_qgis

if TYPE_CHECKING:
    from .grid import Grid

NEED_QGIS, NEED_CRS = {"pdf", "png", "gpkg"}, {"gpx", "kml"}


@dataclass(frozen=True)
class Pack:
    plan: Plan
    files: tuple[Path, ...]
    warnings: tuple[str, ...]  # of the pack; the plan has those of the result


def write_crew_pack(
    result: Result | str | Path,
    out: str | Path,
    *,
    model: Model | None = None,
    crs: Any = None,
    base_layers: Sequence[Any] = (),
    units: str | Display = "model",
    names: Names = None,
    progress: Progress = silent,
    **options: Any,
) -> Pack:
    """Write crew.pdf, crew.gpkg, crew.gpx and the rest into the folder `out`. It may be called inside a QgsTask.

    `result` is a Result or its folder, and `model` defaults to the one that it names. `crs` is a QGIS CRS, a name such
    as "EPSG:27700", or None for a local grid. `base_layers` are QGIS layers, layer files or project files, topmost
    first. `units` is "model", "metric" or "us". `names` is the names.csv of `match_assets`, or its `names`. `options`
    are those of PackOptions. Of the usual formats, those that cannot be made are left out with a warning; a format
    that was asked for by name is refused instead.
    """
    settings, out = checked_options(PackOptions, "map", options), Path(out).absolute()
    network, result = open_result(result, model)
    assets = as_assets(names, network)
    display = display_for(units, network, assets)
    grid = _grid(network, crs, progress) if has_qgis() else None
    projection, warnings = (grid.projection, list(grid.warnings)) if grid else _without_qgis(network, crs)
    formats = _possible(settings, projection, warnings)
    geopackage = out / "crew.gpkg"
    files: list[Path] = []
    for path, kinds in ((geopackage, NEED_QGIS), (out / "crew.csv", {"csv"})):
        if formats & kinds:
            refuse_if_marked(path)
    base_files = [str(source).partition("|")[0] for source in base_layers if isinstance(source, (str, Path))]
    for file in base_files:
        if not Path(file).exists():
            raise InputError(say("there is no such file."), file)
    aspect = projection.aspect(network) if projection else 1.0
    plan = plan_search(result, network, settings.max_pipes, span(progress, 0.0, 0.2), aspect)
    plan = replace(plan, display=display, assets=assets, stamp=settings.stamp)
    if grid and formats & NEED_QGIS:  # the sheets are drawn from the GeoPackage
        from .printing import print_sheets
        from .tables import write_crew_geopackage

        with protecting(base_files):
            write_crew_geopackage(plan, grid.crs, geopackage, span(progress, 0.2, 0.3))
            if formats & {"pdf", "png"}:
                files, more = print_sheets(
                    plan, grid, geopackage, base_layers, settings, formats, span(progress, 0.3, 1.0)
                )
                warnings += more
        files.append(geopackage)
    for kind, write in (("gpx", exports.write_gpx), ("kml", exports.write_kml)):
        if projection and kind in formats:
            files.append(out / f"crew.{kind}")
            write(plan, projection, files[-1])
    if "csv" in formats:
        files.append(out / "crew.csv")
        with protecting([getattr(assets, "source", None)]):
            exports.write_checklist(plan, projection, files[-1])
    progress(1.0, "Done")
    return Pack(plan, tuple(files), tuple(warnings))


def _grid(network: Network, crs: Any, progress: Progress) -> Grid:
    from qgis.core import QgsProject

    from ..crs import as_crs
    from .grid import Grid
    from .main_thread import on_main_thread

    crs = as_crs(crs)  # which also starts QGIS
    # The user's choice of datum shifts.
    context = on_main_thread(
        lambda: QgsProject.instance().transformContext(), lambda: progress(0.0, "Reading the result")
    )
    return Grid(network, crs, context)


def _without_qgis(network: Network, crs: str | None) -> tuple[Projection | None, list[str]]:
    projection = pyproj_projection(crs) if crs else None
    return projection, projection.check(network) if projection else []


def _possible(settings: PackOptions, projection: Projection | None, warnings: list[str]) -> set[str]:
    obstacles = []
    if not has_qgis():
        obstacles.append(
            (NEED_QGIS, say("PDF, PNG and GeoPackage need QGIS, which this Python lacks. Use QGIS's Python."))
        )
    if projection is None:
        obstacles.append(
            (
                NEED_CRS,
                say("GPX, KML and QR codes need WGS84 positions, and the model has no CRS. Give its CRS to get them."),
            )
        )
    formats = settings.wanted
    for kinds, cause in obstacles:
        if formats & kinds and settings.formats != USUAL_FORMATS:
            raise InputError(cause)
        if formats & kinds:
            warnings.append(cause)
        formats -= kinds
    return formats
