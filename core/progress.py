"""The one callback through which long work reports progress and is cancelled."""

from __future__ import annotations

from typing import Callable

Progress = Callable[[float, str], None]
"""Called with the fraction done (0 to 1) and the stage's name. It cancels by raising `Cancelled`."""


def silent(fraction: float, stage: str) -> None:
    """The callback for callers who want no progress."""


def span(progress: Progress, start: float, end: float) -> Progress:
    """A callback for one stage, whose 0 to 1 fills `start` to `end` of the whole."""
    return lambda fraction, stage: progress(start + (end - start) * fraction, stage)
