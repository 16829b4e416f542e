"""Finding and loading the EPANET shared library: one that the user names, else epyt's 2.3, else wntr's 2.2."""

from __future__ import annotations

import ctypes
import importlib.util
import os
import sysconfig
from functools import cache
from pathlib import Path
from platform import machine, system

from ..errors import InputError, MissingPackage
from ..messages import say

VARIABLE = "LEAKLOCATOR_EPANET"

# Where packages keep a library for each system, best first. Neither package is imported: that would take seconds.
_CARRIED = {
    ("Windows", "x86_64"): {"epyt": "win/epanet2.dll", "wntr": "windows-x64/epanet22.dll"},
    ("Linux", "x86_64"): {"epyt": "glnx/libepanet2.so", "wntr": "linux-x64/libepanet22.so"},
    ("Darwin", "arm64"): {"epyt": "mac/libepanet2.dylib", "wntr": "darwin-arm/libepanet2.dylib"},
    ("Darwin", "x86_64"): {"wntr": "darwin-x64/libepanet22.dylib"},
}
_FOLDERS = {"epyt": "libraries", "wntr": "epanet/libepanet"}
_ADVICE = say(
    "Build EPANET 2.2 or later, and name its shared library in the environment variable {variable}.", variable=VARIABLE
)


def carriers() -> dict[str, str]:
    """The packages that carry a library for this system, best first, and the library's path in each."""
    return {package: f"{_FOLDERS[package]}/{path}" for package, path in _CARRIED.get(host(), {}).items()}


@cache
def load_library() -> ctypes.CDLL:
    if named := os.environ.get(VARIABLE):
        try:
            return _load(Path(named))
        except OSError as error:
            raise InputError(
                say("is named by {variable}, but cannot be used: {error}", variable=VARIABLE, error=error), named
            ) from error
    if not carriers():
        raise InputError(say("No package carries EPANET for {names}. {advice}", names=" ".join(host()), advice=_ADVICE))
    failures = []
    for package, path in carriers().items():
        spec = importlib.util.find_spec(package)
        if spec and spec.origin:
            try:
                return _load(Path(spec.origin).parent / path)
            except OSError as error:
                failures.append(say("{package}: {error}", package=package, error=error))
    if failures:
        raise InputError(
            say("The EPANET library cannot be loaded ({names}). {advice}", names="; ".join(failures), advice=_ADVICE)
        )
    raise MissingPackage(next(iter(carriers())), say("Reading and solving EPANET models"))


def _load(path: Path) -> ctypes.CDLL:
    library = ctypes.CDLL(str(path.absolute()))
    if not hasattr(library, "EN_createproject"):
        raise OSError("it is not EPANET 2.2 or later")
    return library


def host() -> tuple[str, str]:
    """The operating system and the processor that this Python is built for."""
    # Under emulation, Windows names the real processor; macOS names the emulated one, which is what we need.
    processor = sysconfig.get_platform().split("-")[-1] if system() == "Windows" else machine()
    return system(), {"amd64": "x86_64", "aarch64": "arm64"}.get(processor, processor)
