"""Unpacking a wheel. pip's own way goes through scratch paths that pass Windows's limit of 260 characters."""

from __future__ import annotations

import os
import re
import zipfile
from pathlib import Path

from .scratch import unlimited

_DATA = re.compile(r"[^/]+\.data/(\w+)/")
_EXECUTABLE = 0o111


def unpack(wheel: Path, target: Path) -> None:
    """Put the wheel's importable files and its record into `target`. Its scripts and headers are left out."""
    with zipfile.ZipFile(wheel) as archive:
        for member in archive.infolist():
            data = _DATA.match(member.filename)
            if member.is_dir() or (data and data[1] not in ("purelib", "platlib")):
                continue
            member.filename = member.filename[data.end() if data else 0 :]
            path = archive.extract(member, unlimited(target))
            if member.external_attr >> 16 & _EXECUTABLE:
                os.chmod(path, os.stat(path).st_mode | _EXECUTABLE)
