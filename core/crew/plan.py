"""The Plan of a search: for each leak a walk along numbered pipes, cut into hotspots."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ..assets.names import Assets
from ..messages import Display
from ..network.model import Network
from ..result import Leak, Result, Table


@dataclass(frozen=True, eq=False)
class Stop:
    """One pipe to listen on. Lines are (points, 2) in the model's coordinates, in the direction of the walk."""

    number: int  # counted through the whole plan
    leak: int  # counted from one
    hotspot: str
    pipe: str
    from_node: str
    to_node: str
    length: float  # m to listen along
    diameter: float  # m
    stretch: tuple[float, float] | None  # m from `from_node`, where only part of the pipe is to be searched
    probability: float | None  # that this leak is here; None if the method gives none
    priority: int  # 1 for the best half of the leak's chance, 2 up to three quarters, else 3
    visit: int  # 2 or more where a crew has listened before
    searched: float  # m listened along for this leak by the end of this pipe
    covered: float  # the probability, or else the share of the ranking's weight, covered by then
    walk: float  # m from the last stop
    line: np.ndarray
    middle: np.ndarray
    approach: np.ndarray  # from the last stop; a single point if they meet


@dataclass(frozen=True, eq=False)
class Hotspot:
    name: str
    stops: tuple[Stop, ...]

    @property
    def length(self) -> float:
        return sum(stop.length for stop in self.stops)

    @property
    def probability(self) -> float | None:
        chances = [stop.probability for stop in self.stops if stop.probability is not None]
        return sum(chances) if chances else None

    @property
    def start(self) -> np.ndarray:
        return self.stops[0].line[0]

    @property
    def points(self) -> np.ndarray:
        return np.vstack([stop.line for stop in self.stops])


@dataclass(frozen=True, eq=False)
class Walk:
    """The search for one leak. It has no hotspots once the leak is found, or if other walks hold all its pipes."""

    number: int
    leak: Leak
    place: np.ndarray  # the most likely point
    found: bool
    is_probability: bool
    hotspots: tuple[Hotspot, ...]
    reserve: tuple[str, ...]  # the best pipes outside the search area

    @property
    def stops(self) -> list[Stop]:
        return [stop for hotspot in self.hotspots for stop in hotspot.stops]

    def curve(self) -> Table:
        """Pipe length searched against the chance of having passed the leak."""
        covered = "probability" if self.is_probability else "share_of_ranking"
        rows = ((0.0, 0.0), *((stop.searched, stop.covered) for stop in self.stops))
        return Table(f"Search for leak {self.number}", ("searched_m", covered), rows, plot=True)


@dataclass(frozen=True, eq=False)
class Plan:
    network: Network
    result: Result
    walks: tuple[Walk, ...]
    visits: dict[str, int]  # how often each pipe has been surveyed and found clear
    warnings: tuple[str, ...]
    # How it is to be worded:
    display: Display | None = None  # by default in the model's units
    assets: Assets = field(default_factory=dict)
    stamp: str = ""  # a caution for every sheet and file

    @property
    def hotspots(self) -> list[Hotspot]:
        return [hotspot for walk in self.walks for hotspot in walk.hotspots]

    @property
    def stops(self) -> list[Stop]:
        return [stop for walk in self.walks for stop in walk.stops]
