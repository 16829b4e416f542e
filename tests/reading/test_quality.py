import itertools
import json
from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

from leaklocator.core.errors import InputError
from leaklocator.core.hydraulics.solver import Solver
from leaklocator.core.network.reader import parse_network, read_network
from leaklocator.core.sensors.quality import Fault, check_quality, without_faults
from leaklocator.core.sensors.reader import read_readings
from leaklocator.core.sensors.readings import TIME, Kind, Readings, Sensor, Series
from leaklocator.core.sensors.spec import DataFile, DataSpec
from leaklocator.core.sensors.spikes import medians_of_five

STEPS = 3 * 96
TIMES = (np.datetime64("2024-03-11T00:00") + 15 * np.arange(STEPS)).astype(TIME)
HOUR = np.timedelta64(1, "h")
FAULTLESS_SUITES = (  # the physical and field suites have real faults
    *("battledim-2018", "c-town", "ky4", "ltown-multi", "ltown-single", "ltown-sparse", "modena"),
    *("pipeline-pilot", "pipeline-trunk"),
)


def simulate(network, burst=slice(0)):
    """Three days of loggers at A, B, C and 7 and a meter on P1, with 8 L/s lost at B during `burst`."""
    chance = np.random.default_rng(0)
    scale = 1 + 0.4 * np.sin(np.arange(STEPS) * np.pi / 48) + chance.normal(0, 0.03, STEPS)
    demands = scale[:, None] * network.base_demand
    demands[burst, 1] += 0.008
    with Solver(network) as solver:
        heads, commands = solver.model_heads(np.ones(1)), solver.operation.initial_commands
        states = [solver.solve(demand, heads, commands) for demand in demands]
    pressures = np.array([state.head - network.elevation for state in states]).T.round(2)
    series = [Series(Sensor(n, n, Kind.PRESSURE), TIMES, p, "m") for n, p in zip(network.node_ids[:4], pressures)]
    flows = np.array([state.flow[0] for state in states])
    return Readings((*series, Series(Sensor("P1", "P1", Kind.FLOW), TIMES, flows, "L/s")))


@pytest.fixture(scope="module")
def faultless(network):
    return simulate(network)


def changed(readings, index, change):
    series = list(readings.series)
    series[index] = replace(series[index], **change(series[index].values))
    return replace(readings, series=tuple(series))


def with_rows(values, rows, value):
    values = values.copy()
    values[rows] = value
    return {"values": values}


@pytest.mark.parametrize(
    ("index", "change", "fault", "said", "left"),
    [
        (
            1,
            lambda v: {"values": np.delete(v, np.s_[40:64]), "times": np.delete(TIMES, np.s_[40:64])},
            Fault.GAP,
            "09:45",
            STEPS - 24,
        ),
        (1, lambda v: {"values": v[:200], "times": TIMES[:200]}, Fault.GAP, "2024-03-13 23:45", 200),
        (1, lambda v: with_rows(v, [50, 120, 121], 0), Fault.SPIKE, "3 spikes", STEPS - 3),
        (1, lambda v: with_rows(v, -1, 500), Fault.SPIKE, "500 m", STEPS - 1),
        (4, lambda v: with_rows(v, 50, 0.09), Fault.SPIKE, "90 L/s", STEPS - 1),
        (1, lambda v: with_rows(v, np.s_[40:70], v[40]), Fault.STUCK, "2024-03-11 10:00", STEPS - 30),
        (1, lambda v: with_rows(v, np.s_[100:], 0), Fault.STUCK, "at 0 m", 100),
        (1, lambda v: with_rows(v, np.s_[:], v[0]), Fault.STUCK, "stuck", 0),
        (4, lambda v: with_rows(v, np.s_[40:70], v[40]), Fault.STUCK, "P1", STEPS - 30),
        (4, lambda v: {"values": -v}, Fault.REVERSED, "from R to A", 0),
        (1, lambda v: {"values": v + 22}, Fault.HEAD_AS_PRESSURE, "head", 0),
        (1, lambda v: {"values": v / 10.197}, Fault.WRONG_UNIT, "probably bar", 0),
        (1, lambda v: {"values": v * 9.807}, Fault.WRONG_UNIT, "probably kPa", 0),
        (4, lambda v: {"values": v * 3.6}, Fault.WRONG_UNIT, "probably m3/h", 0),
        (1, lambda v: {"values": v * 40}, Fault.IMPLAUSIBLE, "check", 0),
        (1, lambda v: with_rows(v, np.s_[200:], v[200:] * 9.807), Fault.IMPLAUSIBLE, "88 of its readings", 200),
        (1, lambda v: {"values": np.arange(STEPS) - 90.0}, Fault.IMPLAUSIBLE, "row number", 0),
        (1, lambda v: {"values": v - 90}, Fault.IMPLAUSIBLE, "less than -10.3", 0),
        (1, lambda v: {"values": v / 300}, Fault.IMPLAUSIBLE, "the model expects", STEPS),
        (1, lambda v: {"values": v + 10.3}, Fault.WRONG_UNIT, "as 'm abs'", STEPS),
        (1, lambda v: {"times": TIMES + HOUR}, Fault.OUT_OF_STEP, "an hour ahead", 0),
        (4, lambda v: {"times": TIMES - HOUR}, Fault.OUT_OF_STEP, "an hour behind", 0),
    ],
)
def test_each_fault_is_found_and_removed(network, faultless, index, change, fault, said, left):
    readings = changed(faultless, index, change)
    (finding,) = check_quality(network, readings)
    assert (finding.sensor, finding.fault) == (faultless.series[index].sensor, fault)
    assert said in finding.message
    assert sum(len(series.values) for series in without_faults(readings, [finding]).series) == 4 * STEPS + left


