import importlib
import os
import sys
import tempfile
import zipfile
from pathlib import Path
from types import SimpleNamespace

import pytest

from leaklocator.core.errors import Cancelled
from leaklocator.core.hydraulics import library
from leaklocator.installer import FEATURES, InstallError, Package, activate, install, missing_packages, pip
from leaklocator.installer.packages import pinned_packages


def files(folder):
    return [path for path in folder.rglob("*") if path.is_file()]


def test_packages_go_last_on_the_path_and_return_with_the_profile(pinned, make_wheel, tmp_path):
    make_wheel("ll_under", "1.0")
    before, profile = list(sys.path), tmp_path / "профиль"
    assert [package.name for package in missing_packages()] == ["ll_under", "ll_top"]
    install("base", profile, make_wheel("ll_top", "2.0"))
    assert sys.path[:-1] == before
    assert not missing_packages()
    sys.path.pop()
    assert missing_packages()
    activate(profile)
    activate(profile)
    assert len(sys.path) == len(before) + 1
    assert importlib.import_module("ll_top").VERSION == "2.0"


def test_too_old_a_copy_is_overridden_and_left_alone(pinned, make_wheel, tmp_path):
    system = tmp_path / "system"
    for name in ("ll_top", "ll_under"):
        zipfile.ZipFile(make_wheel(name, "0.5") / f"{name}-0.5-py3-none-any.whl").extractall(system)
    sys.path.append(str(system))
    assert missing_packages() == [pinned]
    install("base", tmp_path / "profile", make_wheel("ll_top", "2.0"))
    assert not missing_packages()
    assert [importlib.import_module(name).VERSION for name in ("ll_top", "ll_under")] == ["2.0", "0.5"]
    assert "0.5" in (system / "ll_top" / "__init__.py").read_text()


def test_a_failure_names_the_package_and_keeps_the_earlier_ones(pinned, make_wheel, tmp_path):
    with pytest.raises(InstallError, match=r"ll_top 2\.0 could not be installed.*no wheel") as failure:
        install("base", tmp_path / "profile", make_wheel("ll_under", "1.0"))
    assert "No matching distribution" in failure.value.log
    assert missing_packages() == [pinned]


def test_cancelling_stops_pip_and_leaves_nothing(pinned, make_wheel, tmp_path, monkeypatch):
    def cancel(fraction, stage):
        raise Cancelled

    (tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "scratch"))
    with pytest.raises(Cancelled):
        install("base", tmp_path / "profile", make_wheel("ll_under", "1.0"), progress=cancel)
    assert not files(tmp_path / "profile")
    assert not os.listdir(tmp_path / "scratch")


def test_a_profile_that_cannot_be_written_is_named(pinned, tmp_path):
    (tmp_path / "profile").touch()
    with pytest.raises(InstallError, match=r"cannot be installed in .*profile"):
        install("base", tmp_path / "profile")


def test_without_pip_its_wheel_does_the_work(make_wheel, tmp_path, monkeypatch):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    pip.install_package(Package("ll_top", "2.0"), tmp_path / "target", make_wheel("ll_top", "2.0"))
    assert ".whl" in pip.pip_command()[1]
    assert (tmp_path / "target" / "ll_top").is_dir()


def test_with_no_pip_at_all_the_user_is_told_what_to_do(tmp_path, monkeypatch):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    monkeypatch.setattr(pip, "sysconfig", SimpleNamespace(get_path=lambda _: tmp_path, get_config_var=lambda _: None))
    with pytest.raises(InstallError, match="has no pip"):
        pip.pip_command()


def test_a_second_index_is_the_last_resort_and_the_proxy_stays_off_the_command_line(monkeypatch):
    runs = []
    monkeypatch.setattr(pip, "_run", lambda command, env, tick: (runs.append((command, env)), (1, "ProxyError"))[1])
    with pytest.raises(InstallError, match="proxy settings"):
        pip.install_package(Package("ll_top", "2.0", index="https://example.org/cpu"), None, proxy="http://gate")
    assert ["https://example.org/cpu" in command for command, _ in runs] == [False, True]
    assert all(env["PIP_PROXY"] == "http://gate" and "gate" not in " ".join(command[1:]) for command, env in runs)


