import dataclasses
import json
import sqlite3
from contextlib import closing

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from osgeo import gdal, ogr
from qgis.core import QgsCoordinateReferenceSystem, QgsRenderContext, QgsVectorLayer
from qgis.PyQt.QtGui import QColor, QImage, qGray

from leaklocator.core.errors import InputError
from leaklocator.core.network.reader import read_network
from leaklocator.core.result import Leak, Result, Verdict
from leaklocator.gis.geometry import crs_warnings
from leaklocator.gis.geopackage import LayerData, write_geopackage
from leaklocator.gis.layers import layers_of, table_of
from leaklocator.gis.model_layers import open_model_layers, write_model
from leaklocator.gis.picture import render_result
from leaklocator.gis.result_layers import hidden_tables, open_result_layers, write_result_layers
from leaklocator.gis.score_classes import class_labels, ramp_steps, score_classes
from leaklocator.gis.symbols import SCORE_COLOURS

LOCAL = QgsCoordinateReferenceSystem()
US_MODEL = """[JUNCTIONS]
A 100 50
B 90 0
C 90 0
[RESERVOIRS]
R 200
[TANKS]
T 150 10 2 20 30 0
[PIPES]
P1 A B 1000 12 120 0 Open
P2 C T 500 6 100 0 Closed
[PUMPS]
U R A POWER 5
[VALVES]
V B C 8 PRV 40 0
[OPTIONS]
Units GPM
[COORDINATES]
R -10 0
A 0 0
B 100 0
C 110 0
T 110 50
[VERTICES]
P1 50 20
"""


@pytest.fixture
def small(tmp_path):
    (tmp_path / "us.inp").write_text(US_MODEL)
    return read_network(tmp_path / "us.inp")


@pytest.fixture(scope="module")
def town(example):
    return read_network(example.model)


def result_on(network, scores, verdict=Verdict.LEAK, **more):
    pipes = [network.link_ids[pipe] for pipe in network.pipes]
    leak = Leak(pipes[0], network.node_ids[0], 12.34, search_area=tuple(pipes[:2]), **more)
    found = {"leaks": (leak,), "search_area": leak.search_area} if verdict is Verdict.LEAK else {}
    return Result(
        "test", verdict, "A summary.", pipe_scores=dict(zip(pipes, scores)), blind_pipes=(pipes[-1],), **found
    )


def test_model_reads_back_through_gdal_in_the_units_named(small, tmp_path):
    source = ogr.Open(str(write_model(small, LOCAL, tmp_path / "m.gpkg")))
    tables = {layer.GetName(): [json.loads(feature.ExportToJson()) for feature in layer] for layer in source}
    assert {name: len(rows) for name, rows in tables.items()} == {
        "junctions": 3, "reservoirs": 1, "tanks": 1, "pipes": 2, "pumps": 1, "valves": 1,
    }  # fmt: skip
    pipe, closed = tables["pipes"]
    assert pipe["geometry"]["coordinates"] == [[0, 0], [50, 20], [100, 0]]
    assert (pipe["properties"]["length_m"], pipe["properties"]["diameter_mm"]) == pytest.approx((304.8, 304.8))
    assert closed["properties"]["status"] == "closed"
    assert tables["junctions"][0]["properties"]["base_demand_m3h"] == pytest.approx(11.356, abs=1e-3)
    assert tables["tanks"][0]["properties"]["max_level_m"] == pytest.approx(6.096)
    assert tables["valves"][0]["properties"]["type"] == "PRV"


def test_a_local_grid_is_not_taken_for_degrees(small, tmp_path):
    path = write_model(small, LOCAL, tmp_path / "m.gpkg")
    layer = QgsVectorLayer(f"{path}|layername=pipes")
    assert not layer.crs().isGeographic()
    assert not any(layer.crs().isValid() for layer in open_model_layers(path, LOCAL))


@pytest.mark.parametrize(
    ("crs", "complaint"),
    [("EPSG:32630", ""), ("", ""), ("EPSG:4326", "outside"), ("EPSG:27700", "outside"), ("EPSG:2229", "outside")],
)
def test_coordinates_that_do_not_fit_the_crs_are_pointed_out(town, crs, complaint):
    warnings = crs_warnings(town, QgsCoordinateReferenceSystem(crs))
    assert [complaint in warning for warning in warnings] == ([True] if complaint else [])


def test_a_drawing_in_the_wrong_unit_is_pointed_out(town):
    in_feet = dataclasses.replace(town, length=town.length * 0.3048)
    assert "3.28 times as long" in crs_warnings(in_feet, QgsCoordinateReferenceSystem("EPSG:32630"))[0]


def test_vertices_in_another_crs_are_left_out(tmp_path):
    (tmp_path / "mixed.inp").write_text(US_MODEL + "P1 4971363 3905596\n[END]\n")
    network = read_network(tmp_path / "mixed.inp")
    assert network.path(0).tolist() == [[0, 0], [50, 20], [100, 0]] and "1 of 2 vertices" in network.warnings[-1]


def test_text_and_missing_values_survive(tmp_path):
    rows = [((1, 2), "'); DROP TABLE t; -- 水 é", np.float64("nan"), np.int64(3), np.bool_(True)), (None,) * 5]
    table = LayerData("t", "Point", {"name": str, "x": float, "n": int, "ok": bool}, rows)
    with closing(sqlite3.connect(write_geopackage(tmp_path / "сеть 1.gpkg", [table], LOCAL))) as database:
        assert database.execute("SELECT name, x, n, ok FROM t").fetchall() == [(rows[0][1], None, 3, 1), (None,) * 4]


