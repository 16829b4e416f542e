"""Finding every leak in a long record."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..core.messages import Pipe, joined, say
from ..core.progress import Progress
from ..core.quantities import flow
from .declaration.feature import Feature, Given, Layers, Outcome, Output
from .declaration.inputs import File, Input, Out, Periods, Readings, Settings
from .declaration.shared import MAP_CRS, MODEL

if TYPE_CHECKING:
    from ..core.monitor.report import MonitorReport

_LAYERS = Output("LAYERS", "GeoPackage of the events", "monitor.gpkg")


def _inputs() -> list[Input]:
    from ..core.monitor.options import MonitorOptions

    return [
        MODEL,
        Readings(),
        Periods(window=False),
        File("repairs", "List of repairs", "Columns: pipe, repaired.", short="Repairs, if known"),
        File(
            "state",
            "Saved state to go on from",
            "From an earlier run. It gives the baseline, and the options that are not set.",
            filter="States (*.npz)",
            in_folder="state.npz",
            replaceable=True,
        ),
        Settings(options=MonitorOptions, unset=True),
        MAP_CRS,
        Out(),
    ]


def _run(given: Given, progress: Progress) -> Outcome:
    from ..core.monitor.run import monitor

    report = monitor(
        given.network,
        given.data,
        given.timing.baseline,
        model_start=given.timing.model_start,
        repairs=given.repairs,
        state=given.state,
        out=given.out,
        progress=progress,
        **given.options,
    )
    lines: list[str] = []
    for event in report.events:
        place = say("pipe {pipe}", pipe=Pipe(event.pipe)) if event.pipe else say("zone {zone}", zone=event.zone)
        found = joined([place, flow(event.flow_m3h)], ": ")
        lines.append(f"  {event.number}. {event.alarm_time:%Y-%m-%d} " + found + f", {event.status}")
    lines += [f"  {change.start[:10]} {change.kind}: " + change.text for change in report.changes]
    if report.model_fit:
        lines.append(report.model_fit.text)
    return Outcome(report, report.summary, report.notes, lines)


def _draw(given: Given, report: MonitorReport, progress: Progress) -> Layers:
    from ..gis.monitor_layers import open_monitor_layers, write_monitor_layers

    path = write_monitor_layers(given.network, report, given.crs, given.out / _LAYERS.file, progress)
    return Layers(lambda: open_monitor_layers(path, report, given.crs, given.display))


FEATURE = Feature(
    "monitor",
    "Monitor leaks over time",
    "Find every leak in months or years of readings: when, where and how large.",
    "Goes through months or years of readings a day at a time, and lists every leak: when, where and how large. "
    "It needs a baseline, best a week in which no leak began, or the state.npz of an earlier run to go on from. "
    "With flows and levels alone, alarms name a zone.",
    _inputs,
    _run,
    [Output("EVENTS", "Table of events", "events.csv"), _LAYERS],
    _draw,
)
