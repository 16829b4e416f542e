import json
import random
import tracemalloc
from contextlib import suppress
from ctypes import byref, c_long

import numpy as np
import pytest

from leaklocator.core.epanet import trial
from leaklocator.core.epanet.codes import Node
from leaklocator.core.epanet.project import EpanetError, Project, engine_version
from leaklocator.core.errors import InputError
from leaklocator.core.inspection import describe_inspection, inspect
from leaklocator.core.network import checks, limits, reader
from leaklocator.core.network.reader import parse_network, read_network
from leaklocator.core.sensors.readings import Kind
from leaklocator.core.sensors.spec import DataFile, DataSpec


def heads(text):
    with Project(text) as project:
        project.call("openH")
        project.call("initH", 0)
        project.call("runH", byref(c_long()))
        return project.values("node", Node.HEAD)


def with_section(model, section):
    return model.replace("[END]", f"{section}\n[END]")


def renamed(model, name):
    return model.replace("\nB ", f"\n{name} ").replace(" B ", f" {name} ")


def test_the_reference_inputs_are_read_as_expected(shared):
    folder = shared / "inputs"
    for case in json.loads((folder / "expected.json").read_text()):
        model, *data = case["args"]
        spec = DataSpec((DataFile(folder / data[1], Kind.PRESSURE),)) if data else None
        if "refusal_names" in case:
            with pytest.raises(InputError, match="|".join(case["refusal_names"])):
                inspect(folder / model, spec)
            continue
        found = json.loads(json.dumps(inspect(folder / model, spec), allow_nan=False))
        sensors = {sensor["id"]: sensor for sensor in found["sensors"]}
        assert sensors.keys() == case.get("sensors", {}).keys()
        pairs = [(found["network"], case.get("network", {})), *((sensors[i], case["sensors"][i]) for i in sensors)]
        for got, expected in pairs:
            assert {key: got[key] for key in expected} == pytest.approx(expected, abs=0.02), case["args"]
        assert all(name in describe_inspection(found) for name in ("3 junctions", *sensors))


def test_cleaning_leaves_the_public_models_as_epanet_reads_them(shared):
    for path in (shared / "networks").glob("*.inp"):
        try:
            as_given = heads(path.read_bytes())
        except EpanetError:
            assert engine_version() < 20300, path.name
            continue
        network = read_network(path)
        assert np.isfinite(network.xy).all()
        assert np.array_equal(heads(network.text), as_given), path.name


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Nœud_é", "cp1252"),
        ("Größe", "cp1252"),
        ("Узел", "cp1251"),
        ("Водопроводный_колодец_номер_1", "cp1251"),
        ("节点一号水厂", "utf-8"),
        ("Nœud", "utf-8-sig"),
        ("Nœud", "utf-16"),
        ("Nœud", "utf-16-le"),
        ("Nœud", "utf-16-be"),
        ("Nœud", "utf-32"),
        ('"High Street 1"', "utf-8"),
    ],
)
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_ids_survive_any_encoding(model, network, name, encoding, line_end):
    text = renamed(model, name).replace("22 5", "22 5 ;1 2 3").replace("\n", line_end)
    read = parse_network(text.encode(encoding))
    assert read.node_ids[1] == name.strip('"') == parse_network(read.text).node_ids[1]
    assert np.array_equal(heads(read.text), heads(network.text))
    assert np.array_equal(read.xy, network.xy)


@pytest.mark.parametrize(
    "debris",
    [
        "[TAGS]\nNODE gone old",
        "[COORDINATES]\ngone 1 2",
        "[VERTICES]\ngone 1 2",
        "[VERTICES]\nP1 1,5 2",
        "[QUALITY]\ngone 1",
        "[REPORT]\nNodes gone",
        "[OPTIONS]\nQuality Trace gone",
        "[FONDO]\nUNIDADES Ninguno",
        ";" + "é" * 3000,
        '[LABELS]\n1 1 "' + "x" * 3000 + '"',
        "\0" * 500,
    ],
    ids=lambda text: ascii(text[:20]),
)
def test_debris_gives_a_warning(model, network, debris):
    read = parse_network(with_section(model, debris).encode())
    assert len(read.warnings) == (0 if "[TAGS]" in debris and engine_version() < 20300 else 1)  # 2.2 reads no tags
    assert np.array_equal(heads(read.text), heads(network.text))


