"""The log of operations, step tests and old leaks, against full EPANET runs."""

import dataclasses
import json
from datetime import timedelta

import numpy as np
import pytest

from leaklocator.api import DataSpec, InputError, Timing, Verdict, calibrate, locate, monitor, read_readings
from leaklocator.cli import main
from leaklocator.core.evidence.build import build_evidence
from leaklocator.core.example.simulate import MONDAY, Imperfections, SimulatedLeak, sensors_at, simulate, write_readings
from leaklocator.core.files import sha256
from leaklocator.core.inference.changes import STANDING, Change
from leaklocator.core.inference.linear_model import LinearModel
from leaklocator.core.inference.posterior import leak_posteriors
from leaklocator.core.methods.registry import method_options, run_method
from leaklocator.core.replay.channels import Channels
from leaklocator.core.replay.replay import Replay
from leaklocator.core.sensors.operations import read_operations, write_operations
from leaklocator.core.sensors.quality import check_quality
from leaklocator.core.sensors.readings import Action, LogEntry
from leaklocator.core.sensors.spec_files import spec_from_dict, spec_to_dict
from leaklocator.core.units import DAY, HOUR

REDUCED = "[JUNCTIONS]\nup 0 0\n[RESERVOIRS]\nR 90\n[PIPES]\ninlet R up 200 200 110\n[VALVES]\nprv up n0_0 200 PRV 55"
METERED = Imperfections(model_error=0.2, demand_noise=0.3, daily_demand_noise=0.02, flow_noise=0.01)


def did(hours, element, action, value=None):
    return LogEntry(MONDAY + timedelta(hours=hours), element, Action(action), value)


def unlogged(readings):
    return dataclasses.replace(readings, operations=())


def step_test(first=49.0, minutes=20):
    """Cuts off the village's two northern rows, then two more, and two more."""
    valves = [[f"v{x}_{y}" for x in (0, 3, 6)] for y in (4, 2, 0)]
    shut = [did(first + step * minutes / 60, valve, "close") for step, row in enumerate(valves) for valve in row]
    return shut + [did(first + minutes / 20, entry.element, "open") for entry in shut]


def stepped(network, leaks, log=None, step=300, hours=54):
    leaks = [SimulatedLeak(pipe, size / HOUR) for pipe, size in leaks.items()]
    log = step_test() if log is None else log
    return simulate(network, sensors_at(flow=["inlet"]), hours * HOUR, leaks, METERED, step, 1, operations=log)


def read_log(network, folder, text, **spec):
    (folder / "log.csv").write_text(text)
    return read_operations(network, DataSpec((), operations_file=folder / "log.csv", **spec))


def test_a_log_is_read_in_any_order_spelling_and_unit(lab, tmp_path):
    network = lab.village(REDUCED)
    text = "Night work\n\nTime;Element ID;Action;Value;By\n14.03.2024 02:00;N3_3;Draw;2,5;Jo\n"
    text += "14.03.2024 01:00;h1_1;SHUT;;Jo\n14.03.2024 03:00;prv;setting;4;Al\n14.03.2024 04:00;prv;set;45 m;Al\n"
    log = read_log(network, tmp_path, text, flow_unit="L/s", pressure_unit="bar")
    assert [(e.time.hour, e.element, e.action.value) for e in log[:2]] == [(1, "h1_1", "close"), (2, "n3_3", "draw")]
    assert [e.value for e in log[1:]] == pytest.approx([0.0025, 40.79, 45], rel=1e-3)
    write_operations(tmp_path / "again.csv", network, log)
    spec = DataSpec((), operations_file=tmp_path / "again.csv", flow_unit="gpm", pressure_unit="psi")
    again = read_operations(network, spec_from_dict(spec_to_dict(spec)))
    assert [e.value for e in again[1:]] == pytest.approx([e.value for e in log[1:]], rel=1e-5)


