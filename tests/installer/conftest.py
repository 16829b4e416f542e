import sys
import zipfile

import pytest

from leaklocator.installer import Package, packages


@pytest.fixture
def make_wheel(tmp_path):
    """Writes a one-module wheel, which declares a dependency that no index has, and returns its folder."""

    def make_wheel(name, version):
        folder, info = tmp_path / "räder mit Lücken", f"{name}-{version}.dist-info"
        folder.mkdir(exist_ok=True)
        with zipfile.ZipFile(folder / f"{name}-{version}-py3-none-any.whl", "w") as wheel:
            wheel.writestr(f"{name}/__init__.py", f"VERSION = {version!r}")
            metadata = f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\nRequires-Dist: numpy>=99\n"
            wheel.writestr(f"{info}/METADATA", metadata)
            wheel.writestr(f"{info}/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n")
            wheel.writestr(f"{info}/RECORD", "")
        return folder

    return make_wheel


@pytest.fixture
def pinned(monkeypatch):
    """Every feature needs `ll_top`, which needs `ll_under`. What a test installs is forgotten after it."""
    top = Package("ll_top", "2.0", oldest=(2,), needs=(Package("ll_under", "1.0"),))
    monkeypatch.setattr(packages, "pinned_packages", lambda feature: (top,))
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setenv("PIP_NO_INDEX", "1")
    yield top
    for name in ("ll_top", "ll_under"):
        sys.modules.pop(name, None)