def test_a_model_cannot_have_files_written(model, tmp_path):
    commands = f"[REPORT]\nFile {tmp_path}/a\n[OPTIONS]\nHydraulics Save {tmp_path}/b"
    network = parse_network(with_section(model, commands).encode())
    assert len(network.warnings) == 2
    assert str(tmp_path).encode() not in network.text


def test_sections_may_come_in_any_order(model, network):
    sections = model.replace("[END]\n", "").split("[")[1:]
    read = parse_network("".join(f"[{section}" for section in [*reversed(sections), "END]"]).encode())
    assert dict(zip(read.node_ids, heads(read.text))) == pytest.approx(dict(zip(network.node_ids, heads(network.text))))


@pytest.mark.parametrize(
    ("old", "new", "line", "named"),
    [
        ("P3 B C", "P3 B X9", 15, "X9"),
        ("P3 B C 250 100 110 0 Open", "P3 B C 250", 15, "P3"),
        ("P3 B", "P2 B", 15, "P2"),
        ("250 100", "250,5 100", 15, "decimal point"),
        ("250 100", "-250 100", 15, "P3"),
        ("250 100", "25\0\0\0\0\0\0 110 0 Open\nP9 B C 5 100", 15, "NUL"),
        ("B 22", "B nan", 5, "B"),
        ("B 22", "B \u221222", 5, "B"),
        ("B 22 5", "B 22 5 day", 5, "day"),
        ("B 22 5", "B 22 5\nLone 1 1", 6, "Lone"),
        ("T 70 3", "T 70 9", 11, "T"),
        ("[TIMES]", "[PUMPS]\nU R B 30 10 5\n[TIMES]", 20, "head flow"),
        ("[TIMES]", "[PUMPS]\nU R B HEAD\n[TIMES]", 20, "HEAD and a curve"),
        ("[TIMES]", "[PUMPS]\nU R B POWER 5,5\n[TIMES]", 20, "POWER and a number"),
        ("[TIMES]", "[PUMPS]\nU R B 20 30 10 5 20\n[TIMES]", 20, "U"),
        ("P3 B C", f"P3 B {'long' * 9}", 15, "long" * 9),
        ("P3 B", f"{'long' * 9} A B 1 100 100\n{'long' * 9} B", 16, f"duplicate.* {'long' * 9} "),
        ("T 70 3", f"{'long' * 64} 70 3", 11, "255 bytes"),
        ("[PIPES]", "[PIPE]", 12, "PIPES"),
        ("Duration 24:00", "Duration 1:2:3:4:5:6", 20, "Duration"),
        ("[TIMES]", "[RULES]\nRULE 1\nIF TANK X9 LEVEL > 3\nTHEN PIPE P1 STATUS IS OPEN\n[TIMES]", 21, "X9"),
    ],
)
def test_a_broken_model_is_refused_with_its_line_and_id(model, old, new, line, named):
    with pytest.raises(InputError, match=named) as refusal:
        parse_network(model.replace(old, new).encode())
    assert refusal.value.line == line


def test_a_file_cut_anywhere_is_refused_or_keeps_its_hydraulics(model, network):
    expected, opened = heads(network.text), 0
    for length in range(len(model) - 2):
        with suppress(InputError):
            read = parse_network(model[:length].encode())
            assert read.warnings or "[END" in model[:length]
            assert np.array_equal(heads(read.text), expected), length
            opened += 1
    assert 0 < opened < 30


def test_missing_coordinates_come_from_neighbours(model, network):
    for old, new in (("7 1800 1350\n", ""), ("T 1800 2250\n", "")):
        read = parse_network(model.replace(old, new).encode())
        assert "no coordinates for 1 node" in read.warnings[0]
        drawn = np.hypot(*(read.xy[read.start] - read.xy[read.end]).T)
        assert drawn[-2:] == pytest.approx([100, 900], rel=0.05)


def test_a_node_parked_at_the_origin_is_brought_home(model):
    text = model.replace(" 1800 ", " 501800 ").replace("R 1000", "R 501000").replace("A 1500", "A 501500")
    read = parse_network(text.replace("7 501800 1350", "7 0 0").encode())
    assert read.xy[read.node_index["7"]] == pytest.approx([501800, 1350])