@pytest.mark.parametrize(
    ("platform", "executable", "prefix", "python"),
    [
        ("win32", "OSGeo4W/bin/qgis-ltr-bin.exe", "OSGeo4W/apps/Python312", "OSGeo4W/apps/Python312/python.exe"),
        ("win32", "OSGeo4W/bin/qgis-bin.exe", "elsewhere", "OSGeo4W/bin/python3.exe"),
        ("win32", "conda/Library/bin/qgis.exe", "conda", "conda/python.exe"),
        ("darwin", "QGIS.app/Contents/MacOS/QGIS", "build", "QGIS.app/Contents/MacOS/bin/python3"),
        ("darwin", "QGIS.app/Contents/MacOS/QGIS", "QGIS.app/Contents/Frameworks", "QGIS.app/Contents/MacOS/python"),
        ("linux", "usr/bin/qgis.bin", "usr", "usr/bin/python3.12"),
        ("linux", "venv/bin/python", "usr", "venv/bin/python"),
    ],
)
def test_the_interpreter_is_found_where_qgis_is_the_executable(
    tmp_path, monkeypatch, platform, executable, prefix, python
):
    def create(name):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()

    paths = {"executable": str(tmp_path / executable), "exec_prefix": str(tmp_path / prefix)}
    monkeypatch.setattr(pip, "sys", SimpleNamespace(platform=platform, version_info=(3, 12, 1), **paths))
    if executable != python:
        create(executable)
    with pytest.raises(InstallError, match="interpreter"):
        pip.find_python()
    create(python)
    assert pip.find_python() == tmp_path / python


def test_windows_gets_no_console_window(monkeypatch):
    seen = {}
    finished = SimpleNamespace(poll=lambda: 0, kill=lambda: None, wait=lambda: 0, returncode=0)
    monkeypatch.setattr(pip, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(pip.subprocess, "Popen", lambda command, **options: (seen.update(options), finished)[1])
    pip._run(["python.exe"], {}, lambda: None)
    assert seen["creationflags"] == 0x08000000


@pytest.mark.parametrize(
    ("python", "numpy", "expected"),
    [
        ((3, 11), (1, 24, 2), {"wntr": "1.3.2", "pyqtgraph": "0.13.1"}),
        ((3, 9), (1, 26, 4), {"wntr": "1.3.2", "pyqtgraph": "0.13.7"}),
        ((3, 12), (1, 26, 4), {"wntr": "1.3.2", "pyqtgraph": "0.14.0"}),
        ((3, 13), (2, 2, 4), {"wntr": "1.5.0", "pyqtgraph": "0.14.0"}),
    ],
)
def test_versions_follow_python_and_numpy(python, numpy, expected):
    versions = {package.name: package.version for package in pinned_packages("wntr", python, numpy)}
    assert expected.items() <= versions.items()


def test_an_intel_mac_gets_its_engine_from_wntr(monkeypatch):
    monkeypatch.setattr(library, "_system", lambda: ("Darwin", "x86_64"))
    assert {package.name for package in pinned_packages("base")} & {"epyt", "wntr"} == {"wntr"}


@pytest.mark.parametrize("feature", FEATURES)
def test_the_numerics_of_qgis_are_never_replaced(feature):
    pending = list(pinned_packages(feature))
    for package in pending:
        pending += package.needs
        assert package.name != "numpy"
        assert not (package.name in ("scipy", "pandas", "matplotlib") and package.oldest)


def test_the_plugin_names_its_packages():
    about = (Path(__file__).parents[2] / "metadata.txt").read_text()
    assert [p.name for feature in FEATURES for p in pinned_packages(feature) if p.name not in about] == []
