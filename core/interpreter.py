"""Starting another Python from inside QGIS, where `sys.executable` may be QGIS itself."""

from __future__ import annotations

import sys
from pathlib import Path

_NO_WINDOW = 0x08000000


def find_python() -> Path | None:
    """The interpreter that matches the Python running here."""
    executable, prefix = Path(sys.executable or ""), Path(sys.exec_prefix)
    versioned = "python{}.{}".format(*sys.version_info[:2])
    candidates = [executable] if executable.name.lower().startswith("python") else []
    if sys.platform == "win32":
        candidates += [prefix / "python.exe", executable.parent / "python.exe", executable.parent / "python3.exe"]
    elif sys.platform == "darwin":  # a bundle's `python` is a script that sets the paths for its `python3.x`
        candidates += [executable.parent / name for name in ("python", "bin/python3", versioned)]
    candidates += [prefix / "bin" / versioned, prefix / "bin" / "python3"]
    return next((candidate for candidate in candidates if candidate.is_file()), None)


def creation_flags() -> int:
    """For `subprocess`: keeps a console from flashing up on Windows."""
    return _NO_WINDOW if sys.platform == "win32" else 0
