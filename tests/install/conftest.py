import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture(scope="session")
def checkout(tmp_path_factory):
    """A copy of the working tree, so that building leaves nothing in the real one."""
    copy = tmp_path_factory.mktemp("source") / "leak-locator"
    shutil.copytree(ROOT, copy, ignore=shutil.ignore_patterns(".*", "__pycache__", "build", "dist", "*.egg-info"))
    return copy


@pytest.fixture(scope="session")
def plugin_zip(checkout, tmp_path_factory):
    command = [sys.executable, checkout / "scripts" / "make_zip.py", "--out", tmp_path_factory.mktemp("zip")]
    return Path(subprocess.check_output(command, text=True).strip())


@pytest.fixture(scope="session")
def product(checkout):
    """Every file that users need, found by leaving out what only developers do."""
    folders = {"tests", "benchmarks", "scripts", "build", "dist", "leaklocator.egg-info"}
    files = (path.relative_to(checkout) for path in checkout.rglob("*") if path.is_file())
    return {
        f"leaklocator/{path.as_posix()}"
        for path in files
        if path.parts[0] not in {*folders, "setup.py"}
        and (len(path.parts) > 1 or path.suffix == ".py" or path.name == "metadata.txt")
    }
