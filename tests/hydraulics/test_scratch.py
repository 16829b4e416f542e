import ctypes
import sys
import tempfile

import pytest

from leaklocator.core.epanet import scratch
from leaklocator.core.epanet.project import Project
from leaklocator.core.errors import InputError


@pytest.fixture(params=["Łukasz 山田", "long/" * 48], ids=["foreign", "long"])
def awkward_folder(request, tmp_path, monkeypatch):
    folder = tmp_path / request.param
    try:
        folder.mkdir(parents=True)
    except OSError:
        pytest.skip("this system allows no path so long")
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    return folder


@pytest.mark.parametrize("short_names", [True, False] if sys.platform == "win32" else [True])
def test_epanet_reads_and_writes_whatever_the_temporary_folder(awkward_folder, pumped, monkeypatch, short_names):
    if not short_names:
        monkeypatch.setattr(ctypes.windll.kernel32, "GetShortPathNameW", lambda *arguments: 0)
    with Project(pumped().text) as project:
        assert b"Bypass" in project.saved()
    with pytest.raises(InputError, match="pump") as refusal:  # the cause is only in the report file
        pumped(edits={"lift 10 30": "lift 10 30\nlift 20 40"})
    assert refusal.value.line == 11
    assert not list(awkward_folder.iterdir())


def test_with_no_usable_folder_the_user_is_told_what_to_set(pumped, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "gone"))
    monkeypatch.setattr(scratch, "_shared_folder", lambda: str(tmp_path / "gone too"))
    with pytest.raises(InputError, match=r"gone: .*TMPDIR"):
        pumped()
