"""What is not a leak is named as what it is, and what is one is sized as the meters allow."""

import csv
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
import pytest

from leaklocator.core.example.simulate import SimulatedLeak, sensors_at, simulate
from leaklocator.core.inference import linearised
from leaklocator.core.monitor.boundary_heads import head_steps
from leaklocator.core.monitor.night_flow_bound import NightFlowBound
from leaklocator.core.monitor.options import MonitorOptions
from leaklocator.core.monitor.report import read_report
from leaklocator.core.monitor.run import monitor
from leaklocator.core.monitor.variance_components import ErrorTerms, VarianceComponents
from leaklocator.core.monitor.zone_tracker import ZoneTracker
from leaklocator.core.network.reader import read_network
from leaklocator.core.sensors.readings import Kind
from leaklocator.core.units import DAY, HOUR

DAYS, START = 13, 8.5


def readings_of(town, leaks=(), network=None, sensors=None, days=DAYS):
    return simulate(network or town.network, sensors or town.sensors, days * DAY, leaks, town.world, seed=8)


@pytest.fixture(scope="module")
def quiet(town):
    return readings_of(town)


@pytest.fixture(scope="module")
def burst(town):
    return readings_of(town, [SimulatedLeak("P121", 9 / HOUR, start=10.5 * DAY)])


def altered(town, readings, chosen, change):
    """With `change(values, days)` made to the series of the `chosen` sensors."""
    series = (replace(s, values=change(s.values, town.age(s))) if s.sensor in chosen else s for s in readings.series)
    return replace(readings, series=tuple(series))


def only_change(town, report, hours=2):
    assert report.events == ()
    (change,) = report.changes
    assert abs(datetime.fromisoformat(change.start) - town.day(START)) <= timedelta(hours=hours)
    return change


def test_a_valve_that_is_shut_and_opened_again_is_no_leak(town, tmp_path):
    controls = f"[CONTROLS]\nLINK P121 CLOSED AT TIME {START * 24}\nLINK P121 OPEN AT TIME {12.25 * 24}\n[TIMES]"
    (tmp_path / "true.inp").write_text(town.model.read_text().replace("[TIMES]", controls))
    readings = readings_of(town, network=read_network(tmp_path / "true.inp"), days=14)
    report = monitor(town.network, readings, town.baseline, out=tmp_path)
    change = only_change(town, report)
    assert (change.kind, "P121" in change.elements) == ("valve", True)
    assert change.text.endswith("shut on 12 March; that ended on 16 March")
    assert report.summary == f"No leak found up to 2024-03-18: {change.text}."
    assert (read_report(tmp_path).changes, read_report(tmp_path).model_fit) == (report.changes, report.model_fit)
    assert report.model_fit.after_m < report.model_fit.before_m / 3
    (row,) = csv.DictReader((tmp_path / "changes.csv").read_text().splitlines())
    assert (row["kind"], row["start"], row["elements"].split()) == ("valve", change.start, list(change.elements))


def test_a_meter_whose_gain_changes_is_no_leak(town, quiet):
    meter = [sensor for sensor in town.sensors if sensor.element == "Trunk"]
    readings = altered(town, quiet, meter, lambda values, days: values * np.where(days < START, 1, 1.1))
    change = only_change(town, monitor(town.network, readings, town.baseline), hours=12)
    assert (change.kind, change.elements) == ("meter", ("Trunk",))


def test_a_customer_who_draws_by_day_is_no_leak(town):
    draws = [SimulatedLeak("P121", 12 / HOUR, (d + 1 / 3) * DAY, 0, (d + 0.75) * DAY, d / 20) for d in range(8, DAYS)]
    change = only_change(town, monitor(town.network, readings_of(town, draws), town.baseline), hours=12)
    assert (change.kind, "a customer" in change.text) == ("demand", True)


@pytest.mark.parametrize("fault", ["standing", "step", "erratic"])
def test_one_bad_logger_is_named_and_blinds_no_other(town, burst, fault):
    noise, bad = np.random.default_rng(0).normal(0, 2.0, DAYS * 24), town.sensors[3]
    errors = {"standing": -19.0, "step": -19.0, "erratic": noise}
    readings = altered(
        town, burst, [bad], lambda v, days: v + errors[fault] * ((days >= START) | (fault == "standing"))
    )
    report = monitor(town.network, readings, town.baseline)
    (event,) = report.events
    assert event.alarm_time <= town.day(12)
    assert town.apart(event.pipe, "P121") <= 300
    if fault == "standing":
        assert any(bad.element in warning and "19 m low" in warning for warning in report.warnings)
    else:
        assert [(change.kind, change.elements) for change in report.changes] == [("logger", (bad.element,))]


