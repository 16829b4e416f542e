"""The user's corrections to how a file's columns are matched to the model."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from qgis.core import QgsPointXY

from ..core.errors import InputError
from ..core.network.model import Network
from ..core.sensors.labels import Names
from ..core.sensors.matching import Column
from ..core.sensors.readings import Kind
from ..core.sensors.spec import DataSpec, SensorRow
from ..core.units import FLOW_UNITS, HEAD_UNITS
from .geometry import nearest_link, nearest_node
from .text import tr


def units_for(kind: Kind | None) -> list[str]:
    if kind is None:
        return [*HEAD_UNITS, *FLOW_UNITS]
    return list(HEAD_UNITS if kind in (Kind.PRESSURE, Kind.LEVEL) else FLOW_UNITS)


def elements_for(network: Network, kind: Kind, flow_at_nodes: bool) -> Sequence[str]:
    """The ids at which this kind can be measured."""
    if kind is Kind.LEVEL:
        return [network.node_ids[node] for node in network.tanks]
    return network.link_ids if kind is Kind.FLOW and not flow_at_nodes else network.node_ids


def element_near(network: Network, point: QgsPointXY, kind: Kind, flow_at_nodes: bool) -> str:
    """The nearest of `elements_for`; empty if there is none."""
    if kind is Kind.FLOW and not flow_at_nodes:
        return nearest_link(network, point)
    nodes = [network.node_index[node] for node in elements_for(network, kind, flow_at_nodes)]
    return nearest_node(network, point, np.array(nodes)) if nodes else ""


def with_edit(network: Network, spec: DataSpec, column: Column, field: str, value: Any) -> DataSpec:
    """The spec with one field of the column's SensorRow changed. An element that the model lacks is refused."""
    before = _row_of(spec, column)
    row = replace(before, **{field: value})
    element = Names(elements_for(network, row.kind, spec.flow_at_nodes)).find(row.element) if row.element else ""
    if field == "element" and value and not element:
        refusal = tr("The model has no '{id}' at which {kind} can be measured.")
        raise InputError(refusal.format(id=value, kind=row.kind.value))
    row = replace(row, element=element or "", unit=row.unit if row.unit in units_for(row.kind) else None)
    others = (other for other in spec.sensors if other.name != row.name or other.kind not in (before.kind, row.kind))
    return replace(spec, sensors=(*others, row))


def column_rows(spec: DataSpec, columns: Sequence[Column]) -> tuple[list[SensorRow], list[tuple[str, bool]]]:
    """How each column will be read, and for each a remark and whether it needs attention."""
    rows = [_row_of(spec, column) for column in columns]
    return [replace(row, unit=c.unit or row.unit) for row, c in zip(rows, columns)], [_remark(c) for c in columns]


def _row_of(spec: DataSpec, column: Column) -> SensorRow:
    """A unit that was only assumed stays open, so that the file's unit can still be changed."""
    kind, unit = column.kind or Kind.PRESSURE, column.unit if column.unit_stated else None
    found = SensorRow(column.name, column.element or "", kind, unit, column.height_m, column.weight)
    return next((row for row in spec.sensors if (row.name, row.kind) == (column.name, kind)), found)


def _remark(column: Column) -> tuple[str, bool]:
    if not column.element:
        return (tr("Left out: {cause}").format(cause=column.note), True) if column.note else (tr("Left out"), False)
    if column.note:
        return column.note[:1].upper() + column.note[1:], True
    return tr("Matched") if column.unit_stated else tr("Matched; the file states no unit"), False
