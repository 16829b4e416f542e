"""Where a reading replaces the model's idea of a pump or valve.

A real control valve droops, wanders or is modulated, and a real pump is off its curve. So a logger at a valve's outlet
gives its setting, and a meter on a pump or valve gives its flow wherever something else still fixes the heads.
"""

from __future__ import annotations

import numpy as np

from ..hydraulics.operation import CLOSED, OPEN
from ..network.graph import ONE_WAY, components, reachable
from ..network.model import LinkKind, Network, NodeKind
from ..units import HEAD_UNITS
from .channels import Channels

# A logger gives a valve's setting only this near the model's own. One that is further off is likelier dead.
_MODULATION_M, _MODULATION_SHARE = 12.0, 0.5  # m, or this share of the setting if that is more


def control_links(channels: Channels, operated: np.ndarray, metered: bool = True) -> np.ndarray:
    """The pumps, and the valves that regulate, are operated or are `metered`. Other valves are mere fittings."""
    network = channels.network
    watched = np.isin(np.arange(len(network.link_ids)), [*operated, *(channels.meters if metered else ())])
    fitting = np.isin(network.link_kind, (LinkKind.TCV, LinkKind.PCV)) & ~watched
    return np.flatnonzero((network.link_kind > LinkKind.PIPE) & ~fitting)


class LoggedValves:
    """The pressure valves that have a logger at the node whose pressure they hold.

    Such a valve is pinned in a step where it takes its setting from that logger. `columns` are the loggers' channels.
    """

    def __init__(self, channels: Channels) -> None:
        network = channels.network
        held = np.where(network.link_kind == LinkKind.PRV, network.end, network.start)
        holds = np.isin(network.link_kind, (LinkKind.PRV, LinkKind.PSV))
        self.links = np.flatnonzero(holds & np.isin(held, channels.loggers))
        self.columns = np.searchsorted(channels.loggers, held[self.links])
        self._elevation, self._unit = network.elevation[held[self.links]], HEAD_UNITS[network.pressure_unit]

    def settings(self, values: np.ndarray, commands: np.ndarray) -> np.ndarray:
        """Each valve's setting by its logger, (..., valves) in the model's units; NaN unless regulating and read.

        `values` is (..., channels) and `commands` (..., links).
        """
        read, own = values[..., self.columns] - self._elevation, commands[..., self.links] * self._unit
        regulating = (commands[..., self.links] != OPEN) & (commands[..., self.links] != CLOSED)
        credible = np.abs(read - own) <= np.maximum(_MODULATION_M, _MODULATION_SHARE * own)
        return np.where(regulating & credible, read / self._unit, np.nan)


def imposable(channels: Channels, commands: np.ndarray, limits: np.ndarray, candidates: np.ndarray) -> np.ndarray:
    """Of the `candidates`, a mask of the meters, those whose flow can stand in for their pump or valve.

    The link is then shut, and its flow drawn at one end and fed in at the other, so a source must still fix the heads
    on both sides. `commands` is (links,), and `limits` is (tanks,) as in `Steps`.
    """
    network, kind = channels.network, channels.network.link_kind[channels.meters]
    candidates = candidates & (commands[channels.meters] != CLOSED)
    imposed = _imposable_pumps(channels, commands, limits, candidates & (kind == LinkKind.PUMP))
    anchors = np.setdiff1d(channels.sources, channels.tanks[limits != 0])
    is_open = commands != CLOSED
    is_open[channels.meters[imposed]] = False
    valves = np.flatnonzero(candidates & (kind > LinkKind.PUMP))
    # A pressure valve fixes the heads beyond it, so it is the last to give that up.
    for meter in valves[np.argsort(kind[valves] == LinkKind.PRV, kind="stable")].tolist():
        link = channels.meters[meter]
        is_open[link] = False
        imposed[meter] = _heads_fixed(network, is_open, anchors)[[network.start[link], network.end[link]]].all()
        is_open[link] = not imposed[meter]
    return imposed


def _imposable_pumps(channels: Channels, commands: np.ndarray, limits: np.ndarray, running: np.ndarray) -> np.ndarray:
    """A running pump's flow replaces its curve where a source on each side still fixes the heads."""
    network, kind = channels.network, channels.network.link_kind
    if not running.any():
        return running
    sources = network.node_kind != NodeKind.JUNCTION
    can_give, can_take = sources.copy(), sources.copy()
    can_give[channels.tanks[limits < 0]] = can_take[channels.tanks[limits > 0]] = False
    free = (commands != CLOSED) & ~np.isin(kind, (LinkKind.PUMP, LinkKind.PSV, LinkKind.FCV))
    behind, ahead = components(network, free), components(network, free & (kind != LinkKind.PRV))
    fed = np.isin(behind[network.start[channels.meters]], behind[can_give])
    return running & fed & np.isin(ahead[network.end[channels.meters]], ahead[can_take])


def _heads_fixed(network: Network, is_open: np.ndarray, sources: np.ndarray) -> np.ndarray:
    """The nodes whose head the `sources` fix, through open links in the directions that those allow."""
    forward = is_open & ~np.isin(network.link_kind, (LinkKind.PSV, LinkKind.FCV))
    return reachable(network, sources, forward, is_open & ~np.isin(network.link_kind, (*ONE_WAY, LinkKind.FCV)))
