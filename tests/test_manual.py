"""The manual's examples run, and its links lead somewhere."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import leaklocator
from leaklocator import api, cli

ROOT = Path(__file__).resolve().parents[1]
PAGES = {page.name: page.read_text(encoding="utf-8") for page in (ROOT / "docs").glob("*.md")}
REFERENCE = PAGES["reference.md"]
FLAG = r"--[a-z][\w-]*"


def blocks(text, language):
    return "\n".join(re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL))


def test_the_commands_on_the_example_run(tmp_path):
    pytest.importorskip("qgis")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    script = blocks(PAGES["burst.md"] + PAGES["results.md"] + PAGES["districts.md"], "sh")
    subprocess.run(["bash", "-ec", script], cwd=tmp_path, env={**os.environ, "PATH": path}, check=True)
    names = "found", "second-opinion", "narrowed", "watch/events/1"
    results = [api.read_result(tmp_path / "demo" / "example" / name) for name in names]
    truth = api.read_result(tmp_path / "demo").leaks[0].pipe
    assert all(truth in result.search_area for result in results)


def test_the_python_examples_run(tmp_path):
    code = blocks(REFERENCE, "python")
    assert "m3/h" in subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True)


def test_every_flag_that_the_manual_names_exists(capsys):
    flags = {}
    for command in cli.command_names():
        with pytest.raises(SystemExit):
            cli.main([command, "--help"])
        flags[command] = set(re.findall(FLAG, capsys.readouterr().out))
    for name in PAGES.keys() - {"architecture.md", "benchmarks.md"}:  # which name the flags of other programs
        text = PAGES[name].replace("\\\n", "")
        for command, line in re.findall(r"^ *leaklocator (\w+)(.*)", text, re.MULTILINE):
            assert set(re.findall(FLAG, line)) <= flags[command], name
        quoted = " ".join(re.findall(r"`([^`\n]+)`", text))
        assert set(re.findall(FLAG, quoted)) <= set().union(*flags.values()), name


def test_every_picture_is_shown():
    shown = set(re.findall(r"\]\(images/([^)]+)", "".join(PAGES.values())))
    assert {picture.name for picture in (ROOT / "docs" / "images").iterdir()} == shown


def test_the_reference_names_every_command_and_every_name_it_gives_is_public():
    rows = [line.split("|") for line in REFERENCE.split("\n## ")[0].splitlines() if line.startswith("| ")][1:]
    commands, functions = ({name for row in rows for name in re.findall(r"`(\w+)`", row[at])} for at in (2, 3))
    assert commands == set(cli.command_names())
    assert all(callable(getattr(leaklocator, name)) for name in functions)


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))], ids=lambda page: page.name
)
def test_links_lead_somewhere(page):
    targets = [
        target for target in re.findall(r"\]\(([^)#]+)", page.read_text(encoding="utf-8")) if "://" not in target
    ]
    assert [target for target in targets if not (page.parent / target).exists()] == []
