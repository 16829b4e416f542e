"""Each feature, declared once. Its command, its Processing algorithm and its form in the dock are made from that.

To add one, put a module here that defines `FEATURE`; bursts.py is a short example. The package `declaration` has what
it is written with. Every module is imported as QGIS starts and for `leaklocator --help`, perhaps before any package is
installed, so import numpy, QGIS and whatever uses them inside the functions.
"""

from __future__ import annotations

import importlib
import pkgutil

from .declaration.feature import Feature


def all_features() -> dict[str, Feature]:
    """By name, in the order of their modules."""
    names = (module.name for module in pkgutil.iter_modules(__path__) if not module.ispkg)
    features = (importlib.import_module(f".{name}", __name__).FEATURE for name in names)
    return {feature.name: feature for feature in features}
