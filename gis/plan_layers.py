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

from ..core.messages import Display, Message, say
from ..core.network.model import Network
from ..core.planning.plan import Coverage, LoggerPlan
from ..core.progress import Progress, silent
from ..core.quantities import Measure, Quantity, Units, flow
from .geopackage import LayerData, write_geopackage
from .layer_texts import give_texts
from .layers import open_layer
from .symbols import LOGGER, label_with, line, marker
from .text import tr

# Best watched first, from green to grey. A result's purples, reds and yellows would be read as "most suspect".
_COLOURS = ("#00602d", "#2f9e58", "#8ccf8f", "#b0b0b0", "#5f5f5f")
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


def open_plan_layers(
    path: Path, plan: LoggerPlan, crs: QgsCoordinateReferenceSystem, display: Display
) -> list[QgsVectorLayer]:
    """The styled layers that have anything in them, topmost first. Before and after share their classes."""
    places = open_layer(path, "places", tr("Proposed loggers"), crs)
    places.setRenderer(QgsSingleSymbolRenderer(marker("star", LOGGER, 6.5)))
    label_with(places, "label", "black", 9, bold=True, distance=3.0)
    loggers = open_layer(path, "loggers", tr("Today's loggers"), crs)
    loggers.setRenderer(QgsSingleSymbolRenderer(marker("equilateral_triangle", LOGGER, 3.8)))
    layers, maps = [places, loggers], _maps(plan)
    for table, (title, field, _) in maps.items():
        every = [value for _, other, values in maps.values() if other == field for value in values.values() if value]
        layers.append(open_layer(path, table, title, crs))
        renderer, classes = _renderer(field, every, display.units)
        layers[-1].setRenderer(renderer)
        give_texts(layers[-1], display, title, classes)
    return [layer for layer in layers if layer.featureCount() > 0]


def hidden_plan_tables(plan: LoggerPlan) -> list[str]:
    """All the maps of pipes but one, since they cover each other."""
    return list(_maps(plan))[1:]


def _maps(plan: LoggerPlan) -> dict[str, tuple[str, str, dict]]:
    """Each table's title, field and values."""
    layouts: dict[str, tuple[Coverage | None, str]] = {
        "proposed_": (plan.proposed, say("with new loggers")),
        "": (plan.today, say("today")),
    }
    maps: dict[str, tuple[str, str, dict]] = {}
    for prefix, (coverage, when) in layouts.items():
        if coverage:
            search = say("Pipe to search for a leak of {size}, {when}", size=flow(plan.leak_m3h), when=when)
            maps[f"{prefix}search_length"] = search, "search_length_m", coverage.search_length_m
            smallest = say("Smallest leak seen, {when}", when=when)
            maps[f"{prefix}smallest_leak"] = smallest, "smallest_leak_m3h", coverage.smallest_leak_m3h
    return maps


def _renderer(field: str, values: list[float], units: Units) -> tuple[QgsGraduatedSymbolRenderer, list[Message]]:
    """Classes at round numbers near the quantiles, and their labels. NULL, for a leak never seen, is in the last."""
    measure = Measure.DISTANCE if field == "search_length_m" else Measure.FLOW
    factor = units.unit(measure)[1]
    quantiles = factor * np.quantile(values or [1.0], [0.15, 0.4, 0.65, 0.9])
    limits = (np.unique(_ROUND[np.abs(np.log(quantiles[:, None] / _ROUND)).argmin(axis=1)]) / factor).tolist()
    labels = [say("up to {limit}", limit=Quantity(measure, limit)) for limit in limits]
    labels[0] = say("{range} (best watched)", range=labels[0])
    labels.append(say("over {limit} (worst watched)", limit=Quantity(measure, limits[-1])))
    steps = np.linspace(0, len(_COLOURS) - 1, len(labels)).round().astype(int).tolist()
    ranges = [
        QgsRendererRange(low, high, line(_COLOURS[step], 0.9, line_style="dot" if high == _NEVER else "solid"), label)
        for low, high, step, label in zip([0.0, *limits], [*limits, _NEVER], steps, labels)
    ]
    return QgsGraduatedSymbolRenderer(f'coalesce("{field}", {_NEVER:.0f})', ranges), labels
