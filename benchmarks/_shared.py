"""The reference suites and their scorer."""

import contextlib
import functools
import importlib.util
import io
import json
import multiprocessing
import os
import statistics
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
SHARED = Path(os.environ.get("LEAKLOCATOR_SHARED", ROOT.parent / "shared"))
STORE = ROOT / "build" / "bench"


def in_new_process(function, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def figures_as_json(part):
    figures = importlib.import_module(part).run()
    return json.dumps(figures, indent=1, default=lambda value: value.tolist()) + "\n"  # numpy's numbers and arrays


def median(values):
    values = list(values)
    return statistics.median(values) if values else None


def folder_of(suite):
    return SHARED / "cases" / suite


def cases_of(suite):
    """Each with the whole paths of its `model` and of the files among its `args`."""
    folder = folder_of(suite)
    described = json.loads((folder / "suite.json").read_text(encoding="utf-8"))
    return [
        {
            **case,
            "model": folder / (case.get("model") or described["model"]),
            "args": [str(folder / word) if (folder / word).is_file() else word for word in case["args"]],
        }
        for case in described["cases"]
    ]


def inputs_of(case, flow_at_nodes=False):
    """The files and the timing of a case, as the command reads them. Flags of other kinds are passed over."""
    from argparse import ArgumentParser

    from leaklocator.commands import _flags

    parser = ArgumentParser(allow_abbrev=False)
    _flags.add_data(parser)
    _flags.add_timing(parser)
    arguments = parser.parse_known_args(case["args"])[0]
    return _flags.read_data(arguments, flow_at_nodes), _flags.read_timing(arguments)


def load_case(case):
    """Its network, readings and timing."""
    from leaklocator.core.inputs import as_network, as_readings

    network, (data, timing) = as_network(case["model"]), inputs_of(case)
    return network, as_readings(network, data), timing


@functools.cache
def scorer():
    spec = importlib.util.spec_from_file_location("score", SHARED / "score.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def score(command, suite, runs):
    """The reference scorer's figures for `runs` of a command, each a case and the folder of its result."""
    read = functools.cache(scorer().Network)
    with contextlib.redirect_stderr(io.StringIO()):
        return getattr(scorer(), f"score_{command}")(lambda case: read(case["model"]), runs, folder_of(suite))
