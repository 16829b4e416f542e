"""The layouts of loggers and historians: flags, row numbers, preambles and tag names. @1 to @4 stand for times."""

import re

import pytest

from leaklocator.core.errors import InputError
from leaklocator.core.network.reader import parse_network
from leaklocator.core.sensors import text_sheet
from leaklocator.core.sensors.reader import read_readings
from leaklocator.core.sensors.readings import Clock, Kind

TIMES = [f"2024-05-06T08:{minute}0:00" for minute in range(4)]
VALUES = [51.5, 52.25, 30.0, 50.75]
ALL = list(zip(TIMES, VALUES))
GOOD = [ALL[0], ALL[1], ALL[3]]


def timed(text):
    return re.sub("@([1-4])", lambda number: TIMES[int(number[1]) - 1].replace("T", " "), text)


def table(header, row, good="", bad=""):
    """Four rows of one pattern, in which {f} is `bad` in the third."""
    rows = (row.format(t=f"@{n + 1}", v=v, n=n, m=n + 1, f=bad if n == 2 else good) for n, v in enumerate(VALUES))
    return timed("|".join([header, *rows]).lstrip("|"))


CODES = [
    ("Quality", "Good", "Bad"),
    ("Quality", "Good, non-specific", "Uncertain: last usable value"),
    ("StatusCode", "Good", "BadCommunicationError"),
    ("Quality", "GOOD", "Not good"),
    ("Status", "No error", "Comm loss"),
    ("Status", "Low alarm", "Sensor fault"),
    ("Qualität", "gut", "gestört"),
    ("Quality", "192", "0"),
    ("OPC Quality", "192.0", "64.0"),
    ("QualityCode", "0xC0", "0x18"),
    ("Quality", "216", "24"),
    ("StatusCode", "0", "2150694912"),
    ("Quality", "100", "0"),
    ("Good", "TRUE", "FALSE"),
    ("IsValid", "1", "0"),
    ("Valid?", "Y", "N"),
    ("Validity", "1", "2"),
    ("Questionable", "False", "True"),
    ("Error code", "0", "17"),
    ("Flag", "", "E"),
    ("Flag", "", "7"),
    ("QC", "V", "I"),
    ("Data quality", "G", "S"),
    ("Remark", "OK", "Suspect"),
]
PLACES = [
    ("time,tag,value,{q}", "{t},A,{v},{f}"),
    ("{q},tag,time,value", "{f},A,{t},{v}"),
    ("Site: A|time,value,{q}", "{t},{v},{f}"),
    ("time,A,{q}", "{t},{v},{f}"),
    ("time,A (m),A {q}", "{t},{v},{f}"),
]


@pytest.mark.parametrize(("title", "good", "bad"), CODES)
def test_rows_flagged_as_bad_are_left_out_wherever_the_flag_stands(read, plain, title, good, bad):
    for header, row in PLACES:
        readings = read(table(header.format(q=title), row, f'"{good}"', f'"{bad}"'))
        assert plain(readings) == {"A": GOOD}, header
        assert f"left out 1 reading marked as bad, such as '{bad}'" in " ".join(readings.warnings)
        assert "took the flag" not in " ".join(readings.warnings)


@pytest.mark.parametrize(
    ("header", "row", "good", "bad"),
    [
        ("time,A,A_Quality,B,B_Quality", "{t},{v},{f},{v},192", "192", "0"),
        ("time,A,B,B.Status,A.Status", "{t},{v},{v},OK,{f}", "OK", "Fail"),
        ("time,A,Quality,B,Quality", "{t},{v},{f},{v},Good", "Good", "Bad"),
        ("time,A,Quality,B,Quality.1", "{t},{v},{f},{v},Good", "Good", "Bad"),
        ("time,Flag,A,Flag,B", "{t},{f},{v},G,{v}", "G", "B"),
        ("time,A (m),A (flag),B (m),B (flag)", "{t},{v},{f},{v},G", "G", "B"),
        ("time,A,Sts_00,B,Sts_01", "{t},{v},{f},{v},", "", "E"),
        ("time,A,A_Q,B,B_Q", "{t},{v},{f},{v},192", "192", "8"),
        ("time,A,,B,", "{t},{v},{f},{v},Good", "Good", "Bad"),
        ("time,A.Value,A.Quality,B.Value,B.Quality", "{t},{v},{f},{v},Good", "Good", "Bad"),
        ("time,P_A,Quality A,P_B,Quality B", "{t},{v},{f},{v},Good", "Good", "Bad"),
        (",A,,B,|time,Value,Quality,Value,Quality", "{t},{v},{f},{v},Good", "Good", "Bad"),
        ("time,A,quality,time,B,quality", "{t},{v},{f},{t},{v},Good", "Good", "Bad"),
    ],
)
def test_a_flag_judges_only_its_own_logger(read, plain, header, row, good, bad):
    assert plain(read(table(header, row, good, bad))) == {"A": GOOD, "B": ALL}


