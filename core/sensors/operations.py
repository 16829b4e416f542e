"""The log of operations: what staff did to the network, and when."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..files import write_csv
from ..messages import say
from ..network.model import LinkKind, Network, NodeKind
from ..units import FLOW_UNITS, HEAD_UNITS
from .labels import Names
from .readings import Action, Clock, Kind, LogEntry
from .sheets import shown
from .spec import DataSpec
from .unit_names import checked_unit
from .user_tables import UserTable, read_table
from .words import fold

_COLUMNS = ("time", "element", "action", "value")
_ALIASES = {
    "time": ("timestamp", "datetime", "date", "when"),
    "element": ("valve", "link", "pipe", "asset", "id"),
    "action": ("operation", "status"),
}
_SPELLINGS = {
    Action.CLOSE: "close closed shut off stop stopped",
    Action.OPEN: "open opened reopen reopened on start started",
    Action.SETTING: "setting set",
    Action.DRAW: "draw drawn flush flushed",
}
_ACTIONS = {word: action for action, words in _SPELLINGS.items() for word in words.split()}
_SET_IN = {LinkKind.PRV: "m", LinkKind.PSV: "m", LinkKind.PBV: "m", LinkKind.FCV: "m3/h"}
_UNITS: dict[str, Mapping[str, float]] = {"m": HEAD_UNITS, "m3/h": FLOW_UNITS, "": {}}  # by the one that is written


def read_operations(
    network: Network, spec: DataSpec, clock: Clock = Clock.CALENDAR, day_first: bool | None = None
) -> tuple[LogEntry, ...]:
    """The entries of the spec's log, in order of time. `day_first` is the readings' order, if the spec gives none."""
    if spec.operations_file is None:
        return ()
    if clock is Clock.SNAPSHOT or spec.flow_at_nodes:
        whose = say("a pipeline's records") if spec.flow_at_nodes else say("a snapshot, which has no times")
        raise InputError(say("a log of operations cannot be used with {whose}", whose=whose), spec.operations_file)
    table = read_table(spec.operations_file, _COLUMNS[:3], ("value", "date"), _ALIASES)
    times = _times(table, clock, day_first if spec.day_first is None else spec.day_first)
    usual = {
        "m": checked_unit(spec.pressure_unit or network.pressure_unit, Kind.PRESSURE),
        "m3/h": checked_unit(spec.flow_unit or network.flow_unit, Kind.FLOW),
    }
    links, nodes = Names(network.link_ids), Names(network.node_ids)
    entries: dict[tuple[datetime, str, bool], LogEntry] = {}
    for row, (time, name, word) in enumerate(zip(times, table.texts("element"), table.texts("action"))):
        if time is None:
            raise table.refusal(row, say("the operation has no time"))
        if (action := _ACTIONS.get(re.sub(r"\W", "", fold(word)))) is None:
            raise table.refusal(
                row,
                say(
                    "the action {word} is not one of {names}",
                    word=shown(word),
                    names=", ".join(a.value for a in Action),
                ),
            )
        element = (nodes if action is Action.DRAW else links).find(name) or name
        if cause := objection(network, element, action):
            raise table.refusal(row, cause)
        entry, unit = LogEntry(time, element, action), unit_of(network, element, action)
        if unit is not None:
            value = table.number(row, "value", _UNITS[unit], usual.get(unit))
            if value is None or value < 0:
                raise table.refusal(
                    row,
                    say("the {action} of {name} needs a value of zero or more", action=action.value, name=shown(name)),
                )
            entry = LogEntry(time, element, action, value)
        if entries.setdefault(_key(entry), entry) != entry:
            raise table.refusal(
                row, say("an earlier line gives {name} another operation at the same time", name=shown(name))
            )
    return tuple(sorted(entries.values(), key=lambda entry: entry.time))


def objection(network: Network, element: str, action: Action) -> str | None:
    """Why the action cannot be done to this element."""
    if action is Action.DRAW:
        node = network.node_index.get(element)
        is_junction = node is not None and network.node_kind[node] == NodeKind.JUNCTION
        return (
            None
            if is_junction
            else say("{element} is not a junction of the model, so nothing can be drawn there", element=shown(element))
        )
    if element not in network.link_index:
        return say("{element} is not a pipe, valve or pump of the model", element=shown(element))
    kind = network.link_kind[network.link_index[element]]
    if kind == LinkKind.CHECK_PIPE:
        return say(
            "{element} has a check valve, which EPANET cannot operate; name the pipe next to it", element=shown(element)
        )
    if action is Action.SETTING and kind in (LinkKind.PIPE, LinkKind.PUMP, LinkKind.GPV):
        return say("{element} is not a valve that has a setting", element=shown(element))
    return None


def operable(network: Network, action: Action) -> np.ndarray:
    """The nodes, for a draw, or else the links to which the action can be done."""
    ids = network.node_ids if action is Action.DRAW else network.link_ids
    return np.flatnonzero([objection(network, element, action) is None for element in ids])


def merged(old: Iterable[LogEntry], new: Iterable[LogEntry]) -> tuple[LogEntry, ...]:
    """In order of time. A new entry replaces one for the same element and moment."""
    return tuple(sorted({_key(each): each for each in (*old, *new)}.values(), key=lambda each: each.time))


def _key(entry: LogEntry) -> tuple[datetime, str, bool]:
    """A node and a link may share an id."""
    return entry.time, entry.element, entry.action is Action.DRAW


def unit_of(network: Network, element: str, action: Action) -> str | None:
    """The unit in which the action's value is shown: empty for a bare number, None if it takes no value."""
    if action is Action.SETTING:
        return _SET_IN.get(network.link_kind[network.link_index[element]], "")
    return "m3/h" if action is Action.DRAW else None


def entered(network: Network, time: datetime, element: str, action: Action, value: float) -> LogEntry:
    """An entry as the user gives it, with its value in the unit of `unit_of`."""
    if cause := objection(network, element, action):
        raise InputError(cause + ".")
    unit = unit_of(network, element, action)
    return LogEntry(time, element, action, None if unit is None else value * _UNITS[unit].get(unit, 1.0))


def as_row(network: Network, entry: LogEntry) -> tuple[str, str, str, str]:
    """The entry's cells. A value states its unit, so it reads the same whatever the readings' units are."""
    unit, value = unit_of(network, entry.element, entry.action) or "", ""
    if entry.value is not None:
        value = f"{entry.value / _UNITS[unit].get(unit, 1.0):.6g} {unit}".strip()
    return (
        entry.time.isoformat(" ", "seconds" if entry.time.second else "minutes"),
        entry.element,
        entry.action.value,
        value,
    )


def write_operations(path: str | Path, network: Network, entries: Iterable[LogEntry]) -> None:
    write_csv(Path(path), _COLUMNS, [as_row(network, entry) for entry in sorted(entries, key=lambda each: each.time)])


def _times(table: UserTable, clock: Clock, day_first: bool | None) -> list[datetime | None]:
    if clock is Clock.SECONDS and not any(":" in cell for cell in table.given("time")):
        return [None if s is None else datetime(1970, 1, 1) + timedelta(seconds=s) for s in table.numbers("time")]
    return table.dates("time", day_first, days="date")
