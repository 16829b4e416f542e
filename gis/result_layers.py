"""A Result as styled layers: the leaks, their search areas, candidates by score, and blind pipes."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Callable

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeatureRequest,
    QgsFillSymbol,
    QgsGraduatedSymbolRenderer,
    QgsRendererRange,
    QgsSingleSymbolRenderer,
    QgsSymbol,
    QgsVectorLayer,
)

from ..core.messages import Display, Message, Pipe, say
from ..core.network.model import Network
from ..core.progress import Progress, silent
from ..core.quantities import flow
from ..core.result import Leak, Result, Verdict
from . import change_layers, logger_change_layers, next_step_layers
from .geometry import lines_of, point_on_link, typical_span
from .geopackage import LayerData, write_geopackage
from .layers import open_layer
from .score_classes import Share, class_labels, ramp_steps, score_classes, score_kind
from .symbols import AREA, SCORE_COLOURS, label_with, line, marker, pin, relabel
from .text import tr

_PAIRS_DRAWN = 10  # more would hide the network


def write_result_layers(
    network: Network, result: Result, crs: QgsCoordinateReferenceSystem, target: Path, progress: Progress = silent
) -> Path:
    link, area, blind = network.link_index, set(result.search_area), set(result.blind_pipes)
    pipes = [
        (network.path(link[pipe]), pipe, rank, score, network.length[link[pipe]], pipe in area, pipe in blind)
        for rank, (pipe, score) in enumerate(result.pipe_scores.items(), 1)
    ]
    nodes = [
        (network.xy[network.node_index[node]], node, rank, score)
        for rank, (node, score) in enumerate(result.node_scores.items(), 1)
    ]
    ranked = {"id": str, "rank": int, "score": float}
    pipe_fields = {**ranked, "length_m": float, "in_search_area": bool, "blind": bool}
    tables = [
        _leak_table(network, result),
        change_layers.change_table(network, result.changes),
        next_step_layers.next_step_table(network, result),
        logger_change_layers.logger_change_table(network, result),
        _area_table(network, result),
        _pair_table(network, result),
        LayerData("candidate_pipes", "LineString", pipe_fields, pipes),
        LayerData("candidate_nodes", "Point", ranked, nodes),
        LayerData("blind_pipes", "LineString", {"id": str}, [(network.path(link[p]), p) for p in result.blind_pipes]),
    ]
    return write_geopackage(target, tables, crs, progress)


def open_result_layers(
    path: Path, result: Result, crs: QgsCoordinateReferenceSystem, display: Display | None = None
) -> list[QgsVectorLayer]:
    """The styled layers that have anything in them, topmost first."""
    titles = {
        "leaks": tr("Most likely place"),
        **({change_layers.TABLE: tr("Other changes")} if result.changes else {}),
        **({next_step_layers.TABLE: tr("Next step")} if result.next_step else {}),
        **({logger_change_layers.TABLE: tr("Change at each logger")} if result.why else {}),
        "candidate_nodes": tr("Nodes by {score}").format(score=result.score_name),
        "node_pairs": tr("Pairs of nodes that fit together"),
        "candidate_pipes": tr("Pipes by {score}").format(score=result.score_name),
        "blind_pipes": tr("Blind pipes (no logger sees them)"),
        "search_area": tr("Search area"),
    }
    layers = {table: open_layer(path, table, title, crs) for table, title in titles.items()}
    outline = {"color": "213,94,0,28", "outline_color": AREA, "outline_width": "0.45", "joinstyle": "round"}
    layers["leaks"].setRenderer(QgsSingleSymbolRenderer(pin()))
    label_with(layers["leaks"], "label", "black", 9, bold=True, offset=(3.4, -6.0))
    if result.changes:
        change_layers.style_changes(layers[change_layers.TABLE])
    if result.next_step:
        next_step_layers.style_next_step(layers[next_step_layers.TABLE])
    if result.why:
        logger_change_layers.style_logger_changes(layers[logger_change_layers.TABLE], result)
    word_result_layers(layers, result, display or Display(translate=tr))
    layers["search_area"].setRenderer(QgsSingleSymbolRenderer(QgsFillSymbol.createSimple(outline)))
    layers["blind_pipes"].setRenderer(QgsSingleSymbolRenderer(line("#222222", 0.7, line_style="dot")))
    pairs = {str(pair.id()): pair["frequency"] for pair in layers["node_pairs"].getFeatures()}
    style_by_score(layers["node_pairs"], pairs, _pair_symbol, "frequency", kind=Share)
    kind = score_kind(result.score_name)
    style_by_score(layers["candidate_pipes"], result.pipe_scores, _pipe_symbol, kind=kind)
    style_by_score(layers["candidate_nodes"], result.node_scores, _node_symbol, kind=kind)
    return [layer for layer in layers.values() if layer.featureCount() > 0]


def word_result_layers(layers: Mapping[str, QgsVectorLayer], result: Result, display: Display) -> None:
    """Put the labels and legends of these layers, by table, in the reader's units and names. Fields stay metric."""
    if "leaks" in layers:
        relabel(layers["leaks"], [display(_leak_label(leak)) for leak in result.leaks])
    if logger_change_layers.TABLE in layers:
        logger_change_layers.word_logger_changes(layers[logger_change_layers.TABLE], result, display)