def test_a_locked_geopackage_is_refused_and_kept(small, tmp_path):
    path = write_model(small, LOCAL, tmp_path / "m.gpkg")
    before = path.read_bytes()
    with closing(sqlite3.connect(path)) as other:
        other.execute("BEGIN EXCLUSIVE")
        with pytest.raises(InputError, match="open in QGIS or another program"):
            write_model(small, LOCAL, path)
    assert path.read_bytes() == before
    write_model(small, LOCAL, path)
    assert sorted(file.name for file in tmp_path.iterdir()) == ["m.gpkg", "us.inp"]


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.lists(st.floats(-180, 1, width=32) | st.sampled_from([0.0, 1.0]), max_size=400))
def test_classes_start_at_the_best_and_leave_no_gaps(scores):
    classes = score_classes(scores)
    assert len(classes) <= len(SCORE_COLOURS) and bool(classes) == any(scores)
    if classes:
        assert classes[0][1] == max(scores)
        drawn = [score for score in scores if score >= classes[-1][0]]
        assert all(sum(low <= score <= high for low, high in classes) == 1 for score in drawn)
        assert ramp_steps(classes) == sorted({0, *ramp_steps(classes)}) and ramp_steps(classes)[-1] < len(SCORE_COLOURS)
        assert len(set(class_labels(classes))) == len(classes)


@pytest.mark.parametrize(
    "scores",
    [0.5 ** np.arange(1, 300), 1 - 1e-4 * np.arange(299), -0.3 * np.arange(1, 300), [3, 3, 2, 1] + [0] * 295],
    ids=["probability", "correlation", "angle", "votes"],
)
def test_the_best_pipe_is_darkest_and_most_are_not_drawn(town, tmp_path, scores):
    result = result_on(town, map(float, scores))
    path = write_result_layers(town, result, LOCAL, tmp_path / "r.gpkg")
    layers = {table_of(layer): layer for layer in open_result_layers(path, result, LOCAL)}
    renderer, context = layers["candidate_pipes"].renderer(), QgsRenderContext()
    renderer.startRender(context, layers["candidate_pipes"].fields())
    symbols = [renderer.symbolForFeature(pipe, context) for pipe in layers["candidate_pipes"].getFeatures()]
    renderer.stopRender(context)
    lightness = [qGray(symbol.color().rgb()) for symbol in symbols if symbol]
    assert symbols[0].color().name() == SCORE_COLOURS[0]
    assert lightness == sorted(lightness) and 3 < len(lightness) <= 150
    assert [pipe["id"] for pipe in layers["blind_pipes"].getFeatures()] == list(result.blind_pipes)
    outline = next(layers["search_area"].getFeatures()).geometry()
    inside = [pipe for pipe in layers["candidate_pipes"].getFeatures() if pipe["in_search_area"]]
    assert len(inside) == 2 and all(outline.contains(pipe.geometry()) for pipe in inside)


def test_a_slight_chance_is_drawn_pale():
    assert ramp_steps(score_classes([0.973, 0.014, 0.0])) == [0, 4]


def test_a_leak_with_a_position_is_marked_there(small, tmp_path):
    result = result_on(small, [1.0, 0.0], position_m=304.8 / 4)
    leaks = open_result_layers(write_result_layers(small, result, LOCAL, tmp_path / "r.gpkg"), result, LOCAL)[0]
    point = next(leaks.getFeatures()).geometry().asPoint()
    assert (point.x(), point.y()) == pytest.approx((25, 10))


def test_without_evidence_no_pipe_is_shown_as_suspect(modelled, settle):
    session = modelled.session
    result = result_on(session.network, [0.5, 0.3], Verdict.NO_LEAK)
    session.produce_result("test", lambda progress: result)
    assert settle() == ""
    shown = {table_of(layer) for layer in session.project.layerTreeRoot().checkedLayers()}
    assert set(layers_of(session.project, "result/test")) == {"candidate_pipes", "blind_pipes"}
    assert "blind_pipes" in shown and not shown & hidden_tables(result)


def test_picture_shows_the_candidates(town, example, tmp_path):
    path = render_result(town, result_on(town, [0.9, 0.1]), example.crs, tmp_path / "map.png")
    image = QImage(str(path)).convertToFormat(QImage.Format.Format_RGB32)
    pixels = np.frombuffer(image.constBits().asstring(image.sizeInBytes()), np.uint32).reshape(image.height(), -1)
    darkest = pixels == QColor(SCORE_COLOURS[0]).rgb()
    assert darkest[:, :1000].any() and darkest[:500, 1100:].any() and darkest[520:, 1080:].any()  # both maps, legend
    assert [file.name for file in tmp_path.iterdir()] == ["map.png"]


def test_writing_leaves_other_databases_their_guard_against_a_power_cut(tmp_path):
    table = LayerData("places", "Point", {"id": str}, [((0.0, 0.0), "a")])
    write_geopackage(tmp_path / "places.gpkg", [table], QgsCoordinateReferenceSystem())
    assert gdal.GetConfigOption("OGR_SQLITE_SYNCHRONOUS") is None
