"""A calibration as styled layers: likely faults, each logger's fit, and the pipes and demands that changed."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Callable

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsGraduatedSymbolRenderer,
    QgsRendererRange,
    QgsSingleSymbolRenderer,
    QgsSymbol,
    QgsVectorLayer,
)

from ..core.messages import Display, Message, say
from ..core.quantities import pressure
from .geometry import point_on_link
from .geopackage import LayerData, write_geopackage
from .layer_texts import give_texts
from .layers import open_layer
from .symbols import LOGGER, label_with, line, marker
from .text import tr

if TYPE_CHECKING:
    from ..core.calibration.calibrate import Calibration

FILE = "calibration.gpkg"
_FAULT = "#c2007a"


def write_calibration_layers(calibration: Calibration, crs: QgsCoordinateReferenceSystem, folder: Path) -> Path:
    network, tables = calibration.network, calibration.tables
    link, node = network.link_index, network.node_index
    offsets = dict(tables["offsets"].rows)
    fits = [
        (network.xy[node[row[0]]], row[0], row[1], row[2], offsets.get(row[0]), _fit_label(row[1], row[2]))
        for row in tables["fit"].rows
        if row[-2] == "pressure" and None not in row[1:3]
    ]
    faults: dict[int, tuple[object, ...]] = {}
    stretches = []
    for number, kind, element, offset in tables["suspects"].rows if "suspects" in tables else ():
        if offset is None:
            stretches.append((network.path(link[element]), number, element))
        place = point_on_link(network, link[element]) if offset is None else network.xy[node[element]]
        faults.setdefault(number, (place, number, tr("{kind}?").format(kind=kind.capitalize()), element, offset))
    pipes, demands = tables["pipe_changes"], tables["demand_changes"]
    fit_fields = {"id": str, "rmse_before_m": float, "rmse_after_m": float, "reads_too_high_m": float, "label": str}
    layers = [
        LayerData("faults", "Point", {"fault": int, "label": str, "id": str, "offset_m": float}, list(faults.values())),
        LayerData("stretches", "LineString", {"fault": int, "id": str}, stretches),
        LayerData("logger_fit", "Point", fit_fields, fits),
        LayerData(
            "pipe_changes",
            "LineString",
            {"id": str, **dict.fromkeys(pipes.columns[1:-1], float), "closed": bool},
            [(network.path(link[row[0]]), *row) for row in pipes.rows],
        ),
        LayerData(
            "demand_changes",
            "Point",
            {"id": str, **dict.fromkeys(demands.columns[1:], float)},
            [(network.xy[node[row[0]]], *row) for row in demands.rows],
        ),
    ]
    return write_geopackage(folder / FILE, layers, crs)


def open_calibration_layers(folder: Path, crs: QgsCoordinateReferenceSystem, display: Display) -> list[QgsVectorLayer]:
    """The styled layers that have anything in them, topmost first."""
    titles = {
        "faults": tr("Likely faults"),
        "logger_fit": tr("Typical error before and after"),
        "stretches": tr("Stretch that holds the valve"),
        "demand_changes": tr("Change in demand"),
        "pipe_changes": tr("Change in friction"),
    }
    layers = {table: open_layer(folder / FILE, table, title, crs) for table, title in titles.items()}
    layers["faults"].setRenderer(QgsSingleSymbolRenderer(marker("circle", "0,0,0,0", 7, _FAULT, outline_width=0.7)))
    label_with(layers["faults"], "label", _FAULT, 9, bold=True, distance=4.5)
    layers["logger_fit"].setRenderer(QgsSingleSymbolRenderer(marker("equilateral_triangle", LOGGER, 3.8)))
    label_with(layers["logger_fit"], "label", size=7)
    fits = [_fit_label(fit["rmse_before_m"], fit["rmse_after_m"]) for fit in layers["logger_fit"].getFeatures()]
    give_texts(layers["logger_fit"], display, labels=fits)
    layers["stretches"].setRenderer(QgsSingleSymbolRenderer(line(_FAULT, 1.8)))
    _style_by_factor(layers["pipe_changes"], "friction_factor", lambda colour, size: line(colour, 0.4 + 0.5 * size))
    _style_by_factor(
        layers["demand_changes"], "factor", lambda colour, size: marker("circle", colour, 1.2 + 0.7 * size)
    )
    return [layer for layer in layers.values() if layer.featureCount() > 0]


def hidden_tables(calibration: Calibration) -> set[str]:
    """The demands' dots would cover the pipes."""
    return {"demand_changes"} if calibration.tables["pipe_changes"].rows else set()


def _fit_label(before: float, after: float) -> Message:
    return say("{before} → {after}", before=pressure(before), after=pressure(after))


def _style_by_factor(layer: QgsVectorLayer, field: str, symbol: Callable[[str, int], QgsSymbol]) -> None:
    classes = (
        (0.0, 0.8, "#2166ac", 2, tr("over 20% less")),
        (0.8, 0.95, "#7fb8dc", 1, tr("5 to 20% less")),
        (0.95, 1.05, "#c8c8c8", 0, tr("within 5%")),
        (1.05, 1.2, "#f4a066", 1, tr("5 to 20% more")),
        (1.2, 1e12, "#b2182b", 2, tr("over 20% more")),
    )
    ranges = [QgsRendererRange(low, high, symbol(colour, size), label) for low, high, colour, size, label in classes]
    layer.setRenderer(QgsGraduatedSymbolRenderer(field, ranges))
