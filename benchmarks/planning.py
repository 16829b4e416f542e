"""Whether planned loggers locate simulated leaks better than evenly spread ones, and whether the forecasts hold.

Every leak has its own true network, demands and logger errors, and is located by `locate` once for each layout.
"""

from __future__ import annotations

import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import timedelta

import numpy as np

from leaklocator.core.example.simulate import MONDAY, Imperfections, SimulatedLeak, sensors_at, simulate
from leaklocator.core.example.town import town_model
from leaklocator.core.locate import locate
from leaklocator.core.network.graph import Distances
from leaklocator.core.network.model import Network
from leaklocator.core.network.reader import parse_network, read_network
from leaklocator.core.planning.place import place
from leaklocator.core.planning.trials import spread_evenly
from leaklocator.core.result import Result
from leaklocator.core.sensors.readings import Kind, Readings
from leaklocator.core.timing import Period, Timing
from leaklocator.core.units import DAY, HOUR

from ._shared import SHARED

_LOGGERS = 6
_LEAKS = 60
_SEARCHES = 16
_SIZES_M3H = (10, 30)
_METERS, _TANKS = ("p227", "p235", "PUMP_1"), ("T1",)
_BASELINE_DAYS = 3
_WORLD = Imperfections(
    model_error=0.1,
    demand_noise=0.2,
    daily_demand_noise=0.02,
    pressure_noise=0.03,
    pressure_offset=0.3,
    flow_noise=0.005,
)
_BURST = MONDAY + timedelta(days=_BASELINE_DAYS)
_TIMING = Timing(Period(MONDAY, _BURST), Period(_BURST, _BURST + timedelta(days=1)))


def run() -> dict[str, object]:
    """Errors are metres along pipes, and times are CPU seconds."""
    network = read_network(SHARED / "networks" / "L-TOWN.inp")
    start = time.process_time()
    plan = place(network, meters=_METERS, count=_LOGGERS)
    figures: dict[str, object] = {"L-Town, six places: time (s)": round(time.process_time() - start, 1)}
    layouts = {"proposed": [each.node for each in plan.places], **even_layouts(network)}
    errors: dict[str, list[float]] = {name: [] for name in layouts}
    searched: dict[str, list[tuple[float, float]]] = {name: [] for name in layouts}
    maps = {
        name: place(network, nodes, meters=_METERS, leak_m3h=np.mean(_SIZES_M3H)).today
        for name, nodes in layouts.items()
    }
    for pipe, readings in cases(network, sorted({node for nodes in layouts.values() for node in nodes}), _LEAKS):
        for name, nodes in layouts.items():
            result = locate(network, only(readings, nodes), timing=_TIMING, leaks=1)
            errors[name].append(error(network, result, pipe))
            searched[name].append((maps[name].search_length_m[pipe], search_length(network, result, pipe)))
    for name in layouts:
        figures[f"L-Town, {name}: median error (m)"] = round(float(np.median(errors[name])))
        figures[f"L-Town, {name}: mean search, forecast and simulated (m)"] = (
            np.mean(searched[name], axis=0).round().tolist()
        )
        if name != "proposed":
            figures[f"L-Town, proposed against {name}: error cut (%), and its 90% interval"] = cut(
                errors["proposed"], errors[name]
            )
    return figures | _mobile() | _large()


def even_layouts(network: Network) -> dict[str, list[str]]:
    """Two meanings of even: as far apart as can be, and at the centres of even shares of the network (k-medoids)."""
    distances, junctions = Distances(network), network.junctions
    apart = spread_evenly(network, junctions, _LOGGERS)
    table = np.array([distances.from_nodes([node])[junctions] for node in junctions])
    centres = np.searchsorted(junctions, apart)
    for _ in range(10):
        for slot in range(_LOGGERS):
            others = np.delete(table[centres], slot, axis=0).min(axis=0)
            centres[slot] = np.minimum(table, others).sum(axis=1).argmin()
    layouts = {"farthest apart": apart, "even centres": junctions[centres]}
    return {name: [network.node_ids[node] for node in nodes] for name, nodes in layouts.items()}


