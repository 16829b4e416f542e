"""What commands show: results on standard output, progress and warnings on standard error."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from ..core.planning.valves import step_lines
from ..core.progress import Progress
from ..core.result import Result


@contextmanager
def show_progress() -> Iterator[Progress]:
    """Yield a callback that redraws one line on a terminal; in a log it writes at most a line for each tenth."""
    terminal = sys.stderr.isatty()
    shown, tenth = "", -1

    def report(fraction: float, stage: str) -> None:
        nonlocal shown, tenth
        line = f"{fraction:4.0%} {stage}"
        if terminal and line != shown:
            print("\r" + line.ljust(len(shown)), end="", file=sys.stderr, flush=True)
        elif not terminal and int(fraction * 10) > tenth:
            print(line, file=sys.stderr, flush=True)
        shown, tenth = line, max(tenth, int(fraction * 10))

    try:
        yield report
    finally:
        if terminal:
            print("\r" + " " * len(shown), end="\r", file=sys.stderr, flush=True)


def show_warnings(warnings: Iterable[str]) -> None:
    for warning in warnings:
        print(f"warning: {warning}", file=sys.stderr)


def show_result(result: Result, folder: Path) -> None:
    show_warnings(result.warnings)
    print(result.summary)
    for leak in result.leaks:
        place = f"near node {leak.node}" if leak.position_m is None else f"{leak.position_m:.0f} m from its start"
        since = f", since {leak.start[:16].replace('T', ' ')}" if leak.start else ""
        print(f"  pipe {leak.pipe}, {place}: {leak.flow_m3h:.1f} m3/h{since}")
    for change in result.changes:
        print(f"  {change.kind}: {change.text}")
    if result.model_fit:
        print(result.model_fit.text)
    if result.next_step:
        print(f"Next: {result.next_step.text}")
        for line in step_lines(result):
            print(f"  {line}")
    print(f"Written to {folder}")
