"""Which districts there are, and what they are called."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Union

import numpy as np

from ..errors import InputError
from ..files import FromFile
from ..messages import say
from ..network.model import Network, NodeKind
from ..replay.channels import Channels
from ..replay.replay import Replay
from ..replay.zones import default_names, feeding_meters, zone_ids
from ..sensors.labels import Names
from ..sensors.readings import Readings, Sensor
from ..sensors.sheets import shown
from ..sensors.user_tables import read_table

DistrictNames = Union[Mapping[str, str], str, Path]  # new names by what `Layout.find` takes, or a table of them
_LISTED = 12  # districts, in a refusal


@dataclass(frozen=True)
class District:
    """Elements are the model's ids."""

    id: str  # the meters that feed it, or else its sources
    name: str
    node: str  # where its first meter enters it; a name that is kept by this outlasts a change of the other meters
    pipes: tuple[str, ...]  # a meter's own pipe counts for the district that it feeds
    length_m: float
    meters: tuple[str, ...]  # the links and tanks that it is balanced by
    loggers: tuple[str, ...]  # of pressure
    unmetered: tuple[str, ...]  # sources whose water no meter sees; with any, it cannot be balanced

    @property
    def key(self) -> str:
        """What to keep its name by."""
        return f"node {self.node}"


class Layout:
    """The districts between all the meters, working or not. `zones` has each one's place among the replay's zones."""

    def __init__(self, network: Network, readings: Readings, fitted: Replay | None = None) -> None:
        """The replay in which these readings were `fitted` spares opening the model, unless it left a sensor out."""
        if readings.flow_at_nodes:
            raise InputError(say("Districts need flows that are measured on links, and these are a pipeline's."))
        channels = Channels(network, readings)
        if fitted and _sensors(fitted.channels) == _sensors(channels):
            zones = fitted.zones
        else:
            with Replay(channels) as replay:
                zones = replay.zones
        self.network, self._channels, self._zones = network, channels, zones
        of_node, ends = zones.of_node, np.array([network.start, network.end])[:, network.pipes]
        inner = np.bincount(of_node[ends[0]], ~np.isin(network.pipes, channels.meters), len(zones)) > 0
        inhabited, ids = zones.total(np.abs(network.base_demand)) > 0, zone_ids(channels, zones)
        counts = (inhabited | (inner & zones.metered)) & np.array([bool(each) for each in ids])
        self.zones = np.flatnonzero(counts).tolist()
        # A pipe between two zones, which is metered or shut, goes with its end unless that is no district.
        self._of_pipe = np.where(counts[of_node[ends[1]]], of_node[ends[1]], of_node[ends[0]])
        names = default_names(channels, zones)
        self.districts = [self._district(zone, ids[zone], names[zone]) for zone in self.zones]
        self._defaults = [district.name for district in self.districts]

    def find(self, text: str) -> int | None:
        """A district by its name or id, or by a link or node in it; "node 12" settles which 12 is meant."""
        text, network, of_node = text.strip(), self.network, self._zones.of_node
        for labels in ([each.name for each in self.districts], self._defaults, [each.id for each in self.districts]):
            if (label := Names(labels).find(text)) is not None:
                return labels.index(label)
        if (link := network.link_index.get(text)) is not None:
            own = self._of_pipe[network.pipes == link]
            zone = own[0] if len(own) else of_node[network.end[link]]
        elif (node := network.node_index.get(text.removeprefix("node "))) is not None:
            zone = of_node[node]
        else:
            return None
        return self.zones.index(zone) if zone in self.zones else None

    def require(self, text: str) -> int:
        if (index := self.find(text)) is None:
            raise InputError(self._unknown(text))
        return index

    def rename(self, names: DistrictNames | None) -> Mapping[str, str]:
        """Give these names, and return them. Two for one district, whose meters are now fewer, are joined."""
        given = self._read(names) if isinstance(names, (str, Path)) else names or {}
        new: dict[int, dict[str, None]] = {}
        for text, name in given.items():
            if name := " ".join(str(name).split()):
                new.setdefault(self.require(str(text)), {})[name] = None
        renamed = [replace(d, name="+".join(new.get(n, [d.name]))) for n, d in enumerate(self.districts)]
        taken = [district.name for district in renamed]
        if twice := [name for name in taken if taken.count(name) > 1]:
            raise InputError(say("Two districts cannot both be called {name}.", name=shown(twice[0])))
        self.districts = renamed
        return given

    def _read(self, path: str | Path) -> Mapping[str, str]:
        table = read_table(path, ["zone", "name"], aliases={"zone": ("district", "id", "meter", "dma")})
        names: dict[int, str] = {}
        for row, (text, name) in enumerate(zip(table.texts("zone"), table.texts("name"))):
            if (index := self.find(text)) is None:
                raise table.refusal(row, self._unknown(text))
            if name and (names.get(index, name) != name or name in {v for k, v in names.items() if k != index}):
                raise table.refusal(row, say("a district has one name of its own, and this row gives a second"))
            names.update({index: name} if name else {})
        return FromFile({self.districts[index].key: name for index, name in names.items()}, path)

    def _unknown(self, text: str) -> str:
        names = ", ".join(each.name for each in self.districts[:_LISTED]) + (", ..." if self.zones[_LISTED:] else "")
        if not names:
            return say("There is no district {text}: the readings have no meter that bounds one.", text=shown(text))
        return say(
            "No district is called {text} or holds it. The districts are: {names}.", text=shown(text), names=names
        )

    def _district(self, zone: int, identifier: str, name: str) -> District:
        network, channels, inside = self.network, self._channels, self._zones.of_node == zone
        pipes, feeding = network.pipes[self._of_pipe == zone], feeding_meters(channels, self._zones, zone)
        entries = [node for link in feeding for node in (network.end[link], network.start[link]) if inside[node]]
        meters = channels.meters[self._zones.incidence[channels.meter_flows, zone] != 0]
        unmetered = np.setdiff1d(np.flatnonzero(network.node_kind != NodeKind.JUNCTION), channels.tanks)

        def own(nodes: np.ndarray) -> tuple[str, ...]:
            return tuple(network.node_ids[node] for node in nodes[inside[nodes]].tolist())

        return District(
            identifier,
            name,
            network.node_ids[entries[0] if entries else int(inside.argmax())],
            tuple(network.link_ids[link] for link in pipes.tolist()),
            round(float(network.length[pipes].sum()), 1),
            (*(network.link_ids[link] for link in meters.tolist()), *own(channels.tanks)),
            own(channels.loggers),
            own(unmetered),
        )


def _sensors(channels: Channels) -> list[Sensor]:
    return [series.sensor for series in channels.series if series]


def fitting_names(network: Network, readings: Readings, kept: Mapping[str, str]) -> dict[str, str]:
    """Those of a project's names, kept by `District.key`, that still name a district of this model and these meters."""
    if not kept or readings.flow_at_nodes:
        return {}
    layout = Layout(network, readings)
    found = {key: index for key in kept if (index := layout.find(key)) is not None}
    defaults = {each.name for index, each in enumerate(layout.districts) if index not in found.values()}
    return {key: kept[key] for key in found if kept[key] not in defaults}


def with_name(
    network: Network, readings: Readings, kept: Mapping[str, str], district: str, name: str
) -> dict[str, str]:
    """A project's names once this district has a new one, or with an empty `name` its default."""
    layout, name = Layout(network, readings), " ".join(name.split())
    index = layout.require(district)
    others = {key: each for key, each in kept.items() if layout.find(key) != index}
    own = {layout.districts[index].key: name} if name else {}
    layout.rename({**{key: each for key, each in others.items() if layout.find(key) is not None}, **own})  # may refuse
    return {**{key: each for key, each in others.items() if each != name}, **own}