@pytest.mark.parametrize(
    ("header", "row", "good", "bad"),
    [
        ("", "{t},A,{v},m,{f}", "G", "B"),
        ("Tag,Time,Value,Good,Questionable,Substituted", "A,{t},{v},True,False,{f}", "False", "True"),
        ("Tag,Time,Value,Quality,OPCQuality", "A,{t},{v},0,{f}", "192", "24"),
        ("time,id,pressure,pressure_quality,battery,battery_status", "{t},A,{v},{f},3.6,Bad", "Good", "Bad"),
    ],
)
def test_long_tables_with_several_flags_or_no_header(read, plain, header, row, good, bad):
    assert plain(read(table(header, row, good, bad))) == {"A": GOOD}


def test_one_flag_after_several_loggers_judges_them_all(read, plain):
    assert plain(read(table("time,A,B,Quality", "{t},{v},{v},{f}", "Good", "Bad"))) == {"A": GOOD, "B": GOOD}


@pytest.mark.parametrize(("good", "bad"), [("0", "1"), ("1", "0"), ("200", "255")])
def test_codes_of_no_known_convention_are_a_stated_guess(read, plain, good, bad):
    readings = read(table("time,A,Quality", "{t},{v},{f}", good, bad))
    assert plain(readings) == {"A": GOOD}
    assert f"took the flag '{good}' for good" in " ".join(readings.warnings)


def test_codes_are_judged_on_the_whole_file(read, monkeypatch):
    monkeypatch.setattr(text_sheet, "BLOCK_CHARACTERS", 500)
    rows = (f"2024-05-06 {n // 60:02}:{n % 60:02},{n},{192 * (n >= 500)}" for n in range(600))
    assert read("|".join(["time,A,quality", *rows])).series[0].values.tolist() == list(range(500, 600))


@pytest.mark.parametrize("other", ["ATT_FLAG", "Battery status", "Door status", "S_A", "Water quality"])
def test_the_state_of_something_else_is_no_flag(read, plain, other):
    readings = read(table(f"time,A,{other}", "{t},{v},{f}", *(("0.5", "0.7") if "Water" in other else "01")))
    assert plain(readings) == {"A": ALL} and f"'{other}'" in readings.warnings[0]


@pytest.mark.parametrize("title", ["V status", "Status"])
def test_a_valves_status_is_no_flag(model, spec_of, title):
    network = parse_network(model.replace("[TIMES]", "[VALVES]\nV C 7 80 TCV 1 0\n[TIMES]").encode())
    spec = spec_of(table(f"time,V,{title}", "{t},{v},{f}", "1", "0"), kind=Kind.FLOW)
    assert len(read_readings(network, spec).series[0].values) == 4


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("#,Time,Pressure (m)", "{m},{t},{v}"),
        (",Time,Value", "{n},{t},{v}"),
        ("Unnamed: 0,Time,Value", "{n},{t},{v}"),
        ("ID,Time,Value", "10{m}0,{t},{v}"),
        ("ID,Time,Value", "{n},{t},{v}"),
        ("Time,Reading no,Reading", "{t},{m},{v}"),
        ("Reading,Time,Value", "{m},{t},{v}"),
        ("Index,Time,Druck", "{m},{t},{v}"),
        ("", "{m},{t},{v}"),
        ("Record,Time,Tag,Pressure_m", "{m},{t},A,{v}"),
        (",when,who,what", "{n},{t},A,{v}"),
        ('#,"Date Time, GMT+01:00","Pressure, m (LGR S/N: 1, SEN S/N: 2)","Temp, °C (LGR S/N: 1)"', "{m},{t},{v},9"),
        ("Time,Pressure [mWS],Counter [mm]", "{t},{v},0.000"),
    ],
)
def test_a_row_number_is_no_reading(read, plain, header, row):
    assert plain(read(table(header, row), name="A.csv")) == {"A": ALL}


