import dataclasses
import json
from datetime import datetime, timedelta

import numpy as np
import pytest

from leaklocator.cli import main
from leaklocator.core.calibration.calibrate import calibrate
from leaklocator.core.calibration.nodal import nodal_demands
from leaklocator.core.errors import Cancelled, InputError
from leaklocator.core.example.simulate import EXACT, MONDAY, Imperfections, sensors_at, simulate, write_readings
from leaklocator.core.inference.fit import fit
from leaklocator.core.network.reader import parse_network, read_network
from leaklocator.core.replay.channels import Channels
from leaklocator.core.replay.replay import Replay
from leaklocator.core.sensors.reader import read_readings
from leaklocator.core.sensors.readings import Kind
from leaklocator.core.sensors.spec import DataFile, DataSpec, SensorRow
from leaklocator.core.timing import Period, Timing
from leaklocator.core.units import DAY, HOUR


def first(days):
    return Timing(Period(MONDAY, MONDAY + timedelta(days=days)))


def shifted(readings, element, metres):
    series = [dataclasses.replace(s, values=s.values + metres * (s.sensor.element == element)) for s in readings.series]
    return dataclasses.replace(readings, series=tuple(series))


@pytest.mark.parametrize(("headloss", "us"), [("H-W", False), ("D-W", True), ("C-M", False)])
def test_the_calibrated_model_run_alone_gives_the_true_pressures(grid, headloss, us):
    model, truth = grid.network(headloss=headloss, us=us), Imperfections(model_error=0.1)
    world = parse_network(grid.text(headloss, us, more="[OPTIONS]\nDemand Multiplier 1.15").encode())
    readings = grid.readings(world, 3, world=truth)
    calibration = calibrate(model, readings, timing=first(3), hold_out=1)
    with_patterns = calibrate(calibration.network, readings, "patterns").network
    assert grid.rmse(grid.readings(model, 3, world=EXACT), calibration.readings) > 0.3
    assert grid.rmse(grid.readings(calibration.network, 3, world=EXACT), calibration.readings) < 0.1
    assert grid.rmse(grid.readings(with_patterns, 3, world=EXACT), calibration.readings) < 0.02
    assert calibration.network.flow_unit == model.flow_unit
    assert np.array_equal(calibration.network.length, model.length)


def test_wntr_opens_the_file_and_agrees(grid, tmp_path):
    wntr = pytest.importorskip("wntr")
    model = grid.network(us=True)
    readings = grid.readings(model, 2, world=Imperfections(model_error=0.1, closed_pipes=("E00",)))
    calibration = calibrate(model, readings, timing=first(2), out=tmp_path)
    other = wntr.network.WaterNetworkModel(str(tmp_path / "calibrated.inp"))
    pressures = wntr.sim.EpanetSimulator(other).run_sim(str(tmp_path / "run")).node["pressure"]
    ours = grid.readings(calibration.network, 1, world=EXACT)
    patterned = grid.readings(calibrate(calibration.network, readings, "patterns").network, 1, world=EXACT)
    for own, hourly, true in zip(ours.of_kind(Kind.PRESSURE), patterned.series, calibration.readings.series):
        found = pressures[own.sensor.element].to_numpy()[:24]
        assert found == pytest.approx(own.values, abs=0.03)
        assert found.mean() == pytest.approx(true.values[:24].mean(), abs=0.05)  # single hours need the patterns
        assert hourly.values == pytest.approx(true.values[:24], abs=0.01 * np.ptp(true.values))


def test_a_closed_valve_is_named_and_shut(grid):
    model = grid.network()
    sensors = sensors_at(["J05", "J55", "J22", "J11", "J35", "J40", "J51", "J30", "J53"], ["Main"])
    world = Imperfections(model_error=0.02, closed_pipes=("S20",), pressure_noise=0.005)
    calibration = calibrate(model, simulate(model, sensors, 3 * DAY, (), world), timing=first(3))
    named = [row[2] for row in calibration.tables["suspects"].rows if row[1] == "closed valve"]
    assert "S20" in named and len(named) <= 4
    assert [model.link_ids[k] for k in np.flatnonzero(~calibration.network.initially_open)] == named[:1]
    assert named[0] in calibration.summary


