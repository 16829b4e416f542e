"""Temporary files under names that EPANET can open."""

from __future__ import annotations

import ctypes
import os
import sys
import tempfile
import uuid
from contextlib import suppress
from pathlib import Path

from ..errors import InputError
from ..messages import say

_MAX_PATH_BYTES = 259  # EPANET cuts a longer name short


class ScratchFile:
    """A new file. `name` is its path as C's `fopen` takes it. Call `remove`, or use `with`."""

    def __init__(self, suffix: str, content: bytes = b"") -> None:
        # A file, not a folder: removing a folder waits for the disk.
        cause: str = say("its name is too long, or has letters that EPANET cannot use")
        for folder in (tempfile.gettempdir(), _shared_folder()):
            self.path = Path(folder, f"leaklocator-{uuid.uuid4().hex[:12]}{suffix}")
            self.name = _narrow(Path(folder).absolute(), self.path.name)
            if not 0 < len(self.name) <= _MAX_PATH_BYTES:
                continue
            try:
                with open(self.path, "xb", opener=lambda path, flags: os.open(path, flags, 0o600)) as file:
                    file.write(content)
                return
            except OSError as error:
                self.remove()
                if folder == tempfile.gettempdir():
                    cause = error.strerror or str(error)
        advice = say("Name another in the environment variable TMPDIR.")
        raise InputError(
            say("this temporary folder cannot hold the model: {cause}. {advice}", cause=cause, advice=advice),
            tempfile.gettempdir(),
        )

    def __enter__(self) -> ScratchFile:
        return self

    def __exit__(self, *_: object) -> None:
        self.remove()

    def remove(self) -> None:
        with suppress(OSError):  # on Windows, a virus scanner may hold it
            self.path.unlink()


def _shared_folder() -> str:
    """The system's own temporary folder, whose name is short and plain."""
    if sys.platform == "win32":
        return os.path.join(os.environ.get("SYSTEMROOT", r"C:\Windows"), "Temp")
    return "/tmp"  # nosec B108


def _narrow(folder: Path, name: str) -> bytes:
    """Empty if the path does not fit the code page of Windows, as a user's name may not, and has no 8.3 form."""
    if sys.platform == "win32":
        short = ctypes.create_unicode_buffer(1024)
        found = ctypes.windll.kernel32.GetShortPathNameW(str(folder), short, len(short))
        try:
            return os.path.join(short.value if 0 < found < len(short) else folder, name).encode("mbcs")
        except UnicodeEncodeError:
            return b""
    return bytes(folder / name)
