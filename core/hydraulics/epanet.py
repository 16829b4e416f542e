"""A thin ctypes binding to one EPANET project. Values are in the model's own units, and indices count from 1."""

from __future__ import annotations

import ctypes
import locale
import os
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from ctypes import byref, c_double, c_int, c_void_p
from functools import cache
from itertools import repeat
from pathlib import Path
from typing import Any

import numpy as np

from .codes import Count
from .library import load_library

_FIRST_ERROR = 100  # lower codes are warnings
_LOCALE = threading.Lock()  # also keeps two threads out of EPANET's reader, which uses strtok


class EpanetError(RuntimeError):
    """`report` is EPANET's own account of what it could not read."""

    def __init__(self, code: int, message: str, report: str = "") -> None:
        super().__init__(message)
        self.code, self.report = code, report


class Project:
    """An open model. Use it from one thread at a time, and close it or use `with`."""

    def __init__(self, text: bytes) -> None:
        self._library = load_library()
        self._handle = c_void_p()
        self._files: list[Path] = []
        try:
            model, report = self._scratch_file(".inp"), self._scratch_file(".rpt")
            model.write_bytes(text)
            self._library.EN_createproject(byref(self._handle))
            with _decimal_point():
                code = self._library.EN_open(self._handle, narrow_path(model), narrow_path(report), b"")
            if code >= _FIRST_ERROR:
                self._library.EN_close(self._handle)  # flushes the report
                account = report.read_text(encoding="utf-8", errors="replace")
                raise EpanetError(code, self._message(code), account)
            self.call("setstatusreport", 0)
            self.call("setreport", b"MESSAGES NO")
        except BaseException:
            self.close()
            raise
        self.version = self._version()

    def __enter__(self) -> Project:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        if self._handle:
            self._library.EN_deleteproject(self._handle)
            self._handle = c_void_p()
        while self._files:
            self._files.pop().unlink(missing_ok=True)

    def saved(self) -> bytes:
        """The model as it now stands, as EPANET writes it."""
        path = self._scratch_file(".inp")
        with _decimal_point():
            self.call("saveinpfile", narrow_path(path))
        return path.read_bytes()

    def call(self, name: str, *arguments: Any) -> int:
        """Call EN_<name>, passing floats as doubles. Returns the warning code, and raises on an error."""
        code = getattr(self._library, f"EN_{name}")(self._handle, *map(_to_c, arguments))
        if code >= _FIRST_ERROR:
            raise EpanetError(code, self._message(code))
        return code

    def get(self, name: str, *arguments: Any, returns: Any = c_double) -> Any:
        """Call EN_get<name>. `returns` is the ctypes type of its output, or a tuple of them."""
        outputs = [kind() for kind in (returns if isinstance(returns, tuple) else (returns,))]
        self.call(f"get{name}", *arguments, *map(byref, outputs))
        values = tuple(output.value for output in outputs)
        return values if isinstance(returns, tuple) else values[0]

    def count(self, what: Count) -> int:
        return self.get("count", what, returns=c_int)

    def time(self, code: int) -> int:
        return self.get("timeparam", code, returns=ctypes.c_long)

    def identifier(self, what: str, index: int) -> bytes:
        """The id of a "node", "link", "pattern" or "curve"."""
        return self.get(f"{what}id", index, returns=ctypes.c_char * 64)

    def values(self, what: str, code: int) -> np.ndarray:
        """One property of every "node" or "link"."""
        values = np.zeros(self.count(Count.NODES if what == "node" else Count.LINKS))
        if self.version >= 20300:
            self.call(f"get{what}values", code, c_void_p(values.ctypes.data))
        else:
            values[:] = [self.get(f"{what}value", index, code) for index in range(1, len(values) + 1)]
        return values

    def set_values(self, what: str, code: int, indices: np.ndarray, values: np.ndarray) -> None:
        """Set one property of many nodes or links, whose `indices` count from zero."""
        setter, doubles = getattr(_holding_gil(self._library), f"EN_set{what}value"), map(c_double, values.tolist())
        errors = map(setter, repeat(self._handle), (indices + 1).tolist(), repeat(int(code)), doubles)
        if error := max(errors, default=0):
            raise EpanetError(error, self._message(error))

    def curve(self, index: int) -> np.ndarray:
        """The curve's points, (points, 2)."""
        points = range(1, self.get("curvelen", index, returns=c_int) + 1)
        return np.array([self.get("curvevalue", index, point, returns=(c_double, c_double)) for point in points])

    def pattern(self, index: int) -> np.ndarray:
        values = np.zeros(self.get("patternlen", index, returns=c_int))
        getter, address = self._library.EN_getpatternvalue, values.ctypes.data
        for period in range(len(values)):  # a year's pattern has 100,000 periods, so this avoids `get`
            getter(self._handle, index, period + 1, c_void_p(address + 8 * period))
        return values

    def _scratch_file(self, suffix: str) -> Path:
        # Files, not a folder: removing a folder waits for the disk.
        descriptor, name = tempfile.mkstemp(suffix, "leaklocator-")
        os.close(descriptor)
        self._files.append(Path(name))
        return self._files[-1]

    def _version(self) -> int:
        version = c_int()
        self._library.EN_getversion(byref(version))
        return version.value

    def _message(self, code: int) -> str:
        text = ctypes.create_string_buffer(256)
        self._library.EN_geterror(code, text, 255)
        return text.value.decode(errors="replace")


@cache
def _holding_gil(library: ctypes.CDLL) -> ctypes.PyDLL:
    """Keeping the GIL through thousands of tiny calls is much faster than handing it over at each."""
    return ctypes.PyDLL(library._name)


def narrow_path(path: Path) -> bytes:
    """An existing file's name for `fopen`, which on Windows takes a code page that a user's name may not fit."""
    if sys.platform == "win32":
        short = ctypes.create_unicode_buffer(1024)
        found = ctypes.windll.kernel32.GetShortPathNameW(str(path), short, len(short))
        return (short.value if 0 < found < len(short) else str(path)).encode("mbcs", "replace")
    return bytes(path)


@contextmanager
def _decimal_point() -> Iterator[None]:
    """EPANET reads numbers by the process's locale, which Qt sets to the user's, decimal comma and all."""
    with _LOCALE:
        users = locale.setlocale(locale.LC_NUMERIC)
        if locale.localeconv()["decimal_point"] == ".":
            users = ""
        else:
            locale.setlocale(locale.LC_NUMERIC, "C")
        try:
            yield
        finally:
            if users:
                locale.setlocale(locale.LC_NUMERIC, users)


def _to_c(argument: Any) -> Any:
    if isinstance(argument, float):
        return c_double(argument)
    return int(argument) if isinstance(argument, (int, np.integer)) else argument
