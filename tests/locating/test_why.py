"""The reasons given for a result, against EPANET runs of the leak that was planted."""

import dataclasses
from datetime import timedelta

import numpy as np
import pytest

from leaklocator.core.errors import InputError
from leaklocator.core.evidence.build import build_evidence
from leaklocator.core.example.simulate import MONDAY, Imperfections, SimulatedLeak, sensors_at, simulate
from leaklocator.core.inference.night_flow import nightly_minima
from leaklocator.core.methods.registry import run_method
from leaklocator.core.result_files import read_result, write_result
from leaklocator.core.timing import Timing
from leaklocator.core.units import DAY, HOUR
from leaklocator.core.why import MEASURED, WITH_LEAK, WITHOUT_LEAK

FLAT = " ".join(["1"] * 24)
QUIET = Imperfections(pressure_noise=0.002)


@pytest.fixture(scope="module")
def results(evidence):
    return [run_method(each) for each in evidence]


@pytest.mark.parametrize("method", ["bayes", "angle"])
def test_the_change_at_each_logger_is_that_against_the_same_inflow_drawn_by_customers(lab, method):
    network = lab.village(cycle=FLAT)
    readings = lab.logged(network, {"h4_4": 15}, world=QUIET)
    last = {series.sensor.element: series.values[-80:].mean() for series in readings.series}
    factor = last["inlet"] / network.base_demand.sum()
    busy = simulate(lab.village(cycle=" ".join([f"{factor:.6f}"] * 24)), sensors_at(lab.loggers), HOUR)
    result = run_method(build_evidence(network, readings, lab.timing), method)
    why, without = result.why, {series.sensor.element: series.values[0] for series in busy.series}
    expected = np.array([last[logger] - without[logger] for logger in why.loggers])
    assert np.abs(expected).max() > 0.5
    assert why.measured == pytest.approx(expected, abs=0.05 * np.abs(expected).max())
    assert why.predicted == pytest.approx(expected, abs=0.15 * np.abs(expected).max())
    assert why.pressures[MEASURED, -1] == pytest.approx([last[logger] for logger in why.loggers], abs=0.01)
    assert why.pressures[WITHOUT_LEAK, -1] == pytest.approx([without[logger] for logger in why.loggers], abs=0.1)
    assert why.pressures[WITH_LEAK, -1] == pytest.approx(why.pressures[MEASURED, -1], abs=0.2)


def test_the_night_flow_rises_by_the_leak_from_its_start(results):
    why = results[1].why
    assert why.starts.tolist() == [MONDAY + timedelta(days=3)] and len(why.zones) == 1
    assert why.nights.astype("datetime64[D]").tolist() == [(MONDAY + timedelta(days=n)).date() for n in range(4)]
    rise = why.night_flow[:, -1, 0] - why.night_flow[:, :-1, 0].mean(axis=1)
    assert rise[[MEASURED, WITHOUT_LEAK, WITH_LEAK]] == pytest.approx([8.5, 0, 8.5], abs=1.5)


def test_a_trial_leak_fits_where_the_leak_is_and_not_elsewhere(results):
    why = results[2].why
    trials = {pipe: why.trial(pipe) for pipe in ("h4_1", "h1_5", "h0_0")}
    misfit = {pipe: np.abs(trial.predicted - why.measured).max() for pipe, trial in trials.items()}
    assert [(trials[p].replaces, round(trials[p].flow_m3h / 3)) for p in ("h4_1", "h1_5")] == [(0, 3), (1, 2)]
    assert min(trials["h4_1"].odds, trials["h1_5"].odds) > 0.1 > 1e-3 > trials["h0_0"].odds
    assert misfit["h0_0"] > 2 * max(misfit["h4_1"], misfit["h1_5"])
    with pytest.raises(InputError, match="not a pipe"):
        why.trial("n1_1")


def test_with_no_leak_the_changes_are_noise_and_a_leak_is_the_runner_up(results):
    result = results[0]
    assert (np.abs(result.why.measured) < 3 * result.why.measured_sd).all()
    assert result.why.trial("h4_4").replaces is None and result.why.trial("h4_4").odds < 0.1
    assert result.runner_up.kind == "leak" and result.runner_up.odds > 10
    assert results[1].runner_up.kind != "leak" and results[1].runner_up.odds == 1000


@pytest.mark.parametrize("leaks", [0, 1, 2])
def test_the_error_bars_are_about_as_long_as_what_the_leaks_leave_unexplained(results, leaks):
    why = results[leaks].why
    assert 0.15 < np.sqrt(np.mean(((why.measured - why.predicted) / why.measured_sd) ** 2)) < 2


def test_a_baseline_after_the_repair_keeps_its_own_dates(lab):
    network = lab.village()
    leak = SimulatedLeak("h4_4", 8 / HOUR, repaired=DAY)
    readings = simulate(network, sensors_at(lab.loggers, ["inlet"]), 4 * DAY, [leak], lab.world, 900, 0)
    why = run_method(build_evidence(network, readings, Timing(lab.days(1, 4), lab.days(0, 1)))).why
    assert why.times.astype("datetime64[h]").tolist() == [MONDAY + timedelta(hours=n) for n in range(96)]
    assert why.night_flow[MEASURED, 0, 0] > why.night_flow[MEASURED, 1:, 0].max() + 6


def test_a_nights_minimum_is_of_hourly_means_and_needs_three_hours():
    clock = np.array([0.25, 0.75, 1.5, 2.5, 12.5, 24.5, 25.5]) * HOUR
    nights, lowest = nightly_minima(clock, np.array([0.25, 0.75, 1, 1, 1, 1, 1]), np.array([0, 4, 5, 6, 1, 2, 2.0]))
    assert nights.tolist() == [3 * HOUR, 27 * HOUR]
    assert lowest == pytest.approx([3, np.nan], nan_ok=True)


def test_the_reasons_are_stored_and_never_taken_for_another_runs(results, tmp_path):
    write_result(results[1], tmp_path)
    stored = read_result(tmp_path)
    assert stored.runner_up == results[1].runner_up
    assert stored.why.trial("h0_0").predicted == pytest.approx(results[1].why.trial("h0_0").predicted)
    write_result(dataclasses.replace(results[2], why=None), tmp_path)
    assert read_result(tmp_path).why is None
