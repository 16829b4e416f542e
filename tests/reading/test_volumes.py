"""Totalising meters and volumes per interval. The model's inlet P1 carries 47 m3/h."""

import numpy as np
import pytest

from leaklocator.core.errors import InputError
from leaklocator.core.sensors.readings import Kind
from leaklocator.core.sensors.spec import SensorRow

START, MINUTE = np.datetime64("2024-05-06T00:00"), np.timedelta64(1, "m")
FLOWS = np.round(45 + 15 * np.sin(np.arange(48) * np.pi / 12), 1)  # m3/h, in each of 48 hours
TOTALS = np.r_[0, np.cumsum(FLOWS)]


def text(header, *columns, minutes=None, start=START):
    times = start + MINUTE * (60 * np.arange(len(columns[0])) if minutes is None else np.array(minutes))
    return "|".join([f"time,{header}", *(",".join(map(str, row)) for row in zip(times, *np.round(columns, 4)))])


@pytest.fixture
def flows(read):
    """The one sensor's flows in m3/h, their minutes after the start, and the warnings."""

    def of(*texts, kind=Kind.FLOW, **settings):
        readings = read(*texts, kind=kind, **settings)
        (series,) = readings.series
        return series.values * 3600, ((series.times - START) / MINUTE).tolist(), " ".join(readings.warnings)

    return of


@pytest.mark.parametrize(
    ("header", "in_a_m3"),
    [
        ("P1 (m³)", 1),
        ("P1 [litres]", 1000),
        ("P1 total", 1),
        ("P1.Totaliser (kgal)", 0.264172),
        ("P1", 1),
        ("P1", 1000),
    ],
)
@pytest.mark.parametrize("first", [0, 731_000])
def test_a_register_becomes_flows_at_the_middle_of_each_interval(flows, header, in_a_m3, first):
    values, minutes, said = flows(text(header, (first + TOTALS) * in_a_m3))
    assert values == pytest.approx(FLOWS, abs=1e-3) and minutes == list(range(30, 48 * 60, 60))
    assert "totaliser" in said


@pytest.mark.parametrize("capacity", [1e4, 1e6, 2**16])
def test_a_rollover_loses_nothing(flows, capacity):
    assert flows(text("P1 (m3)", (capacity - 500 + TOTALS) % capacity))[0] == pytest.approx(FLOWS)


@pytest.mark.parametrize(
    ("change", "lost"),
    [
        (lambda v: np.r_[v[:20], v[20:] - v[20]], [19]),
        (lambda v: np.r_[v[:20], v[20:] - 2000], [19]),
        (lambda v: np.r_[v[:20], v[20:] + 90_000], [19]),
        (lambda v: np.r_[v[:20], 0, 0, v[22:]], [19, 20, 21]),
        (lambda v: np.r_[v[:24] - v[0], v[24:48] - v[24], 0], [23, 47]),
    ],
    ids=["reset", "an older meter", "a newer meter", "zeros", "daily reset"],
)
def test_the_step_over_a_reset_is_left_out(flows, change, lost):
    values, _, said = flows(text("P1 (m3)", change(5000 + TOTALS)))
    assert values == pytest.approx(np.delete(FLOWS, lost)) and f"left out {len(lost)} of its steps" in said


def test_a_daily_total_that_ends_near_a_round_number_has_not_rolled_over(flows):
    assert flows(text("P1 (m3)", np.arange(60) % 24 * 39.0))[0] == pytest.approx(np.full(57, 39))


def test_a_register_may_run_backwards_or_stand_still(flows):
    assert flows(text("P1 (m3)", 80_000 + np.r_[0, np.cumsum(FLOWS - 45)]))[0] == pytest.approx(FLOWS - 45)
    assert flows(text("P1 (m3)", np.full(5, 80_000)))[0].tolist() == [0] * 4


def test_a_register_runs_on_through_files_gaps_and_rows_in_any_order(flows):
    later, earlier = text("P1 (L)", [200e3, 80e3], minutes=[240, 60]), text("P1 (m3)", [40, 80], minutes=[0, 60])
    values, minutes, _ = flows(later.replace("(L)", "total (L)"), earlier.replace("(m3)", "total (m3)"))
    assert (values.round(6).tolist(), minutes) == ([40, 40], [30, 150])


@pytest.mark.parametrize(
    ("night", "minutes"),
    [("2024-03-31", [0, 30, 60, 90, 180, 210, 240]), ("2024-10-27", [60, 90, 120, 150, 120, 150, 180])],
)
def test_a_change_of_the_clocks_makes_no_false_flow(flows, night, minutes):
    for values in (900 + 20 * np.arange(7), 20 + np.arange(7) % 2 * 1e-3):
        found = flows(text("P1 (m3)", values, minutes=minutes, start=np.datetime64(f"{night}T00:00")))[0]
        assert len(found) >= 5 and found == pytest.approx(40, abs=0.01)


@pytest.mark.parametrize("header", ["P1 (m3)", "P1 volume", "P1 total (m3)", "P1 (m3/interval)"])
def test_volumes_are_divided_by_their_interval_and_not_by_a_gap(flows, header):
    minutes = np.r_[np.arange(0, 240, 15), np.arange(300, 480, 15), np.arange(470, 570, 5)]
    lengths = np.where(minutes < 470, 15, 5)
    values, found, said = flows(text(header, FLOWS * lengths / 60, minutes=minutes))
    assert values == pytest.approx(FLOWS, abs=1e-3) and found == minutes.tolist() and "each interval" in said


def test_a_volume_per_quarter_hour_is_a_flow_whatever_the_rows(flows):
    assert flows(text("P1 (litres per 15 min)", [9000, 8000]))[0] == pytest.approx([36, 32])


def test_a_few_rising_volumes_are_no_register(flows):
    assert flows(text("P1 (m3)", [40, 44, 49, 53]))[0] == pytest.approx([40, 44, 49, 53])


def test_a_customers_pulses(flows):
    assert flows(text("B (litres)", [0, 500, 0, 0, 1200, 0]), kind=None)[0] == pytest.approx([0, 0.5, 0, 0, 1.2, 0])


@pytest.mark.parametrize("header", ["P1 (m3/h)", "Total flow P1 (m3/h)"])
def test_a_flow_that_keeps_rising_stays_a_flow(flows, header):
    values, _, said = flows(text(header, 45 + 0.2 * np.arange(100)))
    assert values == pytest.approx(45 + 0.2 * np.arange(100)) and not said


def test_a_meters_flow_comes_before_its_total(flows):
    assert flows(text("P1 total (m3),P1 (m3/h)", 7 * TOTALS[:-1], FLOWS))[0] == pytest.approx(FLOWS)


def test_the_user_may_give_the_unit(flows):
    assert flows(text("P1", TOTALS), flow_unit="ML")[0] == pytest.approx(1000 * FLOWS)
    rows = (SensorRow("Total Garage", "P1", Kind.FLOW, "ft3"),)
    assert flows(text("Total Garage", TOTALS), sensors=rows)[0] == pytest.approx(0.3048**3 * FLOWS)


@pytest.mark.parametrize(
    ("header", "values", "cause"), [("T (m3)", [5, 6], "level is needed"), ("P1 (m3)", [5], "one")]
)
def test_volumes_that_give_no_flow(read, header, values, cause):
    with pytest.raises(InputError, match=cause):
        read(text(header, values), kind=None)
