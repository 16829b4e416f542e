"""A layer of points says where sensors are, and changes nothing else about them without a word."""

import numpy as np
import pytest

from leaklocator.core.assets.loggers import snap_loggers, with_loggers
from leaklocator.core.assets.sensor_kinds import Point
from leaklocator.core.errors import InputError
from leaklocator.core.network.reader import parse_network
from leaklocator.core.sensors.reader import read_readings
from leaklocator.core.sensors.readings import Kind
from leaklocator.core.sensors.spec import DataFile, DataSpec, SensorRow

METRES = np.ones(2)
P, F, L = Kind.PRESSURE, Kind.FLOW, Kind.LEVEL


@pytest.fixture(scope="module")
def town():
    """R, A, B and C in a row 100 m apart, a tank north of B, and a pump drawn as a dot at C."""
    text = """
    [JUNCTIONS]\nA 10 1\nB 12 1\nC 14 1\nD 16 1\n[RESERVOIRS]\nR 60\n[TANKS]\nT 50 3 0 6 10 0
    [PIPES]\nRA R A 100 100 120\nAB A B 100 100 120\nBC B C 100 100 120\nBT B T 100 100 120
    [PUMPS]\nlift C D POWER 1\n[COORDINATES]\nR 0 0\nA 100 0\nB 200 0\nC 300 0\nD 300 0\nT 200 100
    [OPTIONS]\nUnits LPS\n[END]\n"""
    return parse_network(text.encode())


def logged(folder, name, *columns, kind=None):
    rows = [",".join([f"2024-03-04 0{hour}:00", *(str(3 + hour) for _ in columns)]) for hour in range(3)]
    (folder / name).write_text("\n".join([",".join(["time", *columns]), *rows]))
    return DataFile(folder / name, kind)


def tied(town, points, spec):
    """The sensors as they are read afterwards, and the warnings by the names that they list."""
    found = snap_loggers(town, points, METRES, 30, spec)
    series = read_readings(town, with_loggers(spec, found)).series
    return {(s.sensor.name, s.sensor.kind): s for s in series}, told(found)


def told(found):
    return {warning.rpartition(": ")[2].rstrip("."): warning for warning in found.warnings}


def test_loggers_take_the_nearer_junction_of_their_pipe_and_keep_their_height(town):
    places = [(5, 1), (160, -2), (201, 1), (270, 5), (900, 0), (np.nan, np.nan)]
    points = [Point(*each, "pressure") for each in zip("uvwxyz", places, [9.2, 12, 13.5, np.nan, 1, 1])]
    found = snap_loggers(town, points, METRES, 30)
    expected = [("A", -0.8), ("", 0), ("B", 1.5), ("C", 0), ("", 0), ("", 0)]
    assert [(row.element, row.height_m) for row in found.rows] == expected
    assert list(told(found)) == ["y, z", "v", "x"]
    with pytest.raises(InputError, match="Two loggers are named 'u'"):
        snap_loggers(town, points[:1] * 2, METRES, 30)


def test_meters_and_levels_in_a_file_of_mixed_kinds_stay_what_they_are(town, tmp_path):
    spec = DataSpec((logged(tmp_path, "all.csv", "A", "AB", "T", "lift"),))
    points = [Point("A", (100, 0)), Point("AB", (100, 0), 10), Point("T", (200, 100), 50), Point("lift", (300, 0))]
    after, warnings = tied(town, points, spec)
    assert {key: s.sensor.element for key, s in after.items()} == {
        (name, kind): name for name, kind in [("A", P), ("AB", F), ("T", L), ("lift", F)]
    }
    assert list(warnings) == ["A"]  # it alone has no elevation


def test_sensors_under_the_utilitys_names_go_to_junctions_links_and_tanks(town, tmp_path):
    files = [logged(tmp_path, f"{n}.csv", name, kind=kind) for n, (name, kind) in enumerate([("Mill", P), ("Mill", F)])]
    files += [logged(tmp_path, "x.csv", "Hill", kind=L), logged(tmp_path, "y.csv", "East (L/s)")]
    points = [Point("Mill", (130, 2)), Point("Hill", (205, 104)), Point("East", (250, 3))]
    after, warnings = tied(town, points, DataSpec(tuple(files)))
    expected = {("Mill", P): "A", ("Mill", F): "AB", ("Hill", L): "T", ("East (L/s)", F): "BC"}
    assert {key: s.sensor.element for key, s in after.items()} == expected
    assert list(warnings) == ["Mill (A > B), East (B > C)"]


