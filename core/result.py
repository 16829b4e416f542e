"""The Result of a method: plain data keyed by the model's ids."""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import Enum
from typing import TYPE_CHECKING, Any

from .messages import say
from .quantities import pressure

if TYPE_CHECKING:
    from .why import Why


class Verdict(str, Enum):
    LEAK = "leak"
    NO_LEAK = "no-leak"
    CANNOT_TELL = "cannot-tell"


@dataclass(frozen=True)
class Leak:
    pipe: str
    node: str
    flow_m3h: float
    flow_interval_m3h: tuple[float, float] | None = None  # 90%
    search_area: tuple[str, ...] = ()  # pipe ids, most promising first
    pipe_probability: dict[str, float] = field(default_factory=dict)  # where this leak is; empty if not known
    position_m: float | None = None  # from the pipe's start node
    position_interval_m: tuple[float, float] | None = None  # 90%
    start: str | None = None  # ISO time, where the readings show it
    zone: str | None = None  # the name of its district


@dataclass(frozen=True)
class Change:
    """Something other than a leak that changed."""

    kind: str  # "valve", "setting", "logger", "meter" or "demand"
    elements: tuple[str, ...]  # the model's ids, likeliest first
    start: str  # ISO time
    text: str = ""  # as in "a valve near p228 was probably shut on 16 January"


@dataclass(frozen=True)
class ModelFit:
    """The typical logger's typical error, m; None where no logger counts."""

    loggers: int
    before_m: float | None  # of the model as it was given
    after_m: float | None  # once calibrated, with the changes in it
    gross: bool = False  # too far off for the pressures to be used

    @property
    def text(self) -> str:
        if self.before_m is None:
            return say("No pressure could be compared with the model.")
        loggers = say("{loggers} loggers", loggers=self.loggers) if self.loggers > 1 else say("1 logger")
        before = pressure(self.before_m)
        if self.after_m is None:
            return say("The model is typically {before} off at {loggers}.", before=before, loggers=loggers)
        after = pressure(self.after_m)
        return say(
            "The model is typically {before} off at {loggers}, and {after} once calibrated.",
            before=before,
            loggers=loggers,
            after=after,
        )


@dataclass(frozen=True)
class Table:
    """A method's further findings. With `plot` set, the later columns are curves over the first."""

    title: str
    columns: tuple[str, ...]
    rows: tuple[tuple[Any, ...], ...]
    plot: bool = False


@dataclass(frozen=True)
class NextStep:
    """The most useful thing to do about the largest leak."""

    kind: str  # "listen", "logger" or "step-test"
    elements: tuple[str, ...]  # the pipes to listen on, the logger's new node, or the links to shut; in order
    text: str
    area_m: float  # the length of that leak's search area
    expected_m: float  # what should be left of it afterwards, on average
    logger: str | None = None  # the node whose logger is to be moved


@dataclass(frozen=True)
class RunnerUp:
    """The next best explanation of the readings."""

    kind: str  # "leak", "nothing", or the kind of a Change
    element: str | None
    odds: float  # against it, up to 1,000
    text: str


@dataclass(frozen=True)
class Result:
    method: str
    verdict: Verdict
    summary: str  # one plain sentence
    leaks: tuple[Leak, ...] = ()  # largest first
    search_area: tuple[str, ...] = ()
    score_name: str = "score"  # what the scores are; higher is always more suspect
    pipe_scores: dict[str, float] = field(default_factory=dict)  # best first
    node_scores: dict[str, float] = field(default_factory=dict)  # best first
    blind_pipes: tuple[str, ...] = ()  # no logger would notice a leak here
    tables: dict[str, Table] = field(default_factory=dict)  # each is also written as <key>.csv
    warnings: tuple[str, ...] = ()
    record: dict[str, Any] = field(default_factory=dict)  # inputs with hashes, periods, options, seed, version
    changes: tuple[Change, ...] = ()  # best supported first
    model_fit: ModelFit | None = None
    next_step: NextStep | None = None
    runner_up: RunnerUp | None = None
    why: Why | None = field(default=None, compare=False, repr=False)  # kept in why.npz, beside result.json

    @property
    def search_order(self) -> tuple[str, ...]:
        """Pipes as they are worth visiting: each leak's most likely place, the search area, then the rest by score."""
        return tuple(dict.fromkeys((*(leak.pipe for leak in self.leaks), *self.search_area, *self.pipe_scores)))
