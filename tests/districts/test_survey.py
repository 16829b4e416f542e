import csv
import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import leaklocator
from leaklocator import InputError, Timing, cli, zones
from leaklocator.core.districts.layout import fitting_names, with_name
from leaklocator.core.districts.wording import night_chart
from leaklocator.core.example.simulate import write_readings
from leaklocator.core.hydraulics.solver import Solver
from leaklocator.core.network.reader import parse_network
from leaklocator.core.sensors.readings import Action, LogEntry

TANK = "[TANKS]\nT 55 10 0 30 12 0\n[PIPES]\nfill s3_3 T 300 80 110\n[COORDINATES]\nT 600 450"


def by_name(survey):
    return {zone.name: zone for zone in survey.zones}


def states(survey):
    return {zone.name: zone.status.value for zone in survey.zones}


def test_the_nights_are_those_that_pandas_gives(town):
    flows = pd.DataFrame({s.sensor.element: pd.Series(s.values * 3600, s.times) for s in town.burst.series})
    hourly = (flows.north - flows.hill).resample("60min").mean()
    nights = hourly[hourly.index.hour < 6].resample("D").min()
    north = by_name(zones(town.network, town.burst))["north"]
    assert north.nights == pytest.approx({f"{day:%Y-%m-%d}": flow for day, flow in nights.items()}, abs=1e-3)
    assert north.night_flow_m3h == pytest.approx(nights[-7:].median(), abs=1e-3)


def test_a_burst_comes_first_with_its_size_and_night_and_not_its_upstream_neighbour(town):
    survey = zones(town.network, town.burst)
    first = survey.zones[0]
    assert states(survey) == {"hill": "rise", "north": "steady", "south": "steady"}
    assert (first.name, first.since) == ("hill", "2024-03-15")
    assert first.rise_m3h == pytest.approx(6, rel=0.15)
    assert first.loss_interval_m3h[0] < 6.2 < first.loss_interval_m3h[1]
    assert first.loss_m3h_per_km == pytest.approx(first.loss_m3h / (15 * 0.150 + 0.050))
    assert survey.summary.startswith("Start with hill")
    chart = night_chart(first)
    assert [curve.values[-1] for curve in chart.curves[1:]] == [first.before_m3h, first.night_flow_m3h]
    assert str(chart.marks[0][0]).startswith("2024-03-14T12")


def test_an_old_leak_is_a_loss_and_no_rise(town):
    survey = zones(town.network, town.logged(town.network, {"se1_2": 15}, start=0), background=0.0)
    assert set(states(survey).values()) == {"steady"}
    assert (survey.zones[0].name, survey.zones[0].loss_m3h) == ("south", pytest.approx(15, rel=0.15))
    assert 5 < survey.zones[0].loss_interval_m3h[0] < 15 < survey.zones[0].loss_interval_m3h[1]
    assert all(zone.loss_interval_m3h[0] == 0 and zone.loss_m3h < 1.5 for zone in survey.zones[1:])
    assert "south loses most" in survey.summary


def test_a_tank_s_level_is_a_meter_and_without_it_there_is_no_balance(town):
    network = parse_network(town.text(TANK).encode())
    south = by_name(zones(network, town.logged(network, {"se1_2": 8}, level=["T"])))["south"]
    assert (south.status.value, south.rise_m3h) == ("rise", pytest.approx(8, rel=0.2))
    last = zones(network, town.logged(network, days=5)).zones[-1]
    assert (last.status.value, last.loss_m3h, last.district.unmetered) == ("unbalanced", None, ("T",))
    assert "no meter sees the water of T" in last.text


def test_it_needs_no_solution_from_epanet(town, monkeypatch):
    solve = Solver.solve
    monkeypatch.setattr(Solver, "solve", lambda *given, **more: replace(solve(*given, **more), converged=False))
    assert zones(town.network, town.burst).zones[0].status.value == "rise"


FAULTS = {
    "gap": lambda values: np.nan,
    "stuck high": lambda values: values.max(),
    "stuck low": lambda values: values.min() / 2,
    "dead": lambda values: 0.0,
    "reversed": lambda values: -values,
}


@pytest.mark.parametrize("first", [0, 9, 10.4])
@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("extra", ["", TANK], ids=["plain", "with a tank, where a flow may stop"])
def test_a_faulty_meter_is_neither_a_leak_nor_good_news_on_either_side(town, fault, first, extra):
    readings = town.altered(town.sound, "hill", FAULTS[fault], first + 0.2 * (fault == "gap"))
    found = by_name(zones(parse_network(town.text(extra).encode()), readings))
    assert [found[name].status.ranked for name in ("hill", "north")] == [False, False]
    assert [found[name].rise_m3h for name in ("hill", "north")] == [None, None]


def test_a_fault_that_has_passed_leaves_a_gap_and_hides_no_burst(town):
    survey = zones(town.network, town.altered(town.burst, "hill", FAULTS["stuck high"], 3, 6))
    assert states(survey) == {"hill": "rise", "north": "steady", "south": "steady"}
    assert len(survey.zones[0].nights) == 11


def test_one_of_two_inlets_that_stops_counting_is_no_repair(town):
    network = parse_network(town.text(TANK + "\n[PIPES]\nsecond R n3_0 50 200 110").encode())
    readings = town.logged(network, flow=("north", "second", "hill", "south"), level=["T"])
    north = by_name(zones(network, town.altered(readings, "second", FAULTS["dead"], 9)))["north+second"]
    assert north.status.value == "check-meter" and "second" in north.text


def test_more_use_by_day_and_night_is_not_a_leak(town):
    survey = zones(town.network, town.altered(town.sound, "south", lambda values: values * 1.4, 9))
    assert states(survey)["south"] == "seasonal"


