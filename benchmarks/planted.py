"""Is the 90% area honest? Leaks planted at random in full EPANET runs of networks that no suite uses."""

import tempfile
from datetime import timedelta
from pathlib import Path

import numpy as np

from leaklocator.core.example.simulate import MONDAY, Imperfections, SimulatedLeak, sensors_at, simulate
from leaklocator.core.example.town import write_example
from leaklocator.core.locate import locate
from leaklocator.core.network.graph import Distances
from leaklocator.core.network.model import LinkKind, NodeKind
from leaklocator.core.network.reader import read_network
from leaklocator.core.timing import Period, Timing
from leaklocator.core.units import DAY

from ._shared import SHARED, median
from ._words import number, of, percent, table

MODELS = ("Net3.inp", "Pescara.inp", "BWSN_1.inp", "Balerma_8bit.inp")
TRIALS = 25  # every fifth has no leak
WORLD = Imperfections(
    0.1, (), demand_noise=0.2, daily_demand_noise=0.02, pressure_noise=0.02, pressure_offset=0.2, flow_noise=0.005
)


def run():
    with tempfile.TemporaryDirectory() as folder:
        networks = {"The example town": read_network(write_example(folder).model)}
    networks.update({Path(name).stem: read_network(SHARED / "networks" / name) for name in MODELS})
    return {name: [trial(network, seed) for seed in range(TRIALS)] for name, network in networks.items()}


def planted(network, seed):
    """Readings of twelve random loggers, with every source and pump metered; their periods; and the leaks."""
    random, is_reservoir = np.random.default_rng(seed), network.node_kind == NodeKind.RESERVOIR
    metered = is_reservoir[network.start] | is_reservoir[network.end] | (network.link_kind == LinkKind.PUMP)
    sensors = sensors_at(
        [network.node_ids[node] for node in random.permutation(network.junctions)[:12]],
        [network.link_ids[link] for link in np.flatnonzero(metered)],
        [network.node_ids[node] for node in network.tanks],
    )
    pipes = network.pipes[~metered[network.pipes] & network.initially_open[network.pipes]]
    pipe = network.link_ids[random.choice(pipes, p=network.length[pipes] / network.length[pipes].sum())]
    flow = random.uniform(0.03, 0.1) * np.percentile(network.base_demand[network.base_demand > 0], 50)
    flow *= np.count_nonzero(network.base_demand > 0)
    flow = min(flow, 0.5 * np.pi / 4 * network.diameter[network.link_index[pipe]] ** 2)  # what the pipe can carry
    leaks = [SimulatedLeak(pipe, flow, 5 * DAY, position=random.uniform(0.05, 0.95))] if seed % 5 else []
    start = MONDAY + timedelta(seconds=network.start_clock)
    split = start + timedelta(days=5)
    timing = Timing(Period(start, split), Period(split, split + timedelta(days=1)))
    return simulate(network, sensors, 6 * DAY, leaks, WORLD, 900, seed), timing, leaks


def trial(network, seed):
    readings, timing, leaks = planted(network, seed)
    result = locate(network, readings, timing=timing)
    outcome = {"planted": len(leaks), "found": len(result.leaks)}
    if leaks and result.leaks:
        area, best = [network.link_index[pipe] for pipe in result.search_area], result.leaks[0]
        outcome["inside"] = leaks[0].pipe in result.search_area
        outcome["share"] = network.length[area].sum() / network.length.sum()
        outcome["error"] = Distances(network).from_link(network.link_index[leaks[0].pipe])[
            network.link_index[best.pipe]
        ]
    return outcome


def _table(planted):
    rows = []
    for name, outcomes in {**planted, "All": [one for each in planted.values() for one in each]}.items():
        located, sound = [one for one in outcomes if "inside" in one], [one for one in outcomes if not one["planted"]]
        rows.append(
            [
                name,
                of(len(located), len(outcomes) - len(sound)),
                sum(one["inside"] for one in located),
                percent(median(one["share"] for one in located)),
                number(median(one["error"] for one in located), "m"),
                of(sum(one["found"] > 0 for one in sound), len(sound)),
            ]
        )
    return table("Network | Found | Of those, inside the area | Median area | Median error | False alarms", rows)


TABLES = {"planted": _table}
