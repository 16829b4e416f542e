"""Zones: the parts of the network between its flow meters (Huang's first stage)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..network.graph import components
from .channels import Channels


@dataclass(frozen=True, eq=False)
class Zones:
    of_node: np.ndarray  # (nodes,)
    incidence: np.ndarray  # (sensors, zones): 1 for a flow into the zone, -1 for one out of it or into a tank
    metered: np.ndarray  # (zones,) whether sensors see all the water that comes and goes

    def __len__(self) -> int:
        return len(self.metered)

    def inflow(self, values: np.ndarray) -> np.ndarray:
        """Each zone's consumption by its meters, (..., zones) m3/s, from rows of channels; NaN where it is unknown.

        consumption = flows in - flows out - flows into tanks = sensors @ incidence
        """
        sensors = values[..., : len(self.incidence)]
        missing = np.isnan(sensors)
        unknown = missing @ np.abs(self.incidence) > 0
        return np.where(unknown | ~self.metered, np.nan, np.where(missing, 0.0, sensors) @ self.incidence)

    def total(self, at_nodes: np.ndarray) -> np.ndarray:
        """(nodes,) summed to (zones,)."""
        return np.bincount(self.of_node, at_nodes, minlength=len(self))


def find_zones(channels: Channels, operated: np.ndarray) -> Zones:
    """The parts left when every meter is cut. `operated` are the links that may open, though shut in the model."""
    network = channels.network
    passable = network.initially_open.copy()
    passable[operated] = True
    passable[channels.meters] = False
    of_node = components(network, passable)
    incidence = np.zeros((channels.sensor_count, of_node.max() + 1))
    meters = np.arange(channels.meter_flows.start, channels.meter_flows.stop)
    incidence[meters, of_node[network.end[channels.meters]]] += 1.0
    incidence[meters, of_node[network.start[channels.meters]]] -= 1.0
    incidence[np.arange(channels.tank_inflows.start, channels.tank_inflows.stop), of_node[channels.tanks]] = -1.0
    metered = incidence.any(axis=0)
    metered[of_node[np.setdiff1d(channels.sources, channels.tanks)]] = False
    return Zones(of_node, incidence, metered)


def zone_names(channels: Channels, zones: Zones) -> list[str]:
    """Each zone by the meters that feed it; empty for one that cannot be balanced or holds no pipe."""
    network = channels.network
    has_customers = zones.total(np.abs(network.base_demand)) > 0
    inner = np.setdiff1d(network.pipes, channels.meters)
    has_pipes = np.bincount(zones.of_node[network.start[inner]], minlength=len(zones)) > 0
    names = []
    for zone in range(len(zones)):
        signs = zones.incidence[channels.meter_flows, zone]
        meters = channels.meters[signs > 0] if (signs > 0).any() else channels.meters[signs < 0]
        tanks = [network.node_ids[node] for node in channels.tanks if zones.of_node[node] == zone]
        name = "+".join([network.link_ids[link] for link in meters] or tanks)
        names.append(name if zones.metered[zone] and (has_customers[zone] or has_pipes[zone]) else "")
    return [f"{name} ({zone + 1})" if name and names.count(name) > 1 else name for zone, name in enumerate(names)]
