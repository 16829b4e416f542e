"""Working with no window, as the command line does, and perhaps with no QGIS."""

from __future__ import annotations

import importlib.util
import os
import sys
from pathlib import Path


def has_qgis() -> bool:
    return importlib.util.find_spec("qgis") is not None


def prepare_qt() -> None:
    """Call before the application is made."""
    if sys.platform == "win32":
        # Windows's own platform needs no display. The offscreen one, if a user chooses it, finds no fonts by itself.
        os.environ.setdefault("QT_QPA_FONTDIR", str(Path(os.environ.get("SYSTEMROOT", r"C:\Windows"), "Fonts")))
    else:
        os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
