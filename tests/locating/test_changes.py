"""Field conditions, from full EPANET runs: what is not a leak, and leaks beside it."""

import dataclasses
from datetime import datetime, timedelta

import numpy as np
import pytest

from leaklocator.core.evidence.build import build_evidence
from leaklocator.core.example.simulate import MONDAY, SimulatedLeak, sensors_at, simulate
from leaklocator.core.locate import locate
from leaklocator.core.methods.registry import run_method
from leaklocator.core.monitor.run import monitor
from leaklocator.core.result import Verdict
from leaklocator.core.result_files import read_result, write_result
from leaklocator.core.sensors.readings import Kind
from leaklocator.core.timing import Period, Timing
from leaklocator.core.units import DAY, HOUR

START = 3 * 24 + 9  # hours
REDUCED = (
    "[RESERVOIRS]\nR 90\n[JUNCTIONS]\nup 0 0\ndown 0 0\n[VALVES]\nprv up down 200 PRV 55\n"
    "[PIPES]\ninlet R up 200 200 110\nfeed down n0_0 20 200 110\n"
)


def hours_of(series):
    return (series.times - np.datetime64(MONDAY)) / np.timedelta64(1, "h")


def altered(readings, element, change):
    """With `change(values, hours)` applied to one sensor, or to every pressure logger."""
    series = (
        dataclasses.replace(s, values=change(s.values, hours_of(s)))
        if s.sensor.element == element or (element is None and s.sensor.kind is Kind.PRESSURE)
        else s
        for s in readings.series
    )
    return dataclasses.replace(readings, series=tuple(series))


def kept(readings, keep):
    """Only the readings for which `keep(sensor, hours)` holds."""
    masks = ((s, np.broadcast_to(keep(s.sensor, hours_of(s)), s.times.shape)) for s in readings.series)
    series = (dataclasses.replace(s, times=s.times[mask], values=s.values[mask]) for s, mask in masks if mask.any())
    return dataclasses.replace(readings, series=tuple(series))


@pytest.fixture(scope="module")
def field(lab):
    """Five days from a true network, by loggers that drift by about 3 cm over them."""

    def logged(truth=None, leaks=(), more=(), days=5, seed=0):
        sensors, random = sensors_at([*lab.loggers, *more], ["inlet"]), np.random.default_rng(seed)
        readings = simulate(truth or lab.village(), sensors, days * DAY, leaks, lab.world, HOUR / 2, seed)
        return altered(readings, None, lambda v, _: v + np.cumsum(random.normal(0, 0.002, len(v))))

    return logged


def burst(pipe="h4_4", m3h=8, hour=START, **more):
    return SimulatedLeak(pipe, m3h / HOUR, hour * HOUR, **more)


def hours_off(start, hour=START):
    return abs(datetime.fromisoformat(start) - MONDAY - timedelta(hours=hour)) / timedelta(hours=1)


def assert_found(result, pipe="h4_4", m3h=8):
    (leak,) = result.leaks
    assert result.verdict is Verdict.LEAK
    assert pipe in leak.search_area[:2] and len(leak.search_area) <= 12  # of 61
    assert leak.flow_m3h == pytest.approx(m3h, rel=0.1)


def assert_named(result, kind, element=None, hour=START):
    change = result.changes[0]
    assert change.kind == kind and (element is None or element in change.elements[:3])
    assert hours_off(change.start, hour) <= 2 and change.text in result.summary


@pytest.mark.parametrize("seed", range(2))
def test_drifting_loggers_neither_hide_a_burst_nor_make_one(lab, field, seed):
    quiet = locate(lab.village(), field(seed=seed))
    assert (quiet.verdict, quiet.changes) == (Verdict.NO_LEAK, ())
    result = locate(lab.village(), field(leaks=[burst()], seed=seed))
    assert_found(result)
    assert hours_off(result.leaks[0].start) <= 1
    assert result.record["baseline"][1] <= result.leaks[0].start == result.record["window"][0]


