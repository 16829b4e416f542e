from datetime import datetime, timedelta

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from leaklocator.core.errors import InputError
from leaklocator.core.sensors.day_order import DayOrderNeeded
from leaklocator.core.sensors.number_cells import parse_numbers
from leaklocator.core.sensors.readings import Clock

quick = settings(
    max_examples=60, derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)


def table(times, values=None, name="A"):
    return "\n".join([f"time\t{name}", *(f"{time}\t{value}" for time, value in zip(times, values or range(999)))])


def clock(series):
    return [f"{time:%H:%M}" for time in series.times.tolist()]


@pytest.mark.parametrize(
    "spelling",
    [
        "2024-03-13T14:05:00.000+01:00",
        "2024-03-13 14:05:00 +0100",
        "2024-03-13 14:05 CET",
        "2024/3/13 14:05",
        "2024. 03. 13. 14:05",
        "2024年3月13日 14:05",
        "2024/3/13 下午 2:05:00",
        "13/03/24 14:05",
        "13-03-2024  14:05:00",
        "13.03.2024, 14:05 Uhr",
        "13.3.2024 14.05.00",
        "13/03/2024 14h05",
        "3/13/2024 2:05:00\u202fPM",
        "13/03/2024 2:05 p. m.",
        "13-Mar-24 14:05",
        "13MAR2024:14:05:00",
        "13. März 2024 14:05",
        "13 de marzo de 2024 14:05",
        "Wednesday, March 13th, 2024 2:05 PM",
        "Wed, 13 Mar 2024 14:05:00 GMT",
        "Wed Mar 13 14:05:00 2024",
        "14:05 13/03/2024",
        "20240313T140500Z",
        "202403131405",
        "20240313140500",
        "45364.58681",
        "45364,5868055556",
        "1710338700",
        "1710338700000",
    ],
)
def test_spellings_of_one_moment(read, spelling):
    assert read(table([spelling])).series[0].times.tolist() == [datetime(2024, 3, 13, 14, 5)]


@quick
@given(
    start=st.datetimes(datetime(1990, 1, 1), datetime(2060, 1, 1)),
    minutes=st.sampled_from([1, 15, 60, 1440]),
    spelling=st.sampled_from(
        ["%Y-%m-%d %H:%M", "%d/%m/%Y %H:%M:%S", "%m/%d/%y %I:%M %p", "%d %b %Y %H:%M", "%d.%m.%y %H:%M"]
    ),
    newest_first=st.booleans(),
)
def test_written_times_come_back(read, start, minutes, spelling, newest_first):
    times = [start.replace(second=0, microsecond=0) + timedelta(minutes=minutes * row) for row in range(40)]
    texts = [time.strftime(spelling) for time in times][:: -1 if newest_first else 1]
    assert read(table(texts), day_first=spelling.startswith("%d")).series[0].times.tolist() == times


@quick
@given(
    st.lists(st.floats(-1e7, 1e7), min_size=1, max_size=9),
    st.sampled_from([".", ",", ".,", ",.", ", ", ".'"]),
    st.integers(1, 4),
)
def test_written_numbers_come_back(numbers, marks, decimals):
    cells = [f"{number:,.{decimals}f}".translate({ord("."): marks[0], ord(","): marks[1:]}) for number in numbers]
    assert parse_numbers(cells, marks[0]).values == pytest.approx(numbers, abs=0.51 * 10**-decimals)


def test_an_open_day_order_is_asked_for(read):
    text = table(["03/04/2024 00:00", "03/04/2024 01:00"])
    with pytest.raises(DayOrderNeeded, match=r"line 2.*03/04/2024"):
        read(text)
    assert [read(text, day_first=choice).first.item().month for choice in (True, False)] == [4, 3]
    assert read(text, table(["13/04/2024 00:00"], name="B")).first.item().month == 4
    with pytest.raises(DayOrderNeeded):
        read(table(["01/01/2024", "02/01/2024", "03/01/2024"]))  # three days, or three months