@pytest.mark.parametrize(
    "above",
    [
        '"Plot Title: A"|Time,Pressure',
        "Serial_number:|7|Project ID:|B|Location:|A|Time,Pressure",
        "Identification: A,SN: 7,Firmware: 1.2|Time,Pressure",
        "Serial,7,Site,A|Time,Pressure",
        "# station = A|# operator = B|Time,Pressure",
        "Logger A|Time,Pressure",
        "Time,Pressure (LGR S/N: 7 LBL: A)",
        "Site: A|Time,Ch1 Pressure",
    ],
)
def test_the_logger_is_named_above_its_table(read, plain, above):
    assert plain(read(table(above, "{t},{v}"))) == {"A": ALL}


def test_each_channels_unit_may_stand_above_the_table(read):
    above = "Location:|T|PRESSURE|UNIT: cm|LEVEL|UNIT: ft|Offset: 0.0 m|TEMPERATURE|UNIT: °C|Time,ms,LEVEL,TEMPERATURE"
    assert read(table(above, "{t},0,{v},9"), kind=Kind.LEVEL).series[0].values[2] == pytest.approx(9.144)


def test_a_header_of_four_rows(read, plain):
    header = "TOA5,A,CR300,7,Std.9|TIMESTAMP,RECORD,p_Avg,p_Max,BattV|TS,RN,cm,cm,Volts|,,Avg,Max,Smp"
    readings = read(table(header.replace("p_", "Pressure_"), "{t},{n},{v}e2,9999,12"))
    assert plain(readings) == {"A": ALL}


@pytest.mark.parametrize(
    ("above", "row"),
    [
        ("Site A|Start 2024-05-06 08:00|Interval 10 min|Units cm", "{v}e2"),
        ("Site: A|Start: 2024-05-06 08:00|Interval: 10 min", "{v}"),
        ("Site: A|Start date,06.05.2024|Start time,08:00:00|Sample rate,00:10:00|Pressure (cm)", "{v}e2"),
        ("Start time=2024-05-06T08:00|Logging interval (s)=600|No,A,Battery", "{m},{v},3.6"),
        ("Serial:|1234|Site:|A|Date format: MM/DD/YY|First reading: 05/06/24 8:00 AM|Period: 10 minutes|[Data]", "{v}"),
        (
            '"text","Site: A"|"ch",1,"pressure","cm"|"ch",2,"temperature","°C"|"time",06.05.24,08:00,10.0,"min",4',
            "{v}e2,9",
        ),
    ],
)
def test_times_follow_from_a_start_and_an_interval(read, plain, above, row):
    assert plain(read(table(above, row))) == {"A": ALL}


@pytest.mark.parametrize("gap", ["", "NaN", "fault"])
def test_a_missing_reading_keeps_its_place(read, plain, gap):
    assert plain(read(timed(f"Start: @1|Interval: 10 min|A|51.5|52.25|{gap}|50.75"))) == {"A": GOOD}


def test_bare_readings_with_decimal_commas(read, plain):
    assert plain(read("Ort;A|Startzeit;06.05.2024 08:00|Intervall;10 Minuten|51,5|52,25|30,0|50,75")) == {"A": ALL}


def test_a_restart_is_obeyed_or_refused(read, plain):
    first = "Site: A|time,2024-05-06,08:00,10,min|51.5|52.25|52.25|52.25|52.25"
    assert plain(read(f"{first}|time,2024-05-07,09:00,5,min|1|2"))["A"][-1] == ("2024-05-07T09:05:00", 2)
    assert len(read(f"{first}|End: 2024-05-06 08:40").series[0].values) == 5
    with pytest.raises(InputError, match="line 8: the times of the readings after 'Site: B'"):
        read(f"{first}|Site: B|time,2024-05-07,09:00,5,min|1|2")
    with pytest.raises(InputError, match=r"line 2: there is no column of times.*'Interval: 15 min'"):
        read(timed("Site: A|Start: @1|51.5|52.25|50"))
    with pytest.raises(InputError, match="line 2: the interval '10' has no unit"):
        read(timed("Start: @1|Interval: 10|A|1|2|3"))


