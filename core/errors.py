"""The errors that callers are expected to handle."""

from __future__ import annotations

from pathlib import Path
from typing import TypeVar

T = TypeVar("T")


class InputError(ValueError):
    """Input that cannot be used. The message names the file, line and cause, and is fit to show to the user."""

    def __init__(self, cause: str, path: str | Path | None = None, line: int | None = None) -> None:
        self.cause, self.path, self.line = cause, path, line
        place = ", ".join(part for part in (str(path) if path else "", f"line {line}" if line else "") if part)
        super().__init__(f"{place}: {cause}" if place else cause)


class MissingPackage(ImportError):
    """A feature needs a package that is not installed."""

    def __init__(self, package: str, feature: str) -> None:
        self.package, self.feature = package, feature
        super().__init__(f"{feature} needs the Python package '{package}', which is not installed.")


class Cancelled(Exception):
    """Raised by a progress callback to stop the work."""


def certain(value: T | None) -> T:
    """A value that earlier steps have made sure of. Its absence is our fault, not the user's."""
    if value is None:
        raise RuntimeError("a value that should have been set is missing")
    return value
