"""Finding the modules of a package, so that a new feature is a new file."""

from __future__ import annotations

import importlib
import pkgutil
from types import ModuleType

from qgis.core import Qgis, QgsMessageLog


def modules_of(package: str) -> list[ModuleType]:
    """Every public module and subpackage. One that cannot be imported is logged, and disables only itself."""
    modules = []
    for found in pkgutil.iter_modules(importlib.import_module(package).__path__):
        if found.name.startswith("_"):
            continue
        try:
            modules.append(importlib.import_module(f"{package}.{found.name}"))
        except ImportError as error:
            message = f"{package}.{found.name} is not available: {error}"
            QgsMessageLog.logMessage(message, "Leak Locator", Qgis.MessageLevel.Warning, notifyUser=False)
    return modules


def subclasses_in(package: str, base: type) -> list[type]:
    """The subclasses of `base` that the package's modules define, or that its subpackages export."""
    found = [
        member
        for module in modules_of(package)
        for member in vars(module).values()
        if isinstance(member, type)
        and issubclass(member, base)
        and member is not base
        and f"{member.__module__}.".startswith(f"{module.__name__}.")
    ]
    return list(dict.fromkeys(found))