def test_a_leak_that_begins_inside_the_window_is_sized_right(lab, field):
    result = locate(lab.village(), field(leaks=[burst(hour=4 * 24 + 6)]), timing=Timing(lab.days(0, 3), lab.days(3, 5)))
    assert_found(result)
    assert hours_off(result.leaks[0].start, 4 * 24 + 6) <= 1


def test_a_leak_that_leaps_is_one_leak_of_its_full_size(lab, field):
    leaks = [burst(m3h=4, hour=2 * 24 + 9), burst(m3h=6, hour=3 * 24 + 15, position=0.52)]
    assert_found(locate(lab.village(), field(leaks=leaks)), m3h=10)


def test_months_of_readings_are_thinned_and_still_date_the_leak(lab):
    readings = simulate(lab.village(), sensors_at(lab.loggers, ["inlet"]), 100 * DAY, [burst(hour=96 * 24)], lab.world)
    evidence = build_evidence(lab.village(), readings, Timing(lab.days(0, 70)))
    assert len(evidence.fit.steps) == 42 * 24
    assert_found(result := run_method(evidence))
    assert hours_off(result.leaks[0].start, 96 * 24) <= 1


def test_a_baseline_after_the_repair_serves_too(lab, field):
    readings = field(leaks=[burst(hour=0, repaired=2 * DAY)])
    assert_found(locate(lab.village(), readings, timing=Timing(lab.days(2, 5), lab.days(0, 2))))


def test_a_shut_valve_is_named_alone_and_beside_a_leak(lab, field, tmp_path):
    truth = lab.village(extra=f"[CONTROLS]\nLINK v3_2 CLOSED AT TIME {START}")
    result = locate(lab.village(), field(truth))
    assert (result.verdict, result.leaks) == (Verdict.NO_LEAK, ())
    assert_named(result, "valve", "v3_2")
    assert result.summary == f"No leak: a valve near {result.changes[0].elements[0]} was probably shut on 7 March."
    assert read_result(write_result(result, tmp_path)) == result
    both = locate(lab.village(), field(truth, [burst(hour=START + 8)]))
    assert_found(both)
    assert_named(both, "valve", "v3_2")


@pytest.mark.parametrize("outlet", [(), ("down",)])
def test_a_new_setting_is_named_with_and_without_a_logger_at_the_valve(lab, field, outlet):
    truth = lab.village(REDUCED, extra=f"[CONTROLS]\nLINK prv 53 AT TIME {START}")
    result = locate(lab.village(REDUCED), field(truth, more=outlet))
    assert not result.leaks
    assert_named(result, "setting", "prv")
    assert "fell by 2 m" in result.summary


def test_a_modulated_valve_with_a_logger_hides_no_leak(lab, field):
    random = np.random.default_rng(0)
    rules = "".join(f"LINK prv {55 + random.uniform(-6, 6):.2f} AT TIME {hour}\n" for hour in range(0, 120, 2))
    result = locate(
        lab.village(REDUCED), field(lab.village(REDUCED, extra="[CONTROLS]\n" + rules), [burst()], ["down"])
    )
    assert_found(result)
    assert result.model_fit.before_m < 1.0  # against 3.5 m of modulation


@pytest.mark.parametrize(
    ("kind", "element", "change"),
    [
        ("logger", "n3_3", lambda values, hours: values - 0.6 * (hours >= START)),
        ("meter", "inlet", lambda values, hours: values * (1 + 0.12 * (hours >= START))),
    ],
)
def test_an_instrument_that_moves_is_named(lab, field, kind, element, change):
    result = locate(lab.village(), altered(field(), element, change))
    assert not result.leaks
    assert_named(result, kind, element)