def test_times_without_dates_count_from_the_one_above(read, plain):
    assert plain(read(timed("Started: @1|Interval: 1 s|Elapsed (min),A|0,51.5|10,52.25|30,50.75"))) == {"A": GOOD}
    night = plain(read("Date: 2024-05-06|Time,A|23:30,1|23:50,2|00:10,3"))["A"]
    assert [time for time, _ in night] == ["2024-05-06T23:30:00", "2024-05-06T23:50:00", "2024-05-07T00:10:00"]
    assert read(timed("Exported: @1|Time,A|23:30,1|23:50,2")).clock is Clock.SECONDS


@pytest.mark.parametrize(
    ("header", "date"),
    [
        ("Time (DD/MM/YYYY hh:mm),A", "06/05/2024"),
        ("Time [mm/dd/yy],A", "05/06/24"),
        ("Date format: M/d/yyyy|Time,A", "5/6/2024"),
        ("Time,A|jj/mm/aaaa,m", "06/05/2024"),
        ("Time (yy/mm/dd),A", "24/05/06"),
    ],
)
def test_the_stated_order_of_dates_holds(read, plain, header, date):
    for day_first in (None, True, False):
        assert plain(read(f"{header}|{date} 08:00,51.5|{date} 08:10,52.25", day_first=day_first)) == {"A": ALL[:2]}


@pytest.mark.parametrize(
    ("header", "row"),
    [
        (
            ",result,table,_start,_stop,_time,_value,_field,site",
            ",,0,2024-05-01 00:00,2024-05-09 00:00,{t},{v},pressure,A",
        ),
        ("_start,_stop,_time,A", "2024-05-06 07:0{n},2024-05-06 09:0{n},{t},{v}"),
        ("Report date,A,Time", "2024-05-09 10:00,{v},{t}"),
        ("Time,Received,A", "{t},2024-05-09 10:0{n},{v}"),
        ("Time,Tag,Received at,Value", "{t},A,2024-05-09 10:0{n},{v}"),
    ],
)
def test_the_time_of_the_export_is_not_the_readings(read, plain, header, row):
    assert plain(read(table(header, row))) == {"A": ALL}


@pytest.mark.parametrize("header", ["L_T,F_P1,P_A,D_B", "LT-T,FT-P1,PT-A,B_D", "T_L,P1.F,PIT_A,B demand"])
def test_a_letter_gives_the_kind(read, header):
    readings = read(timed(f"time,{header}|@1,3,2,50,4"), kind=None)
    found = {(s.sensor.element, s.sensor.kind.value): s.values[0] for s in readings.series}
    assert found == {("A", "pressure"): 50, ("P1", "flow"): 0.002, ("T", "level"): 3, ("B", "demand"): 0.004}


@pytest.mark.parametrize(
    ("header", "value"),
    [
        ("time,A (bara)", 6),
        ("time,A bar(a)", 6),
        ("time,A [kPa abs]", 600),
        ("time,A|,psia", 87.0226),
        ("time,A absolute pressure (mbar)", 6000),
        ('Site: A|time,"Abs Pres, kPa","Abs Pres Barom., kPa"', "600,101"),
        ('Pressure_Type="abs"|time,A (bar)', 6),
        ("time,A abs (bar),A (bar)", "7,4.9892"),
    ],
)
def test_absolute_pressure_loses_the_atmosphere(read, header, value):
    readings = read(timed(f"{header}|@1,{value}"))
    assert readings.series[0].values == pytest.approx([(600 - 101.085) / 9.80665], abs=2e-3)  # the air at 20 m
    assert "absolute" in " ".join(readings.warnings)


@pytest.mark.parametrize("header", ["time,A (barg)", 'Pressure_Type="rel"|time,A (bar)', "Pipe: ABS|time,A bar(g)"])
def test_gauge_pressure_does_not(read, header):
    assert read(timed(f"{header}|@1,5")).series[0].values == pytest.approx([50.986], abs=1e-3)
