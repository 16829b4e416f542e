"""The ways in which the real network may differ from its model for good, as one vector with a Gaussian prior."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..network.model import LinkKind
from ..progress import Progress, silent
from ..replay.groups import Groups
from ..replay.replay import Replay

# Standard deviations before any reading is seen. The baseline then rescales each kind.
_SPREADS = {
    "resistance": 0.3,  # log friction of a pipe; 6% of diameter does this
    "demand": 0.15,  # log base demand of a node
    "offset": 0.3,  # m, of a pressure logger
    "gain": 0.02,  # of a flow meter
    "source": 0.3,  # m, of a reservoir's or tank's head
    "setting": 0.3,  # m, of a valve's setting or a pump's head
    "zone": 0.15,  # relative demand of a zone that cannot be balanced
}


class Parameters:
    """`blocks` names the slices of the vector. EPANET is given the first two; the others act linearly."""

    def __init__(self, replay: Replay) -> None:
        network, channels = replay.network, replay.channels
        sizes = {
            "resistance": len(network.link_ids),
            "demand": len(network.node_ids),
            "offset": len(channels.loggers),
            "gain": channels.flows.stop - channels.flows.start,
            "source": len(channels.sources),
            "setting": len(replay.lineariser.devices),
            "zone": len(replay.zones),
        }
        edges = np.cumsum([0, *sizes.values()]).tolist()
        self.blocks = {name: slice(start, end) for name, start, end in zip(sizes, edges, edges[1:])}
        self.count, self.linear = edges[-1], slice(edges[2], edges[-1])
        self.spread = np.concatenate([np.full(size, _SPREADS[name]) for name, size in sizes.items()])
        self.spread[self.blocks["resistance"]] *= network.link_kind <= LinkKind.PIPE
        self.spread[self.blocks["source"]] += unknown_level_range(replay) / 3

    def apply(self, replay: Replay, values: np.ndarray) -> None:
        replay.adjust(np.exp(values[self.blocks["resistance"]]), np.exp(values[self.blocks["demand"]]))


def unknown_level_range(replay: Replay) -> np.ndarray:
    """For each source, the metres over which its head may move unseen."""
    tanks, gauged = replay.network.tanks, replay.channels.tanks
    return np.array(
        [
            tanks[n].max_level - tanks[n].min_level if n in tanks and n not in gauged else 0.0
            for n in replay.channels.sources
        ]
    )


@dataclass(frozen=True, eq=False)
class Linearised:
    """The groups of a period, linearised. A row holds every group's gauges in turn."""

    modelled: np.ndarray  # (conditions, gauges)
    jacobian: np.ndarray  # (parameters, row)
    signatures: np.ndarray  # (nodes, row) per m3/s of mean leak flow; empty unless asked for
    disturbances: np.ndarray  # (conditions, channels + zones + gauges, gauges), likewise; see `noise`


def linearise_groups(
    replay: Replay,
    parameters: Parameters,
    groups: Groups,
    *,
    leaks: np.ndarray | None = None,
    shape: np.ndarray | None = None,
    disturbances: bool = False,
    progress: Progress = silent,
) -> Linearised:
    """Give `shape`, a leak's flow in each condition over its mean (conditions, nodes), to get signatures too."""
    channels, blocks, conditions = replay.channels, parameters.blocks, groups.conditions
    gauges = channels.gauge_count
    modelled = np.empty((len(conditions), gauges))
    jacobian = np.zeros((parameters.count, len(groups) * gauges))
    signatures = np.zeros((0 if shape is None else shape.shape[1], jacobian.shape[1]))
    rows = np.zeros((len(conditions) * disturbances, channels.count + len(replay.zones) + gauges, gauges))
    for index in range(len(conditions)):
        progress(index / len(conditions), "Computing leak signatures")
        solution = replay.solve(conditions, index, None if leaks is None or shape is None else leaks * shape[index])
        modelled[index] = solution.gauges
        if np.isnan(solution.gauges).all():
            continue
        response, share, columns = replay.linearise(solution), groups.shares[index], groups.columns(index)
        demand = response.leak * solution.demand[:, None]
        flows = np.nan_to_num(conditions.values[index, channels.flows])
        parts = {
            "resistance": response.resistance,
            "demand": demand,
            "offset": response.misreading[channels.logger_heads],
            "gain": response.misreading[channels.flows] * flows[:, None],
            "source": response.misreading[channels.source_heads],
            "setting": response.settings,
            "zone": response.guess,
        }
        for name, part in parts.items():
            jacobian[blocks[name], columns] += part * share
        if shape is not None:
            signatures[:, columns] += response.leak * shape[index][:, None] * share
        if disturbances:
            rows[index] = np.vstack([response.misreading, response.guess, _root(demand.T @ demand)])
    return Linearised(modelled, jacobian, signatures, rows)


def _root(covariance: np.ndarray) -> np.ndarray:
    """Rows R with R'R equal to the covariance, whose gauges may differ in scale by many orders."""
    scale = np.sqrt(np.diag(covariance)) + 1e-30
    values, vectors = np.linalg.eigh(covariance / np.outer(scale, scale))
    return np.sqrt(np.maximum(values, 0.0))[:, None] * vectors.T * scale