@pytest.mark.parametrize("burst", [np.s_[:0], np.s_[150:], np.s_[-1:], np.s_[150:152]])
def test_a_burst_or_a_hydrant_is_no_fault(network, burst):
    assert check_quality(network, simulate(network, burst)) == []


def test_a_coarse_logger_is_not_stuck_where_it_repeats_by_chance(network, faultless):
    coarse = changed(faultless, 1, lambda v: {"values": np.round(v / np.ptp(v) * 3) * np.ptp(v) / 3})
    assert max(len(list(run)) for _, run in itertools.groupby(coarse.series[1].values)) > 12  # three hours
    assert check_quality(network, coarse) == []


@pytest.mark.parametrize(("missing", "faults"), [(4, []), (5, [Fault.GAP])])
def test_the_hour_that_clocks_skip_is_no_gap_but_a_reading_more_is(network, faultless, missing, faults):
    rows = np.s_[40 : 40 + missing]
    readings = changed(faultless, 1, lambda v: {"values": np.delete(v, rows), "times": np.delete(TIMES, rows)})
    assert [finding.fault for finding in check_quality(network, readings)] == faults


def test_a_pressure_behind_a_reducing_valve_is_not_stuck(model):
    text = model.replace("P5 7 T 900 50", "P5 C T 900 50").replace("7 C 7 100 80 110 0 Open\n", "")
    network = parse_network(text.replace("[TIMES]", "[VALVES]\nV C 7 80 PRV 30 0\n[TIMES]").encode())
    readings = simulate(network)
    assert np.ptp(readings.series[3].values) == 0
    assert check_quality(network, readings) == []


def test_a_full_tank_is_not_stuck_but_a_frozen_level_is(network, faultless):
    swing = 3 + 2 * np.sin(np.arange(STEPS) * np.pi / 48)
    full, frozen = np.minimum(swing + 2, 6), with_rows(swing, np.s_[40:70], swing[40])["values"]
    for levels, faults in ((full, []), (frozen, [Fault.STUCK]), (swing + 70, [Fault.HEAD_AS_PRESSURE])):
        readings = Readings((*faultless.series, Series(Sensor("T", "T", Kind.LEVEL), TIMES, levels.round(2), "m")))
        assert [finding.fault for finding in check_quality(network, readings)] == faults


@pytest.mark.parametrize(("element", "kind"), [("P3", Kind.FLOW), ("B", Kind.DEMAND)])
def test_a_small_meter_cannot_pass_more_than_the_network(network, faultless, element, kind):
    meter = Series(Sensor(element, element, kind), TIMES, 7 + faultless.series[4].values, "L/s")
    readings = Readings((*faultless.series, meter))
    assert without_faults(readings, check_quality(network, readings)).series == faultless.series


def test_readings_that_are_all_in_the_wrong_unit_are_refused(network, faultless):
    readings = Readings(tuple(replace(series, values=series.values * 1.422) for series in faultless.series[:4]))
    with pytest.raises(InputError, match=r"No logger can be used.*psi"):
        without_faults(readings, check_quality(network, readings))


def test_any_readings_can_be_checked(network):
    chance = np.random.default_rng(3)
    places = [("A", "pressure"), ("R", "pressure"), ("T", "pressure"), ("T", "level"), ("P1", "flow"), ("B", "demand")]
    for _ in range(60):
        series = []
        for element, kind in places:
            times = np.unique(chance.choice(TIMES, chance.choice([1, 2, 6, 7, 40, 400])))
            values = chance.choice([0, 1e-3, -1, 50, 1e6]) * chance.integers(0, chance.choice([2, 50]), len(times))
            series.append(
                Series(Sensor(element, element, Kind(kind)), times, np.sort(values) if times.size % 2 else values)
            )
        for finding in check_quality(network, Readings(tuple(series))):
            assert finding.sensor.element in finding.message or finding.sensor.kind is Kind.DEMAND
            assert "nan" not in finding.message


@pytest.mark.parametrize("name", FAULTLESS_SUITES)
def test_the_reference_suites_raise_no_cry(shared, name):
    suite = shared / "cases" / name
    about = json.loads((suite / "suite.json").read_text())
    network = read_network(suite / about["model"])
    for case in about["cases"][:2]:
        pairs = list(zip(case["args"], case["args"][1:]))
        files = [DataFile(suite / name, kind) for flag, name in pairs for kind in Kind if flag[2:] == kind.value]
        units = {flag[2:].replace("-", "_"): unit for flag, unit in pairs if flag.endswith("-unit")}
        spec = DataSpec(tuple(files), flow_at_nodes=about["command"] == "pipeline", **units)
        readings = read_readings(network, spec)
        assert (readings.warnings, check_quality(network, readings)) == ((), [])


def test_medians_of_five_are_those_of_scipys_filter():
    values = np.random.default_rng(0).integers(0, 9, 500).astype(float)
    assert np.array_equal(medians_of_five(values), ndimage.median_filter(values, 5)[2:-2])


def test_kept_findings_serve_only_the_same_model_and_readings(network, faultless):
    in_feet = changed(faultless, 0, lambda values: {"values": values / 0.3048})
    kept = check_quality(network, in_feet, keep=True)
    assert len(kept) == 1 and check_quality(network, in_feet)[0] is kept[0]
    assert check_quality(replace(network), in_feet)[0] is not kept[0]
    assert not check_quality(network, replace(in_feet, series=faultless.series))
