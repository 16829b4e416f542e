"""The Network: an EPANET model as read-only SI arrays."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum, IntEnum
from functools import cached_property
from pathlib import Path

import numpy as np

from ..epanet.constants import WATER_VISCOSITY


class NodeKind(IntEnum):
    """Values are EPANET's codes."""

    JUNCTION = 0
    RESERVOIR = 1
    TANK = 2


class LinkKind(IntEnum):
    """Values are EPANET's codes."""

    CHECK_PIPE = 0
    PIPE = 1
    PUMP = 2
    PRV = 3
    PSV = 4
    PBV = 5
    FCV = 6
    TCV = 7
    GPV = 8
    PCV = 9


class HeadlossFormula(str, Enum):
    """In the order of EPANET's codes. Each equals, and prints as, its name in an .inp file."""

    HAZEN_WILLIAMS = "H-W"
    DARCY_WEISBACH = "D-W"
    CHEZY_MANNING = "C-M"

    def __str__(self) -> str:
        return self.value


@dataclass(frozen=True, eq=False)
class Tank:
    """Levels are metres above the tank's elevation; `levels` and `volumes` (m3) trace its volume curve."""

    initial_level: float
    min_level: float
    max_level: float
    diameter: float
    levels: np.ndarray
    volumes: np.ndarray

    def volume(self, level: np.ndarray) -> np.ndarray:
        return np.interp(level, self.levels, self.volumes)


@dataclass(frozen=True, eq=False)
class Network:
    """A model in SI units. Arrays follow EPANET's order of nodes and links, counted from zero."""

    source: Path | None
    text: bytes  # the cleaned .inp that EPANET is handed
    title: str

    node_ids: tuple[str, ...]
    node_kind: np.ndarray
    elevation: np.ndarray  # m; a reservoir's is its head
    base_demand: np.ndarray  # m3/s, summed over categories
    xy: np.ndarray  # (nodes, 2) map units; missing coordinates are filled in
    tanks: dict[int, Tank]  # by node index

    link_ids: tuple[str, ...]
    link_kind: np.ndarray
    start: np.ndarray  # node index
    end: np.ndarray
    length: np.ndarray  # m; zero for pumps and valves
    diameter: np.ndarray  # m
    roughness: np.ndarray  # Hazen-Williams C, Darcy-Weisbach height in m, or Manning n
    minor_loss: np.ndarray
    initially_open: np.ndarray
    setting: np.ndarray  # a valve's setting or a pump's speed, in the model's own units
    vertices: tuple[np.ndarray, ...]  # (bends, 2) for each link

    headloss: HeadlossFormula
    flow_unit: str  # the model's own units, as keys of core.units
    pressure_unit: str
    length_unit: str
    duration: int  # s
    start_clock: int  # s after midnight
    warnings: tuple[str, ...] = ()
    viscosity: float = WATER_VISCOSITY  # m2/s, kinematic

    @cached_property
    def node_index(self) -> dict[str, int]:
        return {name: index for index, name in enumerate(self.node_ids)}

    @cached_property
    def link_index(self) -> dict[str, int]:
        return {name: index for index, name in enumerate(self.link_ids)}

    @cached_property
    def junctions(self) -> np.ndarray:
        """Node indices of the junctions."""
        return np.flatnonzero(self.node_kind == NodeKind.JUNCTION)

    @cached_property
    def pipes(self) -> np.ndarray:
        """Link indices of the pipes, check valves included."""
        return np.flatnonzero(self.link_kind <= LinkKind.PIPE)

    def path(self, link: int) -> np.ndarray:
        """The link's line on the map, (points, 2), from its start node to its end node."""
        return np.vstack([self.xy[self.start[link]], self.vertices[link], self.xy[self.end[link]]])
