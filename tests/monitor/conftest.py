from dataclasses import replace
from datetime import timedelta
from types import SimpleNamespace

import numpy as np
import pytest

from leaklocator.core.example.simulate import MONDAY, Imperfections, SimulatedLeak, sensors_at, simulate
from leaklocator.core.example.town import town_model
from leaklocator.core.monitor.run import monitor
from leaklocator.core.network.graph import Distances
from leaklocator.core.network.reader import read_network
from leaklocator.core.timing import Period
from leaklocator.core.units import DAY, HOUR

WORLD = Imperfections(0.08, (), 0.15, 0.02, pressure_noise=0.01, pressure_offset=0.2, flow_noise=0.005)


@pytest.fixture(scope="session")
def town(tmp_path_factory):
    """A month of the example town: a burst that is repaired, and beside it a leak that grows."""
    model = tmp_path_factory.mktemp("town") / "town.inp"
    model.write_text(town_model())
    network = read_network(model)
    distances, loggers = Distances(network), [0]
    for _ in range(11):
        loggers.append(int(distances.from_nodes(loggers)[network.junctions].argmax()))
    sensors = sensors_at([network.node_ids[node] for node in loggers], ["Trunk", "Riser"], ["Hilltop"])
    burst = SimulatedLeak("P121", 9 / HOUR, start=9.5 * DAY, repaired=20.25 * DAY)
    growing = SimulatedLeak("P240", 6 / HOUR, start=13 * DAY, growth=12 * DAY)
    readings = simulate(network, sensors, 30 * DAY, [burst, growing], WORLD, HOUR / 2, seed=3)

    def day(number):
        return MONDAY + timedelta(days=number)

    def between(start, end, of=readings):
        kept = Period(day(start), day(end)).holds
        series = (replace(s, times=s.times[kept(s.times)], values=s.values[kept(s.times)]) for s in of.series)
        return replace(of, series=tuple(series))

    def apart(one, other):
        return distances.from_link(network.link_index[one])[network.link_index[other]]

    def age(readings):
        return (readings.times - np.datetime64(MONDAY)) / np.timedelta64(1, "D")

    baseline, repairs, world = Period(day(0), day(7)), [("P121", day(20.25))], WORLD
    return SimpleNamespace(**locals())


@pytest.fixture(scope="session")
def month(town, tmp_path_factory):
    """The report of one long run, and its folder."""
    folder = tmp_path_factory.mktemp("month")
    return monitor(town.network, town.readings, town.baseline, repairs=town.repairs, out=folder), folder
