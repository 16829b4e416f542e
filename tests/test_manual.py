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
REFERENCE = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")


def blocks(text, language):
    return "\n".join(re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL))


def test_the_commands_of_the_reference_run(tmp_path):
    pytest.importorskip("qgis")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    subprocess.run(["bash", "-ec", blocks(REFERENCE, "sh")], cwd=tmp_path, env={**os.environ, "PATH": path}, check=True)
    results = [
        api.read_result(tmp_path / "demo" / "example" / name) for name in ("found", "second-opinion", "narrowed")
    ]
    truth = api.read_result(tmp_path / "demo").leaks[0].pipe
    assert all(truth in result.search_area for result in results)


@pytest.mark.parametrize("page", ["reference.md", "pipeline.md"])
def test_the_python_examples_run(page, tmp_path):
    code = blocks((ROOT / "docs" / page).read_text(encoding="utf-8"), "python")
    assert "m3/h" in subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True)


def test_the_reference_names_every_command_and_every_name_it_gives_is_public():
    rows = [line.split("|") for line in REFERENCE.split("\n## ")[0].splitlines() if line.startswith("| ")][1:]
    commands, functions = ({name for row in rows for name in re.findall(r"`(\w+)`", row[at])} for at in (2, 4))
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
