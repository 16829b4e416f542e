"""The crew's layers, styled to read on a phone and in grey print.

A sheet's map sets the variable `hotspot` to its name, and the overview sets it to "". Without it, all is drawn.
"""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import (
    Qgis,
    QgsCoordinateReferenceSystem,
    QgsEditorWidgetSetup,
    QgsFillSymbol,
    QgsLineSymbol,
    QgsMarkerLineSymbolLayer,
    QgsPalLayerSettings,
    QgsProperty,
    QgsRuleBasedLabeling,
    QgsRuleBasedRenderer,
    QgsSimpleLineCallout,
    QgsSymbol,
    QgsSymbolLayer,
    QgsTextBackgroundSettings,
    QgsTextFormat,
    QgsVectorLayer,
    QgsWkbTypes,
)
from qgis.PyQt.QtCore import QSizeF
from qgis.PyQt.QtGui import QColor

from ...core.crew.exports import PRIORITY_COLOURS
from ...core.crew.reports import CLEAR, FOUND, NO_ACCESS, TO_DO
from ..compat import QGIS_VERSION
from ..layers import open_layer
from ..symbols import line, marker
from ..text import tr

_HERE = '(@hotspot IS NULL OR @hotspot = "hotspot")'
_OVERVIEW, _CLOSE_UP = "(@hotspot IS '')", "(@hotspot IS NOT '')"
_UNMARKED = f"coalesce(\"status\", '') IN ('', '{TO_DO}')"
_NAME = """coalesce(nullif("asset_id", ''), "pipe")"""
_MAINS = "#5b7f9e"


def open_crew_layers(path: Path, crs: QgsCoordinateReferenceSystem) -> dict[str, QgsVectorLayer]:
    """By table, topmost first. Only the status and note of a pipe can be edited."""
    styles = {
        "leaks": (tr("Leaks"), _style_leaks),
        "places": (tr("Places"), _style_places),
        "checklist": (tr("Pipes to listen on"), _style_checklist),
        "walk": (tr("Walk"), _style_walk),
        "other_pipes": (tr("Other pipes"), _style_other_pipes),
        "hotspots": (tr("Hotspots"), _style_hotspots),
    }
    layers = {}
    for table, (title, style) in styles.items():
        layer = layers[table] = open_layer(path, table, title, crs)
        style(layer)
        if "status" in layer.fields().names():
            _make_form(layer)
        else:
            layer.setReadOnly(True)
    return layers


def legend_labels() -> dict[object, str]:
    """The symbols that a printed sheet may show; the numbers are priorities."""
    return {
        1: tr("Most likely"),
        2: tr("Likely"),
        3: tr("Possible"),
        "elsewhere": tr("On another sheet"),
        "mains": tr("Other mains"),
        "reserve": tr("Try next"),
        "before": tr("Already clear"),
        "leak": tr("Best guess"),
        "source": tr("Tank or source"),
        "start": tr("Start"),
        "walk": tr("Walk between pipes"),
        "hotspot": tr("Hotspot"),
    }


def _style_checklist(layer: QgsVectorLayer) -> None:
    rules = []
    for priority, width in ((1, 2.1), (2, 1.65), (3, 1.2)):
        chosen, colour = f'{_UNMARKED} AND "priority" = {priority}', PRIORITY_COLOURS[priority]
        rules.append((legend_labels()[priority], f"{chosen} AND {_HERE}", _arrowed(colour, width)))
        rules.append(("", f"{chosen} AND {_OVERVIEW}", line(colour, 0.55 * width)))
    rules.append((legend_labels()["elsewhere"], f"{_UNMARKED} AND {_CLOSE_UP} AND NOT {_HERE}", line("#8a8a8a", 1.0)))
    _draw(layer, *rules, *_status_rules())
    for rule in layer.renderer().rootRule().children():  # every edge first, so that pipes join cleanly
        for level in range(count := rule.symbol().symbolLayerCount()):
            rule.symbol().symbolLayer(level).setRenderingPass(level if count > 1 else 0)
    number = _label('"stop"', 7.5, bold=True, distance=4.2, plate="circle")
    number.geometryGenerator = "line_interpolate_point($geometry, length($geometry) / 2)"
    number.geometryGeneratorEnabled = True
    number.geometryGeneratorType = (
        Qgis.GeometryType.Point if QGIS_VERSION >= 33000 else QgsWkbTypes.GeometryType.PointGeometry
    )
    _write(layer, (_HERE, number))


