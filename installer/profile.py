"""The folder of packages in a QGIS profile."""

from __future__ import annotations

import importlib
import shutil
import sys
import sysconfig
from functools import partial
from pathlib import Path

from ..core.progress import Progress, silent
from .packages import missing_packages, numpy_version
from .pip import InstallError, install_package, refuse_impossible
from .scratch import scratch_folder, unlimited

# Packages that QGIS lacks go last on sys.path, so they shadow nothing. The rare one that it has in too old a
# version (never numpy, scipy or pandas) has to go first.
_ADDED, _NEWER = "added", "newer"


def activate(profile_folder: str | Path) -> None:
    """Make the packages installed in this profile importable."""
    if not _root(profile_folder).is_dir():
        return
    folder = package_folder(profile_folder)
    for path, position in ((folder / _ADDED, len(sys.path)), (folder / _NEWER, 0)):
        if path.is_dir() and str(path) not in sys.path:
            sys.path.insert(position, str(path))
    importlib.invalidate_caches()


def install(
    feature: str, profile_folder: str | Path, wheels: Path | None = None, proxy: str = "", progress: Progress = silent
) -> None:
    """Install and activate what the feature lacks. A package arrives whole or not at all."""
    activate(profile_folder)
    folder, packages = package_folder(profile_folder), missing_packages(feature)
    refuse_impossible(packages)
    try:
        for done, package in enumerate(packages):
            tick = partial(progress, done / len(packages), f"Installing {package.name}")
            target = folder / (_NEWER if package.outdated else _ADDED)
            target.mkdir(parents=True, exist_ok=True)
            with scratch_folder(unlimited(folder)) as staging:
                install_package(package, staging, wheels, proxy, tick)
                _move_in(staging, unlimited(target))
    except OSError as error:
        raise InstallError(f"Packages cannot be installed in {folder}: {error.strerror or error}.") from error
    finally:
        activate(profile_folder)


def package_folder(profile_folder: str | Path) -> Path:
    """Several QGIS versions can share a profile, so each Python and numpy has its own folder."""
    python, numpy = "{}.{}".format(*sys.version_info[:2]), numpy_version()[0]
    return _root(profile_folder) / f"py{python}-numpy{numpy}-{sysconfig.get_platform().split('-')[-1]}"


def _root(profile_folder: str | Path) -> Path:
    return Path(profile_folder, "leaklocator", "packages").absolute()


def _move_in(staging: Path, target: Path) -> None:
    for entry in staging.iterdir():
        if entry.suffix == ".dist-info":
            for record in target.glob(f"{entry.name.split('-')[0]}-*.dist-info"):
                shutil.rmtree(record)
        if (target / entry.name).is_dir():
            shutil.rmtree(target / entry.name)
        entry.replace(target / entry.name)
