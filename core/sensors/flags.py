"""Quality flags: which columns hold them, whose readings they judge, and which of their codes mean good."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..messages import say
from . import words
from .labels import Label, read_label
from .matching import Heading, Matcher
from .sheets import Row, Sheet, distinct, shown

_TRUE_IS_GOOD = words.vocabulary("good isgood ok valid isvalid validity gültig valide válido")
_TRUE_IS_BAD = words.vocabulary("bad invalid questionable suspect uncertain substituted estimated error fault failed")
_STATUS = words.vocabulary("status sts state estado état stato zustand")  # or else a pump's or valve's
_TITLES = _TRUE_IS_GOOD | _TRUE_IS_BAD | _STATUS | words.QUALITY
_SPARE = words.vocabulary("is data opc ua da code detail id name q")

_GOOD = words.vocabulary("good ok okay valid normal gut gültig bon bonne valide bueno válido buono goed")
_HARMLESS = words.vocabulary(  # these tell of the water or of the paperwork, not of a fault in the reading
    "approved provisional validated verified checked unchecked raw actual measured online "
    "alarm warning high low hi lo hihi lolo on off open closed running stopped"
)
_BAD = words.vocabulary(
    "bad invalid error err fault faulty fail failed failure missing uncertain questionable suspect doubtful stale "
    "offline timeout disconnected lost substituted estimated manual rejected poor overrange underrange "
    "ungültig schlecht fehler gestört störung ersatzwert mauvais mauvaise invalide douteux malo inválido slecht"
)
_LETTERS = {**dict.fromkeys("gvap", True), **dict.fromkeys("beimqsx", False)}  # good, valid, approved, provisional
_TRUE, _FALSE = words.vocabulary("true yes y t wahr ja vrai oui"), words.vocabulary("false no n f falsch nein faux non")
_CODE = re.compile(r"(-?\d{1,10})(?:[.,]0+)?|(0x[0-9a-f]{1,8})")
_OPC_GOOD = 0xC0  # OPC DA's two quality bits
_OPC_SIGNS = frozenset({192, 193, 194, 216})  # good; at a low or high limit; overridden
_UA_UNCERTAIN = 1 << 30  # OPC UA's status codes are good below this
_PERCENT_GOOD = 100  # where quality is a percentage
_UNDERSTOOD = 0.8  # share of an untitled column's cells that must be known flags


@dataclass(frozen=True)
class Flag:
    """A column of flags."""

    column: int
    title: tuple[str, ...]  # its header's words for a flag; columns of one title share their codes
    owner: Label  # the rest of its header, which may name a logger or a kind


@dataclass(frozen=True)
class Verdicts:
    bad: frozenset[str]
    guess: str = ""  # what was assumed, where no convention settles it


class FlagCells:
    """A column's flags, kept as numbers until the whole file has shown which codes it uses."""

    def __init__(self) -> None:
        self.numbers: dict[str, int] = {}
        self._blocks: list[np.ndarray] = []

    @property
    def rows(self) -> np.ndarray:
        self._blocks = [np.concatenate(self._blocks)] if self._blocks[1:] else self._blocks
        return self._blocks[0]

    def add(self, cells: Sequence[str]) -> None:
        texts, index = distinct(cells)
        numbers = [self.numbers.setdefault(text.strip(), len(self.numbers)) for text in texts]
        self._blocks.append(np.array(numbers, np.int32)[index])

    def text(self, row: int) -> str:
        return list(self.numbers)[self.rows[row]]


