"""Writes or updates a Qt Linguist file with every label and message of the plugin.

    .venv/bin/python scripts/translation_template.py fr
    linguist resources/i18n/leaklocator_fr.ts && lrelease resources/i18n/leaklocator_fr.ts

The plugin loads resources/i18n/leaklocator_<language>.qm. A translation keeps each {field} as it is, in any order.
"""

from __future__ import annotations

import ast
import sys
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree

ROOT = Path(__file__).resolve().parents[1]
# Which arguments of which calls are labels. The core cannot import Qt, so the forms translate its options and methods.
LABEL_ARGUMENTS = {"tr": (0,), "say": (0,), "option": (2, 3), "Method": (1, 2), "Feature": (1, 3), "Output": (1,)}
INPUTS = ("BaseLayers", "Baseline", "Crs", "Field", "File", "Ids", "Layer", "Out")  # of a feature
LABEL_ARGUMENTS.update(dict.fromkeys(INPUTS, (1, 2)))
LABEL_KEYWORDS = ("label", "help", "short", "empty", "filter")


def labels_in(node: ast.AST, owner: str = "") -> Iterator[tuple[str, str]]:
    """Pairs of context and text. `self.tr` has its class as its context."""
    if isinstance(node, ast.Call):
        method = isinstance(node.func, ast.Attribute) and node.func.attr == "tr"
        for index in LABEL_ARGUMENTS.get("tr" if method else getattr(node.func, "id", ""), ()):
            if index < len(node.args) and isinstance(node.args[index], ast.Constant):
                yield owner if method else "@default", node.args[index].value
        for keyword in node.keywords if getattr(node.func, "id", "") in (*INPUTS, "replace", "option") else ():
            if keyword.arg in LABEL_KEYWORDS and isinstance(keyword.value, ast.Constant):
                yield "@default", keyword.value.value
            elif keyword.arg == "choices" and isinstance(keyword.value, ast.Dict):
                yield from (("@default", label.value) for label in keyword.value.values)
    for child in ast.iter_child_nodes(node):
        yield from labels_in(child, node.name if isinstance(node, ast.ClassDef) else owner)


def update(target: Path, language: str) -> None:
    """Translations already in the file are kept."""
    sources = [
        ROOT / "plugin.py",
        *(p for part in ("core", "gis", "features", "ui", "algorithms") for p in (ROOT / part).rglob("*.py")),
    ]
    labels = {label for source in sources for label in labels_in(ast.parse(source.read_text(encoding="utf-8")))}
    known = {
        (context.findtext("name"), message.findtext("source")): message.find("translation")
        for context in (ElementTree.parse(target).getroot() if target.exists() else ())
        for message in context.iter("message")
    }
    root, contexts = ElementTree.Element("TS", version="2.1", language=language), {}
    for name, text in sorted(labels):
        if name not in contexts:
            contexts[name] = ElementTree.SubElement(root, "context")
            ElementTree.SubElement(contexts[name], "name").text = name
        message = ElementTree.SubElement(contexts[name], "message")
        ElementTree.SubElement(message, "source").text = text
        message.append(known.get((name, text), ElementTree.Element("translation", type="unfinished")))
    ElementTree.indent(root)
    target.parent.mkdir(parents=True, exist_ok=True)
    ElementTree.ElementTree(root).write(target, encoding="utf-8", xml_declaration=True)


if __name__ == "__main__":
    update(ROOT / "resources" / "i18n" / f"leaklocator_{sys.argv[1]}.ts", sys.argv[1])
