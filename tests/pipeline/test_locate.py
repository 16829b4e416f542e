"""The whole analysis, on reference records and on simulated ones."""

import dataclasses
import json
from datetime import datetime

import numpy as np
import pytest

from leaklocator.cli import main
from leaklocator.core.errors import Cancelled, InputError
from leaklocator.core.example.pipeline import generated_pipeline
from leaklocator.core.hydraulics.solver import Solver
from leaklocator.core.network.reader import parse_network
from leaklocator.core.pipeline.locate import locate_on_pipeline
from leaklocator.core.pipeline.simulate import Burst, PipelineErrors, simulate_pipeline
from leaklocator.core.result import Verdict
from leaklocator.core.result_files import read_result
from leaklocator.core.sensors.readings import TIME, Clock, Kind, Readings, Sensor, Series

USUAL = {"baseline": (0, 300), "wave_speed": 1050}


def changed(readings, change, element=None, kind=None):
    """`change` takes a series' times and values and gives new ones, or None to leave the series out."""
    series = []
    for one in readings.series:
        if element not in (None, one.sensor.element) or kind not in (None, one.sensor.kind):
            series.append(one)
        elif new := change(one.times, one.values):
            series.append(Series(one.sensor, *new))
    return dataclasses.replace(readings, series=tuple(series))


def edited(trunk, *replacements):
    text = trunk.model.read_text()
    for old, new in replacements:
        assert old in text
        text = text.replace(old, new, 1)
    return parse_network(text.encode())


def assert_found(result, pipe="Main3", position=1150.0, within=100.0):
    (leak,) = result.leaks
    assert (leak.pipe, next(iter(result.pipe_scores))) == (pipe, pipe)
    assert leak.position_m == pytest.approx(position, abs=within)
    assert leak.position_interval_m[0] <= leak.position_m <= leak.position_interval_m[1]


@pytest.mark.parametrize(("suite", "name"), [("pilot", "03"), ("pilot", "06"), ("trunk", "07"), ("trunk", "12")])
def test_the_command_on_reference_records(shared, tmp_path, monkeypatch, suite, name):
    monkeypatch.chdir(shared / "cases" / f"pipeline-{suite}")
    with open("suite.json") as file:
        case = next(case for case in json.load(file)["cases"] if case["name"] == name)
    assert main(["pipeline", "line.inp", *case["args"], "--out", str(tmp_path)]) == 0
    result = read_result(tmp_path)
    assert [leak.pipe for leak in result.leaks] == [leak["pipe"] for leak in case["leaks"]]
    for found, true in zip(result.leaks, case["leaks"]):
        assert found.position_interval_m[0] <= true["position_m"] <= found.position_interval_m[1]
        assert found.flow_m3h == pytest.approx(true["flow_m3h"], rel=0.03)
    assert not result.warnings


def test_the_example_is_found_and_written(trunk, tmp_path):
    result = locate_on_pipeline(trunk.model, trunk.data, out=tmp_path, **USUAL)
    assert_found(result)
    found = result.record["pipeline"]
    assert result.leaks[0].flow_m3h == pytest.approx(trunk.burst.flow * 3600, rel=0.03)
    assert 340 < found["alarm_s"] < 365
    assert (found["chosen_by"], sorted(found["inlets"])) == ("observers", ["Spring", "Works"])
    assert found["runner_up"] in ("Main4", "FarmSpur", "HarbourSpur")
    assert np.median(list(found["friction_factors"].values())) == pytest.approx(1.15, abs=0.05)
    assert result.tables["position"].rows[-1][1] == pytest.approx(result.leaks[0].position_m, abs=0.1)
    assert read_result(tmp_path) == result
    assert not result.warnings


def test_position_counts_from_the_pipes_start_node(trunk, readings):
    reversed_pipe = edited(trunk, ("Main3 N2 N3", "Main3 N3 N2"))
    length = reversed_pipe.length[reversed_pipe.link_index["Main3"]]
    assert_found(locate_on_pipeline(reversed_pipe, readings, **USUAL), position=length - 1150)


