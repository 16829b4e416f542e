"""The same readings, saved in many ways. In the texts, @1 and @2 stand for the two times."""

import gzip
import random

import pytest

from leaklocator.core.errors import Cancelled, InputError
from leaklocator.core.sensors import reader, sheets, text_sheet
from leaklocator.core.sensors.preview import preview_file
from leaklocator.core.sensors.reader import read_readings
from leaklocator.core.sensors.readings import Clock, Kind

FIRST, SECOND = "2024-03-13T00:00:00", "2024-03-13T00:15:00"
CLEAN = {"A": [(FIRST, 51.5), (SECOND, 52.25)], "B": [(FIRST, 47.0), (SECOND, 48.125)]}
ROWS = "@1,51.5,47|@2,52.25,48.125"
LONG = "@1,A,51.5|@1,B,47|@2,A,52.25|@2,B,48.125"


def timed(text):
    return text.replace("@1", "2024-03-13 00:00").replace("@2", "2024-03-13 00:15")


QUIET = [
    f"time,A,B|{ROWS}",
    f",A,B|{ROWS}",
    f"time,a,b|{ROWS}",
    f"# made by a logger, v2|# time,A,B|{ROWS}",
    f"time,Pressure at node A (m),P_B|{ROWS}",
    f"time,A_pressure_m,B.PV|{ROWS}",
    f"time,High Street (A),B [mH2O]|{ROWS}",
    f"time,A\uff08m\uff09,\uff22|{ROWS}",
    f"Export|From,2024-03-01 00:00|To,2024-03-14 00:00|Interval,15||time,A,B|{ROWS}",
    f"Report,2024-03-14 10:00,3|time,A,B|{ROWS}",
    f"time,A,B|,m,m|{ROWS}",
    f"time,A,B|Place,High St,Mill Lane|Unit,m,m|{ROWS}",
    f",Pressure (m),|time,A,B|{ROWS}",
    f"Logger,A,B|Serial,1234,5678|time,Pressure,Pressure|{ROWS}",
    "sep=;|time;A;B|@1;51,5;47|@2;52,25;48,125",
    "time\tA\tB|@1\t51,5\t47|@2\t52,25\t48,125",
    "time|A|B\n@1|51.5|47\n@2|52.25|48.125",
    "time   A   B|@1  51.5  47|@2  52.25  48.125",
    "date time A B|@1 51.5 47|@2 52.25 48.125",
    '"time","A","B"|"@1","51,5","47"|"@2","52,25","48,125"',
    'time,"A\n(m)",B\n@1,51.5,47\n@2,52.25,48.125\n',
    "time, A, B,|@1, 51.5, 47,|,,,||@2, 52.25, 48.125,|  ",
    '"time,A,B"|"@1,51.5,47"|"@2,52.25,48.125"',
    "time,A,,B|@1,51.5,,47|@2,52.25,,48.125",
    ",,,|,time,A,B|,@1,51.5,47|,@2,52.25,48.125",
    "No,time,A,B|1,@1,51.5,47|2,@2,52.25,48.125",
    "A,B,time|51.5,47,@1|52.25,48.125,@2",
    "time,A,B|@2,52.25,48.125|@1,51.5,47",
    f"time,A,B|{ROWS}|time,A,B|{ROWS}",
    f"time,A,B|2024-03-12 23:45,,|{ROWS}|2024-03-13 00:30,-9999,#N/A|2024-03-13 00:45,9999,-3.4e38",
    "time,A,B|@1,5.15E+01,+47.|@2,52.25 m,48.125 m",
    "time,A (cm),B (ft)|@1,5150,154.19948|@2,5225,157.89042",
    'time,A (mm),B|@1,"51,500.0",47|@2,"52,250.0",48.125',
    "time;A (mm);B|@1;51.500;47|@2;52.250;48,1250",
    "time;A (mm);B|@1;51\u00a0500,0;47|@2;52'250;48,125",
    "time,A,time,B|@1,51.5,@2,48.125|@2,52.25,@1,47",
    "from,to,A,B|@1,@2,51.5,47|@2,2024-03-13 00:30,52.25,48.125",
    "time (UTC),local time,A,B|2024-03-12 23:00,@1,51.5,47|2024-03-12 23:15,@2,52.25,48.125",
    "Time,Date,A,B|00:00,13/03/2024,51.5,47|00:15,13/03/2024,52.25,48.125",
    "Date,Time,A,B|13/03/2024,00:00,51.5,47|,00:15,52.25,48.125",
    "Date,Time,A,B|45364,0,51.5,47|45364,0.0104166667,52.25,48.125",
    "Date,Time,A,B|20240313,0,51.5,47|20240313,0015,52.25,48.125",
    "Date,Time,A,B|45364,00:00,51.5,47|45364,00:15,52.25,48.125",
    "Datum;Zeit;A;B|13.3.2024;00.00;51,5;47|13.3.2024;00.15;52,25;48,125",
    "Year,Month,Day,Hour,Minute,A,B|2024,3,13,0,0,51.5,47|2024,3,13,0,15,52.25,48.125",
    f"time,sensor,value|{LONG}",
    f"when,who,what|{LONG}",
    LONG,
    "Tag;Zeit;Wert;Einheit|A;@1;5150;cm|A;@2;52,25;m|b;@1;47;m|b;@2;48,125;m",
    "id,time,logger,Pressure (m),battery|1,@1,A,51.5,3.6|2,@2,A,52.25,3.6|3,@1,B,47,3.6|4,@2,B,48.125,3.6",
]
WARNED = [
    (f"time,A,B|{ROWS}|Average,51.9,47.6", "line 4: left out 1 row without a time"),
    (f"time,A,B|{ROWS}|Exported 2024-03-14 by the night shift", "line 4"),
    (f"time,A,B|{ROWS}|2024-03-13 00:30,5x1,Bad", "line 4: left out 2 readings"),
    (f"time,A,B|{ROWS}|@2,60,48.125", "line 4: A has conflicting readings at 2024-03-13 00:15:00, 52.25 and 60 m"),
    ("time,A,B\n@1,51.5,47\n@2,52.25,48.125\n2024-03-13 00:30,5", "cut off"),
    ("time,A,B,Logger 7|@1,51.5,47,1|@2,52.25,48.125,1", "'Logger 7': not a node"),
    ("time,A,A (°C),B,B max,B status|@1,51.5,9,47,50,ok|@2,52.25,9,48.125,50,ok", "'A (°C)'"),
    (",A,,B,|time,Pressure,Battery,Pressure,Battery|@1,51.5,3,47,3|@2,52.25,3,48.125,3", "not a pressure"),
    ("time,A,B,C (L/s)|@1,51.5,47,1|@2,52.25,48.125,1", "not a unit of pressure"),
    (
        f"time,tag,type,value|{LONG.replace('A,', 'A,pressure,').replace('B,', 'B,pressure,')}|@1,A,battery,3",
        "'A': not a",
    ),
    ('time,A,B|@1,"51,500","47,000"|@2,"52,250","48,125"', "as a decimal mark"),
    (f"time,A,B,X|,m,m,furlong|{ROWS.replace('|', ',1|')},1", "'X'"),
    ("time,A,B,C|@1,51.5,47,|@2,52.25,48.125,", "'C' has no readings"),
    (f"time,A (foo),B|{ROWS}", "'foo' is not a known unit"),
    (f"time,tag,value,quality|{LONG.replace('|', ',Good|')},Good|2024-03-13 00:30,A,0,Bad", "marked as bad"),
]
REFUSED = [
    ("time,X,Y|@1,1,2", 1, "'X', 'Y'"),
    ("time,A,B", 1, "no readings"),
    (ROWS, 1, "no header"),
    ("time,A,B|@1,51,5,47,0|@2,52,25,48,125", 2, "decimal commas"),
    (f"time,A,B|{ROWS}|2024-02-30 00:00,1,2", 4, "2024-02-30"),
    (f"time,A,B|2024-03-13 0x:00,1,2|{ROWS}", 2, "0x:00"),
    (f"time,A,B|{ROWS}|2024-03-13 25:61,1,2", 4, "25:61"),
    (f"time,A,B|{ROWS}|time,B,A|2024-03-13 00:30,47,51", 4, "second table"),
    ('time,A,B|@1,"51.5,47|@2,52.25,48.125', 2, "quotation mark"),
    (f"time,A,B|Unit,furlong,m|{ROWS}", None, "furlong"),
    (f"time,A,B|,m,furlong|{ROWS}", None, "furlong"),
    ("A,B|51.5,47|52.25,48.125|53,49", 2, "no date or time"),
    ("id,@1,@2,2024-03-13 00:30|A,1,2,3", None, "transpose"),
]


