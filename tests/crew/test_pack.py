import csv
import dataclasses
import json
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
import segno
from osgeo import ogr, osr
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsLayoutExporter,
    QgsLayoutItemMap,
    QgsLayoutItemScaleBar,
    QgsProject,
    QgsSettings,
    QgsVectorLayer,
)
from qgis.PyQt.QtGui import QColor, QImage

from leaklocator.cli import main
from leaklocator.core.crew.feedback import apply_feedback
from leaklocator.core.errors import Cancelled, InputError
from leaklocator.gis.crew.pack import write_crew_pack

pyproj = pytest.importorskip("pyproj")
CRS = "EPSG:32630"


@pytest.fixture(scope="module", autouse=True)
def proj_data():
    """In a virtual environment, Debian's newer pyproj does not find the system's database."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PROJ_DATA", next(path for path in osr.GetPROJSearchPaths() if Path(path, "proj.db").is_file()))
        yield


def text_of(pdf, page=None):
    if not shutil.which("pdftotext"):
        pytest.skip("no pdftotext")
    pages = ["-f", str(page), "-l", str(page)] if page else []
    return subprocess.check_output(["pdftotext", "-raw", *pages, pdf, "-"], encoding="utf-8")


def features(path, table):
    source = ogr.Open(str(path))
    return [json.loads(feature.ExportToJson()) for feature in source.GetLayerByName(table)]


def reprojected(network, crs):
    move = pyproj.Transformer.from_crs(CRS, crs, always_xy=True).transform
    xy, *vertices = (np.column_stack(move(*points.T.tolist())) for points in (network.xy, *network.vertices))
    return dataclasses.replace(network, xy=xy, vertices=tuple(vertices))


@pytest.fixture(scope="module")
def pack(qgis_app, result, town, tmp_path_factory):
    """Over a base layer in another CRS: a blue field whose western edge runs through the first hotspot's start."""
    folder = tmp_path_factory.mktemp("pack")
    x, y = write_crew_pack(result, folder, formats="csv").plan.hotspots[0].start
    corners = [(x, y - 900), (x + 900, y - 900), (x + 900, y + 900), (x, y + 900), (x, y - 900)]
    ring = list(pyproj.Transformer.from_crs(CRS, "EPSG:4326", always_xy=True).itransform(corners))
    (folder / "field.geojson").write_text(json.dumps({"type": "Polygon", "coordinates": [ring]}))
    field = QgsVectorLayer(str(folder / "field.geojson"))
    field.renderer().symbol().setColor(QColor("blue"))
    formats = "pdf,png,gpkg,gpx,kml,csv"
    pack = write_crew_pack(result, folder, crs=CRS, base_layers=[field], formats=formats, title="Job [% 6*7 %]")
    return pack.plan, folder


def test_each_sheet_has_what_a_crew_needs_and_ids_stay_text(pack):
    plan, folder = pack
    assert "Leak search" in text_of(folder / "crew.pdf", 1)
    for page, hotspot in enumerate(plan.hotspots, 2):
        text, first = text_of(folder / "crew.pdf", page), hotspot.stops[0]
        longitude, latitude = pyproj.Transformer.from_crs(CRS, "EPSG:4326", always_xy=True).transform(*hotspot.start)
        size, loss = {1: ("14 m3/h", "340 m3"), 2: ("5 m3/h", "120 m3")}[first.leak]
        wanted = [f"Hotspot {hotspot.name}", size, loss, f"{latitude:.6f}, {longitude:.6f}", "Job [% 6*7 %]", "Issued"]
        for words in (*wanted, "Most likely" if first.priority == 1 else "", *(stop.pipe for stop in hotspot.stops)):
            assert "".join(words.split()) in "".join(text.split())
    assert {"=1+2", "x[%1+1%]$CURRENT_DATE", "<b>Łódź&'"} <= {stop.pipe for stop in plan.stops}


def test_the_printed_qr_code_is_that_of_the_start(pack):
    plan, folder = pack
    longitude, latitude = pyproj.Transformer.from_crs(CRS, "EPSG:4326", always_xy=True).transform(
        *plan.hotspots[0].start
    )
    link = f"https://www.google.com/maps/search/?api=1&query={latitude:.6f},{longitude:.6f}"
    wanted = np.array(list(segno.make(link, error="m", micro=False).matrix_iter(border=3)), bool)
    page = QImage(str(folder / "crew-02.png"))
    middles = (np.arange(len(wanted)) + 0.5) / len(wanted) * 33
    pixels = page.width() / 210
    seen = [
        [page.pixelColor(int((166 + x) * pixels), int((10.5 + y) * pixels)).lightness() < 128 for x in middles]
        for y in middles
    ]
    assert (np.array(seen) == wanted).all()


