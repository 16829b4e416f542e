"""Model discrepancy: how the real network differs from its model for good, as one vector with a Gaussian prior."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..network.graph import Distances
from ..network.model import LinkKind, Network
from ..replay.replay import Replay
from ..replay.steps import label_rows
from . import priors
from .products import combined

_COHORTS = 12  # the commonest kinds of pipe; rarer ones have too little length to be told from their own pipes


@dataclass(frozen=True, eq=False)
class Part:
    """Independent standard normal coefficients that add to one block: one for each parameter, or for each field."""

    block: str
    root: np.ndarray  # (parameters,) standard deviations, or (fields, parameters)

    def rows(self, jacobian: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The effect of each coefficient, from that of each parameter of the block: a row, times a weight."""
        return (
            (jacobian, self.root) if self.root.ndim == 1 else (combined(self.root, jacobian), np.ones(len(self.root)))
        )

    def values(self, coefficients: np.ndarray) -> np.ndarray:
        return coefficients * self.root if self.root.ndim == 1 else coefficients @ self.root

    def coefficients(self, at_parameters: np.ndarray) -> np.ndarray:
        """The transpose of `values`."""
        return at_parameters * self.root if self.root.ndim == 1 else self.root @ at_parameters


class Parameters:
    """`blocks` names the slices of the vector, and `sd` is each parameter's own standard deviation.

    With `writable`, what an .inp cannot hold stays as it is: meters' gains and pumps' heads.
    """

    def __init__(self, replay: Replay, writable: bool = False) -> None:
        network, channels, devices = replay.network, replay.channels, replay.lineariser.devices
        sizes = {
            "resistance": len(network.link_ids),
            "demand": len(network.node_ids),
            "offset": len(channels.loggers),
            "gain": channels.flows.stop - channels.flows.start,
            "source": len(channels.sources),
            "setting": len(devices),
            "zone": len(replay.zones),
        }
        edges = np.cumsum([0, *sizes.values()]).tolist()
        self.network, self.count = network, edges[-1]
        self.blocks = {name: slice(start, end) for name, start, end in zip(sizes, edges, edges[1:])}
        self.sd = np.concatenate([np.full(size, priors.DISCREPANCY[name]) for name, size in sizes.items()])
        self.sd[self.blocks["resistance"]] *= network.link_kind <= LinkKind.PIPE
        self.sd[self.blocks["source"]] += unknown_level_range(replay) * priors.UNSEEN_LEVEL[0]
        holds_pressure = np.isin(network.link_kind[devices], (LinkKind.PRV, LinkKind.PSV))
        self.sd[self.blocks["setting"]] *= holds_pressure if writable else np.isin(devices, replay.controls)
        self.sd[self.blocks["gain"]] *= not writable
        self.solved = np.ones(self.count, dtype=bool)  # given to EPANET; the others act linearly
        self.solved[self.blocks["setting"]] = holds_pressure
        self.solved[self.blocks["source"]] = ~np.isin(channels.sources, channels.tanks)  # or a full tank would open

    @cached_property
    def regions(self) -> np.ndarray:
        return neighbourhoods(self.network, priors.REGIONS)

    @cached_property
    def parts(self) -> dict[str, Part]:
        network, regions = self.network, self.regions
        is_pipe = network.link_kind <= LinkKind.PIPE
        cohort = label_rows(network.diameter.round(3), network.roughness)
        commonest = np.argsort(-np.bincount(cohort, network.length))[:_COHORTS]
        cohorts = np.vstack([cohort == commonest[:, None], is_pipe]) * is_pipe
        return {
            **{name: Part(name, self.sd[block]) for name, block in self.blocks.items()},
            "cohort friction": Part("resistance", priors.COHORT_FRICTION * cohorts),
            "regional friction": Part("resistance", priors.REGIONAL_FRICTION * regions[:, network.start] * is_pipe),
            "regional demand": Part("demand", priors.REGIONAL_DEMAND * regions),
        }

    def values(self, coefficients: dict[str, np.ndarray]) -> np.ndarray:
        values = np.zeros(self.count)
        for name, each in coefficients.items():
            values[self.blocks[self.parts[name].block]] += self.parts[name].values(each)
        return values


def neighbourhoods(network: Network, count: int) -> np.ndarray:
    """Smooth overlapping fields, (count, nodes), about nodes that are far apart. Each node's squares sum to one."""
    distances, nearest, reach = Distances(network), np.full(len(network.node_ids), np.inf), []
    for _ in range(count):
        reach.append(distances.from_nodes([int(nearest.argmax())]))
        nearest = np.minimum(nearest, reach[-1])
    fields = np.exp(-((np.array(reach) / max(float(nearest[np.isfinite(nearest)].max()), 1.0)) ** 2) / 2)
    return fields / np.maximum(np.linalg.norm(fields, axis=0), 1e-9)


def length_shares(network: Network) -> np.ndarray:
    """Each node's share of the length of pipe."""
    halves = np.bincount(np.append(network.start, network.end), np.tile(network.length, 2), len(network.node_ids))
    return halves / max(halves.sum(), 1e-9)


def unknown_level_range(replay: Replay) -> np.ndarray:
    """For each source, the metres over which its head may move unseen."""
    tanks, measured = replay.network.tanks, replay.channels.tanks
    return np.array(
        [
            tanks[n].max_level - tanks[n].min_level if n in tanks and n not in measured else 0.0
            for n in replay.channels.sources
        ]
    )
