import os
import re
import runpy
import shutil
from pathlib import Path

import pytest

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")

_LACKED = r"needs EPANET 2\.3|package 'torch', which is not installed|No module named 'qgis'"


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call():
    """On the platforms of scripts/platforms, skip a test once it asks for what they are known to lack."""
    try:
        return (yield)
    except Exception as error:
        if "LEAKLOCATOR_TEST_PLATFORM" in os.environ and re.search(_LACKED, str(error)):
            pytest.skip(str(error))
        raise


@pytest.fixture(scope="session")
def shared():
    """The reference networks and suites, which live beside the repository."""
    folder = Path(os.environ.get("LEAKLOCATOR_SHARED", Path(__file__).resolve().parents[2] / "shared"))
    if not (folder / "networks").is_dir():
        pytest.skip(f"no reference data at {folder}")
    return folder


@pytest.fixture(
    params=sorted(Path(__file__).parent.glob("compatibility/*/stored.zip")), ids=lambda path: path.parent.name
)
def release(request):
    """The folder of an earlier release's public names and stored samples."""
    return request.param.parent


@pytest.fixture
def stored(release, tmp_path, monkeypatch):
    """That release's samples, unpacked into the working folder."""
    shutil.unpack_archive(release / "stored.zip", tmp_path / "stored")
    monkeypatch.chdir(tmp_path / "stored")
    return tmp_path / "stored"


@pytest.fixture
def withdrawn(release):
    """The names that the release offered at a door, and that are offered no longer."""
    doors = runpy.run_path(release.parent / "public_names.py")
    return lambda door: sorted(set((release / f"{door}.txt").read_text().splitlines()) - set(doors[door]()))
