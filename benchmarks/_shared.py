"""The reference suites, and running the command on them."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

SHARED = Path(os.environ.get("LEAKLOCATOR_SHARED", Path(__file__).resolve().parents[2] / "shared"))
COMMAND = Path(sys.executable).with_name("leaklocator")


def read_suite(name):
    return json.loads((SHARED / "cases" / name / "suite.json").read_text())


def score(suite, *flags, only=()):
    """The figures of the reference scorer."""
    cases = ["--only", *only] if only else []
    line = [sys.executable, SHARED / "score.py", SHARED / "cases" / suite, "--json", *cases, "--", *flags]
    done = subprocess.run(line, env={**os.environ, "LEAKLOCATOR": str(COMMAND)}, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"{suite} {' '.join(flags)}: {done.stderr[-400:]}")
    return json.loads(done.stdout)


def time_command(arguments, folder):
    """Wall seconds and peak megabytes of one whole command."""
    with tempfile.TemporaryDirectory() as out:
        began = time.perf_counter()
        line = [COMMAND, *arguments, "--out", out]
        child = subprocess.Popen(line, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        _, status, usage = os.wait4(child.pid, 0)
        if status:
            raise RuntimeError(f"{arguments} failed")
        return time.perf_counter() - began, usage.ru_maxrss / 1024


def time_case(suite, index, *flags):
    described = read_suite(suite)
    arguments = [described["command"], described["model"], *described["cases"][index]["args"], *flags]
    return time_command(arguments, SHARED / "cases" / suite)


def load_case(suite, index):
    """The network, readings and timing of a case, as the command reads them."""
    from argparse import ArgumentParser

    from leaklocator.commands import _flags
    from leaklocator.core.inputs import as_network, as_readings

    folder, described, parser = SHARED / "cases" / suite, read_suite(suite), ArgumentParser()
    _flags.add_data(parser)
    _flags.add_timing(parser)
    words = [str(folder / word) if (folder / word).is_file() else word for word in described["cases"][index]["args"]]
    arguments, network = (
        parser.parse_args(words),
        as_network(folder / described["cases"][index].get("model", described.get("model"))),
    )
    return network, as_readings(network, _flags.read_data(arguments)), _flags.read_timing(arguments)