def hidden_tables(result: Result) -> set[str]:
    """Reasons wait until they are asked for. With no leak, the least unlikely places must not look like ones to dig."""
    candidates = set() if result.verdict is Verdict.LEAK else {"candidate_nodes", "candidate_pipes", "node_pairs"}
    return {logger_change_layers.TABLE, *candidates}


def style_by_score(
    layer: QgsVectorLayer,
    scores: dict[str, float],
    symbol: Callable[[str, float], QgsSymbol],
    field: str = "score",
    *,
    kind: type = float,
) -> None:
    """Draw the better scores darker, larger and on top. `symbol` takes a colour and a weight from 0 to 1."""
    classes = score_classes(scores.values())
    last = len(SCORE_COLOURS) - 1
    ranges = [
        # The slack keeps a class's ends inside it once a saved project has rounded them.
        QgsRendererRange(low - 1e-14, high + 1e-14, symbol(SCORE_COLOURS[step], 1 - step / last), label)
        for (low, high), step, label in zip(classes, ramp_steps(classes), class_labels(classes, kind))
    ]
    renderer = QgsGraduatedSymbolRenderer(field, ranges)
    renderer.setOrderBy(QgsFeatureRequest.OrderBy([QgsFeatureRequest.OrderByClause(field, True)]))
    renderer.setOrderByEnabled(True)
    layer.setRenderer(renderer)


def _pipe_symbol(colour: str, weight: float) -> QgsSymbol:
    return line(colour, 0.6 + weight)


def _node_symbol(colour: str, weight: float) -> QgsSymbol:
    return marker("circle", colour, 1.3 + 1.6 * weight, outline_width=0.2)


def _pair_symbol(colour: str, weight: float) -> QgsSymbol:
    return line(colour, 0.2 + 0.4 * weight, line_style="dash")


def _pair_table(network: Network, result: Result) -> LayerData:
    """The first rows of a method's table `pairs`, which start with two nodes and end with their frequency."""
    pairs = result.tables["pairs"].rows[:_PAIRS_DRAWN] if "pairs" in result.tables else ()
    rows = [
        (network.xy[[network.node_index[one], network.node_index[other]]], one, other, frequency)
        for one, other, *_, frequency in pairs
    ]
    return LayerData("node_pairs", "LineString", {"node": str, "other_node": str, "frequency": float}, rows)


def _leak_table(network: Network, result: Result) -> LayerData:
    rows = []
    for number, leak in enumerate(result.leaks, 1):
        link = network.link_index[leak.pipe]
        along = 0.5 if leak.position_m is None else leak.position_m / network.length[link]
        low, high = leak.flow_interval_m3h or (None, None)
        label = _leak_label(leak)
        rows.append(
            (point_on_link(network, link, along), number, leak.pipe, leak.node, leak.flow_m3h, low, high, label)
        )
    flows = dict.fromkeys(("flow_m3h", "flow_low_m3h", "flow_high_m3h"), float)
    return LayerData("leaks", "Point", {"leak": int, "pipe": str, "node": str, **flows, "label": str}, rows)


def _leak_label(leak: Leak) -> Message:
    return say("{pipe}: {size}", pipe=Pipe(leak.pipe), size=flow(leak.flow_m3h))


def _area_table(network: Network, result: Result) -> LayerData:
    """An outline for each leak's own area, and one for any pipes that belong to no leak's."""
    areas: dict[int | None, tuple[str, ...]] = {n: leak.search_area for n, leak in enumerate(result.leaks, 1)}
    owned = {pipe for pipes in areas.values() for pipe in pipes}
    areas[None] = tuple(pipe for pipe in result.search_area if pipe not in owned)
    rows, street = [], typical_span(network)
    for number, pipes in areas.items():
        if pipes:
            outline = lines_of(network, pipes).buffer(0.3 * street, 6).removeInteriorRings(street**2)
            outline.convertToMultiType()
            rows.append((outline, number, len(pipes), sum(network.length[network.link_index[p]] for p in pipes)))
    return LayerData("search_area", "MultiPolygon", {"leak": int, "pipes": int, "length_m": float}, rows)
