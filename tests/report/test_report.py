import hashlib
import json
import re
import shutil
import subprocess
import sys
import unicodedata
from dataclasses import replace
from datetime import time, timedelta

import numpy as np
import pytest

import leaklocator
from leaklocator import Change, InputError, Leak, Period, Result, Timing, Verdict
from leaklocator.cli import main
from leaklocator.core.assets.names import Asset
from leaklocator.core.example.town import town_model

HOSTILE = '<script>alert("x")</script>&amp;{pipe}\x01'


def points(figure, role):
    path = next(each for each in figure if each.get("class") == role).get("d")
    return np.array(re.findall(r"(-?[\d.]+) (-?[\d.]+)", path), dtype=float)


def by_hand(*leaks, verdict=Verdict.LEAK):
    return Result("bayes", verdict, "A summary.", leaks, tuple(pipe for leak in leaks for pipe in leak.search_area))


def test_the_answer_comes_first_and_the_inputs_last(reported, located, example):
    page = reported(located)
    parts = [located.summary, "Water lost a day", "Where", "Pipes to search", located.runner_up.text, "Night flow"]
    parts += ["Change at each logger", "Data quality", located.model_fit.text, "Periods and inputs"]
    places = [page.text.index(part) for part in parts]
    assert places == sorted(places) and len(page.figures) == 5 and not page.warnings
    for path in (example.model, *(file.path for file in example.data.files)):
        assert f"{path.name} {hashlib.sha256(path.read_bytes()).hexdigest()}" in page.text
    assert "2024-03-04 to 2024-03-11" in page.text and str(example.model.parent) not in page.html


def test_losses_are_those_worked_out_by_hand_and_money_waits_for_a_price(reported, example):
    result = by_hand(Leak("P45", "J29", 10.0, (5.0, 15.0), ("P45",)), Leak("P250", "J1", 5.0, (2.5, 10.0), ("P250",)))
    page = reported(result, model=example.model)
    assert "All 2 leaks 15 m3/h likely 7.5\u201325 m3/h Water lost a day 360 m3 likely 180\u2013600 m3" in page.text
    assert "Cost" not in page.text and len(page.titled("Map of the search area")) == 2
    priced = reported(result, model=example.model, units="us", price=0.5, currency="USD").text
    assert "66 gpm" in priced and "95,000 gal" in priced and "Cost a day 180 USD likely 90\u2013300 USD" in priced
    assert "no currency" in reported(result, model=example.model, price=0.5).warnings[0]


def test_a_long_list_keeps_the_pin_and_the_likeliest_pipes(reported):
    chances = {f"P{number}": number / 820 for number in range(1, 41)}
    text = reported(by_hand(Leak("P1", "J1", 1.0, None, tuple(chances), chances))).text
    assert re.findall(r"(\d+) P\1 ", text) == ["1", *map(str, range(17, 41))] and "the other 15" in text


def test_no_metric_figure_is_left_in_a_report_in_us_units(reported, located, tmp_path):
    text = reported(leaklocator.write_result(located, tmp_path / "result"), units="us").text
    text = re.sub(r"J\d+ \(m\)", "", text)  # the file's own names for its loggers
    assert "gpm" in text and "(psi)" in text and not re.findall(r"\d (?:m3|km|mm|m)\b|\(m3?(?:/h)?\)", text)


