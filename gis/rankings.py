"""A Result's findings as tables to read."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ..core.network.model import Network
from ..core.result import Leak, Result, Table
from .change_layers import is_on_link
from .score_classes import score_kind
from .text import tr


def tables_of(network: Network, result: Result) -> dict[str, tuple[Table, dict[int, str]]]:
    """The tables that have rows, each with which of its columns name a "link" or a "node"."""
    area, score = set(result.search_area), result.score_name[:1].upper() + result.score_name[1:]

    def length(pipe: str) -> int | None:
        return round(float(network.length[network.link_index[pipe]])) if pipe in network.link_index else None

    pipes = [(*entry, length(entry[1]), entry[1] in area) for entry in _ranked(result.pipe_scores, result.score_name)]
    nodes = _ranked(result.node_scores, result.score_name)
    leaks = [
        (
            leak.pipe,
            round(leak.flow_m3h, 2),
            " \N{EN DASH} ".join(map(flow_text, leak.flow_interval_m3h or ())),
            sum(length(pipe) or 0 for pipe in leak.search_area) or None,
        )
        for leak in result.leaks
    ]
    changes = [
        (*(c.elements[0] if is_on_link(network, c) == on else "" for on in (True, False)), c.text)
        for c in result.changes
    ]
    blind = [(pipe, length(pipe)) for pipe in result.blind_pipes]
    pipe, metres = tr("Pipe"), tr("Length (m)")
    own: dict[str, tuple[str, tuple[str, ...], Sequence[tuple], dict[int, str]]] = {
        "pipes": (tr("Pipes, most suspect first"), ("#", pipe, score, metres, tr("In area")), pipes, {1: "link"}),
        "nodes": (tr("Nodes, most suspect first"), ("#", tr("Node"), score), nodes, {1: "node"}),
        "leaks": (tr("Leaks"), (pipe, "m3/h", tr("90% range"), tr("To search (m)")), leaks, {0: "link"}),
        "changes": (tr("Other changes"), (tr("Link"), tr("Node"), tr("Change")), changes, {0: "link", 1: "node"}),
        "blind": (tr("Blind pipes, where no logger would notice a leak"), (pipe, metres), blind, {0: "link"}),
    }
    tables = {key: (Table(title, columns, tuple(rows)), places) for key, (title, columns, rows, places) in own.items()}
    tables.update({f"{key}.csv": (table, _places(table)) for key, table in result.tables.items()})
    return {key: entry for key, entry in tables.items() if entry[0].rows}


def describe_leak(leak: Leak) -> str:
    text = tr("Pipe {pipe}, near node {node}: {flow} m3/h")
    text = text.format(pipe=leak.pipe, node=leak.node, flow=flow_text(leak.flow_m3h))
    if leak.flow_interval_m3h:
        low, high = map(flow_text, leak.flow_interval_m3h)
        text += " " + tr("({low} to {high})").format(low=low, high=high)
    if leak.start:
        text += tr(", since {start}").format(start=leak.start[:16].replace("T", " "))
    return text


def flow_text(flow: float) -> str:
    """Three significant figures, with no exponent."""
    return f"{float(f'{flow:.3g}'):g}"


def elements_in(row: Sequence[Any], places: dict[int, str], kind: str) -> list[str]:
    return [str(row[column]) for column, named in places.items() if named == kind and row[column] != ""]


def _ranked(scores: dict[str, float], score_name: str) -> list[tuple[int, str, float]]:
    """Places with a share or count of zero are left out, since their order means nothing."""
    kind, signed = score_kind(score_name), any(score < 0 for score in scores.values())
    return [(rank, name, kind(score)) for rank, (name, score) in enumerate(scores.items(), 1) if score or signed]


def _places(table: Table) -> dict[int, str]:
    """A method's own table names its elements in columns such as `pipe` and `first_node`."""
    kinds = {"pipe": "link", "link": "link", "node": "node"}
    return {
        index: kind
        for index, column in enumerate(table.columns)
        for word, kind in kinds.items()
        if word in column.lower() and any(isinstance(row[index], str) for row in table.rows)
    }
