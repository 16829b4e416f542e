"""The pinned packages of each feature, for the installer and the development environment alike."""

from __future__ import annotations

import importlib.util
import re
import sys
from collections.abc import Iterator
from dataclasses import dataclass

FEATURES = {
    "base": "Leak Locator",
    "wntr": "Building a model from layers",
    "lightgbm": "The LightGBM classifier",
    "torch": "The neural-network classifier",
}
Version = tuple[int, ...]


@dataclass(frozen=True)
class Package:
    name: str
    version: str
    module: str = ""  # where it differs from the name
    oldest: Version = ()  # a copy older than this will not do
    needs: tuple[Package, ...] = ()  # pip is never left to resolve these, since it would replace numpy
    index: str = ""  # where to look if the user's own index lacks it
    demand: str = ""  # what it asks of the system, in words for a user whose system falls short
    possible: bool = True  # False where this system is known to fall short

    @property
    def requirement(self) -> str:
        return f"{self.name}=={self.version}"

    @property
    def present(self) -> bool:
        return importlib.util.find_spec(self.module or self.name) is not None

    @property
    def outdated(self) -> bool:
        return bool(self.oldest) and self.present and () < installed_version(self.name) < self.oldest


_ZIPP = Package("zipp", "3.23.1")
_INTEL_MAC = ("Darwin", "x86_64")


def missing_packages(feature: str = "base") -> list[Package]:
    """What must be installed for the feature to work, each package after those that it needs."""
    return list(dict.fromkeys(_missing(pinned_packages(feature))))


def pinned_packages(feature: str, python: Version | None = None, numpy: Version | None = None) -> tuple[Package, ...]:
    """The feature's packages, in versions that suit this Python and its numpy. Every feature includes the base."""
    from ..core.epanet.library import carriers, host

    python, numpy = python or sys.version_info[:2], numpy or numpy_version()
    six, plotting = Package("six", "1.17.0"), _matplotlib(python, numpy)
    networkx = Package("networkx", "3.6.1" if python >= (3, 11) else "3.2.1")
    wntr = _wntr(numpy, host(), (networkx, plotting, six))
    metadata = Package("importlib_metadata", "8.7.1", needs=(_ZIPP,))
    pyqtgraph = "0.13.1" if numpy < (1, 25) else "0.14.0" if python >= (3, 10) else "0.13.7"
    calamine = "0.11.0" if python >= (3, 11) else "0.8.3" if python >= (3, 10) else "0.4.0"
    base = (
        *_numerics(python, numpy, six),
        wntr if list(carriers()) == ["wntr"] else Package("epyt", "2.3.5.3", oldest=(2, 3)),
        Package("pygad", "3.9.2", oldest=(3, 3), needs=(Package("cloudpickle", "3.1.3"),)),
        Package("filterpy", "1.4.5", needs=(plotting,)),
        Package(
            "pyqtgraph", pyqtgraph, oldest=(0, 13, 1), needs=(Package("colorama", "0.4.6"),) * (pyqtgraph == "0.14.0")
        ),
        Package("python-calamine", calamine, "python_calamine", oldest=(0, 4)),
        Package("charset_normalizer", "3.5.3"),
        Package("segno", "1.6.6", needs=(metadata,) if python < (3, 10) else ()),
    )
    if python >= (3, 10):
        lightgbm = Package("lightgbm", "4.7.0", oldest=(4,), needs=(Package("narwhals", "2.21.0", oldest=(1, 15)),))
    else:
        lightgbm = Package("lightgbm", "4.6.0", oldest=(4,))
    torch = _torch(python, numpy, host(), networkx)
    return base + {"base": (), "wntr": (wntr,), "lightgbm": (lightgbm,), "torch": (torch,)}[feature]


def numpy_version() -> Version:
    """QGIS's own numpy decides the other versions."""
    return installed_version("numpy") or _parse(importlib.import_module("numpy").__version__)


