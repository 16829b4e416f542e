"""The user's layers in real files and a real database, through the Python functions and the commands."""

import csv
import glob
import json
import os
import shutil
import subprocess
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal, ogr
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsFeature,
    QgsGeometry,
    QgsProject,
    QgsVectorLayer,
)

from leaklocator.benchmarks.assets import MODEL_CRS, disguise, rightly_matched, write_layer
from leaklocator.cli import main
from leaklocator.commands import _flags
from leaklocator.core.errors import InputError
from leaklocator.core.example.simulate import sensors_at, simulate
from leaklocator.core.files import sha256
from leaklocator.core.inputs import as_network
from leaklocator.core.network.reader import read_network
from leaklocator.core.result import Result, Verdict
from leaklocator.core.result_files import write_result
from leaklocator.core.sensors.reader import read_readings
from leaklocator.core.sensors.readings import Kind
from leaklocator.core.sensors.spec import DataFile, DataSpec
from leaklocator.gis.assets.build import build_model
from leaklocator.gis.assets.match import match_assets, prior_from_assets

RESULT = Result("bayes", Verdict.LEAK, "", (), ("2",), "probability", {"2": 0.9, "3": 0.1})


@pytest.fixture(scope="module")
def copy(town):
    return disguise(town)


@pytest.fixture
def model(street, tmp_path):
    (tmp_path / "street.inp").write_bytes(street.text)
    return str(tmp_path / "street.inp")


@pytest.fixture
def register(street, tmp_path):
    """The street's own pipes, in the British grid."""
    columns = {
        "pipe": list(street.link_ids),
        "material": ["PE", "Cast iron", "PE", None],
        "laid": ["1999-03-01", "12/06/1931", "2010", ""],
        "score": ["'); DROP TABLE assets;--", "b", "c", "d"],
    }
    return write_layer(tmp_path / "mains.gpkg", [street.path(link) for link in street.pipes], "EPSG:27700", **columns)


@pytest.fixture(scope="module")
def postgis():
    """A server of our own, in a temporary folder, that listens only on a socket there. Yields its connection."""
    found = shutil.which("initdb") or max(glob.glob("/usr/lib/postgresql/*/bin/initdb"), default=None)
    if not found or os.name != "posix":
        pytest.skip("PostgreSQL is not installed")
    tools, user = Path(found).resolve().parent, "nobody" if os.geteuid() == 0 else None
    with tempfile.TemporaryDirectory(prefix="postgis-", dir="/tmp") as folder:  # a socket's path must be short
        if user:
            shutil.chown(folder, user)

        def run(tool, *arguments):
            subprocess.run([tools / tool, *arguments], user=user, cwd=folder, check=True, stdout=subprocess.DEVNULL)

        run("initdb", "-D", "data", "-U", "owner", "-A", "trust", "-E", "UTF8", "--no-locale", "--no-sync")
        settings = f"-c listen_addresses='' -c unix_socket_directories={folder} -c port=5432 -c fsync=off"
        run("pg_ctl", "-D", "data", "-o", settings, "-l", "log", "-w", "start")
        try:
            setup = "CREATE EXTENSION postgis; CREATE ROLE reader LOGIN; GRANT pg_read_all_data TO reader"
            run("psql", "-X", "-h", folder, "-p", "5432", "-U", "owner", "-d", "postgres", "-c", setup)
            yield f"dbname='postgres' host={folder} port=5432"
        finally:
            run("pg_ctl", "-D", "data", "-m", "immediate", "-w", "stop")


def share_right(network, copy, found, first_fid=1):
    return rightly_matched(network, copy, [(pipe, fid - first_fid, share) for pipe, fid, share in found.matches])


def rows_of(path, table):
    file = ogr.Open(str(path))
    return [feature.items() for feature in file.GetLayerByName(table)]


@pytest.mark.parametrize(("name", "crs", "first_fid"), [("a.gpkg", "EPSG:4326", 1), ("a.shp", "EPSG:3857", 0)])
def test_a_reprojected_file_matches_and_is_left_as_it_was(town, copy, tmp_path, name, crs, first_fid):
    path = write_layer(tmp_path / name, copy.lines, crs)
    before = {file.name: sha256(file) for file in tmp_path.iterdir()}
    found = match_assets(town, path, crs=MODEL_CRS, out=tmp_path / "out")
    assert share_right(town, copy, found, first_fid) > 0.99
    assert {file.name: sha256(file) for file in tmp_path.iterdir() if file.is_file()} == before


@pytest.mark.parametrize("crs", ["EPSG:4326", "PROJ:+proj=utm +zone=30 +datum=WGS84 +units=us-ft"])
def test_a_model_in_degrees_or_feet_is_matched_in_metres(town, copy, tmp_path, crs):
    project = QgsCoordinateTransform(
        *map(QgsCoordinateReferenceSystem, (MODEL_CRS, crs)), QgsProject.instance()
    ).transform
    moved = [np.reshape([tuple(project(*xy)) for xy in points], (-1, 2)) for points in (town.xy, *town.vertices)]
    network = replace(town, xy=moved[0], vertices=tuple(moved[1:]))
    found = match_assets(network, write_layer(tmp_path / "a.gpkg", copy.lines), crs=crs)
    assert share_right(town, copy, found) > 0.99 and "about 2.0 m" in found.warnings[0]


