"""Zones: the parts of the network between its flow meters (Huang's first stage)."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Callable

import numpy as np

from ..network.graph import components
from ..network.tags import node_tags
from .channels import Channels

_OWN_TAG = 0.8  # of the nodes that bear a tag, which must lie in the zone; a tag such as "hydrant" names none


@dataclass(frozen=True, eq=False)
class Zones:
    of_node: np.ndarray  # (nodes,)
    incidence: np.ndarray  # (sensors, zones): 1 for a flow into the zone, -1 for one out of it or into a tank
    metered: np.ndarray  # (zones,) whether sensors see all the water that comes and goes

    def __len__(self) -> int:
        return len(self.metered)

    @property
    def sizes(self) -> np.ndarray:
        """(zones,) how many nodes each has."""
        return np.bincount(self.of_node, minlength=len(self))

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


def feeding_meters(channels: Channels, zones: Zones, zone: int) -> np.ndarray:
    """The links of the meters that point into the zone, or if none does, out of it."""
    signs = zones.incidence[channels.meter_flows, zone]
    return channels.meters[signs > 0] if (signs > 0).any() else channels.meters[signs < 0]


def zone_ids(channels: Channels, zones: Zones) -> list[str]:
    """Each zone by the model's ids of the meters that feed it, or else of its sources."""
    return _by_meters(channels, zones, channels.network.link_ids.__getitem__)


def default_names(channels: Channels, zones: Zones) -> list[str]:
    """Each zone by the tag that most of its nodes bear, or else by what the user's files call its meters."""
    sensors = [series.sensor for series in channels.series[channels.meter_flows] if series]
    # A header that holds the id, as "Flow p227 (m3/h)" does, says no more than the id.
    own = [s.element if s.element.casefold() in s.name.casefold() else s.name for s in sensors]
    names, sizes = _by_meters(channels, zones, dict(zip(channels.meters.tolist(), own)).__getitem__), zones.sizes
    counts = Counter((int(zones.of_node[node]), tag) for node, tag in node_tags(channels.network).items())
    totals = Counter(tag for (_, tag), count in counts.items() for _ in range(count))
    for (zone, tag), count in counts.items():
        if 2 * count > sizes[zone] and count >= _OWN_TAG * totals[tag] and tag not in names:
            names[zone] = tag
    return names


def zone_names(channels: Channels, zones: Zones, given: Mapping[int, str] | None = None) -> list[str]:
    """What results call each zone; empty for one that cannot be balanced or holds no pipe.

    `given` are names by a node of the zone, in place of the default ones.
    """
    network = channels.network
    has_customers = zones.total(np.abs(network.base_demand)) > 0
    inner = np.setdiff1d(network.pipes, channels.meters)
    has_pipes = np.bincount(zones.of_node[network.start[inner]], minlength=len(zones)) > 0
    return [
        ("+".join(own for node, own in (given or {}).items() if zones.of_node[node] == zone) or name)
        if zones.metered[zone] and (has_customers[zone] or has_pipes[zone])
        else ""
        for zone, name in enumerate(default_names(channels, zones))
    ]


def _by_meters(channels: Channels, zones: Zones, called: Callable[[int], str]) -> list[str]:
    """Where two zones would share a name, as those on both sides of one meter do, a source or node tells them apart."""
    ids, names, nodes = channels.network.node_ids, [], np.unique(zones.of_node, return_index=True)[1]
    for zone in range(len(zones)):
        meters = [called(link) for link in feeding_meters(channels, zones, zone).tolist()]
        sources = [ids[node] for node in channels.sources if zones.of_node[node] == zone]
        names.append("+".join((meters or sources) if zones.metered[zone] else sources or meters))
    count = Counter(names)
    fed = (zones.incidence[channels.meter_flows] > 0).any(axis=0) & zones.metered
    count_fed = Counter(name for name, is_fed in zip(names, fed) if is_fed)
    return [
        f"{name} ({ids[node]})" if name and (count_fed if is_fed else count)[name] > 1 else name
        for name, node, is_fed in zip(names, nodes, fed)
    ]
