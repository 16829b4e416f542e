"""Refusing, with its line and id, the faults that EPANET passes over in silence or cannot survive."""

from __future__ import annotations

import re

from ..concerns import Concern
from ..messages import say
from .inp_text import HYDRAULIC_SECTIONS, LINK_SECTIONS, MAP_SECTIONS, NODE_SECTIONS, InpText, Row, excerpt

_LONGEST_ID = 255  # bytes; three must fit a line
_LEAST_ITEMS = {  # EPANET drops shorter rows, or makes up the rest
    "PIPES": (6, say("two nodes, a length, a diameter and a roughness")),
    "PUMPS": (4, say("two nodes and a curve or a power")),
    "VALVES": (6, say("two nodes, a diameter, a type and a setting")),
    "RESERVOIRS": (2, say("a head")),
    "TANKS": (2, say("an elevation")),
    "DEMANDS": (2, say("a demand")),
    "CURVES": (3, say("two numbers")),
}
_NUMBERS = {
    "JUNCTIONS": slice(1, 3),
    "RESERVOIRS": slice(1, 2),
    "TANKS": slice(1, 2),
    "PIPES": slice(3, 6),
    "VALVES": slice(3, 4),
    "DEMANDS": slice(1, 2),
    "EMITTERS": slice(1, 2),
    "CURVES": slice(1, 3),
    "PATTERNS": slice(1, None),
}
_UNREAD_SECTIONS = ("TITLE", "LABELS", "BACKDROP")
_LONGEST_ITEM = 100  # bytes
_LONG_CLOCK = re.compile(r":*(?:[-+.\deE]+:+){3}[^:]")
_LARGEST = 1e15  # no quantity of a real model comes near it
_QUALITY_OPTIONS = ("QUAL", "DIFF", "TOLER", "SEGM")


def check_rows(inp: InpText) -> None:
    """Refuse a model that is cut off or incomplete."""
    nodes, links = inp.of(*NODE_SECTIONS), inp.of(*LINK_SECTIONS)
    if not nodes:
        raise inp.refusal(say("is not an EPANET model: it has no [JUNCTIONS]"))
    if not inp.has_end:
        _check_ending(inp)
    for section, (least, needs) in _LEAST_ITEMS.items():
        for row in inp.of(section):
            if len(row.tokens) < least:
                raise inp.refusal(
                    say(
                        "'{text}' in [{section}] is incomplete: it needs {needs}",
                        text=excerpt(row),
                        section=section,
                        needs=needs,
                    ),
                    row,
                )
    named = nodes + links + inp.of("PATTERNS", "CURVES")
    for row in named:
        if not 0 < len(row.tokens[0].encode(inp.encoding, "replace")) <= _LONGEST_ID:
            raise inp.refusal(
                say(
                    "the id '{name}' must have 1 to {longest_id} bytes", name=row.tokens[0][:70], longest_id=_LONGEST_ID
                ),
                row,
            )
    _check_numbers(inp)
    _check_pumps(inp)
    _check_safe(inp, {row.tokens[0] for row in named})
    if not links:
        raise inp.refusal(say("has no pipes"))
    if not inp.of("RESERVOIRS", "TANKS"):
        raise inp.refusal(say("has no reservoir or tank"))


def is_hydraulic(row: Row) -> bool:
    if row.section == "OPTIONS":
        return not row.tokens[0].upper().startswith(_QUALITY_OPTIONS)
    return row.section in HYDRAULIC_SECTIONS


def _check_ending(inp: InpText) -> None:
    """[END] is optional, so its absence is a fault only beside another sign that the rest is lost."""
    last = next(row for row in reversed(inp.rows) if row.tokens)
    section = inp.of(last.section)
    tabular = last.section in (*NODE_SECTIONS, *LINK_SECTIONS, "CURVES", "DEMANDS", "COORDINATES", "VERTICES")
    has_units = any(row.tokens[0].upper().startswith("UNIT") and row.tokens[1:] for row in inp.of("OPTIONS"))
    signs = (
        not has_units and last.section not in MAP_SECTIONS,
        inp.ends_mid_line and tabular and len(last.tokens) < min((len(row.tokens) for row in section[:-1]), default=0),
        inp.ends_mid_line and last.section == "OPTIONS" and len(last.tokens) < 2,
        last.section == "COORDINATES" and len(section) < len(inp.of(*NODE_SECTIONS)),
    )
    if any(signs):
        cause = say(
            "the file seems cut off at '{text}' in [{section}]. If it is whole, end it with [END].",
            text=excerpt(last),
            section=last.section,
        )
        raise inp.refusal(cause, last)
    inp.warn(say("there is no [END]; check that the file is whole"), last.line, Concern.MODEL_FAULT)


def _check_numbers(inp: InpText) -> None:
    """EPANET takes 'nan' for a number, and a typeset minus sign for zero."""
    for section, columns in _NUMBERS.items():
        for row in inp.of(section):
            for token in row.tokens[slice(1, 7) if section == "TANKS" and row.tokens[5:] else columns]:
                if not is_number(token):
                    hint = say("; EPANET needs a decimal point") if "," in token else ""
                    raise inp.refusal(
                        say(
                            "'{token}' for {name} in [{section}] is not a number{hint}",
                            token=token[:40],
                            name=row.tokens[0],
                            section=section,
                            hint=hint,
                        ),
                        row,
                    )


def _check_pumps(inp: InpText) -> None:
    for row in inp.of("PUMPS"):
        law = row.tokens[3:]
        if law[0][:1].isascii() and law[0][:1].isalpha():
            powers = [value for word, value in zip(law[::2], law[1::2]) if word.upper().startswith("POWER")]
            whole = len(law) > 1 and all(map(is_number, powers))
        else:
            whole = len(law) in (1, 2, 5, 6) and all(map(is_number, law))
        if not whole:
            forms = say("HEAD and a curve, POWER and a number, or the numbers 'power', 'head flow' or 'h0 h1 q1 h2 q2'")
            raise inp.refusal(
                say("'{text}' in [PUMPS] needs, after its nodes, {forms}", text=excerpt(row), forms=forms), row
            )


def _check_safe(inp: InpText, ids: set[str]) -> None:
    """Keep from EPANET the rows that would overrun its buffers and end the process."""
    for row in inp.of("RULES"):
        if len(row.tokens) < 2 and row.tokens[0].upper() != "DISABLED":
            raise inp.refusal(say("'{text}' in [RULES] is incomplete", text=excerpt(row)), row)
    inp.drop([row for row in inp.of("SOURCES") if not any(map(is_number, row.tokens[1:3]))], say("it has no strength"))
    for row in inp.rows:
        items = "".join(row.tokens)
        if row.section in _UNREAD_SECTIONS or (len(items) <= _LONGEST_ITEM and items.isascii() and ":" not in items):
            continue
        if any(
            (len(token.encode(inp.encoding, "replace")) > _LONGEST_ITEM and token not in ids)
            or _LONG_CLOCK.match(token)
            for token in row.tokens
        ):
            if is_hydraulic(row):
                raise inp.refusal(
                    say("'{text}' in [{section}] has an item that is too long", text=excerpt(row), section=row.section),
                    row,
                )
            inp.drop([row], say("it has an item that is too long"))


def is_number(token: str) -> bool:
    try:
        return abs(float(token)) < _LARGEST and token.isascii()
    except ValueError:
        return False
