import csv
import dataclasses
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
import pytest

from leaklocator.core.errors import Cancelled, InputError
from leaklocator.core.example.simulate import SimulatedLeak, simulate
from leaklocator.core.monitor.report import read_report, report_files
from leaklocator.core.monitor.run import monitor
from leaklocator.core.result_files import read_result
from leaklocator.core.sensors.readings import Kind
from leaklocator.core.sensors.spec import DataFile, DataSpec
from leaklocator.core.units import DAY, HOUR


def decisions(report, until):
    """What had been decided by then."""
    alarms = [(e.number, e.alarm_time) for e in report.events if e.alarm_time <= until]
    sent = [e for e in report.events if e.dispatch_time and e.dispatch_time <= until]
    return alarms, [(e.number, e.dispatch_time, e.dispatch_pipe) for e in sent]


def test_a_burst_is_found_placed_sized_and_tied_to_its_repair(town, month):
    burst = month[0].events[0]
    assert burst.alarm_time == town.day(10)
    assert burst.dispatch_time <= town.day(12)
    assert town.apart(burst.dispatch_pipe, "P121") <= 300
    assert abs(burst.start_time - town.day(9.5)) <= timedelta(hours=1)
    assert (burst.status, burst.pipe, burst.end_time) == ("repaired", "P121", town.day(20.25))
    assert burst.flow_m3h == pytest.approx(9, rel=0.1)
    assert burst.volume_m3 == pytest.approx(9 * 24 * 10.75, rel=0.1)


def test_a_leak_that_grows_beside_it_is_its_own_event(town, month):
    report = month[0]
    _, growing = report.events
    assert town.day(13) < growing.alarm_time <= town.day(19)
    assert town.apart(growing.dispatch_pipe, "P240") <= 300
    assert town.day(11) <= growing.start_time < growing.alarm_time
    assert (growing.status, growing.end_time) == ("running", None)
    assert growing.flow_m3h == pytest.approx(6, rel=0.2)
    assert report.faults == ()


def test_files_hold_the_report(month):
    report, folder = month
    rows = list(csv.DictReader((folder / "events.csv").read_text().splitlines()))
    assert [datetime.fromisoformat(row["alarm_time"]) for row in rows] == [e.alarm_time for e in report.events]
    assert (rows[1]["end_time"], rows[0]["pipe"]) == ("", "P121")
    assert read_report(folder).summary == report.summary
    assert read_report(folder).losses == report.losses
    result = read_result(folder / "events" / "1")
    assert "P121" in result.search_area
    _, measured, modelled = result.tables["loggers"].rows[0]
    assert measured == pytest.approx(modelled, rel=0.2)
    assert [row["cost"] for row in rows] == ["", ""] and "cost" not in report.summary
    priced = dataclasses.replace(report, price=2.5, currency="EUR")
    cost = 2.5 * sum(float(row["volume_m3"]) for row in rows)
    assert priced.running_cost()[1][-1] == pytest.approx(cost, rel=0.01)
    assert sum(row[-1] for row in report_files(priced)["events.csv"].rows) == pytest.approx(cost, abs=0.02)
    assert f"costing {cost:,.0f} EUR." in priced.summary


@pytest.mark.parametrize("cut", [9.9, 17.4])
def test_cutting_the_data_off_changes_no_earlier_decision(town, month, cut):
    early = monitor(town.network, town.between(0, cut), town.baseline, repairs=town.repairs)
    assert decisions(early, town.day(99)) == decisions(month[0], town.day(cut))
    assert early.until == town.day(int(cut))


def test_going_on_from_saved_state_gives_what_one_long_run_gives(town, month, tmp_path):
    monitor(town.network, town.between(0, 9.7), town.baseline, out=tmp_path)
    monitor(town.network, town.between(9.7, 21), repairs=town.repairs, state=tmp_path, out=tmp_path)
    last = monitor(town.network, town.between(15, 30), state=tmp_path, out=tmp_path)  # overlapping readings
    assert last.events == month[0].events
    for name in ("events.csv", "losses.csv", "zones.csv"):
        assert (tmp_path / name).read_text() == (month[1] / name).read_text()


def test_loggers_that_drift_stick_or_drop_out_are_not_leaks(town):
    quiet = simulate(town.network, town.sensors, 22 * DAY, [], town.world, HOUR / 2, seed=4)
    drifting, stuck, dropped, *others = quiet.series
    age = town.age(drifting)
    spoilt = (
        replace(drifting, values=drifting.values - 0.02 * np.maximum(age - 9, 0)),
        replace(stuck, values=np.where((age > 11.3) & (age < 15), stuck.values[age > 11.3][0], stuck.values)),
        replace(dropped, times=dropped.times[age < 16], values=dropped.values[age < 16]),
    )
    report = monitor(town.network, replace(quiet, series=(*spoilt, *others)), town.baseline)
    assert report.events == ()
    found = {fault.sensor: fault for fault in report.faults}
    assert [found.pop(s.sensor.element).fault for s in spoilt[1:]] == ["stuck", "silent"]
    assert list(found) == [drifting.sensor.element]
    assert " m low" in found[drifting.sensor.element].message


def test_flows_and_levels_alone_give_alarms_by_zone(town):
    flows = replace(town.readings, series=tuple(s for s in town.readings.series if s.sensor.kind is not Kind.PRESSURE))
    report = monitor(town.network, flows, town.baseline)
    first = report.events[0]
    assert town.day(9.5) < first.alarm_time <= town.day(11.5)
    assert (first.zone, first.pipe, first.dispatch_time) == ("Trunk", None, None)
    assert "P121" in first.result.search_area
    early = monitor(town.network, town.between(0, 14.2, flows), town.baseline)
    assert decisions(early, town.day(99)) == decisions(report, town.day(14.2))


