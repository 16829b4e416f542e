"""Points on a map, such as loggers and hydrants, tied to the model's junctions."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..errors import InputError
from ..network.model import LinkKind, Network, NodeKind
from ..options import Options, option
from ..quantities import Measure
from ..sensors.readings import Kind
from ..sensors.spec import DataSpec, SensorRow
from ..sensors.spec_files import read_sensor_table
from .lines import SHORT_STEP, Lines, least_of_each

_ODD_HEIGHT = 10.0  # m between a logger and its node; more than any chamber's depth
_LISTED = 8  # names in a warning


@dataclass(frozen=True)
class SnapOptions(Options):
    reach_m: float = option(
        float,
        30.0,
        "Farthest from a pipe",
        "A point farther than this from the model is left out.",
        minimum=0.1,
        maximum=1000.0,
        measure=Measure.LENGTH,
    )
    elevation_unit: str = option(
        str, "m", "Elevations are in", "The unit of the layer's elevations.", choices=("m", "ft")
    )


@dataclass(frozen=True)
class SnappedLoggers:
    rows: tuple[SensorRow, ...]  # one that was left out has no element
    distances_m: tuple[float | None, ...]  # from each to its node
    warnings: tuple[str, ...]

    @property
    def summary(self) -> str:
        return f"{sum(bool(row.element) for row in self.rows)} of {len(self.rows)} loggers are tied to junctions."


def snap(network: Network, points: np.ndarray, scale: np.ndarray, reach: float) -> tuple[np.ndarray, np.ndarray]:
    """Each point's junction, or -1, and the metres to it. `scale` is the metres in a unit of x and of y.

    It is the nearer end of the nearest pipe: the nearest node may be in the next street, or in another pressure zone.
    """
    lines = Lines([network.path(link) * scale for link in network.pipes], max(reach, SHORT_STEP))
    placed = np.flatnonzero(np.isfinite(points).all(axis=1))
    near = lines.near(points[placed] * scale, reach).nearest()
    ends = np.column_stack([network.start, network.end])[network.pipes[near.line]]
    is_junction = network.node_kind[ends] == NodeKind.JUNCTION
    to_end = np.where(is_junction, np.column_stack([near.along, lines.lengths[near.line] - near.along]), np.inf)
    nodes = np.full(len(points), -1)
    nodes[placed[near.point]] = np.where(is_junction.any(axis=1), ends[np.arange(len(ends)), to_end.argmin(axis=1)], -1)
    if not (nodes >= 0).any():
        raise _out_of_reach(reach)
    return nodes, np.where(nodes >= 0, np.hypot(*((network.xy[nodes] - points) * scale).T), np.nan)


def snap_to_links(network: Network, points: np.ndarray, scale: np.ndarray, reach: float) -> np.ndarray:
    """Each point's nearest pipe or valve, or -1."""
    links = np.flatnonzero(network.link_kind != LinkKind.PUMP)
    placed, found = np.flatnonzero(np.isfinite(points).all(axis=1)), np.full(len(points), -1)
    lines = Lines([network.path(link) * scale for link in links], max(reach, SHORT_STEP))
    near = lines.near(points[placed] * scale, reach).nearest()
    if not len(near.point):
        raise _out_of_reach(reach)
    found[placed[near.point]] = links[near.line]
    return found


def _out_of_reach(reach: float) -> InputError:
    return InputError(f"No point lies within {reach:g} m of a pipe. Check the CRS of the model and of the layer.")


def nearest_to_each(nodes: np.ndarray, distances: np.ndarray) -> np.ndarray:
    """Of the points that `snap` gave to one junction, the nearest; as indices."""
    tied = np.flatnonzero(nodes >= 0)
    return tied[least_of_each(nodes[tied], distances[tied])]


def snap_loggers(
    network: Network, names: Sequence[str], points: np.ndarray, elevations: np.ndarray, scale: np.ndarray, reach: float
) -> SnappedLoggers:
    """`elevations` are metres above the model's datum, and NaN for a logger that is level with its node."""
    seen: set[str] = set()
    for name in names:
        if not name or name in seen:
            raise InputError(f"Two loggers are named '{name}'." if name else "A logger has no name.")
        seen.add(name)
    nodes, distances = snap(network, points, scale, reach)
    kept = np.isin(np.arange(len(nodes)), nearest_to_each(nodes, distances))
    heights = np.where(kept, np.nan_to_num(elevations - network.elevation[nodes]), 0.0).round(3)
    lacks_elevation = np.isnan(elevations) & np.isfinite(elevations).any()
    warnings = {
        f"Left out, as no pipe is within {reach:g} m": nodes < 0,
        "Left out, as a nearer logger has the same junction": (nodes >= 0) & ~kept,
        f"Over {_ODD_HEIGHT:g} m above or below the junction; check the unit and datum": np.abs(heights) > _ODD_HEIGHT,
        "Taken as level with the junction, for want of an elevation": kept & lacks_elevation,
    }
    rows = (
        SensorRow(name, network.node_ids[node] if keep else "", Kind.PRESSURE, height_m=height)
        for name, node, keep, height in zip(names, nodes.tolist(), kept, heights.tolist())
    )
    return SnappedLoggers(
        tuple(rows),
        tuple(round(distance, 1) if keep else None for distance, keep in zip(distances.tolist(), kept)),
        tuple(f"{warning}: {_listed(names, which)}." for warning, which in warnings.items() if which.any()),
    )


def with_loggers(spec: DataSpec, loggers: SnappedLoggers) -> DataSpec:
    """The spec with these loggers' places and heights. Units and weights that it gives them stay."""
    before = (*(read_sensor_table(spec.sensors_file) if spec.sensors_file else ()), *spec.sensors)
    known = {row.name: row for row in before if row.kind is Kind.PRESSURE}
    rows = [replace(known.get(row.name, row), element=row.element, height_m=row.height_m) for row in loggers.rows]
    names = {row.name for row in rows}
    return replace(
        spec, sensors=(*rows, *(row for row in spec.sensors if row.kind is not Kind.PRESSURE or row.name not in names))
    )


def _listed(names: Sequence[str], which: np.ndarray) -> str:
    chosen = [names[index] for index in np.flatnonzero(which)]
    return ", ".join(chosen[:_LISTED]) + (f" and {len(chosen) - _LISTED} more" if chosen[_LISTED:] else "")