@pytest.mark.parametrize("text", QUIET)
def test_every_layout_reads_as_the_clean_file(read, plain, text):
    readings = read(timed(text))
    assert (plain(readings), readings.warnings) == (CLEAN, ())


@pytest.mark.parametrize(("text", "warning"), WARNED)
def test_what_is_left_out_is_said(read, plain, text, warning):
    readings = read(timed(text))
    assert plain(readings) == CLEAN
    assert warning in " ".join(readings.warnings)


@pytest.mark.parametrize(("text", "line", "cause"), REFUSED)
def test_refusals_name_file_line_and_cause(read, text, line, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        read(timed(text))
    assert (refusal.value.path.name, refusal.value.line) == ("data.csv", line)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_encodings_and_packing(read, plain, encoding, pack):
    text = timed(f"Réseau nord|time,A (m),B|{ROWS}|").replace("|", "\r\n")
    assert plain(read(pack(text.encode(encoding)))) == CLEAN


def test_a_unit_in_the_title_counts_as_stated(read):
    for title in ("Unit: bar", "Units,bar", "Pressure export (bar)", "All values in bar"):
        assert read(timed(f"{title}|time,A,B|@1,5,4"), pressure_unit="psi").series[0].values == pytest.approx(
            50.986, 1e-4
        )


def test_a_file_of_one_logger_is_named_by_its_title_or_its_name(read, plain):
    rows = timed("time,Pressure (m),Temperature|@1,51.5,9|@2,52.25,9")
    assert plain(read(f"Site: A|{rows}")) == plain(read(rows, name="a_pressure.csv")) == {"A": CLEAN["A"]}
    with pytest.raises(InputError, match="Logger 7"):
        read(rows, name="7.csv")


@pytest.mark.parametrize(
    "text",
    [
        "A,7|51.5,47",
        "7,A|m,m|47,51.5",
        "node,pressure|A,51.5|7,47",
        "7;47|A;51,5",
        "Survey|id,value,unit|7,47,m|A,51.5,m",
    ],
)
def test_snapshots(read, text):
    readings = read(text)
    assert readings.clock is Clock.SNAPSHOT
    assert {series.sensor.element: list(series.values) for series in readings.series} == {"A": [51.5], "7": [47]}


@pytest.mark.parametrize(
    "text",
    [
        "time,A,P1,T,B (L/s)|@1,50,2,3,4",
        "time,A,P1,T,B|,pressure,flow,level,demand|@1,50,2,3,4",
        "time,id,type,value|@1,A,Druck,50|@1,P1,flow,2|@1,T,level,3|@1,B,demand,4",
        "time,id,pressure,flow,level,demand|@1,A,50,,,|@1,P1,,2,,|@1,T,,,3,|@1,B,,,,4",
    ],
)
def test_kinds_are_told_apart(read, text):
    found = {(s.sensor.element, s.sensor.kind.value): s.values[0] for s in read(timed(text), kind=None).series}
    assert found == {("A", "pressure"): 50, ("P1", "flow"): 0.002, ("T", "level"): 3, ("B", "demand"): 0.004}


def test_an_id_of_both_a_node_and_a_link_is_not_guessed(read):
    with pytest.raises(InputError, match="cannot be told"):
        read(timed("time,7|@1,50"), kind=None)


def test_pipeline_flows_name_nodes_and_time_is_seconds(read):
    readings = read("time_s;R;C|36000,0;5;4|36000,1;6;4", kind=Kind.FLOW, flow_at_nodes=True)
    assert readings.clock is Clock.SECONDS
    assert readings.series[0].times.astype("int64").tolist() == [36_000_000_000, 36_000_100_000]


def test_other_groups_files_agree_with_pandas(shared):
    pandas = pytest.importorskip("pandas")
    from leaklocator.core.network.reader import read_network
    from leaklocator.core.sensors.spec import DataFile, DataSpec

    path = shared / "battledim" / "2019_Flows.csv"
    network = read_network(shared / "networks" / "L-TOWN.inp")
    table = pandas.read_csv(path, sep=";", decimal=",", index_col=0, parse_dates=True)
    readings = read_readings(network, DataSpec((DataFile(path),), flow_unit="m3/s"))
    folder = shared / "third-party" / "net1"
    book = read_readings(read_network(folder / "Net1.inp"), DataSpec((DataFile(folder / "Measurements.xlsx"),)))
    levels = pandas.read_excel(folder / "Measurements.xlsx", "Levels (m)", index_col=0)
    assert (len(readings.series), len(book.series)) == (3, 6)
    for series, column in [*zip(readings.series, (table[name] for name in table)), (book.series[-1], levels["2"])]:
        assert (series.times == column.index.to_numpy()).all()
        assert abs(series.values - column.to_numpy()).max() < 1e-9


def test_the_size_of_blocks_changes_nothing(read, plain, monkeypatch):
    rows = [f'2024-03-13 {row // 60:02}:{row % 60:02},{row},"x{chr(10) * (row % 7 == 0)}"' for row in range(900)]
    text = "\n".join(["time,A,note", *rows, "2024-03-13 00:00,5,"])
    whole = read(text)
    monkeypatch.setattr(text_sheet, "BLOCK_CHARACTERS", 500)
    assert (plain(read(text)), read(text).warnings) == (plain(whole), whole.warnings)
    assert len(whole.series[0].values) == 900
    assert "line 1031" in whole.warnings[-1]


@pytest.mark.parametrize(
    ("module", "limit", "pack"),
    [(reader, "MAX_READINGS", bytes), (sheets, "MAX_FILE_BYTES", gzip.compress), (text_sheet, "MAX_COLUMNS", bytes)],
)
def test_limits_are_named(read, monkeypatch, module, limit, pack):
    monkeypatch.setattr(module, limit, 2)
    with pytest.raises(InputError, match="limit"):
        read(pack(timed(f"time,A,B|{ROWS}").replace("|", "\n").encode()))


def test_reading_can_be_cancelled(network, spec_of):
    def cancel(fraction, stage):
        if fraction > 0:
            raise Cancelled

    with pytest.raises(Cancelled):
        read_readings(network, spec_of(timed(f"time,A,B|{ROWS}")), cancel)


def test_the_preview_lists_what_reading_would_refuse(network, spec_of):
    spec = spec_of("Title|time,A (bar),Mill Lane|03/04/2024 00:00,5,4", pressure_unit="psi")
    preview = preview_file(network, spec.files[0], spec)
    assert (preview.header, preview.rows) == (("time", "A (bar)", "Mill Lane"), (("03/04/2024 00:00", "5", "4"),))
    columns = [(column.name, column.element, column.unit, column.unit_stated) for column in preview.columns]
    assert columns == [("A (bar)", "A", "bar", True), ("Mill Lane", None, "psi", False)]
    assert preview.needs_day_order


def test_damaged_tables_are_read_or_refused(network, spec_of):
    chance = random.Random(2)
    pieces = ["", "\n", '"', ",", ";", "\0", "é", "-", ":", "9" * 30, "1e999", "time", "(", " ", "²", "Z", "+01"]
    outcomes = set()
    for _ in range(600):
        text = list(timed(chance.choice(QUIET)).replace("|", "\n"))
        for _ in range(chance.randint(1, 4)):
            text[chance.randrange(len(text))] = chance.choice(pieces)
        spec = spec_of("".join(text).encode(), kind=chance.choice([None, Kind.PRESSURE]))
        try:
            preview_file(network, spec.files[0], spec)
            outcomes.update(abs(series.values).max() < 1e12 for series in read_readings(network, spec).series)
        except InputError:
            outcomes.add("refused")
    assert outcomes == {True, "refused"}
