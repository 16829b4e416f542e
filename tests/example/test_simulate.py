import csv
import dataclasses

import numpy as np
import pytest

from leaklocator.core.errors import InputError
from leaklocator.core.example.simulate import Imperfections, SimulatedLeak, sensors_at, simulate, write_readings
from leaklocator.core.network.reader import parse_network, read_network
from leaklocator.core.sensors.readings import Kind, Sensor
from leaklocator.core.units import DAY, HOUR

LINE = b"""
[JUNCTIONS]
A 10 0
B 10 36
[RESERVOIRS]
R 60
[PIPES]
RA R A 1000 200 100
AB A B 1000 150 100
[OPTIONS]
UNITS CMH
[COORDINATES]
R 0 0
A 1000 0
B 2000 0
[END]
"""
SENSORS = sensors_at(pressure=["B", "R"], flow=["RA"], demand=["B"])


def loss(length, diameter, flow):
    return 10.667 * length * flow**1.852 / (100**1.852 * diameter**4.871)


def values(*arguments, **options):
    return np.array([series.values for series in simulate(parse_network(LINE), SENSORS, *arguments, **options).series])


@pytest.mark.parametrize("position", [0.2, 0.5, 0.9])
def test_a_leak_gives_the_closed_form_pressure(position):
    pressure, source, inflow, demand = values(2 * HOUR, [SimulatedLeak("AB", 0.005, HOUR, position=position)])
    assert inflow == pytest.approx([0.01, 0.015], rel=1e-3)
    assert demand == pytest.approx(0.01)
    assert source == pytest.approx(60)
    dry = loss(1000, 0.2, 0.01) + loss(1000, 0.15, 0.01)
    wet = loss(1000, 0.2, 0.015) + loss(1000 * position, 0.15, 0.015) + loss(1000 * (1 - position), 0.15, 0.01)
    assert pressure == pytest.approx([50 - dry, 50 - wet], abs=0.01)


def test_a_leak_grows_and_is_repaired():
    inflow = values(8 * HOUR, [SimulatedLeak("AB", 0.001, start=HOUR, growth=4 * HOUR, repaired=7 * HOUR)])[2]
    assert (inflow - 0.01) / 0.001 == pytest.approx([0, 0, 0.25, 0.5, 0.75, 1, 1, 0], abs=0.01)


def test_two_leaks_share_a_pipe():
    leaks = [SimulatedLeak("AB", 0.002, position=0.25), SimulatedLeak("AB", 0.003, position=0.75)]
    parts = loss(250, 0.15, 0.015) + loss(500, 0.15, 0.013) + loss(250, 0.15, 0.01)
    assert values(HOUR, leaks)[0, 0] == pytest.approx(50 - loss(1000, 0.2, 0.015) - parts, abs=0.1)


@pytest.mark.parametrize("name", [f.name for f in dataclasses.fields(Imperfections) if f.name != "closed_pipes"])
def test_each_imperfection_acts_and_follows_the_seed(name):
    world = Imperfections(**{name: 0.1})
    first, again, other = (values(3 * HOUR, imperfections=world, seed=seed) for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.allclose(first, other)


def test_a_leak_changes_nothing_before_it_starts():
    world = Imperfections(model_error=0.1, demand_noise=0.1, daily_demand_noise=0.1, pressure_noise=0.1)
    dry, wet = (values(4 * HOUR, leaks, world) for leaks in ([], [SimulatedLeak("RA", 0.005, 3 * HOUR)]))
    assert wet[:, :3] == pytest.approx(dry[:, :3], rel=1e-4)
    assert wet[2, 3] - dry[2, 3] == pytest.approx(0.005, rel=0.02)


def test_tanks_controls_and_us_units_agree_with_wntr(shared, tmp_path):
    wntr = pytest.importorskip("wntr")
    path = shared / "networks" / "Net1.inp"
    sensors = sensors_at(pressure=["22"], flow=["9"], level=["2"])
    unopened = [SimulatedLeak("121", 0.01, start=2 * DAY)]
    pressure, flow, level = simulate(read_network(path), sensors, DAY, unopened).series
    theirs = wntr.sim.EpanetSimulator(wntr.network.WaterNetworkModel(str(path))).run_sim(str(tmp_path / "run"))
    assert pressure.values == pytest.approx(theirs.node["pressure"]["22"].to_numpy()[:24], abs=0.06)
    assert level.values == pytest.approx(theirs.node["pressure"]["2"].to_numpy()[:24], abs=0.03)
    assert flow.values == pytest.approx(theirs.link["flowrate"]["9"].to_numpy()[:24], abs=1e-4)


def test_an_unknown_element_is_named():
    with pytest.raises(InputError, match="no pipe 'XY'"):
        values(HOUR, [SimulatedLeak("XY", 0.001)])


def test_written_files_state_their_units_and_undo_the_logger_height(tmp_path):
    sensors = [Sensor("Hydrant", "A", Kind.PRESSURE, height_m=2.0), *sensors_at(flow=["RA"])]
    spec = write_readings(simulate(parse_network(LINE), sensors, HOUR, step=1800), tmp_path)
    pressure, flow = (list(csv.reader(file.path.read_text().splitlines())) for file in spec.files)
    assert flow == [["time", "RA (m3/h)"], ["2024-03-04 00:00:00", "36.0"], ["2024-03-04 00:30:00", "36.0"]]
    assert float(pressure[1][1]) == pytest.approx(48 - loss(1000, 0.2, 0.01), abs=0.01)
    assert (spec.sensors[0].element, spec.sensors[0].height_m) == ("A", 2.0)
