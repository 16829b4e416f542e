"""Running pip from inside QGIS, where `sys.executable` may be QGIS itself and pip may be absent."""

from __future__ import annotations

import importlib.util
import os
import subprocess  # nosec B404
import sys
import sysconfig
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path

from ..core.interpreter import creation_flags, find_python
from .packages import Package
from .scratch import scratch_folder
from .wheels import unpack

_QUIET = ("--no-input", "--disable-pip-version-check", "--retries", "2")


class InstallError(RuntimeError):
    """The message is fit to show to the user; `log` is pip's own account."""

    def __init__(self, message: str, log: str = "") -> None:
        super().__init__(message)
        self.log = log


def refuse_impossible(packages: Sequence[Package]) -> None:
    """Before anything is downloaded."""
    for package in packages:
        if not package.possible:
            raise InstallError(f"{package.name} cannot be installed in this QGIS. {package.demand}")


def install_package(
    package: Package,
    target: Path | None,
    wheels: Path | None = None,
    proxy: str = "",
    tick: Callable[[], None] = lambda: None,
) -> None:
    """Install one package, without its dependencies, into `target` or else into this Python's environment.

    With `wheels`, nothing is downloaded. `tick` is called several times a second, and stops pip by raising.
    """
    if target is None:
        _fetch(["install", "--no-user", "--no-warn-script-location", "--no-compile"], package, wheels, proxy, tick)
        return
    with scratch_folder() as folder:
        _fetch(["wheel", "--use-pep517", "--wheel-dir", str(folder)], package, wheels, proxy, tick)
        for wheel in folder.glob("*.whl"):
            unpack(wheel, target)


def _fetch(action: list[str], package: Package, wheels: Path | None, proxy: str, tick: Callable[[], None]) -> None:
    command = [*pip_command(wheels), *action, "--no-deps", "--prefer-binary", *_QUIET]
    if wheels:
        sources = [["--no-index", "--find-links", str(wheels.absolute())]]
    else:
        sources = [[], ["--index-url", package.index]] if package.index else [[]]
    # The proxy may hold a password, which others could read in a command line.
    environment = {**os.environ, "PIP_REQUIRE_VIRTUALENV": "0", "PYTHONIOENCODING": "utf-8"}
    environment["SYSTEM_VERSION_COMPAT"] = "0"  # or an older Python takes every macOS for 10.16, and finds no wheel
    environment.update({"PIP_PROXY": proxy} if proxy else {})
    for source in sources:
        status, log = _run([*command, *source, package.requirement], environment, tick)
        if status == 0:
            return
    raise InstallError(f"{package.name} {package.version} could not be installed. {_advice(log, wheels, package)}", log)


def pip_command(wheels: Path | None = None) -> list[str]:
    """The installed pip, or else a wheel of pip, which runs as it is."""
    if (interpreter := find_python()) is None:
        raise InstallError(f"QGIS's Python interpreter is neither in {sys.exec_prefix} nor beside {sys.executable}.")
    python = str(interpreter)
    if importlib.util.find_spec("pip"):
        return [python, "-m", "pip"]
    bundled = Path(sysconfig.get_path("stdlib"), "ensurepip", "_bundled")
    for folder in filter(None, (wheels, bundled, sysconfig.get_config_var("WHEEL_PKG_DIR"))):
        for wheel in Path(folder).glob("pip-*.whl"):
            return [python, str(wheel.absolute() / "pip")]
    raise InstallError(
        "QGIS's Python has no pip. Install it (python3-pip on Linux and in OSGeo4W), "
        "or choose a folder of wheels that holds pip's own."
    )


def _run(command: Sequence[str], environment: dict[str, str], tick: Callable[[], None]) -> tuple[int, str]:
    # pip works in a folder of ours, so that none of its scratch files outlive a cancelled run.
    with scratch_folder() as scratch, tempfile.TemporaryFile() as log:
        process = subprocess.Popen(  # nosec B603
            command,
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=subprocess.STDOUT,
            cwd=scratch,
            env={**environment, "TMPDIR": str(scratch)},
            creationflags=creation_flags(),
        )
        try:
            while process.poll() is None:
                tick()
                try:
                    process.wait(0.1)
                except subprocess.TimeoutExpired:
                    continue
        finally:
            process.kill()
            process.wait()
        log.seek(0)
        return process.returncode, log.read().decode("utf-8", errors="replace")


def _advice(log: str, wheels: Path | None, package: Package) -> str:
    if "No space left" in log:
        return "The disk is full."
    if wheels:
        return f"{wheels} has no wheel of it that suits this Python."
    if any(sign in log for sign in ("Retrying", "ConnectionError", "ProxyError", "SSLError")):
        return "The package index cannot be reached: check QGIS's proxy settings, or choose a folder of wheels."
    if package.demand:
        return package.demand
    if "Failed building wheel" in log:
        return "It has no ready build for this Python, and could not be compiled here."
    return "The log of pip gives the reason."
