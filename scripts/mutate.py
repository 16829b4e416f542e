"""Break a seeded sample of places in a copy of the code, one at a time, and list the breaks that no test notices.

    make mutate ARGS="core/pipeline --sample 25 --seed 1"
    make mutate ARGS="core/inference/posterior.py --tests tests/locating/test_statistics.py"

The mutations are cosmic-ray's. It lives in an environment of its own, and the tests run in .venv.
"""

from __future__ import annotations

import argparse
import ast
import difflib
import os
import random
import re
import shutil
import signal
import subprocess
import tempfile
import time
from collections import defaultdict
from pathlib import Path

from cosmic_ray.commands.init import init
from cosmic_ray.mutating import use_mutation
from cosmic_ray.plugins import get_operator
from cosmic_ray.work_db import WorkDB, use_db
from cosmic_ray.work_item import MutationSpec

ROOT = Path(__file__).resolve().parents[1]
TESTS = {
    "core/inference": ["tests/inference", "tests/locating"],
    "core/methods": ["tests/methods", "tests/locating"],
    "core/pipeline": ["tests/pipeline"],
    "core/hydraulics": ["tests/hydraulics", "tests/locating/test_signatures.py"],
}
# A bit operator on floats raises at once, which would flatter the score; `is` for `==` says little about a test.
UNINFORMATIVE = re.compile(r"BinaryOperator_\w+_(Bit\w+|[LR]Shift)$|ComparisonOperator_(?!Is)\w+_Is(Not)?$|_Invert$")
# A mutant that takes this many times as long as the unbroken code, and this many seconds more, is taken to hang.
TIMEOUT_FACTOR, TIMEOUT_MARGIN = 3, 20


def annotations(file: Path) -> list[tuple[tuple[int, int], tuple[int, int]]]:
    """The (line, column) at which each type annotation starts and ends. They are never evaluated."""
    nodes = ast.walk(ast.parse(file.read_text(encoding="utf-8")))
    found = (getattr(node, field, None) for node in nodes for field in ("annotation", "returns"))
    return [((a.lineno, a.col_offset), (a.end_lineno, a.end_col_offset)) for a in found if a]


def sample(files: list[Path], size: int, seed: int) -> list[MutationSpec]:
    """One mutation at each of `size` places, so that a `+` with many replacements counts as much as an `if`."""
    with use_db(":memory:", WorkDB.Mode.create) as database:
        init(files, database, {})
        mutations = [item.mutations[0] for item in database.work_items]
    skipped = {file: annotations(file) for file in files}
    places = defaultdict(list)
    for mutation in sorted(mutations, key=lambda m: (m.module_path, m.start_pos, m.operator_name, m.occurrence)):
        annotated = any(start <= mutation.start_pos < end for start, end in skipped[mutation.module_path])
        if not annotated and not UNINFORMATIVE.search(mutation.operator_name):
            places[mutation.module_path, mutation.start_pos].append(mutation)
    rng = random.Random(seed)
    return [rng.choice(places[place]) for place in sorted(rng.sample(list(places), min(size, len(places))))]


def run_tests(copy: Path, arguments: list[str], timeout: float | None = None) -> tuple[int | None, str]:
    """Pytest's exit code, None if it ran out of time, and its output."""
    environment = {"LEAKLOCATOR_SHARED": str(ROOT.parent / "shared"), **os.environ, "PYTHONPATH": str(copy.parent)}
    if timeout:  # two mutants of one size, written within a second, would share their bytecode
        environment["PYTHONDONTWRITEBYTECODE"] = "1"
    command = [ROOT / ".venv/bin/python", "-m", "pytest", "-xq", "-p", "no:cacheprovider", *arguments]
    shutil.rmtree(copy / ".hypothesis", ignore_errors=True)
    with subprocess.Popen(
        [*command, f"--basetemp={copy.parent / 'tmp'}"],
        cwd=copy,
        env=environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        start_new_session=True,
    ) as process:
        try:
            output, _ = process.communicate(timeout=timeout)
        except subprocess.TimeoutExpired:
            return None, ""
        finally:
            if process.returncode is None:
                os.killpg(process.pid, signal.SIGKILL)
    return process.returncode, output