def test_a_repair_is_a_fall(town):
    leaking = town.altered(town.sound, "south", lambda values: values + 6 / 3600, 0, 9)
    south = by_name(zones(town.network, leaking))["south"]
    assert (south.status.value, south.rise_m3h) == ("fall", pytest.approx(-6, rel=0.15))


def test_a_logged_draw_is_no_leak(town):
    drawn = town.altered(town.sound, "south", lambda values: values + 6 / 3600, 10)
    log = (LogEntry(town.days(10, 11).start, "s2_2", Action.DRAW, 6 / 3600),)
    assert states(zones(town.network, drawn))["south"] == "rise"
    assert states(zones(town.network, replace(drawn, operations=log)))["south"] == "steady"


def test_the_window_is_the_present_and_few_nights_give_no_rank(town):
    assert states(zones(town.network, town.burst, Timing(window=town.days(5, 10))))["hill"] == "steady"
    assert states(zones(town.network, town.burst, Timing(window=town.days(5, 12))))["hill"] == "possible-rise"
    given = zones(town.network, town.burst, Timing(town.days(1, 4), town.days(12, 14))).zones[0]
    assert (given.status.value, given.before, given.now[0]) == ("rise", ("2024-03-05", "2024-03-07"), "2024-03-16")
    short = zones(town.network, town.burst, Timing(window=town.days(0, 2)))
    assert set(states(short).values()) == {"few-nights"} and {row[0] for row in short.table.rows} == {None}
    assert short.zones[0].night_flow_m3h == pytest.approx(8, rel=0.2)
    with pytest.raises(InputError, match="holds no readings"):
        zones(town.network, town.burst, Timing(window=town.days(20, 22)))
    with pytest.raises(InputError, match="flow readings"):
        zones(town.network, town.logged(town.network, days=1, pressure=town.loggers, flow=()))


def test_names_come_from_tags_or_meters_and_a_common_tag_names_nothing(town):
    tags = [f"NODE {node} {'Hilltop' if node[0] == 'h' else 'old'}" for node in town.network.node_ids if node != "R"]
    series = [
        replace(s, sensor=replace(s.sensor, name="Mill Lane")) for s in town.sound.series if s.sensor.element == "south"
    ]
    readings = replace(town.sound, series=(*town.sound.series[:2], *series))
    network = parse_network(town.text("\n".join(["[TAGS]", *tags])).encode())
    assert set(states(zones(network, readings))) == {"Hilltop", "north", "Mill Lane"}


def test_a_project_s_names_outlast_a_change_of_meters(town):
    kept = with_name(town.network, town.sound, {}, "hill", " Hill  top ")
    kept = with_name(town.network, town.sound, kept, "se1_1", "Docks")
    with pytest.raises(InputError, match="both be called"):
        with_name(town.network, town.sound, kept, "north", "Docks")
    fewer = replace(town.sound, series=town.sound.series[1:])
    names = fitting_names(town.network, fewer, {**kept, "node gone": "Lost"})
    assert set(states(zones(town.network, fewer, names=names))) == {"Hill top", "Docks", "R"}
    assert list(with_name(town.network, town.sound, kept, "south", "").values()) == ["Hill top"]


def test_the_command_writes_a_row_a_zone_and_a_record_that_opens_again(town, tmp_path, capsys):
    model, names, out = tmp_path / "town.inp", tmp_path / "names.csv", tmp_path / "out"
    model.write_text(town.text())
    names.write_text("zone,name\nhe1_1,=Hill\n")
    flows = write_readings(town.burst, tmp_path).files[0].path
    line = [*map(str, ["zones", model, "--flow", flows, "--flow-unit", "m3/h", "--names", names, "--out", out])]
    assert cli.main([*line, "--price", "2", "--currency", "EUR", "--units", "us"]) == 0
    assert "gpm" in capsys.readouterr().out
    rows = list(csv.DictReader((out / "zones.csv").read_text().splitlines()))
    assert [row["rank"] for row in rows] == ["1", "2", "3"] and rows[0]["zone"] == "'=Hill"
    assert float(rows[0]["cost_per_day"]) == pytest.approx(float(rows[0]["loss_m3h"]) * 48, rel=1e-3)
    assert len(pd.read_csv(out / "nights.csv")) == 3 * 14
    stored = leaklocator.read_zones(out)
    assert stored.zones[0].name == "=Hill" and stored.record["inputs"]["tables"]["names"]["sha256"]
    assert stored.zones == zones(model, write_readings(town.burst, tmp_path), names=names).zones
    assert cli.main(line) == 0 and pd.read_csv(out / "zones.csv").cost_per_day.isna().all()
    names.write_text("zone,name\nhill,A\nnowhere,B\n")
    assert cli.main(line) == 2 and "names.csv, line 3" in capsys.readouterr().err
    (out / "zones.json").write_text(json.dumps({"format": 2}))
    with pytest.raises(InputError, match="newer"):
        leaklocator.read_zones(out)


def test_a_weekend_that_the_model_knows_of_is_no_rise_and_a_guessed_night_use_is_said(town):
    text = town.text()
    cycle = [float(word) for word in text.partition("\nday ")[2].partition("\n")[0].split()]
    week = "\n".join("day " + " ".join(str(each + 0.3 * (day > 4)) for each in cycle) for day in range(7))
    before, _, rest = text.partition("\nday ")
    weekly, flat = (parse_network(f"{before}\n{p}\n{rest.partition(chr(10))[2]}".encode()) for p in (week, "day 1"))
    readings = town.logged(weekly, days=7)
    assert set(states(zones(weekly, readings)).values()) == {"steady"}
    unaware = zones(flat, readings)
    assert "steady" not in states(unaware).values() and "typical share" in unaware.warnings[-1]