def test_the_saved_layout_moves_with_its_folder_and_prints_the_same(pack, tmp_path):
    plan, folder = pack
    moved, project = shutil.copytree(folder, tmp_path / "moved"), QgsProject()
    assert project.read(str(moved / "crew.qgz"))
    assert all(layer.isValid() and layer.source().startswith(str(moved)) for layer in project.mapLayers().values())
    (layout,) = project.layoutManager().printLayouts()
    settings = QgsLayoutExporter.PdfExportSettings()
    settings.textRenderFormat = type(settings.textRenderFormat)(1)
    settings.forceVectorOutput = True
    QgsLayoutExporter(layout).exportToPdf(str(moved / "again.pdf"), settings)
    assert all(stop.pipe[:8] in text_of(moved / "again.pdf", 2) for stop in plan.hotspots[0].stops)

    items = layout.pageCollection().itemsOnPage(1)
    sheet = next(item for item in items if isinstance(item, QgsLayoutItemMap))
    bar = next(item for item in items if isinstance(item, QgsLayoutItemScaleBar))
    assert bar.linkedMap() == sheet and bar.mapUnitsPerScaleBarUnit() == pytest.approx(0.99967, abs=1e-4)  # UTM's scale
    page, frame, extent = QImage(str(folder / "crew-02.png")), sheet.pagePositionWithUnits(), sheet.extent()
    edge = frame.x() + (plan.hotspots[0].start[0] - extent.xMinimum()) / extent.width() * sheet.rect().width()

    def blue(x):
        colours = [page.pixelColor(*(int(mm * page.width() / 210) for mm in (x, frame.y() + y))) for y in range(5, 100)]
        return np.median([colour.blue() - colour.red() for colour in colours])

    assert blue(edge - 0.8) < 20 and blue(edge + 0.8) > 100
    project.clear()