@pytest.mark.parametrize("seed", range(2))
def test_ordinary_errors_accuse_nothing(grid, seed):
    model = grid.network()
    world = dataclasses.replace(grid.noisy, model_error=0.1, pressure_offset=0.15)
    calibration = calibrate(model, grid.readings(model, 3, world=world, seed=seed), timing=first(3))
    assert calibration.tables["suspects"].rows == ()


def test_a_wrong_elevation_is_named_and_the_sensor_table_takes_it_out(grid, tmp_path):
    model = grid.network()
    spec = write_readings(shifted(grid.readings(model, 3), "J22", 3.0), tmp_path)
    own = SensorRow("J22", "J22", Kind.PRESSURE, height_m=0.5, weight=0.9), SensorRow("Spare", "", Kind.PRESSURE)
    calibration = calibrate(model, dataclasses.replace(spec, sensors=own), timing=first(3), out=tmp_path / "out")
    ((_, kind, logger, offset),) = calibration.tables["suspects"].rows
    assert (kind, logger, offset) == ("logger elevation", "J22", pytest.approx(3.5, abs=0.3))
    again = read_readings(model, dataclasses.replace(spec, sensors_file=tmp_path / "out" / "sensors.csv"))
    assert grid.rmse(again, calibration.readings) < 1e-6
    assert calibration.sensors[0].weight == 0.9 and calibration.sensors[1] == own[1]


def test_offsets_reach_files_that_head_their_columns_differently(grid, tmp_path):
    model = grid.network()
    pressure, flow = write_readings(shifted(grid.readings(model, 2), "J22", 1.0), tmp_path).files
    header, *rows = pressure.path.read_text().splitlines()
    pressure.path.write_text("\n".join([header, *rows[:24]]))
    (tmp_path / "later.csv").write_text("\n".join([header.replace(" (m)", ""), *rows[24:]]))
    spec = DataSpec((pressure, DataFile(tmp_path / "later.csv", Kind.PRESSURE), flow))
    calibration = calibrate(model, spec, timing=first(2))
    assert (
        grid.rmse(read_readings(model, dataclasses.replace(spec, sensors=calibration.sensors)), calibration.readings)
        < 1e-6
    )
    assert calibration.warnings == ()


def test_a_valves_setting_and_a_tanks_elevation_move_the_right_way(grid):
    def model(setting, floor):
        more = (
            f"[JUNCTIONS]\nV 10 0\nK 10 3 Homes\nL 10 3 Homes\n[TANKS]\nT {floor} 5 0 10 60 0\n"
            f"[PIPES]\nVK V K 100 150 110\nTL T L 100 150 110\n[VALVES]\nPRV J00 V 100 PRV {setting}"
        )
        return grid.network(more=more)

    sensors = sensors_at([*grid.loggers, "V", "K", "L"], ["Main"], ["T"])
    calibration = calibrate(model(30, 50), simulate(model(30.4, 49.6), sensors, 2 * DAY), timing=first(2))
    changes = {row[0]: row[3] - row[2] for row in calibration.tables["head_changes"].rows}
    assert 0.1 < changes["PRV"] < 0.45 and -0.45 < changes["T"] < -0.1
    assert calibration.record["pressure_rmse_m"]["fitted"]["after"] < 0.005


def test_a_fit_that_goes_astray_changes_nothing_and_accuses_nothing(grid, monkeypatch):
    def astray(*arguments):
        return dataclasses.replace(fit(*arguments), converged=False)

    monkeypatch.setattr("leaklocator.core.calibration.full.fit", astray)
    model = grid.network()
    calibration = calibrate(model, grid.readings(model, 2), timing=first(2))
    assert calibration.network.text == model.text and "did not converge" in calibration.summary


