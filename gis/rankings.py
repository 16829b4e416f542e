"""A Result's findings as tables to read."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ..core.network.model import Network
from ..core.result import Result, Table
from .text import tr


def tables_of(network: Network, result: Result) -> dict[str, tuple[Table, dict[int, str]]]:
    """The tables that have rows, each with which of its columns name a "link" or a "node"."""
    area, score = set(result.search_area), result.score_name[:1].upper() + result.score_name[1:]

    def length(pipe: str) -> int | None:
        return round(float(network.length[network.link_index[pipe]])) if pipe in network.link_index else None

    pipes = [(rank, p, value, length(p), p in area) for rank, (p, value) in enumerate(result.pipe_scores.items(), 1)]
    nodes = [(rank, node, value) for rank, (node, value) in enumerate(result.node_scores.items(), 1)]
    leaks = [
        (
            leak.pipe,
            round(leak.flow_m3h, 2),
            "{:.3g} \N{EN DASH} {:.3g}".format(*leak.flow_interval_m3h) if leak.flow_interval_m3h else None,
            sum(length(pipe) or 0 for pipe in leak.search_area) or None,
        )
        for leak in result.leaks
    ]
    blind = [(pipe, length(pipe)) for pipe in result.blind_pipes]
    pipe, metres = tr("Pipe"), tr("Length (m)")
    own = {
        "pipes": (tr("Pipes, most suspect first"), ("#", pipe, score, metres, tr("Search")), pipes, {1: "link"}),
        "nodes": (tr("Nodes, most suspect first"), ("#", tr("Node"), score), nodes, {1: "node"}),
        "leaks": (tr("Leaks"), (pipe, "m³/h", tr("90% range"), tr("To search (m)")), leaks, {0: "link"}),
        "blind": (tr("Blind pipes, where no logger would notice a leak"), (pipe, metres), blind, {0: "link"}),
    }
    tables = {key: (Table(title, columns, tuple(rows)), places) for key, (title, columns, rows, places) in own.items()}
    tables.update({f"{key}.csv": (table, _places(table)) for key, table in result.tables.items()})
    return {key: entry for key, entry in tables.items() if entry[0].rows}


def elements_in(row: Sequence[Any], places: dict[int, str], kind: str) -> list[str]:
    return [str(row[column]) for column, named in places.items() if named == kind]


def _places(table: Table) -> dict[int, str]:
    """A method's own table names its elements in columns such as `pipe` and `first_node`."""
    kinds = {"pipe": "link", "link": "link", "node": "node"}
    return {
        index: kind
        for index, column in enumerate(table.columns)
        for word, kind in kinds.items()
        if word in column.lower() and any(isinstance(row[index], str) for row in table.rows)
    }
