import numpy as np
import pytest

from leaklocator import InputError, Timing, Verdict, build_evidence, locate, read_result
from leaklocator.core.districts.layout import Layout
from leaklocator.core.districts.locating import run_in_districts

NAMES = {"north": "Old Town", "hill": "Hilltop", "south": "Docks"}


@pytest.fixture(scope="module")
def within(town):
    """Locates among a leak in North and a larger one in Hill, which has no logger."""
    readings = town.logged(town.network, {"ne2_3": 7, "he1_2": 12}, pressure=town.loggers)
    evidence = build_evidence(town.network, readings, town.timing)
    return lambda district, method="bayes": run_in_districts(evidence, readings, method, district=district, names=NAMES)


def test_names_reach_the_leaks_the_sentence_and_the_reasons(within):
    result = within(None)
    assert [leak.zone for leak in result.leaks] == ["Hilltop", "Old Town"]
    assert "Hilltop" in result.summary and set(result.why.zones) == set(NAMES.values())


@pytest.mark.parametrize("method", ["bayes", "correlation"])
def test_the_smaller_leak_is_found_in_its_district_with_the_larger_allowed_for(within, method):
    result = within("Old Town", method)
    (leak,) = result.leaks
    assert (result.verdict, leak.zone, leak.flow_m3h) == (Verdict.LEAK, "Old Town", pytest.approx(7, rel=0.25))
    assert "ne2_3" in result.search_area and {pipe[0] for pipe in (*result.pipe_scores, *result.search_area)} == {"n"}
    assert "in Hilltop is allowed for" in result.summary and result.record["district"]["id"] == "north"
    measured, _, with_leak = result.why.pressures
    assert np.nanstd(measured - with_leak) < 1.2 * np.nanstd(np.subtract(*within(None).why.pressures[::2]))


def test_a_district_with_no_logger_cannot_tell_where(within):
    result = within("hill")
    assert result.verdict is Verdict.CANNOT_TELL and result.leaks[0].flow_m3h == pytest.approx(12, rel=0.2)
    assert "cannot tell where: it has no pressure logger" in result.summary
    assert result.next_step.kind in ("logger", "step-test")


@pytest.mark.parametrize("method", ["bayes", "correlation"])
def test_no_leak_is_forced_into_a_sound_district(within, method):
    result = within("se1_1", method)
    assert (result.verdict, result.leaks, result.search_area) == (Verdict.NO_LEAK, (), ())
    assert result.summary.startswith("No new leak shows in Docks. Night flow is")
    assert "Hilltop" in result.summary and "Old Town" in result.summary


def test_periods_that_miss_the_rise_do_not_clear_the_district(town, tmp_path):
    readings = town.logged(town.network, {"se1_2": 6}, start=6, pressure=town.loggers)
    late = Timing(town.days(8, 11), town.days(11, 14))
    result = locate(town.network, readings, timing=late, out=tmp_path, district="south")
    assert result.verdict is Verdict.CANNOT_TELL and "11 Mar 2024" in result.summary and not result.leaks
    assert read_result(tmp_path).record["district"] == {"name": "south", "id": "south"}


def test_an_unknown_district_is_refused_with_the_known_ones(town):
    with pytest.raises(InputError, match=r"'East'.*south, north, hill"):
        locate(town.network, town.sound, district="East")


def test_a_district_whose_meter_the_fit_left_out_is_still_one(town):
    stuck = town.altered(town.burst, "hill", lambda values: np.full_like(values, values[0]))
    for readings, fitted_zones in ((town.burst, 4), (stuck, 3)):
        replay = build_evidence(town.network, readings, town.timing).fit.problem.context.replay
        districts = Layout(town.network, readings, replay).districts
        assert len(replay.zones) == fitted_zones
        assert len(districts) == 3 and districts == Layout(town.network, readings).districts