def test_clock_times_a_proposed_baseline_and_an_estimated_wave_speed(network, readings):
    shift = np.datetime64("2024-03-13T06:00") - np.datetime64("1970-01-01T00:00")
    dated = dataclasses.replace(changed(readings, lambda t, v: (t + shift, v)), clock=Clock.CALENDAR)
    result = locate_on_pipeline(network, dated, material="ductile-iron", wall_mm=7)
    assert_found(result)
    assert result.record["pipeline"]["alarm_time"].startswith("2024-03-13 06:05")
    assert datetime.fromisoformat(result.record["baseline"][1]) < datetime(2024, 3, 13, 6, 5, 40)
    assert "No baseline was given" in result.warnings[0]


def test_gaps_spikes_other_rates_and_negative_outflows(network, readings):
    readings = changed(readings, lambda t, v: (t, np.where(np.arange(len(v)) % 200 == 70, 0, v)), "Town")
    readings = changed(readings, lambda t, v: (np.delete(t, range(500, 560)), np.delete(v, range(500, 560))), "Mill")
    readings = changed(readings, lambda t, v: (t[::3], -v[::3]), "Farm", Kind.FLOW)
    assert_found(locate_on_pipeline(network, readings, **USUAL), within=150)


def test_a_leak_that_is_shut_off_again(network, readings):
    longer = changed(readings, lambda t, v: (np.append(t, t[:300] + np.timedelta64(900, "s")), np.append(v, v[:300])))
    result = locate_on_pipeline(network, longer, **USUAL)
    assert_found(result)
    assert result.leaks[0].flow_m3h == pytest.approx(28.8, rel=0.03)


def test_chosen_pipes_of_a_looped_network(trunk, network, readings):
    town = edited(
        trunk,
        ("[JUNCTIONS]\n", "[JUNCTIONS]\nX 50 5\n"),
        ("[PIPES]\n", "[PIPES]\nT1 Town X 500 150 0.1\nT2 X Upper 500 150 0.1\n"),
    )
    assert_found(locate_on_pipeline(town, readings, pipes=network.link_ids, **USUAL))
    with pytest.raises(InputError, match="T1, T2, Main5, UpperSpur form a loop"):
        locate_on_pipeline(town, readings, **USUAL)
    with pytest.raises(InputError, match=r"none for N4 \(joins Main5\)"):
        locate_on_pipeline(town, readings, pipes=set(network.link_ids) - {"Main5"}, **USUAL)


def test_short_pipes_open_valves_and_dead_ends(trunk, readings):
    network = edited(
        trunk,
        ("[JUNCTIONS]\n", "[JUNCTIONS]\nA 82 0\nB 82 0\nStub 80 0\n"),
        ("Main2 N1 N2", "Short N1 A 1.5 350 0.1\nDead N1 Stub 40 100 0.1\nMain2 B N2"),
        ("[OPTIONS]", "[VALVES]\nGate A B 350 TCV 0.2\n[OPTIONS]"),
    )
    result = locate_on_pipeline(network, readings, **USUAL)
    assert_found(result)
    assert "Gate" not in result.pipe_scores


def test_slow_records_from_epanet_fall_back_to_the_steady_fit():
    """A main between two reservoirs, with an offtake whose demand follows the day. The lower reservoir is an outlet."""
    head = "[RESERVOIRS]\nTop 100\nLow 70\n[OPTIONS]\nUnits LPS\n[JUNCTIONS]\nJ 40 0\nTown 30 40\n"
    pipes = "[PIPES]\nB J Low 3000 300 {c}\nC J Town 1500 250 {c}\n"
    model = parse_network((head + pipes.format(c=130) + "A Top J 4000 400 130\n").encode())
    split = "A Top Hole 2800 400 120\nA2 Hole J 1200 400 120\n"
    true = parse_network((head + "Hole 50 0\n" + pipes.format(c=120) + split).encode())
    random, node, link, rows = np.random.default_rng(0), true.node_index, true.link_index, []
    with Solver(true) as solver:
        for step in range(384):
            demand = true.base_demand * (1 + 0.5 * np.sin(step * np.pi / 48))
            demand[node["Hole"]] = 0.008 * (step >= 200)
            state = solver.solve(demand, true.elevation, solver.operation.initial_commands)
            flows = state.flow[[link["A"], link["B"], link["C"]]] * random.normal(1, 0.003, 3)
            rows.append([*flows, *random.normal([100, 70, state.head[node["Town"]] - 30], 0.02)])
    sensors = [Sensor(name, name, kind) for kind in (Kind.FLOW, Kind.PRESSURE) for name in ("Top", "Low", "Town")]
    times = (np.arange(384, dtype=np.int64) * 900_000_000).astype(TIME)
    readings = Readings(tuple(Series(s, times, v) for s, v in zip(sensors, np.transpose(rows))), Clock.SECONDS)
    result = locate_on_pipeline(model, readings, baseline=(0, 192 * 900))
    assert_found(result, "A", 2800, within=250)
    assert (result.record["pipeline"]["chosen_by"], result.record["pipeline"]["inlets"]) == ("steady-fit", ["Top"])
    assert "steady fit alone" in result.warnings[-1]
    assert "observers" not in result.tables