def test_a_postgis_table_matches_for_a_user_who_may_only_read(town, copy, postgis, tmp_path):
    path = write_layer(tmp_path / "a.gpkg", copy.lines, "EPSG:4326", bursts=[n % 3 for n in range(len(copy.lines))])
    gdal.VectorTranslate(
        f"PG:{postgis} user=owner",
        str(path),
        format="PostgreSQL",
        layerName="Water mains",
        layerCreationOptions=["LAUNDER=NO"],
    )
    uri = f"{postgis} user='reader' key='fid' table=\"public\".\"Water mains\" (geom)"
    assert share_right(town, copy, match_assets(town, uri, crs=MODEL_CRS, out=tmp_path)) > 0.99
    assert len(rows_of(tmp_path / "matched.gpkg", "assets")) == len(copy.lines)
    in_file = prior_from_assets(town, path, "bursts", MODEL_CRS, meaning="bursts").weights
    assert prior_from_assets(town, uri, "bursts", MODEL_CRS, meaning="bursts").weights == pytest.approx(in_file)
    with pytest.raises(InputError, match="table 'gone' cannot be opened") as refusal:
        match_assets(town, uri.replace("Water mains", "gone"))
    assert "reader" not in str(refusal.value)


@pytest.mark.parametrize("how", [[], ["--id-field", "pipe"]])
def test_the_command_puts_a_result_on_a_copy_with_its_own_fields(model, register, tmp_path, how):
    write_result(RESULT, tmp_path / "result")
    assert (
        main(
            [
                "match",
                model,
                str(register),
                "--crs",
                MODEL_CRS,
                "--result",
                str(tmp_path / "result"),
                *how,
                "--out",
                str(tmp_path),
            ]
        )
        == 0
    )
    (found,) = rows_of(tmp_path / "matched.gpkg", "assets_to_search")
    assert (found["pipes"], found["rank"], found["material"], found["source_score"]) == ("2", 1, "Cast iron", "b")
    assert (found["score"], found["search_length_m"]) == pytest.approx((0.9, 100), rel=0.002)
    written, original = (ogr.Open(str(path)) for path in (tmp_path / "matched.gpkg", register))
    assert written.GetLayerByName("assets").GetExtent() == pytest.approx(original.GetLayer().GetExtent(), abs=0.01)


def test_arcs_heights_and_missing_shapes_in_an_unsaved_layer(street, tmp_path):
    layer = QgsVectorLayer(f"MultiCurveZ?crs={MODEL_CRS}&field=laid:date", "mains", "memory")
    layer.startEditing()
    arc = "CircularStringZ(500000 5600000 1, 500100 5600002 1, 500200 5600000 1)"
    for text in (f"MultiCurveZ({arc}, LineStringZ(500200 5600000 1, 500300 5600000 1))", ""):
        feature = QgsFeature(layer.fields())
        feature.setGeometry(QgsGeometry.fromWkt(text))
        feature.setAttributes([None])
        assert layer.addFeature(feature)
    found = match_assets(street, layer, RESULT, MODEL_CRS, out=tmp_path)
    assert found.unmatched_pipes == ("side",) and list(found.scores.values()) == [pytest.approx(1.0)]
    assert [row["id"] for row in rows_of(tmp_path / "matched.gpkg", "unmatched_pipes")] == ["side"]
    assert (tmp_path / "matches.csv").read_text().splitlines()[-1] == "side,,0.0"


def test_priors_from_an_expression_and_from_dates(street, model, register, tmp_path):
    value = "CASE WHEN material = 'Cast iron' THEN 5 WHEN material IS NOT NULL THEN 1 END"
    assert main(["prior", model, str(register), "--crs", MODEL_CRS, "--value", value, "--out", str(tmp_path)]) == 0
    assert (tmp_path / "prior.csv").read_text().split() == ["pipe,weight", "1,1.0", "2,5.0", "3,1.0"]
    weights = prior_from_assets(street, register, "laid", MODEL_CRS, "pipe", meaning="year").weights
    assert (weights["2"] - weights["1"], weights["1"] - weights["3"], "side" in weights) == (68, 11, False)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"value": "material"}, "feature 1: the value 'PE' is not a plain number"),
        ({"value": "age"}, "no field 'age'. It has fid, pipe"),
        ({"value": "1 +"}, "neither a field nor an expression"),
        ({"value": "material * 2"}, "feature 1: material \\* 2"),
        ({"value": "1", "crs": "EPSG:32631"}, "Check the CRS"),
        ({"value": "1", "crs": "EPSG:0"}, "not a known CRS"),
    ],
)
def test_bad_choices_are_refused(street, register, arguments, message):
    with pytest.raises(InputError, match=message):
        prior_from_assets(street, register, **{"crs": MODEL_CRS, **arguments})