@pytest.mark.parametrize("crs", [CRS, "EPSG:27700", "EPSG:4326", "EPSG:3035"])
def test_coordinates_read_back_within_a_metre(qgis_app, result, town, crs, tmp_path):
    network = reprojected(town, crs)
    plan = write_crew_pack(result, tmp_path, model=network, crs=crs, formats="gpkg,gpx,kml,csv").plan
    to_town = pyproj.Transformer.from_crs("EPSG:4326", CRS, always_xy=True).transform
    with open(tmp_path / "crew.csv", encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    kml = [each for spot in plan.hotspots for each in features(tmp_path / "crew.kml", f"Hotspot {spot.name}")[1:]]
    gpx, gpkg = features(tmp_path / "crew.gpx", "waypoints")[2:], features(tmp_path / "crew.gpkg", "checklist")
    assert len(rows) == len(kml) == len(gpx) == len(gpkg) == len(result.search_area)
    for row, line, point, stored in zip(rows, kml, gpx, gpkg):
        pipe = stored["properties"]["pipe"]
        assert row["pipe"] == ("'=1+2" if pipe == "=1+2" else pipe)
        assert point["properties"]["name"] == line["properties"]["Name"] == f"{row['stop']}: {pipe}"
        link = town.link_index[pipe]
        way = 1 if town.node_ids[town.start[link]] == row["from_node"] else -1
        true = town.path(link)[::way]
        assert np.allclose(stored["geometry"]["coordinates"], network.path(link)[::way], rtol=0, atol=1e-7)
        assert np.abs(np.column_stack(to_town(*np.array(line["geometry"]["coordinates"]).T[:2])) - true).max() < 0.5
        drawn = ogr.CreateGeometryFromJson(json.dumps({"type": "LineString", "coordinates": true.tolist()}))
        middle = drawn.Value(drawn.Length() / 2).GetPoint_2D()
        for place in (point["geometry"]["coordinates"], (float(row["longitude"]), float(row["latitude"]))):
            assert np.hypot(*np.subtract(to_town(*place), middle)) < 1


def test_the_projects_paths_are_relative_whatever_the_user_prefers(qgis_app, result, tmp_path):
    settings, names = QgsSettings(), ("qgis/defaultProjectPathsRelative", "core/default-project-paths-relative")
    for name in names:
        settings.setValue(name, False)
    try:
        write_crew_pack(result, tmp_path, crs=CRS, formats="pdf", max_pipes=1)
    finally:
        for name in names:
            settings.remove(name)
    with zipfile.ZipFile(tmp_path / "crew.qgz") as archive:
        project = archive.read("crew.qgs").decode()
    assert "<datasource>./crew.gpkg" in project and f"<datasource>{tmp_path}" not in project


def test_a_model_in_degrees_is_drawn_in_metres(qgis_app, result, town, tmp_path):
    write_crew_pack(result, tmp_path, model=reprojected(town, "EPSG:4326"), crs="EPSG:4326", formats="pdf", max_pipes=1)
    project = QgsProject()
    assert project.read(str(tmp_path / "crew.qgz")) and project.crs().authid() == CRS
    items = project.layoutManager().printLayouts()[0].pageCollection().itemsOnPage(1)
    extent = next(item for item in items if isinstance(item, QgsLayoutItemMap)).extent()
    assert extent.width() < 600 and extent.contains(*town.path(town.link_index["=1+2"]).mean(axis=0))
    project.clear()


def test_marks_made_in_the_geopackage_come_back_and_are_never_written_over(pack, result, tmp_path):
    plan, folder = pack
    path = shutil.copy(folder / "crew.gpkg", tmp_path)
    layer = QgsVectorLayer(f"{path}|layername=checklist")
    status = layer.fields().indexOf("status")
    assert {"Clear": "clear"} in layer.editorWidgetSetup(status).config()["map"]
    assert layer.renderer().type() == "RuleRenderer" and layer.editFormConfig().readOnly(layer.fields().indexOf("pipe"))
    layer.startEditing()
    layer.changeAttributeValues(1, {status: "clear", layer.fields().indexOf("note"): "dry"})
    assert layer.commitChanges()
    updated = apply_feedback(result, path)  # while the edit may still be in the -wal file
    assert updated.tables["feedback"].rows == ((plan.stops[0].pipe, "clear", 1, "dry"),)
    del layer
    with pytest.raises(InputError, match="has been marked"):
        write_crew_pack(result, tmp_path, formats="gpkg")
    assert apply_feedback(result, path).leaks == updated.leaks


def test_with_no_crs_the_rest_is_made_and_the_lack_is_explained(qgis_app, stored, tmp_path, capsys):
    assert main(["map", str(stored), "--out", str(tmp_path / "out"), "--paper", "A3", "--max-pipes", "2"]) == 0
    assert {path.suffix for path in (tmp_path / "out").iterdir()} == {".pdf", ".qgz", ".gpkg", ".csv"}
    assert "need WGS84" in capsys.readouterr().err and "no QR code" in text_of(tmp_path / "out" / "crew.pdf", 2)
    assert "(A3)" in subprocess.check_output(["pdfinfo", tmp_path / "out" / "crew.pdf"], text=True)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--formats", "gpx"], "has no CRS"),
        (["--formats", "docx"], "not a format"),
        (["--crs", "EPSG:4326"], "outside the area"),
        (["--crs", "EPSG:27700"], "outside the area"),
        (["--crs", "nowhere"], "not a known CRS"),
        (["--base-layer", "absent.tif"], "no such file"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(qgis_app, stored, tmp_path, capsys, flags, cause):
    assert main(["map", str(stored), "--out", str(tmp_path / "out"), *flags]) == 2
    assert cause in capsys.readouterr().err and not (tmp_path / "out").exists()


def test_no_leak_gives_one_page_that_says_so_and_may_be_repeated(qgis_app, result_with, tmp_path):
    for _ in range(2):
        write_crew_pack(result_with(), tmp_path, crs=QgsCoordinateReferenceSystem(CRS))
    assert "A summary." in text_of(tmp_path / "crew.pdf") and "Page 1 of 1" in text_of(tmp_path / "crew.pdf")


def test_a_cancel_leaves_no_half_pdf(qgis_app, result_with, tmp_path):
    def progress(fraction, stage):
        if stage == "Printing the sheets" and fraction > 0.7:
            raise Cancelled

    with pytest.raises(Cancelled):
        write_crew_pack(result_with(("P10", 10, 3.0)), tmp_path, progress=progress)
    assert [path.name for path in tmp_path.iterdir()] == ["crew.gpkg"]


def test_without_qgis_the_phone_files_are_the_same(pack, stored, tmp_path):
    words = ["map", str(stored), "--crs", CRS, "--out", str(tmp_path / "out")]
    code = f"import sys; sys.modules['qgis'] = None; from leaklocator.cli import main; sys.exit(main({words!r}))"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 0 and "need QGIS" in done.stderr
    for name in ("crew.csv", "crew.gpx", "crew.kml"):
        assert (tmp_path / "out" / name).read_bytes() == (pack[1] / name).read_bytes()
