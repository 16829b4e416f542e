"""A Plan as the tables of the crew's GeoPackage."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem, QgsGeometry

from ...core.crew.exports import STOP_FIELDS, stop_values
from ...core.crew.hotspots import FEW_PIPES
from ...core.crew.plan import Plan
from ...core.crew.reports import FORMAT, TO_DO
from ...core.crew.wording import Wording
from ...core.network.model import NodeKind
from ...core.progress import Progress
from ..geometry import typical_span
from ..geopackage import LayerData, to_geometry, write_geopackage
from ..text import tr
from .styles import open_crew_layers


def write_crew_geopackage(plan: Plan, crs: QgsCoordinateReferenceSystem, target: Path, progress: Progress) -> None:
    """The tables with their styles and forms, which QGIS and QField take up as they open the file."""
    words = Wording(plan)
    checklist = [(stop.line, *stop_values(stop, words)) for stop in plan.stops]
    walks = [(stop.approach, stop.number, stop.hotspot) for stop in plan.stops if len(stop.approach) > 1]
    tables = [
        LayerData("checklist", "LineString", STOP_FIELDS, checklist),
        _other_pipes(plan, words),
        _leaks(plan, words),
        _hotspots(plan),
        _places(plan),
        LayerData("walk", "LineString", {"to_stop": int, "hotspot": str}, walks),
        LayerData("about", "NoGeometry", {"format": int, "summary": str}, [(None, FORMAT, words.summary)]),
    ]
    write_geopackage(target, tables, crs, progress)
    for table, layer in open_crew_layers(target, crs).items():
        layer.saveStyleToDatabase(table, "", True, "")


def _other_pipes(plan: Plan, words: Wording) -> LayerData:
    """The rest of the network, on which a crew may also report."""
    network, listed = plan.network, {stop.pipe for stop in plan.stops if stop.stretch is None}
    reserve, pipes = {pipe for walk in plan.walks for pipe in walk.reserve}, set(network.pipes.tolist())
    rows = [
        (
            *(network.path(link), pipe, *words.asset(pipe), TO_DO, ""),
            *(network.length[link], round(network.diameter[link] * 1000, 1)),
            *(pipe in reserve, plan.visits.get(pipe, 0) + 1),
        )
        for link, pipe in enumerate(network.link_ids)
        if pipe not in listed and link in pipes
    ]
    fields = {
        "pipe": str,
        "asset_id": str,
        "street": str,
        "status": str,
        "note": str,
        "length_m": float,
        "diameter_mm": float,
    }
    return LayerData("other_pipes", "LineString", {**fields, "reserve": int, "visit": int}, rows)


def _leaks(plan: Plan, words: Wording) -> LayerData:
    rows = []
    for walk in plan.walks:
        label = (tr("Leak {number} (found)") if walk.found else tr("Leak {number}?")).format(number=walk.number)
        pipe, flow, about = walk.leak.pipe, walk.leak.flow_m3h, words.stamped(words.about_leak(walk.leak))
        rows.append((walk.place, walk.number, pipe, flow, 24 * flow, label, about, *words.asset(pipe)))
    fields = {"leak": int, "pipe": str, "flow_m3h": float, "loss_m3_per_day": float, "label": str, "about": str}
    return LayerData("leaks", "Point", {**fields, "asset_id": str, "street": str}, rows)


def _hotspots(plan: Plan) -> LayerData:
    rows, typical = [], typical_span(plan.network)
    for hotspot in plan.hotspots:
        lines = QgsGeometry.collectGeometry([to_geometry(stop.line) for stop in hotspot.stops])
        margin = min(0.4 * typical, max(0.3 * float(np.ptp(hotspot.points, axis=0).max()), 0.05 * typical))
        outline = lines.buffer(margin, 6).removeInteriorRings(typical**2)
        outline.convertToMultiType()
        rows.append((outline, hotspot.name, hotspot.stops[0].leak, hotspot.length, hotspot.probability))
    return LayerData(
        "hotspots", "MultiPolygon", {"hotspot": str, "leak": int, "length_m": float, "probability": float}, rows
    )


def _places(plan: Plan) -> LayerData:
    """Where each hotspot starts, the ends of its pipes, and the tanks and reservoirs as landmarks."""
    network = plan.network
    sources = np.flatnonzero(network.node_kind != NodeKind.JUNCTION).tolist()
    rows: list[tuple] = [(network.xy[node], "source", network.node_ids[node], None) for node in sources]
    for hotspot in plan.hotspots:
        first, named = hotspot.stops[0], len(hotspot.stops) <= FEW_PIPES
        at = first.from_node if named and not first.stretch else None
        rows.append((hotspot.start, "start", tr("Start: {node}").format(node=at) if at else tr("Start"), hotspot.name))
        for node in dict.fromkeys(node for stop in hotspot.stops for node in (stop.from_node, stop.to_node)):
            if node != at and network.node_index[node] not in sources:
                rows.append((network.xy[network.node_index[node]], "node", node if named else None, hotspot.name))
    return LayerData("places", "Point", {"kind": str, "name": str, "hotspot": str}, rows)
