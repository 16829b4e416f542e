"""Evidence: what the readings say, fitted once and read by every method."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ..inference.changes import STANDING, Onset
from ..inference.changes import Change as FittedChange
from ..inference.fit import Fit
from ..network.model import Network
from ..replay.sampling import clock_of
from ..replay.steps import Steps
from ..replay.zones import zone_names
from ..result import Change, ModelFit
from ..timing import Timing
from .window import Window, make_window


@dataclass(frozen=True, eq=False)
class Evidence:
    network: Network
    timing: Timing  # as used, with nothing left to propose
    fit: Fit
    changes: tuple[Change, ...]  # other than leaks, best supported first
    model_fit: ModelFit
    warnings: tuple[str, ...]
    record: dict[str, Any]  # inputs with their hashes, and the periods
    clock: np.ndarray  # (steps,) s since 1970, at which the fit's steps were really read
    names: Mapping[int, str] = field(default_factory=dict)  # the user's for the zones, by a node of each
    elsewhere: tuple[FittedChange, ...] = ()  # leaks outside the district that is searched, which count as `others`

    @property
    def consumption(self) -> float:
        """The network's mean demand, m3/s, which sets the scale of a leak."""
        return self.fit.problem.context.linear.consumption

    @property
    def leaks(self) -> list[FittedChange]:
        return [change for change in self.fit.changes if change.kind == "leak" and change not in self.elsewhere]

    @property
    def others(self) -> list[FittedChange]:
        return [change for change in self.fit.changes if change.kind != "leak" or change in self.elsewhere]

    @property
    def rivalled(self) -> list[FittedChange]:
        """The new changes in whose place a leak is weighed."""
        return [change for change in self.fit.changes if not change.onset.standing and change not in self.elsewhere]

    @cached_property
    def zone_names(self) -> list[str]:
        replay = self.fit.problem.context.replay
        return zone_names(replay.channels, replay.zones, self.names)

    @cached_property
    def unreported_leaks(self) -> list[tuple[FittedChange, float]]:
        """The best further leak, then the best in place of each change that it `rivalled`; each with its log odds."""
        search, held = self.fit.search, self.fit.changes
        return [search.further_leak(held, self.onset), *(search.leak_instead(held, each) for each in self.rivalled)]

    @cached_property
    def onset(self) -> Onset:
        """From when a leak is sought: the window's opening, if any readings come before it."""
        opens = clock_of(self.timing.window.start) if self.timing.window else 0.0
        return Onset(opens - 1.0) if self.fit.steps.clock[0] < opens - 1.0 else STANDING

    @cached_property
    def baseline(self) -> Steps | None:
        """The steps before the window, if they hold most loggers' pressures."""
        groups, loggers = self.fit.problem.states.groups, self.fit.problem.context.replay.channels.logger_heads
        before = groups.steps.clock < self.onset.start
        read = groups.known[before, loggers].any(axis=0).sum()
        return groups.steps[before] if before.any() and 2 * read >= groups.known[:, loggers].any(axis=0).sum() else None

    @property
    def has_baseline(self) -> bool:
        return self.baseline is not None

    @cached_property
    def window(self) -> Window:
        """The window alone, as the papers' methods read it."""
        largest = max(self.leaks, key=lambda leak: leak.size, default=None)
        begun = largest.onset.start + largest.onset.growth / 2 if largest else self.onset.start
        return make_window(self.fit, Onset(max(self.onset.start, begun)), self.others)