def test_days_that_follow_each_other_show_the_order(read):
    readings = read(table(["03/04/2024 23:00", "03/05/2024 00:00"]))
    assert readings.last.item() == datetime(2024, 3, 5)
    assert "month first" in readings.warnings[0]
    assert read(table(["24-03-13 23:00", "24-03-14 00:00"])).last.item() == datetime(2024, 3, 14)


def test_mixed_orders_are_refused(read):
    with pytest.raises(InputError, match="line 4"):
        read(table(["13/03/2024 00:00", "14/03/2024 00:00", "03/15/2024 00:00"]))


def test_midnight_may_be_24(read):
    assert read(table(["2024-03-13 23:00", "2024-03-13 24:00"])).last.item() == datetime(2024, 3, 14)


NIGHT = ["01:30", "02:00", "02:30", "02:00", "02:30", "03:00"]


@pytest.mark.parametrize(
    "rows",
    [
        [[0, 1, 2, 3, 4, 5]],
        [[5, 4, 3, 2, 1, 0]],
        [[0, 1, 3, 2, 4, 5]],
        [[0, 1, 2, 3, 4, 5, 0, 1, 2, 3, 4, 5]],
        [[0, 1, 2, 3], [0, 1, 2, 3, 4, 5]],
    ],
)
@pytest.mark.parametrize("zones", [[""] * 6, ["+02:00"] * 3 + ["+01:00"] * 3])
def test_both_passes_of_the_repeated_hour_are_kept_in_order(read, rows, zones):
    readings = read(*(table([f"2024-10-27 {NIGHT[row]}{zones[row]}" for row in own], own) for own in rows))
    assert (clock(readings.series[0]), readings.series[0].values.tolist()) == (NIGHT, [0, 1, 2, 3, 4, 5])
    assert not readings.warnings


def test_a_steady_logger_shares_the_repeated_hour_of_its_table(read):
    readings = read("|".join(["time,A,B", *(f"2024-10-27 {time},{row},50" for row, time in enumerate(NIGHT))]))
    assert clock(readings.series[1]) == NIGHT


def test_a_row_written_twice_on_that_night_is_one_reading(read):
    assert clock(read(table(["2024-10-27 02:00"] * 2 + ["2024-10-27 03:00"], [5, 5, 6])).series[0]) == [
        "02:00",
        "03:00",
    ]


def test_loggers_on_other_clocks_are_moved_to_the_local_one(read):
    local = table(["2024-03-31T01:00+01:00", "2024-03-31T03:00+02:00"])
    in_utc = table(["2024-03-31T00:00Z", "2024-03-31T01:00Z"], name="B")
    abroad = table(["2024-03-31T05:30+05:30", "2024-03-31T06:30+05:30"], name="C")
    assert [clock(series) for series in read(in_utc, local, abroad).series] == [["01:00", "03:00"]] * 3
    assert "UTC" in read(in_utc).warnings[0]


def test_summer_and_winter_files_keep_their_own_clock_times(read):
    assert clock(read(table(["2024-01-15T12:00+00:00"]), table(["2024-07-15T12:00+01:00"])).series[0]) == ["12:00"] * 2


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        ("t (min),A|0,1|1.5,2", [0, 90]),
        ("time,A|s,m|0,1|0.25,2", [0, 0.25]),
        ("Hour,A|0,1|25,2", [0, 90000]),
        ("time,A|0:00,1|25:00,2", [0, 90000]),
        ("time,A|23:00,1|00:00,2", [82800, 86400]),
    ],
)
def test_elapsed_time(read, text, seconds):
    readings = read(text)
    assert (readings.clock, (readings.series[0].times.astype("int64") / 1e6).tolist()) == (Clock.SECONDS, seconds)


def test_dates_and_elapsed_time_are_not_joined(read):
    with pytest.raises(InputError, match="cannot be joined"):
        read(table(["2024-03-13 00:00"]), "time_s,B|0,1|1,2")
