"""No run writes over a file that it read, whatever the file is called and however it is reached."""

import hashlib
import json
import shutil

import pytest

from leaklocator.cli import main
from leaklocator.core.example.town import write_example
from leaklocator.core.monitor.state import read_state

PERIODS = ["--baseline", "2024-03-04", "2024-03-11"]


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    return write_example(tmp_path_factory.mktemp("town"))


def inputs(town):
    return [str(town.model), *(word for file in town.data.files for word in (f"--{file.kind.value}", str(file.path)))]


def tables(town):
    return {
        "--prior": f"pipe,weight\n{town.leak_pipe},3\n",
        "--valves": f"link\n{town.leak_pipe}\n",
        "--repairs": f"pipe,repaired\n{town.leak_pipe},2024-03-12\n",
        "--operations": f"time,element,action,value\n2024-03-01,{town.leak_pipe},open,\n",
    }


@pytest.mark.parametrize(
    ("command", "flag", "name"),
    [
        ("locate", "--prior", "pipes.csv"),
        ("locate", "--valves", "nodes.csv"),
        ("locate", "--operations", "pipes.csv"),
        ("monitor", "--repairs", "events.csv"),
    ],
)
def test_a_table_named_like_an_output_is_refused_and_nothing_is_written(town, tmp_path, capsys, command, flag, name):
    (tmp_path / name).write_text(tables(town)[flag])
    assert main([command, *inputs(town), *PERIODS, flag, str(tmp_path / name), "--out", str(tmp_path)]) == 2
    assert f"{name}: is an input of this run" in capsys.readouterr().err
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [(name, tables(town)[flag])]


def test_readings_reached_by_another_path_survive(town, tmp_path):
    words = inputs(town)
    (tmp_path / "out").mkdir()
    shutil.copy(words[2], tmp_path / "out" / "nodes.csv")
    before, words[2] = (tmp_path / "out" / "nodes.csv").read_bytes(), str(tmp_path / "out" / ".." / "out" / "nodes.csv")
    assert main(["locate", *words, *PERIODS, "--out", str(tmp_path / "out")]) == 2
    assert (tmp_path / "out" / "nodes.csv").read_bytes() == before


def test_the_record_has_the_hash_of_every_file_read(town, tmp_path):
    prior = tmp_path / "prior.csv"
    prior.write_text(tables(town)["--prior"])
    assert main(["locate", *inputs(town), *PERIODS, "--prior", str(prior), "--out", str(tmp_path)]) == 0
    recorded = json.loads((tmp_path / "result.json").read_text())["inputs"]
    files = [recorded["model"], *recorded["data"], *recorded["tables"].values()]
    read = [town.model, *(file.path for file in town.data.files), prior]
    assert [file["sha256"] for file in files] == [hashlib.sha256(path.read_bytes()).hexdigest() for path in read]


def test_the_monitor_goes_on_in_place(town, tmp_path):
    assert main(["monitor", *inputs(town), *PERIODS, "--out", str(tmp_path)]) == 0
    assert main(["monitor", *inputs(town), "--state", str(tmp_path), "--price", "7", "--out", str(tmp_path)]) == 0
    assert read_state(tmp_path).options.price == 7