def test_held_out_days_do_not_reach_the_fit(grid):
    model = grid.network()
    readings = grid.readings(model, 3)
    spoilt = [dataclasses.replace(s, values=s.values + 0.3 * (np.arange(72) >= 48)) for s in readings.series[:-1]]
    other = dataclasses.replace(readings, series=(*spoilt, readings.series[-1]))
    plain, later = (calibrate(model, data, timing=first(3), hold_out=1) for data in (readings, other))
    assert plain.network.text == later.network.text
    assert later.record["pressure_rmse_m"]["held_out"]["after"] == pytest.approx(0.3, abs=0.05)


def test_the_genetic_search_finds_a_shared_change_of_friction(grid):
    model = grid.network()
    readings = grid.readings(grid.network(roughness=0.92), 2, world=EXACT)
    calibration = calibrate(model, readings, "global", first(2))
    factors = dict(calibration.tables["factors"].rows)
    assert factors["roughness"] ** -1.852 * factors["diameter"] ** -4.871 == pytest.approx(0.92**-1.852, rel=0.01)
    assert 0.9 <= factors["diameter"] <= 1
    assert calibration.record["pressure_rmse_m"]["fitted"]["after"] < 0.02
    assert calibration.network.text == calibrate(model, readings, "global", first(2)).network.text


def test_nodal_demands_minimise_the_papers_objective(grid):
    """Against a general optimiser on full EPANET runs, for one steady state."""
    from scipy.optimize import least_squares

    def network(factors):
        rows = "".join(f"J{n // 6}{n % 6} {2 * factor}\n" for n, factor in enumerate(factors))
        return grid.network(more=f"[DEMANDS]\n{rows}")

    sensors = sensors_at(grid.loggers)
    readings = simulate(network(1 + 1.5 * (np.arange(36) == 30)), sensors, HOUR)
    with Replay(Channels(network(np.ones(36)), readings)) as replay:
        steps = replay.steps([first(1).baseline], MONDAY)
        found = nodal_demands(replay, steps)[:36]
        assert np.all(replay.demand_factors == 1)

        def misfit(factors):
            replay.adjust(np.ones(61), np.append(factors, 1))
            return np.append(replay.residuals(steps)[0], np.sqrt(0.1) * 2 * (factors - 1))

        assert found == pytest.approx(least_squares(misfit, np.ones(36), diff_step=1e-2).x, abs=0.01)
    assert found.argmax() == 30
    assert calibrate(network(np.ones(36)), readings, "nodal").tables["demand_changes"].rows[0][0] == "J50"


def test_zone_meters_give_a_day_cycle_that_the_model_lacks(grid):
    model, readings = grid.network(homes=[1], shops=[1]), grid.readings(grid.network(), 2, world=EXACT)
    assert "calibrate its patterns too" in calibrate(model, readings, "nodal", first(2)).warnings[0]
    alone = grid.readings(calibrate(model, readings, "patterns").network, 2, world=EXACT)
    assert alone.series[-1].values == pytest.approx(readings.series[-1].values, rel=0.002)


