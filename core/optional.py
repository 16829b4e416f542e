"""Importing a package that only some features need."""

from __future__ import annotations

import importlib
from typing import Any

from .errors import InputError, MissingPackage
from .messages import say


def import_optional(package: str, feature: str) -> Any:
    """The module. One that is absent, or is there but cannot load its libraries, gives one message."""
    try:
        return importlib.import_module(package)
    except ImportError as error:
        raise MissingPackage(package, feature) from error
    except OSError as error:
        if "libomp" in str(error):
            cause: str = say("it needs the OpenMP library, which macOS lacks. Install that with: brew install libomp")
        else:
            cause = str(error)
        raise InputError(
            say(
                "{feature} cannot load the Python package '{package}': {cause}",
                feature=feature,
                package=package,
                cause=cause,
            )
        ) from error
