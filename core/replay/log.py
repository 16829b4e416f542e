"""The log of operations as arrays. A stage lasts from one moment of the log to the next; stage 0 is before them all."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..hydraulics.operation import CLOSED, OPEN
from ..network.model import LinkKind, Network
from ..sensors.readings import TIME, Action, LogEntry
from ..units import FLOW_UNITS, HEAD_UNITS

_BRIEF_HOURS = 12.0  # hours in all; a layout that lasts less is a test or a repair, and has no day cycle of its own


class Log:
    """Stages in which the network is the same share a layout. Layout 0 is the model's own.

    `commands` is (stages, links) for the `links` that the log names, and `draws` is (stages, hydrants).
    """

    def __init__(self, network: Network, entries: Sequence[LogEntry]) -> None:
        self.entries = tuple(entries)
        times = np.array([entry.time for entry in entries], dtype=TIME).astype(np.int64) / 1e6
        self.moments = np.unique(times)  # s since 1970
        is_draw = np.array([entry.action is Action.DRAW for entry in entries], dtype=bool)
        indices = np.array(
            [(network.node_index if draws else network.link_index)[e.element] for e, draws in zip(entries, is_draw)],
            dtype=int,
        )
        self.links, self.hydrants = np.unique(indices[~is_draw]), np.unique(indices[is_draw])
        # NaN leaves a link to the model; OPEN puts it back in service, at the model's setting if it has one.
        self.commands = np.full((len(self.moments) + 1, len(self.links)), np.nan)
        self.draws = np.zeros((len(self.moments) + 1, len(self.hydrants)))  # m3/s
        settings: dict[int, float] = {}
        for at in np.argsort(times, kind="stable").tolist():
            entry, index, stage = entries[at], int(indices[at]), int(self.stage(times[at]))
            if entry.action is Action.DRAW:
                self.draws[stage:, np.searchsorted(self.hydrants, index)] = entry.value
                continue
            if entry.action is Action.SETTING:
                settings[index] = (entry.value or 0.0) / _setting_unit(network, index)
            command = CLOSED if entry.action is Action.CLOSE else settings.get(index, OPEN)
            self.commands[stage:, np.searchsorted(self.links, index)] = command
        own = np.where(network.initially_open[self.links], OPEN, CLOSED)
        rows = np.hstack([np.where(np.isnan(self.commands), own, self.commands), self.draws])
        seen: dict[bytes, int] = {}
        self.layout = np.array([seen.setdefault(row.tobytes(), len(seen)) for row in rows])  # (stages,)

    def stage(self, clock: np.ndarray) -> np.ndarray:
        """The stage at each of these times. An entry holds from its own moment."""
        return np.searchsorted(self.moments, clock, side="right")

    def brief(self, stage: np.ndarray, hours: np.ndarray) -> np.ndarray:
        """Which of the steps, in these stages and of so many `hours`, have a layout that staff soon undid."""
        layout = self.layout[stage]
        return (layout > 0) & (np.bincount(layout, hours)[layout] < _BRIEF_HOURS)

    def overrule(self, link: int, clock: np.ndarray, planned: np.ndarray, running: float) -> np.ndarray:
        """The link's `planned` commands at these times, as staff left them. Opened from shut, it gets `running`."""
        if link not in self.links:
            return planned
        logged = self.commands[self.stage(clock), np.searchsorted(self.links, link)]
        in_service = np.where(planned == CLOSED, running, planned)
        return np.where(np.isnan(logged), planned, np.where(logged == OPEN, in_service, logged))

    def holds(self, link: int, stage: int) -> bool:
        """Whether the log says what the link's state is."""
        return link in self.links and bool(np.isfinite(self.commands[stage, np.searchsorted(self.links, link)]))

    def open_links(self, stage: int, otherwise: np.ndarray) -> np.ndarray:
        """A mask of the links that can be open in a stage, given those that can be `otherwise`."""
        is_open, logged = otherwise.copy(), self.commands[stage]
        is_open[self.links] = np.where(np.isnan(logged), otherwise[self.links], logged != CLOSED)
        return is_open

    @property
    def opened(self) -> np.ndarray:
        """The links that staff ever put in service."""
        return self.links[(np.nan_to_num(self.commands, nan=CLOSED) != CLOSED).any(axis=0)]


def _setting_unit(network: Network, link: int) -> float:
    """The SI value of one unit of a link's setting in the model."""
    kind = network.link_kind[link]
    if kind in (LinkKind.PRV, LinkKind.PSV, LinkKind.PBV):
        return HEAD_UNITS[network.pressure_unit]
    return FLOW_UNITS[network.flow_unit] if kind == LinkKind.FCV else 1.0
