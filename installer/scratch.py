"""Folders for work in progress, and paths that Windows lets be long."""

from __future__ import annotations

import os
import shutil
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_REMOVAL_TRIES = 20  # a tenth of a second apart


@contextmanager
def scratch_folder(parent: Path | None = None) -> Iterator[Path]:
    """On Windows a process that has just ended, or a virus scanner, may hold it. That must not fail the install."""
    folder = Path(tempfile.mkdtemp(prefix=".staging-" if parent else "leaklocator-", dir=parent))
    try:
        yield folder
    finally:
        for _ in range(_REMOVAL_TRIES):
            shutil.rmtree(unlimited(folder), ignore_errors=True)
            if not folder.exists():
                break
            time.sleep(0.1)


def unlimited(path: Path) -> Path:
    """The same path, spelt so that Windows allows any length below it."""
    name = os.path.abspath(path)
    if sys.platform != "win32" or name.startswith("\\\\?\\"):
        return Path(name)
    return Path("\\\\?\\UNC" + name[1:] if name.startswith("\\\\") else "\\\\?\\" + name)
