"""What earlier releases stored still opens whole, and their names still work. qgis_side has the rest."""

import json
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import pytest

from leaklocator import api
from leaklocator.core.sensors.spec_files import read_sensor_table, spec_from_dict, spec_to_dict

MODEL, LEAK = "town.inp", "P45"
METERS = (api.Kind.FLOW, api.Kind.LEVEL)

pytestmark = pytest.mark.usefixtures("stored")


def loaded(path):
    return json.loads(Path(path).read_text(encoding="utf-8"))


def lost(old, new, place=""):
    """The places in `old` whose values `new` lacks. It may hold more, and be of a later format."""
    if isinstance(old, dict) and isinstance(new, dict):
        parts = [(key, old[key], new.get(key, ...)) for key in old if key != "format"]
    elif isinstance(old, list) and isinstance(new, (list, tuple)) and len(old) == len(new):
        parts = list(zip(range(len(old)), old, new))
    else:
        return [] if old == (new.isoformat() if isinstance(new, datetime) else new) else [place]
    return [found for key, was, now in parts for found in lost(was, now, f"{place}/{key}")]


def files_in(folder, kinds=(api.Kind.PRESSURE, *METERS)):
    return tuple(api.DataFile(Path(folder, f"{kind.value}.csv"), kind) for kind in kinds)


@pytest.fixture
def data(stored):
    return spec_from_dict(loaded("settings.json"))


@pytest.mark.parametrize("door", ["in_python", "on_the_command_line"])
def test_every_public_name_is_still_offered(withdrawn, door):
    assert withdrawn(door) == []


@pytest.mark.parametrize("folder", ["result", "feedback", "monitor-pressures/events/1"])
def test_a_result_opens_whole(folder):
    again = api.write_result(api.read_result(folder), "again")
    assert lost(loaded(f"{folder}/result.json"), loaded(again)) == []


def test_data_settings_and_the_sensor_table_open_whole(data):
    rows = (api.SensorRow("J16", "J16", api.Kind.PRESSURE, "m", 0.25, 0.5),)
    assert data == api.DataSpec(files_in("early"), rows, day_first=True)
    assert spec_from_dict(spec_to_dict(data)) == data
    assert read_sensor_table("sensors.csv") == rows
    first = api.read_readings(api.read_network(MODEL), api.DataSpec(data.files, sensors_file=Path("sensors.csv")))
    assert (first.series[0].sensor.height_m, first.series[0].sensor.weight) == (0.25, 0.5)


def test_a_crews_geopackage_gives_the_feedback_that_it_gave():
    old, new = api.read_result("feedback"), api.apply_feedback("result", "crew/crew.gpkg")
    assert new.record["feedback"]["clear"] == old.record["feedback"]["clear"] == {LEAK: 1}
    assert new.record["feedback"]["notes"] == {LEAK: "Dry"}


def test_feedback_goes_on_from_its_history():
    history = api.apply_feedback("feedback", "crew/crew.gpkg", clear=[LEAK], found=["P43"]).record["feedback"]
    assert (history["clear"], history["found"], history["notes"]) == ({LEAK: 2}, ["P43"], {LEAK: "Dry"})
    assert lost(loaded("feedback/result.json")["feedback"]["before"], history["before"]) == []


@pytest.mark.parametrize("folder", ["monitor-pressures", "monitor-meters"])
def test_a_monitors_report_opens_whole(folder):
    old, report = loaded(f"{folder}/monitor.json"), api.read_report(folder)
    events = [{**vars(event), "result": loaded(api.write_result(event.result, "again"))} for event in report.events]
    tables = {"losses": vars(report.losses), "zones": vars(report.zones), "faults": list(map(vars, report.faults))}
    assert lost(old, {**vars(report), **tables, "events": events}) == []


@pytest.mark.parametrize(("folder", "pipe"), [("monitor-pressures", LEAK), ("monitor-meters", None)])
def test_a_monitor_goes_on_from_its_state_with_the_running_leak(data, folder, pipe):
    later = replace(data, files=files_in("later")) if pipe else api.DataSpec(files_in("later", METERS))
    (old,) = api.read_report(folder).events
    report = api.monitor(MODEL, later, state=folder, out="next")
    (new,) = report.events
    assert (report.until, report.price) == (datetime(2024, 3, 19), 2.5)
    assert (new.number, new.status, new.alarm_time) == (old.number, "running", old.alarm_time)
    assert (new.dispatch_time, new.dispatch_pipe) == (old.dispatch_time, pipe)
    assert new.flow_m3h == pytest.approx(20, rel=0.2)
    assert new.volume_m3 == pytest.approx(old.volume_m3 + 3 * 24 * 20, rel=0.2)
    assert report.losses.rows[0][0] == report.zones.rows[0][0] == "2024-03-04"
    assert api.monitor(MODEL, later, state="next").events[0].alarm_time == old.alarm_time


@pytest.mark.parametrize(("learner", "package"), [("lightgbm", "lightgbm"), ("lstm", "torch")])
def test_a_classifier_names_the_zone_that_it_named(data, learner, package):
    pytest.importorskip(package)
    days = [datetime(2024, 3, day) for day in (4, 11, 13, 16)]
    found = api.classify(MODEL, data, learner, api.Timing(api.Period(*days[:2]), api.Period(*days[2:])))
    assert found.zone == loaded(f"{learner}/classified/classification.json")["zone"] == "J29"


def keys(stored, place=""):
    parts = stored.items() if isinstance(stored, dict) else enumerate(stored[:1]) if isinstance(stored, list) else ()
    return {place}.union(*(keys(part, f"{place}/{key}") for key, part in parts if key != "warnings"))


def test_reports_that_only_users_scripts_open_keep_their_keys(data):
    old = loaded("calibration/calibration.json")
    api.calibrate(MODEL, data, timing=api.Timing(api.Period(*map(datetime.fromisoformat, old["baseline"]))), out="new")
    api.place("calibration/calibrated.inp", loaded("plan/plan.json")["loggers"], out="new", count=1)
    assert keys(old) - keys(loaded("new/calibration.json")) == set()
    assert keys(loaded("plan/plan.json")) - keys(loaded("new/plan.json")) == set()
