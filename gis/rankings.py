"""A Result's findings as tables to read."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import Any

from ..core.assets.names import Asset
from ..core.network.model import Network
from ..core.quantities import flow
from ..core.result import Result, Table
from .change_layers import is_on_link
from .score_classes import score_kind
from .text import tr


def tables_of(
    network: Network, result: Result, assets: Mapping[str, Asset] | None = None
) -> dict[str, tuple[Table, dict[int, str]]]:
    """The tables that have rows, each with which of its columns name a "link" or a "node".

    The utility's own ids and streets lead where they are known, and the model's id then comes last.
    """
    area, score = set(result.search_area), tr(result.score_name[:1].upper() + result.score_name[1:])
    known = assets or {}
    own = [field for field in Asset._fields if any(getattr(asset, field) for asset in known.values())]

    def metres(pipe: str) -> float | None:
        return float(network.length[network.link_index[pipe]]) if pipe in network.link_index else None

    def of_pipes(title: str, columns: Sequence[str], rows: Sequence[tuple], at: int) -> tuple[Table, dict[int, str]]:
        """The column `at` holds the model's ids."""

        def arranged(row: Sequence[Any], names: Mapping[str, str], model_id: str) -> tuple[Any, ...]:
            street = [names["street"]] if "street" in own else []
            first, last = (names["id"], [model_id]) if "id" in own else (row[at], [])
            return (*row[:at], first, *row[at + 1 : at + 2], *street, *row[at + 2 :], *last)

        headings = arranged(columns, {"id": tr("Asset"), "street": tr("Street")}, tr("Model's pipe"))
        named = tuple(arranged(row, _names(known, row[at]), row[at]) for row in rows)
        return Table(title, headings, named), {len(headings) - 1 if "id" in own else at: "link"}

    def rounded(pipe: str) -> int | None:
        return None if (length := metres(pipe)) is None else round(length)

    in_order = {pipe: result.pipe_scores[pipe] for pipe in result.search_order if pipe in result.pipe_scores}
    ranked = _ranked(in_order, result.score_name, {*area, *(leak.pipe for leak in result.leaks)})
    pipes = [(*entry, rounded(entry[1]), entry[1] in area) for entry in ranked]
    leaks = [
        (
            leak.pipe,
            round(leak.flow_m3h, 2),
            flow(*leak.flow_interval_m3h) if leak.flow_interval_m3h else "",
            round(sum(metres(pipe) or 0 for pipe in leak.search_area)) or None,
        )
        for leak in result.leaks
    ]
    changes = tuple(
        (*(c.elements[0] if is_on_link(network, c) == on else "" for on in (True, False)), c.text)
        for c in result.changes
    )
    nodes, pipe = tuple(_ranked(result.node_scores, result.score_name)), tr("Pipe")
    blind = [(pipe, rounded(pipe)) for pipe in result.blind_pipes]
    tables = {
        "pipes": of_pipes(tr("Pipes, in the order to search"), ("#", pipe, score, "length_m", tr("In area")), pipes, 1),
        "nodes": (Table(tr("Nodes, most suspect first"), ("#", tr("Node"), score), nodes), {1: "node"}),
        "leaks": of_pipes(tr("Leaks"), (pipe, "flow_m3h", tr("90% range"), "search_length_m"), leaks, 0),
        "changes": (
            Table(tr("Other changes"), (tr("Link"), tr("Node"), tr("Change")), changes),
            {0: "link", 1: "node"},
        ),
        "blind": of_pipes(tr("Blind pipes, where no logger would notice a leak"), (pipe, "length_m"), blind, 0),
        **{f"{key}.csv": (table, _places(table)) for key, table in result.tables.items()},
    }
    return {key: entry for key, entry in tables.items() if entry[0].rows}


def _names(assets: Mapping[str, Asset], pipe: str) -> dict[str, str]:
    asset = assets.get(pipe, Asset())
    return {"id": asset.id or pipe, "street": asset.street}


def elements_in(row: Sequence[Any], places: dict[int, str], kind: str) -> list[str]:
    return [str(row[column]) for column, named in places.items() if named == kind and row[column] != ""]


def _ranked(scores: dict[str, float], score_name: str, kept: Collection[str] = ()) -> list[tuple[int, str, float]]:
    """Unless `kept`, places with a share or count of zero are left out, since their order means nothing."""
    kind, signed = score_kind(score_name), any(score < 0 for score in scores.values())
    shown = [(name, kind(score)) for name, score in scores.items() if score or signed or name in kept]
    return [(rank, *entry) for rank, entry in enumerate(shown, 1)]


def _places(table: Table) -> dict[int, str]:
    """A method's own table names its elements in columns such as `pipe` and `first_node`."""
    kinds = {"pipe": "link", "link": "link", "node": "node"}
    return {
        index: kind
        for index, column in enumerate(table.columns)
        for word, kind in kinds.items()
        if word in column.lower() and any(isinstance(row[index], str) for row in table.rows)
    }