@pytest.mark.parametrize(("units", "metres"), [("metric", 1.0), ("us", 0.3048)])
@pytest.mark.parametrize("drawn_in", ["m", "ft", "degrees"])
def test_the_scale_bar_measures_a_pipe_as_the_model_does(reported, tmp_path, units, metres, drawn_in):
    """A ring of 400 m east and 300 m north, at 60 degrees of latitude, where a degree east is half a degree north."""
    east, north = {"m": (1, 1), "ft": (1 / 0.3048, 1 / 0.3048), "degrees": (2 / 111_300, 1 / 111_300)}[drawn_in]
    corners = {"R": (0, 0), "A": (400, 0), "B": (400, 300), "C": (0, 300)}
    (model := tmp_path / "ring.inp").write_text(
        "[JUNCTIONS]\nA 0 1\nB 0 1\nC 0 1\n[RESERVOIRS]\nR 50\n[PIPES]\nE R A 400 100 100\nN A B 300 100 100\n"
        "W B C 400 100 100\nS C R 300 100 100\n[OPTIONS]\nUnits CMH\n[COORDINATES]\n"
        + "".join(f"{name} {10 + x * east:.9f} {60 + y * north:.9f}\n" for name, (x, y) in corners.items())
    )
    for figure in reported(by_hand(Leak("E", "A", 1.0, None, ("E", "N"))), model=model, units=units).figures:
        label = next(each.text for each in figure if re.fullmatch(r"[\d,]+ (m|ft)", each.text or ""))
        per_pixel = float(label.split()[0].replace(",", "")) * metres / np.ptp(points(figure, "scale")[:, 0])
        first, second, _, third = points(figure, "search") * per_pixel
        assert np.ravel([second - first, third - second]) == pytest.approx([400, 0, 0, -300], abs=4)


def test_a_drawing_that_is_not_to_scale_gets_no_scale_bar(reported, tmp_path):
    (model := tmp_path / "bare.inp").write_text(town_model().partition("[COORDINATES]")[0])
    page = reported(by_hand(Leak("P45", "J29", 1.0, None, ("P45",))), model=model)
    assert "Drawing not to scale" in page.text and 'class="scale"' not in page.html


def test_the_night_flow_can_be_read_off_its_axis(reported, located):
    figure = reported(located, units="us").titled("Night flow")[0]
    ticks = [(float(each.get("y")) - 4, float(each.text)) for each in figure if each.get("text-anchor") == "end"]
    read = np.polyval(np.polyfit(*zip(*ticks), 1), points(figure, "measured")[:, 1])
    assert read == pytest.approx(located.why.night_flow[0, :, 0] * 4.40287, abs=0.5)


def test_users_text_stays_text_and_nothing_is_loaded(reported, located):
    sensors = [{**each, "name": HOSTILE} for each in located.record["inputs"]["sensors"]]
    record = {**located.record, "inputs": {**located.record["inputs"], "sensors": sensors}}
    change = Change("valve", ("P1",), "", HOSTILE)
    result = replace(located, summary=HOSTILE, warnings=(HOSTILE,), changes=(change,), record=record)
    names = {located.leaks[0].pipe: Asset(HOSTILE, HOSTILE)}
    page = reported(result, names=names, title=HOSTILE, stamp=HOSTILE, price=1.0, currency=HOSTILE)
    assert page.text.count(HOSTILE[:-1]) >= 10 and "\x01" not in page.html
    tags = re.findall(r"<(\w+)([^>]*)>", page.html)
    assert not {name for name, _ in tags} & {"script", "link", "img", "iframe", "a", "image", "use", "object"}
    assert not re.findall(r"\b(?:src|href|on\w+)=|url\(|@import|https?:", page.html)


def test_no_pipe_looks_like_a_place_to_dig_unless_a_leak_is_placed(reported, located, example):
    start = example.timing.baseline.start
    days = [start + timedelta(days=day) for day in (0, 5, 7)]
    quiet = leaklocator.locate(example.model, example.data, timing=Timing(Period(*days[:2]), Period(*days[1:])))
    assert quiet.verdict is Verdict.NO_LEAK
    for result in (quiet, replace(located, verdict=Verdict.CANNOT_TELL)):
        page = reported(result, price=1.0, currency="EUR")
        assert not re.findall("Pipes to search|Most likely place|To search", page.text)
        assert ("Cost a day" in page.text) == ("Could be anywhere here" in page.text) == (result is not quiet)
        assert page.titled("Map of the network") and page.titled("Change at each logger")


