"""How much pipe length is matched to the right asset, on copies of networks that are disguised as another map."""

from __future__ import annotations

import tempfile
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from leaklocator.core.network.model import Network
from leaklocator.core.network.reader import read_network

from ._shared import SHARED
from ._words import table

MODEL_CRS = "EPSG:32630"
_NETWORKS = ("L-TOWN", "C-Town", "Modena", "ky4", "Micropolis", "Net6", "BWSN_2")
_CENTRE = (573600.0, 5676900.0)


@dataclass(frozen=True)
class Copy:
    lines: list[np.ndarray]
    truth: dict[tuple[str, int], float]  # the share of a pipe that lies on a line


def run() -> dict[str, list[float]]:
    """By network, for a copy that is shifted, cut anew, reprojected and stripped of ids, and for a shaken one."""
    from leaklocator.gis.assets.match import match_assets

    figures: dict[str, list[float]] = {name: [] for name in _NETWORKS}
    for name in _NETWORKS:
        network = on_the_ground(read_network(SHARED / "networks" / f"{name}.inp"))
        for jitter in (0.0, 1.0):
            copy = disguise(network, jitter=jitter)
            with tempfile.TemporaryDirectory() as folder:
                path = write_layer(Path(folder, "assets.gpkg"), copy.lines, "EPSG:4326")
                found = match_assets(network, path, crs=MODEL_CRS)
            matches = [(pipe, fid - 1, share) for pipe, fid, share in found.matches]
            figures[name].append(rightly_matched(network, copy, matches))
    return figures


def on_the_ground(network: Network) -> Network:
    """The network in MODEL_CRS, drawn at the scale of its pipes' lengths."""
    drawn = np.array([_reached(network.path(link))[-1] for link in network.pipes])
    scale, middle = np.median(network.length[network.pipes][drawn > 0] / drawn[drawn > 0]), network.xy.mean(axis=0)
    vertices = tuple((bends - middle) * scale + _CENTRE for bends in network.vertices)
    return replace(network, xy=(network.xy - middle) * scale + _CENTRE, vertices=vertices)


def disguise(network: Network, shift: float = 2.0, jitter: float = 0.0, seed: int = 0) -> Copy:
    """Pipes are strung into runs through any junction, and the runs are cut at random, a median pipe apart."""
    random, lines = np.random.default_rng(seed), []
    truth: dict[tuple[str, int], float] = {}
    angle, usual = random.uniform(0, 2 * np.pi), np.median(network.length[network.pipes])
    for run in _runs(network, random):
        path = np.vstack([run[0][1][:1], *(part[1:] for _, part in run)])
        reached, ends = _reached(path), np.cumsum([0.0, *(_reached(part)[-1] for _, part in run)])
        cuts = np.sort([0.0, *random.uniform(0, ends[-1], random.poisson(ends[-1] / usual)), ends[-1]])
        for low, high in zip(cuts, cuts[1:]):
            marks = [low, *reached[(reached > low) & (reached < high)], high]
            line = np.column_stack([np.interp(marks, reached, axis) for axis in path.T])
            line += shift * np.array([np.cos(angle), np.sin(angle)]) + random.normal(0, jitter / 2**0.5, line.shape)
            for (link, _), start, end in zip(run, ends, ends[1:]):
                if (common := min(end, high) - max(start, low)) > 0:
                    truth[network.link_ids[link], len(lines)] = common / (end - start)
            lines.append(line[:: random.choice([1, -1])])
    order = random.permutation(len(lines))
    place = np.argsort(order)
    return Copy([lines[i] for i in order], {(pipe, int(place[i])): share for (pipe, i), share in truth.items()})


def rightly_matched(network: Network, copy: Copy, matches: Iterable[tuple[str, int, float]]) -> float:
    """The share of all pipe length that is given to the line on which it truly lies."""
    length = dict(zip(network.link_ids, network.length))
    right = sum(length[pipe] * min(share, copy.truth.get((pipe, line), 0.0)) for pipe, line, share in matches)
    return float(right / network.length.sum())


def write_layer(
    path: Path, shapes: Sequence[np.ndarray], crs: str = MODEL_CRS, drawn_in: str = MODEL_CRS, **columns: Sequence
) -> Path:
    """Write lines or points with GDAL alone, in the format of the file's suffix."""
    from osgeo import ogr, osr

    source, target = osr.SpatialReference(), osr.SpatialReference()
    for reference, name in ((source, drawn_in), (target, crs)):
        reference.SetFromUserInput(name)
        reference.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    transform = osr.CoordinateTransformation(source, target)
    kind = ogr.wkbLineString if np.ndim(shapes[0]) == 2 else ogr.wkbPoint
    file = ogr.GetDriverByName({".gpkg": "GPKG", ".shp": "ESRI Shapefile"}[path.suffix]).CreateDataSource(str(path))
    layer = file.CreateLayer(path.stem, target, kind)
    types = {str: ogr.OFTString, int: ogr.OFTInteger, float: ogr.OFTReal}
    for name, values in columns.items():
        layer.CreateField(ogr.FieldDefn(name, types[type(next(value for value in values if value is not None))]))
    layer.StartTransaction()
    for index, shape in enumerate(shapes):
        geometry, feature = ogr.Geometry(kind), ogr.Feature(layer.GetLayerDefn())
        for x, y, _ in transform.TransformPoints(np.reshape(shape, (-1, 2)).tolist()):
            geometry.AddPoint_2D(x, y)
        feature.SetGeometry(geometry)
        for name, values in columns.items():
            feature.SetField(name, values[index])
        layer.CreateFeature(feature)
    layer.CommitTransaction()
    return path


def _runs(network: Network, random: np.random.Generator) -> Iterable[list[tuple[int, np.ndarray]]]:
    """Chains of up to five pipes, each with its path in the chain's direction."""
    at_node: dict[int, list[int]] = defaultdict(list)
    for link in network.pipes.tolist():
        at_node[network.start[link]].append(link)
        at_node[network.end[link]].append(link)
    free = set(network.pipes.tolist())
    for link in random.permutation(network.pipes).tolist():
        node, run = network.start[link], []
        while link in free and len(run) < 5:
            free.remove(link)
            forward = network.start[link] == node
            run.append((link, network.path(link)[:: 1 if forward else -1]))
            node = network.end[link] if forward else network.start[link]
            link = next((other for other in at_node[node] if other in free), link)
        if run:
            yield run


def _reached(path: np.ndarray) -> np.ndarray:
    return np.append(0.0, np.cumsum(np.hypot(*np.diff(path, axis=0).T)))


def _table(assets: dict[str, list[float]]) -> str:
    rows = [(name, *(f"{share:.1%}" for share in shares)) for name, shares in assets.items()]
    return table("Network | Length matched rightly | With every vertex also moved by 1 m", rows)


TABLES = {"assets": _table}
