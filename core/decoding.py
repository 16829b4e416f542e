"""Opening users' files: limits on size, and telling the encoding of text."""

from __future__ import annotations

import codecs
import locale
import re
import stat
from pathlib import Path

from .errors import InputError
from .messages import say

CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874")
CODE_PAGES_OF_PAIRS = ("gbk", "cp932", "cp949", "cp950")
STRAY_BYTES = "leaklocator-stray-bytes"  # error handler, for files that were edited in two encodings

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_INVISIBLE = "\0\x1a\ufeff\u200b\u200e\u200f"  # padding, DOS's end of file, marks left by joining or pasting
_FOREIGN_WORD = re.compile(rb"[A-Za-z\x80-\xff]*[\x80-\xff][A-Za-z\x80-\xff]*")
_CYRILLIC_WORD = re.compile("[A-Za-z]*[\u0401\u0410-\u042f]*[\u0430-\u044f\u0451\u0454\u0456\u0457]*")
_SAMPLE_WORDS = 2000


def _read_as_western(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeDecodeError):
        raise error
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(STRAY_BYTES, _read_as_western)


def checked_size(path: Path, limit: int) -> int:
    """The size in bytes of an ordinary file that is neither empty nor larger than `limit`."""
    try:
        status = path.stat()
    except (OSError, ValueError) as error:
        raise unreadable(path, error) from error
    if not stat.S_ISREG(status.st_mode):
        raise InputError(say("is a folder or a device, not a file"), path)
    if not status.st_size:
        raise InputError(say("is empty"), path)
    if status.st_size > limit:
        raise InputError(
            say(
                "is {st_size:,.0f} MB; the limit is {limit:,.0f} MB",
                st_size=status.st_size / 1000000.0,
                limit=limit / 1000000.0,
            ),
            path,
        )
    return status.st_size


def unreadable(path: Path, error: Exception) -> InputError:
    if isinstance(error, FileNotFoundError):
        return InputError(say("does not exist"), path)
    return InputError(say("cannot be read: {cause}", cause=getattr(error, "strerror", None) or error), path)


def detect_encoding(sample: bytes) -> str:
    """The encoding of a file that starts with `sample`."""
    for mark, encoding in _MARKS:
        if sample.startswith(mark):
            return encoding
    start = sample[:4096].strip(b"\0")
    if start.count(b"\0") > len(start) / 5 and b"\0" * 4 not in start:
        return "utf-16-le" if sample[1:4096:2].count(b"\0") > sample[:4096:2].count(b"\0") else "utf-16-be"
    if sample.isascii():
        return "utf-8"
    as_utf8 = codecs.getincrementaldecoder("utf-8")("replace").decode(sample)
    broken = as_utf8.count("\ufffd")
    if len(as_utf8) - len(as_utf8.encode("ascii", "ignore")) >= 3 * broken:
        return "utf-8"
    return _code_page(sample)


def is_binary(text: str) -> bool:
    """Whether decoded text is really a program's own format."""
    start = text[:4096]
    return len(re.findall(r"[\x01-\x08\x0e-\x19\x1c-\x1f]", start)) > max(2, len(start) / 100)


def without_invisibles(text: str) -> str:
    for character in _INVISIBLE:
        text = text.replace(character, "")
    return text


def _code_page(sample: bytes) -> str:
    """Statistics mislead on a few accents, so they are consulted only for whole words in another script."""
    pieces = [piece for piece in dict.fromkeys(sample.split()) if not piece.isascii()][:_SAMPLE_WORDS]
    words = _FOREIGN_WORD.findall(b" ".join(piece[:80] for piece in pieces))
    system = codecs.lookup(locale.getpreferredencoding(False)).name
    accents = sum(not re.search(rb"[\x80-\xff]{3}|^[\x80-\xff]{2}$", word) for word in words)
    text = b" ".join(words)
    if accents > len(words) / 2:
        return system if system in ("cp1250", "cp1254", "cp1257") else "cp1252"
    if system in CODE_PAGES[2:] + CODE_PAGES_OF_PAIRS and "\ufffd" not in text.decode(system, "replace"):
        return system
    if all(_CYRILLIC_WORD.fullmatch(word) for word in text.decode("cp1251", "replace").split()):
        return "cp1251"
    try:
        from charset_normalizer import from_bytes
    except ImportError:
        return "cp1252"
    best = from_bytes(text, cp_isolation=[*CODE_PAGES, *CODE_PAGES_OF_PAIRS]).best()
    return best.encoding if best else "cp1252"
