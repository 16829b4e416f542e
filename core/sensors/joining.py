"""Joining each sensor's readings from every file into one series, on one clock."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import lru_cache, reduce

import numpy as np

from ..errors import certain
from ..messages import joined, say
from ..network.model import Network
from .clocks import HOUR, LocalClock, second_pass
from .expectation import expect
from .matching import Column
from .readings import TIME, Clock, Kind, Sensor, Series
from .sheets import Sheet, shown
from .unit_names import VOLUMES
from .volumes import as_flows

_Conflicts = dict[Sheet, list[tuple[int, str, int]]]  # for each sensor, the first line and cause, and how many
_Form = tuple[bool, bool, bool]  # absolute, a volume, a register: columns that differ in these cannot be mixed

_SAME = 2e-4  # relative; exports of one reading differ by their rounding


@dataclass(frozen=True, eq=False)
class Timeline:
    """The rows of a table."""

    times: np.ndarray  # TIME, as written
    lines: np.ndarray
    offsets: np.ndarray | None  # minutes ahead of UTC; NaN where a row gives none
    is_utc: np.ndarray | None  # written as UTC, which says nothing of the local clock


@dataclass(frozen=True, eq=False)
class Piece:
    """One logger's rows in one table."""

    column: Column
    sheet: Sheet
    timeline: Timeline
    rows: np.ndarray
    values: np.ndarray  # SI, or m3 for a volume; NaN where there is no reading

    @property
    def written(self) -> np.ndarray:
        return self.timeline.times[self.rows].view(np.int64)

    @property
    def offsets(self) -> np.ndarray | None:
        """In microseconds, if every row gives one."""
        if self.timeline.offsets is None or np.isnan(minutes := self.timeline.offsets[self.rows]).any():
            return None
        return minutes.astype(np.int64) * (HOUR // 60)


def join(pieces: list[Piece], clock: Clock, network: Network, flow_at_nodes: bool) -> tuple[Series, ...]:
    """A series for each kind and element that has readings. Conflicts become warnings of the pieces' sheets."""
    local = _local_clock(pieces)
    by_form: dict[tuple[object, _Form], list[Piece]] = defaultdict(list)
    for piece in pieces:
        by_form[(piece.column.kind, piece.column.element), _form(piece.column)].append(piece)
    repeats = _repeated_rows(pieces) if clock is Clock.CALENDAR else {}
    conflicts: _Conflicts = defaultdict(list)
    expectation = lru_cache(maxsize=1)(lambda: expect(network, flow_at_nodes))  # seldom needed
    by_sensor: dict[object, dict[_Form, Series]] = defaultdict(dict)
    for (sensor, form), own in by_form.items():
        column, series = own[0].column, None
        note: str = say("has no readings")
        if any(not np.isnan(piece.values).all() for piece in own):
            series, note = _series(own, [_on_local_clock(each, local, repeats) for each in own], clock, conflicts), ""
        if series and column.kind in (Kind.FLOW, Kind.DEMAND) and (clock is Clock.CALENDAR or any(form)):
            series, note = as_flows(series, column, lambda s: expectation().size_of(s), network.length_unit == "ft")
        if note:
            own[0].sheet.warn(joined([shown(column.name), note]))
        if series:
            by_sensor[sensor][form] = series
    for sheet, found in conflicts.items():
        line, cause, _ = min(found)
        more = sum(count for _, _, count in found) - 1
        sheet.warn(
            say("{cause}; kept the first", cause=cause)
            + (say(", as in {more:,} more such conflicts", more=more) if more else ""),
            line,
        )
    return tuple(reduce(_extended, (forms[form] for form in sorted(forms))) for forms in by_sensor.values())


def _form(column: Column) -> _Form:
    return bool(column.atmosphere_m), column.unit in VOLUMES, column.totalises


def _extended(series: Series, other: Series) -> Series:
    """A logger may give both a flow and a total. The less direct one only adds to the ends of the other."""
    before, after = other.times < series.times.min(), other.times > series.times.max()
    times = np.concatenate([other.times[before], series.times, other.times[after]])
    return replace(
        series, times=times, values=np.concatenate([other.values[before], series.values, other.values[after]])
    )


def _local_clock(pieces: list[Piece]) -> LocalClock:
    local = LocalClock()
    in_utc = []
    for piece in pieces:
        if (offsets := piece.offsets) is not None and piece.timeline.is_utc is not None and len(offsets):
            known = ~piece.timeline.is_utc[piece.rows]
            if known.any():
                local.learn((piece.written - offsets)[known], offsets[known])
            else:
                in_utc.append(piece)
    for piece in () if local.is_known else in_utc:
        piece.sheet.warn(say("the times are in UTC and are kept so; give periods and the model's start in UTC too"))
    return local


def _series(
    pieces: list[Piece], placed: list[tuple[np.ndarray, np.ndarray]], clock: Clock, conflicts: _Conflicts
) -> Series:
    times, again = (np.concatenate(arrays) for arrays in zip(*placed))
    values = np.concatenate([piece.values for piece in pieces])
    order = np.flatnonzero(~np.isnan(values))
    if again.any() or (np.diff(times[order]) <= 0).any():
        order = order[_recording_order(times[order], again[order])]
        is_first = np.r_[True, (np.diff(times[order]) != 0) | (again[order][1:] != again[order][:-1])]
        kept = order[is_first][np.cumsum(is_first) - 1]
        if (differs := ~np.isclose(values[order], values[kept], rtol=_SAME, atol=0)).any():
            first = int(np.argmax(differs))
            sheet, line, cause = _conflict(pieces, clock, int(order[first]), times[order[first]], values[kept[first]])
            conflicts[sheet].append((line, cause, int(differs.sum())))
        order = order[is_first]
    column = pieces[0].column
    sensor = Sensor(column.name, certain(column.element), certain(column.kind), column.height_m, column.weight)
    return Series(sensor, times[order].view(TIME), values[order], column.unit)


def _repeated_rows(pieces: list[Piece]) -> dict[Timeline, np.ndarray]:
    """Each table's rows in the second pass through an hour. One logger's change of value shows it for the whole row."""
    repeats: dict[Timeline, np.ndarray] = {}
    for piece in pieces:
        if (again := second_pass(piece.written, piece.values)).any():
            repeats.setdefault(piece.timeline, np.zeros(len(piece.timeline.times), bool))[piece.rows[again]] = True
    return repeats


def _on_local_clock(
    piece: Piece, local: LocalClock, repeats: dict[Timeline, np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """Local times in microseconds, and which of them belong to the second pass through an hour."""
    written, offsets = piece.written, piece.offsets
    if offsets is None:
        again = repeats[piece.timeline][piece.rows] if piece.timeline in repeats else np.zeros(len(written), bool)
        return written, again
    times, again = local.show(written - offsets)
    if (times != written).any():
        piece.sheet.warn(say("times were moved to one clock, going by their offsets from UTC"))
    return times, again


def _recording_order(times: np.ndarray, again: np.ndarray) -> np.ndarray:
    """Sorts by time, except that an hour's second pass follows the whole of its first."""
    key = times.copy()
    repeated = np.sort(times[again])
    ends = repeated[np.diff(repeated, append=np.iinfo(np.int64).max // 2) > HOUR]
    for end in ends:
        start = repeated[repeated > end - HOUR][0]
        key[again & (times > end - HOUR) & (times <= end)] = max(end, (start // HOUR + 1) * HOUR - 1)
    return np.lexsort((times, again, key))


def _conflict(pieces: list[Piece], clock: Clock, index: int, time: int, kept: float) -> tuple[Sheet, int, str]:
    for piece in pieces:
        if index < len(piece.rows):
            break
        index -= len(piece.rows)
    column = piece.column
    factor, offset = column.scale
    both = (np.array([kept, piece.values[index]]) - offset) / factor
    when = {
        Clock.CALENDAR: say(" at {time}", time=f"{np.datetime64(int(time), 'us').item():%Y-%m-%d %H:%M:%S}"),
        Clock.SECONDS: say(" at {time:g} s", time=time / 1000000.0),
        Clock.SNAPSHOT: "",
    }[clock]
    cause = say(
        "{element} has conflicting readings{when}, {both:.6g} and {both2:.6g} {unit}",
        element=column.element,
        when=when,
        both=both[0],
        both2=both[1],
        unit=column.unit,
    )
    return piece.sheet, int(piece.timeline.lines[piece.rows[index]]), cause
