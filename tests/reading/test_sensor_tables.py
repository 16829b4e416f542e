import json
import re
from datetime import datetime
from pathlib import Path

import pytest

from leaklocator.cli import main
from leaklocator.core.errors import InputError
from leaklocator.core.monitor.repairs import Repair, as_repairs
from leaklocator.core.network.reader import parse_network
from leaklocator.core.sensors.reader import read_readings
from leaklocator.core.sensors.readings import Kind, Sensor
from leaklocator.core.sensors.spec import DataFile, DataSpec, SensorRow
from leaklocator.core.sensors.spec_files import read_sensor_table, spec_from_dict, spec_to_dict, write_sensor_table
from leaklocator.core.sensors.user_tables import read_table

ROWS = (
    SensorRow("=Mühle, north", "A", Kind.PRESSURE, "bar", 1.125, 0.5),
    SensorRow("Inlet", "P1", Kind.FLOW),
    SensorRow("Inlet", "B", Kind.PRESSURE),
    SensorRow("C", "", Kind.PRESSURE),
)


def test_rows_tie_columns_to_elements(read, tmp_path):
    write_sensor_table(tmp_path / "sensors.csv", ROWS)
    assert read_sensor_table(tmp_path / "sensors.csv") == ROWS
    text = 'time,"=Mühle, north",Inlet (m3/s),inlet [m],C|2024-03-13,5,2,40,1'
    readings = read(text, kind=None, sensors_file=tmp_path / "sensors.csv")
    assert readings.series[0].sensor == Sensor("=Mühle, north", "A", Kind.PRESSURE, 1.125, 0.5)
    found = {series.sensor.element: series.values[0] for series in readings.series}
    assert found == pytest.approx({"A": 50.986 + 1.125, "P1": 2, "B": 40}, abs=1e-3)
    assert not readings.warnings


def test_a_row_of_one_kind_leaves_the_same_name_in_another_file_alone(read):
    series = read("time,7|2024-03-13,5", kind=Kind.FLOW, sensors=(SensorRow("7", "A", Kind.PRESSURE),)).series[0]
    assert (series.sensor.element, series.sensor.kind) == ("7", Kind.FLOW)


def test_a_row_with_an_unknown_element_is_refused(read):
    with pytest.raises(InputError, match="X9"):
        read("time,L1|2024-03-13,5", sensors=(SensorRow("L1", "X9", Kind.PRESSURE),))


def test_ids_match_across_code_pages(model, spec_of):
    network = parse_network(model.replace("\nB ", "\nWęzeł ").replace(" B ", " Węzeł ").encode("cp1250"))
    assert read_readings(network, spec_of("time,Węzeł|2024-03-13,5")).series[0].sensor.element == network.node_ids[1]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("x;A;warmth;;", "warmth"),
        ("x;A;flow;bar;", "not a unit of flow"),
        ("x;A;pressure;;tall", "tall"),
        ("L;B;pressure;;", "twice"),
    ],
)
def test_a_bad_row_is_refused_with_its_line(tmp_path, row, cause):
    path = tmp_path / "sensors.csv"
    path.write_text(f"Name;Element;Kind;Unit;Height (m)\nL;A;Pressure;;1,5\n{row}\n", encoding="utf-16")
    with pytest.raises(InputError, match=f"line 3.*{cause}"):
        read_sensor_table(path)


def test_a_spec_is_stored_and_restored():
    files = (DataFile(Path("é/a.csv"), Kind.FLOW, "L/s"), DataFile(Path("b.xlsx")))
    spec = DataSpec(files, ROWS, Path("s.csv"), "bar", None, "ft", "L/h", day_first=False, flow_at_nodes=True)
    stored = json.loads(json.dumps(spec_to_dict(spec)))
    assert spec_from_dict(stored) == spec
    with pytest.raises(InputError, match="newer"):
        spec_from_dict({**stored, "format": 2})
    for damage in ({"files": 3}, {"format": "x"}, {"day_first": "no"}, {"sensors": [{"name": "x"}]}):
        with pytest.raises(InputError, match="damaged"):
            spec_from_dict({**stored, **damage})