def _style_other_pipes(layer: QgsVectorLayer) -> None:
    reserve = f'"reserve" = 1 AND {_UNMARKED} AND {_CLOSE_UP}'  # the cheap test first, for a city's sake
    dashed = line("#222222", 0.7, use_custom_dash=1, customdash="2.2;1.4", capstyle="flat")
    before = f'"visit" > 1 AND {_UNMARKED}'
    _draw(
        layer,
        (legend_labels()["mains"], "ELSE", line(_MAINS, 0.35)),
        (legend_labels()["reserve"], reserve, dashed),
        (legend_labels()["before"], f'{before} AND NOT ("reserve" AND {_CLOSE_UP})', _ticked()),
        *_status_rules(),
    )
    name = _label(_NAME, 7)
    name.placement = Qgis.LabelPlacement.Line if QGIS_VERSION >= 32600 else QgsPalLayerSettings.Placement.Line
    _write(layer, (reserve, name))


def _style_leaks(layer: QgsVectorLayer) -> None:
    ring = marker("circle", "0,0,0,0", 5.5, "white", outline_width=1.4)
    ring.appendSymbolLayer(marker("circle", "0,0,0,0", 5.5, "black", outline_width=0.65).takeSymbolLayer(0))
    _draw(layer, (legend_labels()["leak"], "", ring))
    name = _label('"label"', 9.5, bold=True, distance=4.5)
    name.priority, name.displayAll = 6, False  # it gives way to the start and the numbers
    _write(layer, ("", name))
    layer.setDisplayExpression('"about"')


def _style_places(layer: QgsVectorLayer) -> None:
    start, node, source = f"\"kind\" = 'start' AND {_HERE}", f"\"kind\" = 'node' AND {_HERE}", "\"kind\" = 'source'"
    _draw(
        layer,
        ("", node, marker("circle", "white", 1.5, "black")),
        (legend_labels()["source"], source, marker("square", _MAINS, 2.6)),
        (legend_labels()["start"], start, marker("triangle", "black", 4.6, outline_width=0.4)),
    )
    _write(
        layer,
        (start, _label('"name"', 8.5, bold=True, distance=2.6)),
        (f"{node} OR {source}", _label('"name"', 6.5, distance=2.3, colour="#333333")),
    )


def _style_walk(layer: QgsVectorLayer) -> None:
    dots = line("black", 0.6, use_custom_dash=1, customdash="0.01;1.3")
    # Beside the pipes on a map, but level with the other symbols in a legend.
    beside = QgsProperty.fromExpression('if("to_stop" > 0, 2.2, 0)')
    dots.symbolLayer(0).setDataDefinedProperty(QgsSymbolLayer.Property.PropertyOffset, beside)
    _draw(layer, (legend_labels()["walk"], _HERE, dots))


def _style_hotspots(layer: QgsVectorLayer) -> None:
    shown = f"@hotspot IS NULL OR {_OVERVIEW}"
    outline = {"color": "240,160,48,40", "outline_color": "black", "outline_width": "0.2", "joinstyle": "round"}
    _draw(layer, (legend_labels()["hotspot"], shown, QgsFillSymbol.createSimple(outline)))
    _write(layer, (shown, _label('"hotspot"', 11, bold=True, distance=7.0, colour="white", plate="square")))


def _status_rules() -> list[tuple[str, str, QgsSymbol]]:
    return [
        (tr("Clear"), f"\"status\" = '{CLEAR}'", line("#009e73", 1.0)),
        (tr("Leak found"), f"\"status\" = '{FOUND}'", _cased("#00a2ff", 2.4)),
        (tr("No access"), f"\"status\" = '{NO_ACCESS}'", line("#555555", 1.2, line_style="dot")),
    ]


def _cased(colour: str, width: float) -> QgsLineSymbol:
    """Edged in black and then white, to stand out from any base map."""
    symbol = line("white", width + 1.5)
    symbol.appendSymbolLayer(line("black", width + 0.6).takeSymbolLayer(0))
    symbol.appendSymbolLayer(line(colour, width).takeSymbolLayer(0))
    return symbol


