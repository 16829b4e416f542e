"""Whether planned loggers shorten the walk to a leak in field conditions, against loggers as far apart as can be.

Every leak has its own true network, demands and logger errors, and is located by `locate` once for each layout.
"""

from __future__ import annotations

import time

import numpy as np

from leaklocator.core.locate import locate
from leaklocator.core.network.reader import read_network
from leaklocator.core.planning.place import place
from leaklocator.core.planning.trials import spread_evenly

from ._field import DISTRICTS, District, burst, cut, only, timing, walk
from ._shared import SHARED
from ._words import number, percent, table

_LOGGERS = 8
_LEAKS = 16  # in each district


def run() -> dict[str, object]:
    return {"walks": {name: _walks(district) for name, district in DISTRICTS.items()}, "seconds": _large()}


def _walks(district: District) -> np.ndarray:
    """(layouts, leaks), the planned layout first."""
    network = district.network()
    plan = place(network, count=_LOGGERS, meters=district.meters, leak_m3h=float(np.mean(district.leak_m3h)))
    apart = [network.node_ids[node] for node in spread_evenly(network, network.junctions, _LOGGERS)]
    layouts = [each.node for each in plan.places], apart
    walks = np.empty((len(layouts), _LEAKS))
    for seed in range(_LEAKS):
        pipe, readings = burst(district, network, sorted({*layouts[0], *layouts[1]}), 1, 100 + seed)
        for row, nodes in enumerate(layouts):
            result = locate(network, only(readings, dict.fromkeys(nodes, slice(None))), timing=timing(1))
            walks[row, seed] = walk(network, result, pipe)
    return walks


def _large() -> float:
    network = read_network(SHARED / "networks" / "BWSN_2.inp")
    today = [network.node_ids[node] for node in spread_evenly(network, network.junctions, 150)]
    start = time.process_time()
    place(network, today, count=6)
    return time.process_time() - start


def _table(planning: dict) -> str:
    walks = {**planning["walks"], "All": np.hstack(list(planning["walks"].values()))}
    rows = [
        [
            name,
            len(both[0]),
            *(" / ".join(map(percent, pick(both, axis=1))) for pick in (np.mean, np.median)),
            cut(*both),
        ]
        for name, both in walks.items()
    ]
    header = f"{_LOGGERS} loggers in | Leaks | Mean walk, planned / even | Median walk | Cut in the mean (90% interval)"
    large = f"Planning six more places beside 150 on `BWSN_2.inp` takes {number(planning['seconds'], 's')} of CPU time."
    return f"{table(header, rows)}\n\n{large}"


TABLES = {"planning": _table}