def installed_version(name: str) -> Version:
    """Empty where the package left no record."""
    from importlib import metadata

    try:
        return _parse(metadata.version(name) or "")
    except metadata.PackageNotFoundError:
        return ()


def _missing(packages: tuple[Package, ...]) -> Iterator[Package]:
    for package in packages:
        if not package.present or package.outdated:
            yield from _missing(package.needs)
            yield package


def _numerics(python: Version, numpy: Version, six: Package) -> tuple[Package, ...]:
    """QGIS for Windows and macOS ships these, and any copy is kept. Linux distributions may leave them out."""
    dates = Package("python-dateutil", "2.9.0.post0", "dateutil", needs=(six,))
    if numpy < (1, 22, 4):  # the oldest that the later pins can import
        scipy, pandas = "1.10.1", "1.3.5"
    else:
        scipy, pandas = "1.13.1" if python < (3, 13) and numpy < (2, 3) else "1.16.3", "2.3.3"
    return (
        Package("scipy", scipy),
        Package("pandas", pandas, needs=(dates, Package("pytz", "2025.2"), Package("tzdata", "2025.2"))),
    )


def _matplotlib(python: Version, numpy: Version) -> Package:
    recent = python >= (3, 13)
    needs: tuple[Package, ...] = (
        Package("cycler", "0.12.1"),
        Package("fonttools", "4.60.1", "fontTools"),
        Package("kiwisolver", "1.4.9" if recent else "1.4.7"),
        Package("packaging", "25.0"),
        Package("pillow", "11.3.0", "PIL"),
        Package("pyparsing", "3.2.5"),
    )
    if numpy < (1, 23):
        return Package("matplotlib", "3.5.3", needs=needs)
    needs += (Package("contourpy", "1.3.3" if recent else "1.3.0"),)
    if python < (3, 10):
        needs += (Package("importlib_resources", "6.5.2", needs=(_ZIPP,)),)
    return Package("matplotlib", "3.10.7" if recent else "3.9.4", needs=needs)


def _wntr(numpy: Version, host: tuple[str, str], needs: tuple[Package, ...]) -> Package:
    oldest_macos = 13 if host == _INTEL_MAC else 14
    demand = f"Its builds need macOS {oldest_macos} or later, and Python 3.13 or earlier." * (host[0] == "Darwin")
    if numpy < (2,):
        return Package("wntr", "1.3.2", needs=(*needs, Package("setuptools", "80.9.0", "pkg_resources")), demand=demand)
    version = "1.4.0" if host == _INTEL_MAC else "1.5.0"  # whose Intel build needs macOS 15
    return Package("wntr", version, needs=needs, demand=demand)


def _torch(python: Version, numpy: Version, host: tuple[str, str], networkx: Package) -> Package:
    version = "2.8.0" if python < (3, 10) else "2.11.0" if host[0] == "Darwin" else "2.13.0"  # which needs macOS 14
    needs = (
        Package("filelock", "3.19.1"),
        Package("fsspec", "2025.10.0"),
        Package("jinja2", "3.1.6", needs=(Package("markupsafe", "3.0.4"),)),
        Package("sympy", "1.14.0", oldest=(1, 13, 3), needs=(Package("mpmath", "1.3.0"),)),
        Package("typing_extensions", "4.16.0", oldest=(4, 10)),
        networkx,
    )
    if host == _INTEL_MAC:
        demand = "Its last build for Intel Macs needs numpy 1 and Python 3.12 or earlier. Use the LightGBM classifier."
        return Package("torch", "2.2.2", needs=needs, demand=demand, possible=numpy < (2,) and python < (3, 13))
    if host[0] == "Linux":  # PyPI's build for Linux needs gigabytes of CUDA libraries
        return Package("torch", f"{version}+cpu", needs=needs, index="https://download.pytorch.org/whl/cpu")
    return Package("torch", version, needs=needs)


def _parse(version: str) -> Version:
    return tuple(int(part) for part in re.findall(r"\d+", version)[:3])
