"""Opening a table file by what it holds, whatever its name ends in."""

from __future__ import annotations

import io
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path, PurePosixPath

from ..concerns import Concern
from ..decoding import checked_size
from ..errors import InputError
from ..messages import say
from .sheets import MAX_FILE_BYTES, Sheet, Source, check_unpacked, shown
from .text_sheet import TextSheet
from .workbook import read_workbook

MAX_MEMBERS = 10_000  # files in an archive: a year of daily exports from 25 loggers

_GZIP, _ZIP, _OLD_OFFICE = b"\x1f\x8b", b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_WORKBOOK_PARTS = {"[Content_Types].xml", "META-INF/manifest.xml"}  # Excel's, and OpenDocument's
_ZIPPED_TABLES = (".xlsx", ".xlsm", ".xlsb", ".ods", ".zip")
_TABLES = (".csv", ".tsv", ".txt", ".dat", ".prn", ".gz", ".xls", *_ZIPPED_TABLES)
_ENCRYPTED = 1  # a bit of a zip member's flags


@contextmanager
def open_sheets(path: Path) -> Iterator[list[Sheet]]:
    """The sheets that are not blank of a text file, a workbook or a zip of those. There is at least one."""
    source = Source(path, checked_size(path, MAX_FILE_BYTES), lambda: path.open("rb"))
    with ExitStack() as stack:
        sheets = _sheets(source, stack)
        if not sheets:
            raise InputError(say("is empty"), path)
        yield sheets


def _sheets(source: Source, stack: ExitStack | None) -> list[Sheet]:
    """`stack` keeps an archive open; there is none for a file that is inside one already."""
    with source.opened() as file:
        signature = file.read(4)
    if signature == _ZIP:
        with source.opened() as file, zipfile.ZipFile(file) as archive:
            check_unpacked(source.path, source.size, sum(member.file_size for member in archive.infolist()))
            is_workbook = not _WORKBOOK_PARTS.isdisjoint(archive.namelist())
        if not is_workbook and stack is None:
            raise InputError(say("is an archive inside an archive; unpack the outer one"), source.path)
        if not is_workbook and stack is not None:
            return _members(stack.enter_context(zipfile.ZipFile(source.path)), source.path)
    if signature in (_ZIP, _OLD_OFFICE):
        return [sheet for sheet in read_workbook(source) if sheet.head]
    sheet = TextSheet(source, packed=signature.startswith(_GZIP))
    return [sheet] if sheet.head else []


def _members(archive: zipfile.ZipFile, path: Path) -> list[Sheet]:
    """A member that is named as a table and cannot be opened refuses the archive, as it would if given by itself."""
    members = [member for member in archive.infolist() if member.file_size and not _is_hidden(member.filename)]
    if len(members) > MAX_MEMBERS:
        raise InputError(
            say("holds {count:,} files; the limit is {max_members:,}", count=len(members), max_members=MAX_MEMBERS),
            path,
        )
    sheets, others = [], []
    for member in sorted(members, key=lambda member: member.filename):
        if member.flag_bits & _ENCRYPTED:
            raise InputError(say("has a password; unpack it first"), path)
        source = Source(path / member.filename.lstrip("/"), member.file_size, partial(archive.open, member), path)
        if member.filename.lower().endswith(_ZIPPED_TABLES):  # seeking in a member unpacks it again
            with source.opened() as file:
                source = source._replace(open=partial(io.BytesIO, file.read()))
        try:
            sheets += _sheets(source, None)
        except InputError:
            if member.filename.lower().endswith(_TABLES):
                raise
            others.append(member.filename)
    if not sheets:
        raise InputError(say("holds no text table or workbook"), path)
    if others:
        sheets[0].warnings.append(
            Concern.FILE.warning(
                say("{name}: passed over what is no table, such as {other}.", name=path.name, other=shown(others[0]))
            )
        )
    return sheets


def _is_hidden(name: str) -> bool:
    """What macOS and Excel leave beside a user's files."""
    return any(part.startswith((".", "__MACOSX", "~$")) and part != ".." for part in PurePosixPath(name).parts)
