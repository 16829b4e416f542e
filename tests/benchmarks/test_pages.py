"""The docs' generated tables: whose they are, and how they are measured and rewritten."""

import importlib
import json
import re
import sys
from types import SimpleNamespace

import pytest

from leaklocator.benchmarks import _pages, _parts
from leaklocator.benchmarks._shared import ROOT
from leaklocator.benchmarks._words import number, percent, table

MODULES = {name.rpartition(".")[2]: importlib.import_module(name) for name in _pages.MODULES}


def test_every_marker_belongs_to_one_table_and_every_table_has_one_marker():
    texts = [(ROOT / page).read_text(encoding="utf-8") for page in _pages.PAGES]
    found = [marker for text in texts for marker in _pages.markers(text)]
    assert sorted(found) == sorted(marker for module in MODULES.values() for marker in getattr(module, "TABLES", ()))
    assert len(set(found)) == len(found)
    every_page = "".join(page.read_text(encoding="utf-8") for page in (ROOT / "README.md", *ROOT.glob("docs/*.md")))
    assert len(re.findall(r"<!-- */?bench", every_page)) == 2 * len(found)


def test_every_part_is_run_and_every_part_is_shown():
    assert sorted(_parts.PARTS) == sorted(name for name, module in MODULES.items() if hasattr(module, "run"))
    functions = [function for module in MODULES.values() for function in getattr(module, "TABLES", {}).values()]
    assert {part for function in functions for part in _pages.parts_of(function)} == set(_parts.PARTS)


def block(marker, text=""):
    return f"<!-- bench: {marker} -->\n{text and chr(10) + text + 2 * chr(10)}<!-- /bench: {marker} -->\n"


def page(one, two):
    return f"# Title\n\n{block('one', one)}\nProse.\n\n{block('one-more', two)}\nThe end.\n"


@pytest.fixture
def docs(tmp_path, monkeypatch):
    """Rewrites two pages, and gives what was left unwritten and the pages' texts."""
    (tmp_path / "docs").mkdir()
    (tmp_path / "docs" / "benchmarks.md").write_text(page("old", "older"))
    (tmp_path / "README.md").write_text(block("both"))
    tables = {"one": lambda a: rf"\1 {1 / a}", "one-more": lambda b: f"b is {b}", "both": lambda a, b: f"{a + b}"}
    monkeypatch.setitem(sys.modules, "made_up", SimpleNamespace(TABLES=tables, PICTURES={"b.png": lambda b: b"x" * b}))

    def rewrite(figures, parts):
        unwritten = _pages.rewrite(tmp_path, ["made_up"], figures, parts)
        return unwritten, *((tmp_path / name).read_text() for name in _pages.PAGES)

    return rewrite


def test_tables_and_pictures_are_replaced_and_the_prose_stays(docs, tmp_path):
    for _ in range(2):
        assert docs({"a": 2, "b": 3}, "ab") == ([], page(r"\1 0.5", "b is 3"), block("both", "5"))
    assert (tmp_path / "docs" / "images" / "b.png").read_bytes() == b"xxx"


def test_a_named_part_rewrites_only_what_takes_its_figures(docs, tmp_path):
    assert docs({"a": 2, "b": 3}, "a") == ([], page(r"\1 0.5", "older"), block("both", "5"))
    assert not (tmp_path / "docs" / "images").exists()


def test_a_table_that_fails_or_lacks_figures_is_left_and_named(docs):
    assert docs({"b": 3}, "ab") == (["one", "both"], page("old", "b is 3"), block("both"))
    assert docs({"a": 0, "b": 4}, "ab") == (["one"], page("old", "b is 4"), block("both", "4"))


def test_a_part_that_fails_or_crashes_loses_no_other(tmp_path, monkeypatch, capsys):
    bodies = {"speed": "raise ValueError('broken')", "clean": "os._exit(1)", "crew": "return {'m': numpy.arange(2)}"}
    (tmp_path / "made_up_parts").mkdir()
    for name, body in bodies.items():
        (tmp_path / "made_up_parts" / f"{name}.py").write_text(f"import os, numpy\ndef run():\n    {body}\n")
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "speed.json").write_text(json.dumps("earlier"))
    assert _parts.measure(bodies, tmp_path, "made_up_parts") == ["speed", "clean"]
    assert _parts.stored(tmp_path) == {"speed": "earlier", "crew": {"m": [0, 1]}}
    assert "ValueError: broken" in capsys.readouterr().err


def test_figures_are_worded_without_flattery():
    assert [percent(share) for share in (0, 0.0412, 0.5, 0.996, 1, None)] == ["0%", "4.1%", "50%", "99.6%", "100%", ""]
    values = (0, 0.00712, 0.5, 9.96, 318.4, 1186)
    assert [number(value) for value in values] == ["0", "0.0071", "0.50", "10", "318", "1,186"]
    assert table("A | B", [("x", 1)]) == "| A | B |\n|---|--:|\n| x | 1 |"
    with pytest.raises(ValueError, match="does not fit"):
        table("A | B", [("x",)])
