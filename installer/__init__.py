"""Fetches the Python packages that QGIS lacks into the user's profile. Needs only the standard library."""

from .packages import FEATURES, Package, missing_packages
from .pip import InstallError
from .profile import activate, install

__all__ = ["FEATURES", "InstallError", "Package", "activate", "install", "missing_packages"]