def test_balance_and_night_flow_match_the_meters(town, month):
    flows = {
        s.sensor.element: s.values.reshape(30, 24, 2).mean(axis=2) * HOUR for s in town.readings.of_kind(Kind.FLOW)
    }
    net = flows["Trunk"] - flows["Riser"]
    report = month[0]
    assert report.zone_series("inflow_m3")["Trunk"][1] == pytest.approx(net.sum(axis=1), rel=0.01)
    assert report.zone_series("night_flow_m3h")["Trunk"][1] == pytest.approx(net[:, :6].min(axis=1), abs=0.02)
    assert report.zone_series("night_rise_m3h")["Trunk"][1][11] == pytest.approx(9, abs=2.5)


def test_it_can_be_cancelled_and_then_writes_nothing(town, tmp_path):
    def cancel(fraction, stage):
        if fraction > 0.09:
            raise Cancelled

    with pytest.raises(Cancelled):
        monitor(town.network, town.readings, town.baseline, out=tmp_path, progress=cancel)
    assert not list(tmp_path.iterdir())


def test_bad_requests_are_refused(town, month, tmp_path):
    other = tmp_path / "other.inp"
    other.write_text(town.model.read_text().replace("Works 163", "Works 164"))
    level = replace(town.readings, series=tuple(town.readings.of_kind(Kind.LEVEL)))
    refusals = {
        "needs a baseline": lambda: monitor(town.network, town.readings),
        "at least a day": lambda: monitor(town.network, town.readings, (town.day(-9), town.day(-2))),
        "end before the baseline": lambda: monitor(town.network, town.between(0, 3), town.baseline),
        "no option 'radios'": lambda: monitor(town.network, town.readings, town.baseline, radios=1),
        "needs pressures, or a zone": lambda: monitor(town.network, level, town.baseline),
        "not the model": lambda: monitor(other, town.readings, state=month[1]),
        "has the baseline": lambda: monitor(town.network, town.readings, (town.day(1), town.day(7)), state=month[1]),
    }
    for message, request in refusals.items():
        with pytest.raises(InputError, match=message):
            request()


def test_the_growing_leak_of_another_groups_workbook(shared):
    folder = shared / "third-party" / "net1"
    data = DataSpec((DataFile(folder / "Measurements.xlsx"),))
    report = monitor(folder / "Net1.inp", data, (datetime(2018, 1, 1), datetime(2018, 1, 8)))
    (event,) = report.events
    assert event.alarm_time > datetime(2018, 1, 8, 13, 30)
    assert "121" in event.result.search_area
    assert event.flow_m3h == pytest.approx(12, rel=0.3)
    assert report.faults == ()


def test_repairing_a_leak_that_the_baseline_held_is_no_new_leak(town):
    old, new = SimulatedLeak("P121", 8 / HOUR, repaired=9.5 * DAY), SimulatedLeak("P8", 5 / HOUR, start=12.5 * DAY)
    readings = simulate(town.network, town.sensors, 17 * DAY, [old, new], town.world, HOUR / 2, seed=5)
    report = monitor(town.network, readings, town.baseline)
    (event,) = report.events
    assert town.day(12.5) < event.alarm_time <= town.day(14)
    assert town.apart(event.pipe, "P8") <= 300
    assert report.faults == ()


def test_two_leaks_that_grow_together_are_told_apart(town):
    leaks = [SimulatedLeak(pipe, 7 / HOUR, start=8 * DAY, growth=10 * DAY) for pipe in ("P117", "P218")]
    readings = simulate(town.network, town.sensors, 34 * DAY, leaks, town.world, HOUR / 2, seed=6)
    events = monitor(town.network, readings, town.baseline).events
    assert town.apart("P117", "P218") > 600
    assert len(events) == 2
    assert all(min(town.apart(event.pipe, leak.pipe) for event in events) <= 300 for leak in leaks)


def test_days_without_a_meter_a_level_any_pressure_or_anything_raise_no_alarm(town):
    gaps = {Kind.FLOW: (7.3, 8.6), Kind.LEVEL: (9, 10.5), Kind.PRESSURE: (10.8, 12)}
    burst = SimulatedLeak("P8", 8 / HOUR, start=15.5 * DAY)
    whole = simulate(town.network, town.sensors, 18 * DAY, [burst], town.world, HOUR / 2, seed=7)

    def with_gaps(series):
        age, (start, end) = town.age(series), gaps[series.sensor.kind]
        kept = ((age < start) | (age >= end)) & (age // 1 != 13)
        return replace(series, times=series.times[kept], values=series.values[kept])

    readings = replace(whole, series=tuple(map(with_gaps, whole.series)))
    report = monitor(town.network, readings, (town.day(0.6), town.day(6.7)))
    (event,) = report.events
    assert town.day(15.5) < event.alarm_time <= town.day(17)
    assert {fault.fault for fault in report.faults} == {"silent"}


def test_pressures_and_levels_without_a_flow_meter_find_a_burst(town):
    early = town.between(0, 13)
    unmetered = replace(early, series=tuple(s for s in early.series if s.sensor.kind is not Kind.FLOW))
    report = monitor(town.network, unmetered, town.baseline)
    (event,) = report.events
    assert town.apart(event.pipe, "P121") <= 300
    assert report.zones.rows == ()
