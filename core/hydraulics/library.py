"""Finding and loading the EPANET shared library."""

from __future__ import annotations

import ctypes
import importlib.util
from functools import lru_cache
from pathlib import Path

from ..errors import MissingPackage


@lru_cache(maxsize=None)
def load_library() -> ctypes.CDLL:
    spec = importlib.util.find_spec("epyt")
    if spec is None or spec.origin is None:
        raise MissingPackage("epyt", "Reading and solving EPANET models")
    return ctypes.CDLL(str(Path(spec.origin).parent / "libraries" / "glnx" / "libepanet2.so"))