@pytest.mark.parametrize(
    "text",
    [
        "Date,Time,Valve,Operation\n14/03/2024,01:25,h1_1,Closed",
        "Timestamp,Valve ID,Status\n2024-03-14T01:25,h1_1,shut",
    ],
)
def test_a_crew_sheet_has_other_headers(lab, tmp_path, text):
    assert read_log(lab.village(), tmp_path, text) == (did(240 + 85 / 60, "h1_1", "close"),)


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("2024-03-14 02:00,nowhere,close,", "'nowhere' is not a pipe, valve or pump"),
        ("2024-03-14 02:00,h1_1,paint,", "'paint' is not one of close, open, setting, draw"),
        ("2024-03-14 02:00,h1_1,draw,5", "not a junction"),
        ("2024-03-14 02:00,h1_1,setting,5", "not a valve that has a setting"),
        ("2024-03-14 02:00,n1_1,draw,", "needs a value"),
        ("2024-03-14 01:00,h1_1,open,", "another operation at the same time"),
        (",h1_1,open,", "no time"),
    ],
)
def test_a_bad_row_is_refused_by_its_line(lab, tmp_path, row, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        read_log(lab.village(), tmp_path, f"time,element,action,value\n2024-03-14 01:00,h1_1,close,\n{row}\n")
    assert refusal.value.line == 3


def test_the_replay_follows_epanet_through_steps_of_three_minutes(lab):
    network = lab.village(REDUCED)
    log = [did(1, "prv", "setting", 45), did(1.2, "prv", "close"), did(1.25, "prv", "open")]
    log += [did(1.7, "n6_0", "draw", 30 / HOUR), did(1.75, "n6_0", "draw", 0.0), *step_test(2.2, 3)]
    readings = simulate(network, sensors_at(lab.loggers, ["inlet"]), 3 * HOUR, step=60, operations=log)

    def replayed(readings):
        with Replay(Channels(network, readings)) as replay:
            steps = replay.steps([lab.days(0, 1)], MONDAY)
            return steps, replay.residuals(steps)[:, replay.channels.logger_heads]

    steps, residuals = replayed(readings)
    assert np.nanmax(np.abs(residuals)) < 0.005
    assert np.bincount(steps.stage, steps.weight)[[2, 4, 6, 7, 8]] * 60 == pytest.approx(3)
    assert np.isfinite(residuals[np.isin(steps.stage, [6, 7, 8])]).sum(axis=1).tolist() == [6, 4, 2]
    assert np.nanmax(np.abs(replayed(unlogged(readings))[1])) > 5


def test_a_hydrant_test_of_one_reading_is_no_spike(lab):
    network, log = lab.village(), [did(12, "n6_6", "draw", 60 / HOUR), did(12.25, "n6_6", "draw", 0.0)]
    readings = simulate(network, sensors_at(["n6_6"]), DAY, step=900, operations=log)
    assert check_quality(network, unlogged(readings))
    assert not check_quality(network, readings)


def test_a_meter_on_a_shut_main_is_not_stuck(lab):
    network = lab.village(lab.fed + "east R n6_0 200 200 110")
    readings = simulate(
        network, sensors_at(flow=["east"]), DAY, (), lab.world, 900, operations=[did(9, "east", "close")]
    )
    assert check_quality(network, unlogged(readings))
    assert not check_quality(network, readings)


def test_logged_operations_are_no_suspects_and_do_not_hide_a_burst(lab):
    network, log = lab.village(REDUCED), [did(60, "v3_1", "close"), did(66, "prv", "setting", 50)]
    sensors, leak = sensors_at(lab.loggers, ["inlet"]), SimulatedLeak("h4_4", 8 / HOUR, 3 * DAY)
    readings = simulate(network, sensors, 4 * DAY, [leak], lab.world, operations=log)
    result = locate(network, readings)
    assert "h4_4" in result.search_area
    assert len(result.search_area) < 10
    assert not result.changes
    assert {change.kind for change in locate(network, unlogged(readings)).changes} & {"valve", "setting"}


def test_hydrant_tests_sharpen_the_calibration(lab):
    network, world = lab.village(), dataclasses.replace(lab.world, model_error=0.2, pressure_noise=0.05)
    log = [
        did(25 + number + late, node, "draw", flow / HOUR)
        for number, node in enumerate(["n6_6", "n0_6", "n6_2"])
        for late, flow in ((0, 50), (0.25, 0))
    ]
    sensors, fire = sensors_at(lab.loggers, ["inlet"]), [did(0, "n5_5", "draw", 50 / HOUR)]

    def rise_of_loss(model, world):
        runs = (simulate(model, sensors[:-1], HOUR, (), world, operations=each) for each in ((), fire))
        return np.subtract(*([series.values[0] for series in run.series] for run in runs))

    true, errors = rise_of_loss(network, Imperfections(model_error=0.2)), []
    for operations in ((), log):
        readings = simulate(network, sensors, 2 * DAY, (), world, 900, operations=operations)
        calibrated = calibrate(network, readings, timing=Timing(lab.days(0, 2))).network
        errors.append(np.abs(rise_of_loss(calibrated, Imperfections()) - true).mean())
    assert errors[1] < 0.6 * errors[0]


@pytest.mark.parametrize(("pipe", "rows"), [("h4_3", "34"), ("h1_0", "0")])
def test_a_step_test_names_the_section_and_the_size(lab, pipe, rows):
    network = lab.village()
    result = locate(network, stepped(network, {pipe: 15}))
    assert result.verdict is Verdict.LEAK
    assert {each[-1] for each in result.search_area if each[0] == "h"} == set(rows)
    assert [leak.flow_m3h for leak in result.leaks] == pytest.approx([15], rel=0.25)
    plot = result.tables["step_test"]
    _, measured, sound, leaking = np.array(plot.rows).T
    assert plot.plot
    assert np.abs(measured - leaking).max() < np.abs(measured - sound).max() / 2


def test_a_step_test_of_a_sound_district_finds_nothing(lab):
    network = lab.village()
    result = locate(network, stepped(network, {}))
    assert (result.verdict, result.changes) == (Verdict.NO_LEAK, ())


def test_a_step_test_needs_no_other_night(lab):
    network = lab.village()
    result = locate(network, stepped(network, {"h4_3": 25}, step_test(2.0), hours=4))
    assert "h4_3" in result.search_area
    assert "h2_5" not in result.search_area


def test_the_command_takes_a_log_and_records_its_hash(lab, tmp_path):
    network, model, log = lab.village(), tmp_path / "model.inp", tmp_path / "log.csv"
    readings = stepped(network, {"h2_5": 15})
    model.write_bytes(network.text)
    write_operations(log, network, readings.operations)
    data = dataclasses.replace(write_readings(readings, tmp_path), operations_file=log)
    assert read_readings(network, data).operations == readings.operations
    words = ["locate", model, "--flow", data.files[0].path, "--operations", log, "--out", tmp_path / "out"]
    assert not main(list(map(str, words)))
    stored = json.loads((tmp_path / "out" / "result.json").read_text())
    assert "h2_5" in stored["search_area"]
    assert sha256(log) in [file["sha256"] for file in stored["inputs"]["data"]]


def test_the_night_flow_gives_an_old_leak_under_a_stated_assumption(lab):
    network = lab.village()
    evidence = build_evidence(network, stepped(network, {"h4_3": 15}, [], 1800, 48), Timing(window=lab.days(0, 2)))

    def result(**assumed):
        return run_method(evidence, "bayes", method_options("bayes", **assumed))

    stated = result(night_use=0.4, background=0.0)
    assert stated.leaks[0].flow_m3h == pytest.approx(15, rel=0.2)
    assert "more than customers and background leakage explain" in stated.summary
    assert any("40% of their mean use" in warning for warning in stated.warnings)
    assert not result(night_use=0.4, background=0.25).leaks


def test_a_steady_flow_is_not_taken_for_an_old_leak(lab):
    network = lab.village(cycle="1")
    assert not locate(network, stepped(network, {}, [], 3600, 24)).leaks


def test_an_old_leak_cannot_exceed_the_night_flow(lab):
    """The pressures are made to show a leak of 60 m3/h, where EPANET's night flow is 29 or, with that leak, 89."""
    network, sensors = lab.village(), sensors_at(lab.loggers, ["inlet"])
    sound, leaking = (
        simulate(network, sensors, DAY, each, lab.world) for each in ([], [SimulatedLeak("h4_4", 60 / HOUR)])
    )
    assert locate(network, leaking).leaks[0].flow_m3h == pytest.approx(60, rel=0.2)
    fit = build_evidence(network, sound).fit
    model, leak = fit.problem.model, Change(fit.search.leak, fit.search.leak.elements.index("h4_4"), STANDING)
    planted = LinearModel(model.design, model.precision, model.data + 60 / HOUR * model.design.vectors([leak])[0])
    assert leak_posteriors(planted, [leak], np.random.default_rng(0))[0].interval[1] * HOUR < 40


@pytest.mark.parametrize("loggers", [True, False])
def test_the_monitor_allows_for_a_log_and_remembers_it(lab, tmp_path, loggers):
    network, sensors = lab.village(), sensors_at(lab.loggers if loggers else (), ["inlet"])
    log = [did(4 * 24, "n5_5", "draw", 12 / HOUR), did(4.5 * 24, "v3_1", "close"), *step_test(5 * 24 + 1, 60)[:3]]
    log += [did(5 * 24 + 4, entry.element, "open") for entry in log[2:]]
    readings = simulate(network, sensors, 9 * DAY, (), lab.world, operations=log)
    early = [dataclasses.replace(s, times=s.times[:144], values=s.values[:144]) for s in readings.series]
    monitor(network, dataclasses.replace(readings, series=tuple(early)), lab.days(0, 3), out=tmp_path)

    def alarms(report):
        return [*report.events, *report.changes, *report.faults]

    assert not alarms(monitor(network, unlogged(readings), state=tmp_path))
    assert alarms(monitor(network, unlogged(readings), lab.days(0, 3)))


def test_a_next_step_is_planned_while_a_logged_valve_stays_shut(lab):
    network, sensors = lab.village(), sensors_at(["n0_1"], ["inlet"])
    leak, log = SimulatedLeak("h4_4", 12 / HOUR, 3 * DAY), [did(10, "v3_1", "close")]
    result = locate(network, simulate(network, sensors, 4 * DAY, [leak], lab.world, operations=log), timing=lab.timing)
    assert result.next_step.kind in ("logger", "step-test")