def cases(network: Network, loggers: Sequence[str], count: int, seed: int = 1) -> Iterator[tuple[str, Readings]]:
    """Leaks anywhere along the pipes, each with the readings of all these loggers."""
    random, length = np.random.default_rng(seed), network.length[network.pipes]
    for number in range(count):
        pipe = network.link_ids[random.choice(network.pipes, p=length / length.sum())]
        leak = SimulatedLeak(pipe, random.uniform(*_SIZES_M3H) / HOUR, _BASELINE_DAYS * DAY)
        sensors = sensors_at(loggers, _METERS, _TANKS)
        yield (
            pipe,
            simulate(network, sensors, (_BASELINE_DAYS + 1) * DAY, [leak], _WORLD, HOUR / 2, 1000 * seed + number),
        )


def only(readings: Readings, loggers: Sequence[str]) -> Readings:
    kept = (each for each in readings.series if each.sensor.kind is not Kind.PRESSURE or each.sensor.element in loggers)
    return replace(readings, series=tuple(kept))


def error(network: Network, result: Result, pipe: str) -> float:
    """A leak that is missed counts as the farthest pipe."""
    distance = Distances(network).from_link(network.link_index[pipe])
    return float(distance[network.link_index[result.leaks[0].pipe]] if result.leaks else distance.max())


def search_length(network: Network, result: Result, pipe: str) -> float:
    """The metres searched, most probable per metre first, up to the middle of the true pipe."""
    length = network.length[network.pipes]
    density = np.array([result.pipe_scores.get(network.link_ids[link], 0.0) for link in network.pipes]) / length
    own = density[np.searchsorted(network.pipes, network.link_index[pipe])]
    return float(length[density > own].sum() + length[density == own].sum() / 2)


def cut(ours: Sequence[float], theirs: Sequence[float]) -> list[int]:
    """By how many percent our median is lower, then the 5% and 95% points of that over resampled leaks."""
    draws = np.random.default_rng(0).integers(len(ours), size=(2000, len(ours)))
    ratios = np.median(np.array(ours)[draws], axis=1) / np.median(np.array(theirs)[draws], axis=1)
    return [
        round(100 * (1 - ratio)) for ratio in (np.median(ours) / np.median(theirs), *np.quantile(ratios, [0.95, 0.05]))
    ]


def _mobile() -> dict[str, object]:
    """The example town with three loggers. The mobile one has readings of the leak's day only, and no baseline."""
    network, world = parse_network(town_model().encode()), replace(_WORLD, pressure_offset=0.1)
    fixed = [network.node_ids[node] for node in spread_evenly(network, network.junctions, 3)]
    sensors = sensors_at([network.node_ids[node] for node in network.junctions], ["Trunk", "Riser"], ["Hilltop"])
    random, lengths = np.random.default_rng(2), []
    for seed, link in enumerate(random.choice(network.pipes, _SEARCHES)):
        leak = SimulatedLeak(network.link_ids[link], 14 / HOUR, _BASELINE_DAYS * DAY)
        readings = simulate(network, sensors, (_BASELINE_DAYS + 1) * DAY, [leak], world, seed=seed)
        results = [locate(network, only(readings, fixed), timing=_TIMING, leaks=1)]
        if not results[0].leaks:
            continue
        planned = [each.node for each in place(network, result=results[0]).places]
        for nodes in (planned, [results[0].leaks[0].node]):
            late = [
                replace(each, times=each.times[-24:], values=each.values[-24:])
                for each in readings.series
                if each.sensor.element in set(nodes) - set(fixed)
            ]
            both = replace(readings, series=(*only(readings, fixed).series, *late))
            results.append(locate(network, both, timing=_TIMING, leaks=1))
        lengths.append([search_length(network, result, leak.pipe) for result in results])
    label = "Town: geometric mean search with no mobile logger, the planned one, and one at the likeliest node (m)"
    return {label: np.exp(np.log(lengths).mean(axis=0)).round().tolist()}


def _large() -> dict[str, object]:
    network = read_network(SHARED / "networks" / "BWSN_2.inp")
    today = [network.node_ids[node] for node in spread_evenly(network, network.junctions, 150)]
    start = time.process_time()
    place(network, today, count=6)
    return {"BWSN_2, six places beside 150 loggers: time (s)": round(time.process_time() - start, 1)}
