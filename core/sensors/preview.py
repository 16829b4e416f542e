"""A quick look at a logger file, for choosing elements and units before it is read."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

from ..messages import say
from ..network.model import Network
from .day_order import DayOrderNeeded
from .matching import NOT_A_READING, Column, Matcher
from .reader import tables_in
from .readings import Kind
from .sources import open_sheets
from .spec import DataFile, DataSpec, SensorRow

_SHOWN_ROWS = 20
_LONG_TABLE_BLOCKS = 12  # a long table may name a new logger anywhere


@dataclass(frozen=True)
class Preview:
    header: tuple[str, ...]  # of the first table in the file
    rows: tuple[tuple[str, ...], ...]  # its first rows as written, each as long as the header
    columns: tuple[Column, ...]  # the loggers of every sheet; in a long table, one for each name
    needs_day_order: bool  # reading will be refused unless `day_first` is set or another file settles it
    warnings: tuple[str, ...]


def preview_file(network: Network, file: DataFile, spec: DataSpec) -> Preview:
    """How `file` would be read under `spec`, going by its start. Unmatched loggers are listed, not refused."""
    needs_day_order = False
    with open_sheets(Path(file.path)) as sheets:
        tables = tables_in(sheets, file, Matcher(network, spec))
        for table in tables:
            layout, done = table.layout, 1.0
            blocks = table.sheet.blocks(layout.first_line, layout.width)
            for block in islice(blocks, _LONG_TABLE_BLOCKS if layout.roles else 1):
                table.add(block)
                done = block.done
            if layout.roles and next(blocks, None) is not None:
                table.sheet.warn(
                    say("only the loggers in the first {done:.0%} of this long table are listed", done=done)
                )
            table.finish()
            try:
                table.timelines(spec.day_first)
            except DayOrderNeeded:
                needs_day_order = True
    layout = tables[0].layout
    shown = [layout.header, *(row for row in tables[0].sheet.head if row.line >= layout.first_line)]
    header, *rows = (tuple(map(row.cell, range(layout.width))) for row in shown[: _SHOWN_ROWS + 1])
    return Preview(
        header=header,
        rows=tuple(rows),
        columns=tuple(dict.fromkeys(column for table in tables for column in table.columns)),
        needs_day_order=needs_day_order,
        warnings=tuple(warning for sheet in sheets for warning in sheet.warnings),
    )


def sensor_rows(previews: Iterable[Preview]) -> list[SensorRow]:
    """A sensor table of the loggers in these files, in which those that match nothing have no element yet."""
    rows: dict[tuple[str, Kind], SensorRow] = {}
    for column in (column for preview in previews for column in preview.columns):
        if column.name and column.note != NOT_A_READING:
            kind, unit = column.kind or Kind.PRESSURE, column.unit if column.unit_stated else None
            row = SensorRow(column.name, column.element or "", kind, unit, column.height_m, column.weight)
            first = rows.setdefault((row.name, kind), row)
            if first.unit != unit:  # a row's unit would overrule each file's own
                rows[row.name, kind] = replace(first, unit=None)
    return list(rows.values())
