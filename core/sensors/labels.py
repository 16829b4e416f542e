"""What a header says: which element, which kind of reading, and in which unit."""

from __future__ import annotations

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, lru_cache

from ..decoding import CODE_PAGES, CODE_PAGES_OF_PAIRS
from ..files import unguard_cell
from . import words
from .readings import Kind
from .unit_names import OTHER, unit_named

_BRACKETS = re.compile(r"[(\[{【]((?:[^()\[\]{}【】]|\([^()]*\))*)[)\]}】]")
_JOINTS = " _.:,;/\\|-\u2013"
_PIECE = re.compile(f"[^{re.escape(_JOINTS)}]+")
_LETTERS = {  # as in P_J2, and the instrument codes of process diagrams
    **dict.fromkeys(("p", "h", "pt", "pi", "pit"), Kind.PRESSURE),
    **dict.fromkeys(("q", "f", "ft", "fi", "fit", "fq", "fqi"), Kind.FLOW),
    **dict.fromkeys(("l", "lt", "li", "lit", "lvl"), Kind.LEVEL),
    "d": Kind.DEMAND,
}
_DESCRIBING = words.FILLER | words.ELEMENT | words.DEVICE | words.ABSOLUTE | words.REGISTER | words.VOLUME
_SERIAL = re.compile(r"(?i)[\w ]*\b(?:s/n|serial)\b.*?(?:,? *lbl: *|, *|$)")  # as in (LGR S/N: 123, LBL: J2)
_LONGEST = 200  # characters of a label that are read


@dataclass(frozen=True)
class Label:
    """A header taken apart."""

    names: tuple[str, ...]  # what the id may be, from the whole text down to its bare core
    kind: Kind | None = None
    unit: str | None = None
    remark: str = ""  # text in brackets that is not a unit
    generic: bool = False  # names no element at all, as "Pressure (bar)" does


@lru_cache(maxsize=4096)
def read_label(header: str) -> Label:
    """Take apart a header such as 'Pressure at node J2 (bar)'."""
    whole = unguard_cell(header.strip())[:_LONGEST]
    if formula := re.fullmatch(r'="(.*)"', whole):
        whole = formula[1]
    text = re.sub(r"(?i)(bar|psi|pa) ?\(([ag])\)", r"\1\2", unicodedata.normalize("NFKC", whole))
    names, kind, unit, remarks = [header.strip(), whole], None, None, []
    for inside in _BRACKETS.findall(text):
        inside = _SERIAL.sub("", inside)
        stated = read_qualifier(inside)
        kind, unit = kind or stated.kind, unit or stated.unit
        if not stated.generic:
            remarks.append(inside.strip())
    names.append(re.sub(r"\s*[(\[][^(\[]*$", "", text))  # the id itself may have brackets
    text = " ".join(_BRACKETS.sub(" ", text).split())
    names.append(text)
    if not unit:
        text, unit = _without_unit(text)
        names.append(text)
    stages, said = _peel(text)
    remarks = [remark for remark in remarks if remark]
    generic = not stages[-1] and not remarks
    names += [*stages, *remarks]
    return Label(tuple(dict.fromkeys(filter(None, names))), kind or said, unit, ", ".join(remarks), generic)


def short_name(header: str) -> str:
    """For a map or a plot, whose units may be others: without the unit in brackets, as 'J2' for 'J2 (bar)'."""
    bare = _BRACKETS.sub(lambda found: "" if unit_named(found[1]) not in (None, OTHER) else found[0], header)
    return " ".join(bare.split()) or header


def read_qualifier(text: str) -> Label:
    """What a cell says of the column that it stands in, as 'bar' or 'Flow, L/s' does. It is generic if that is all."""
    if unit := unit_named(text):
        return Label((), None, unit, generic=True)
    if words.has_word(text, words.OTHER_QUANTITY):
        return Label((), None, OTHER, generic=True)
    label = read_label(text)
    return Label((), label.kind or words.kind_in(text), label.unit, generic=label.generic)


def _without_unit(text: str) -> tuple[str, str | None]:
    for piece in list(_PIECE.finditer(text))[1:]:
        unit = unit_named(text[piece.start() :])
        if unit and unit != OTHER and text[piece.start() :].upper() != "L":  # T1_L is a level, not litres
            return text[: piece.start()].rstrip(_JOINTS), unit
    return text, None


def _peel(text: str) -> tuple[list[str], Kind | None]:
    """The text with ever more describing words taken off its ends, and the kind that they name."""
    stages, kind, counted = [text], None, False
    for from_end in (True, False):
        while pieces := list(_PIECE.finditer(text)):
            piece = pieces[-1 if from_end else 0]
            word, rest = words.fold(piece[0]), (text[: piece.start()] if from_end else text[piece.end() :])
            joints = "_ :." if len(word) == 1 else "_ :.-"  # P-12 is a usual id of a pipe
            letter = word in _LETTERS and len(pieces) > 1 and rest[-1 if from_end else 0] in joints
            if not (letter or word in words.KINDS or word in _DESCRIBING):
                break
            kind = kind or words.KINDS.get(word) or (_LETTERS[word] if letter else None)
            counted = word not in words.ELEMENT and (counted or letter or word in words.DEVICE | words.REGISTER)
            text = rest.strip(_JOINTS)
            if not (counted and text.isdigit()):  # "Logger 3" is the third logger, not node 3
                stages.append(text)
    return stages, kind


class Names:
    """Finds a name among known ones: exactly, or else in the one way that a spreadsheet or code page changed it."""

    def __init__(self, known: Iterable[str]) -> None:
        self._known = set(known)

    def find(self, name: str) -> str | None:
        if name in self._known:
            return name
        for key in _loose_keys(name):
            if len(found := self._loose.get(key, ())) == 1:
                return next(iter(found))
        return None

    def first(self, names: Iterable[str]) -> str | None:
        return next(filter(None, map(self.find, names)), None)

    @cached_property
    def _loose(self) -> dict[object, set[str]]:
        index: dict[object, set[str]] = defaultdict(set)
        for name in self._known:
            for key in _loose_keys(name):
                index[key].add(name)
        return index


def _loose_keys(name: str) -> list[object]:
    keys: list[object] = [("case", unicodedata.normalize("NFKC", name).casefold())]
    keys.append(("accents", words.fold(name).replace("_", " ")))
    if number := re.fullmatch(r"0*(\d+)(?:\.0)?", name):
        keys.append(("number", number[1]))
    for encoding in (
        () if name.isascii() else ("utf-8", *CODE_PAGES, *CODE_PAGES_OF_PAIRS, "cp850", "cp866", "mac-roman")
    ):
        with suppress(UnicodeError):
            keys.append(name.encode(encoding))
    return keys