def test_files_that_are_no_line_layer_are_refused(street, register, tmp_path):
    points = write_layer(tmp_path / "points.gpkg", street.xy)
    gdal.VectorTranslate(
        str(register), str(shutil.copy(register, tmp_path / "b.gpkg")), accessMode="update", layerName="old"
    )
    (tmp_path / "broken.gpkg").write_text("no database")
    faults = {
        points: "must hold lines",
        register: "several layers .mains, old",
        tmp_path / "none.shp": "no such file",
        tmp_path / "broken.gpkg": "no layer",
    }
    for path, message in faults.items():
        with pytest.raises(InputError, match=message):
            match_assets(street, path, crs=MODEL_CRS)
    assert not match_assets(street, f"{register}|layername=old", crs=MODEL_CRS).unmatched_pipes


def test_an_output_never_replaces_the_layer(street, register, tmp_path):
    layer = register.rename(tmp_path / "matched.gpkg")
    before = sha256(layer)
    with pytest.raises(InputError, match="is an input"):
        match_assets(street, layer, crs=MODEL_CRS, out=tmp_path)
    assert sha256(layer) == before


def test_a_command_says_that_it_needs_qgis(model, register, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(_flags, "has_qgis", lambda: False)
    assert main(["match", model, str(register), "--out", str(tmp_path)]) == 2
    assert "needs QGIS" in capsys.readouterr().err


def test_a_loggers_own_elevation_reaches_its_readings(street, model, tmp_path):
    layer = write_layer(
        tmp_path / "l.shp", street.xy[[1, 3]] + 3, "EPSG:4326", serial=[1041.0, 1042.0], feet=[42.65, 50.0]
    )
    flags = ["--name", "serial", "--elevation", "feet", "--elevation-unit", "ft", "--crs", MODEL_CRS]
    assert main(["loggers", model, str(layer), *flags, "--out", str(tmp_path)]) == 0
    (tmp_path / "p.csv").write_text("time,1041,1042\n2024-03-04 00:00,40,40\n2024-03-04 01:00,40,40\n")
    readings = read_readings(
        street, DataSpec((DataFile(tmp_path / "p.csv", Kind.PRESSURE),), sensors_file=tmp_path / "sensors.csv")
    )
    assert {s.sensor.element: s.values[0] for s in readings.series} == pytest.approx({"B": 41.0, "D": 39.24}, abs=0.001)


def test_places_are_chosen_among_hydrants(street, model, tmp_path):
    layer = write_layer(
        tmp_path / "h.gpkg", [street.xy[2] + 4, street.xy[3] - 4, street.xy[3] + 900], tag=["H1", "H2", "H3"]
    )
    flags = ["--hydrants", str(layer), "--hydrant-name", "tag", "--crs", MODEL_CRS, "--loggers", "C", "--count", "1"]
    assert main(["place", model, *flags, "--out", str(tmp_path)]) == 0
    assert [(row["node"], row["name"]) for row in rows_of(tmp_path / "plan.gpkg", "places")] == [("D", "H2")]
    assert any("1 points of 'h'" in warning for warning in json.loads((tmp_path / "plan.json").read_text())["warnings"])


def test_a_model_built_from_layers_runs_like_the_one_they_came_from(street, tmp_path):
    pytest.importorskip("wntr")
    lines = [street.xy[[4, 2]], street.xy[[1, 3]], street.xy[[2, 3]] + 500]  # one main through A and B
    pipes = write_layer(tmp_path / "pipes.shp", lines, "EPSG:4326", inches=[100 / 25.4] * 3)
    nodes = write_layer(tmp_path / "nodes.gpkg", street.xy[:4], name=list("ABCD"), z=street.elevation[:4].tolist())
    sources = write_layer(tmp_path / "sources.gpkg", street.xy[4:], "EPSG:3857")
    flags = [
        "--diameter",
        "inches",
        "--diameter-unit",
        "in",
        "--demand",
        "3.6",
        "--demand-unit",
        "m3/h",
        "--head",
        "60",
    ]
    assert main(["build", str(pipes), str(nodes), str(sources), *flags, "--out", str(tmp_path)]) == 0
    built, true = (
        simulate(each, sensors_at(list("ABCD")), 1).series for each in (read_network(tmp_path / "model.inp"), street)
    )
    assert [each.values[0] for each in built] == pytest.approx([each.values[0] for each in true], abs=0.002)
    assert [row["kind"] for row in csv.DictReader((tmp_path / "gaps.csv").read_text().splitlines())] == ["island"]

    fields = {"diameter": "100", "head": "60", "roughness": "0.5"}
    network = as_network(build_model(pipes, nodes, sources, fields, headloss="D-W").model)
    assert (network.headloss, network.roughness[0], network.diameter[0]) == (
        "D-W",
        pytest.approx(5e-4),
        pytest.approx(0.1),
    )
    faults = {
        "diameter": ("inches", "unit of diameter"),
        "roughness": ("0.5", "does not suit"),
        "head": ("NULL", "has no head"),
    }
    for key, (text, message) in faults.items():
        with pytest.raises(InputError, match=message):
            build_model(pipes, nodes, sources, {"diameter": "100", "head": "60", key: text})
