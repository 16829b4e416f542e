"""A plan for loggers as styled layers: the places, and what can be seen on each pipe before and after."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsGraduatedSymbolRenderer,
    QgsRendererRange,
    QgsSingleSymbolRenderer,
    QgsVectorLayer,
)

from ..core.network.model import Network
from ..core.planning.plan import Coverage, LoggerPlan
from ..core.progress import Progress, silent
from ..core.wording import length_text
from .geopackage import LayerData, write_geopackage
from .layers import open_layer
from .symbols import LOGGER, label_with, line, marker
from .text import tr

# Viridis, best first: unlike a result's colours, so that a poorly watched pipe is not taken for a leak.
_COLOURS = ("#bddf26", "#4ec36b", "#21918c", "#38598c", "#440154")
_NEVER = 1e12
_ROUND = np.outer(10.0 ** np.arange(-3, 8), [1, 1.5, 2, 3, 5, 7]).ravel()


def write_plan_layers(
    network: Network, plan: LoggerPlan, crs: QgsCoordinateReferenceSystem, target: Path, progress: Progress = silent
) -> Path:
    places = [
        (
            network.xy[network.node_index[each.node]],
            rank,
            each.node,
            each.name,
            each.typical_error_m,
            f"{rank}: {each.name or each.node}",
        )
        for rank, each in enumerate(plan.places, 1)
    ]
    tables = [
        LayerData(
            "places", "Point", {"rank": int, "node": str, "name": str, "typical_error_m": float, "label": str}, places
        ),
        LayerData("loggers", "Point", {"node": str}, [(network.xy[network.node_index[n]], n) for n in plan.loggers]),
    ]
    for table, (_, field, values) in _maps(plan).items():
        rows = [(network.path(network.link_index[pipe]), pipe, value) for pipe, value in values.items()]
        tables.append(LayerData(table, "LineString", {"id": str, field: float}, rows))
    return write_geopackage(target, tables, crs, progress)


def open_plan_layers(path: Path, plan: LoggerPlan, crs: QgsCoordinateReferenceSystem) -> list[QgsVectorLayer]:
    """The styled layers that have anything in them, topmost first. Before and after share their classes."""
    places = open_layer(path, "places", tr("Proposed loggers"), crs)
    places.setRenderer(QgsSingleSymbolRenderer(marker("star", "#d55e00", 6.5)))
    label_with(places, "label", "black", 9, bold=True, distance=3.0)
    loggers = open_layer(path, "loggers", tr("Today's loggers"), crs)
    loggers.setRenderer(QgsSingleSymbolRenderer(marker("equilateral_triangle", LOGGER, 3.8)))
    layers, maps = [places, loggers], _maps(plan)
    for table, (title, field, _) in maps.items():
        every = [value for _, other, values in maps.values() if other == field for value in values.values() if value]
        layers.append(open_layer(path, table, title, crs))
        layers[-1].setRenderer(_renderer(field, every))
    return [layer for layer in layers if layer.featureCount() > 0]


def hidden_plan_tables(plan: LoggerPlan) -> list[str]:
    """All the maps of pipes but one, since they cover each other."""
    return list(_maps(plan))[1:]


def _maps(plan: LoggerPlan) -> dict[str, tuple[str, str, dict]]:
    """Each table's title, field and values."""
    layouts: dict[str, tuple[Coverage | None, str]] = {
        "proposed_": (plan.proposed, tr("with new loggers")),
        "": (plan.today, tr("today")),
    }
    maps: dict[str, tuple[str, str, dict]] = {}
    for prefix, (coverage, when) in layouts.items():
        if coverage:
            search = tr("Search for {flow:g} m³/h, {when}").format(flow=plan.leak_m3h, when=when)
            maps[f"{prefix}search_length"] = search, "search_length_m", coverage.search_length_m
            smallest = tr("Smallest leak seen, {when}").format(when=when)
            maps[f"{prefix}smallest_leak"] = smallest, "smallest_leak_m3h", coverage.smallest_leak_m3h
    return maps


def _renderer(field: str, values: list[float]) -> QgsGraduatedSymbolRenderer:
    """Classes at round numbers near the quantiles; NULL, for a leak that never shows, is in the last."""
    quantiles = np.quantile(values or [1.0], [0.15, 0.4, 0.65, 0.9])
    limits = np.unique(_ROUND[np.abs(np.log(quantiles[:, None] / _ROUND)).argmin(axis=1)]).tolist()
    text = length_text if field == "search_length_m" else "{:g} m³/h".format
    labels = [
        *(tr("up to {limit}").format(limit=text(limit)) for limit in limits),
        tr("over {limit}").format(limit=text(limits[-1])),
    ]
    steps = np.linspace(0, len(_COLOURS) - 1, len(labels)).round().astype(int).tolist()
    ranges = [
        QgsRendererRange(low, high, line(_COLOURS[step], 0.6 + 0.15 * step), label)
        for low, high, step, label in zip([0.0, *limits], [*limits, _NEVER], steps, labels)
    ]
    return QgsGraduatedSymbolRenderer(f'coalesce("{field}", {_NEVER:.0f})', ranges)