def test_a_list_of_repairs(tmp_path):
    path = tmp_path / "repairs.csv"
    path.write_text("Réparations\n\nNote;Pipe ID;Repaired on\né;P1;13/04/2024 11:40\n;P2;\n;P3;01/05/2024\n", "cp1252")
    table = read_table(path, ("pipe", "repaired"))
    assert (table.texts("pipe"), table.lines) == (["P1", "P2", "P3"], (4, 5, 6))
    assert table.dates("repaired") == [datetime(2024, 4, 13, 11, 40), None, datetime(2024, 5, 1)]
    with pytest.raises(InputError, match="line 4"):
        table.dates("pipe")
    with pytest.raises(InputError, match="cost"):
        read_table(path, ("pipe", "cost"))


@pytest.mark.parametrize(
    ("header", "cell", "height"),
    [
        ("height_m", "1.2 m", 1.2),
        ("height_m", "-80cm", -0.8),
        ("height_m", "n/a", 0),
        ("height_m", "-", 0),
        ("Height", "1,5 m", 1.5),
        ("Height (ft)", "10", 3.048),
        ("height_ft", "2 m", 2),
        ("Height AOD", "85", 0),
    ],
)
def test_heights_as_people_write_them(tmp_path, header, cell, height):
    (tmp_path / "s.csv").write_text(f"name;element;kind;unit;{header};weight\nL;A;pressure;n/a;{cell};N/A\n")
    assert read_sensor_table(tmp_path / "s.csv") == (SensorRow("L", "A", Kind.PRESSURE, None, pytest.approx(height)),)


@pytest.mark.parametrize(
    "total",
    [",Total,2", "Total,,", ",Grand total:,", "TOTAL,2,", "950.5,Total,", ",Total: 2 repairs,", ",Summe,2 Stück"],
)
def test_a_total_under_the_repairs_is_passed_over(network, tmp_path, total):
    rows = f"Note,Pipe,Repaired (mm/dd/yyyy)\nTotal failure,p2,03/04/2024\n,P3,03/05/2024\n{total}\n"
    (tmp_path / "r.csv").write_text(rows, "utf-8")
    day = (datetime(2024, 3, 4) - datetime(1970, 1, 1)).days
    assert as_repairs(network, tmp_path / "r.csv") == [Repair(day, 1), Repair(day + 1, 2)]


def test_a_sensor_may_be_called_total(tmp_path):
    (tmp_path / "s.csv").write_text("name,element,kind\nTotal inflow,7,flow\nTotal,1,\n")
    assert read_sensor_table(tmp_path / "s.csv") == (SensorRow("Total inflow", "7", Kind.FLOW),)


@pytest.mark.parametrize("values", ["51.5,47.25,40.5,3", "51,47,40,3"])
def test_loggers_that_the_model_lacks_get_a_table_to_fill_in(model, tmp_path, monkeypatch, capsys, values):
    monkeypatch.chdir(tmp_path)
    Path("m.inp").write_text(model)
    Path("p.csv").write_text(
        f"Time,Mill 1,Station Road PRV (inlet),Mill 2 (ft),Battery (V)\n2024-03-13 00:00,{values}\n"
    )
    line = ["inspect", "m.inp", "--pressure", "p.csv"]
    assert main(line) == 2
    assert re.search("line 1: no logger's name is in the model: 'Mill 1', .* --out", capsys.readouterr().err)
    assert main([*line, "--out", "o"]) == 0
    table = Path("o/sensors.csv")
    assert [(row.name, row.element, row.unit) for row in read_sensor_table(table)] == [
        ("Mill 1", "", None),
        ("Station Road PRV (inlet)", "", None),
        ("Mill 2 (ft)", "", "ft"),
    ]
    table.write_text(table.read_text("utf-8").replace("Mill 1,,", "Mill 1,A,"), "utf-8")
    assert main([*line, "--out", "o"]) == 2 and "exists already" in capsys.readouterr().err
    assert main([*line, "--sensors", str(table), "--json"]) == 0
    assert [sensor["id"] for sensor in json.loads(capsys.readouterr().out)["sensors"]] == ["A"]