def test_a_customer_who_draws_by_day_is_not_a_leak(lab, field):
    hours = "".join(f"works {int(hour >= 72 and 8 <= hour % 24 < 17)}\n" for hour in range(120))
    truth = lab.village(extra=f"[PATTERNS]\n{hours}[DEMANDS]\nn4_4 1.5 day\nn4_4 8 works")
    result = locate(lab.village(), field(truth))
    assert not result.leaks and "customer near n" in result.summary
    assert result.changes[0].kind == "demand" and result.changes[0].elements[0][-1] == "4"


def test_one_wild_logger_is_named_and_blinds_no_other(lab, field):
    random = np.random.default_rng(1)

    def wild(values, hours):
        return values - (hours >= 60) * (19 + np.cumsum(random.normal(0, 0.3, len(values))))

    result = locate(lab.village(), altered(field(leaks=[burst()]), "n1_2", wild))
    assert_found(result)
    assert "n1_2" in result.warnings[0] and " m low" in result.warnings[0]
    assert [change.elements[0] for change in result.changes] == ["n1_2"]


def test_sizes_obey_the_meter(lab, field):
    """The pressures fall as if 24 m3/h were lost, and the meter shows 6."""
    small, large = field(leaks=[burst(m3h=6)]), field(leaks=[burst(m3h=24)])
    mixed = dataclasses.replace(small, series=(*large.of_kind(Kind.PRESSURE), *small.of_kind(Kind.FLOW)))
    assert sum(leak.flow_m3h for leak in locate(lab.village(), mixed).leaks) < 9


def test_a_model_that_is_grossly_off_says_so_first_and_gives_no_confident_area(lab, field):
    model = lab.village(REDUCED, extra="[STATUS]\nprv OPEN")
    result = locate(model, field(lab.village(REDUCED), [burst()]))
    assert result.model_fit.gross and result.model_fit.before_m == pytest.approx(35, abs=2)
    assert result.warnings[0].startswith("The model does not fit: it is about 35 m too high")
    assert result.verdict is Verdict.CANNOT_TELL and len(result.search_area) > 40
    assert result.leaks[0].flow_m3h == pytest.approx(8, rel=0.15)


def test_calibration_shrinks_the_misfit_that_every_result_states(lab, field):
    fit = locate(lab.village(), field(), "correlation").model_fit
    assert (fit.loggers, fit.gross) == (10, False) and fit.after_m < 0.05 < 0.1 < fit.before_m


def test_the_area_allows_for_two_neighbours_that_look_like_one(lab, field):
    result = locate(lab.village(), field(leaks=[burst("h1_2", 4), burst("h4_2", 4)]))
    assert len(result.leaks) == 1 and {"h1_2", "h4_2"} <= set(result.search_area) and len(result.search_area) < 10


@pytest.mark.parametrize("moved", [False, True])
def test_a_leak_older_than_the_loggers_is_sized_by_the_meter_and_placed_by_them(lab, field, moved):
    """Where the loggers are `moved`, half the sites are read on the first two days and half on the next two."""

    def survey(sensor, hours):
        if sensor.kind is Kind.FLOW:
            return True
        first = lab.loggers.index(sensor.element) % 2 == 0
        return (hours >= 6 * 24) & (not moved or (hours < 8 * 24) == first)

    readings = kept(field(leaks=[burst(m3h=14, hour=3 * 24, growth=2 * DAY)], days=10), survey)
    result = locate(
        lab.village(), readings, timing=Timing(window=Period(MONDAY + timedelta(6), MONDAY + timedelta(10)))
    )
    (leak,) = result.leaks
    assert leak.flow_m3h == pytest.approx(14, rel=0.1)
    assert "h4_4" in leak.search_area[:4]
    assert any("no baseline" in warning for warning in result.warnings)


def test_the_monitor_finds_nothing_in_days_that_mirror_themselves_about_their_peak(lab):
    readings = simulate(lab.village(), sensors_at(lab.loggers, ["inlet"]), 9 * DAY, (), lab.world, seed=2)
    report = monitor(lab.village(), readings, lab.days(0, 3))
    assert (report.events, report.changes, report.faults) == ((), (), ())
