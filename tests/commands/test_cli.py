import json
import os
import re
import subprocess
import sys

import pytest

import leaklocator
from leaklocator.cli import command_names, main
from leaklocator.core.errors import MissingPackage
from leaklocator.core.example.town import write_example


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    example = write_example(tmp_path_factory.mktemp("town"))
    data = [word for file in example.data.files for word in (f"--{file.kind.value}", str(file.path))]
    return example, [str(example.model), *data]


def python(code, **environment):
    inherited = {name: value for name, value in os.environ.items() if not name.endswith("_NUM_THREADS")}
    return subprocess.check_output([sys.executable, "-c", code], text=True, env=inherited | environment).strip()


@pytest.mark.parametrize("name", command_names())
def test_every_command_has_help(name, capsys):
    with pytest.raises(SystemExit) as stop:
        main([name, "--help"])
    assert stop.value.code == 0
    assert f"leaklocator {name}" in capsys.readouterr().out


def test_inspect_prints_json_alone(town, capsys):
    assert main(["inspect", *town[1], "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["network"]["duration_s"] == 7 * 86400
    assert {sensor["readings"] for sensor in found["sensors"]} == {9 * 96}


def test_locate_writes_its_result_and_reports_progress(town, tmp_path, capsys):
    example, inputs = town
    periods = ["--baseline", "2024-03-04", "2024-03-11", "--window", "2024-03-11", "2024-03-13"]
    assert main(["locate", *inputs, *periods, "--leaks", "1", "--seed", "4", "--out", str(tmp_path)]) == 0
    result, shown = json.loads((tmp_path / "result.json").read_text()), capsys.readouterr()
    assert example.leak_pipe in result["search_area"]
    assert result["leaks"][0]["flow_m3h"] == pytest.approx(14, rel=0.2)
    assert result["summary"] in shown.out
    assert "% " in shown.err


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--pressure absent.csv", "absent.csv"),
        ("--window 2024-03-12 2024-03-11", "must end after it starts"),
        ("--window yesterday today", "'yesterday' is not a time"),
        ("--method dowsing", "dowsing"),
        ("--method angle --leaks 2", "leak"),
        ("--colour red", "--colour"),
        ("--out MODEL/result", "is a file"),
    ],
)
def test_bad_input_gets_one_message_and_status_2(town, tmp_path, capsys, words, cause):
    extra = [word.replace("MODEL", town[1][0]) for word in words.split()]
    assert main(["locate", *town[1], "--out", str(tmp_path / "out"), *extra]) == 2
    (message,) = [line for line in capsys.readouterr().err.splitlines() if "% " not in line[:5]]
    assert cause in message
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("error", "advice"), [(MissingPackage("epyt", "Solving"), "pip install epyt"), (KeyboardInterrupt(), "cancelled")]
)
def test_other_failures_get_status_1(monkeypatch, capsys, error, advice):
    def run(*arguments):
        raise error

    monkeypatch.setattr("leaklocator.core.inputs.as_network", run)
    assert main(["inspect", "model.inp"]) == 1
    assert advice in capsys.readouterr().err


def test_the_demo_draws_a_map_where_there_is_qgis(tmp_path):
    pytest.importorskip("qgis")
    subprocess.run([sys.executable, "-m", "leaklocator", "demo", "--out", tmp_path], check=True, capture_output=True)
    assert json.loads((tmp_path / "result.json").read_text())["verdict"] == "leak"
    assert (tmp_path / "map.png").read_bytes().startswith(b"\x89PNG")


def test_threads_are_limited_before_numpy_loads_and_listing_the_commands_imports_nothing_heavy():
    code = """
import contextlib, io, os, sys
from leaklocator.cli import main
with contextlib.suppress(SystemExit), contextlib.redirect_stdout(io.StringIO()):
    main(["--help"])
print({"numpy", "scipy", "qgis"} & set(sys.modules), os.environ["OPENBLAS_NUM_THREADS"], os.environ["OMP_NUM_THREADS"])
"""
    assert python(code, OMP_NUM_THREADS="3") == "set() 1 3"


def test_a_plain_locate_imports_nothing_that_only_other_work_needs(town, tmp_path):
    code = f"""
import contextlib, io, sys
from leaklocator.cli import main
with contextlib.redirect_stdout(io.StringIO()):
    status = main({["locate", *town[1], "--out", str(tmp_path)]!r})
print(status, *sys.modules)
"""
    status, *imported = python(code).split()
    libraries = ["pandas", "matplotlib", "wntr", "epyt", "pygad", "openpyxl", "qgis"]
    libraries += [f"scipy.{part}" for part in ("stats", "optimize", "signal", "interpolate", "ndimage")]
    ours = ["assets", "calibration", "classifiers", "crew", "example", "monitor", "pipeline", "report"]
    ours += ["districts.survey", "methods.papers.problem"]
    assert status == "0"
    assert "leaklocator.core.methods.bayes" in imported
    assert not set(imported) & {*libraries, *(f"leaklocator.core.{name}" for name in ours)}


def test_the_collector_is_retuned_only_in_a_process_of_the_commands_own():
    code = """
import gc, sys
from leaklocator.cli import main
sys.argv[1:], usual = ["dowse"], gc.get_threshold()
for words in (["dowse"], None):
    main(words)
    print(gc.get_threshold() == usual, gc.get_freeze_count() > 10_000)
"""
    assert python(code).splitlines() == ["True False", "False True"]


def test_the_package_and_its_installer_import_nothing_heavy():
    code = (
        "import sys; from leaklocator import installer; print({'numpy', 'qgis', 'leaklocator.api'} & set(sys.modules))"
    )
    assert python(code) == "set()"


def test_the_package_offers_the_names_of_the_api():
    from leaklocator import api

    assert all(getattr(leaklocator, name) is getattr(api, name) for name in api.__all__)
    assert set(api.__all__) <= set(dir(leaklocator))
    assert not hasattr(leaklocator, "dowse")


def test_printed_text_follows_the_units_and_files_stay_metric(town, tmp_path, capsys):
    assert main(["locate", *town[1], "--units", "us", "--out", str(tmp_path)]) == 0
    result, shown = json.loads((tmp_path / "result.json").read_text()), capsys.readouterr()
    gpm = float(re.match(r"About (\S+) gpm", shown.out)[1])
    assert gpm == pytest.approx(4.403 * result["leaks"][0]["flow_m3h"], rel=0.03)
    assert " psi off" in shown.out and not re.search(r"m3|\d k?m\b", shown.out)
    assert "m3/h" in result["summary"] and "\n  What to do: " in shown.err
