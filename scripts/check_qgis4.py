"""Report code that would fail on QGIS 4 and Qt 6. Run it on QGIS 3's Python, whose bindings tell what is an enum."""

from __future__ import annotations

import ast
import enum
import importlib
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

_BINDINGS = {"PyQt5", "PyQt6", "PySide2", "PySide6", "sip"}
_WIDGETS = ("qgis.gui", "qgis.utils", "qgis.PyQt.QtWidgets")
_GONE = {
    "exec_": "exec",
    "print_": "print",
    "QRegExp": "QRegularExpression",
    "QRegExpValidator": "QRegularExpressionValidator",
    "QDesktopWidget": "QScreen",
    "QTextCodec": "Python's codecs",
    "qApp": "QApplication.instance()",
    "MidButton": "MiddleButton",
    "toTime_t": "toSecsSinceEpoch",
    "fromTime_t": "fromSecsSinceEpoch",
    "setTabStopWidth": "setTabStopDistance",
    "qRegisterResourceData": "files in resources/",
}


def check(source: str, widgets_allowed: bool = True) -> list[tuple[int, str]]:
    """The faults in one module, as (line, advice)."""
    tree, imported, faults = ast.parse(source), {}, []
    for line, local, dotted in _imports(tree):
        imported[local] = dotted
        if dotted.split(".")[0] in _BINDINGS:
            faults.append((line, f"import {dotted} through qgis.PyQt"))
        if dotted.startswith(_WIDGETS) and not widgets_allowed:
            faults.append((line, f"{dotted} belongs in ui/"))
        if (name := dotted.split(".")[-1]) in _GONE:
            faults.append((line, f"{name} is gone: use {_GONE[name]}"))
    for node in ast.walk(tree):
        if not isinstance(node, ast.Attribute):
            continue
        owner = _resolve(node.value, imported)
        if node.attr in _GONE:
            faults.append((node.lineno, f"{node.attr} is gone: use {_GONE[node.attr]}"))
        elif getattr(owner, "__name__", "") == "QVariant":
            if "QMetaType" not in source:
                faults.append((node.lineno, "QVariant's types are gone: use QMetaType.Type from QGIS 3.38"))
        elif isinstance(owner, type) and not _is_enum(owner) and _is_enum(kind := type(getattr(owner, node.attr, 0))):
            faults.append((node.lineno, f"scope {ast.unparse(node)} with its enum, {kind.__name__}"))
    return sorted(faults)


def _imports(tree: ast.AST) -> Iterator[tuple[int, str, str]]:
    """The line, local name and full name of each absolute import."""
    for node in ast.walk(tree):
        if isinstance(node, (ast.Import, ast.ImportFrom)) and not getattr(node, "level", 0):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            yield from ((node.lineno, alias.asname or alias.name, prefix + alias.name) for alias in node.names)


def _resolve(node: ast.expr, imported: dict[str, str]) -> Any:
    """The object of QGIS or Qt that a dotted name stands for, or None."""
    dotted = imported.get(ast.unparse(node), "") if isinstance(node, (ast.Name, ast.Attribute)) else ""
    if dotted.startswith("qgis."):
        try:
            return importlib.import_module(dotted)
        except ImportError:
            module, _, name = dotted.rpartition(".")
            return getattr(importlib.import_module(module), name, None)
    return getattr(_resolve(node.value, imported), node.attr, None) if isinstance(node, ast.Attribute) else None


def _is_enum(kind: type) -> bool:
    return issubclass(kind, enum.Enum) or type(kind).__name__ == "enumtype"


def _may_use_widgets(path: Path) -> bool:
    """compat.py holds what differs between versions, and that includes where QAction lives."""
    return path.parts[0] != "gis" or path.name == "compat.py"


def main(root: Path) -> int:
    faults = [
        f"{path.relative_to(root)}:{line}: {advice}"
        for path in sorted(root.rglob("*.py"))
        for line, advice in check(path.read_text(encoding="utf-8"), _may_use_widgets(path.relative_to(root)))
    ]
    print("\n".join(faults) or "No QGIS 4 faults found.")
    return bool(faults)


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))
