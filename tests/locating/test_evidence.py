import dataclasses
from datetime import timedelta

import numpy as np
import pytest

from leaklocator.core.errors import InputError
from leaklocator.core.evidence.build import build_evidence
from leaklocator.core.evidence.comparison import measured_against_modelled
from leaklocator.core.example.simulate import EXACT, SimulatedLeak, sensors_at, simulate
from leaklocator.core.inference.fit_readings import propose_periods
from leaklocator.core.locate import locate
from leaklocator.core.result import Verdict
from leaklocator.core.sensors.readings import Kind
from leaklocator.core.timing import Timing
from leaklocator.core.units import DAY, HOUR


def changed(readings, change):
    series = (dataclasses.replace(each, **change(each)) for each in readings.series)
    return dataclasses.replace(readings, series=tuple(series))


def test_the_covariance_fits_a_leak_free_window(evidence):
    window = evidence[0].window
    residual = window.residual[: len(window.covariance)]
    assert 0.4 < residual @ np.linalg.solve(window.covariance, residual) / len(residual) < 1.3


def test_excess_inflow_is_the_leaks_flow(evidence):
    assert [each.window.excess.flow[0] * HOUR for each in evidence] == pytest.approx([0, 8, 15], abs=1)


def test_the_proposed_window_starts_with_the_leak(lab):
    network, leak = lab.village(), SimulatedLeak("h4_4", 6 / HOUR, 2 * DAY + 7 * HOUR)
    readings = simulate(network, sensors_at(lab.loggers, ["inlet"]), 4 * DAY, [leak], lab.world, 900)
    proposal = propose_periods(network, readings)
    assert proposal.baseline.end == proposal.window.start == lab.days(2, 3).start + timedelta(hours=7)
    assert propose_periods(network, lab.logged(network)).window.start == lab.days(3, 4).start


def test_an_exact_model_traces_its_own_readings(lab):
    traces = measured_against_modelled(lab.village(), lab.logged(lab.village(), world=EXACT))
    assert len(traces) == 11
    assert max(np.abs(trace.measured - trace.modelled).max() for trace in traces) < 1e-3


@pytest.mark.parametrize(
    ("baseline", "window", "words"),
    [
        ((0, 3), (2, 4), "overlaps"),
        ((0, 3), (9, 10), "window.*holds no"),
        ((-9, -2), (3, 4), "baseline.*holds no"),
        ((0, 5), None, "No readings follow"),
    ],
)
def test_unusable_periods_are_refused(lab, baseline, window, words):
    network = lab.village()
    with pytest.raises(InputError, match=words):
        build_evidence(network, lab.logged(network), Timing(lab.days(*baseline), window and lab.days(*window)))


def test_a_rise_in_night_flow_that_no_logger_places_is_reported_with_its_zone_and_size(lab):
    result = locate(lab.village(), lab.logged(lab.village(), {"h4_4": 8}, pressure=[]), timing=lab.timing)
    assert result.verdict is Verdict.CANNOT_TELL
    assert [(leak.zone, leak.flow_m3h) for leak in result.leaks] == [("inlet", pytest.approx(8, rel=0.1))]
    assert "in the district inlet" in result.summary and "More loggers" in result.summary


def test_a_meter_that_closes_no_zone_is_refused(lab):
    with pytest.raises(InputError, match="needs pressure"):
        build_evidence(lab.village(), lab.logged(lab.village(), flow=["h4_4"], pressure=[]), lab.timing)


@pytest.mark.parametrize("seed", range(3))
def test_gaps_in_any_sensor_neither_hide_a_leak_nor_make_one(lab, seed):
    network, random = lab.village(), np.random.default_rng(seed)

    def with_gaps(series):
        keep = random.random(len(series.times)) > 0.1
        for first in random.integers(len(keep), size=3):
            keep[first : first + 20] = False
        return {"times": series.times[keep], "values": series.values[keep]}

    assert not locate(network, changed(lab.logged(network, seed=seed), with_gaps), timing=lab.timing).leaks
    result = locate(network, changed(lab.logged(network, {"h4_4": 8}, seed=seed), with_gaps), timing=lab.timing)
    assert len(result.leaks) == 1
    assert "h4_4" in result.search_area


