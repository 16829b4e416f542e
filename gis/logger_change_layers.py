"""Each logger's measured and predicted change on the map: two bars, which hang down for a fall."""

from __future__ import annotations

import math

from qgis.core import (
    QgsEllipseSymbolLayer,
    QgsMarkerSymbol,
    QgsProperty,
    QgsRuleBasedRenderer,
    QgsSymbolLayer,
    QgsVectorLayer,
)

from ..core.charts import Role
from ..core.messages import Display, say
from ..core.network.model import Network
from ..core.quantities import Measure, pressure
from ..core.reasons.loggers import logger_changes
from ..core.result import Result
from .geopackage import LayerData
from .symbols import html_of

TABLE = "logger_changes"
_TALLEST, _WIDTH, _ASIDE = 14.0, 1.8, 3.0  # mm; the bars stand clear of the logger's own symbol, on its left


def logger_change_table(network: Network, result: Result) -> LayerData:
    rows = [
        (network.xy[network.node_index[change.node]], *change)
        for change in logger_changes(result)
        if math.isfinite(change.measured)
    ]
    changes = dict.fromkeys(("measured_m", "error_m", "predicted_m"), float)
    return LayerData(TABLE, "Point", {"logger": str, "node": str, **changes}, rows)


def style_logger_changes(layer: QgsVectorLayer, result: Result) -> None:
    root, scale = QgsRuleBasedRenderer.Rule(None), _TALLEST / max(_largest(result), 1e-9)
    bars = [("measured_m", Role.MEASURED), *([("predicted_m", Role.WITH_LEAK)] if result.leaks else [])]
    for place, (field, role) in enumerate(bars, 1 - len(bars)):
        root.appendChild(QgsRuleBasedRenderer.Rule(_bar(f'"{field}" * {scale:.8f}', role, place * _WIDTH - _ASIDE)))
    layer.setRenderer(QgsRuleBasedRenderer(root))
    layer.setDisplayExpression('"logger"')


def word_logger_changes(layer: QgsVectorLayer, result: Result, display: Display) -> None:
    """The legend and the map tip. A legend that the user has restyled is left alone."""
    renderer, (unit, factor) = layer.renderer(), display.units.unit(Measure.PRESSURE)
    labels = [
        say("Measured (longest bar {size})", size=pressure(_largest(result))),
        say("Predicted by the leak"),
    ]
    if isinstance(renderer, QgsRuleBasedRenderer):
        for rule, label in zip(renderer.rootRule().children(), labels):
            if rule.label() != display(label):
                rule.setLabel(display(label))
                layer.legend().itemsChanged.emit()
    figures = {name: f'[% round("{name}_m" * {factor:.8f}, 3) %] {unit}' for name in ("measured", "error", "predicted")}
    tip = say("Measured {measured}, give or take {error}; predicted {predicted}", **figures)
    layer.setMapTipTemplate(f"<b>{html_of('logger')}</b><br>{display(tip)}")


def _largest(result: Result) -> float:
    changes = [change for change in logger_changes(result) if math.isfinite(change.measured)]
    return max((abs(value) for change in changes for value in (change.measured, change.predicted)), default=0.0)


def _bar(height: str, role: Role, right: float) -> QgsMarkerSymbol:
    """`height` is an expression in mm."""
    look = {"symbol_name": "rectangle", "color": role.value, "outline_color": "white", "outline_width": "0.15"}
    bar = QgsEllipseSymbolLayer.create({**look, "symbol_width": str(_WIDTH), "symbol_height": "4"})
    for name, expression in (
        (QgsSymbolLayer.Property.PropertyHeight, f"max(abs({height}), 0.4)"),
        (QgsSymbolLayer.Property.PropertyOffset, f"array({right}, -({height}) / 2)"),
    ):
        bar.setDataDefinedProperty(name, QgsProperty.fromExpression(expression))
    symbol = QgsMarkerSymbol()
    symbol.changeSymbolLayer(0, bar)
    return symbol