def test_customers_meters_give_patterns_periods_and_seasons(grid):
    hours = np.arange(59 * 24)  # January and February, from a Monday
    season = np.where(hours < 31 * 24, 0.8, 1.2)
    homes = (1 + 0.5 * np.sin(hours * np.pi / 12)) * np.where(hours // 24 % 7 > 4, 1.3, 1.0) * season
    plant = 30.0 * (hours // 24 % 5 == 2) + 10
    used = {"J00": 1.0 * homes, "J02": 2.0 * homes, "J03": 3.0 * homes, "J44": plant}
    model = grid.network()
    template = simulate(model, sensors_at(demand=list(used)), len(hours) * HOUR, start=datetime(2024, 1, 1))
    series = tuple(dataclasses.replace(s, values=used[s.sensor.element] / HOUR) for s in template.series)
    readings = dataclasses.replace(template, series=series)
    calibration = calibrate(model, readings, "patterns", month=2)
    seasons = {row[0]: row[2:6] for row in calibration.tables["seasons"].rows}
    assert seasons["J44"][0] == 5 and seasons["Homes"][0] == 7 and seasons["Homes"][3] is None
    assert seasons["Homes"][2] / seasons["Homes"][1] == pytest.approx(1.5, rel=0.01)
    alone = simulate(calibration.network, sensors_at(demand=["J02", "J44"]), len(hours) * HOUR)
    for own in alone.series:
        assert own.values[31 * 24 :] * HOUR == pytest.approx(used[own.sensor.element][31 * 24 :], rel=0.02)
    with pytest.raises(InputError, match="less than a week of month 7"):
        calibrate(model, readings, "patterns", month=7)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"method": "best"}, "no calibration 'best'"),
        ({"seed": 1}, "no option 'seed'"),
        ({"timing": first(2), "hold_out": 2}, "leaves nothing"),
        ({"timing": Timing(Period(datetime(2020, 1, 1), datetime(2020, 1, 2)))}, "no usable readings from 2020"),
    ],
)
def test_refusals(grid, arguments, message):
    with pytest.raises(InputError, match=message):
        calibrate(grid.network(), grid.readings(grid.network(), 2), **arguments)


def test_each_method_says_what_readings_it_lacks(grid):
    model = grid.network()
    with pytest.raises(InputError, match="Pressure readings"):
        calibrate(model, simulate(model, sensors_at(flow=["Main"]), DAY))
    with pytest.raises(InputError, match="Patterns need"):
        calibrate(model, simulate(model, sensors_at(["J22"]), DAY), "patterns")


def test_a_cancelled_run_writes_nothing(grid, tmp_path):
    def cancel(fraction, stage):
        if fraction > 0.3:
            raise Cancelled

    with pytest.raises(Cancelled):
        calibrate(grid.network(), grid.readings(grid.network(), 2), out=tmp_path / "out", progress=cancel)
    assert not (tmp_path / "out").exists()


def test_the_command_writes_its_files_and_never_over_its_input(grid, tmp_path, capsys):
    model = tmp_path / "grid.inp"
    model.write_text(grid.text(), encoding="cp1252")
    write_readings(grid.readings(grid.network(), 3), tmp_path)
    flags = ["--pressure", str(tmp_path / "pressure.csv"), "--flow", str(tmp_path / "flow.csv"), "--out", str(tmp_path)]
    assert main(["calibrate", str(model), *flags]) == 0
    fit = json.loads((tmp_path / "calibration.json").read_text(encoding="utf-8"))["pressure_rmse_m"]["fitted"]
    assert fit["after"] < fit["before"] / 2
    written = read_network(tmp_path / "calibrated.inp").text
    assert main(["calibrate", str(tmp_path / "calibrated.inp"), *flags]) == 2
    assert "would be overwritten" in capsys.readouterr().err
    assert (tmp_path / "calibrated.inp").read_bytes() == written


def test_l_town_fits_its_held_out_days_and_shows_a_closed_pipe(shared):
    folder = shared / "cases" / "ltown-single"
    kinds = Kind.PRESSURE, Kind.FLOW, Kind.LEVEL
    data = DataSpec(tuple(DataFile(folder / f"baseline.{kind.value}.csv", kind) for kind in kinds))
    week = Timing(Period(datetime(2019, 1, 7), datetime(2019, 1, 14)))
    calibration = calibrate(shared / "networks" / "L-TOWN.inp", data, timing=week, hold_out=2)
    assert calibration.record["pressure_rmse_m"]["held_out"]["after"] < 0.015
    assert "p379" in [row[2] for row in calibration.tables["suspects"].rows]
