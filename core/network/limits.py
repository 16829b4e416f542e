"""How large a model may be. Rows are counted before any is built, since building them is what takes the memory."""

from __future__ import annotations

import re
from pathlib import Path

from ..errors import InputError
from ..messages import say

# A model at these limits needs a few GB to read.
MAX_MODEL_BYTES = 200_000_000
MAX_NODES = 500_000
MAX_LINKS = 1_000_000
MAX_LINES = 10_000_000

NODE_SECTIONS = ("JUNCTIONS", "RESERVOIRS", "TANKS")
LINK_SECTIONS = ("PIPES", "PUMPS", "VALVES")

_HEADING = re.compile(r"(?:\A|[\r\n])[ \t]*\[[ \t]*(\w*)")
_ROW = re.compile(r"[\r\n][ \t]*[^\s;\0]")


def check_counts(text: str, source: Path | None) -> None:
    """Refuse a model with too many lines, nodes or links."""
    lines = text.count("\n") + text.count("\r") - text.count("\r\n")
    _check(lines, MAX_LINES, "lines", source)
    if lines <= min(MAX_NODES, MAX_LINKS):
        return
    rows = dict.fromkeys((*NODE_SECTIONS, *LINK_SECTIONS), 0)
    heading = _HEADING.search(text)
    while heading and (section := heading[1].upper()) != "END":
        start, heading = heading.end(), _HEADING.search(text, heading.end())
        if section in rows:
            rows[section] += sum(1 for _ in _ROW.finditer(text, start, heading.start() if heading else len(text)))
    _check(sum(rows[section] for section in NODE_SECTIONS), MAX_NODES, say("nodes"), source)
    _check(sum(rows[section] for section in LINK_SECTIONS), MAX_LINKS, say("links"), source)


def _check(number: int, limit: int, noun: str, source: Path | None) -> None:
    if number > limit:
        raise InputError(
            say("has {number:,} {noun}; the limit is {limit:,}", number=number, noun=noun, limit=limit), source
        )
