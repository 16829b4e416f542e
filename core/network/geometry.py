"""Where nodes and bends lie on the map, with places found for nodes that the model does not draw."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ..concerns import Concern
from ..messages import say
from .checks import is_number
from .graph import Distances, components
from .inp_text import LINK_SECTIONS, NODE_SECTIONS, InpText
from .model import Network

Points = dict[str, list[tuple[float, float]]]

_PIVOTS = 30  # nodes from which a sketch measures its distances; its time grows in step
_BETWEEN_PARTS = 100.0  # m left between a sketched part and the rest of the map
_FAR_ORIGIN = 10.0  # times the map's diagonal; an origin farther from every node is no real place
_WEIGHED_LENGTHS = 1.0, 1e5  # m, to which lengths are clipped as weights, since pumps and valves have none
_GOLDEN_ANGLE = 2.399963  # rad; successive multiples never point the same way


def read_points(inp: InpText) -> tuple[Points, Points]:
    """Coordinates by node id and bends by link id. Rows that are stale or unreadable are dropped."""
    found = []
    for section, owners, noun in (("COORDINATES", NODE_SECTIONS, "node"), ("VERTICES", LINK_SECTIONS, "link")):
        known = {row.tokens[0] for row in inp.of(*owners)}
        inp.drop(
            [row for row in inp.of(section) if row.tokens[0] not in known], say("there is no such {noun}", noun=noun)
        )
        inp.drop(
            [row for row in inp.of(section) if sum(map(is_number, row.tokens[1:3])) < 2], say("it needs two numbers")
        )
        points: Points = defaultdict(list)
        for row in inp.of(section):
            points[row.tokens[0]].append((float(row.tokens[1]), float(row.tokens[2])))
        found.append(points)
    return found[0], found[1]


def with_every_node_placed(network: Network, inp: InpText) -> Network:
    """Fill the rows of `xy` that are NaN, and warn of it."""
    xy = network.xy.copy()
    xy[_parked_at_origin(xy)] = np.nan
    missing = np.isnan(xy[:, 0])
    if not missing.any():
        return network
    vertices = network.vertices
    if missing.all():
        inp.warn(
            say("the model has no coordinates, so the map is a sketch made from pipe lengths"),
            concern=Concern.MODEL_FAULT,
        )
        vertices = tuple(np.empty((0, 2)) for _ in vertices)
    else:
        names = [network.node_ids[node] for node in np.flatnonzero(missing)]
        listed = ", ".join(names[:5]) + (", ..." if names[5:] else "")
        inp.warn(
            (
                say(
                    "no coordinates for {count} nodes ({listed}); the places shown come from neighbours",
                    count=len(names),
                    listed=listed,
                )
                if len(names) > 1
                else say(
                    "no coordinates for {count} node ({listed}); the places shown come from neighbours",
                    count=len(names),
                    listed=listed,
                )
            ),
            concern=Concern.MODEL_FAULT,
        )
    scale = _map_units_per_metre(network, xy)
    parts = components(network, np.ones(len(network.link_ids), bool))
    undrawn = np.setdiff1d(parts, parts[~missing])
    distances = Distances(network)
    for part in undrawn:
        nodes = np.flatnonzero(parts == part)
        sketch = _sketch(distances, nodes)
        corner = [np.nanmax(xy[:, 0]), np.nanmin(xy[:, 1])] if np.isfinite(xy).any() else [0.0, 0.0]
        xy[nodes] = corner + (sketch - sketch.min(axis=0) + _BETWEEN_PARTS) * scale
    _interpolate(network, xy)
    _move_dead_ends_out(network, xy, missing, scale)
    return replace(network, xy=xy, vertices=vertices)


def _parked_at_origin(xy: np.ndarray) -> np.ndarray:
    """Exporters write (0, 0) for a node without a place; on a local grid it is a place like any other."""
    at_origin = (xy == 0).all(axis=1)
    others = xy[~at_origin & ~np.isnan(xy[:, 0])]
    if len(others) < 3:
        return at_origin & (not len(others) and at_origin.sum() > 1)
    far = np.hypot(*others.T).min() > _FAR_ORIGIN * np.hypot(*np.ptp(others, axis=0))
    return at_origin & far


def _map_units_per_metre(network: Network, xy: np.ndarray) -> float:
    drawn = np.hypot(*(xy[network.start] - xy[network.end]).T)
    usable = (drawn > 0) & (network.length > 0)
    return float(np.median(drawn[usable] / network.length[usable])) if usable.any() else 1.0


def _sketch(distances: Distances, nodes: np.ndarray) -> np.ndarray:
    """Places (nodes, 2) in metres that respect distances along pipes: pivot MDS, Brandes and Pich (2007)."""
    if len(nodes) < 2:
        return np.zeros((len(nodes), 2))
    reach = [distances.from_nodes([nodes[0]])[nodes]]
    while len(reach) < min(_PIVOTS, len(nodes)):
        reach.append(distances.from_nodes([nodes[np.min(reach, axis=0).argmax()]])[nodes])
    squared = np.square(reach).T
    centred = squared - squared.mean(axis=0) - squared.mean(axis=1, keepdims=True) + squared.mean()
    directions, strengths, _ = np.linalg.svd(centred, full_matrices=False)
    places = directions[:, :2] * np.sqrt(strengths[:2])
    return places * reach[0].sum() / max(np.hypot(*(places - places[0]).T).sum(), 1e-12)


def _interpolate(network: Network, xy: np.ndarray) -> None:
    """Put each node that is still NaN at the mean of its neighbours weighted by 1 / length: solve L xy = 0 there."""
    from scipy.sparse.linalg import splu

    missing = np.isnan(xy[:, 0])
    if missing.any():
        weight = 1 / np.clip(network.length, *_WEIGHED_LENGTHS)
        graph = sparse.coo_matrix((weight, (network.start, network.end)), shape=(len(xy), len(xy)))
        rows = sparse.csr_matrix(csgraph.laplacian(graph + graph.T))[missing]
        xy[missing] = splu(rows[:, missing].tocsc()).solve(-(rows[:, ~missing] @ xy[~missing]))


def _move_dead_ends_out(network: Network, xy: np.ndarray, filled: np.ndarray, scale: float) -> None:
    """A filled dead end lands on the node that feeds it; move it out by its pipe's length so that the pipe shows."""
    neighbours: dict[int, list[tuple[int, float]]] = defaultdict(list)
    for start, end, length in zip(network.start.tolist(), network.end.tolist(), network.length.tolist()):
        neighbours[start].append((end, length))
        neighbours[end].append((start, length))
    landed, waiting = xy.copy(), filled.copy()
    queue = np.flatnonzero(~filled).tolist() or [0]
    waiting[queue] = False
    for node in queue:
        for other, length in neighbours[node]:
            if waiting[other]:
                waiting[other] = False
                queue.append(other)
                if np.hypot(*(landed[other] - landed[node])) < 1e-3 * scale:
                    angle = _GOLDEN_ANGLE * other
                    xy[other] = xy[node] + max(length, 1.0) * scale * np.array([np.cos(angle), np.sin(angle)])
