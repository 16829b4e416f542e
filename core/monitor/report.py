"""What the monitor found, and its files."""

from __future__ import annotations

import dataclasses
import json
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..messages import joined, revived, say, with_messages
from ..outputs import Content, csv_files
from ..quantities import flow, volume
from ..result import Change, ModelFit, Table
from ..result_files import result_files, result_from_dict, result_to_dict
from ..wording import money
from .events import Event, Status
from .faults import SensorFault, fault_warnings
from .options import stated_price

FORMAT = 2
FILE = "monitor.json"
_EVENT_COLUMNS = (
    *("alarm_time", "dispatch_time", "dispatch_pipe", "start_time", "end_time", "pipe", "flow_m3h"),
    *("number", "zone", "status", "volume_m3"),
)


@dataclass(frozen=True)
class MonitorReport:
    events: tuple[Event, ...]  # in order of alarm
    faults: tuple[SensorFault, ...]
    losses: Table  # for each day, each event's mean flow in m3/h
    zones: Table  # each zone's balance and minimum night flow for each day
    until: datetime  # the end of the last whole day
    price: float | None  # of a m3; money is left out until it is given
    warnings: tuple[str, ...] = ()
    record: dict[str, Any] = field(default_factory=dict)  # inputs with hashes, periods, options, version
    changes: tuple[Change, ...] = ()  # other than leaks, best supported first
    model_fit: ModelFit | None = None  # in the baseline
    currency: str = ""

    @property
    def summary(self) -> str:
        leaks, until = [event for event in self.events if event.status != Status.WITHDRAWN], f"{self.until:%Y-%m-%d}"
        changed = self.changes[0].text if self.changes else ""
        if others := len(self.changes[1:]):
            changed = say("{change} ({count} more in the list of changes)", change=changed, count=others)
        if not leaks and changed:
            return say("No leak found up to {until}: {change}.", until=until, change=changed)
        if not leaks:
            return say("No leak found up to {until}.", until=until)
        running, m3 = [e for e in leaks if e.status == Status.RUNNING], sum(e.volume_m3 for e in leaks)
        found = say("{count} leaks", count=len(leaks)) if leaks[1:] else say("1 leak")
        now = say("{count} still running, at {size}", count=len(running), size=flow(sum(e.flow_m3h for e in running)))
        told = say(
            "{found} up to {until}; {now}.", found=found, until=until, now=now if running else say("none running")
        )
        if (cost := self.cost_of(m3)) is None:
            lost = say("Lost: {water}.", water=volume(m3))
        else:
            lost = say("Lost: {water}, costing {money}.", water=volume(m3), money=money(cost, self.currency))
        return joined([told, lost, *([say("Also, {change}.", change=changed)] if changed else [])])

    @property
    def notes(self) -> list[str]:
        """The warnings, and then the sensors' faults that are not among the changes."""
        texts = {say("{text}.", text=change.text).lower() for change in self.changes}
        return [*self.warnings, *fault_warnings(fault for fault in self.faults if fault.message.lower() not in texts)]

    def cost_of(self, m3: float) -> float | None:
        return None if self.price is None else round(m3 * self.price, 2)

    def daily_flows(self) -> tuple[np.ndarray, np.ndarray]:
        """The dates, and each event's mean flow on them, (events, days) m3/h."""
        dates, _, *flows = zip(*self.losses.rows)
        return np.array(dates, dtype="datetime64[D]"), np.array(flows, dtype=float).reshape(-1, len(dates))

    def running_cost(self) -> tuple[np.ndarray, np.ndarray]:
        """The dates, and the cost of all the water lost up to the end of each; NaN with no price."""
        dates, flows = self.daily_flows()
        return dates, np.cumsum(flows.sum(axis=0)) * 24 * (np.nan if self.price is None else self.price)

    def zone_series(self, column: str) -> dict[str, tuple[np.ndarray, np.ndarray]]:
        """For each zone, the dates and this column of `zones`; NaN where it is unknown."""
        place, series = self.zones.columns.index(column), {}
        for zone in dict.fromkeys(row[1] for row in self.zones.rows):
            dates, values = zip(*((row[0], row[place]) for row in self.zones.rows if row[1] == zone))
            series[zone] = np.array(dates, dtype="datetime64[D]"), np.array(values, dtype=float)
        return series