def test_a_model_that_is_grossly_off_is_the_first_warning_and_the_meters_go_on(town, burst):
    loggers = [sensor for sensor in town.sensors if sensor.kind is Kind.PRESSURE]
    report = monitor(town.network, altered(town, burst, loggers, lambda values, _: values - 20), town.baseline)
    assert report.model_fit.gross
    assert report.warnings[0].startswith("The model does not fit")
    (event,) = report.events
    assert (event.zone, event.pipe, event.flow_m3h) == ("Trunk", None, pytest.approx(9, rel=0.3))


def test_a_rise_in_night_flow_that_no_logger_sees_is_reported_with_its_zone(town):
    sensors = sensors_at(["J21"], ["Trunk", "Riser"], ["Hilltop"])
    readings = readings_of(town, [SimulatedLeak("P121", 9 / HOUR, start=START * DAY)], sensors=sensors)
    (event,) = monitor(town.network, readings, town.baseline).events
    assert (event.zone, event.flow_m3h) == ("Trunk", pytest.approx(9, rel=0.3))
    assert "P121" in event.result.search_area


def test_pressures_cannot_make_a_leak_larger_than_the_meters_allow(town):
    large, small = (readings_of(town, [SimulatedLeak("P121", q / HOUR, start=START * DAY)]) for q in (14, 2))
    series = (one if one.sensor.kind is Kind.PRESSURE else other for one, other in zip(large.series, small.series))
    report = monitor(town.network, replace(large, series=tuple(series)), town.baseline)
    assert report.daily_flows()[1].sum(axis=0).max() < 6


def watched(use):
    use = use.reshape(-1, 24) / HOUR
    zone_tracker = ZoneTracker.begin(0, use[:7])
    for day, today in enumerate(use):
        zone_tracker.follow(
            day, today, NightFlowBound.of(use[: day + 1], day) if day >= 7 else None, False, MonitorOptions()
        )
    return zone_tracker


def usual_use(days):
    hours = np.arange(days * 24)
    return hours / 24, 40 * (1 - np.cos((hours - 3) * np.pi / 12)), np.random.default_rng(1).normal(60, 1, len(hours))


def test_a_zones_leak_ends_when_the_night_flow_has_sunk_back_however_slowly():
    days, daytime, steady = usual_use(200)
    zone_tracker = watched(daytime + steady + np.interp(days, [20, 20.01, 40, 180], [0, 15, 15, 0]))
    assert (len(zone_tracker.closed), zone_tracker.tracks) == (1, [])
    assert zone_tracker.closed[0].ended > 120


def test_a_hot_spell_in_a_zone_is_a_change_of_demand():
    days, daytime, steady = usual_use(30)
    zone_tracker = watched(daytime * np.where(days < 20, 1, 1.4) + steady)
    assert (zone_tracker.closed, zone_tracker.tracks) == ([], [])
    assert zone_tracker.demands[0][:2] == [pytest.approx(20, abs=1), pytest.approx(0.4, abs=0.15)]


def test_a_logged_head_that_steps_is_dated_and_one_that_wanders_is_not_named():
    hours, random = np.arange(20 * 24), np.random.default_rng(0)
    heads = 50 + 2 * np.sin(hours * np.pi / 12) + np.cumsum(random.normal(0, 0.01, len(hours)))
    assert list(head_steps(heads.reshape(-1, 24), 7)) == []
    (step,) = head_steps((heads - 1.5 * (hours >= 12 * 24 + 15)).reshape(-1, 24), 7)
    assert (step.start, step.size) == (12 + 15 / 24, pytest.approx(-1.5, abs=0.2))


def test_a_variance_that_the_days_do_not_bear_out_is_lowered_and_a_true_one_stays():
    random, components = np.random.default_rng(0), VarianceComponents()
    errors = ErrorTerms(np.eye(20), np.arange(20) // 10, np.arange(20))
    for _ in range(30):
        whitener = np.diag(np.diag(errors.covariance(components.of(0)) + 1e-3 * np.eye(20)) ** -0.5)
        components.observe([errors], whitener, whitener @ random.normal(0, np.repeat([0.2, 1.0], 10)))
    assert np.median(components.of(0).reshape(2, 10), axis=1) == pytest.approx([0.04, 1.0], rel=0.4)


def test_a_burst_is_found_with_the_single_precision_of_a_large_network(town, burst, monkeypatch):
    expected = monitor(town.network, burst, town.baseline).events
    monkeypatch.setattr(linearised, "_MOST_DOUBLES", 0)
    (event,) = monitor(town.network, burst, town.baseline).events
    assert (event.pipe, event.flow_m3h) == (expected[0].pipe, pytest.approx(expected[0].flow_m3h, rel=0.01))
