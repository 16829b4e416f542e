import importlib.util
import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from leaklocator.core.epanet import library
from leaklocator.core.errors import InputError, MissingPackage

load = library.load_library.__wrapped__
SIGNATURES = {"Windows": b"MZ", "Linux": b"\x7fELF", "Darwin": b"\xcf\xfa\xed\xfe"}
MACH_PROCESSORS = {"arm64": b"\x0c\0\0\x01", "x86_64": b"\x07\0\0\x01"}


@pytest.fixture
def pretend(monkeypatch):
    """Act as another system, on which loading a library gives its path."""

    def pretend(system, machine, build="", without=(), broken=()):
        def fake_load(path):
            if any(package in Path(path).parts for package in broken):
                raise OSError("wrong ELF class")
            return SimpleNamespace(EN_createproject=None, path=Path(path))

        find_spec = importlib.util.find_spec
        monkeypatch.delenv(library.VARIABLE, raising=False)
        monkeypatch.setattr(library, "system", lambda: system)
        monkeypatch.setattr(library, "machine", lambda: machine)
        monkeypatch.setattr(library, "sysconfig", SimpleNamespace(get_platform=lambda: build))
        monkeypatch.setattr(library, "ctypes", SimpleNamespace(CDLL=fake_load))
        monkeypatch.setattr(importlib.util, "find_spec", lambda name: None if name in without else find_spec(name))

    return pretend


@pytest.mark.parametrize(
    ("system", "machine", "build", "without", "package"),
    [
        ("Windows", "AMD64", "win-amd64", (), "epyt"),
        ("Windows", "ARM64", "win-amd64", (), "epyt"),
        ("Windows", "AMD64", "win-amd64", ("epyt",), "wntr"),
        ("Darwin", "arm64", "", (), "epyt"),
        ("Darwin", "arm64", "", ("epyt",), "wntr"),
        ("Darwin", "x86_64", "", (), "wntr"),
        ("Linux", "x86_64", "", (), "epyt"),
        ("Linux", "x86_64", "", ("epyt",), "wntr"),
    ],
)
def test_each_system_gets_a_file_built_for_it(pretend, system, machine, build, without, package):
    if not importlib.util.find_spec(package):
        pytest.skip(f"{package} is not installed")
    pretend(system, machine, build, without)
    path = load().path
    assert package in path.parts
    assert path.read_bytes().startswith(SIGNATURES[system] + (MACH_PROCESSORS[machine] if system == "Darwin" else b""))


def test_a_library_that_will_not_load_gives_way_to_the_next(pretend):
    pytest.importorskip("wntr")
    pretend("Linux", "x86_64", broken=("epyt",))
    assert load().path.name == "libepanet22.so"


@pytest.mark.parametrize(("machine", "package"), [("arm64", "epyt"), ("x86_64", "wntr")])
def test_the_missing_package_is_the_one_that_would_help(pretend, machine, package):
    pretend("Darwin", machine, without=("epyt", "wntr"))
    with pytest.raises(MissingPackage) as refusal:
        load()
    assert refusal.value.package == package


@pytest.mark.parametrize(
    "system", [("Linux", "aarch64"), ("Windows", "AMD64", "win32"), ("Linux", "x86_64", "", (), ("epyt", "wntr"))]
)
def test_elsewhere_the_user_is_told_to_name_a_library(pretend, monkeypatch, tmp_path, system):
    pretend(*system)
    with pytest.raises(InputError, match=library.VARIABLE):
        load()
    monkeypatch.setenv(library.VARIABLE, str(tmp_path / "own.so"))
    assert load().path == tmp_path / "own.so"


def test_a_named_file_that_is_no_library_is_refused(monkeypatch):
    monkeypatch.setenv(library.VARIABLE, __file__)
    with pytest.raises(InputError, match=r"test_library\.py: is named by"):
        load()


def test_loading_imports_no_carrier():
    code = f"import sys, {library.__name__} as m; m.load_library(); print({{'epyt', 'wntr'}} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_the_example_is_solved_with_the_library_of_wntr(tmp_path):
    if not (wntr := importlib.util.find_spec("wntr")):
        pytest.skip("wntr is not installed")
    code = """
import sys
from leaklocator.core.example.town import write_example
from leaklocator.core.locate import locate
town = write_example(sys.argv[1])
print(town.leak_pipe in locate(town.model, town.data, timing=town.timing).search_area)
"""
    environment = {**os.environ, library.VARIABLE: str(Path(wntr.origin).parent / library.carriers()["wntr"])}
    assert subprocess.check_output([sys.executable, "-c", code, tmp_path], text=True, env=environment).strip() == "True"
