"""A hydraulic model from drawn pipes, nodes and sources, built through WNTR."""

from __future__ import annotations

import re
import warnings
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.sparse import csgraph
from scipy.spatial import cKDTree

from .. import quantities
from ..concerns import Concern
from ..errors import InputError
from ..messages import say
from ..network.inp_text import MAX_ID_BYTES
from ..network.wntr_bridge import import_wntr
from ..options import Options, option
from ..progress import Progress, silent
from ..quantities import Measure, distance
from ..units import FLOW_UNITS
from .gaps import NEAR_MISS, Gap, gap_at, islands, near_misses
from .lines import path_length
from .topology import Topology, join

_SHORTEST = 0.01  # m; EPANET refuses a pipe of no length
_SUFFIX_BYTES = 7  # of an id, kept free for an underscore and a number


@dataclass(frozen=True)
class BuildOptions(Options):
    snap_m: float = option(
        float,
        0.25,
        "Join ends within",
        "Pipe ends and points this close together are taken as connected.",
        minimum=0.001,
        maximum=50.0,
        measure=Measure.LENGTH,
    )
    diameter_unit: str = option(
        str, "mm", "Diameters are in", "The unit of the pipe layer's diameters.", choices=("mm", "in", "m")
    )
    length_unit: str = option(
        str,
        "m",
        "Heights and lengths are in",
        "The unit of the layers' elevations, heads and stated lengths.",
        choices=("m", "ft"),
    )
    demand_unit: str = option(
        str, "L/s", "Demands are in", "The unit of the node layer's demands.", choices=tuple(FLOW_UNITS)
    )
    headloss: str = option(
        str,
        "H-W",
        "Roughness is given as",
        "Hazen-Williams C (H-W), Darcy-Weisbach height in mm (D-W), or Manning's n (C-M).",
        choices={"H-W": "Hazen-Williams C", "D-W": "Darcy-Weisbach, mm", "C-M": "Manning's n"},
    )


@dataclass(frozen=True)
class DrawnPipe:
    name: str
    parts: Sequence[np.ndarray]  # each (points, 2) in map units
    diameter: float  # m
    roughness: float  # as in Network
    length: float | None = None  # m; by default as drawn
    closed: bool = False


@dataclass(frozen=True)
class DrawnNode:
    name: str
    xy: np.ndarray  # map units
    height: float  # m: a junction's elevation, NaN if unknown, or a source's head
    demand: float = 0.0  # m3/s


@dataclass(frozen=True)
class Built:
    model: Any  # a wntr WaterNetworkModel
    summary: str
    gaps: tuple[Gap, ...]
    warnings: tuple[str, ...]


def assemble(
    pipes: Sequence[DrawnPipe],
    nodes: Sequence[DrawnNode],
    sources: Sequence[DrawnNode],
    scale: np.ndarray,
    options: BuildOptions,
    progress: Progress = silent,
) -> Built:
    """`scale` is the metres in a unit of x and of y. What no source feeds is left out, and listed among the gaps."""
    progress(0.0, say("Joining the pipes"))
    owner = [number for number, pipe in enumerate(pipes) for _ in pipe.parts]
    points = np.array([each.xy for each in (*sources, *nodes)]).reshape(-1, 2) * scale
    topology = join([part * scale for pipe in pipes for part in pipe.parts], points, options.snap_m)
    at_source, at_node = np.split(topology.node_of_point, [len(sources)])
    if not (at_source >= 0).any():
        raise InputError(
            say(
                "No source lies within {length} of a pipe. Move one, or snap farther.",
                length=quantities.length(options.snap_m),
            )
        )
    heads = _heads(sources, at_source)
    parts = csgraph.connected_components(topology.graph(), directed=False)[1]
    fed = np.isin(parts, parts[list(heads)])
    junctions = np.setdiff1d(np.flatnonzero(fed), list(heads))
    if not len(junctions):
        raise InputError(say("The sources feed no junction."))
    pipe_of_link = np.array(owner)[topology.line]
    link_ids = _ids([pipes[number].name for number in pipe_of_link], "P")
    named = {node: each.name for node, each in reversed(list(zip(topology.node_of_point, (*sources, *nodes))))}
    node_ids = _ids([named.get(node, "") for node in range(len(fed))], "J")

    progress(0.3, say("Looking for gaps"))
    away, nearest = cKDTree(topology.xy[junctions]).query(points)
    gaps = [*islands(topology, parts, fed, link_ids)]
    gaps += near_misses(
        topology, fed & ~np.isin(np.arange(len(fed)), list(heads)), link_ids, max(NEAR_MISS, 2 * options.snap_m)
    )
    for index in np.flatnonzero(topology.node_of_point < 0):
        kind, note = (
            ("stray source", say("left out"))
            if index < len(sources)
            else ("stray node", say("its demand goes to the nearest junction"))
        )
        gaps.append(
            gap_at(
                kind,
                (*sources, *nodes)[index].name,
                points[index],
                away[index],
                say("is on no pipe; {note}", note=note),
            )
        )
    gaps = [replace(gap, x=float(gap.x / scale[0]), y=float(gap.y / scale[1])) for gap in gaps]
    undrawn = np.setdiff1d(np.arange(len(pipes)), pipe_of_link)
    gaps += [
        Gap(
            "undrawn pipe",
            pipes[n].name,
            None,
            None,
            None,
            say("is not drawn, or too short to join two nodes; left out"),
        )
        for n in undrawn
    ]

    progress(0.5, say("Building the model"))
    drawn_at = np.where((at_node < 0) | np.isin(at_node, list(heads)), junctions[nearest[len(sources) :]], at_node)
    demand = np.bincount(drawn_at, [node.demand for node in nodes], len(fed))
    elevation, guessed = _elevations(topology, at_node, np.array([node.height for node in nodes]), junctions)
    model = _empty_model(options.headloss)
    for node in np.flatnonzero(fed).tolist():
        place = tuple((topology.xy[node] / scale).tolist())
        if node in heads:
            model.add_reservoir(node_ids[node], heads[node], coordinates=place)
        else:
            model.add_junction(node_ids[node], float(demand[node]), elevation=float(elevation[node]), coordinates=place)
    lengths = np.maximum([path_length(path) for path in topology.paths], _SHORTEST)
    whole, kept = np.bincount(pipe_of_link, lengths), np.flatnonzero(fed[topology.ends[:, 0]])
    for count, link in enumerate(kept.tolist()):
        if count % 500 == 0:
            progress(0.6 + 0.4 * count / len(kept), say("Building the model"))
        pipe, (start, end) = pipes[pipe_of_link[link]], topology.ends[link]
        length = float(lengths[link] * (pipe.length / whole[pipe_of_link[link]] if pipe.length else 1.0))
        status = "CLOSED" if pipe.closed else "OPEN"
        model.add_pipe(
            link_ids[link], node_ids[start], node_ids[end], length, pipe.diameter, pipe.roughness, 0.0, status
        )
        model.get_link(link_ids[link]).vertices = [
            tuple(bend) for bend in (topology.paths[link][1:-1] / scale).tolist()
        ]

    found = ", ".join(_counted(count, kind) for kind, count in Counter(gap.kind for gap in gaps).items())
    ending = say("Gaps: {found}.", found=found) if gaps else say("No gaps.")
    summary = (
        say(
            "Built {count} pipes ({length} drawn), {junctions} junctions and {sources} sources. {ending}",
            count=len(kept),
            length=distance(lengths[kept].sum()),
            junctions=len(junctions),
            sources=len(heads),
            ending=ending,
        )
        if len(heads) != 1
        else say(
            "Built {count} pipes ({length} drawn), {junctions} junctions and {sources} source. {ending}",
            count=len(kept),
            length=distance(lengths[kept].sum()),
            junctions=len(junctions),
            sources=len(heads),
            ending=ending,
        )
    )
    is_too_high = bool(elevation[junctions].max() > max(heads.values()))
    return Built(model, summary, tuple(gaps), tuple(_caveats(guessed, demand, fed, is_too_high)))


