"""Writing the files of a run, none of which may replace one of its inputs, and reading its JSON file back."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Callable, TypeVar, Union

from .errors import InputError
from .files import atomic_path, protecting, refuse_if_input, write_csv, write_text
from .messages import revived, say
from .result import Table

Read = TypeVar("Read")
Content = Union[Table, dict[str, Any], bytes, Callable[[Path], object]]  # CSV, JSON, as it is, or its own writer


def write_run(folder: str | Path, files: Mapping[str, Content], record: Mapping[str, Any]) -> None:
    """Write `files`, by their paths inside `folder`; or none, if one is an input in the run's `record`."""
    targets = {Path(folder, name): content for name, content in files.items()}
    with protecting(file["path"] for file in recorded_files(record.get("inputs"))):
        for target in targets:
            refuse_if_input(target)
        for target, content in targets.items():
            _write(target, content)


def read_stored(path: Path, newest: int, build: Callable[[dict[str, Any]], Read]) -> Read:
    """What `build` makes of a run's JSON file, with its messages revived. `newest` is the last format known."""
    try:
        stored = json.loads(path.read_text(encoding="utf-8-sig"))
        if (version := stored.pop("format")) <= newest:
            return build(revived(stored))
    except OSError as error:
        raise InputError(say("cannot be read: {cause}", cause=error.strerror), path) from error
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(say("is damaged, or was not written by Leak Locator."), path) from error
    raise InputError(say("has format {format}, from a newer Leak Locator; update to open it.", format=version), path)


def recorded_files(inputs: Any) -> Iterator[dict[str, Any]]:
    """Every path and hash in the `inputs` of a record."""
    if isinstance(inputs, dict) and isinstance(inputs.get("path"), str):
        yield inputs
    elif isinstance(inputs, (dict, list, tuple)):
        for each in inputs.values() if isinstance(inputs, dict) else inputs:
            yield from recorded_files(each)


def csv_files(tables: Mapping[str, Table]) -> dict[str, Content]:
    return {f"{name}.csv": table for name, table in tables.items()}


def _write(target: Path, content: Content) -> None:
    if isinstance(content, Table):
        write_csv(target, content.columns, content.rows)
    elif isinstance(content, dict):
        write_text(target, json.dumps(content, indent=1, ensure_ascii=False) + "\n")
    elif isinstance(content, bytes):
        with atomic_path(target) as scratch:
            scratch.write_bytes(content)
    else:
        content(target)