def test_a_snapshot_has_its_time_and_its_loggers(reported, example, tmp_path):
    header, *rows = example.data.files[0].path.read_text().splitlines()
    row = next(row for row in reversed(rows) if "03:00" in row)
    (path := tmp_path / "now.csv").write_text("\n".join(line.partition(",")[2] for line in (header, row)))
    data = leaklocator.DataSpec((leaklocator.DataFile(path, leaklocator.Kind.PRESSURE),))
    page = reported(leaklocator.locate(example.model, data, timing=Timing(at=time(3))))
    assert "One snapshot of readings, at 03:00" in page.text and page.titled("Change at each logger")


def test_a_pipeline_has_its_stretch_and_its_own_curves_and_no_invented_dates(reported, example):
    balance = leaklocator.Table("Mass balance", ("time_s", "imbalance_m3h"), ((0, 0.0), (1, None), (2, 3.6)), True)
    line = {"clock": "seconds", "time_zero": "1970-01-01T00:00:00"}
    record = {"baseline": ["1970-01-01T00:00:00", "1970-01-01T00:06:40"], "pipeline": line}
    result = by_hand(Leak("P45", "J29", 3.6, None, ("P45",), {"P45": 1.0}, 50.0, (40.0, 72.0)))
    page = reported(replace(result, method="pipeline", tables={"balance": balance}, record=record), model=example.model)
    assert "To search 32 m" in page.text and "P45 40\u201372 m 32 m" in page.text and page.titled("Mass balance")
    assert "Baseline: 0 s to 400 s" in page.text and "1970" not in page.text


def test_evidence_outlives_feedback_only_while_the_leak_stays_put(reported, located, tmp_path):
    best = located.leaks[0].pipe
    stays = leaklocator.apply_feedback(located, clear="P1", out=tmp_path / "once")
    stays = leaklocator.apply_feedback(tmp_path / "once", clear="P2")
    assert stays.leaks[0].pipe == best and reported(stays).titled("Night flow")
    moved = leaklocator.apply_feedback(located, found=located.search_area[1])
    page = reported(moved)
    assert moved.why is None and moved.runner_up is None and not page.titled("Night flow")
    assert "Found here" in page.text and "Pipes to search" not in page.text and "What crews reported" in page.text


def test_a_model_that_moved_or_changed_is_never_used_silently(reported, example, tmp_path):
    model = tmp_path / "models" / "town.inp"
    model.parent.mkdir()
    record = {
        "inputs": {"model": {"path": str(model), "sha256": hashlib.sha256(example.model.read_bytes()).hexdigest()}}
    }
    result = replace(by_hand(Leak("P45", "J29", 10.0, None, ("P45",))), record=record)
    for changed in (False, True):
        if changed:
            model.write_text(example.model.read_text() + "\n")
        page = reported(result)
        assert not page.figures and "There is no map" in page.text and "Give the model" in page.warnings[0]
        assert "240 m3" in page.text and "1 P45" in page.text
    assert reported(result, model=example.model).warnings == ()
    other = reported(result, model=model)
    assert other.figures and "not the file that the result was made from" in other.text and other.warnings
    with pytest.raises(InputError, match="another model"):
        reported(by_hand(Leak("X", "J29", 10.0, None, ("X",))), model=model)


def test_every_result_of_an_earlier_release_gets_a_report_with_its_map(reported, stored):
    paths = sorted(stored.glob("**/result.json"))
    assert len(paths) >= 5
    for path in paths:
        page = reported(path, units="us")
        assert json.loads(path.read_text())["summary"] in page.text and page.titled("Map of the network"), path
        assert "stay in metric units" in page.text and re.search(r"Water lost a day [\d,]+ gal", page.text)