def _caveats(guessed: int, demand: np.ndarray, fed: np.ndarray, is_too_high: bool) -> Iterable[str]:
    if guessed:
        yield Concern.ASSUMED.warning(
            say("{guessed} junctions have no elevation, and take that of the nearest along the pipes.", guessed=guessed)
        )
    if demand[~fed].any():
        yield Concern.LEFT_OUT.warning(
            say(
                "{count:.1%} of the demand is on islands, and was left out.",
                count=demand[~fed].sum() / (demand.sum() or 1),
            )
        )
    if not demand[fed].any():
        yield Concern.MODEL_FAULT.warning(say("No node has a demand, so no water flows in this model."))
    if is_too_high:
        yield Concern.MODEL_FAULT.warning(
            say("Some junctions lie above every source's head. Check the heads and the unit.")
        )


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}" + ("" if count == 1 else "es" if noun.endswith("s") else "s")


def _heads(sources: Sequence[DrawnNode], at: np.ndarray) -> dict[int, float]:
    heads: dict[int, float] = {}
    for source, node in zip(sources, at.tolist()):
        if node >= 0 and heads.setdefault(node, source.height) != source.height:
            raise InputError(say("The source '{name}' lies on another that has a different head.", name=source.name))
    return heads


def _elevations(
    topology: Topology, at: np.ndarray, heights: np.ndarray, junctions: np.ndarray
) -> tuple[np.ndarray, int]:
    """Every node's elevation, and how many junctions borrowed theirs."""
    usable = (at >= 0) & np.isfinite(heights)
    if not usable.any():
        raise InputError(
            say("No node on a pipe has an elevation. Check the elevation field, and the snapping distance.")
        )
    elevation, known = np.full(len(topology.xy), np.nan), np.unique(at[usable])
    elevation[at[usable]] = heights[usable]
    *_, origin = csgraph.dijkstra(topology.graph(), False, known, return_predecessors=True, min_only=True)
    origin = np.where(origin >= 0, origin, known[cKDTree(topology.xy[known]).query(topology.xy)[1]])
    return elevation[origin], int(np.isnan(elevation[junctions]).sum())


def _empty_model(headloss: str) -> Any:
    model = import_wntr().network.WaterNetworkModel()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # that existing roughness is not converted; there is none yet
        model.options.hydraulic.headloss = headloss
    model.options.hydraulic.inpfile_units = "CMH"
    return model


def _ids(names: Iterable[str], prefix: str) -> list[str]:
    """Ids that EPANET accepts. A name that is fit and comes first stays as it is; others get a number."""
    stems = [re.sub(r'[\s;"\[\]]', "_", name.strip()) for name in names]
    fit = {stem for stem in stems if 0 < len(stem.encode()) <= MAX_ID_BYTES}
    taken, counts, ids = set(fit), Counter[str](), []
    for stem in stems:
        name = stem
        if stem in fit:
            fit.remove(stem)
        else:
            short = stem.encode()[: MAX_ID_BYTES - _SUFFIX_BYTES].decode(errors="ignore") + "_" if stem else prefix
            counts[short] = counts[short] or int(stem in taken)
            while name == stem or name in taken:
                counts[short] += 1
                name = f"{short}{counts[short]}"
            taken.add(name)
        ids.append(name)
    return ids
