"""Loggers and hydrants from point layers."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import QgsCoordinateReferenceSystem

from ...core.assets.loggers import SnappedLoggers, snap_loggers, with_loggers
from ...core.assets.sensor_kinds import Point
from ...core.assets.snapping import SnapOptions, nearest_to_each, snap, snap_to_links
from ...core.errors import InputError
from ...core.files import protecting
from ...core.inputs import Model, as_network
from ...core.messages import say
from ...core.network.model import Network
from ...core.options import checked_options
from ...core.progress import Progress, silent
from ...core.quantities import length
from ...core.sensors.spec import DataSpec
from ...core.sensors.spec_files import table_rows, write_sensor_table
from ...core.units import HEAD_UNITS
from ..text import tr
from .features import read_features
from .frame import frame_for
from .source import Layer, as_source

_VALVE_REACH = 10.0  # m; a valve is drawn on its main, so one farther off is on a pipe that the model lacks


def loggers_from_layer(
    model: Model,
    loggers: Layer,
    name: str,
    elevation: str | None = None,
    crs: QgsCoordinateReferenceSystem | str | None = None,
    out: str | Path | None = None,
    progress: Progress = silent,
    *,
    data: DataSpec | None = None,
    kind: str | None = None,
    **options: Any,
) -> SnappedLoggers:
    """Tie pressure loggers to junctions, meters to links and levels to tanks. `out` gets the table sensors.csv.

    `name` is the field or expression that gives its column in the readings, and `elevation` the one that gives
    its height above the model's datum. What it measures is taken from the readings `data`, or else from the
    field `kind`. The table also has the other rows of `data`'s sensor table.
    """
    settings = checked_options(SnapOptions, "loggers", options)
    network, source = as_network(model), as_source(loggers, "point")
    if not name:
        raise InputError(tr("Choose the field that names each logger as the readings do."))
    frame = frame_for(network, crs, source)
    features = read_features(source, frame.crs, {"name": name, "elevation": elevation, "kind": kind}, progress)
    elevations = features.numbers("elevation") * HEAD_UNITS[settings.elevation_unit]
    points = list(map(Point, features.texts("name"), map(tuple, features.points), elevations, features.texts("kind")))
    spec = data or DataSpec(())
    found = snap_loggers(network, points, frame.scale, settings.reach_m, spec)
    if out is not None:
        with protecting([source.file, spec.sensors_file, *(file.path for file in spec.files)]):
            write_sensor_table(Path(out, "sensors.csv"), table_rows(with_loggers(spec, found)))
    return SnappedLoggers(found.rows, found.distances_m, (*frame.warnings, *found.warnings))


def valves_from_layer(
    model: Model, valves: Layer, name: str | None = None, crs: QgsCoordinateReferenceSystem | str | None = None
) -> dict[str, str]:
    """The links that have a valve of this point layer, each with its `name` or feature id, as `locate` takes them.

    A utility's layer covers more than one model, so valves that lie on none of its pipes are passed over.
    """
    network, source = as_network(model), as_source(valves, "point")
    frame = frame_for(network, crs, source)
    features = read_features(source, frame.crs, {"name": name or "$id"})
    links = snap_to_links(network, features.points, frame.scale, _VALVE_REACH).tolist()
    return {network.link_ids[link]: text for link, text in zip(links, features.texts("name")) if link >= 0}


def junctions_at(
    network: Network, points: Layer, name: str | None, crs: Any, progress: Progress = silent
) -> tuple[dict[str, str], list[str]]:
    """The junctions that have a point, each with the name or feature id of its nearest; and warnings."""
    source, reach = as_source(points, "point"), SnapOptions().reach_m
    frame = frame_for(network, crs, source)
    features = read_features(source, frame.crs, {"name": name or "$id"}, progress)
    nodes, distances = snap(network, features.points, frame.scale, reach)
    names, warnings = features.texts("name"), list(frame.warnings)
    if lost := int((nodes < 0).sum()):
        values = {"count": lost, "layer": source.name, "reach": length(reach)}
        warnings.append(
            say("{count} points of '{layer}' are over {reach} from every pipe, and were left out.", **values)
        )
    return {network.node_ids[nodes[index]]: names[index] for index in nearest_to_each(nodes, distances)}, warnings