def _arrowed(colour: str, width: float) -> QgsLineSymbol:
    """Arrows show which way to walk."""
    ink = "black" if QColor(colour).lightness() > 130 else "white"
    arrow = marker("arrowhead", ink, width + 0.2, ink, outline_width=0.3)
    return _with_markers(_cased(colour, width), arrow, 6.0)


def _ticked() -> QgsLineSymbol:
    return _with_markers(line("#00704f", 0.4), marker("line", "#00704f", 1.6, "#00704f"), 1.8)


def _with_markers(symbol: QgsLineSymbol, mark: QgsSymbol, interval: float) -> QgsLineSymbol:
    markers = QgsMarkerLineSymbolLayer(True, interval)
    markers.setOffsetAlongLine(interval / 2)
    markers.setSubSymbol(mark)
    symbol.appendSymbolLayer(markers)
    return symbol


def _draw(layer: QgsVectorLayer, *rules: tuple[str, str, QgsSymbol]) -> None:
    """Rules are a legend's label, a filter and a symbol."""
    root = QgsRuleBasedRenderer.Rule(None)
    for label, test, symbol in rules:
        root.appendChild(QgsRuleBasedRenderer.Rule(symbol, 0, 0, test, label))
    layer.setRenderer(QgsRuleBasedRenderer(root))


def _write(layer: QgsVectorLayer, *rules: tuple[str, QgsPalLayerSettings]) -> None:
    root = QgsRuleBasedLabeling.Rule(None)
    for test, settings in rules:
        root.appendChild(QgsRuleBasedLabeling.Rule(settings, 0, 0, test))
    layer.setLabeling(QgsRuleBasedLabeling(root))
    layer.setLabelsEnabled(True)


def _label(
    expression: str, size: float, *, bold: bool = False, distance: float = 0.8, colour: str = "black", plate: str = ""
) -> QgsPalLayerSettings:
    """Bold labels are always drawn. A `plate` is a "circle" or a black "square" behind the text, with a leader."""
    text, settings = QgsTextFormat(), QgsPalLayerSettings()
    font = text.font()
    font.setBold(bold)
    text.setFont(font)
    text.setSize(size)
    text.setColor(QColor(colour))
    if plate:
        text.setBackground(_plate(plate))
        leader = QgsSimpleLineCallout()
        leader.setLineSymbol(line("black", 0.25))
        leader.setOffsetFromLabel(0.5)
        leader.setEnabled(True)
        settings.setCallout(leader)
    else:
        text.buffer().setEnabled(True)
        text.buffer().setSize(0.7)
    settings.fieldName, settings.isExpression, settings.dist = expression, True, distance
    settings.priority, settings.displayAll = (10, True) if bold else (2, False)
    settings.setFormat(text)
    return settings


def _plate(shape: str) -> QgsTextBackgroundSettings:
    plate, shapes = QgsTextBackgroundSettings(), QgsTextBackgroundSettings.ShapeType
    plate.setEnabled(True)
    plate.setType(shapes.ShapeCircle if shape == "circle" else shapes.ShapeRectangle)
    plate.setSize(QSizeF(0.25, 0.25) if shape == "circle" else QSizeF(1.0, 0.3))
    fill = {"color": "white" if shape == "circle" else "black", "outline_color": "black", "outline_width": "0.25"}
    plate.setFillSymbol(QgsFillSymbol.createSimple(fill))
    return plate


def _make_form(layer: QgsVectorLayer) -> None:
    choices = {tr("To do"): TO_DO, tr("Clear"): CLEAR, tr("Leak found"): FOUND, tr("No access"): NO_ACCESS}
    widgets: dict[str, tuple[str, dict[str, Any]]] = {
        "fid": ("Hidden", {}),
        "status": ("ValueMap", {"map": [{label: value} for label, value in choices.items()]}),
        "note": ("TextEdit", {"IsMultiline": True, "UseHtml": False}),
    }
    form = layer.editFormConfig()
    for index, name in enumerate(layer.fields().names()):
        form.setReadOnly(index, name not in ("status", "note"))
        if name in widgets:
            layer.setEditorWidgetSetup(index, QgsEditorWidgetSetup(*widgets[name]))
    layer.setEditFormConfig(form)
    name = f"""{_NAME}, ' (' || nullif("street", '') || ')'"""
    layer.setDisplayExpression(
        f"""concat("stop", ': ', {name})""" if "stop" in layer.fields().names() else f"concat({name})"
    )
