"""Write this release's public names and a sample of each stored format into a folder named for the release.

Run it once, at a release, and never write an earlier release's folder again:

    python tests/compatibility/write_samples.py
"""

import json
import os
import runpy
import tempfile
import zipfile
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

from osgeo import ogr
from qgis.core import QgsCoordinateReferenceSystem, QgsProject
from qgis.testing import start_app

import leaklocator
from leaklocator import api
from leaklocator.core.example.simulate import MONDAY, Imperfections, SimulatedLeak, sensors_at, simulate, write_readings
from leaklocator.core.example.town import CRS, town_model
from leaklocator.core.sensors.spec_files import spec_to_dict, write_sensor_table
from leaklocator.core.units import DAY, HOUR

HERE = Path(__file__).resolve().parent
ELSEWHERE = b"/samples"  # stands for the scratch folder wherever a format records an absolute path
MODEL, LOGGERS, LEAK = Path("town.inp"), ("J16", "J29", "J60", "J95", "J130", "J160"), "P45"
BASELINE_DAYS, SAVED_DAY, LAST_DAY = 7, 12, 15
WORLD = Imperfections(0.03, (), 0.1, 0.01, pressure_noise=0.01, pressure_offset=0.1, flow_noise=0.005)


def day(number):
    return MONDAY + timedelta(days=number)


TIMING = api.Timing(api.Period(day(0), day(BASELINE_DAYS)), api.Period(day(9), day(SAVED_DAY)))


def write_inputs():
    """The example town with a burst on its ninth day: the readings up to the saved day, and those after it."""
    MODEL.write_text(town_model())
    sensors = sensors_at(LOGGERS, ["Trunk", "Riser"], ["Hilltop"])
    burst = SimulatedLeak(LEAK, 20 / HOUR, start=8.25 * DAY)
    readings = simulate(api.read_network(MODEL), sensors, LAST_DAY * DAY, [burst], WORLD)
    specs = []
    for folder, start, end in (("early", 0, SAVED_DAY), ("later", SAVED_DAY, LAST_DAY)):
        kept = api.Period(day(start), day(end)).holds
        series = (replace(s, times=s.times[kept(s.times)], values=s.values[kept(s.times)]) for s in readings.series)
        specs.append(write_readings(replace(readings, series=tuple(series)), folder))
    return replace(specs[0], sensors=(api.SensorRow("J16", "J16", api.Kind.PRESSURE, "m", 0.25, 0.5),), day_first=True)


def write_formats(data):
    Path("settings.json").write_text(json.dumps(spec_to_dict(data)))
    write_sensor_table("sensors.csv", data.sensors)
    api.locate(MODEL, data, timing=TIMING, out="result")
    api.write_crew_pack("result", "crew", crs=CRS, formats="gpkg")
    crew = ogr.Open("crew/crew.gpkg", update=True)
    crew.ExecuteSQL(f"UPDATE checklist SET status = 'clear', note = 'Dry' WHERE pipe = '{LEAK}'")
    del crew  # closes it
    api.apply_feedback("result", "crew/crew.gpkg", out="feedback")
    api.calibrate(MODEL, data, timing=TIMING, out="calibration")
    api.place(MODEL, LOGGERS, out="plan", count=1)
    meters = replace(data, files=tuple(f for f in data.files if f.kind is not api.Kind.PRESSURE), sensors=())
    for folder, spec in (("monitor-pressures", data), ("monitor-meters", meters)):
        api.monitor(MODEL, spec, TIMING.baseline, out=folder, price=2.5, radius=500.0)
    for learner in ("lightgbm", "lstm"):
        api.train(MODEL, data, TIMING, out=learner, learner=learner, simulations=60, min_flow=12.0, max_flow=30.0)
        api.classify(MODEL, data, learner, TIMING, out=f"{learner}/classified")


def write_project(data):
    """Through the dock, so that the pages' own settings are stored too."""
    interface = runpy.run_path(HERE.parent / "qgis_side" / "conftest.py")["Interface"]()
    project, plugin = QgsProject.instance(), leaklocator.classFactory(interface)
    plugin.initGui()
    project.write(str(Path("town.qgs").resolve()))
    dock = plugin.show_dock()
    session = dock.session

    def settled(page):
        assert session.tasks.wait(600) and not dock.message.text(), dock.message.text()
        dock.show_page(page)
        assert session.tasks.wait(600)
        return dock.page(page)

    session.import_model(MODEL.resolve(), QgsCoordinateReferenceSystem(CRS))
    settled("readings")
    session.timing = TIMING
    session.load_readings(replace(data, files=tuple(replace(file, path=file.path.resolve()) for file in data.files)))
    settled("locate").forms["bayes"].fields["leaks"].setText("1")
    dock.page("locate").run()
    settled("monitor").run()
    feedback = settled("feedback")
    feedback.table.selectRow(0)
    feedback.clear.click()
    settled("result")
    project.write()
    plugin.unload()
    project.clear()


def pack(scratch, target):
    """The tables beside a JSON file repeat it for spreadsheets, and nothing opens them again."""
    with zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED) as archive:
        for path in sorted(path for path in scratch.rglob("*") if path.is_file()):
            if path.name.endswith(("~", ".zip")) or (
                path.suffix == ".csv" and path.parent not in _with_inputs(scratch)
            ):
                continue
            here = os.fsencode(scratch)
            content = path.read_bytes().replace(here, ELSEWHERE.ljust(len(here), b"_"))  # a database needs the length
            archive.writestr(zipfile.ZipInfo(path.relative_to(scratch).as_posix()), content, zipfile.ZIP_DEFLATED)


def _with_inputs(scratch):
    return scratch, scratch / "early", scratch / "later"


def main():
    start_app()
    target = HERE / leaklocator.__version__
    target.mkdir()
    for door in runpy.run_path(HERE / "public_names.py")["DOORS"]:
        (target / f"{door.__name__}.txt").write_text("".join(f"{line}\n" for line in sorted(set(door()))))
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        data = write_inputs()
        write_formats(data)
        write_project(data)
        os.chdir(HERE)
        pack(Path(folder).resolve(), target / "stored.zip")


if __name__ == "__main__":
    main()