def test_stretches_hold_leaks_on_random_trees_and_leak_free_records_raise_no_alarm():
    held = 0
    for seed in range(16):
        random = np.random.default_rng(seed)
        network = parse_network(generated_pipeline(int(random.integers(2, 9)), seed, inlets=1 + seed % 2).encode())
        pipe = int(random.integers(len(network.link_ids)))
        burst = Burst(network.link_ids[pipe], random.uniform(0, network.length[pipe]), 0.006, start=330)
        readings, _ = simulate_pipeline(
            network, 1000, 600, 1, burst, PipelineErrors(outlet_swing=0.03 * (seed < 3)), seed
        )
        stretches = locate_on_pipeline(network, readings, baseline=(0, 300), wave_speed=1000).tables["stretches"]
        held += any(name == burst.pipe and low <= burst.position_m <= high for name, low, high in stretches.rows)
        before = changed(readings, lambda t, v: (t[:330], v[:330]))
        assert locate_on_pipeline(network, before, baseline=(0, 120), wave_speed=1000).verdict is Verdict.NO_LEAK
    assert held >= 12  # an honest 90% falls short of this once in 60 sets of seeds


@pytest.mark.parametrize("baseline", [(0, 300), None])
def test_a_leak_that_grows_slowly(network, baseline):
    readings, _ = simulate_pipeline(network, 1050, 900, 1, Burst("Main3", 1150.0, 0.012, start=340, opening=550))
    assert_found(locate_on_pipeline(network, readings, baseline=baseline, wave_speed=1050), within=200)


def test_moving_outlet_valves_raise_no_alarm(network):
    readings, _ = simulate_pipeline(network, 1050, 900, 1, None, PipelineErrors(outlet_swing=0.3, inlet_swing=3))
    assert locate_on_pipeline(network, readings, **USUAL).verdict is Verdict.NO_LEAK


def test_one_wrong_elevation_does_not_spoil_the_friction(trunk, readings):
    result = locate_on_pipeline(edited(trunk, ("Farm 55.00", "Farm 59.00")), readings, **USUAL)
    assert_found(result)
    assert result.record["pipeline"]["friction_factors"]["FarmSpur"] == pytest.approx(1.15, abs=0.1)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("samples", [350, 354, 358, 370])
def test_a_record_that_ends_as_the_leak_opens_gives_no_confident_answer(network, readings, samples):
    result = locate_on_pipeline(network, changed(readings, lambda t, v: (t[:samples], v[:samples])), **USUAL)
    assert not result.leaks or any("record ends before" in warning for warning in result.warnings)


def test_two_leaks_are_not_passed_off_as_one(network, readings):
    other, _ = simulate_pipeline(network, 1050, 900, 1, Burst("MillSpur", 900.0, 0.006, start=340))
    quiet, _ = simulate_pipeline(network, 1050, 900, 1)
    added = {one.sensor: one.values - calm.values for one, calm in zip(other.series, quiet.series)}
    both = tuple(Series(one.sensor, one.times, one.values + added[one.sensor]) for one in readings.series)
    result = locate_on_pipeline(network, dataclasses.replace(readings, series=both), **USUAL)
    assert any("No single leak" in warning for warning in result.warnings)