def quickest_first(copy: Path, tests: list[str]) -> tuple[list[str], float]:
    """The tests, their files ordered by the time they take on the unbroken code, and the seconds for all."""
    started = time.monotonic()
    code, output = run_tests(copy, [*tests, "--durations=0", "--durations-min=0"])
    if code != 0:
        raise SystemExit(f"{output}\nThe tests must pass before anything is mutated.")
    seconds: dict[str, float] = defaultdict(float)
    for duration, file in re.findall(r"^([\d.]+)s \w+ +(\S+?)::", output, re.MULTILINE):
        seconds[file] += float(duration)
    ordered = [
        test
        for file in sorted(seconds, key=seconds.__getitem__)
        for test in [named for named in tests if named.startswith(f"{file}::")] or [file]
    ]
    return ordered, time.monotonic() - started


def mutate(copy: Path, target: str, tests: list[str], size: int, seed: int) -> None:
    """Print the surviving mutants of a package or file, and the share killed."""
    files = sorted((copy / target).rglob("*.py")) if (copy / target).is_dir() else [copy / target]
    mutations = sample(files, size, seed)
    if not mutations:
        raise SystemExit(f"{target} has nothing to mutate.")
    tests, seconds = quickest_first(copy, tests)
    print(f"{target}: {len(mutations)} mutants; a survivor takes {seconds:.0f} s", flush=True)
    killed = hung = 0
    for mutation in mutations:
        operator = get_operator(mutation.operator_name)()
        with use_mutation(mutation.module_path, operator, mutation.occurrence) as (before, after):
            code, _ = run_tests(copy, tests, TIMEOUT_FACTOR * seconds + TIMEOUT_MARGIN)
        killed += code != 0
        hung += code is None
        if not code:
            diff = list(difflib.unified_diff(before.splitlines(), after.splitlines(), n=0, lineterm=""))[3:]
            place = f"{mutation.module_path.relative_to(copy)}:{mutation.start_pos[0]}"
            lines = (f"  {line[0]} {line[1:].strip()}" for line in diff)
            print(f"{'Survived' if code == 0 else 'Timed out'}: {place}", *lines, sep="\n", flush=True)
    share = killed / len(mutations)
    print(f"{target}, seed {seed}: killed {killed} of {len(mutations)} ({share:.0%}), {hung} by timeout", flush=True)


def usual_tests(target: str) -> list[str]:
    named = (tests for package, tests in TESTS.items() if Path(target).is_relative_to(package))
    return [test for test in next(named, []) if (ROOT / test).exists()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("targets", nargs="*", default=list(TESTS), help=f"packages or files ({', '.join(TESTS)})")
    parser.add_argument("--sample", type=int, default=25, help="mutants for each target (25)")
    parser.add_argument("--seed", type=int, default=0, help="the same seed and source give the same mutants (0)")
    parser.add_argument("--tests", nargs="+", help="test folders, files or ids (those of the target's package)")
    arguments = parser.parse_args()
    for target in arguments.targets:
        if Path(target).is_absolute() or ".." in Path(target).parts or not (ROOT / target).exists():
            parser.error(f"{target} is not a package or file, named from the repository's root")
        if not (arguments.tests or usual_tests(target)):
            parser.error(f"name the tests of {target} with --tests")
    if arguments.sample < 1:
        parser.error("--sample must be at least 1")
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the tests end and the copy is removed
    with tempfile.TemporaryDirectory(prefix="mutate-") as folder:
        copy = Path(folder).resolve() / "leaklocator"
        shutil.copytree(ROOT, copy, ignore=shutil.ignore_patterns(".*", "build", "dist", "__pycache__", "*.egg-info"))
        for target in arguments.targets:
            mutate(copy, target, arguments.tests or usual_tests(target), arguments.sample, arguments.seed)


if __name__ == "__main__":
    main()
