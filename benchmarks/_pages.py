"""Writing tables between their markers in the docs, and pictures beside them."""

import importlib
import inspect
import pkgutil
import re
import sys
import traceback
from pathlib import Path

from leaklocator.core.files import atomic_path, write_text

PAGES = ("docs/benchmarks.md", "README.md")
MODULES = tuple(
    f"{__package__}.{module.name}"
    for module in pkgutil.iter_modules([str(Path(__file__).parent)])
    if not module.name.startswith("_")
)
_BLOCK = re.compile(r"^(<!-- bench: ([\w-]+) -->\n).*?^(<!-- /bench: \2 -->)$", re.DOTALL | re.MULTILINE)


def markers(text):
    return [block[2] for block in _BLOCK.finditer(text)]


def parts_of(function):
    return list(inspect.signature(function).parameters)


def rewrite(root, modules, figures, parts):
    """Write each table and picture that takes one of these `parts`. Returns those that could not be written."""
    unwritten = []
    for name in modules:
        try:
            module = importlib.import_module(name)
        except Exception:
            traceback.print_exc()
            unwritten.append(name)
            continue
        for kind, write in (("TABLES", _write_table), ("PICTURES", _write_picture)):
            for target, function in getattr(module, kind, {}).items():
                if set(parts_of(function)) & set(parts) and not _written(root, target, function, figures, write):
                    unwritten.append(target)
    return unwritten


def _written(root, target, function, figures, write):
    if missing := [part for part in parts_of(function) if part not in figures]:
        print(f"{target} needs the figures of {', '.join(missing)}", file=sys.stderr)
        return False
    try:
        write(root, target, function(*(figures[part] for part in parts_of(function))))
    except Exception:
        traceback.print_exc()
        return False
    return True


def _write_table(root, marker, table):
    def filled(block):
        return f"{block[1]}\n{table}\n\n{block[3]}" if block[2] == marker else block[0]

    for page in PAGES:
        text = (root / page).read_text(encoding="utf-8")
        if marker in markers(text):
            return write_text(root / page, _BLOCK.sub(filled, text))
    raise LookupError(f"no page has the marker {marker}")


def _write_picture(root, name, content):
    with atomic_path(root / "docs" / "images" / name) as scratch:
        scratch.write_bytes(content)
