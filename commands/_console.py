"""Progress on standard error."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from ..core.progress import Progress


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