def test_a_logger_that_joins_after_the_baseline_raises_no_alarm(lab):
    def late(series):
        keep = lab.timing.window.holds(series.times) | (series.sensor.element != "n3_3")
        return {"times": series.times[keep], "values": series.values[keep] - 0.4 * (series.sensor.element == "n3_3")}

    assert not locate(lab.village(), changed(lab.logged(lab.village()), late), timing=lab.timing).leaks


def test_a_logger_that_shifts_is_not_a_leak(lab):
    def shifted(series):
        return {
            "values": series.values - 0.3 * lab.timing.window.holds(series.times) * (series.sensor.element == "n3_3")
        }

    result = locate(lab.village(), changed(lab.logged(lab.village()), shifted), timing=lab.timing)
    assert not result.leaks
    assert any("n3_3" in warning for warning in result.warnings)


def test_a_hot_day_is_not_a_leak(lab):
    network, hot = lab.village(), lab.village(extra="Demand Multiplier 1.12")
    usual, more = lab.logged(network), {series.sensor: series.values for series in lab.logged(hot).series}
    readings = changed(
        usual, lambda s: {"values": np.where(lab.timing.window.holds(s.times), more[s.sensor], s.values)}
    )
    assert locate(network, readings, timing=lab.timing).verdict is not Verdict.LEAK


def test_a_closed_valve_that_the_model_lacks_is_learnt_from_the_baseline(lab):
    network, world = lab.village(), dataclasses.replace(lab.world, closed_pipes=("v3_2",))
    assert not locate(network, lab.logged(network, world=world), timing=lab.timing).leaks
    assert "h4_4" in locate(network, lab.logged(network, {"h4_4": 8}, world=world), timing=lab.timing).search_area


def test_a_zone_with_no_meter_and_no_pattern_still_shows_its_leak(lab):
    result = locate(lab.village(cycle="1"), lab.logged(lab.village(), {"h4_4": 10}, flow=[]), timing=lab.timing)
    assert "h4_4" in result.search_area
    assert result.leaks[0].flow_m3h == pytest.approx(10, rel=0.3)
    assert any("no complete inflow metering" in warning for warning in result.warnings)


def test_pipes_that_no_logger_sees_are_blind(lab):
    beyond = "[JUNCTIONS]\nA 0 1\nB 0 1\nC 0 1\n[RESERVOIRS]\nR2 40\n[PIPES]\nshut n6_6 A 50 100 100 0 Closed\n"
    network = lab.village(lab.fed + beyond + "cut A B 50 100 100\nother R2 C 50 100 100\n")
    result = locate(network, lab.logged(lab.village()), timing=lab.timing)
    assert set(result.blind_pipes) - {"shut"} == {"cut", "other"}
    assert result.verdict is Verdict.NO_LEAK


def test_noise_free_steady_readings_are_used(lab):
    network = lab.village(cycle="1")
    readings = lab.logged(network, {"h4_4": 8}, world=EXACT)
    assert len(np.unique(readings.of_kind(Kind.PRESSURE)[0].values.round(3))) == 2
    assert locate(network, readings, timing=lab.timing).leaks[0].pipe == "h4_4"


def test_with_no_baseline_a_closed_valve_is_not_a_leak_and_a_burst_is_found_with_a_caution(lab):
    network, world = lab.village(), dataclasses.replace(lab.world, closed_pipes=("v0_0",), pressure_offset=0.05)
    timing = Timing(window=lab.timing.window)

    def last_day(series):
        return {name: getattr(series, name)[timing.window.holds(series.times)] for name in ("times", "values")}

    assert not locate(network, changed(lab.logged(network, world=world), last_day), timing=timing).leaks
    burst = locate(network, changed(lab.logged(network, {"h4_4": 30}), last_day), timing=timing)
    assert "h4_4" in burst.search_area
    assert "no baseline" in burst.summary


@pytest.mark.parametrize("pipe", ["h4_4", "h1_1", "v6_2"])
def test_a_repair_since_the_baseline_is_not_a_leak(lab, pipe):
    network, repaired = lab.village(), SimulatedLeak(pipe, 8 / HOUR, repaired=3 * DAY)
    readings = simulate(network, sensors_at(lab.loggers, ["inlet"]), 4 * DAY, [repaired], lab.world, 900)
    result = locate(network, readings, timing=lab.timing)
    assert not result.leaks
    assert any("as after a repair" in warning for warning in result.warnings)
