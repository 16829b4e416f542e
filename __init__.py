"""Leak Locator: finds leaks in a water network from an EPANET model and logger readings.

The names of `leaklocator.api` are available here. They load on first use, so that QGIS starts no slower.
"""

from __future__ import annotations

import importlib
import importlib.util
from typing import Any


def classFactory(iface: Any) -> Any:
    """The entry point that QGIS calls."""
    return importlib.import_module(".plugin", __name__).LeakLocatorPlugin(iface)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return importlib.import_module(".core.version", __name__).VERSION
    # `from . import core` asks here first, as does QGIS when it unloads a plugin. Neither must load the API.
    is_public = name.isidentifier() and not name.startswith(("_", "qCleanup")) and not _is_submodule(name)
    if name == "__all__" or is_public:
        api = importlib.import_module(".api", __name__)
        if name == "__all__" or name in api.__all__ or name in api.WITH_QGIS:
            return getattr(api, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__getattr__("__all__")})


def _is_submodule(name: str) -> bool:
    return importlib.util.find_spec(f".{name}", __name__) is not None
