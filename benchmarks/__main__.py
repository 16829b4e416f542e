"""Measure the named parts, or all, keep their figures in build/bench/, and write their tables into the docs."""

import argparse
import os
import sys

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"  # before numpy is imported
os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")


def main():
    from . import _pages, _parts
    from ._shared import ROOT, SHARED, STORE

    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(_parts.PARTS))
    parser.add_argument("--rewrite", action="store_true", help="only write the tables, from the kept figures")
    asked = parser.parse_args()
    if unknown := set(asked.parts) - set(_parts.PARTS):
        parser.error(f"no part {', '.join(sorted(unknown))}; choose from {', '.join(_parts.PARTS)}")
    if not (asked.rewrite or (SHARED / "cases").is_dir()):
        sys.exit(f"No reference data at {SHARED}. Set LEAKLOCATOR_SHARED to its folder.")
    names = asked.parts or _parts.PARTS
    failed = [] if asked.rewrite else _parts.measure(names, STORE)
    kept = {name: figures for name, figures in _parts.stored(STORE).items() if name not in failed}
    unwritten = _pages.rewrite(ROOT, _pages.MODULES, kept, names)
    if failed:
        print(f"Failed: {' '.join(failed)}", file=sys.stderr)
    if unwritten:
        print(f"Left as they were: {' '.join(unwritten)}", file=sys.stderr)
    return int(bool(failed or unwritten))


sys.exit(main())
