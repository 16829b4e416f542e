"""The monitor's events as styled layers, which follow the temporal controller."""

from __future__ import annotations

from datetime import datetime
from pathlib import Path

from qgis.core import (
    Qgis,
    QgsCategorizedSymbolRenderer,
    QgsCoordinateReferenceSystem,
    QgsProperty,
    QgsRendererCategory,
    QgsSingleSymbolRenderer,
    QgsVectorLayer,
)

from ..core.messages import Display, Message, say
from ..core.monitor.events import Event
from ..core.monitor.report import MonitorReport
from ..core.network.model import Network
from ..core.progress import Progress, silent
from ..core.quantities import flow
from ..core.result import Change
from . import change_layers
from .geometry import lines_of, point_on_link
from .geopackage import LayerData, write_geopackage
from .layer_texts import give_texts
from .layers import open_layer
from .symbols import AREA, LOGGER, label_with, line, marker
from .text import tr

FILE = "monitor.gpkg"
STATUS_COLOURS = {"running": AREA, "stopped": LOGGER, "repaired": "#009e73", "withdrawn": "#8c8c8c"}
_TIMES = ("alarm_time", "dispatch_time", "start_time", "end_time")


def status_text(status: str) -> str:
    words = {
        "running": tr("running"),
        "stopped": tr("stopped"),
        "repaired": tr("repaired"),
        "withdrawn": tr("withdrawn"),
    }
    return words[status]


def write_monitor_layers(
    network: Network,
    report: MonitorReport,
    crs: QgsCoordinateReferenceSystem,
    target: Path,
    progress: Progress = silent,
) -> Path:
    """An alarm that names a zone and no pipe has that zone's pipes as its area, and no point."""
    fields: dict[str, type] = {"number": int, "status": str, "zone": str, "pipe": str, "dispatch_pipe": str}
    fields |= dict.fromkeys(("flow_m3h", "volume_m3"), float) | dict.fromkeys(_TIMES, str)
    points, areas = [], []
    for event in report.events:
        values = [getattr(event, name) for name in fields]
        values = [value.isoformat() if isinstance(value, datetime) else value for value in values]
        values += [report.cost_of(event.volume_m3), _label(event)]
        points.append((point_on_link(network, network.link_index[event.pipe]) if event.pipe else None, *values))
        if event.start_time:
            areas.append((lines_of(network, event.result.search_area), *values))
    fields |= {"cost": float, "label": str}
    tables = [LayerData("events", "Point", fields, points), LayerData("areas", "MultiLineString", fields, areas)]
    tables += [change_layers.change_table(network, report.changes)] if report.changes else []
    return write_geopackage(target, tables, crs, progress)


def open_monitor_layers(
    path: Path, report: MonitorReport, crs: QgsCoordinateReferenceSystem, display: Display
) -> list[QgsVectorLayer]:
    """Topmost first. Under the temporal controller a leak shows while it runs, up to the report's last moment."""
    events, areas = open_layer(path, "events", tr("Leaks"), crs), open_layer(path, "areas", tr("Search areas"), crs)
    categories = []
    for status, colour in STATUS_COLOURS.items():
        symbol = marker("circle", colour, 3.0)
        symbol.setDataDefinedSize(QgsProperty.fromExpression('clamp(2.4, 1.5 + 0.7 * sqrt(abs("flow_m3h")), 8)'))
        categories.append(QgsRendererCategory(status, symbol, status_text(status)))
    events.setRenderer(QgsCategorizedSymbolRenderer("status", categories[:-1]))  # a withdrawn alarm has no place
    label_with(events, "label", "black", 8)
    give_texts(events, display, labels=list(map(_label, report.events)))
    areas.setRenderer(QgsSingleSymbolRenderer(line("230,159,0,170", 1.1)))
    until = f"'{report.until.isoformat()}'"
    for layer in (events, areas):
        _show_between(layer, 'coalesce("start_time", "alarm_time")', f'coalesce("end_time", {until})')
    if not report.changes:
        return [events, areas]
    changes = open_layer(path, change_layers.TABLE, tr("Other changes"), crs)
    change_layers.style_changes(changes)
    _show_between(changes, '"start"', until)
    return [events, changes, areas]


def links_at(network: Network, change: Change) -> list[str]:
    """The links on which a change may be, or those that meet at its node."""
    if change_layers.is_on_link(network, change):
        return list(change.elements)
    node = network.node_index[change.elements[0]]
    return [link for link, *ends in zip(network.link_ids, network.start, network.end) if node in ends]


def _show_between(layer: QgsVectorLayer, start: str, end: str) -> None:
    temporal = layer.temporalProperties()
    temporal.setMode(Qgis.VectorTemporalMode.FeatureDateTimeStartAndEndFromExpressions)
    temporal.setStartExpression(f"to_datetime({start})")
    temporal.setEndExpression(f"to_datetime({end})")
    temporal.setIsActive(True)


def _label(event: Event) -> Message:
    return say("{number}: {size}", number=event.number, size=flow(event.flow_m3h))
