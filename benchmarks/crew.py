"""How soon the walking order reaches known leaks, and how true exported coordinates are."""

from __future__ import annotations

import csv
import tempfile
from pathlib import Path

import numpy as np

from leaklocator.core.crew.plan import Plan
from leaklocator.core.crew.planning import WALKING, plan_search
from leaklocator.core.crew.streets import Streets
from leaklocator.core.example.town import write_example
from leaklocator.core.locate import locate
from leaklocator.core.network.model import Network
from leaklocator.core.network.reader import read_network
from leaklocator.core.result import Result

from ._words import number

WALKED_SUITE = "ltown-sparse"


def searches(located: list[tuple[dict, Result]]) -> list[tuple[float, float]]:
    """Metres of listening to each leak that is inside its area: in the walking order, and with pipes taken by rank."""
    network = read_network(located[0][0]["model"])
    leaks = [(result, leak["pipe"]) for case, result in located for leak in case["leaks"]]
    return [
        (_effort_as_planned(plan_search(result, network), pipe), _effort_by_rank(network, result, pipe))
        for result, pipe in leaks
        if pipe in result.search_area
    ]


def run() -> dict[str, float]:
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
    return errors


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


def _walking_sentence(clean: dict) -> str:
    planned, ranked = (number(metres, "m") for metres in np.mean(clean["searches"], axis=0))
    return (
        f"For the {len(clean['searches'])} leaks of `{WALKED_SUITE}` that are inside the area, the walking order "
        f"reaches the leak after a mean effort of {planned} of listening, against {ranked} for pipes taken by rank."
    )


def _coordinates_sentence(crew: dict[str, float]) -> str:
    return f"Exported coordinates read back through GDAL and pyproj within {number(max(crew.values()), 'm')}."


TABLES = {"walking": _walking_sentence, "coordinates": _coordinates_sentence}
