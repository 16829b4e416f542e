"""The utility's own ids and streets, out to the crew and back."""

import csv
import html
import shutil
import sqlite3
import subprocess
from contextlib import closing

import numpy as np
import pytest

from leaklocator import InputError, apply_feedback, write_crew_pack
from leaklocator.cli import main
from leaklocator.core.assets.matching import Matching
from leaklocator.core.assets.names import Asset, read_names, write_names
from leaklocator.core.assets.scores import name_pipes

NAMES = {
    "=1+2": Asset("W-1", "Mill & <Lane>"),
    "P46": Asset("W 2", "High St"),
    "P47": Asset("W 2", "High St"),
    "P60": Asset("W-3; W-4"),
    "P61": Asset("P62"),
}


def heard(result):
    return result.record["feedback"]["clear"], result.record["feedback"]["found"]


def test_a_pipe_is_named_by_the_assets_that_hold_a_real_part_of_it(town):
    pipe, asset, share = np.array([(0, 0, 0.3), (0, 1, 0.65), (0, 2, 0.05), (1, 2, 0.4), (2, 3, 1.0)]).T
    matching = Matching(town, np.ones(4), pipe.astype(int), asset.astype(int), share, share)
    named = name_pipes(matching, ["a", "b", "c", ""], ["Mill\nLane", "Mill Lane", "Other", ""])
    assert named == {town.link_ids[town.pipes[0]]: Asset("b; a", "Mill Lane")}


def test_any_names_read_back_as_they_were_written(town, tmp_path):
    random, letters = np.random.default_rng(0), list("=+-@'\",;é漢<&x7")
    for _ in range(20):
        pipes = random.choice(town.link_ids, 8, replace=False).tolist()
        names = {
            pipe: Asset(*("".join(random.choice(letters, 4)) + "z" for _ in range(2))) for pipe in ["=1+2", *pipes]
        }
        write_names(tmp_path / "names.csv", names)
        assert read_names(tmp_path / "names.csv", town) == names


@pytest.mark.parametrize(
    ("text", "cause"),
    [("pipe,street\nP1,A\nQ9,B\n", "line 3: the model has no pipe 'Q9'"), ("pipe,age\nP1,3\n", "names no pipe")],
)
def test_a_table_that_names_nothing_of_this_model_is_refused(town, tmp_path, text, cause):
    (tmp_path / "names.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_names(tmp_path / "names.csv", town)


@pytest.mark.skipif(not shutil.which("pdftotext"), reason="needs poppler")
def test_every_file_has_the_names_the_models_id_the_units_and_the_stamp(result_with, tmp_path):
    pytest.importorskip("qgis")
    result = result_with(("=1+2", 20, 14.0))
    write_crew_pack(result, tmp_path, crs="EPSG:32630", names=NAMES, units="us", stamp="STALE")
    sheets = subprocess.check_output(["pdftotext", "-raw", tmp_path / "crew.pdf", "-"], text=True).split("\f")[:-1]
    with closing(sqlite3.connect(tmp_path / "crew.gpkg")) as database:
        rows = database.execute("SELECT pipe, asset_id, street, about FROM checklist").fetchall()
    texts = [html.unescape((tmp_path / f"crew.{kind}").read_text()) for kind in ("gpx", "kml", "csv")]
    for text in (*texts, *sheets, str(rows)):
        text = "".join(text.split())
        assert all(part in text for part in ("W-1", "Mill&<Lane>", "=1+2", "STALE", "ft")) and "m3/h" not in text
    assert all("62 gpm" in text for text in (*texts[:2], *sheets))


def test_a_checklist_with_names_reads_back_by_the_models_id(result, tmp_path):
    names = {"=1+2": Asset("P1"), "P1": Asset("=1+2")}
    write_crew_pack(result, tmp_path, names=names, formats="csv")
    with open(tmp_path / "crew.csv", encoding="utf-8-sig") as file:
        rows = [
            [cell.replace("to do", "clear") if "P1" in row[2:3] else cell for cell in row] for row in csv.reader(file)
        ]
    with open(tmp_path / "crew.csv", "w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows(rows)
    for given in (names, None):
        assert heard(apply_feedback(result, tmp_path / "crew.csv", names=given)) == ({"=1+2": 1}, [])


def test_feedback_by_asset_is_feedback_on_its_pipes(result, tmp_path):
    by_asset = apply_feedback(result, clear=["w-1", "W 2", "W-3", "W-4"], names=NAMES)
    assert by_asset.leaks == apply_feedback(result, clear=["=1+2", "P46", "P47", "P60"]).leaks
    assert heard(apply_feedback(by_asset, clear="W-1", names=NAMES))[0]["=1+2"] == 2
    half = apply_feedback(result, clear=["W-1", "W-3"], names=NAMES)
    assert heard(half)[0] == {"=1+2": 1} and "until W-4" in half.warnings[0]
    likelier = max(("P46", "P47"), key=result.leaks[0].pipe_probability.get)
    for names in (NAMES, dict(reversed(NAMES.items()))):
        assert heard(apply_feedback(result, found="W 2", names=names))[1] == [likelier]


def test_an_id_with_two_meanings_is_refused_unless_its_column_tells(result, tmp_path):
    with pytest.raises(InputError, match="also the asset on P61"):
        apply_feedback(result, clear="P62", names=NAMES)
    (path := tmp_path / "back.csv").write_text("Asset ID;Status\nP62;clear\n")
    assert heard(apply_feedback(result, path, names=NAMES))[0] == {"P61": 1}
    with pytest.raises(InputError, match=r"line 2.*give the table of names"):
        apply_feedback(result, path)


def test_the_commands_take_the_table(stored, tmp_path, capsys):
    write_names(names := tmp_path / "names.csv", NAMES)
    for command, more in (("map", ["--formats", "csv"]), ("report", []), ("feedback", ["--clear", "W 2"])):
        assert main([command, str(stored), "--names", str(names), *more, "--out", str(tmp_path / command)]) == 0
    assert "W-1,Mill & <Lane>" in (tmp_path / "map" / "crew.csv").read_text(encoding="utf-8")
    assert "Mill &amp; &lt;Lane&gt;" in (tmp_path / "report" / "report.html").read_text(encoding="utf-8")
    assert "P47,clear" in (tmp_path / "feedback" / "feedback.csv").read_text()