def bad_rows(columns: Mapping[Flag, FlagCells], sheet: Sheet) -> dict[Flag, np.ndarray]:
    """For each column of flags, whether it marks each row as bad. Warns where that took a guess."""
    counts: dict[tuple[str, ...], Counter[str]] = {}
    for flag, cells in columns.items():
        counts.setdefault(flag.title, Counter()).update(dict(zip(cells.numbers, np.bincount(cells.rows).tolist())))
    verdicts = {title: _verdicts(title, found) for title, found in counts.items()}
    for verdict in verdicts.values():
        if verdict.guess:
            sheet.warn(say("{guess}; to settle it, write the flags as Good and Bad", guess=verdict.guess))
    return {
        flag: np.array([text in verdicts[flag.title].bad for text in cells.numbers])[cells.rows]
        for flag, cells in columns.items()
    }


def find_flags(headings: Mapping[int, Heading], data: Sequence[Row], matcher: Matcher) -> list[Flag]:
    """The columns that their header or their cells show to hold flags."""
    flags = []
    for column, heading in headings.items():
        text, cells = " ".join((heading.name, *heading.qualifiers)), [row.cell(column) for row in data]
        title = tuple(word for word in words.words_of(text) if word in _TITLES | _SPARE)
        titled = not _TITLES.isdisjoint(title) and not matcher.knows(re.sub(r"[][()]", " ", text))
        if not (_are_codes(cells) if titled else _speak_for_themselves(text, cells, matcher)):
            continue
        owner = read_label(_without(text, title) if titled or "q" in title else heading.name)
        if words.has_word(owner.names[0] if owner.names else "", words.OTHER_QUANTITY):
            continue  # of the battery, say
        if _STATUS.intersection(title) and set(cells) <= {"", "0", "1", "2"}:
            owners = [read_label(each.name) for each in headings.values()] if owner.generic else [owner]
            if any(map(matcher.is_switchable, owners)):
                continue  # shut, open or active
        flags.append(Flag(column, title, owner))
    return flags


def flags_of(flags: Sequence[Flag], headings: Mapping[int, Heading]) -> dict[int, tuple[Flag, ...]]:
    """The flags of each column of readings: those that name it, and the nameless ones that follow it."""
    labels = {column: read_label(" ".join((each.name, *each.qualifiers))) for column, each in headings.items()}
    named: dict[str, list[int]] = {}
    for column, heading in headings.items():
        for name in dict.fromkeys(map(words.fold, read_label(heading.name).names)):
            named.setdefault(name, []).append(column)
    found: dict[int, tuple[Flag, ...]] = dict.fromkeys(headings, ())
    nameless = {}
    for flag in flags:
        owner = flag.owner
        owners = next((named[name] for name in map(words.fold, owner.names) if name in named), [])
        if owner.kind:
            owners = [c for c in (headings if owner.generic else owners) if labels[c].kind in (owner.kind, None)]
        for column in owners:
            found[column] += (flag,)
        if not owners and (owner.generic or owner.names[-1].isdigit() or _TITLES.isdisjoint(flag.title)):
            nameless[flag.column] = flag
    if nameless and headings:
        flags_lead = max(nameless) < max(headings) and min(nameless) < min(headings)
        run: tuple[Flag, ...] = ()
        after_reading = False
        for column in sorted({*nameless, *headings}, reverse=not flags_lead):
            if column in nameless:
                run = (nameless[column], *(() if after_reading else run))
            else:
                found[column] += run
            after_reading = column not in nameless
    return found


def _verdicts(title: Sequence[str], counts: Counter[str]) -> Verdicts:
    """Which flags are bad, given how often each occurs under this title."""
    codes = {text: _code(text) for text in counts}
    numbers = {code for code in codes.values() if code is not None}
    known = {
        text: _meaning(text, title) if code is None else _good(code, numbers, title) for text, code in codes.items()
    }
    bad = {text for text, good in known.items() if good is False}
    unknown = [text for text, _ in counts.most_common() if known[text] is None]
    if not unknown or any(good and words.fold(text) not in ("", *words.NO_DATA) for text, good in known.items()):
        return Verdicts(frozenset({*bad, *unknown}))
    usual = max((text for text in counts if text not in bad), key=lambda text: (counts[text], codes[text] == 0))
    if 2 * counts[usual] < sum(count for text, count in counts.items() if text not in bad):
        return Verdicts(
            frozenset(bad),
            say("passed over flags that are not understood, such as {unknown}", unknown=shown(unknown[0])),
        )
    others = {text for text in unknown if text != usual and (codes[text] is None or codes[text] != codes[usual])}
    is_plain = usual not in unknown or (not others and codes[usual] in (0, 1))
    guess = say("took the flag {usual} for good, since most rows have it", usual=shown(usual))
    return Verdicts(frozenset(bad | others), "" if is_plain else guess)