def test_a_model_without_coordinates_is_sketched_to_scale(model):
    read = parse_network((model.partition("[COORDINATES]")[0] + "[END]").encode())
    drawn = np.hypot(*(read.xy[read.start] - read.xy[read.end]).T)
    assert drawn == pytest.approx(read.length, rel=0.5)
    assert "sketch" in read.warnings[0]


def test_what_is_not_a_model_is_refused(tmp_path):
    for content in (b"", b"time,A\n1,2\n", bytes(range(256)) * 9, b"\0" * 99):
        (tmp_path / "m.inp").write_bytes(content)
        with pytest.raises(InputError, match=r"m\.inp"):
            read_network(tmp_path / "m.inp")
    for path in (tmp_path, tmp_path / "absent.inp"):
        with pytest.raises(InputError):
            read_network(path)


@pytest.mark.parametrize(
    ("module", "limit", "allowed", "message"),
    [
        (reader, "MAX_MODEL_BYTES", 3, "limit"),
        (limits, "MAX_NODES", 5, "has 6 nodes; the limit is 5"),
        (limits, "MAX_LINKS", 5, "has 6 links; the limit is 5"),
        (limits, "MAX_LINES", 29, "has 30 lines; the limit is 29"),
    ],
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_limits_are_named(model, monkeypatch, module, limit, allowed, message, line_end):
    text = model.replace("\n", line_end).encode()
    monkeypatch.setattr(module, limit, allowed)
    with pytest.raises(InputError, match=message):
        parse_network(text)
    if module is limits:
        monkeypatch.setattr(module, limit, allowed + 1)
        assert len(parse_network(text).node_ids) == 6


def test_too_large_a_model_is_refused_before_it_takes_memory(model, monkeypatch):
    monkeypatch.setattr(limits, "MAX_NODES", 20_000)
    rows = "".join(f"N{number} 20 1\n" for number in range(20_000))
    text = model.replace("A 20 4\n", f"A 20 4\n{rows}").encode()
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="20,006 nodes"):
            parse_network(text)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 3 * len(text)


def test_a_lack_of_memory_is_one_message(model, monkeypatch):
    def exhaust(inp):
        raise MemoryError

    monkeypatch.setattr(reader, "read_points", exhaust)
    with pytest.raises(InputError, match="more memory"):
        parse_network(model.encode())


def test_a_row_that_crashes_epanet_is_refused_with_its_line(model, monkeypatch):
    monkeypatch.setattr(checks, "_check_safe", lambda inp, ids: None)  # as if this crash were still unknown
    with pytest.raises(InputError, match=r"crashes on 'A CONCEN' in \[SOURCES\]") as refusal:
        parse_network(model.replace("[TIMES]", "[SOURCES]\nA CONCEN\n[TIMES]").encode())
    assert refusal.value.line == 20


def test_a_crash_in_solving_is_refused(model, monkeypatch, tmp_path):
    script = trial._SCRIPT.read_text().replace("epanet.EN_initH(project, 0)", "os._exit(139)")
    monkeypatch.setattr(trial, "_SCRIPT", tmp_path / "child.py")
    trial._SCRIPT.write_text(script)
    with pytest.raises(InputError, match="crashes when it solves"):
        parse_network(model.encode())


@pytest.mark.parametrize("python", [None, "absent"])
def test_a_model_is_read_where_no_child_process_starts(model, monkeypatch, tmp_path, python):
    monkeypatch.setattr(trial, "find_python", lambda: python and tmp_path / python)
    assert len(parse_network(model.encode()).node_ids) == 6


def test_damaged_models_are_read_or_refused(model):
    chance = random.Random(1)
    pieces = ["", "\n", '"', ";", "[", "-1", "0", "1e999", "é" * 300, "9" * 300, "[RULES]", "[PUMPS]", "[CURVES]", "A"]
    outcomes = set()
    for _ in range(300):
        tokens = model.replace("\n", " \n ").split(" ")
        for _ in range(chance.randint(1, 3)):
            tokens[chance.randrange(len(tokens))] = chance.choice(pieces)
        try:
            network = parse_network(" ".join(tokens).encode())
            outcomes.add(np.isfinite(network.xy).all() and np.isfinite(network.length).all())
        except InputError:
            outcomes.add("refused")
    assert outcomes == {True, "refused"}
