"""Numbers as spreadsheets write them: either decimal mark, grouped digits, units and no-data markers."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from .sheets import distinct
from .unit_names import unit_named
from .words import NO_DATA, fold

_NUMBER = re.compile(r"([-+]?) ?([.,]?\d(?:[\d.,' ]*\d)?[.,]?)([eE][-+]?\d+)?(-?) ?(\D.*)?")
_EITHER = re.compile(r"[1-9]\d{0,2}([.,])\d{3}")  # a decimal mark or a thousands mark
_GROUPED = re.compile(r"\d{1,3}(?:([.,' ])\d{2,3})*?([.,' ])\d{3}")
_TYPESET = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2014": "-", "\u2019": "'"})
_LONGEST = 60  # characters; a longer cell is no number, and is kept from the patterns
_EVIDENCE = 2000  # cells of a column that are enough to show its decimal mark
_VOTES = 9  # of those, that each show one; odd, so that there is no tie

_ALWAYS_MARKERS = (-9999, -99999, -999999, -9999999, -999.9, -999.99, -9999.9, -9999.99, -999.25, -32768, -32767)
_MARKERS_IF_APART = (-999, -99.9, -99.99, -99, 999, 999.9, 999.99, 9999, 9999.9, 9999.99, 99999, 999999, 32767, 65535)
_APART = 1.5  # times the extremes of the other readings, beyond which one of those is a marker
_LARGEST = 2e9  # the extremes of 32-bit integers and floats are markers too


@dataclass(eq=False)
class Numbers:
    values: np.ndarray  # NaN where there is none
    unreadable: list[int] = field(default_factory=list)  # rows whose text is neither a number nor a usual marker
    units: list[str] | None = None  # of each row, if any cell carries one


def decimal_mark(columns: Iterable[Sequence[str]]) -> str | None:
    """The mark that most columns show beyond doubt, as 4,25 does and 4,250 does not."""
    votes = [mark for cells in columns if (mark := _shown_mark(cells))]
    return max(".,", key=votes.count) if votes else None


def ambiguous_cell(cells: Sequence[str]) -> int | None:
    """The row of a cell such as 1,250 among whole numbers such as 980, where its mark may group thousands."""
    bare = [cell.strip(" -") for cell in cells[:_EVIDENCE]]
    if any(len(cell) == 3 and cell.isdigit() for cell in bare):
        return next((row for row, cell in enumerate(bare) if len(cell) == 5 and _EITHER.fullmatch(cell)), None)
    return None


def parse_numbers(cells: Sequence[str], mark: str) -> Numbers:
    """Read a column. `mark` is the table's decimal mark, which settles cells that could be read either way."""
    text = "\n".join(cells)
    other = "," if mark == "." else "."
    if other in text:
        mark = _shown_mark(cells) or mark
    elif "_" not in text:
        plain = text.replace(",", ".").split("\n") if mark == "," else cells
        try:
            if len(plain) == len(cells):
                filled = [cell or "nan" for cell in plain] if "" in plain else plain
                return Numbers(np.fromiter(map(float, filled), float, len(cells)))
        except ValueError:
            pass
    texts, index = distinct(cells)
    parsed = [parse_number(text, mark) for text in texts]
    values = np.array([number[0] if number else np.nan for number in parsed])
    odd = np.array([not number and fold(text).replace(" ", "") not in NO_DATA for number, text in zip(parsed, texts)])
    odd &= np.array([bool(text.strip()) for text in texts])
    units = [number[1] if number else "" for number in parsed]
    return Numbers(
        values[index], np.flatnonzero(odd[index]).tolist(), [units[i] for i in index] if any(units) else None
    )


def parse_number(cell: str, mark: str = ".") -> tuple[float, str] | None:
    """A cell's number and the unit written after it, if it is a number."""
    if cell.replace(mark, "", 1).isdecimal():
        return float(cell.replace(",", ".")), ""
    if len(cell) > _LONGEST:
        return None
    text = (cell if cell.isascii() else unicodedata.normalize("NFKC", cell).translate(_TYPESET)).strip().lstrip("'")
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    match = _NUMBER.fullmatch(text)
    if not match:
        return None
    sign, digits, exponent, trailing_minus, unit = match.groups("")
    if unit and not unit_named(unit):
        return None
    mark = _own_mark(digits) or (digits[-4:-3] if exponent and _EITHER.fullmatch(digits) else mark)
    whole, _, fraction = digits.partition(mark)
    if not (not whole or whole.isdecimal() or _GROUPED.fullmatch(whole)) or not (fraction or "0").isdecimal():
        return None
    value = float(re.sub(r"\D", "", whole) + "." + fraction + exponent)
    return (-value if "-" in sign + trailing_minus else value), unit


def is_number(cell: str) -> bool:
    return parse_number(cell) is not None


def are_readings(values: np.ndarray) -> np.ndarray:
    """Which of a sensor's values are neither missing nor a numeric no-data marker such as -9999."""
    with np.errstate(invalid="ignore"):
        real = np.abs(values) < _LARGEST
    if not (np.abs(values[real]) >= 99).any():
        return real
    real &= ~np.isin(values, _ALWAYS_MARKERS)
    suspect = np.isin(values, _MARKERS_IF_APART)
    others = values[real & ~suspect]
    low, high = (others.min(), others.max()) if len(others) else (-100.0, 0.0)
    return real & ~(suspect & ((values < min(_APART * low, 0)) | (values > max(_APART * high, 0))))


def _own_mark(digits: str) -> str | None:
    """The decimal mark, where the number alone shows it."""
    marks = re.findall(r"[.,]", digits)
    if not marks or _EITHER.fullmatch(digits):
        return None
    if marks.count(marks[-1]) > 1:
        return "," if marks[-1] == "." else "."
    return marks[-1]


def _shown_mark(cells: Sequence[str]) -> str | None:
    marks: list[str] = []
    for cell in cells[:_EVIDENCE]:
        match = _NUMBER.fullmatch(cell.strip()[:_LONGEST]) if "," in cell or "." in cell else None
        if match and (mark := _own_mark(match[2])) and is_number(cell):
            marks.append(mark)
            if len(marks) == _VOTES:
                break
    return max(".,", key=marks.count) if marks else None
