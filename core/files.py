"""Writing outputs safely."""

from __future__ import annotations

import csv
import hashlib
import os
import re
import uuid
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from .errors import InputError
from .messages import say

_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_INPUTS: ContextVar[tuple[Path, ...]] = ContextVar("inputs", default=())


class FromFile(dict):
    """A table by its first column, which remembers its file so that a run can record and protect it."""

    def __init__(self, rows: Mapping[str, object], source: str | Path | None = None) -> None:
        super().__init__(rows)
        self.source = source


@contextmanager
def protecting(inputs: Iterable[str | Path | None]) -> Iterator[None]:
    """Within the block, and in this thread, nothing is written over these files, by whatever name or link."""
    token = _INPUTS.set((*_INPUTS.get(), *(Path(path) for path in inputs if path and os.path.isfile(path))))
    try:
        yield
    finally:
        _INPUTS.reset(token)


def refuse_if_input(target: Path) -> None:
    if os.path.isfile(target) and any(path.exists() and target.samefile(path) for path in _INPUTS.get()):
        raise InputError(
            say("is an input of this run, and would be overwritten. Choose another output folder."), target
        )


@contextmanager
def atomic_path(target: Path) -> Iterator[Path]:
    """Yield a scratch path with the target's suffix, which replaces the target only if the block succeeds."""
    refuse_if_input(target)
    scratch = target.with_name(f".{target.stem}.{uuid.uuid4().hex[:8]}{target.suffix}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        os.replace(scratch, target)
    except OSError as error:
        raise InputError(say("cannot be written: {cause}", cause=error.strerror or error), target) from error
    finally:
        if scratch.exists():
            scratch.unlink()


def write_text(target: Path, text: str) -> None:
    with atomic_path(target) as scratch:
        scratch.write_text(text, encoding="utf-8")


def write_csv(
    target: Path, columns: Sequence[str], rows: Iterable[Sequence[object]], *, for_excel: bool = False
) -> None:
    """Write a table in which no text can become a spreadsheet formula.

    `for_excel` adds a byte-order mark, without which Excel reads UTF-8 in the system's code page. Tables that scripts
    read have none.
    """
    encoding = "utf-8-sig" if for_excel else "utf-8"
    with atomic_path(target) as scratch, open(scratch, "w", newline="", encoding=encoding) as file:
        writer = csv.writer(file)
        writer.writerow([guard_cell(column) for column in columns])
        writer.writerows([guard_cell(cell) for cell in row] for row in rows)


def guard_cell(cell: object) -> object:
    """Put an apostrophe before text that a spreadsheet would run."""
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def unguard_cell(cell: str) -> str:
    """The text that `guard_cell` was given."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def sha256(path: Path) -> str:
    digest = hashlib.sha256()
    with open(path, "rb") as file:
        while block := file.read(1 << 20):
            digest.update(block)
    return digest.hexdigest()
