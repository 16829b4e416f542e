"""What a run took from the session, by content, so that it can tell later whether that has changed."""

from __future__ import annotations

import dataclasses
import hashlib
import json
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

from ..core.files import sha256
from ..core.sensors.spec import DataSpec
from .text import tr

Fingerprint = dict[str, str]  # a digest for each of the parts below that a run depends on
MODEL, READINGS, PRIOR, CRS, RESULT = "model", "readings", "prior", "crs", "result"
PERIODS, BASELINE = "periods", "baseline"  # the second, for a run that takes no leak period
_FILE = "file:"  # and its path: a part for each further file, such as a table of repairs


def of_files(paths: Iterable[Path]) -> Fingerprint:
    return {f"{_FILE}{path.absolute()}": file_digest(path) for path in paths}


def differences(took: Mapping[str, str], present: Mapping[str, str]) -> list[str]:
    """A file that is away for the moment has not changed."""
    files = {part: file_digest(Path(part.removeprefix(_FILE))) for part in took if part.startswith(_FILE)}
    return [part for part, value in took.items() if (files.get(part) or present.get(part, value)) != value]


def in_words(parts: Sequence[str]) -> str:
    """Why a run is out of date; empty if it is not."""
    words = {
        MODEL: tr("The model has changed."),
        READINGS: tr("The readings have changed."),
        PERIODS: tr("The periods have changed."),
        BASELINE: tr("The baseline has changed."),
        PRIOR: tr("The weights of the pipes have changed."),
        CRS: tr("The model's CRS has changed."),
        RESULT: tr("It was made from another result than the present one."),
    }
    files = (Path(part.removeprefix(_FILE)).name for part in parts if part.startswith(_FILE))
    sentences = [text for part, text in words.items() if part in parts]
    return " ".join([*sentences, *(tr("{file} has changed.").format(file=name) for name in files)])


def digest(value: Any) -> str:
    """Of plain data, dataclasses and times. A Path counts by its file's content, wherever that lies."""
    return hashlib.sha256(json.dumps(value, sort_keys=True, default=_plain).encode()).hexdigest()[:16]


def file_digest(path: Path) -> str:
    """Empty if it cannot be read. The file is read again only once it has been touched."""
    try:
        stat = path.stat()
        return _hashed(path, (stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns, stat.st_ino))
    except OSError:
        return ""


def readings_digest(spec: DataSpec) -> str:
    """Of the files and their settings; empty if a file cannot be read."""
    return digest(spec) if all(map(file_digest, files_of(spec))) else ""


def files_of(spec: DataSpec) -> list[Path]:
    paths = [*(file.path for file in spec.files), spec.sensors_file, spec.operations_file]
    return [Path(path) for path in paths if path]


@lru_cache(maxsize=4096)
def _hashed(path: Path, _stamp: tuple[int, ...]) -> str:
    return sha256(path)


def _plain(value: Any) -> Any:
    if isinstance(value, Path):
        return file_digest(value)
    if dataclasses.is_dataclass(value):
        # Defaults are left out, so that a setting added by a later release outdates nothing.
        parts = ((part, getattr(value, part.name)) for part in dataclasses.fields(value))
        return {part.name: held for part, held in parts if held != part.default}
    return str(value)
