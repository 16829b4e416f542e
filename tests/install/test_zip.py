import configparser
import json
import os
import shutil
import subprocess
import zipfile
from pathlib import Path

import pytest

from leaklocator import read_result, write_example
from leaklocator.core.version import VERSION


def test_the_zip_holds_the_product_and_nothing_else(plugin_zip, product):
    assert set(zipfile.ZipFile(plugin_zip).namelist()) - {"leaklocator/README.md"} == product | {"leaklocator/LICENSE"}


def test_the_zip_meets_the_rules_of_the_plugin_repository(plugin_zip):
    archive, metadata = zipfile.ZipFile(plugin_zip), configparser.ConfigParser()
    metadata.read_string(archive.read("leaklocator/metadata.txt").decode())
    general = metadata["general"]
    assert all(general[key] for key in ("name", "description", "about", "author", "email", "repository", "tracker"))
    assert (general["qgisMinimumVersion"], general["qgisMaximumVersion"]) == ("3.22", "4.99")
    assert general["version"] == VERSION
    assert f"leaklocator/{general['icon']}" in archive.namelist()
    assert b"GNU GENERAL PUBLIC LICENSE" in archive.read("leaklocator/LICENSE")
    assert plugin_zip.stat().st_size < 25e6
    assert [n for n in archive.namelist() if b"\0" in archive.read(n) and not n.endswith((".png", ".qm"))] == []


@pytest.mark.install
def test_in_a_new_profile_the_zip_installs_fetches_its_packages_and_runs_the_example(plugin_zip, tmp_path):
    if not (shutil.which("qgis") and shutil.which("xvfb-run")):
        pytest.skip("needs the QGIS application and Xvfb")
    report = tmp_path / "report.json"
    environment = {name: value for name, value in os.environ.items() if not name.startswith(("PYTHON", "QGIS_"))}
    environment.update(QT_QPA_PLATFORM="xcb", PLUGIN_ZIP=str(plugin_zip), REPORT=str(report))
    script = Path(__file__).with_name("first_use.py")
    command = ["xvfb-run", "-a", "timeout", "600", "qgis", "--nologo", "--noversioncheck", "--profiles-path", tmp_path]
    command += ["--code", script, "--globalsettingsfile", script.with_name("quiet_qgis.ini")]
    subprocess.run(command, cwd=tmp_path, env=environment, check=False)
    seen = json.loads(report.read_text())
    print(seen)
    assert not seen["errors"]
    assert "epyt" in seen["offered"]
    assert seen["still_missing"] == []
    assert tmp_path in Path(seen["plugin"]).parents
    assert tmp_path in Path(seen["epyt"]).parents
    assert tmp_path not in Path(seen["numpy"]).parents
    assert seen["true_pipe"] in seen["search_area"]
    assert seen["layers"] > 5
    check_qgis_process(tmp_path, environment)


def check_qgis_process(profiles, environment):
    """The installed plugin and its packages serve Processing with no window."""
    # Debian 12's wrapper script hands the program an option that it does not know.
    program = shutil.which("qgis_process.bin") or shutil.which("qgis_process")
    environment = {**environment, "QT_QPA_PLATFORM": "offscreen", "QGIS_CUSTOM_CONFIG_PATH": str(profiles)}
    example = write_example(profiles / "town")
    files = [f"{file.kind.name}={file.path}" for file in example.data.files]
    run = [program, "run", "leaklocator:locate", "--", f"MODEL={example.model}", *files, f"OUTPUT={profiles / 'found'}"]
    subprocess.run([program, "plugins", "enable", "leaklocator"], env=environment, check=False)
    subprocess.run(run, env=environment, check=True)
    assert example.leak_pipe in read_result(profiles / "found").search_area