def test_what_cannot_be_told_is_left_out_and_reported(town, tmp_path):
    spec = DataSpec((logged(tmp_path, "a.csv", "A", "Mill", "Tee", "Ear"),))
    points = [Point("Mill", (290, 0)), Point("Tee", (200, 0), kind="Flow meter"), Point("Ear", (190, 0), kind="noise")]
    after, warnings = tied(town, points, spec)
    assert list(after) == [("A", P)]
    assert "nothing says what" in warnings["Mill"] and "as near" in warnings["Tee"] and "kind" in warnings["Ear"]


def test_without_readings_the_layer_or_the_name_tells_and_a_guess_is_reported(town):
    points = [Point("a", (150, 0), kind="flow"), Point("T", (200, 100)), Point("FT-7", (50, 0)), Point("b", (99, 0))]
    found = snap_loggers(town, [*points, Point("c", (201, 99))], METRES, 30)
    assert [(row.kind, row.element) for row in found.rows] == [(F, "AB"), (L, "T"), (F, "RA"), (P, "A"), (P, "")]
    assert "Taken for pressure" in told(found)["b"] and "Left out" in told(found)["c"]


def test_the_readings_overrule_the_layer_and_a_move_or_a_new_height_is_reported(town, tmp_path):
    rows = SensorRow("m", "RA", F), SensorRow("p", "A", P, height_m=1.0), SensorRow("q", "C", P, height_m=2.0)
    spec = DataSpec((logged(tmp_path, "a.csv", "m", "p", "q"),), rows)
    after, warnings = tied(
        town, [Point("m", (150, 0), kind="pressure"), Point("p", (195, 0)), Point("q", (300, 0), 15)], spec
    )
    assert {key: (s.sensor.element, s.sensor.height_m) for key, s in after.items()} == {
        ("m", F): ("RA", 0),
        ("p", P): ("B", 1),
        ("q", P): ("C", 1),
    }
    assert list(warnings) == ["m", "p (A > B)", "q"]


def test_a_point_does_not_take_the_place_of_a_sensor_that_the_layer_lacks(town, tmp_path):
    after, warnings = tied(town, [Point("new", (101, 0))], DataSpec((logged(tmp_path, "a.csv", "A", "new", kind=P),)))
    assert list(after) == [("A", P)] and "same place" in warnings["new"]


def test_a_row_that_would_take_over_another_files_column_is_refused(tmp_path):
    numbered = parse_network(
        b"[JUNCTIONS]\n1 0 1\n[RESERVOIRS]\nR 9\n[PIPES]\n1 R 1 99 99 99\n[COORDINATES]\nR 0 0\n1 99 0\n"
    )
    spec = DataSpec((logged(tmp_path, "pressure.csv", "1"), logged(tmp_path, "flow.csv", "1")))
    with pytest.raises(InputError, match=r"flow\.csv.*another kind"):
        snap_loggers(numbered, [Point("1", (99, 0))], METRES, 30, spec)


@pytest.mark.parametrize("seed", range(25))
def test_wherever_the_points_lie_nothing_changes_without_a_word(town, tmp_path, seed):
    random = np.random.default_rng(seed)
    rows = (
        SensorRow("s1", "A", P, "bar", 1.5, 0.5),
        SensorRow("s2 (psi)", "B", P, None, -1.0, 0.0),
        SensorRow("s3", "RA", F, "gpm", 0.0, 0.25),
        SensorRow("s4", "T", L, "ft"),
    )
    spec = DataSpec((logged(tmp_path, "a.csv", *(row.name for row in rows), "C", "BC"),), rows)
    places = [(100, 0), (50, 3), (200, 0), (250, -4), (200, 100), (300, 0), (700, 700)]
    kinds = ["", "", "pressure", "flow", "level", "other"]
    names = ["s1", "s2", "s3", "s4", "C", "BC"]
    points = [Point(name, places[random.integers(7)], kind=str(random.choice(kinds))) for name in names]
    after, warnings = tied(town, points, spec)
    before = {(s.sensor.name, s.sensor.kind): s for s in read_readings(town, spec).series}
    assert after.keys() <= before.keys()
    for name, (key, old) in zip(names, sorted(before.items(), key=lambda each: names.index(each[0][0].split()[0]))):
        new = after.get(key)
        if new is None or new.sensor.element != old.sensor.element:
            assert any(name in listed.replace(",", "").split() for listed in warnings)
        if new is not None:
            assert (new.unit, new.sensor.weight, list(new.values)) == (old.unit, old.sensor.weight, list(old.values))
