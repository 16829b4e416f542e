"""The `leaklocator` command: picks a module of `commands`, runs it, and turns its errors into exit statuses."""

from __future__ import annotations

import argparse
import importlib
import io
import os
import pkgutil
import sys
from collections.abc import Sequence
from typing import NoReturn

from . import commands
from .core.errors import Cancelled, InputError, MissingPackage
from .core.version import VERSION

DONE, FAILED, BAD_INPUT = 0, 1, 2


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see '{self.prog} --help')")


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status: 0 done, 2 bad input, 1 anything else."""
    _use_one_thread()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # an id may not fit the console's code page
    words = list(sys.argv[1:] if argv is None else argv)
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
    return sorted(module.name for module in pkgutil.iter_modules(commands.__path__) if module.name[0] != "_")


def _parser(chosen: str) -> argparse.ArgumentParser:
    """The parser of the chosen command alone, so that no other's code is imported; of all, if none is chosen."""
    parser = _Parser(prog="leaklocator", description="Find leaks in a water network.", allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"%(prog)s {VERSION}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    names = command_names()
    for name in [chosen] if chosen in names else names:
        module = importlib.import_module(f".{name}", commands.__name__)
        summary = (module.__doc__ or name).splitlines()[0]
        subparser = subparsers.add_parser(name, help=summary, description=module.__doc__, allow_abbrev=False)
        if name == chosen:
            module.add_arguments(subparser)
            subparser.set_defaults(run=module.run)
    return parser


def _use_one_thread() -> None:
    """Our matrices are small, so more threads only get in each other's way. This must precede numpy's import."""
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")


def _fail(message: str, status: int) -> int:
    print(f"leaklocator: {message}", file=sys.stderr)
    return status
