"""The `leaklocator` command: picks a feature, runs it, and turns its errors into exit statuses."""

from __future__ import annotations

import argparse
import ctypes
import gc
import io
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import NoReturn

from . import commands
from .core.errors import Cancelled, InputError, MissingPackage
from .core.version import VERSION
from .features import all_features

DONE, FAILED, BAD_INPUT = 0, 1, 2
_OBJECTS_BETWEEN_COLLECTIONS = 50_000  # Python's own is 700
_KEEP_FREED_MEMORY = {-4: 0, -1: 2**31 - 1, -8: 1}  # glibc's M_MMAP_MAX, M_TRIM_THRESHOLD and M_ARENA_MAX


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see '{self.prog} --help')")


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status: 0 done, 2 bad input, 1 anything else."""
    _use_one_thread()
    if argv is not None:
        return _run(list(argv))
    with _own_process():
        return _run(sys.argv[1:])


def _run(words: list[str]) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # an id may not fit the console's code page
    try:
        arguments = _parser(words[0] if words else "").parse_args(words or ["--help"])
        arguments.run(arguments)
        sys.stdout.flush()
    except InputError as error:
        return _fail(str(error), BAD_INPUT)
    except MissingPackage as error:
        return _fail(f"{error} Install it with: pip install {error.package}", FAILED)
    except (Cancelled, KeyboardInterrupt):
        return _fail("cancelled", FAILED)
    except BrokenPipeError:  # the reader has had enough; Python would fail again when it flushes at exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return FAILED
    return DONE


def command_names() -> list[str]:
    return sorted(name for name, feature in all_features().items() if feature.command)


def _parser(chosen: str) -> argparse.ArgumentParser:
    """Only the chosen command gets its flags, so that no other's code is imported."""
    parser = _Parser(prog="leaklocator", description="Find leaks in a water network.", allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"%(prog)s {VERSION}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    features = all_features()
    for name in command_names():
        feature = features[name]
        subparser = subparsers.add_parser(name, help=feature.summary, description=feature.about, allow_abbrev=False)
        if name == chosen:
            commands.add_arguments(subparser, feature)
            subparser.set_defaults(run=partial(commands.run, feature))
    return parser


def _use_one_thread() -> None:
    """Our matrices are small, so more threads only get in each other's way. This must precede numpy's import."""
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")


@contextmanager
def _own_process() -> Iterator[None]:
    """Manage memory for a process that runs one command and ends."""
    # Most objects belong to modules and live to the end, so a search for garbage is seldom of use, and at exit never.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    # glibc would hand each large array back to the system, and the next would fault its pages in anew.
    if mallopt := sys.platform == "linux" and getattr(ctypes.CDLL(None), "mallopt", None):
        for setting, value in _KEEP_FREED_MEMORY.items():
            mallopt(setting, value)
    try:
        yield
    finally:
        gc.freeze()


def _fail(message: str, status: int) -> int:
    print(f"leaklocator: {message}", file=sys.stderr)
    return status
