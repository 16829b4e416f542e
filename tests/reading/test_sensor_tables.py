import json
from datetime import datetime
from pathlib import Path

import pytest

from leaklocator.core.errors import InputError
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
