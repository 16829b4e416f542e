"""When things happen: the baseline, the window in which a leak is sought, and the model's time zero."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import datetime, time

import numpy as np

from .errors import InputError
from .messages import say


@dataclass(frozen=True)
class Period:
    """From `start`, included, to `end`, excluded, in the loggers' clock time."""

    start: datetime
    end: datetime

    def __post_init__(self) -> None:
        if self.end <= self.start:
            raise InputError(say("A period must end after it starts, not run from {period}.", period=self))

    def __str__(self) -> str:
        return f"{self.start:%Y-%m-%d %H:%M} to {self.end:%Y-%m-%d %H:%M}"

    def holds(self, times: np.ndarray) -> np.ndarray:
        return (times >= np.datetime64(self.start)) & (times < np.datetime64(self.end))


@dataclass(frozen=True)
class Timing:
    """The periods of an analysis.

    With neither period, both are proposed from the data. With a window alone, the model is the reference.
    With a baseline alone, the window is everything after it.
    """

    baseline: Period | None = None
    window: Period | None = None
    model_start: datetime | None = None  # default: the last Monday up to the first reading, at the model's start time
    at: time | None = None  # time of day of a snapshot
