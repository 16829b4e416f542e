"""`python -m benchmarks [NAME ...]` prints each benchmark's figures and keeps them in build/bench/."""

import importlib
import json
import os
import pkgutil
import subprocess
import sys
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
HERE = Path(__file__).resolve().parent
NAMES = [module.name for module in pkgutil.iter_modules([str(HERE)]) if not module.name.startswith("_")]


def measure(name):
    figures = importlib.import_module(f"benchmarks.{name}").run()
    print(f"\n## {name}")
    for label, figure in figures.items():
        print(f"{label}: {figure}", flush=True)
    target = HERE.parent / "build" / "bench" / f"{name}.json"
    target.parent.mkdir(parents=True, exist_ok=True)
    target.write_text(json.dumps(figures, indent=1, default=str) + "\n")


def main(names):
    from ._shared import SHARED

    if unknown := set(names) - set(NAMES):
        sys.exit(f"No benchmark {', '.join(sorted(unknown))}. Choose from {', '.join(NAMES)}.")
    if not (SHARED / "cases").is_dir():
        sys.exit(f"Skipped: no reference data at {SHARED}. Set LEAKLOCATOR_SHARED to its folder.")
    if len(names) == 1:
        return measure(names[0])
    # A process each, so that one's memory and caches do not colour the next one's figures.
    return max(subprocess.run([sys.executable, "-m", "benchmarks", name]).returncode for name in names or NAMES)


sys.exit(main(sys.argv[1:]))
