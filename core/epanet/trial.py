"""Trying a model in a child process first, since a crash of EPANET would end QGIS with the user's unsaved work."""

from __future__ import annotations

import subprocess  # nosec B404
from enum import Enum
from pathlib import Path

from ..interpreter import creation_flags, find_python
from .dialect import Dialect
from .library import load_library
from .project import engine_version
from .scratch import ScratchFile

_SCRIPT = Path(__file__).with_name("trial_child.py")


class Crash(Enum):
    READING = "reading"
    SOLVING = "solving"


def crash_of(text: bytes) -> Crash | None:
    """Where EPANET crashes on this model. None if it does not, or if no child process can be started to tell."""
    python = find_python()
    if python is None:
        return None
    with ScratchFile(".inp", Dialect(text, engine_version()).text) as model, ScratchFile(".rpt") as report:
        command = [str(python), "-S", str(_SCRIPT), load_library()._name, model.name.hex(), report.name.hex()]
        try:
            marks = subprocess.run(  # nosec B603
                command, stdin=subprocess.DEVNULL, capture_output=True, creationflags=creation_flags()
            ).stdout
        except OSError:
            return None
    if b"<loaded>" not in marks or b"<closed>" in marks:
        return None
    return Crash.SOLVING if b"<opened>" in marks else Crash.READING
