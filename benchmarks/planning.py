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

_LOGGERS = 8
_LEAKS = 24  # in each district


def run() -> dict[str, object]:
    """Walks are percentages of all pipe, and times are CPU seconds."""
    figures: dict[str, object] = {}
    walks = [_walks(name, district, figures) for name, district in DISTRICTS.items()]
    for name, (planned, apart) in {**dict(zip(DISTRICTS, walks)), "All": np.hstack(walks)}.items():
        figures[f"{name}: mean walk, planned and far apart (%)"] = (
            (100 * np.mean([planned, apart], 1)).round(1).tolist()
        )
        figures[f"{name}: median walk (%)"] = (100 * np.median([planned, apart], 1)).round(1).tolist()
        figures[f"{name}: leaks missed"] = [int((each == 0.5).sum()) for each in (planned, apart)]
        figures[f"{name}: mean walk cut (%), and its 90% interval"] = cut(planned, apart)
    return figures | _large()


def _walks(name: str, district: District, figures: dict[str, object]) -> np.ndarray:
    """(layouts, leaks), the planned layout first. Its time and the forecasts go into `figures`."""
    network, start = district.network(), time.process_time()
    asked = {"meters": district.meters, "leak_m3h": float(np.mean(district.leak_m3h))}
    plan = place(network, count=_LOGGERS, **asked)
    figures[f"{name}: time for {_LOGGERS} places (s)"] = round(time.process_time() - start, 1)
    apart = [network.node_ids[node] for node in spread_evenly(network, network.junctions, _LOGGERS)]
    layouts, length = ([each.node for each in plan.places], apart), network.length[network.pipes]
    figures[f"{name}: forecast mean walk, planned and far apart (%)"] = [
        round(100 * float(length @ list(coverage.search_length_m.values())) / length.sum() ** 2, 1)
        for coverage in (plan.proposed, place(network, apart, **asked).today)
    ]
    walks = np.empty((len(layouts), _LEAKS))
    for seed in range(_LEAKS):
        pipe, readings = burst(district, network, sorted({*layouts[0], *layouts[1]}), 1, 100 + seed)
        for row, nodes in enumerate(layouts):
            result = locate(network, only(readings, dict.fromkeys(nodes, slice(None))), timing=timing(1))
            walks[row, seed] = walk(network, result, pipe)
    return walks


def _large() -> dict[str, object]:
    network = read_network(SHARED / "networks" / "BWSN_2.inp")
    today = [network.node_ids[node] for node in spread_evenly(network, network.junctions, 150)]
    start = time.process_time()
    place(network, today, count=6)
    return {"BWSN_2, six places beside 150 loggers: time (s)": round(time.process_time() - start, 1)}
