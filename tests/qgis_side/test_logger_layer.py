"""From every door, a layer that also holds meters and tank levels leaves them what they are."""

from dataclasses import replace

import numpy as np
import pytest
from qgis.core import QgsApplication, QgsProcessingContext, QgsProcessingFeedback, QgsProject, QgsVectorLayer

from leaklocator.benchmarks.assets import write_layer
from leaklocator.cli import main
from leaklocator.core.network.reader import read_network
from leaklocator.core.sensors.reader import read_readings
from leaklocator.core.sensors.readings import Kind
from leaklocator.core.sensors.spec import DataFile, DataSpec
from leaklocator.gis.geometry import point_on_link

PROJECT = QgsProject.instance()


def sensors(readings):
    return {(s.sensor.kind, s.sensor.element): s.values.sum() for s in readings.series}


@pytest.fixture(scope="module")
def survey(example, tmp_path_factory):
    """The example's files under the utility's own names, a layer of those names, and the true sensors."""
    folder, town = tmp_path_factory.mktemp("survey"), read_network(example.model)
    files, names, places = [], [], []
    for file in example.data.files:
        header, rest = file.path.read_text().split("\n", 1)
        time, *columns = header.split(",")
        for index, (element, unit) in enumerate(column.split() for column in columns):
            names.append(f"site{len(names)}")
            on_link = file.kind is Kind.FLOW
            places.append(
                point_on_link(town, town.link_index[element]) if on_link else town.xy[town.node_index[element]]
            )
            columns[index] = f"{names[-1]} {unit}"
        files.append(DataFile(folder / file.path.name))  # of no stated kind, as the dock adds them
        files[-1].path.write_text(",".join([time, *columns]) + "\n" + rest)
    layer = write_layer(folder / "sites.gpkg", np.array(places), tag=names)
    return DataSpec(tuple(files)), layer, sensors(read_readings(town, example.data))


def filled_in(dock, layer):
    dock.show_page("logger_layer")
    page = dock.page("logger_layer")
    page.inputs.fields["loggers"].layers.setLayer(PROJECT.addMapLayer(QgsVectorLayer(str(layer), "Sites")))
    page.inputs.fields["name"].setField("tag")
    return page


def test_the_dock_ties_the_points_once_it_has_the_files_and_again_changes_nothing(modelled, survey, settle):
    spec, layer, true = survey
    page = filled_in(modelled, layer)
    page.load_button.click()
    page.dialog.add_files([file.path for file in spec.files])
    page.dialog.load()
    assert settle() == "" and sensors(modelled.session.readings) == true
    assert "Pressure: 14, flow: 2, tank level: 1" in page.summary.text() and modelled.banner.text() == ""
    page.run()
    assert settle() == "" and sensors(modelled.session.readings) == true and not page.warnings.notes
    page.table.selectRow(15)


@pytest.mark.parametrize("door", ["command", "processing"])
def test_the_table_that_is_written_reads_the_files_rightly(door, plugin, example, survey, tmp_path):
    spec, layer, true = survey
    paths = [str(file.path) for file in spec.files]
    if door == "command":
        flags = ["--name", "tag", "--crs", example.crs, "--out", str(tmp_path), *(f"--data={path}" for path in paths)]
        assert main(["loggers", str(example.model), str(layer), *flags]) == 0
    else:
        given = {"MODEL": str(example.model), "CRS": example.crs, "LOGGERS": str(layer), "NAME": "tag", "DATA": paths}
        algorithm = QgsApplication.processingRegistry().createAlgorithmById("leaklocator:loggers")
        algorithm.run({**given, "OUTPUT": str(tmp_path)}, QgsProcessingContext(), QgsProcessingFeedback(), {}, False)
    table = replace(spec, sensors_file=tmp_path / "sensors.csv")
    assert sensors(read_readings(read_network(example.model), table)) == true
