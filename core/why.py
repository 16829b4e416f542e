"""Why a result points where it does: the readings beside what its leaks would do. Values are m and m3/h."""

from __future__ import annotations

import io
from dataclasses import dataclass, fields

import numpy as np

from .errors import InputError
from .messages import say

FORMAT = 1
MEASURED, WITHOUT_LEAK, WITH_LEAK = range(3)  # the first axis of the traces


@dataclass(frozen=True, eq=False)
class TrialLeak:
    """How a leak on one pipe would fit, in place of one of the result's, or where it has none."""

    pipe: str
    flow_m3h: float  # that fits best there
    predicted: np.ndarray  # (loggers,) m, with the result's other leaks
    odds: float  # metre for metre, against the best place for the leak that it replaces; or against no leak
    replaces: int | None  # which of the result's leaks


@dataclass(frozen=True, eq=False)
class Why:
    """Pressures are expected under the measured inflow, so "without the leak" spreads its water over the customers.

    A logger's change is the mean of measured less expected since the leak began, less that mean before. NaN is unknown.
    """

    times: np.ndarray  # (steps,) datetime64
    starts: np.ndarray  # (leaks,) datetime64; NaT for a leak that is older than the readings
    loggers: np.ndarray  # (loggers,) node ids
    pressures: np.ndarray  # (3, steps, loggers)
    zones: np.ndarray  # (zones,) names of the metered zones, the largest leak's first
    consumption: np.ndarray  # (3, steps, zones)
    nights: np.ndarray  # (nights,) datetime64 of the quietest hours
    night_flow: np.ndarray  # (3, nights, zones)
    measured: np.ndarray  # (loggers,) each logger's change
    measured_sd: np.ndarray  # (loggers,) how far that would stray from zero with no leak
    by_leak: np.ndarray  # (leaks, loggers) the change that each leak makes in EPANET
    # For trial leaks. There is a row for each leak, or one if there is none.
    pipes: np.ndarray  # (pipes,) ids
    ends: np.ndarray  # (pipes, 2) nodes
    responses: np.ndarray  # (rows, nodes, loggers) the change per m3/h, by the linearised network
    tangents: np.ndarray  # (leaks, loggers) what those make of each leak
    sizes: np.ndarray  # (rows, pipes)
    log_odds: np.ndarray  # (rows, pipes)

    @property
    def predicted(self) -> np.ndarray:
        """(loggers,)"""
        return self.by_leak.sum(axis=0)

    def trial(self, pipe: str) -> TrialLeak:
        if not len(found := np.flatnonzero(self.pipes == pipe)):
            raise InputError(say("'{pipe}' is not a pipe of the model.", pipe=pipe))
        index = int(found[0])
        row = int(self.log_odds[:, index].argmax())
        size, odds = float(self.sizes[row, index]), float(np.exp(min(self.log_odds[row, index], 700.0)))
        change = size * self.responses[row, self.ends[index]].mean(axis=0)
        if not len(self.by_leak):
            return TrialLeak(pipe, size, change, odds, None)
        # A trial shares the leak's departure from linear as far as it resembles the leak.
        tangent = self.tangents[row]
        alike = np.clip(np.nansum(change * tangent) / max(np.nansum(tangent**2), 1e-30), 0.0, 1.0)
        change += alike * (self.by_leak[row] - tangent)
        return TrialLeak(pipe, size, self.predicted - self.by_leak[row] + change, odds, row)

    def to_bytes(self) -> bytes:
        buffer = io.BytesIO()
        np.savez(buffer, format=FORMAT, **{field.name: getattr(self, field.name) for field in fields(self)})
        return buffer.getvalue()

    @classmethod
    def from_bytes(cls, content: bytes) -> Why:
        with np.load(io.BytesIO(content), allow_pickle=False) as stored:
            if stored["format"] > FORMAT:
                raise InputError(
                    say(
                        "has evidence of format {format}, from a newer Leak Locator; update to open it.",
                        format=stored["format"],
                    )
                )
            return cls(**{field.name: stored[field.name] for field in fields(cls)})
