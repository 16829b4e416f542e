import importlib
import os
import sys
import tempfile
import zipfile
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import pytest

from leaklocator.core import interpreter
from leaklocator.core.epanet import library
from leaklocator.core.errors import Cancelled, InputError, MissingPackage
from leaklocator.core.optional import import_optional
from leaklocator.installer import FEATURES, InstallError, Package, activate, install, missing_packages, packages, pip
from leaklocator.installer.packages import pinned_packages
from leaklocator.installer.scratch import unlimited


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
    monkeypatch.setattr(interpreter, "sys", SimpleNamespace(platform=platform, version_info=(3, 12, 1), **paths))
    if executable != python:
        create(executable)
    with pytest.raises(InstallError, match="interpreter"):
        pip.pip_command()
    create(python)
    assert interpreter.find_python() == tmp_path / python


def test_windows_gets_no_console_window(monkeypatch):
    seen = {}
    finished = SimpleNamespace(poll=lambda: 0, kill=lambda: None, wait=lambda: 0, returncode=0)
    monkeypatch.setattr(interpreter, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(pip.subprocess, "Popen", lambda command, **options: (seen.update(options), finished)[1])
    pip._run(["python.exe"], {}, lambda: None)
    assert seen["creationflags"] == 0x08000000


@pytest.mark.parametrize(
    ("python", "numpy", "expected"),
    [
        ((3, 9), (1, 20, 1), {"scipy": "1.10.1", "pandas": "1.3.5"}),
        ((3, 10), (1, 21, 5), {"scipy": "1.10.1", "pandas": "1.3.5"}),
        ((3, 10), (1, 22, 4), {"scipy": "1.13.1", "pandas": "2.3.3"}),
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
    monkeypatch.setattr(library, "host", lambda: ("Darwin", "x86_64"))
    assert {package.name for package in pinned_packages("base")} & {"epyt", "wntr"} == {"wntr"}


@pytest.mark.parametrize(
    ("processor", "python", "numpy", "wntr", "torch"),
    [
        ("x86_64", (3, 9), (1, 20, 1), "1.3.2", "2.2.2"),
        ("x86_64", (3, 12), (2, 3, 0), "1.4.0", None),
        ("arm64", (3, 12), (2, 3, 0), "1.5.0", "2.11.0"),
    ],
)
def test_macs_get_versions_that_are_built_for_them(monkeypatch, processor, python, numpy, wntr, torch):
    monkeypatch.setattr(library, "host", lambda: ("Darwin", processor))
    found = [pinned_packages(feature, python, numpy)[-1] for feature in ("wntr", "torch")]
    assert [package.version if package.possible else None for package in found] == [wntr, torch]


def test_what_cannot_work_is_refused_before_any_download(pinned, make_wheel, tmp_path, monkeypatch):
    impossible = replace(pinned, demand="It needs a newer Mac.", possible=False)
    monkeypatch.setattr(packages, "pinned_packages", lambda feature: (impossible,))
    with pytest.raises(InstallError, match=r"ll_top cannot be installed.*newer Mac"):
        install("base", tmp_path / "profile", make_wheel("ll_under", "1.0"))
    assert not files(tmp_path / "profile")


def test_a_missing_build_is_explained_by_what_the_package_demands(monkeypatch):
    monkeypatch.setattr(pip, "_run", lambda command, env, tick: (1, "No matching distribution"))
    with pytest.raises(InstallError, match="newer Mac"):
        pip.install_package(Package("ll_top", "2.0", demand="It needs a newer Mac."), None)


@pytest.mark.parametrize(
    ("code", "error", "message"),
    [
        ("raise OSError('Library not loaded: @rpath/libomp.dylib')", InputError, "brew install libomp"),
        ("raise OSError('Error loading c10.dll')", InputError, "Trees cannot load .*c10.dll"),
        ("import ll_absent", MissingPackage, "ll_broken"),
    ],
)
def test_a_package_that_cannot_load_gives_one_message(tmp_path, monkeypatch, code, error, message):
    (tmp_path / "ll_broken.py").write_text(code)
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(error, match=message):
        import_optional("ll_broken", "Trees")


def test_deep_files_and_platform_files_arrive_and_scripts_do_not(pinned, make_wheel, tmp_path):
    deep = "ll_top/" + "third_party/" * 22 + "LICENSE"
    make_wheel("ll_under", "1.0")
    folder = make_wheel("ll_top", "2.0")
    with zipfile.ZipFile(folder / "ll_top-2.0-py3-none-any.whl", "a") as wheel:
        for name in (deep, "ll_top-2.0.data/platlib/ll_top/built.py", "ll_top-2.0.data/scripts/run"):
            wheel.writestr(name, "here")
    install("base", tmp_path / "profile", folder)
    added = unlimited(Path(sys.path[-1]))
    assert (added / deep).read_text() == (added / "ll_top" / "built.py").read_text() == "here"
    assert not list(added.glob("*.data"))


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
