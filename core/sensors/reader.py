"""Reading logger files into Readings."""

from __future__ import annotations

import dataclasses
from pathlib import Path

from ..concerns import Concern
from ..errors import InputError
from ..messages import joined, say
from ..network.model import Network
from ..progress import Progress, silent, span
from .day_order import DayOrderNeeded
from .joining import Piece, join
from .layout import find_layout
from .matching import Matcher
from .operations import read_operations
from .readings import Clock, Readings
from .sheets import Sheet
from .sources import open_sheets
from .spec import DataFile, DataSpec
from .table import Table

MAX_READINGS = 50_000_000  # which take 0.8 GB as times and values alone

_OFFER = say(
    "A sensor table (--sensors) ties loggers to the model's ids. To get one to fill in, run "
    "'leaklocator inspect' with --out DIR, or save it from the readings dialog."
)
_CLOCKS = {Clock.CALENDAR: say("dates"), Clock.SECONDS: say("elapsed time"), Clock.SNAPSHOT: say("no times")}


def read_readings(network: Network, spec: DataSpec, progress: Progress = silent) -> Readings:
    """Read every file of `spec`, and join each sensor's readings in time.

    Raises InputError for a file that cannot be used. What was left out or assumed is in the result's `warnings`.
    """
    if not spec.files:
        raise InputError(say("No logger files were given."))
    matcher = Matcher(network, spec)
    tables: list[Table] = []
    sheets: list[Sheet] = []
    for number, file in enumerate(spec.files):
        share = span(progress, 0.9 * number / len(spec.files), 0.9 * (number + 1) / len(spec.files))
        with open_sheets(Path(file.path)) as opened:
            tables += _read_file(opened, file, matcher, sum(table.readings for table in tables), share)
        sheets += opened
    progress(0.9, say("Joining readings"))
    clock = _common_clock(tables)
    series = join(_pieces(tables, spec.day_first), clock, network, spec.flow_at_nodes)
    warnings = tuple(dict.fromkeys(warning for sheet in sheets for warning in sheet.warnings))
    if not tables and spec.sensors_file and not warnings:
        raise InputError(say("ties no logger to the model; fill in its column 'element'"), spec.sensors_file)
    if not series:
        raise InputError(joined([say("There are no readings to use."), *warnings[:3]]), spec.files[0].path)
    progress(1.0, say("Joining readings"))
    orders = {table.day_first for table in tables} - {None}
    operations = read_operations(network, spec, clock, orders.pop() if len(orders) == 1 else None)
    sources = tuple(Path(path) for path in (*(file.path for file in spec.files), spec.operations_file) if path)
    readings = Readings(series, clock, sources, warnings, spec.flow_at_nodes, operations, spec.sensors_file)
    if spec.operations_file and not any(entry.time <= readings.last.item() for entry in operations):
        unused = Concern.FILE.warning(
            say("{name}: it lists no operation up to the last reading, so it changes nothing.", name=sources[-1].name)
        )
        return dataclasses.replace(readings, warnings=(*warnings, unused))
    return readings


def tables_in(sheets: list[Sheet], file: DataFile, matcher: Matcher) -> list[Table]:
    """A table for each sheet that holds one. Other sheets are warned of, unless there is no table at all."""
    tables, refusals = [], []
    for sheet in sheets:
        try:
            layout = find_layout(sheet, matcher)
        except InputError as refusal:
            cause = "" if sheet.name else say(" ({cause})", cause=refusal.cause)  # a workbook often has sheets of notes
            sheet.warn(
                say("no table of readings was found{cause}", cause=cause),
                None if sheet.name else refusal.line,
                Concern.LEFT_OUT,
            )
            refusals.append((len(sheet.head), refusal))
        else:
            tables.append(Table(sheet, layout, matcher, file))
    if not tables:
        raise max(refusals, key=lambda found: found[0])[1]
    timed = [table for table in tables if table.clock is not Clock.SNAPSHOT]
    for table in tables if timed else ():
        if table not in timed:
            table.sheet.warn(say("no column of times was found"))
    return timed or tables


def _read_file(sheets: list[Sheet], file: DataFile, matcher: Matcher, so_far: int, progress: Progress) -> list[Table]:
    stage = say("Reading {file}", file=Path(file.path).name)
    progress(0.0, stage)
    tables = tables_in(sheets, file, matcher)
    for number, table in enumerate(tables):
        if table.layout.roles or any(column.element for column in table.columns):
            for block in table.sheet.blocks(table.layout.first_line, table.layout.width):
                table.add(block)
                if so_far + table.readings > MAX_READINGS:
                    raise table.sheet.refusal(
                        say(
                            "the files hold more readings than the limit of {max_readings:,}", max_readings=MAX_READINGS
                        )
                    )
                progress((number + block.done) / len(tables), stage)
        so_far += table.readings
        table.finish()
    columns = [column for table in tables for column in table.columns]
    if not any(column.element or not column.note for column in columns):
        raise _nothing_matches(next((table for table in tables if table.notes()), tables[0]))
    return [table for table in tables if table.readings]


def _nothing_matches(table: Table) -> InputError:
    notes = {note: names for (note, _), names in table.notes().items()}
    unknown = [names for note, names in notes.items() if note.endswith("the model")]
    if unknown and not any(table.matcher.knows(column.name) for column in table.columns):
        cause = say("no logger's name is in the model: {names}. {offer}", names=", ".join(unknown), offer=_OFFER)
    elif notes:
        causes = joined((joined([names, note], ": ") for note, names in notes.items()), ". ")
        cause = say("no logger can be used. {causes}. {offer}", causes=causes, offer=_OFFER)
    else:
        cause = say("there are no readings")
    return table.sheet.refusal(cause, table.layout.header.line)


def _common_clock(tables: list[Table]) -> Clock:
    for table in tables:
        if table.clock is not tables[0].clock:
            other = say("{name}, which has {clock}", name=tables[0].sheet.path.name, clock=_CLOCKS[tables[0].clock])
            raise table.sheet.refusal(
                say("has {clock} and cannot be joined with {other}", clock=_CLOCKS[table.clock], other=other)
            )
    return tables[0].clock if tables else Clock.CALENDAR


def _pieces(tables: list[Table], day_first: bool | None) -> list[Piece]:
    """Tables whose dates prove the order of day and month settle it for the others."""
    pieces, undecided = {}, {}
    for table in tables:
        try:
            pieces[table] = table.pieces(day_first)
        except DayOrderNeeded as question:
            undecided[table] = question
    proven = {table.day_first for table in pieces} - {None}
    for table, unsettled in undecided.items():
        if len(proven) != 1:
            raise unsettled
        table.sheet.warn(
            say("read the dates day first, as in the other files")
            if True in proven
            else say("read the dates month first, as in the other files")
        )
        pieces[table] = table.pieces(True in proven)
    return [piece for table in tables for piece in pieces[table]]
