"""How soon the walking order reaches known leaks, how true exported coordinates are, and how long QGIS is held up."""

from __future__ import annotations

import csv
import multiprocessing
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from leaklocator.core.crew.feedback import apply_feedback
from leaklocator.core.crew.plan import Plan
from leaklocator.core.crew.planning import WALKING, plan_search
from leaklocator.core.crew.streets import Streets
from leaklocator.core.example.town import write_example
from leaklocator.core.locate import locate
from leaklocator.core.network.model import Network
from leaklocator.core.result import Result, Verdict

from ._shared import load_case, read_suite

_ROUNDS = 5


def run() -> dict[str, object]:
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        return {**searches(), **pool.apply(coordinates), **pool.apply(blocking)}


def searches(suite: str = "ltown-sparse") -> dict[str, object]:
    """A crew that never misses follows the plan, reports back, and is sent out again until it passes the true pipe."""
    planned, ranked, rounds, rounds_without_doubt = [], [], [], []
    for network, result, truth in _located(suite):
        plan = plan_search(result, network)
        if truth in result.search_area:
            planned.append(_effort_as_planned(plan, truth))
            ranked.append(_effort_by_rank(network, result, truth))
        else:
            rounds.append(_rounds_needed(network, result, truth))
            rounds_without_doubt.append(_rounds_needed(network, result, truth, doubt=0.0))
    return {
        f"{suite}: leaks inside the first search area": f"{len(planned)} of {len(planned) + len(rounds)}",
        f"{suite}: mean effort to reach them in walking order (m of listening)": round(np.mean(planned)),
        f"{suite}: the same, taking pipes by rank": round(np.mean(ranked)),
        f"{suite}: outings that reach each of the others, with feedback": rounds,
        f"{suite}: the same, with no doubt in the model": rounds_without_doubt,
    }


def coordinates() -> dict[str, object]:
    """The example's pack, read by GDAL and turned back to the model's grid by pyproj, against the model's own pipe."""
    import pyproj
    from osgeo import ogr

    from leaklocator.gis.crew.pack import write_crew_pack

    with tempfile.TemporaryDirectory() as folder:
        example = write_example(folder)
        result = locate(example.model, example.data, timing=example.timing)
        network = write_crew_pack(result, folder, crs=example.crs, formats="gpkg,gpx,kml,csv").plan.network
        to_grid = pyproj.Transformer.from_crs("EPSG:4326", example.crs, always_xy=True).transform
        path = network.path(network.link_index[result.search_area[0]])

        def error(name: str, table: str) -> float:
            source = ogr.Open(str(Path(folder, name)))
            shapes = [feature.GetGeometryRef().Clone() for feature in source.GetLayerByName(table)]
            line = next(shape for shape in shapes if shape.GetDimension() == 1)
            points = np.array((line.GetGeometryRef(0) if line.GetGeometryCount() else line).GetPoints())[:, :2]
            points = points if name.endswith("gpkg") else np.column_stack(to_grid(*points.T))
            return float(np.linalg.norm(path[:, None] - points, axis=2).min(axis=1).max())

        tables = {"crew.gpkg": "checklist", "crew.gpx": "tracks", "crew.kml": "Hotspot A"}
        errors = {name: error(name, table) for name, table in tables.items()}
        with open(Path(folder, "crew.csv"), encoding="utf-8-sig") as file:
            row = next(csv.DictReader(file))
        drawn, middle = ogr.Geometry(ogr.wkbLineString), to_grid(float(row["longitude"]), float(row["latitude"]))
        for x, y in path.tolist():
            drawn.AddPoint_2D(x, y)
        errors["crew.csv"] = float(np.hypot(*np.subtract(drawn.Value(drawn.Length() / 2).GetPoint_2D(), middle)))
    return {f"{name}: largest error read back (m)": round(metres, 3) for name, metres in errors.items()}


def blocking() -> dict[str, object]:
    """Every format from the dock, over a base layer, for a real result and for one that spans the whole city."""
    from unittest.mock import Mock

    from qgis.core import QgsCoordinateReferenceSystem, QgsProject, QgsVectorLayer
    from qgis.gui import QgsMapCanvas
    from qgis.PyQt.QtWidgets import QMainWindow

    from leaklocator import classFactory
    from leaklocator.gis.picture import start_qgis

    from .qgis_side import _timed

    network, real, _ = next(_located("bwsn2"))
    scattered = tuple(network.link_ids[pipe] for pipe in network.pipes[::40])
    results = {"a real result": real, "300 pipes all over the city": Result("all", Verdict.LEAK, "", (), scattered)}
    start_qgis()
    window, canvas, figures = QMainWindow(), QgsMapCanvas(), {}
    plugin = classFactory(Mock(mainWindow=lambda: window, mapCanvas=lambda: canvas, addDockWidget=window.addDockWidget))
    plugin.initGui()
    dock = plugin.show_dock()
    with tempfile.TemporaryDirectory() as folder:
        dock.session.folder = Path(folder)
        # The model names no CRS; any that holds its coordinates serves for timing.
        dock.session.import_model(network.source, QgsCoordinateReferenceSystem("EPSG:3857"))
        dock.session.tasks.wait()
        base = QgsVectorLayer(f"{next(Path(folder).glob('*/model.gpkg'))}|layername=pipes", "streets")
        QgsProject.instance().addMapLayer(base)
        for name, result in results.items():
            dock.session.produce_result("result", lambda _progress, result=result: result)
            dock.session.tasks.wait()
            page = dock.page("crew")
            page.form.set_values({"formats": "pdf,png,gpkg,gpx,kml,csv"})
            figures |= _timed(f"BWSN_2 crew pack, {name}", dock, page.export)
            figures[f"BWSN_2 crew pack, {name} (pages)"] = len(page.pack.plan.hotspots) + 1
        plugin.unload()
        QgsProject.instance().clear()
    return figures


def _located(suite: str) -> Iterator[tuple[Network, Result, str]]:
    """The model, result and true pipe of each case that has one leak and an answer."""
    for index, case in enumerate(read_suite(suite)["cases"]):
        if len(case["leaks"]) == 1:
            network, readings, timing = load_case(suite, index)
            result = locate(network, readings, timing=timing)
            if result.leaks:
                yield network, result, case["leaks"][0]["pipe"]


def _effort_as_planned(plan: Plan, truth: str) -> float:
    effort = 0.0
    for stop in plan.stops:
        effort += WALKING * stop.walk + stop.length
        if stop.pipe == truth:
            return effort - stop.length / 2
    return effort


def _effort_by_rank(network: Network, result: Result, truth: str) -> float:
    """Down the ranked list, entering each pipe at its nearer end."""
    pipes = [pipe for pipe in result.pipe_scores if pipe in result.search_area]
    links = [network.link_index[pipe] for pipe in pipes[: pipes.index(truth) + 1]]
    metres = Streets(network).between(np.column_stack([network.start[links], network.end[links]]).ravel())
    walked, here = 0.0, 1
    for place in range(1, len(links)):
        entry = 2 * place + int(metres[here, 2 * place + 1] < metres[here, 2 * place])
        walked, here = walked + metres[here, entry], entry ^ 1
    return WALKING * walked + network.length[links].sum() - network.length[links[-1]] / 2


def _rounds_needed(network: Network, result: Result, truth: str, **options: float) -> int | str:
    for outing in range(2, _ROUNDS + 1):
        result = apply_feedback(result, clear=result.search_area, model=network, **options)
        if truth in result.search_area:
            return outing
    return f"over {_ROUNDS}"
