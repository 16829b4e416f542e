"""Translating labels."""

from __future__ import annotations

from qgis.PyQt.QtCore import QCoreApplication


def tr(text: str) -> str:
    """The label in the user's language. Call it on a literal, and fill in values afterwards with `format`."""
    return QCoreApplication.translate("@default", text)


def file_filter(usual: str) -> str:
    """For a file dialog: the usual files first, though any may be chosen."""
    return f"{tr(usual)};;{tr('All files (*)')}"