def _meaning(text: str, title: Sequence[str] = ()) -> bool | None:
    """Whether a flag in words is good."""
    folded, found = words.fold(text), set(words.words_of(text))
    if folded in _TRUE | _FALSE and not _TITLES.isdisjoint(title):
        is_true = folded in _TRUE
        return not is_true if _TRUE_IS_BAD.intersection(title) or "flag" in title else is_true
    if not folded or folded in words.NO_DATA - {"missing", "nodata", "?", "*"}:
        return True
    negated = bool(found & {"not", "no", "nicht", "non"})
    if found & _BAD:
        return negated and len(found) == 2  # "No error"
    if found & _GOOD:
        return not (negated and len(found) == 2)  # "Not good", unlike "Good, non-specific"
    return True if found and found <= _HARMLESS | set(words.KINDS) else _LETTERS.get(folded)


def _good(code: int, codes: set[int], title: Sequence[str]) -> bool | None:
    """Whether a numbered flag is good. The other codes tell the convention: 0 is bad in OPC DA and good in OPC UA."""
    if _TRUE_IS_BAD.intersection(title):
        return code == 0
    if any(abs(other) >= _UA_UNCERTAIN for other in codes):
        return 0 <= code < _UA_UNCERTAIN
    if not _OPC_SIGNS.isdisjoint(codes):
        return code & _OPC_GOOD == _OPC_GOOD or 0x80 <= code < _OPC_GOOD  # Siemens counts 0x80 as good too
    if _PERCENT_GOOD in codes and max(codes) == _PERCENT_GOOD:
        return code == _PERCENT_GOOD
    if _TRUE_IS_GOOD.intersection(title):
        return {0: False, 1: True, -1: True}.get(code)
    return None


def _code(text: str) -> int | None:
    match = _CODE.fullmatch(text.strip().lower())
    return (int(match[1]) if match[1] else int(match[2], 16)) if match else None


def _is_whole(cell: str) -> bool:
    return not cell or _code(cell) is not None


def _are_codes(cells: Sequence[str]) -> bool:
    """An error in metres, or the quality of the water, has decimals."""
    return not any(re.fullmatch(r"[-+]?\d*[.,]\d+", cell) and _code(cell) is None for cell in cells)


def _speak_for_themselves(header: str, cells: Sequence[str], matcher: Matcher) -> bool:
    """Whether cells under no telling header are mostly 'Good' and 'Bad', or 'G' and 'B'."""
    texts = Counter(filter(None, cells))
    if "q" in words.words_of(header) and "192" in texts and len(texts) < 6:
        return all(map(_is_whole, texts))
    if not any(words.fold(text) in _GOOD or text == "G" for text in texts) or all(map(matcher.knows, texts)):
        return False
    understood = sum(count for text, count in texts.items() if _meaning(text) is not None)
    return understood >= _UNDERSTOOD * sum(texts.values()) and not words.has_word(header, words.DEVICE | words.ELEMENT)


def _without(header: str, title: Sequence[str]) -> str:
    def kept(piece: re.Match[str]) -> str:
        if words.fold(piece[0]) in title:
            return ""
        return "".join(
            part
            for part in re.split(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", piece[0])
            if words.fold(part) not in title
        )

    return re.sub(r"[^\W_]+", kept, header).strip(" _.:/-?")
