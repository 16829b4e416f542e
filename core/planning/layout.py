"""Today's loggers and meters, the candidates, and the leak being sought, from the forms in which users have them."""

from __future__ import annotations

import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..files import FromFile
from ..inference.search_area import pipe_ids
from ..messages import say
from ..network.model import LinkKind, Network, NodeKind
from ..result import Result
from ..sensors.labels import Names
from ..sensors.readings import Kind, Sensor
from ..sensors.sheets import shown
from ..sensors.spec import SensorRow
from ..sensors.spec_files import read_sensor_table
from ..sensors.user_tables import read_table

_NEGLIGIBLE = 1e-4  # of the likeliest pipe's chance; a pipe with less is not planned for


def junctions_named(network: Network, ids: Iterable[str]) -> np.ndarray:
    """Node indices, sorted and without repeats."""
    nodes = _indices(network.node_index, ids, "node")
    for node in nodes[network.node_kind[nodes] != NodeKind.JUNCTION]:
        raise InputError(
            say("'{node}' is a tank or reservoir; a logger's place must be a junction.", node=network.node_ids[node])
        )
    return nodes


def meters_named(network: Network, ids: Iterable[str] | None) -> np.ndarray:
    """Link indices. None stands for every pump and every link at a reservoir."""
    if ids is not None:
        return _indices(network.link_index, ids, "link")
    reservoir = network.node_kind == NodeKind.RESERVOIR
    return np.flatnonzero(reservoir[network.start] | reservoir[network.end] | (network.link_kind == LinkKind.PUMP))


def loggers_and_meters(network: Network, sensors: Iterable[Sensor | SensorRow]) -> tuple[list[str], list[str]]:
    """The ids of the pressure loggers and of the flow meters. A sensor of a source's head is neither."""
    used = [sensor for sensor in sensors if sensor.element and sensor.weight > 0]
    sources = {network.node_ids[node] for node in np.flatnonzero(network.node_kind != NodeKind.JUNCTION)}
    loggers = [sensor.element for sensor in used if sensor.kind is Kind.PRESSURE and sensor.element not in sources]
    return loggers, [sensor.element for sensor in used if sensor.kind is Kind.FLOW]


def with_sensor_table(
    network: Network, loggers: list[str] | None, meters: list[str] | None, table: Path | None
) -> tuple[list[str] | None, list[str] | None]:
    """The loggers and meters, from the sensor table where they are None. A table may leave meters unnamed."""
    if table is None:
        return loggers, meters
    its_loggers, its_meters = loggers_and_meters(network, read_sensor_table(table))
    return its_loggers if loggers is None else loggers, its_meters or None if meters is None else meters


def ids_in(text: str) -> list[str]:
    """The ids in a typed list."""
    return [name for name in re.split(r"[,;\s]+", text) if name]


def sensors_of(network: Network, result: Result) -> tuple[list[str], list[str]]:
    """The loggers and meters that gave a result."""
    try:
        rows = result.record.get("inputs", {}).get("sensors", ())
        return loggers_and_meters(
            network, [Sensor(row["name"], row["element"], Kind(row["kind"]), weight=row["weight"]) for row in rows]
        )
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise InputError(say("The result's list of sensors is damaged.")) from error


def live_search(network: Network, result: Result) -> tuple[np.ndarray, float]:
    """Each pipe's chance of holding the largest leak, and its m3/h. Without probabilities, the search area is even."""
    if not result.leaks:
        raise InputError(say("The result has no leak to search for."))
    leak, position = result.leaks[0], {pipe: index for index, pipe in enumerate(pipe_ids(network))}
    area = leak.pipe_probability or leak.search_area or result.search_area or (leak.pipe,)
    weight = np.zeros(len(position))
    for pipe in area:
        if pipe not in position:
            raise InputError(say("The result is for another model: this one has no pipe '{pipe}'.", pipe=pipe))
        weight[position[pipe]] = leak.pipe_probability.get(pipe, network.length[network.link_index[pipe]])
    if not weight.any():
        raise InputError(say("The result leaves no pipe to search."))
    return weight * (weight > _NEGLIGIBLE * weight.max()), leak.flow_m3h


def read_candidates(network: Network, path: str | Path) -> dict[str, str]:
    """Names by node id, from a table with the column `node` and optionally `name`."""
    table = read_table(path, ["node"], ["name"])
    junctions, candidates = Names(network.node_ids[node] for node in network.junctions), {}
    for row, (text, name) in enumerate(zip(table.texts("node"), table.texts("name"))):
        if (node := junctions.find(text)) is None:
            raise table.refusal(row, say("the model has no junction {text}", text=shown(text)))
        candidates[node] = name
    return FromFile(candidates, path)


def _indices(index: dict[str, int], ids: Iterable[str], what: str) -> np.ndarray:
    names, found = Names(index), set()
    for text in [ids] if isinstance(ids, str) else ids:
        if (name := names.find(str(text))) is None:
            raise InputError(say("The model has no {what} '{text}'.", what=what, text=text))
        found.add(index[name])
    return np.array(sorted(found), dtype=int)
