import json
import os
import re
import shutil
import subprocess
import sys
import zipfile

import pytest

pytestmark = pytest.mark.install


def run(*command, cwd):
    environment = {name: value for name, value in os.environ.items() if not name.startswith(("PYTHON", "GIT_DIR"))}
    done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def wheel(checkout, tmp_path_factory):
    """Built as `make wheel` does it, by way of the source archive."""
    folder = tmp_path_factory.mktemp("wheel")
    run(sys.executable, "-m", "build", "--outdir", folder, checkout, cwd=folder)
    return next(folder.glob("*.whl"))


@pytest.fixture
def git_url(checkout, tmp_path):
    clone = shutil.copytree(checkout, tmp_path / "leak-locator")
    run("git", "init", "-q", cwd=clone)
    run("git", "add", ".", cwd=clone)
    run("git", "-c", "user.name=Test", "-c", "user.email=test@example.org", "commit", "-qm", "Test", cwd=clone)
    return f"git+{clone.as_uri()}"


def test_the_wheel_holds_the_product_and_nothing_else(wheel, product):
    assert {name for name in zipfile.ZipFile(wheel).namelist() if ".dist-info/" not in name} == product


@pytest.mark.parametrize("source", ["wheel", "git_url"])
def test_a_clean_environment_runs_the_demo_without_qgis(source, request, tmp_path):
    programs = tmp_path / "environment" / "bin"
    run(sys.executable, "-m", "venv", programs.parent, cwd=tmp_path)
    run(programs / "pip", "install", "--no-compile", request.getfixturevalue(source), cwd=tmp_path)
    shown = run(programs / "leaklocator", "demo", "--out", "demo", cwd=tmp_path)
    assert "no QGIS" in shown
    true_pipe = re.search(r"simulated leak is on pipe (\w+)", shown)[1]
    assert true_pipe in json.loads((tmp_path / "demo" / "result.json").read_text())["search_area"]
    run(programs / "python", "-c", "from leaklocator import *; locate", cwd=tmp_path)
    shutil.rmtree(programs.parent)  # hundreds of megabytes, which pytest would keep