@pytest.mark.parametrize(("status", "words"), [("repaired", "and has ended"), ("withdrawn", "was withdrawn")])
def test_an_event_of_the_monitor_says_whether_it_still_runs(reported, stored, status, words):
    run = stored / "monitor-pressures"
    assert "still running" in reported(run / "events" / "1").text
    report = json.loads((run / "monitor.json").read_text())
    report["events"][0].update(status=status, end_time="2024-03-15T00:00:00")
    (run / "monitor.json").write_text(json.dumps(report))
    text = reported(run / "events" / "1").text
    assert words in text and "still running" not in text


def test_the_command_needs_no_qgis(located, tmp_path):
    leaklocator.write_result(located, tmp_path / "result")
    code = "import sys; sys.modules.update(qgis=None, PyQt5=None); from leaklocator.cli import main; sys.exit(main())"
    arguments = ["report", tmp_path / "result", "--units", "us", "--out", tmp_path / "out"]
    done = subprocess.run([sys.executable, "-c", code, *arguments], capture_output=True, text=True)
    assert done.returncode == 0 and "gpm" in done.stdout, done.stderr
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["report.html"]


def test_bad_input_is_refused_and_no_input_is_replaced(located, tmp_path, capsys):
    result = str(leaklocator.write_result(located, tmp_path / "result"))
    (names := tmp_path / "report.html").write_text("pipe,street\nP45,Mill Lane\n")
    for more, cause in ((["--names", str(names)], "would be overwritten"), (["--price", "-1"], "at least 0")):
        assert main(["report", result, *more, "--out", str(tmp_path)]) == 2 and cause in capsys.readouterr().err
    assert names.read_text().startswith("pipe")


@pytest.mark.skipif(not shutil.which("pdftotext"), reason="needs poppler")
def test_the_pdf_says_all_that_the_page_does_and_stamps_every_sheet(reported, located, tmp_path):
    pytest.importorskip("qgis")
    page = reported(located, pdf=True, stamp="DRAFT <b>", title="<i>North</i>", price=0.8, currency="EUR")
    sheets = subprocess.check_output(["pdftotext", "-raw", tmp_path / "report" / "report.pdf", "-"], text=True)
    sheets = ["".join(unicodedata.normalize("NFKC", sheet).split()) for sheet in sheets.split("\f")[:-1]]
    assert len(sheets) > 1 and all("DRAFT<b>" in sheet and "<i>North</i>" in sheet for sheet in sheets)
    labels = {word for figure in page.figures for text in figure.itertext() for word in text.split()}
    assert [word for word in page.text.split() if word not in labels and word not in "".join(sheets)] == []
    for heading, colour in (("Where", b"\xc8\x37\x1a"), ("Changeateachlogger", b"\x00\x82\xc8")):  # with its figure
        number = str(next(number for number, sheet in enumerate(sheets, 1) if heading in sheet))
        pixels = subprocess.check_output(["pdftoppm", "-f", number, "-l", number, tmp_path / "report" / "report.pdf"])
        assert pixels.count(colour) > 200


@pytest.mark.skipif(not shutil.which("pdftotext"), reason="needs poppler")
def test_a_heading_never_ends_a_page_of_the_pdf():
    pytest.importorskip("qgis")
    from leaklocator.core.messages import Display
    from leaklocator.core.report.canvas import Canvas
    from leaklocator.core.report.document import Document, Heading, Text
    from leaklocator.gis.report_pdf import as_pdf

    blocks = [
        Text("Opening"),
        Canvas(700, "").figure(),
        Heading("Second"),
        Text("Lead", "lead"),
        Canvas(400, "").figure(),
    ]
    pdf = as_pdf(Document("", "", blocks, Display()), lambda *_: None)
    sheets = subprocess.check_output(["pdftotext", "-", "-"], input=pdf).split(b"\f")[:-1]
    assert [(b"Second" in sheet, b"Lead" in sheet) for sheet in sheets] == [(False, False), (True, True)]
