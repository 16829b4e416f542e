"""Find every leak in months or years of readings: when, where and how large."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from pathlib import Path

from . import _flags
from ._console import show_progress, show_warnings


def add_arguments(parser: ArgumentParser) -> None:
    from ..core.monitor.options import MonitorOptions

    _flags.add_model(parser)
    _flags.add_out(parser)
    parser.add_argument("--repairs", type=Path, metavar="FILE", help="a table with the columns pipe and repaired")
    parser.add_argument(
        "--state", type=Path, metavar="DIR", help="an earlier run's output, to go on from; it replaces --baseline"
    )
    _flags.add_data(parser)
    _flags.add_timing(parser, window=False)
    _flags.add_options(parser, MonitorOptions)


def run(arguments: Namespace) -> None:
    from ..core.monitor.run import monitor

    data, timing = _flags.read_data(arguments), _flags.read_timing(arguments)
    with show_progress() as progress:
        report = monitor(
            arguments.model,
            data,
            timing.baseline,
            model_start=timing.model_start,
            repairs=arguments.repairs,
            state=arguments.state,
            out=arguments.out,
            progress=progress,
            **_flags.read_options(arguments),
        )
    show_warnings(report.notes)
    print(report.summary)
    for event in report.events:
        place = f"pipe {event.pipe}" if event.pipe else f"zone {event.zone}"
        print(f"  {event.number}. {event.alarm_time:%Y-%m-%d} {place}: {event.flow_m3h:.1f} m3/h, {event.status}")
    for change in report.changes:
        print(f"  {change.start[:10]} {change.kind}: {change.text}")
    if report.model_fit:
        print(report.model_fit.text)
    print(f"Written to {arguments.out}")
