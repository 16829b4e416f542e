"""A thin ctypes binding to one EPANET project. Values are in the model's own units, and indices count from 1."""

from __future__ import annotations

import ctypes
import locale
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from ctypes import byref, c_double, c_int, c_void_p
from functools import cache
from itertools import repeat
from typing import Any

import numpy as np

from .codes import EPANET_2_3, Count, Link, Setting
from .dialect import Dialect
from .library import load_library
from .scratch import ScratchFile

_FIRST_ERROR = 100  # lower codes are warnings
_NO_SETTING = -1e8  # below any real setting, and above EPANET's -1e10 in any unit
_ID_BYTES = 64  # room for the longest id, with its ending
_ELEMENTS = {"node": Count.NODES, "link": Count.LINKS}
_LOCALE = threading.Lock()  # also keeps two threads out of EPANET's reader, which uses strtok


class EpanetError(RuntimeError):
    """`report` is EPANET's own account of what it could not read."""

    def __init__(self, code: int, message: str, report: bytes = b"") -> None:
        super().__init__(message)
        self.code, self.report = code, report


class Project:
    """An open model. Use it from one thread at a time, and close it or use `with`."""

    def __init__(self, text: bytes) -> None:
        self._library = load_library()
        self._handle = c_void_p()
        self._files: list[ScratchFile] = []
        self.version = engine_version()
        self.dialect = Dialect(text, self.version)
        try:
            model, report = self._scratch_file(".inp", self.dialect.text), self._scratch_file(".rpt")
            self._library.EN_createproject(byref(self._handle))
            with _decimal_point():
                code = self._library.EN_open(self._handle, model.name, report.name, b"")
            if code >= _FIRST_ERROR:
                self._library.EN_close(self._handle)  # flushes the report
                raise EpanetError(code, self._message(code), self.dialect.restored(report.path.read_bytes()))
            self.call("setstatusreport", 0)
            self.call("setreport", b"MESSAGES NO")
            self._restate_pump_powers()
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Project:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        if self._handle:
            self._library.EN_deleteproject(self._handle)
            self._handle = c_void_p()
        while self._files:
            self._files.pop().remove()

    def saved(self) -> bytes:
        """The model as it now stands, as EPANET writes it."""
        file = self._scratch_file(".inp")
        with _decimal_point():
            self.call("saveinpfile", file.name)
        return self.dialect.restored(file.path.read_bytes())

    def report(self) -> bytes:
        """What EPANET has reported so far."""
        file = self._scratch_file(".rpt")
        self.call("copyreport", file.name)
        return self.dialect.restored(file.path.read_bytes())

    def call(self, name: str, *arguments: Any) -> int:
        """Call EN_<name>, passing floats as doubles. Returns the warning code, and raises on an error."""
        code = _function(self._library, name)(self._handle, *map(_to_c, arguments))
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
        """The model's id of a "node", "link", "pattern" or "curve"."""
        return self.dialect.restored(self.alias(what, index))

    def alias(self, what: str, index: int) -> bytes:
        """The id by which EPANET's functions know it, which differs where the model's is too long."""
        return self.get(f"{what}id", index, returns=ctypes.c_char * _ID_BYTES)

    def values(self, what: str, code: int) -> np.ndarray:
        """One property of every "node" or "link"."""
        values = np.zeros(self.count(_ELEMENTS[what]))
        if self.version >= EPANET_2_3:
            self.call(f"get{what}values", code, c_void_p(values.ctypes.data))
        else:
            self._fill(values, f"{what}value", range(1, len(values) + 1), repeat(int(code)))
        return values

    def kinds(self, what: str) -> np.ndarray:
        """The type of every "node" or "link"."""
        kinds = np.zeros(self.count(_ELEMENTS[what]), dtype=np.intc)
        return self._fill(kinds, f"{what}type", range(1, len(kinds) + 1)).astype(int)

    def link_ends(self) -> np.ndarray:
        """Every link's start and end, (links, 2). These indices count from zero."""
        starts, ends = np.zeros((2, self.count(Count.LINKS)), dtype=np.intc)
        self._fill(ends, "linknodes", range(1, len(ends) + 1), _places(starts))
        return np.column_stack([starts, ends]).astype(int) - 1

    def identifiers(self, what: str) -> list[bytes]:
        """The model's id of every "node" or "link"."""
        aliases = np.zeros(self.count(_ELEMENTS[what]), dtype=f"S{_ID_BYTES}")
        return list(map(self.dialect.restored, self._fill(aliases, f"{what}id", range(1, len(aliases) + 1)).tolist()))

    def demand_counts(self, junctions: np.ndarray) -> np.ndarray:
        """How many categories of demand each has. These indices count from zero."""
        return self._fill(np.zeros(len(junctions), dtype=np.intc), "numdemands", (junctions + 1).tolist())

    def demands(self, junctions: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For every category of each: its junction, counted from zero, its pattern and its base demand."""
        counts = self.demand_counts(junctions)
        nodes = np.repeat(junctions, counts)
        which = (nodes + 1).tolist(), (np.arange(len(nodes)) - np.repeat(counts.cumsum() - counts, counts) + 1).tolist()
        patterns = self._fill(np.zeros(len(nodes), dtype=np.intc), "demandpattern", *which)
        return nodes, patterns, self._fill(np.zeros(len(nodes)), "basedemand", *which)

    def set_values(self, what: str, code: int, indices: np.ndarray, values: np.ndarray) -> None:
        """Set one property of many nodes or links, whose `indices` count from zero."""
        setter, doubles = _function(self._library, f"set{what}value"), map(c_double, values.tolist())
        self._check_all(map(setter, repeat(self._handle), (indices + 1).tolist(), repeat(int(code)), doubles))

    def curve(self, index: int) -> np.ndarray:
        """The curve's points, (points, 2)."""
        points = range(1, self.get("curvelen", index, returns=c_int) + 1)
        return np.array([self.get("curvevalue", index, point, returns=(c_double, c_double)) for point in points])

    def pattern(self, index: int) -> np.ndarray:
        periods = self.get("patternlen", index, returns=c_int)
        return self._fill(np.zeros(periods), "patternvalue", repeat(int(index)), range(1, periods + 1))

    def initial_settings(self) -> np.ndarray:
        """Each link's, (links,). EPANET 2.2.0 gives a valve that is fixed open or closed -1e10, in converted units."""
        settings = self.values("link", Link.INITIAL_SETTING)
        return np.where(settings < _NO_SETTING, 0.0, settings)

    def default_pattern(self) -> int:
        """The index of the pattern that demands follow where they name none, or zero."""
        if self.version >= EPANET_2_3:
            return int(self.get("option", Setting.DEFAULT_PATTERN))
        named = [row[1] for row in self.dialect.rows("OPTIONS") if row[0].upper().startswith(b"PATT") and row[1:]]
        name, patterns = named[-1] if named else b"1", range(1, self.count(Count.PATTERNS) + 1)
        return next((index for index in patterns if self.alias("pattern", index) == name), 0)

    def pipe_leakage(self) -> np.ndarray:
        """Each link's leak area and its expansion with head, both per length of pipe, (2, links)."""
        if self.version < EPANET_2_3:
            return np.zeros((2, self.count(Count.LINKS)))
        return np.array([self.values("link", code) for code in (Link.LEAK_AREA, Link.LEAK_EXPANSION)])

    def _fill(self, values: np.ndarray, name: str, *arguments: Iterable[Any]) -> np.ndarray:
        """EN_get<name> for each of the `values`, with no Python between the calls: there may be 100,000."""
        getter = _function(self._library, f"get{name}")
        self._check_all(map(getter, repeat(self._handle), *arguments, _places(values)))
        return values

    def _check_all(self, codes: Iterable[int]) -> None:
        if error := max(codes, default=0):
            raise EpanetError(error, self._message(error))

    def _restate_pump_powers(self) -> None:
        """On reading, EPANET 2.3.5 converts kW to horsepower twice, which makes the pump 34% too strong."""
        for row in self.dialect.rows("PUMPS") if self.version >= EPANET_2_3 else ():
            for keyword, value in zip(row[3::2], row[4::2]):
                if keyword.upper().startswith(b"POWER"):
                    pump = self.get("linkindex", row[0], returns=c_int)
                    if self.get("linkvalue", pump, Link.POWER):
                        self.call("setlinkvalue", pump, Link.POWER, float(value))

    def _scratch_file(self, suffix: str, content: bytes = b"") -> ScratchFile:
        self._files.append(ScratchFile(suffix, content))
        return self._files[-1]

    def _message(self, code: int) -> str:
        text = ctypes.create_string_buffer(256)
        self._library.EN_geterror(code, text, 255)
        return text.value.decode(errors="replace")


def engine_version() -> int:
    """Such as 20305 for EPANET 2.3.5."""
    version = c_int()
    load_library().EN_getversion(byref(version))
    return version.value


@cache
def _function(library: ctypes.CDLL, name: str) -> Any:
    """Getters and setters keep the GIL, which is much faster than handing it over at each of thousands of calls."""
    return getattr(ctypes.PyDLL(library._name) if name.startswith(("get", "set")) else library, f"EN_{name}")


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


def _places(values: np.ndarray) -> Iterator[c_void_p]:
    first = values.ctypes.data
    return map(c_void_p, range(first, first + values.nbytes, values.itemsize))


def _to_c(argument: Any) -> Any:
    if isinstance(argument, float):
        return c_double(argument)
    return int(argument) if isinstance(argument, (int, np.integer)) else argument