def test_what_cannot_be_told(network, readings):
    late = changed(readings, lambda t, v: (t[420:], v[420:]))
    result = locate_on_pipeline(network, late, wave_speed=1050)
    assert (result.verdict, result.leaks) == (Verdict.CANNOT_TELL, ())
    assert any("already running" in warning for warning in result.warnings)
    drifting = changed(readings, lambda t, v: (t[:330], v[:330]))
    drifting = changed(drifting, lambda t, v: (t, v * np.where(np.arange(330) > 200, 1.2, 1)), "Town", Kind.FLOW)
    assert "More water leaves" in locate_on_pipeline(network, drifting, baseline=(0, 150), wave_speed=1050).summary
    spoilt = locate_on_pipeline(network, readings, baseline=(0, 450), wave_speed=1050)
    assert any("inside the baseline" in warning for warning in spoilt.warnings)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"wave_speed": None}, "Give the wave speed"),
        ({"material": "steel"}, "both the pipe's material and its wall"),
        ({"wave_speed": 5}, "at least 50"),
        ({"speed": 1000}, "no option 'speed'"),
        ({"baseline": (2000, 3000)}, "0 samples in the baseline.*from 0 s to 899 s"),
        ({"baseline": (0, 897)}, "3 samples after the baseline"),
        ({"baseline": ("noon", 5)}, "must be a start and an end"),
        ({"baseline": (50, 5)}, "from 50 to 5"),
        ({"pipes": ["Main1", "Nope"]}, "no pipe Nope"),
        ({"pipes": ["Main1", "Main4"]}, "Main4 cannot be reached from Main1"),
        ({"pipes": []}, "no open pipe"),
    ],
)
def test_bad_arguments_are_named(network, readings, arguments, message):
    with pytest.raises(InputError, match=message):
        locate_on_pipeline(network, readings, **{**USUAL, **arguments})


def test_bad_records_and_models_are_named(trunk, network, readings):
    with pytest.raises(InputError, match=r"none for Farm \(has a demand\)"):
        locate_on_pipeline(network, changed(readings, lambda t, v: None, "Farm"), **USUAL)
    with pytest.raises(InputError, match="Check the flow units"):
        locate_on_pipeline(network, changed(readings, lambda t, v: (t, v * 3.6), "Works", Kind.FLOW), **USUAL)
    with pytest.raises(InputError, match="check their clocks"):
        locate_on_pipeline(network, changed(readings, lambda t, v: (t + np.timedelta64(1, "h"), v), "Mill"), **USUAL)
    controlled = edited(
        trunk,
        ("[JUNCTIONS]\n", "[JUNCTIONS]\nA 82 0\n"),
        ("Main2 N1 N2", "Main2 A N2"),
        ("[OPTIONS]", "[VALVES]\nReducer N1 A 350 PRV 50\n[OPTIONS]"),
    )
    with pytest.raises(InputError, match="control valve: Reducer"):
        locate_on_pipeline(controlled, readings, **USUAL)


def test_cancelling_writes_nothing(network, readings, tmp_path):
    def cancel(fraction, stage):
        if fraction > 0.5:
            raise Cancelled

    with pytest.raises(Cancelled):
        locate_on_pipeline(network, readings, out=tmp_path, progress=cancel, **USUAL)
    assert not list(tmp_path.iterdir())


def test_an_absurd_sensor_is_not_used_silently(network, readings):
    inlet = readings.of_kind(Kind.PRESSURE)[0].sensor.element
    result = locate_on_pipeline(network, changed(readings, lambda t, v: (t, v + 5000), inlet, Kind.PRESSURE), **USUAL)
    assert any(inlet in warning and "rules out" in warning for warning in result.warnings)


def test_a_baseline_may_be_typed_as_seconds_below_zero(network, readings):
    quiet = changed(readings, lambda t, v: (t[:330], v[:330]))
    result = locate_on_pipeline(network, quiet, baseline=("-5", " 200 "), wave_speed=1050)
    assert result.record["baseline"] == ["1970-01-01T00:00:00", "1970-01-01T00:03:20"]