def report_files(report: MonitorReport) -> dict[str, Content]:
    """monitor.json alone holds the whole report; each event's folder is a result like that of `locate`."""
    rows = tuple(
        (*(_plain(getattr(event, name)) for name in _EVENT_COLUMNS), report.cost_of(event.volume_m3))
        for event in report.events
    )
    faults = [{name: _plain(value) for name, value in vars(fault).items()} for fault in report.faults]
    columns = tuple(each.name for each in dataclasses.fields(SensorFault))
    changes = tuple((each.kind, each.start, " ".join(each.elements), each.text) for each in report.changes)
    files = csv_files(
        {
            "events": Table(say("Events"), (*_EVENT_COLUMNS, "cost"), rows),
            "sensor_faults": Table(say("Sensor faults"), columns, tuple(tuple(fault.values()) for fault in faults)),
            "changes": Table(say("Changes"), ("kind", "start", "elements", "text"), changes),
            "losses": report.losses,
            "zones": report.zones,
        }
    )
    events = []
    for event in report.events:
        files |= {f"events/{event.number}/{name}": content for name, content in result_files(event.result).items()}
        events.append({**{k: _plain(v) for k, v in vars(event).items()}, "result": result_to_dict(event.result)})
    tables = {"losses": vars(report.losses), "zones": vars(report.zones)}
    stored = {**vars(report), **tables, "events": [], "faults": faults, "until": _plain(report.until)}
    stored.update(changes=list(map(vars, report.changes)), model_fit=report.model_fit and vars(report.model_fit))
    return {**files, FILE: {"format": FORMAT, **with_messages(stored), "events": events}}


def read_report(path: str | Path) -> MonitorReport:
    """Read a monitor.json, or the folder that holds one."""
    path = Path(path) / FILE if Path(path).is_dir() else Path(path)
    try:
        stored = json.loads(path.read_text(encoding="utf-8-sig"))
        if stored["format"] <= FORMAT:
            return _report(stored)
    except OSError as error:
        raise InputError(say("cannot be read: {cause}", cause=error.strerror), path) from error
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(say("is not a report of the monitor, or is damaged."), path) from error
    raise InputError(
        say("has format {format}, from a newer Leak Locator; update to open it.", format=stored["format"]), path
    )


def _report(stored: dict[str, Any]) -> MonitorReport:
    events, stored = stored["events"], revived({**stored, "events": []})  # each result lists its own messages

    def timed(fields: dict[str, Any]) -> dict[str, Any]:
        return {k: datetime.fromisoformat(v) if k.endswith("_time") and v else v for k, v in fields.items()}

    def table(fields: dict[str, Any]) -> Table:
        return Table(fields["title"], tuple(fields["columns"]), tuple(map(tuple, fields["rows"])))

    return MonitorReport(
        tuple(Event(**{**timed(event), "result": result_from_dict(event["result"])}) for event in events),
        tuple(SensorFault(**timed(fault)) for fault in stored["faults"]),
        table(stored["losses"]),
        table(stored["zones"]),
        datetime.fromisoformat(stored["until"]),
        stored["price"] if stored["format"] > 1 else stated_price(stored["price"]),
        tuple(stored["warnings"]),
        stored["record"],
        tuple(Change(**{**each, "elements": tuple(each["elements"])}) for each in stored.get("changes", ())),
        ModelFit(**stored["model_fit"]) if stored.get("model_fit") else None,
        stored.get("currency", ""),
    )


def _plain(value: Any) -> Any:
    return value.isoformat() if isinstance(value, datetime) else value
